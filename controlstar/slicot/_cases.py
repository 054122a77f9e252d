"""One equation as every back end is to see it: the same clean, normalized matrices."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from ..core._scaling import UNSCALED, Scaling
from ..feedback._backends import BACKENDS, attempt
from ..feedback._problems import lyapunov_problem, riccati_problem
from ..kernels._blas import Matrix, norm, ratio
from ..linear._equation import LinearEquation
from ..linear._operator import Operator
from ..linear.star_sylvester._solve import star_problem
from ..linear.sylvester._solve import sylvester_problem
from ..quadratic.riccati._external import best_effort
from ..quadratic.riccati._scaling import well_scaled
from ._routines import (
    linear_solution,
    riccati_routine,
    riccati_solution,
    solve_stein_form,
)

# Rounding moves a double pole on the stability boundary by some √EPS, so this far beyond it.
_ROUNDED_POLE = 1e-7

# A cross term can cancel Q, and leave an X of a few roundings of Q instead of zero. So differences
# are measured against this share of Q at least, which is empirical.
_CANCELLED = 1e-3


class Case(NamedTuple):
    """The other back ends' solvers for one equation, and its measures, all for a scaled X."""

    scaling: Scaling
    solvers: dict[str, Callable[[], Matrix]]
    residual: Callable[[Matrix], float]
    condition: Callable[[Matrix], float]
    #: Whether a solution is the one asked for, where there are many.
    is_right_one: Callable[[Matrix], bool] = lambda _: True
    #: The norm below which an X is what cancellation left of zero, and so no measure of an error.
    least_size: float = 0.0
    may_be_infinite: bool = False


def _linear(equation: LinearEquation[Operator], **solvers: Callable[[Matrix], Matrix]) -> Case:
    operator, C = equation.operator, equation.C
    return Case(
        equation.scaling,
        {name: partial(solve, C) if C.size else C.copy for name, solve in solvers.items()},
        equation.relative_residual,
        lambda _: operator.bound * operator.inverse_norm(),
    )


def make_case(name: str, given: dict[str, Any]) -> Case:
    """Check the arguments of the function `name`, and return their equation."""
    if name in ("care", "dare"):
        return _riccati(given, name == "dare")
    if name == "star_sylvester":
        star = star_problem(given["A"], given["B"], given["C"], given["star"])[0](False)
        return _linear(star, slicot=partial(solve_stein_form, star.operator.A, star.operator.B))
    if name == "sylvester":
        equation = sylvester_problem(given["A"], given["B"], given["C"])(False)
    else:
        A, Q, C, E = (given[key] for key in "AQCE")
        equation = lyapunov_problem(A, Q, C, E, discrete=name == "dlyap")(False)
    pencils = equation.operator.pencils
    solvers = {"slicot": partial(linear_solution, pencils)}
    if pencils.E is None and (pencils.hermitian or not pencils.discrete):
        solvers["scipy"] = partial(attempt, BACKENDS["scipy"].solve_linear, pencils)
    return _linear(equation, **solvers)


def _riccati(given: dict[str, Any], discrete: bool) -> Case:
    equation, _ = riccati_problem({k: given[k] for k in "ABQRSE"}, discrete, given["stabilizing"])
    if not len(equation.A):
        empty = equation.A.copy
        return Case(UNSCALED, {"slicot": empty, "scipy": empty}, lambda _: 0.0, lambda _: 1.0)
    routine, original = riccati_routine(equation, given["routine"]), equation
    equation = well_scaled(equation, fit=False)
    solvers = {"slicot": partial(riccati_solution, routine=routine)}
    if equation.side > 0:
        solvers["scipy"] = partial(attempt, BACKENDS["scipy"].solve_riccati)

    def condition(X: Matrix) -> float:
        operator = equation.derivative(equation.gain(X)).balanced().operator
        return operator.inverse_norm() * ratio(norm(equation.magnitude(X)), norm(X))

    return Case(
        equation.scaling,
        {name: partial(best_effort, solve, original, equation) for name, solve in solvers.items()},
        equation.relative_residual,
        condition,
        lambda X: bool(equation.closed_loop(X).margins.min() > -_ROUNDED_POLE),
        _CANCELLED * norm(equation.scaling.undo(equation.Q)) if equation.S.any() else 0.0,
    )
