"""The methods that start a Riccati equation of control, in the order in which they are tried."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ...core._calls import Call
from ...core._refinement import Demand
from ...core._scaling import nearest_powers
from ...core._tolerances import TRIALS
from ...kernels._blas import Breakdown, Matrix, norm
from ...kernels._star import symmetric_part
from .._equation import ClosedLoop
from .._scaling import likely_sizes
from .._search import Start, direct
from .._verdict import is_steady
from ._definite_doubling import definite_iterates
from ._diagnosis import Wording
from ._doubling import sda_iterates
from ._equation import ControlRiccati
from ._external import best_effort
from ._qz import qz_solution
from ._schur import schur_solution
from ._star_form import star_form_solution
from ._twofold_doubling import twofold_iterates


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


def starts_for(equation: ControlRiccati, task: Task) -> Iterator[Start]:
    method, shifts = task.method, _shifts(equation)
    if task.external:
        yield direct(method, partial(best_effort, task.external, task.given, equation))
        return
    X0 = None if task.X0 is None else symmetric_part(equation.scaling.apply(task.X0))
    if not (equation.Q.any() or equation.S.any()) or equation.weights_cancel:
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


def keeps_its_margins(equation: ControlRiccati, loop: ClosedLoop) -> bool:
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
