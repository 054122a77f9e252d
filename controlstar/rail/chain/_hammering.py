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

# In m: beyond the dent of a point force, and too near for a wave in a rail to have changed.
_BESIDE = 0.03


class Stations(NamedTuple):
    """Ascending distances, with the unknown and cell of each; then those of a point beside 0."""

    positions: Vector
    unknowns: Vector
    cells: Vector


def stations(line: Vector, offsets: Vector, length: float, spacing: float | None) -> Stations:
    """Take for each point of the grid the nearest of some unknowns, at `offsets` from the first."""
    if spacing is None:
        spacing = length / round(length / _BAY) if length > _BAY / 2 else _BAY
    wanted = np.append(spacing * GRID, _BESIDE)[:, None]
    cells = np.round((wanted - offsets) / length)
    places = cells * length + offsets
    nearest = np.where(places < 0, np.inf, abs(places - wanted)).argmin(axis=1)
    cells, places = (table[range(len(wanted)), nearest] for table in (cells, places))
    _, distinct = np.unique((places[:-1] / length).round(4), return_index=True)
    kept = np.append(distinct, -1)
    return Stations(places[distinct], line[nearest[kept]], cells[kept].astype(int))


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
