"""Solve, fall back, refine, measure: the policy that all linear equations share."""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from ..core._errors import ConvergenceError, SingularEquationError
from ..core._refinement import MAX_STEPS, Demand, hidden_error, measure, refine
from ..core._solution import DoublingStep, Outcome, Solution, as_solution
from ..core._tolerances import (
    DEFAULT_RESIDUAL,
    LEAST_SAMPLE,
    SAFETY,
    SAMPLES,
    USELESS_RESIDUAL,
    rounding_residual,
)
from ..kernels._blas import EPS, Breakdown, Matrix, norm, ratio
from ..kernels._estimates import gaussian
from ..kernels._twofold import Operand, resolution, rounded, with_cuts
from ._equation import LinearEquation
from ._operator import External, Operator, Solver, SolverFactory
from ._rational import is_scattered, rational_solution, steady_solution

#: Below this order a Schur form costs less than finding out whether doubling applies.
DOUBLING_FROM = 64

# Empirical: for an X this many times ‖C‖/‖L‖, not even a twofold residual shows any trace of C.
_DIVERGED = EPS**-3


class _Attempt(NamedTuple):
    """One solver's result, refined with residuals of one cut."""

    X: Matrix
    R: Matrix
    residual: float
    #: Infinite where those residuals cannot measure it.
    error: float
    iterations: int
    refinements: int
    solver: Solver
    factory: SolverFactory


def solve_linear(
    equation: LinearEquation[Operator],
    factories: Sequence[SolverFactory],
    asked: Demand,
    named: bool = False,
    err_unit: float = 1.0,
) -> Solution:
    """Return the verified solution. A `named` method is refined by no solver but its own.

    Raise `SingularEquationError` if that is due, and otherwise `Breakdown` if the solvers fail.
    """
    try:
        return _in_floating_point(equation, factories, asked, named, err_unit)
    except SingularEquationError as error:
        if named or not asked.refine or error.__cause__:
            raise
        if (X := steady_solution(equation.operator, equation.C, equation.scaling)) is None:
            raise
    outcome = Outcome(X, EPS, equation.relative_residual(X.high), "rational")
    return as_solution(equation, outcome, asked)


def _in_floating_point(
    equation: LinearEquation[Operator],
    factories: Sequence[SolverFactory],
    asked: Demand,
    named: bool,
    err_unit: float,
) -> Solution:
    operator, C, tol = equation.operator, equation.C, asked.residual or DEFAULT_RESIDUAL
    if max(C.shape) < DOUBLING_FROM:  # else only at the first sign of trouble
        operator.refuse_if_plainly_singular()
    try:
        found = _best_attempt(equation, factories, asked)
    except Breakdown:
        operator.require_nonsingular(unsolved=not named)
        if named:
            raise
        found = _best_attempt(equation, [lambda _: operator.reliable_solver()], asked)
    X: Operand = found.X
    error, steps = found.error, found.refinements
    if asked.is_full or not error <= asked.error:
        X, error, more = _by_two_cuts(equation, found, asked, named)
        steps += more
    name, iterations = found.solver.name, found.iterations
    is_doubtful = error > asked.error or (X is not found.X and is_scattered(operator, C))
    if is_doubtful and asked.refine and not named:
        with suppress(Breakdown):
            X = rational_solution(operator, C, found.X)
            error, name, iterations, steps = EPS, "rational", 0, 0
    residual = equation.relative_residual(rounded(X), found.R if X is found.X else None)
    if asked.refine and residual > max(USELESS_RESIDUAL, tol) and error > asked.error:
        raise Breakdown(f"its residual stayed at {residual:.1e}")
    if error > 1 and operator.bound * norm(rounded(X)) > _DIVERGED * norm(C) and residual > tol:
        raise Breakdown("it diverged")
    history = partial(_replay, equation, found.factory, err_unit) if iterations else tuple
    outcome = Outcome(X, error, residual, name, iterations, steps, history)
    return as_solution(equation, outcome, asked, named)


def _best_attempt(
    equation: LinearEquation[Operator], factories: Sequence[SolverFactory], asked: Demand
) -> _Attempt:
    """Return the first result whose residual is as asked, or else the best."""
    best, failure = None, Breakdown("its result overflowed")
    for factory in factories:
        try:
            attempt = _attempt(equation, factory, asked)
        except Breakdown as cause:
            failure = cause.with_traceback(None)
            continue
        if attempt.residual < (best.residual if best else math.inf):
            best = attempt
        if attempt.residual <= (asked.residual or DEFAULT_RESIDUAL) or not asked.refine:
            break
    if best is None:
        raise failure
    return best


def _attempt(equation: LinearEquation[Operator], factory: SolverFactory, asked: Demand) -> _Attempt:
    """Solve, and correct X until error and residual are as asked, or neither halves any more."""
    operator, C, tol = equation.operator, equation.C, asked.residual or DEFAULT_RESIDUAL
    aim = rounding_residual(len(C)) if tol == DEFAULT_RESIDUAL else tol
    solver = factory(operator)
    operator.learn_from(solver)
    X, iterations, steps = solver.solve(C), solver.steps, 0
    R = -equation.exact_residual(with_cuts(X, 1)).high
    residual, perturbation = operator.relative(R, X, C), operator.perturbation(solver)
    error = previous = math.inf
    if perturbation < math.inf:
        error = _sampled_error(equation, solver, X, R, perturbation)
    while residual < math.inf and steps < MAX_STEPS:
        is_measured = error <= asked.error or perturbation == math.inf
        if is_measured and (residual <= aim or not asked.refine):
            break
        step = solver.solve_roughly(R)
        Y = X + step
        size = equation.scaling.relative(step, Y)
        after = size + hidden_error(equation, X, norm(step), perturbation, cuts=1) + EPS
        is_needless = residual <= aim and SAFETY * after <= asked.error and len(X) >= DOUBLING_FROM
        if is_needless or not asked.refine:  # a large X is not worth another residual
            error = 2 * after
            break
        if norm(step) <= resolution(X, 1) * norm(X):  # then L(step) is exact enough
            left = R - operator(Y - X)
        else:
            left = -equation.exact_residual(with_cuts(Y, 1)).high
        new = operator.relative(left, Y, C)
        gains = new < residual / 2 or (after > asked.error and size < previous / 2)
        if new < residual or new <= aim:
            X, R, residual, error, steps, previous = Y, left, new, after, steps + 1, size
        if X is not Y or not gains:
            break
    return _Attempt(X, R, residual, error, iterations, steps, solver, factory)


def _sampled_error(
    equation: LinearEquation[Operator], solver: Solver, X: Matrix, R: Matrix, perturbation: float
) -> float:
    """Bound the error by a sample of the correction, if the solver offers one."""
    sample = solver.sample(R, gaussian((X.shape[1], SAMPLES)).astype(X.dtype))
    if sample is None:
        return math.inf
    step = 2 * norm(sample) / math.sqrt(LEAST_SAMPLE)
    size = equation.amplification(X) * ratio(step, norm(X))
    return size + hidden_error(equation, X, step, perturbation, cuts=1) + EPS


def _by_two_cuts(
    equation: LinearEquation[Operator], found: _Attempt, asked: Demand, named: bool
) -> tuple[Operand, float, int]:
    """Return X, refined in twofold precision where that was asked for; its error; and the steps.

    The corrections come from the solver of the attempt if it is known to invert L, and otherwise
    from the operator's `reliable_solver`. That one only measures the X of a `named` method, unless
    the last digits were asked for.
    """
    operator, X = equation.operator, found.X
    own: Solver | None = found.solver
    if found.error == math.inf:
        operator.keep(found.factory, found.solver)
        operator.require_nonsingular()
        may_swap = asked.is_full or not named
        if may_swap or isinstance(own, External) or not operator.is_inverted_by(found.solver):
            own = None
        if own is None and not may_swap:
            return X, measure(equation, X), 0
    correction = partial(equation.correction, solver=own)
    if not asked.refine:
        return X, measure(equation, X, correction), 0
    return refine(equation, X, asked.error, correction)


def method_failed(method: str, cause: Breakdown) -> ConvergenceError:
    """Return the error for a method that broke down on a solvable equation."""
    advice = "Try scaling the data." if method == "auto" else "Try the default method."
    return ConvergenceError(f"method {method!r} failed: {cause}. {advice}")


def _replay(
    equation: LinearEquation[Operator], factory: SolverFactory, unit: float
) -> tuple[DoublingStep, ...]:
    """Run the doubling again for `Solution.history`; `unit` takes ERR back to the user's scale."""
    iterates = factory(equation.operator).iterates(equation.C)
    return tuple(DoublingStep(equation.relative_residual(X), err * unit) for X, err in iterates)
