"""Lists of face unknowns that are something else: numbers of nodes, or counted from the wrong end.

The two faces of a cell are cut from one mesh, so their stiffnesses are alike. A list that pairs
unlike entries of the diagonal, but like ones when it is read in another way, is suspect.
"""

from collections.abc import Iterator

import numpy as np

from ..kernels._blas import Vector

#: Entries this close are equal: what printing six digits can leave.
SAME_ENTRY = 1e-5

#: Another pairing is better if it leaves less than this share of the mismatch. Empirical.
BETTER_MATCH = 0.5


def mismatch(diagonal: Vector, left: Vector, right: Vector) -> float:
    """Return the mean relative difference of the paired stiffnesses; infinite if one is missing."""
    both = np.concatenate([left, right])
    if len(left) != len(right) or both.min() < 0 or both.max() >= len(diagonal):
        return np.inf
    ours, theirs = abs(diagonal[left]), abs(diagonal[right])
    return float(np.mean(abs(ours - theirs) / np.maximum(ours + theirs, np.finfo(float).tiny)))


def _as_nodes(size: int, left: Vector, right: Vector) -> Iterator[tuple[int, Vector, Vector]]:
    """Yield the unknowns of the listed nodes, for each count to a node and each first number."""
    for count in (d for d in (3, 6, 2) if size % d == 0):
        for first in (0, 1):
            ours, theirs = (
                count * (face[:, None] - first) + range(count) for face in (left, right)
            )
            yield count, ours.ravel(), theirs.ravel()


def nodes_for_unknowns(diagonal: Vector, left: Vector, right: Vector, least: float) -> str | None:
    """Say so if the lists match as nodes, and far better than the `least` mismatch as unknowns."""
    for count, *faces in _as_nodes(len(diagonal), left, right) if least > SAME_ENTRY else ():
        if mismatch(diagonal, *faces) < BETTER_MATCH**3 * least:
            return (
                "left and right seem to hold the numbers of nodes, but must list unknowns: their "
                f"stiffnesses match only if each number stands for {count} unknowns. List all the "
                "unknowns of those nodes, or give coordinates in place of the lists"
            )
    return None
