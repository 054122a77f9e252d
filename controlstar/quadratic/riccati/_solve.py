"""The way from a Riccati equation of control to its verified solution, or to its refusal."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...core._calls import Call, Signature, last_word, read_call, solve_compiled
from ...core._errors import Certain, collected_warnings, warn
from ...core._refinement import DEFAULT_DEMAND, Demand
from ...core._scaling import nearest_powers
from ...core._second_try import in_either_scaling
from ...core._solution import (
    Estimates,
    Solution,
    as_solution,
    empty_solution,
    in_user_units,
    warn_of_doubt,
)
from ...core._tolerances import TRIALS
from ...kernels._blas import EPS, Breakdown, Matrix, mul, norm, ratio
from ...kernels._star import H, congruence, symmetric_part
from ...kernels._twofold import rounded
from ...kernels.compiled import Job, Kind
from ...kernels.compiled import Verdict as CoreVerdict
from ...linear._driver import method_failed
from .._equation import ONE_CUT_FROM, ClosedLoop
from .._scaling import likely_sizes
from .._search import Candidate, Start, as_outcome, direct, search
from .._verdict import Side, Verdict, is_steady
from ._definite_doubling import definite_iterates
from ._diagnosis import UNMOVED, Diagnosis, Wording
from ._doubling import sda_iterates
from ._equation import ControlRiccati
from ._external import best_effort
from ._limit import deflate
from ._modes import HiddenMode
from ._qz import qz_solution
from ._scaling import well_scaled
from ._schur import schur_solution
from ._star_form import star_form_solution
from ._twofold_doubling import twofold_iterates

METHODS = ("auto", "newton", "doubling", "schur")

REGULATOR = Signature(
    names=("A", "B", "Q", "R", "S", "E", "X0"),
    shapes=("nn", "nm", "nn", "mm", "nm", "nn", "nn"),
    required=3,
    gain="mn",
    has_poles=True,
    compiled_up_to=400,
    weights=("Q", "R"),
)


class Task(NamedTuple):
    """An equation in the user's units, and how it is to be solved."""

    given: ControlRiccati
    method: str
    asked: Demand
    X0: Matrix | None = None
    wording: Wording = Wording()
    #: Another library's solver, whose result is refined only if the last digits are asked for.
    external: Callable[[ControlRiccati], Matrix] | None = None
    #: The call, if the compiled core has declined it.
    declined: Call | None = None


def solve_riccati(task: Task) -> Solution:
    """Return the verified solution. For an estimator, it has that one's gain and poles."""
    if not len(task.given.A):
        gain = task.given.B if task.wording.dual else task.given.B.T
        return empty_solution(task.given.A, task.method, np.zeros(0, complex), gain)
    return _solve(partial(well_scaled, task.given), task)


@in_either_scaling
def _solve(equation: ControlRiccati, task: Task) -> Solution:
    diagnosis = Diagnosis(equation, task.wording)
    diagnosis.require_regular()
    if task.declined or len(equation.A) < ONE_CUT_FROM:  # else only at the first sign of trouble
        diagnosis.require_solvable()
        if not task.external and (mode := diagnosis.unweighted()):
            return _limit(equation, mode, diagnosis, task)
    if task.declined and (solution := _in_twofold_core(equation, diagnosis, task)):
        return solution
    asked = task.asked._replace(refine=task.asked.is_full) if task.external else task.asked
    try:
        found = _search(equation, _starts(equation, task), asked, diagnosis)
    except Breakdown as cause:
        if task.method == "auto" and (bare := _without_faint_weights(equation)):
            diagnosis = Diagnosis(bare, task.wording)
            if mode := diagnosis.unweighted():
                return _limit(bare, mode, diagnosis, task)
        found = _after_failure(equation, cause, diagnosis, task._replace(asked=asked))
    is_marginal = found.verdict.side is Side.BOUNDARY and not task.external
    if is_marginal and (mode := diagnosis.unweighted()):
        return _limit(equation, mode, diagnosis, task)
    K = in_user_units(rounded(equation.gain(found.refined.X)), equation.gain_scaling, "gain")
    outcome = as_outcome(equation, found)._replace(gain=K)
    if task.method == "newton":
        outcome = outcome._replace(method="newton")
    return _worded(as_solution(equation, outcome, asked, task.method != "auto"), task.wording)


def _without_faint_weights(equation: ControlRiccati) -> ControlRiccati | None:
    """Return the equation for Q = 0, if Q moves no pole by more than a rounding of A."""
    rate = norm(equation.B) * math.sqrt(ratio(norm(equation.Q), norm(equation.R)))
    if equation.S.any() or not rate <= EPS * norm(equation.A):
        return None
    return replace(equation, Q=np.zeros_like(equation.Q), Q_low=None)


def _worded(solution: Solution, wording: Wording) -> Solution:
    """Return a regulator's solution as it is, or as that of its dual."""
    if not wording.dual:
        return solution
    poles = np.sort_complex(np.conj(np.asarray(solution.eigenvalues)))
    return replace(solution, gain=H(solution.gain), eigenvalues=poles)


def _in_twofold_core(equation: ControlRiccati, diagnosis: Diagnosis, task: Task) -> Solution | None:
    """Return or raise what the compiled core finds in twofold precision, if that is conclusive."""
    assert task.declined
    solution, verdict, error = last_word(task.declined)
    if verdict == CoreVerdict.OUT_OF_REACH:
        diagnosis.require_reachable(Certain())
        raise diagnosis.out_of_reach() from Certain()
    if solution is None:
        return None
    doubt = None
    if verdict == CoreVerdict.ON_BOUNDARY:
        diagnosis.require_reachable(Certain())
        poles = np.asarray(solution.eigenvalues) / equation.rate
        doubt = equation.describe_boundary(poles[equation.margins(poles, equation.A).argmin()])
    warn_of_doubt(solution, error, task.asked, doubt, is_final=True)
    return solution


class _Smaller(NamedTuple):
    """The request for what `deflate` leaves of an equation."""

    task: Task

    @property
    def signature(self) -> Signature:
        return REGULATOR

    @property
    def job(self) -> Job | None:
        (given, method, asked, *_), kinds = self.task, (Kind.CARE, Kind.DARE)
        is_plain = method == "auto" and asked.is_plain
        return Job(kinds[given.discrete], asked.error, given.side) if is_plain else None

    def solve(self, call: Call) -> Solution:
        return solve_riccati(self.task._replace(declined=call if call.job else None))


def _limit(
    equation: ControlRiccati, mode: HiddenMode, diagnosis: Diagnosis, task: Task
) -> Solution:
    """Solve without a mode on the boundary that the weights leave out, and say so."""
    diagnosis.require_reachable(Certain())
    smaller, rows, states, poles = deflate(equation, mode)
    with collected_warnings() as doubts:
        request = _Smaller(Task(smaller, task.method, task.asked))
        call = read_call(
            request, (smaller.A, smaller.B, smaller.Q, smaller.R, smaller.S, smaller.E)
        )
        rest = solve_compiled(call) or request.solve(call)
    words = diagnosis.describe_unweighted(mode)
    if any(not doubt.endswith(UNMOVED) for doubt in doubts):
        words += ". Other modes are in doubt too, so X and the gain may have few correct digits"
    warn(words, is_final=True)
    X, K = congruence(rows, rest.X), mul(rest.gain, H(states))
    solution = replace(
        rest,
        X=in_user_units(X, equation.scaling),
        residual=equation.relative_residual(X),
        eigenvalues=equation.rate * np.sort_complex(np.append(poles, np.asarray(rest.eigenvalues))),
        gain=in_user_units(K, equation.gain_scaling, "gain"),
        _estimates=Estimates(equation, X, np.inf),
    )
    return _worded(solution, task.wording)


def _search(
    equation: ControlRiccati, starts: Iterator[Start], asked: Demand, diagnosis: Diagnosis
) -> Candidate:
    """Search, and look again at a closed loop that seems to be on the boundary."""
    found = search(equation, starts, asked, require_solvable=diagnosis.require_solvable)
    if found.verdict.side is Side.BOUNDARY:
        if _keeps_its_margins(equation, found.verdict.loop):
            return found._replace(verdict=Verdict(found.verdict.loop, Side.ASKED))
        diagnosis.require_reachable()
    return found


def _after_failure(
    equation: ControlRiccati, cause: Breakdown, diagnosis: Diagnosis, task: Task
) -> Candidate:
    """Find out whether the equation or a named method is at fault.

    If the closed loop is on the boundary, that method's result may lie a little beyond it.
    """
    if task.method == "auto":
        raise diagnosis.failure(cause) from None
    try:
        starts = _starts(equation, Task(task.given, "auto", DEFAULT_DEMAND))
        reference = _search(equation, starts, DEFAULT_DEMAND, diagnosis)
    except Breakdown:
        raise diagnosis.failure(cause) from None
    if reference.verdict.side is Side.BOUNDARY:
        with suppress(Breakdown):
            return search(replace(equation, is_marginal=True), _starts(equation, task), task.asked)
    raise method_failed(task.method, cause) from None


def _keeps_its_margins(equation: ControlRiccati, loop: ClosedLoop) -> bool:
    """Solve perturbed equations afresh, since a sensitive X can lead a Newton step astray."""

    def agrees(other: ControlRiccati, shift: float) -> bool:
        try:
            X, _ = Start("doubling", partial(twofold_iterates, other, shift)).finish()
            return is_steady(loop, other.closed_loop(X))
        except Breakdown:
            return False

    return loop.margins.min() > 0 and all(
        any(agrees(equation.perturbed(trial), shift) for shift in _shifts(equation))
        for trial in range(TRIALS)
    )


def _shifts(equation: ControlRiccati) -> tuple[float, float]:
    """Return no shift of X, and one of the size of the data."""
    size = max(norm(equation.Q), norm(equation.A), equation.discrete) / len(equation.A) ** 0.5
    return 0.0, equation.side * float(nearest_powers(np.array(size)))


def _starts(equation: ControlRiccati, task: Task) -> Iterator[Start]:
    method, shifts = task.method, _shifts(equation)
    if task.external:
        yield direct(method, partial(best_effort, task.external, task.given, equation))
        return
    X0 = None if task.X0 is None else symmetric_part(equation.scaling.apply(task.X0))
    if not (equation.Q.any() or equation.S.any()):
        # No relative residual can tell rounding errors around X = 0 from a wrong answer.
        yield direct("zero", partial(np.zeros_like, equation.Q))
    if X0 is not None and method == "auto":
        yield direct("X0", X0.copy, for_newton=True)
    a, g, q = max(norm(equation.A), equation.discrete), norm(equation.B) ** 2, norm(equation.Q)
    if method == "newton":
        name = "doubling" if X0 is None else "X0"
        yield from (
            direct(name, partial(star_form_solution, equation, s, X0), True) for s in shifts
        )
    if method == "auto" and equation.side > 0 and not equation.discrete:
        yield Start("doubling", partial(definite_iterates, equation))
    if method in ("auto", "doubling"):
        yield from (Start("doubling", partial(sda_iterates, equation, s)) for s in shifts)
    if method in ("auto", "schur"):
        for size in likely_sizes(g, a, q):
            if not equation.discrete:
                yield direct("schur", partial(schur_solution, equation, size))
            yield direct("schur", partial(qz_solution, equation, size))
    if method in ("auto", "doubling"):
        for shift, nudge in (0.0, False), (0.0, True), (shifts[1], True):
            iterates = partial(twofold_iterates, equation, shift, nudge)
            yield Start("doubling", iterates, is_twofold=True)
