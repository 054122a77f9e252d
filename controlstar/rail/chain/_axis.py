"""The axis of a cell for which the user gave none.

Matching faces do not settle it: the tips of a rail's foot match too. But a cell is extruded only
along an axis whose face covers it.
"""

from collections.abc import Callable

import numpy as np
from control import ControlArgument
from scipy.spatial import KDTree

from ...core._errors import warn
from ...kernels._blas import Matrix

# A face that covers this share of what another does is no rival to it; at the second, it is.
_NO_RIVAL, _RIVAL = 0.1, 0.5


def find_axis(points: Matrix, tolerance: float, end_faces: Callable[[int], object]) -> int:
    """Return 0, unless another axis is plainly better. `end_faces` raises if they differ."""

    def cover(axis: int) -> float:
        across = np.delete(points, axis, axis=1)
        face = across[points[:, axis] <= points[:, axis].min() + tolerance]
        inside = (across >= face.min(axis=0) - tolerance) & (across <= face.max(axis=0) + tolerance)
        return float(inside.all(axis=1).mean())

    def matches(axis: int) -> bool:
        try:
            end_faces(axis)
        except ControlArgument:
            return False
        return True

    def repeated(axis: int) -> float:
        """Return the share of the points that lie straight behind one of the face."""
        across = np.delete(points, axis, axis=1)
        face = across[points[:, axis] <= points[:, axis].min() + tolerance]
        return float((KDTree(face).query(across)[0] <= tolerance).mean())

    extended = [a for a in range(points.shape[1]) if np.ptp(points[:, a]) > 2 * tolerance]
    covers = {axis: cover(axis) for axis in extended}
    others = [axis for axis in extended if axis and matches(axis)]
    if not others:
        return max(covers, key=covers.__getitem__, default=0)  # with the fault to report, if any
    best, own, is_matched = max(others, key=covers.__getitem__), covers.get(0, 0), matches(0)
    if own == 1 and (is_matched or repeated(0) > _RIVAL * repeated(best)):
        return 0
    if covers[best] == 1 or own < _NO_RIVAL * covers[best]:
        if len(others) > 1 and covers[1] == covers[2]:
            raise ControlArgument("the cell could run along axis 1 or 2. Pass axis=")
        return best
    if not is_matched:
        return best if own < _RIVAL * covers[best] else 0
    if own < _RIVAL * covers[best]:
        warn(
            f"the cell is chained along axis 0, but its faces along axis {best} match too, and "
            "cover more of it. Pass axis= to choose."
        )
    return 0
