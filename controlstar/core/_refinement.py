"""The error of a solution, measured by iterative refinement with residuals in twofold precision.

If a solver is known to invert the equation's derivative at X, then the Newton correction for an
exact residual is the error of X, to first order. So one loop both improves a solution and says how
good it is, for linear and nonlinear equations alike.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from control import ControlArgument

from ..kernels._blas import EPS, Breakdown, Matrix, norm, ratio
from ..kernels._estimates import probe_like
from ..kernels._star import H, symmetric_part
from ..kernels._twofold import Operand, Twofold, resolution, twofold, with_cuts
from ._inputs import is_flag, tolerance
from ._progress import watched
from ._scaling import Scaling
from ._tolerances import (
    DEFAULT_ERROR,
    DEFAULT_RESIDUAL,
    ERROR_PER_RESIDUAL,
    FULL_ERROR,
    SAFE_PERTURBATION,
    SAFETY,
    SLOWEST_CONTRACTION,
)

#: Halving takes an error from one to rounding in so many steps.
MAX_STEPS = 53

# Steps that may fail to shrink, since a correction need not do so at once, or in every norm.
_PATIENCE = 3


Correction: TypeAlias = Callable[[Twofold], Operand]
Distance: TypeAlias = Callable[[Twofold, Twofold], float]


class Demand(NamedTuple):
    """What the caller asks of a result."""

    refine: bool = True
    error: float = DEFAULT_ERROR
    #: None where the function has no `tol`.
    residual: float | None = None

    @property
    def is_full(self) -> bool:
        """Whether the last digits were asked for."""
        return self.error < DEFAULT_ERROR

    @property
    def is_default(self) -> bool:
        """Whether neither `refine` nor `tol` was changed."""
        return self in _DEFAULTS

    @property
    def is_plain(self) -> bool:
        """Whether the error alone decides, as it does in the compiled core."""
        return self.refine and self.residual in (None, DEFAULT_RESIDUAL)

    @property
    def is_loose(self) -> bool:
        """Whether a `tol` has lowered the demand."""
        return self.error > DEFAULT_ERROR


DEFAULT_DEMAND = Demand()
_DEFAULTS = DEFAULT_DEMAND, Demand(residual=DEFAULT_RESIDUAL)


def demand(refine: object, tol: object = None, has_tol: bool = False) -> Demand:
    """Read the arguments `refine` and `tol`."""
    if refine is True and tol is None:
        return _DEFAULTS[has_tol]
    full = isinstance(refine, str) and refine == "full"
    if not (full or is_flag(refine)):
        raise ControlArgument(f"refine must be True, False or 'full', not {refine!r}")
    residual = (tolerance(tol) or DEFAULT_RESIDUAL) if has_tol else None
    error = FULL_ERROR if full else max(DEFAULT_ERROR, ERROR_PER_RESIDUAL * (residual or 0))
    return Demand(bool(refine), error, residual)


class Equation(ABC):
    """A matrix equation in balanced units, as refinement and a `Solution` see it."""

    #: Of X.
    scaling: Scaling

    @abstractmethod
    def correction(self, X: Twofold) -> Operand:
        """Return Newton's correction for a twofold residual, or raise `Breakdown` if in doubt."""

    @abstractmethod
    def exact_residual(self, X: Twofold) -> Twofold:
        """Return F(X) in twofold precision, for the equation written as F(X) = 0."""

    @abstractmethod
    def relative_residual(self, X: Matrix) -> float:
        """Return `Solution.residual`."""

    @abstractmethod
    def condition(self, X: Matrix) -> float:
        """Return `Solution.condition`."""

    def distance(self, X: Twofold, Y: Twofold) -> float:
        """Return the relative change from X to Y: the largest in any norm that the promise covers.

        The user's norm is the promise itself. The balanced one sees what that hides, such as a
        subsystem in small units.
        """
        return relative_change(X, Y, self.scaling)

    def amplification(self, X: Matrix) -> float:
        """Return the `distance` that a change of X can have, over its size in the balanced norm."""
        return self.scaling.amplification(X)


def relative_change(X: Twofold, Y: Twofold, scaling: Scaling) -> float:
    """Return ‖Y − X‖ / ‖Y‖, as `Scaling.relative` measures it."""
    return scaling.relative((Y.high - X.high) + (Y.low - X.low), Y.high)


class Refined(NamedTuple):
    """A solution, an estimate of its error from above, and the corrections that led to it."""

    X: Twofold
    error: float
    steps: int = 0


def hidden_error(
    equation: Equation, X: Matrix, step: float, perturbation: float, cuts: int
) -> float:
    """Return the error that measuring X can miss, if its correction has the norm `step`.

    The solver's rounding spoils the share `perturbation` of the correction. The residual's rounding
    would add that share of X in working precision, and adds only its `resolution` of that. It is
    spread over n² entries, so that no one direction has more than 1/√n of it.
    """
    unseen = ratio(step, norm(X)) + resolution(X, cuts) / math.sqrt(max(X.shape))
    return SAFETY * equation.amplification(X) * perturbation * unseen


def refine(
    equation: Equation,
    start: Operand,
    target: float,
    correction: Correction | None = None,
    distance: Distance | None = None,
) -> Refined:
    """Correct with two cuts until the error is safely within the target, or stalls.

    Rounding is relative to the largest balanced entry, but the user's units may magnify one that is
    far smaller. Then a small correction counts only if an error planted there is corrected too.
    """
    correction, distance = correction or equation.correction, distance or equation.distance
    found = _iterate(equation, with_cuts(start, 2), target, correction, distance)
    planted = _planted_error(equation.scaling, found.X.high, target)
    if planted is None or not found.error < 1:
        return found
    again = _iterate(equation, found.X + planted, target, correction, distance)
    gap = relative_change(again.X, found.X, equation.scaling)
    return found._replace(error=max(found.error, gap if gap <= target else 1.0))


def _planted_error(scaling: Scaling, X: Matrix, target: float) -> Matrix | None:
    """Return an error well above the target, in the entries where one could hide; if any can."""
    hiding = target / (SAFETY * SAFE_PERTURBATION * EPS)  # the amplification that allows it
    if not scaling.amplification(X) > hiding:
        return None
    weights = scaling._replace(power=0).apply(np.full(X.shape, scaling.norm(X)))
    Z = probe_like(X) * np.where(hiding * weights < norm(X), SAFETY**2 * target * weights, 0)
    return symmetric_part(Z) if np.array_equal(X, H(X)) else Z


def _iterate(
    equation: Equation, X: Twofold, target: float, correction: Correction, distance: Distance
) -> Refined:
    """Return the first iterate that is within the target, or else the best."""
    best, previous, least, misses = Refined(X, math.inf), 0.0, math.inf, 0
    for steps in watched(range(MAX_STEPS), "correction"):
        try:
            Y = X + correction(X)
            if SAFETY * (size := distance(X, Y)) > target:
                Y, unchanged = _with_exact_zeros(equation, X, Y), Y
                size = size if Y is unchanged else distance(X, Y)
        except Breakdown:
            break
        # Among steps that are only noise, one can be short by chance, but hardly two in a row.
        error = SAFETY * max(size, previous)
        if (SAFETY**2 * size <= target and not misses) or (steps and error <= target):
            return Refined(Y, size + EPS, steps + bool(size))
        if error < best.error:
            best = Refined(X, error, steps)
        progress = norm((Y - X).high)
        misses = 0 if progress < SLOWEST_CONTRACTION * least else misses + 1
        if misses == _PATIENCE or not progress < math.inf:
            break
        X, previous, least = Y, size, min(least, progress)
    return best


def _with_exact_zeros(equation: Equation, X: Twofold, Y: Twofold) -> Twofold:
    """Return Y with zeros where the step from X resolved nothing, if those are the exact values.

    An entry whose exact value is zero, as for a state that nothing excites, has no relative
    accuracy however small it gets, and the user's units may magnify it beyond all others. But k
    entries do vanish if k of the scalar equations hold whatever the other entries are.
    """
    step = (Y - X).high
    if X.high.any() and norm(Y.high) <= math.sqrt(EPS) * norm(step):  # the next step will tell
        return Y * 0.0
    resolved = abs(Y.high) > SAFETY * abs(step)
    if equation.scaling.is_uniform or not Y.high[~resolved].any():
        return Y
    anything = resolved * (abs(Y.high) + norm(Y.high)) * probe_like(Y.high)
    R = equation.exact_residual(twofold(anything)).high
    return Y * resolved if (R == 0).sum() >= (~resolved).sum() else Y


def measure(equation: Equation, X: Matrix, correction: Correction | None = None) -> float:
    """Return the error of X, from above, by its distance from a refined copy."""
    better = refine(equation, X, DEFAULT_ERROR, correction)
    if better.error == math.inf:
        return math.inf
    return equation.distance(twofold(X), better.X) + better.error


def correct_digits(error: float) -> str:
    """Say how many digits an error leaves."""
    digits = int(np.floor(-math.log10(error))) if 0 < error < 1 else 0
    if digits < 1:
        return "no correct digits"
    return f"only about {digits} correct digit{'s' * (digits > 1)}"
