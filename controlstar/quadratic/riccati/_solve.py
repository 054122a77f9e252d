"""The way from a Riccati equation of control to its verified solution, or to its refusal."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...core._calls import Call, Signature, last_word, read_call, solve_compiled
from ...core._errors import Certain, collected_warnings, warn
from ...core._refinement import DEFAULT_DEMAND, Demand
from ...core._second_try import in_either_scaling
from ...core._solution import (
    Estimates,
    Solution,
    as_solution,
    empty_solution,
    in_user_units,
    warn_of_doubt,
)
from ...kernels._blas import EPS, Breakdown, mul, norm, ratio
from ...kernels._star import H, congruence
from ...kernels._twofold import rounded
from ...kernels.compiled import Job, Kind
from ...kernels.compiled import Verdict as CoreVerdict
from ...linear._driver import method_failed
from .._equation import ONE_CUT_FROM
from .._search import Candidate, Start, as_outcome, search
from .._verdict import Side, Verdict
from ._diagnosis import UNMOVED, Diagnosis, Wording
from ._equation import ControlRiccati
from ._limit import deflate
from ._modes import HiddenMode
from ._scaling import well_scaled
from ._starts import Task, keeps_its_margins, starts_for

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
    suits_core = task.declined and not equation.weights_cancel  # the core cannot measure X = 0
    if suits_core and (solution := _in_twofold_core(equation, diagnosis, task)):
        return solution
    asked = task.asked._replace(refine=task.asked.is_full) if task.external else task.asked
    try:
        found = _search(equation, starts_for(equation, task), asked, diagnosis)
    except Breakdown as cause:
        if task.method == "auto" and (bare := _without_faint_weights(equation)):
            diagnosis = Diagnosis(bare, task.wording)
            if mode := diagnosis.unweighted():
                return _limit(bare, mode, diagnosis, task, faint=equation)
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
    equation: ControlRiccati,
    mode: HiddenMode,
    diagnosis: Diagnosis,
    task: Task,
    faint: ControlRiccati | None = None,
) -> Solution:
    """Solve without a mode on the boundary that the weights leave out, and say so.

    `faint` is the equation as it was given, if its weights were dropped for being too faint.
    """
    diagnosis.require_reachable(Certain())
    smaller, rows, states, poles = deflate(equation, mode)
    with collected_warnings() as doubts:
        request = _Smaller(Task(smaller, task.method, task.asked))
        call = read_call(
            request, (smaller.A, smaller.B, smaller.Q, smaller.R, smaller.S, smaller.E)
        )
        rest = solve_compiled(call) or request.solve(call)
    words = diagnosis.describe_unweighted(mode)
    if faint and faint.Q.any():
        words += (
            ". The weight is not zero, but too faint to move any pole by a rounding error: X and "
            "the gain are those of no weight, and may have no correct digits"
        )
    elif any(not doubt.endswith(UNMOVED) for doubt in doubts):
        words += ". Other modes are in doubt too, so X and the gain may have few correct digits"
    warn(words, is_final=True)
    X, K = congruence(rows, rest.X), mul(rest.gain, H(states))
    solution = replace(
        rest,
        X=in_user_units(X, equation.scaling),
        residual=(faint or equation).relative_residual(X),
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
        if keeps_its_margins(equation, found.verdict.loop):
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
        starts = starts_for(equation, Task(task.given, "auto", DEFAULT_DEMAND))
        reference = _search(equation, starts, DEFAULT_DEMAND, diagnosis)
    except Breakdown:
        raise diagnosis.failure(cause) from None
    if reference.verdict.side is Side.BOUNDARY:
        with suppress(Breakdown):
            return search(
                replace(equation, is_marginal=True), starts_for(equation, task), task.asked
            )
    raise method_failed(task.method, cause) from None
