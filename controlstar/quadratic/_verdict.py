"""What a small error leaves open: whether the closed loop lies where it was asked for."""

from enum import Enum
from typing import NamedTuple

import numpy as np

from ..core._errors import numbers
from ..core._tolerances import ROUNDING, SAFE_PERTURBATION, TRIALS, UNSTEADY
from ..kernels._blas import Breakdown, Vector
from ..kernels._twofold import Twofold
from ._equation import ClosedLoop, NonlinearEquation


class Side(Enum):
    """Where a closed loop lies."""

    ASKED = "as asked"
    BOUNDARY = "on the boundary to working precision"
    WRONG = "on the wrong side"


class Verdict(NamedTuple):
    """A closed loop, and its side."""

    loop: ClosedLoop
    side: Side


def locate(equation: NonlinearEquation, X: Twofold, loop: ClosedLoop) -> Verdict:
    """Place a closed loop. A small margin counts only if rounding the data cannot move it much."""
    margins, window = np.sort(loop.margins), loop.window()
    if not margins[0] >= -min(window, loop.overshoot):
        return Verdict(loop, Side.WRONG)
    if margins[0] > window:
        return Verdict(loop, Side.ASKED)
    drift = np.zeros_like(margins)
    for trial in range(TRIALS):
        other, Y = equation.perturbed(trial), X
        try:
            Y = X + other.correction(X)
        except Breakdown:
            drift[margins > 0] = np.inf  # a singular derivative is itself a sign of the boundary
        drift = np.maximum(drift, abs(np.sort(other.closed_loop(Y).margins) - margins))
        if (drift < SAFE_PERTURBATION * abs(margins)).all():  # no chance can make it that small
            break
    steady = drift < UNSTEADY * abs(margins)
    if (steady & (margins < 0)).any():
        return Verdict(loop, Side.WRONG)
    return Verdict(loop, Side.ASKED if steady[margins <= window].all() else Side.BOUNDARY)


def is_steady(loop: ClosedLoop, moved: ClosedLoop) -> bool:
    """Tell whether the least margin is about the same in two loops."""
    return bool(abs(moved.margins.min() / loop.margins.min() - 1) < UNSTEADY)


def near_boundary(distances: Vector) -> Vector:
    """Mark the relative distances from the boundary that could be rounding."""
    return np.asarray(abs(distances) <= 2 * ROUNDING**0.5)


def on_boundary(values: Vector, distances: Vector) -> str:
    """Name the eigenvalues whose relative distance from the boundary could be rounding."""
    return numbers(values[near_boundary(distances)])
