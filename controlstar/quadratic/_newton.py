"""Newton's method with an exact line search, in working precision, for any equation."""

import math
from typing import NamedTuple

import numpy as np

from ..core._refinement import Demand, Refined, hidden_error
from ..core._solution import NewtonStep
from ..core._tolerances import SAFETY, USELESS_START, rounding_residual
from ..kernels._blas import EPS, Breakdown, Matrix, inner, norm, ratio
from ..kernels._twofold import with_cuts
from ..linear._step import LinearStep
from ._equation import NonlinearEquation, Residual

#: Enough for the linear convergence, at rate 1/2, towards a double root.
MAX_NEWTON_STEPS = 50

# A step this small relative to X that gains nothing has met rounding. After larger ones, Newton's
# method may wander before it converges; the number of steps allowed for that is empirical.
NEAR = EPS**0.5
_PATIENCE = 8

# Steps this small relative to X are in the range of quadratic convergence.
_FULL_STEPS_BELOW = EPS**0.25

# The square of a quadratic term above this share of the residual could overflow in the line search.
_OVERFLOWING_TERM = 1e100


class Run(NamedTuple):
    """The best iterate, and the steps that led to it."""

    X: Matrix
    residual: Residual
    history: tuple[NewtonStep, ...]
    exhausted: bool = False
    #: The last step, if it was so short that its solver serves at X as well.
    last: LinearStep | None = None

    @classmethod
    def at(cls, equation: NonlinearEquation, X: Matrix) -> "Run":
        """Return the run that has not left X."""
        return cls(X, equation.residual(X), ())


def step_length(R: Matrix, V: Matrix) -> float:
    """Return the t in (0, 2] that minimizes ‖(1 − t) R + t²V‖."""
    size = norm(R)
    if not NEAR * size < norm(V) < _OVERFLOWING_TERM * size:
        return 1.0
    b, c = inner(R / size, V / size), (norm(V) / size) ** 2
    t = np.roots([2 * c, -3 * b, 1 + 2 * b, -1]).real.clip(0, 2)
    left = (1 - t) ** 2 + 2 * b * (1 - t) * t**2 + c * t**4
    return float(t[left.argmin()])


def newton(
    equation: NonlinearEquation,
    run: Run,
    aim: float,
    tol: float | None = None,
    maxiter: int = MAX_NEWTON_STEPS,
    always: bool = False,
) -> Run:
    """Go on until the strict residual is `aim`, or the relative one `tol`, or rounding is met.

    With `always`, the history gets at least one step.
    """
    X, residual, history, *_ = best = run
    while residual.strict < math.inf:
        converged = residual.strict <= aim or (tol is not None and residual.relative <= tol)
        if converged and (history or not always):
            break
        if len(history) == maxiter:
            return best._replace(exhausted=True)
        try:
            solved = equation.newton_step(X, residual.R)
            stride = ratio(norm(solved.X), norm(X))
            is_short = stride <= _FULL_STEPS_BELOW
            V = None if is_short else equation.quadratic_term(X, solved.X)
            t = 1.0 if V is None else step_length(residual.R, V)
            X = X + t * solved.X
            previous, residual = residual, equation.residual(X)
        except Breakdown:
            break
        history += (NewtonStep(residual.relative, solved.solver.name, solved.iterations, t),)
        # Between residuals that are both rounding, the corrected iterate is the better one.
        leeway = 10 if always and len(history) == 1 and previous.strict < 100 * aim else 1
        if residual.strict < leeway * best.residual.strict or residual.strict <= aim:
            best = Run(X, residual, history, last=solved if is_short else None)
        spent = residual.strict > previous.strict / 2 or residual.strict <= equation.sufficient
        if (stride < NEAR and spent) or len(history) - len(best.history) >= _PATIENCE:
            break
    return best


def measured_steps(
    equation: NonlinearEquation, run: Run, asked: Demand, as_history: bool
) -> tuple[Run, Refined] | None:
    """Finish with residuals of one cut, so that each step measures the error of its start.

    Return None where they cannot show the error to be as asked. If the caller wants X as it is,
    one step only measures it. A step with a solver of its own may count `as_history`.
    """
    X, previous, corrections = with_cuts(run.X, 1), 1.0, 0
    aim = max(rounding_residual(len(X)), equation.sufficient)
    while run.residual.strict <= USELESS_START:
        try:
            solved = equation.newton_step(X.high, equation.exact_residual(X).high, run.last)
            size = equation.distance(X, Y := X + solved.X)
            perturbation = solved.perturbation(ratio(run.residual.size, norm(X.high)))
            hidden = hidden_error(equation, X.high, norm(solved.X), perturbation, cuts=1)
            error = SAFETY * size + hidden + EPS
            if error <= asked.error and (asked.is_loose or not asked.refine):
                return run, Refined(X, error, corrections)
            if not (asked.refine and perturbation < math.inf and size < previous / SAFETY):
                break
            residual = equation.residual(Y.high)
        except Breakdown:
            break
        history = run.history
        if as_history and not run.last:
            history += (NewtonStep(residual.relative, solved.solver.name, solved.iterations, 1.0),)
        else:
            corrections += 1
        is_spent = min(residual.strict, size) <= aim or residual.strict > run.residual.strict / 2
        last = solved if size <= _FULL_STEPS_BELOW else None
        X, previous, run = Y, size, Run(Y.high, residual, history, last=last)
        if error <= asked.error and is_spent:
            return run, Refined(X, error, corrections)
    return None
