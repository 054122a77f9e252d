"""What the few digits of a file leave of a result, measured on twins of the chain."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core._errors import collected_warnings, warn
from ...kernels._blas import Matrix, Vector, norm, ratio
from ._chain import Chain

# The relative change that deserves a warning: a hundredth of a decibel.
_NOTICEABLE = 1e-3


class Rounding(NamedTuple):
    """The digits of the matrices, and chains that differ from the file's in the last of them."""

    digits: int
    twins: list[Chain]

    def check(self, what: str, omega: Vector, change: Callable[[Chain, int], float]) -> None:
        """Warn if a twin changes the result at `omega[i]`.

        Inertia outgrows the errors of the stiffness, so the check climbs by octaves from the
        lowest frequency, and ends at the first that passes.
        """
        worst, reached = 0.0, 0.0
        for i in np.argsort(omega).tolist():
            if omega[i] > 2 * reached or (omega[i] > reached and omega[i] == omega.max()):
                with collected_warnings():
                    found = max(change(chain, i) for chain in self.twins)
                if not found > _NOTICEABLE:
                    break
                worst, reached = max(worst, found), omega[i]
        if worst:
            size = f"{worst:.0e} of itself" if worst < 0.3 else "its whole size"
            warn(
                f"the file's matrices seem to be rounded to {self.digits} digits, and that can "
                f"change {what} by {size}; by over {_NOTICEABLE:g} up to omega = {reached:.4g} "
                "rad/s at least. Save them with 17 digits."
            )


def change_of_waves(ours: Vector, theirs: Vector) -> float:
    """Return the largest relative change of a wavenumber, from the multipliers of two chains."""
    if not len(ours) or not len(theirs):
        return float(len(ours) > 0)
    gaps = abs(np.log(ours[:, None] / np.concatenate([theirs, 1 / theirs]) + 0j)).min(axis=1)
    return float((gaps / np.maximum(abs(np.log(ours + 0j)), np.finfo(float).tiny)).max())


def change_of_response(ours: Matrix, theirs: Matrix) -> float:
    """Return the relative change of a table of responses."""
    return ratio(norm(ours - theirs), norm(ours))
