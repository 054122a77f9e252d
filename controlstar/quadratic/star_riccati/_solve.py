"""The front function for XAX⋆ + XB + CX⋆ + D = 0."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from control import ControlArgument

from ...core._calls import Call, Signature, read_call, solve_compiled
from ...core._errors import (
    ConvergenceError,
    SolverError,
    verified,
)
from ...core._inputs import (
    WORKSPACE,
    MatrixLike,
    as_star,
    conjugates,
    count,
    flag,
    matrices,
    method_option,
    optional,
)
from ...core._refinement import DEFAULT_DEMAND, Demand, demand
from ...core._scaling import Scaling
from ...core._second_try import in_either_scaling
from ...core._solution import Solution, as_solution, empty_solution
from ...core._stacks import solve_stack
from ...core._tolerances import DEFAULT_ERROR
from ...kernels._blas import Breakdown, Matrix
from ...kernels._sign import MAX_DOUBLINGS
from ...kernels.compiled import Job, Kind
from ...linear._driver import method_failed
from .._equation import ONE_CUT_FROM
from .._scaling import likely_sizes, normalize_quadratic_in_place
from .._search import Candidate, Start, as_outcome, direct, search, trust
from .._verdict import Side
from ._diagnosis import explain, require_solvable
from ._doubling import sign_iterates
from ._equation import StarRiccati
from ._qz import qz_solution

_SIGNATURE = Signature(("A", "B", "C", "D", "X0"), ("nn",) * 5, 4, has_poles=True)

# The error of a start from which one Newton step reaches the promise with room to spare.
_START_ERROR = DEFAULT_ERROR**0.75


@verified
def star_riccati(
    A: MatrixLike,
    B: MatrixLike,
    C: MatrixLike,
    D: MatrixLike,
    star: str | None = None,
    *,
    X0: MatrixLike | None = None,
    stabilizing: bool | None = True,
    method: str | None = "newton",
    tol: float | None = None,
    maxiter: int | None = None,
    refine: bool | str = True,
    on_error: str = "raise",
    workers: int | None = None,
) -> Solution:
    """Solve the ⋆-Riccati equation XAX⋆ + XB + CX⋆ + D = 0.

    Its solutions are told apart by their closed loop, the pencil (C + XA)⋆ − λ(B + AX⋆).

    Parameters
    ----------
    A, B, C, D : (..., n, n) array_like
        The coefficients.
    star : {"T", "H"}, optional
        Transpose or conjugate transpose. Required for complex data.
    X0 : (n, n) array_like, optional
        Where Newton's method starts. Without it, or if it does not lead to the solution asked for,
        doubling on the pencil of order 2n provides the start.
    stabilizing : bool or None
        True asks for the closed loop inside the unit circle and False for outside. None accepts
        whichever solution Newton's method reaches from `X0`, by default zero; the other methods
        then try inside first.
    method : {"newton", "doubling", "qz"}
        "newton" has an exact line search, and solves each step by the palindromic doubling
        algorithm whenever the closed loop allows; `history` tells. The other two find the deflating
        subspace, and call on Newton's method only to refine it.
    tol : float, optional
        The relative residual to reach; by default 1e-14. One above 1e-11 lowers the demand on the
        error to 1000 `tol`.
    maxiter : int, optional
        The most steps of the method; by default 50 for "newton" and 60 for "doubling".
    refine : bool or "full"
        True makes X right to 1e-8, and "full" to 1e-14, by iterative refinement. False returns the
        method's own result. In each case the error is checked, and a miss is a warning.
    on_error : {"raise", "nan"}
        For a stack of shape (..., n, n): raise the error of the first member that fails, with its
        index; or give NaN for such members, and list them in one warning.
    workers : int, optional
        Threads for a stack; by default the cores that the process may use.

    Returns
    -------
    Solution
        With the closed loop's `eigenvalues`.

    Raises
    ------
    NotStabilizingError
        If the solution asked for does not exist. The message says why.
    ConvergenceError
        If the method fails, or needs more than `maxiter` steps.

    Warns
    -----
    AccuracyWarning
        If the error is above 1e-8, the residual is above `tol`, or the closed loop is on the unit
        circle to working precision.

    Notes
    -----
    Each Newton step is a ⋆-Sylvester equation [1]_, and costs O(n³) operations. The line search
    minimizes the residual, a quartic in the step length, as for the Riccati equation of control
    [2]_. Convergence is only linear if the closed loop has eigenvalues on the unit circle.

    References
    ----------
    .. [1] Lin and Chiang, A note on Sylvester-type equations.
    .. [2] Modelica Standard Library, ``findLocal_tk``, after P. Benner and R. Byers, IEEE Trans.
       Automat. Control 43, 101–107, 1998.

    Examples
    --------
    >>> A, B, C, D = np.eye(2), np.array([[4, 1], [0, 5]]), np.eye(2), np.array([[1, 2], [0, 1]])
    >>> solution = cs.star_riccati(A, B, C, D)
    >>> X = solution.X
    >>> np.allclose(X @ A @ X.T + X @ B + C @ X.T + D, 0), solution.history[-1].inner_method
    (True, 'pda')
    """
    method = method_option(method, ("newton", "doubling", "qz"))
    asked, X0 = demand(refine, tol, has_tol=True), optional(X0)
    limit = None if maxiter is None else count("maxiter", maxiter)
    side = 0 if stabilizing is None else 1 if flag("stabilizing", stabilizing) else -1
    if X0 is not None and method != "newton":
        raise ControlArgument(f"X0 is a start for method='newton'; {method!r} cannot use it")
    request = _Request(star, method, asked, limit, side, X0 is not None)
    call = read_call(request, (A, B, C, D, X0), on_error, workers)
    return solve_stack(call) if call.is_stack else solve_compiled(call) or request.solve(call)


class _Request(NamedTuple):
    star: str | None
    method: str
    asked: Demand
    maxiter: int | None
    side: int
    has_start: bool

    @property
    def signature(self) -> Signature:
        return _SIGNATURE

    @property
    def job(self) -> Job | None:
        is_plain = self.method == "newton" and self.asked.is_plain and self.side
        if not is_plain or self.has_start or self.maxiter:
            return None
        return Job(Kind.STAR_RICCATI, self.asked.error, self.side, conjugates(self.star))

    def solve(self, call: Call) -> Solution:
        named = dict(zip(_SIGNATURE.names, call.arrays[: 4 + self.has_start], strict=False))
        A, B, C, D, *guess = matrices("nn " * len(named), 3 * WORKSPACE, **named)
        star = as_star(self.star, A)
        if not len(A):
            return empty_solution(A, self.method, np.zeros(0, complex))
        power, _ = normalize_quadratic_in_place(A, (B, C), D)
        given = StarRiccati(A, B, C, D, star, self.side, Scaling(power))
        return _solve(given.balanced, self, *guess)


@in_either_scaling
def _solve(equation: StarRiccati, request: _Request, X0: Matrix | None = None) -> Solution:
    start = None if X0 is None else equation.scaling.apply(X0)
    diagnose = cache(partial(require_solvable, equation))
    if len(equation.A) < ONE_CUT_FROM:  # else only at the first sign of trouble
        diagnose()
    try:
        found = solve_star_riccati(
            equation, request.method, start, request.asked, request.maxiter, diagnose
        )
    except Breakdown as cause:
        raise _failure(equation, request.method, cause) from None
    return as_solution(
        equation, as_outcome(equation, found), request.asked, request.method != "newton"
    )


def solve_star_riccati(
    equation: StarRiccati,
    method: str = "newton",
    X0: Matrix | None = None,
    asked: Demand = DEFAULT_DEMAND,
    maxiter: int | None = None,
    diagnose: Callable[[], None] = trust,
) -> Candidate:
    """Return the best candidate for a normalized equation, or raise `Breakdown`."""
    newton = method == "newton"
    starts = _newton_starts(equation, X0) if newton else _subspace_starts(equation, method, maxiter)
    return search(equation, starts, asked, maxiter if newton else None, diagnose)


def _newton_starts(equation: StarRiccati, X0: Matrix | None) -> Iterator[Start]:
    if X0 is not None:
        yield direct("X0", X0.copy, for_newton=True)
    elif not equation.side or not equation.D.any():
        yield direct("zero", partial(np.zeros_like, equation.D), for_newton=True)
    if equation.side:
        for size in likely_sizes(*equation.norms):
            iterates = partial(sign_iterates, equation, size, MAX_DOUBLINGS, _START_ERROR)
            yield Start("doubling", iterates, for_newton=True)
            yield direct("qz", partial(qz_solution, equation, size), for_newton=True)


def _subspace_starts(equation: StarRiccati, method: str, maxiter: int | None) -> Iterator[Start]:
    for side in (equation.side,) if equation.side else (1, -1):
        sided = replace(equation, side=side)
        for size in likely_sizes(*equation.norms):
            if method == "qz":
                yield direct(method, partial(qz_solution, sided, size))
            else:
                yield Start(method, partial(sign_iterates, sided, size, maxiter or MAX_DOUBLINGS))
    if not equation.D.any():  # no relative residual can tell rounding around zero from an error
        yield direct(method, partial(np.zeros_like, equation.D))


def _failure(equation: StarRiccati, method: str, cause: Breakdown) -> SolverError:
    """Find out whether the solution asked for does not exist, or only the method failed."""
    if not equation.side:
        advice = "another X0, or stabilizing=True" if method == "newton" else "method='newton'"
        return ConvergenceError(f"method {method!r} reached no solution: {cause}. Try {advice}.")
    if method == "doubling":
        with suppress(Breakdown):
            if solve_star_riccati(equation, "qz").verdict.side is Side.ASKED:
                return method_failed(method, cause)
    return explain(equation)
