"""From millimetres, tonnes and newtons to SI. Seconds are common to both."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...core._errors import warn
from ...files import Variable
from ...kernels._blas import Matrix, Vector

#: The metres in a unit of length.
METRES = {"m": 1.0, "mm": 1e-3}

# No cell of a track is so many metres across.
_HUGE = 20

# The mass in a solid cell's bounding box, in kg/m³: a tenth of a rail's, and over any solid's.
_DENSITIES = 200, 25_000


class Units(NamedTuple):
    """The metres in the unit of the lengths, and in the unit of the matrices' system."""

    lengths: float
    matrices: float

    def in_si(self, A: Any, directions: Vector | None) -> Any:
        """Convert stiffness, mass or damping. A force stays, and a moment shrinks with its arm."""
        if self.matrices == 1:
            return A
        A = sparse.coo_array(A, dtype=np.result_type(A.dtype, float), copy=True)
        turns = np.zeros(A.shape[0]) if directions is None else 1.0 * np.isin(directions, (3, 4, 5))
        A.data *= self.matrices ** (turns[A.row] + turns[A.col] - 1)
        return sparse.csr_array(A)


def find_units(
    given: str | None, lengths: list[Variable], points: Matrix | None, size: float, M: Any
) -> Units:
    """Return the units that the user or the headings of `lengths` state, and by default SI."""
    stated = {"units=": given} | {f"the heading of {v.name}": v.unit for v in lengths}
    stated = {source: unit for source, unit in stated.items() if unit}
    if len(set(stated.values())) > 1:
        raise ValueError(" but ".join(f"{source} says {unit}" for source, unit in stated.items()))
    source, unit = next(iter(stated.items()), ("", "m"))
    if unit not in METRES:
        raise ValueError(f"{source} says {unit}, but lengths must be in m or mm")
    if not stated and size > _HUGE:
        warn(
            f"the cell is {size:g} m across. If it is in millimetres, tonnes and newtons, pass "
            "units='mm'; if not, units='m'."
        )
    if unit == "mm" and not given and _is_in_kilograms(M, points):
        return Units(METRES[unit], 1.0)
    return Units(METRES[unit], METRES[unit])


def _is_in_kilograms(M: Any, points: Matrix | None) -> bool:
    """Tell whether only the table is in mm, as a post-processor may show a model that is in SI."""
    if points is None or points.shape[1] != 3:
        return False
    volume = float(np.prod(np.ptp(points.real, axis=0) * METRES["mm"]))
    return bool(_DENSITIES[0] * volume < abs(M.sum()) / 3 < _DENSITIES[1] * volume)
