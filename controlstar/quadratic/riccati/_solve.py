"""The order of the methods for a Riccati equation of control, and the verdict on their result."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ...core._refinement import DEFAULT_DEMAND, Demand
from ...core._scaling import nearest_powers
from ...core._second_try import in_either_scaling
from ...core._solution import Solution, as_solution, empty_solution, in_user_units
from ...core._tolerances import TRIALS
from ...kernels._blas import Breakdown, Matrix, norm
from ...kernels._star import symmetric_part
from ...kernels._twofold import rounded
from ...linear._driver import method_failed
from .._equation import ClosedLoop
from .._scaling import likely_sizes
from .._search import Candidate, Start, as_outcome, direct, search
from .._verdict import Side, Verdict, is_steady
from ._definite_doubling import definite_iterates
from ._diagnosis import require_dichotomy, require_invertible, require_reachable, undecided
from ._doubling import sda_iterates
from ._equation import ControlRiccati
from ._external import best_effort
from ._qz import qz_solution
from ._scaling import well_scaled
from ._schur import schur_solution
from ._star_form import star_form_solution
from ._twofold_doubling import twofold_iterates

METHODS = ("auto", "newton", "doubling", "schur")


def solve_riccati(
    given: ControlRiccati,
    method: str,
    asked: Demand,
    X0: Matrix | None = None,
    dual: bool = False,
    external: Callable[[ControlRiccati], Matrix] | None = None,
) -> Solution:
    """Return the verified solution. `dual` words the errors for an estimator.

    `external` is another library's solver, whose result is refined only if the last digits are
    asked for.
    """
    if not len(given.A):
        return empty_solution(given.A, method, np.zeros(0, complex), given.B.T)
    solve = partial(_solve_balanced, given, method, asked, X0, dual, external)
    return in_either_scaling(partial(well_scaled, given), solve)


def _solve_balanced(
    given: ControlRiccati,
    method: str,
    asked: Demand,
    X0: Matrix | None,
    dual: bool,
    external: Callable[[ControlRiccati], Matrix] | None,
    equation: ControlRiccati,
) -> Solution:
    _require_regular(equation, dual)
    starts: Callable[[], Iterator[Start]]
    if external:
        asked = asked._replace(refine=asked.is_full)
        starts = partial(iter, [direct(method, partial(best_effort, external, given, equation))])
    else:
        X0 = None if X0 is None else symmetric_part(equation.scaling.apply(X0))
        starts = partial(_starts, equation, method, X0)
    try:
        found = _search(equation, starts(), asked, dual)
    except Breakdown as cause:
        reference = _by_default_method(equation, method, cause, dual)
        try:
            if reference.verdict.side is not Side.BOUNDARY:
                raise cause from None
            found = search(replace(equation, is_marginal=True), starts(), asked)
        except Breakdown:
            raise method_failed(method, cause) from None
    K = rounded(equation.gain(found.refined.X))
    outcome = as_outcome(equation, found)
    if method == "newton":
        outcome = outcome._replace(method=method)
    return as_solution(
        equation, outcome._replace(gain=in_user_units(K, equation.gain_scaling, "gain")), asked
    )


def _search(
    equation: ControlRiccati, starts: Iterator[Start], asked: Demand, dual: bool
) -> Candidate:
    """Search, and look again at a closed loop that seems to be on the boundary."""
    found = search(equation, starts, asked)
    if found.verdict.side is Side.BOUNDARY:
        if _keeps_its_margins(equation, found.verdict.loop):
            return found._replace(verdict=Verdict(found.verdict.loop, Side.ASKED))
        require_reachable(equation, dual)
    return found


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


def _require_regular(equation: ControlRiccati, dual: bool) -> None:
    """Refuse an equation that a singular E or R leaves without meaning."""
    if equation.E is not None:
        require_invertible("E", equation.E, "so X is not determined. Remove the algebraic states.")
    if not equation.discrete:
        advice = "but the continuous-time equation holds its inverse. Add a small multiple of I."
        require_invertible("RN" if dual else "R", equation.R, advice)


def _starts(equation: ControlRiccati, method: str, X0: Matrix | None) -> Iterator[Start]:
    if not (equation.Q.any() or equation.S.any()):
        # No relative residual can tell rounding errors around X = 0 from a wrong answer.
        yield direct("zero", partial(np.zeros_like, equation.Q))
    if X0 is not None and method == "auto":
        yield direct("X0", X0.copy, for_newton=True)
    a, g, q = max(norm(equation.A), equation.discrete), norm(equation.B) ** 2, norm(equation.Q)
    shifts = _shifts(equation)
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
        for nudge in False, True:
            for shift in shifts:
                yield Start(
                    "doubling", partial(twofold_iterates, equation, shift, nudge), is_twofold=True
                )


def _by_default_method(
    equation: ControlRiccati, method: str, cause: Breakdown, dual: bool
) -> Candidate:
    """Return the solution that a method failed to find, or raise the reason why there is none."""
    if method != "auto":
        with suppress(Breakdown):
            return _search(equation, _starts(equation, "auto", None), DEFAULT_DEMAND, dual)
    require_reachable(equation, dual)
    require_dichotomy(equation)
    raise undecided(equation, cause) from None
