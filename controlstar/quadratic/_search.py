"""The search for the solution whose closed loop is where it was asked for, and its acceptance."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from ..core._errors import ConvergenceError
from ..core._progress import watched
from ..core._refinement import Demand, Refined, measure, refine
from ..core._solution import DoublingStep, Outcome
from ..core._tolerances import (
    CLOSEST_APPROACH,
    DEFAULT_RESIDUAL,
    DOUBLE_SCATTER,
    FOURFOLD_SCATTER,
    FULL_ERROR,
    SAFETY,
    USELESS_START,
    rounding_residual,
)
from ..kernels._blas import Breakdown, Matrix, norm
from ..kernels._twofold import Operand, Twofold, rounded, twofold
from ._equation import ONE_CUT_FROM, ClosedLoop, NonlinearEquation
from ._newton import MAX_NEWTON_STEPS, NEAR, Run, measured_steps, newton
from ._verdict import Side, Verdict, locate

#: A function that returns an iterate, which may cost more than its step did; and the iteration's
#: own measure of convergence.
Iterate: TypeAlias = tuple[Callable[[], Operand], float]

#: Yields the iterates of a method. A direct method yields once.
Iterates: TypeAlias = Callable[[], Iterator[Iterate]]


class Start(NamedTuple):
    """A way to find an X for Newton's method to finish."""

    name: str
    iterates: Iterates
    #: Whether Newton's method is the method itself, and not only the refinement of this one.
    for_newton: bool = False
    is_twofold: bool = False

    def finish(self) -> tuple[Operand, int]:
        """Return the last iterate and its number."""
        steps, (last, _) = deque(enumerate(watched(self.iterates(), "step"), 1), maxlen=1)[0]
        return last(), steps


def direct(name: str, find: Callable[[], Operand], for_newton: bool = False) -> Start:
    """Return the start for a method that has no iterates of its own."""
    return Start(name, partial(_once, find), for_newton)


def _once(find: Callable[[], Operand]) -> Iterator[Iterate]:
    yield find, 0.0


class Candidate(NamedTuple):
    """A solution whose closed-loop eigenvalues lie in the requested region or on its boundary."""

    start: Start
    steps: int
    run: Run
    refined: Refined
    verdict: Verdict

    @property
    def X(self) -> Matrix:
        """The solution, rounded."""
        return self.refined.X.high

    def rank(self) -> tuple[bool, float, float]:
        """Sort strictly stabilizing candidates first, and then by error."""
        return self.verdict.loop.margins.min() < 0, self.refined.error, self.run.residual.strict


def trust() -> None:
    """Stand in for the diagnosis of an equation that has none."""


def search(
    equation: NonlinearEquation,
    starts: Iterable[Start],
    asked: Demand,
    maxiter: int | None = None,
    require_solvable: Callable[[], None] = trust,
) -> Candidate:
    """Return the first candidate that is as asked, or else the best; or raise `Breakdown`.

    A `maxiter` that runs out ends the search, since it was set to bound the work. At each sign of
    trouble, before anything dear is tried, `require_solvable` may end it with the cause.
    """
    candidates: list[Candidate] = []
    failure = Breakdown("no method applies")
    for start in watched(starts, "method"):
        # At a double root, working precision can do no better from another start.
        marginal = any(c.verdict.side is Side.BOUNDARY and not c.rank()[0] for c in candidates)
        if marginal and not start.is_twofold:
            continue
        try:
            candidates.append(found := _follow(equation, start, asked, maxiter, require_solvable))
        except Breakdown as cause:
            require_solvable()
            failure = cause.with_traceback(None)
            continue
        beyond_boundary, error, _ = found.rank()
        if not beyond_boundary and (error <= asked.error or marginal or not asked.refine):
            break
    if not candidates:
        raise failure
    return min(candidates, key=Candidate.rank)


def _follow(
    equation: NonlinearEquation,
    start: Start,
    asked: Demand,
    maxiter: int | None,
    require_solvable: Callable[[], None],
) -> Candidate:
    first, steps = start.finish()
    run, is_rounded = Run.at(equation, rounded(first)), not isinstance(first, Twofold)
    if not asked.is_full and (bound := equation.proven_error(run.X, run.residual)) <= asked.error:
        verdict = Verdict(ClosedLoop(np.zeros(0, complex), np.ones(1)), Side.ASKED)
        return Candidate(start, steps, run, Refined(twofold(run.X), bound), verdict)
    if not (start.for_newton or run.residual.strict <= math.sqrt(NEAR)):
        require_solvable()
    by_one_cut = is_rounded and min(run.X.shape) >= ONE_CUT_FROM and not asked.is_full
    # The measuring steps are Newton's own, unless the caller has said when those end.
    is_open = by_one_cut and asked.is_default and not maxiter
    if is_open:
        run = newton(equation, run, NEAR)
    elif is_rounded and (asked.refine or start.for_newton):
        run = _converged(equation, run, asked, maxiter, start.for_newton)
    if by_one_cut and (measured := measured_steps(equation, run, asked, is_open)):
        last, refined = measured
        loop = equation.closed_loop(refined.X)
        if loop.margins.min() > refined.error:  # they move with X by about that
            verdict = Verdict(loop, Side.ASKED)
            return Candidate(start, steps, last._replace(last=None), refined, verdict)
    require_solvable()
    if is_open:
        run = _converged(equation, run, asked, maxiter, start.for_newton)
    stalled = Breakdown(f"its residual stayed at {run.residual.strict:.1e}")
    if is_rounded:
        if not run.residual.strict <= max(USELESS_START, asked.error):
            raise stalled
        first = run.X
    refined = _measured(equation, first, asked)
    if refined.error > asked.error and not _could_be_a_solution(equation, refined, asked):
        raise stalled
    verdict = locate(equation, refined.X, equation.closed_loop(refined.X))
    if verdict.side is Side.WRONG:
        raise Breakdown("it found a solution whose closed loop is on the wrong side")
    return Candidate(start, steps, run._replace(last=None), refined, verdict)


def _converged(
    equation: NonlinearEquation, run: Run, asked: Demand, maxiter: int | None, always: bool
) -> Run:
    """Take Newton's method as far as working precision, or the caller's `tol`."""
    tol = None if asked.residual == DEFAULT_RESIDUAL else asked.residual
    aim = rounding_residual(len(run.X))
    run = newton(equation, run, aim, tol, maxiter or MAX_NEWTON_STEPS, always)
    if maxiter and run.exhausted and run.residual.relative > (tol or DEFAULT_RESIDUAL):
        raise ConvergenceError(
            f"Newton's method reached a residual of {run.residual.relative:.1e} in "
            f"maxiter={maxiter} steps. Allow more, or start from a better X0."
        )
    return run


def _measured(equation: NonlinearEquation, X: Operand, asked: Demand) -> Refined:
    """Refine X, unless the caller declined that or set a `tol` that X already serves."""
    if not asked.refine or asked.is_loose:
        as_found = Refined(twofold(rounded(X)), measure(equation, rounded(X)))
        if not asked.refine or as_found.error <= asked.error:
            return as_found
    return refine(equation, X, asked.error)


def _could_be_a_solution(equation: NonlinearEquation, refined: Refined, asked: Demand) -> bool:
    """Tell an inaccurate solution from the closest approach to one that does not exist."""
    X, residual = refined.X.high, equation.residual(refined.X.high)
    if refined.error >= 1 and residual.constant_term_negligible:  # a huge X whose terms cancel
        return False
    if not asked.refine and refined.error < 1:
        return refine(equation, X, asked.error).error <= asked.error or _is_rounding(equation, X)
    return _is_rounding(equation, X)


def _is_rounding(equation: NonlinearEquation, X: Matrix) -> bool:
    return norm(equation.residual(X).R) <= CLOSEST_APPROACH * norm(equation.magnitude(X))


def with_shift(
    equation: NonlinearEquation,
    found: Candidate,
    shifted: Callable[[], tuple[NonlinearEquation, Matrix]],
    asked: Demand,
) -> Candidate:
    """Improve a double root through an equation of which it is a simple one, less an offset."""
    if found.verdict.side is not Side.BOUNDARY or not (asked.refine and found.X.size):
        return found
    try:
        simple, offset = shifted()
    except Breakdown:
        return found
    X, error, steps = refine(simple, found.X - offset, FULL_ERROR)
    X += offset
    distance = equation.distance(found.refined.X, X)
    # The data as given may have two roots, of which the right one is already known.
    known = found.verdict.loop.margins.min() > 0 and found.refined.error <= asked.error
    reach = SAFETY * found.refined.error if known else FOURFOLD_SCATTER
    if error > FULL_ERROR or distance > reach or not _is_rounding(equation, X.high):
        return found
    error = min(found.refined.error, DOUBLE_SCATTER) + distance
    return found._replace(refined=Refined(X, error, found.refined.steps + steps))


def _replay(equation: NonlinearEquation, iterates: Iterates) -> tuple[DoublingStep, ...]:
    return tuple(
        DoublingStep(equation.relative_residual(rounded(X())), err) for X, err in iterates()
    )


def as_outcome(equation: NonlinearEquation, found: Candidate) -> Outcome:
    """Return a candidate as `as_solution` takes it."""
    start, steps, run, (_, error, corrections), (loop, side) = found
    residual = run.residual.relative if found.X is run.X else equation.relative_residual(found.X)
    values = loop.eigenvalues if equation.rate == 1 else equation.rate * loop.eigenvalues
    outcome = Outcome(
        found.refined.X,
        error,
        residual,
        start.name,
        refinements=len(run.history) + corrections,
        eigenvalues=np.sort_complex(values),
        start=start.name if run.history or corrections else None,
        doubt=equation.describe_boundary(loop.worst) if side is Side.BOUNDARY else None,
    )
    if start.for_newton:
        return outcome._replace(
            method="newton",
            iterations=len(run.history),
            refinements=corrections,
            steps=partial(tuple, run.history),
            start=start.name,
        )
    if start.name == "doubling":
        return outcome._replace(iterations=steps, steps=partial(_replay, equation, start.iterates))
    return outcome
