"""The hammer test on the mesh of a cell: its grid, and what would make it meaningless."""

from typing import Any, NamedTuple

import numpy as np
from control import ControlArgument
from scipy import sparse

from ...core._errors import warn
from ...kernels._blas import Vector, norm
from ...kernels._estimates import probe
from ...kernels._sparse import Factor
from ..decay._hammer import GRID
from ._mesh import Mesh
from ._section import Section

# The usual spacing of sleepers, in m. A cell under half as long is a slice of a uniform rail.
_BAY = 0.6

# In m: beyond the dent of a point force, and too near for a wave in a rail to have changed.
_BESIDE = 0.03

# The phase per cell of the wave that is tried, and the share of the diagonal stiffness that counts
# as none: exports have 13 digits or more. Only a beam of 1000 elements a cell is as soft.
_PHASE, _STRAINLESS = 2.0, 1e-12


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
    if len(distinct) < 2:
        raise ControlArgument(
            f"the cell is {length:g} m long, and has no second node for the hammer within the "
            f"{wanted.max():g} m of the grid. If its file is in millimetres, pass units='mm'."
        )
    kept = np.append(distinct, -1)
    return Stations(places[distinct], line[nearest[kept]], cells[kept].astype(int))


def describe_direction(mesh: Mesh, section: Section, unknown: int, direction: str) -> str | None:
    """Say so if the unknown does not move in the direction whose limit is asked for."""
    if mesh.directions is None or mesh.points.shape[1] != 3:
        return None
    start, own = f"the limit is the {direction} one", mesh.directions[unknown]
    if own == mesh.axis or own not in (0, 1, 2):
        motion = "moves along the rail" if own == mesh.axis else "is no displacement"
        return f"{start}, but unknown {unknown} {motion}."
    up = section.tallest() if (sure := section.upright()) is None else sure
    if up is None or own == (expected := up if direction == "vertical" else 3 - up - mesh.axis):
        return None
    fault = (
        f"{start}, and the section is {direction} along {'xyz'[expected]}, but unknown {unknown} "
        "does not move along that. Check direction=."
    )
    if sure is None and up != 2:  # a bar that stands along y has the shape of a slab under z
        warn(f"{fault} If the section is wider than high, all is well.")
        return None
    return fault


def describe_mechanism(K0: Any, K1: Any) -> str | None:
    """Say so if some wave along the chain strains nothing. A rigid motion is no such wave."""
    used = np.flatnonzero(K0.diagonal().real > 0)
    coupling = sparse.csr_array(K1.real) * np.exp(1j * _PHASE)
    K = (sparse.csr_array(K0.real) + coupling + coupling.conj().T)[used][:, used]
    scale = sparse.diags_array(K0.diagonal().real[used] ** -0.5)
    K, x = sparse.csc_array(scale @ K @ scale), probe((len(used), 1), K.dtype)
    if not len(used) or not abs(K).sum() < np.inf:
        return None
    solve = Factor(K + _STRAINLESS * sparse.eye_array(len(used))).solve
    for _ in range(3):
        x = solve(x / norm(x))
    if not 2 * _STRAINLESS * norm(x) > 1:
        return None
    return (
        "the mesh can deform without strain energy, so its rates mean nothing. As a rule those are "
        "the hourglass modes of elements with reduced integration, such as one row of C3D20R: use "
        "full integration, or more elements across the section."
    )
