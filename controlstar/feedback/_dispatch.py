"""From a call of `care`, `lqr` or a relative to the solver that is to take it."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from control import ControlArgument

from ..core._calls import Signature
from ..core._inputs import WORKSPACE, MatrixLike, flag, matrices, method_option, optional
from ..core._refinement import Demand, demand
from ..core._solution import Solution
from ..core._stacks import solve_any
from ..kernels._blas import Matrix
from ..kernels._star import H
from ..kernels.compiled import Kind
from ..quadratic.riccati._equation import ControlRiccati
from ..quadratic.riccati._solve import METHODS, solve_riccati
from ._backends import BACKENDS, attempt
from ._problems import estimator_problem, riccati_problem

_CARE = Signature(
    names=("A", "B", "Q", "R", "S", "X0", "E"),
    shapes=("nn", "nm", "nn", "mm", "nm", "nn", "nn"),
    required=3,
    gain="mn",
    has_poles=True,
    compiled_up_to=400,
    weights=("Q", "R"),
)
_LQR = _CARE._replace(names=("A", "B", "Q", "R", "N", "X0", "E"))
_LQE = _CARE._replace(
    names=("A", "G", "C", "QN", "RN"),
    shapes=("nn", "nw", "pn", "ww", "pp"),
    required=5,
    gain="np",
    weights=("QN", "RN"),
)


class Options(NamedTuple):
    """The keywords that all six functions share."""

    method: str
    asked: Demand
    full_output: bool
    on_error: str
    workers: int | None


def read_options(
    method: str | None, refine: bool | str, full_output: bool, on_error: str, workers: int | None
) -> Options:
    """Return the shared keywords, checked."""
    method = "auto" if method is None else method_option(method, (*METHODS, *BACKENDS))
    return Options(method, demand(refine), flag("full_output", full_output), on_error, workers)


def solve_regulator(
    given: tuple[Any, ...],
    discrete: bool,
    options: Options,
    stabilizing: bool = True,
    cross: str = "S",
) -> Solution:
    """Solve for A, B, Q, R, the cross weight, X0 and E."""
    method, asked, full_output, on_error, workers = options
    values = *given[:3], *map(optional, given[3:])
    X0, E = values[5:]
    if X0 is not None and method not in ("auto", "newton"):
        raise ControlArgument(
            f"X0 is a start for method None or 'newton'; {method!r} cannot use it"
        )
    signature, stable = _CARE if cross == "S" else _LQR, flag("stabilizing", stabilizing)
    # The compiled core is faster than any warm start, so X0 is used only if `start` would show it.
    is_plain = method == "auto" and asked.is_default and stable and E is None
    kind = (
        (Kind.DARE if discrete else Kind.CARE)
        if is_plain and (X0 is None or not full_output)
        else None
    )
    solve = partial(_regulator, signature.names, discrete, stable, method, asked)
    return solve_any(signature, values, kind, solve, on_error, workers, full_output)


def solve_estimator(given: tuple[Any, ...], discrete: bool, options: Options) -> Solution:
    """Solve for A, G, C, QN and RN."""
    method, asked, full_output, on_error, workers = options
    kind = (Kind.DLQE if discrete else Kind.LQE) if method == "auto" and asked.is_default else None
    solve = partial(_estimator, discrete, method, asked)
    return solve_any(_LQE, given, kind, solve, on_error, workers, full_output)


def _regulator(
    names: tuple[str, ...],
    discrete: bool,
    stabilizing: bool,
    method: str,
    asked: Demand,
    *given: MatrixLike,
) -> Solution:
    named = dict(zip(names, given, strict=True))
    named["X0"] = named.pop("X0")  # it comes last
    equation, X0 = riccati_problem(named, discrete, stabilizing)
    return _solve(equation, method, asked, X0)


def _estimator(discrete: bool, method: str, asked: Demand, *given: MatrixLike) -> Solution:
    named = dict(zip(_LQE.names, given, strict=True))
    equation = estimator_problem(matrices("nn nw pn ww* pp*", 4 * WORKSPACE, **named), discrete)
    found = _solve(equation, method, asked, dual=True)
    poles = np.sort_complex(np.conj(np.asarray(found.eigenvalues)))
    return replace(found, gain=H(found.gain), eigenvalues=poles)


def _solve(
    equation: ControlRiccati,
    method: str,
    asked: Demand,
    X0: Matrix | None = None,
    dual: bool = False,
) -> Solution:
    external = None
    if backend := BACKENDS.get(method):
        beyond = "when stabilizing is not True" if equation.side < 0 else None
        backend.require_support(equation.A, beyond)
        external = partial(attempt, backend.solve_riccati)
    return solve_riccati(equation, method, asked, X0, dual, external)
