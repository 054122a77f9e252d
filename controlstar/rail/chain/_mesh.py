"""Where the unknowns of a cell are, and in which direction each moves."""

from typing import NamedTuple

import numpy as np
from control import ControlArgument, ControlDimension

from ...core._errors import numbers
from ...core._inputs import MatrixLike
from ...kernels._blas import Matrix, Vector
from .._inputs import SAME_POINT, direction_of, distances


class Mesh(NamedTuple):
    """A row of coordinates for each unknown, their directions if known, and the chain's axis."""

    points: Matrix
    directions: Vector | None
    axis: int

    @property
    def size(self) -> float:
        """The longest side of the bounding box."""
        return float(np.ptp(self.points, axis=0).max())

    def nearest(self, point: MatrixLike, direction: object) -> int:
        """Return the unknown of this direction that is nearest to a point."""
        if self.directions is None:
            raise ControlArgument(
                "the directions of the unknowns are not known. If each node has three in the order "
                "x, y, z, pass directions='xyz' with the cell"
            )
        place, alike = distances("point", point), self.directions == direction_of(direction)
        if len(place) != self.points.shape[1]:
            raise ControlDimension(f"point must have {self.points.shape[1]} coordinates")
        if not alike.any():
            raise ControlArgument(f"no unknown has the direction {direction!r}")
        gaps = np.where(alike, np.linalg.norm(self.points - place, axis=1), np.inf)
        if gaps.min() > self.size:
            raise ControlArgument(
                f"the point ({numbers(place)}) is {gaps.min():.3g} m from the cell, which lies "
                f"between ({numbers(self.points.min(axis=0))}) and "
                f"({numbers(self.points.max(axis=0))}) m"
            )
        return int(gaps.argmin())

    def line(self, unknown: int) -> tuple[Vector, Vector]:
        """Return the like unknowns on its line along the chain, and their distances from it."""
        offsets, tolerance = self.points - self.points[unknown], SAME_POINT * self.size
        across = abs(np.delete(offsets, self.axis, axis=1)).max(axis=1, initial=0)
        found = np.flatnonzero(across <= tolerance)
        along = offsets[found, self.axis]
        if self.directions is None:  # unknowns at one point are alike in their order
            kinds = np.tril(abs(along[:, None] - along) <= tolerance).sum(axis=1)
        else:
            kinds = self.directions[found]
        alike = kinds == kinds[found == unknown]
        return found[alike], along[alike]
