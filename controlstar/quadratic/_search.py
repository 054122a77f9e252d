"""The search for the solution of a Riccati equation whose closed loop is where it was asked for."""

from abc import abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from enum import Enum
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from ..core._errors import ConvergenceError, number, numbers, warn
from ..core._solution import DoublingStep, Solution, check_residual, in_user_units
from ..kernels._blas import EPS, Breakdown, Matrix, Vector, norm, ratio
from ..kernels._estimates import probe
from ..linear._sensitivity import Sensitivity
from ._newton import MAX_NEWTON_STEPS, Equation, Run, newton

# Rounding moves a double eigenvalue by √EPS and a triple one by about this. Closed-loop eigenvalues
# with more relative margin need no closer look.
_WINDOW = 1e-5

# The closer look takes Newton steps for the residual and for random errors of the size of rounding.
# At a double root one of them moves the margin by half or more, so a margin is real if none moves
# it by a quarter. A first step that barely moves it settles the matter.
_TRIALS = 3
_STEADY = 0.25
_SETTLED = 1e-4

# An X that is less certain than this can be far off with an acceptable residual, so the best of a
# few starts is taken.
_CERTAIN = 1e-10
_OPINIONS = 3


class Side(Enum):
    """Where a closed loop lies."""

    ASKED = "as asked"
    BOUNDARY = "on the boundary to working precision"
    WRONG = "on the wrong side"


class ClosedLoop(NamedTuple):
    """Eigenvalues, and how far each lies on the side asked for, relative to the loop's size."""

    eigenvalues: Vector
    margins: Vector

    @property
    def worst(self) -> complex:
        """The eigenvalue with the least margin."""
        return complex(self.eigenvalues[self.margins.argmin()])


class Riccati(Equation):
    """An equation with many solutions, told apart by their closed loops."""

    #: An X whose strict residual is above this is not even a poor solution.
    hopeless = 1e-6

    @abstractmethod
    def closed_loop(self, X: Matrix) -> ClosedLoop:
        """Return the closed loop of X."""

    @abstractmethod
    def magnitude(self, X: Matrix) -> Matrix:
        """Return F(X) with absolute values throughout: rounding adds EPS times this to it."""

    def errors(self, X: Matrix, count: int) -> list[Matrix]:
        """Return random errors such as rounding leaves in F(X)."""
        size, draws = EPS * self.magnitude(X), probe((*X.shape, count), X.dtype)
        return [size * draws[..., k] for k in range(count)]


#: A function that returns an iterate, which may cost more than its step did; and the iteration's
#: own measure of convergence.
Iterate: TypeAlias = tuple[Callable[[], Matrix], float]

#: Yields the iterates of a method. A direct method yields once.
Iterates: TypeAlias = Callable[[], Iterator[Iterate]]


class Start(NamedTuple):
    """A way to find an X for Newton's method to finish."""

    method: str
    iterates: Iterates

    def finish(self) -> tuple[Matrix, int]:
        """Return the last iterate and its number."""
        steps, (last, _) = deque(enumerate(self.iterates(), 1), maxlen=1)[0]
        return last(), steps


def direct(method: str, find: Callable[[], Matrix]) -> Start:
    """Return the start for a method that has no iterates of its own."""
    return Start(method, partial(_once, find))


def _once(find: Callable[[], Matrix]) -> Iterator[Iterate]:
    yield find, 0.0


class Verdict(NamedTuple):
    """Where a solution's closed loop lies."""

    loop: ClosedLoop
    side: Side
    #: The relative change in X that rounding causes. Measured only near the boundary.
    uncertainty: float = 0.0


class Candidate(NamedTuple):
    """A solution that is not on the wrong side."""

    start: Start
    steps: int
    run: Run
    verdict: Verdict


def locate(equation: Riccati, run: Run) -> Verdict:
    """Place a closed loop. A small margin counts only if rounding cannot move it much."""
    X, R, loop = run.X, run.residual.R, equation.closed_loop(run.X)
    margins = np.sort(loop.margins)
    if not abs(margins[0]) <= _WINDOW:
        return Verdict(loop, Side.ASKED if margins[0] > 0 else Side.WRONG)
    errors, drift, uncertainty = equation.errors(X, _TRIALS), np.zeros_like(margins), 0.0
    for error in (R + errors[0], R, *errors[1:]):
        try:
            step = equation.correction(X, error).X
            moved = np.sort(equation.closed_loop(X + step).margins)
        except Breakdown:
            return Verdict(loop, Side.BOUNDARY)
        drift = np.maximum(drift, abs(moved - margins) + EPS)
        uncertainty = max(uncertainty, ratio(norm(step), norm(X)))
        if (drift < _SETTLED * abs(margins)).all():
            break
    steady = drift < _STEADY * abs(margins)
    if (steady & (margins < 0)).any():
        return Verdict(loop, Side.WRONG)
    side = Side.ASKED if steady[margins <= _WINDOW].all() else Side.BOUNDARY
    return Verdict(loop, side, uncertainty)


def search(
    equation: Riccati,
    starts: Iterable[Start],
    accept: float,
    tol: float | None = None,
    maxiter: int | None = None,
) -> Candidate:
    """Return the first candidate that is as asked with a residual of `accept`, or else the best.

    A `maxiter` that runs out ends the search, since it was set to bound the work.
    """
    candidates, failure = [], Breakdown("no method applies")
    for start in starts:
        try:
            X, steps = start.finish()
            is_newton = start.method == "newton"
            run = newton(equation, X, tol, maxiter or MAX_NEWTON_STEPS, always=is_newton)
            if maxiter and run.exhausted and run.residual.relative > accept:
                raise ConvergenceError(
                    f"Newton's method reached a residual of {run.residual.relative:.1e} in "
                    f"maxiter={maxiter} steps. Allow more, or start from a better X0."
                )
            if not run.residual.strict <= max(equation.hopeless, 100 * (tol or 0)):
                raise Breakdown(f"its residual stayed at {run.residual.strict:.1e}")
            verdict = locate(equation, run)
            if verdict.side is Side.WRONG:
                raise Breakdown(f"it found a closed loop with {number(verdict.loop.worst)}")
        except Breakdown as cause:
            failure = cause.with_traceback(None)
            continue
        candidates.append(Candidate(start, steps, run, verdict))
        if run.residual.relative <= accept:
            if verdict.side is Side.ASKED and verdict.uncertainty < _CERTAIN:
                return candidates[-1]
            if len(candidates) >= _OPINIONS:
                break
    if not candidates:
        raise failure
    return min(candidates, key=lambda candidate: candidate.run.residual.strict)


def warn_if_marginal(verdict: Verdict, unit: float = 1.0) -> None:
    """Say so if the closed loop lies on the stability boundary."""
    if verdict.side is Side.BOUNDARY:
        worst = verdict.loop.worst
        warn(
            f"the closed loop has the eigenvalue {number(unit * worst)}, on the stability "
            "boundary to working precision. The solution is not strictly stabilizing, and may "
            "have only half of its digits right."
        )


def on_boundary(values: Vector, distances: Vector) -> str:
    """Name the eigenvalues whose relative distance from the boundary could be rounding."""
    return numbers(values[abs(distances) <= _WINDOW / 100])


def _replay(equation: Riccati, iterates: Iterates) -> tuple[DoublingStep, ...]:
    return tuple(DoublingStep(equation.residual(X()).relative, err) for X, err in iterates())


def as_solution(
    equation: Riccati,
    found: Candidate,
    sensitivity: Sensitivity,
    power: int,
    accept: float,
    unit: float = 1.0,
) -> Solution:
    """Warn if the candidate deserves it, and return it with X times 2 to the `power`."""
    method, run, values = found.start.method, found.run, found.verdict.loop.eigenvalues
    warn_if_marginal(found.verdict, unit)
    check_residual(run.residual.relative, accept, method, "error_bound() tells what that costs")
    solution = partial(
        Solution,
        in_user_units(run.X, power),
        run.residual.relative,
        method,
        eigenvalues=np.sort_complex(values if unit == 1 else unit * values),
        _sensitivity=sensitivity,
    )
    if method == "newton":
        return solution(iterations=len(run.history), _steps=partial(tuple, run.history))
    if method == "doubling":
        replay = partial(_replay, equation, found.start.iterates)
        return solution(iterations=found.steps, refinements=len(run.history), _steps=replay)
    return solution(refinements=len(run.history))
