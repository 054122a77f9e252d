"""The grid of the hammer test, on the mesh of a cell."""

from typing import NamedTuple

import numpy as np

from ...core._errors import warn
from ...kernels._blas import Vector
from ..decay._hammer import GRID
from ._mesh import Mesh
from ._section import Section

# The usual spacing of sleepers, in m. A cell under half as long is a slice of a uniform rail.
_BAY = 0.6


class Stations(NamedTuple):
    """Where the hammer stands: ascending distances, each with an unknown and its cell."""

    positions: Vector
    unknowns: Vector
    cells: Vector


def stations(line: Vector, offsets: Vector, length: float, spacing: float | None) -> Stations:
    """Take for each point of the grid the nearest of some unknowns, at `offsets` from the first."""
    if spacing is None:
        spacing = length / round(length / _BAY) if length > _BAY / 2 else _BAY
    wanted = spacing * GRID[:, None]
    cells = np.round((wanted - offsets) / length)
    places = cells * length + offsets
    chosen = np.arange(len(GRID)), np.where(places < 0, np.inf, abs(places - wanted)).argmin(axis=1)
    _, distinct = np.unique((places[chosen] / length).round(4), return_index=True)
    return Stations(
        places[chosen][distinct], line[chosen[1][distinct]], cells[chosen][distinct].astype(int)
    )


def check_direction(mesh: Mesh, section: Section, unknown: int, direction: str) -> None:
    """Warn if the shape of the section shows that the unknown belongs to the other limit."""
    if mesh.directions is None or mesh.points.shape[1] != 3 or (up := section.upright()) is None:
        return
    expected = up if direction == "vertical" else 3 - up - mesh.axis
    if mesh.directions[unknown] != expected:
        warn(
            f"the limit is the {direction} one, and the section is {direction} along "
            f"{'xyz'[expected]}, but unknown {unknown} does not move along that. Check direction=."
        )
