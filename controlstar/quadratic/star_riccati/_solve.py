"""The front function for XAX⋆ + XB + CX⋆ + D = 0."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from control import ControlArgument

from ...core._calls import Signature
from ...core._errors import (
    ConvergenceError,
    NotStabilizingError,
    SingularEquationError,
    SolverError,
    numbers,
    verified,
)
from ...core._inputs import (
    WORKSPACE,
    MatrixLike,
    as_star,
    count,
    flag,
    is_transpose,
    matrices,
    method_option,
    optional,
)
from ...core._refinement import DEFAULT_DEMAND, Demand, demand
from ...core._scaling import Scaling
from ...core._second_try import in_either_scaling
from ...core._solution import Solution, as_solution, empty_solution
from ...core._stacks import solve_any
from ...core._tolerances import DEFAULT_ERROR
from ...kernels._blas import Breakdown, Matrix
from ...kernels._schur import spectrum
from ...kernels._sign import MAX_DOUBLINGS
from ...kernels.compiled import Kind
from ...linear._driver import method_failed
from ...linear.star_sylvester._operator import StarSylvester
from .._scaling import likely_sizes, normalize_quadratic_in_place
from .._search import Candidate, Start, as_outcome, direct, search
from .._verdict import on_boundary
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
    is_plain = method == "newton" and side > 0 and X0 is None and limit is None
    kind = Kind.STAR_RICCATI if is_plain and asked.is_default and is_transpose(star) else None
    solve = partial(_solve, star, method, asked, limit, side)
    return solve_any(_SIGNATURE, (A, B, C, D, X0), kind, solve, on_error, workers)


def _solve(
    star: str | None, method: str, asked: Demand, limit: int | None, side: int, *given: MatrixLike
) -> Solution:
    named = dict(zip(_SIGNATURE.names, given[: 4 + (given[4] is not None)], strict=False))
    A, B, C, D, *guess = matrices("nn " * len(named), 3 * WORKSPACE, **named)
    operation = as_star(star, A)
    if not len(A):
        return empty_solution(A, method, np.zeros(0, complex))
    power, _ = normalize_quadratic_in_place(A, (B, C), D)

    def solve(equation: StarRiccati) -> Solution:
        try:
            start = equation.scaling.apply(guess[0]) if guess else None
            found = solve_star_riccati(equation, method, start, asked, limit)
        except Breakdown as cause:
            raise _explain(equation, method, cause) from None
        return as_solution(equation, as_outcome(equation, found), asked)

    return in_either_scaling(
        StarRiccati(A, B, C, D, operation, side, Scaling(power)).balanced, solve
    )


def solve_star_riccati(
    equation: StarRiccati,
    method: str = "newton",
    X0: Matrix | None = None,
    asked: Demand = DEFAULT_DEMAND,
    maxiter: int | None = None,
) -> Candidate:
    """Return the best candidate for a normalized equation, or raise `Breakdown`."""
    newton = method == "newton"
    starts = _newton_starts(equation, X0) if newton else _subspace_starts(equation, method, maxiter)
    return search(equation, starts, asked, maxiter if newton else None)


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


def _explain(equation: StarRiccati, method: str, cause: Breakdown) -> SolverError:
    """Find out whether the solution asked for does not exist, or only the method failed."""
    if not equation.side:
        advice = "another X0, or stabilizing=True" if method == "newton" else "method='newton'"
        return ConvergenceError(f"method {method!r} reached no solution: {cause}. Try {advice}.")
    asked = "stabilizing" if equation.side > 0 else "anti-stabilizing"
    pencil = f"Z^{equation.star.value} - lambda Z, Z = [[A, B], [C, D]],"
    Z = equation.pencil()
    if StarSylvester(Z, Z, equation.star).pencil_is_singular():
        return SingularEquationError(
            f"the pencil {pencil} is singular, so no {asked} solution exists and any others are "
            "not isolated. Look for a redundant equation."
        )
    values = spectrum(equation.star(Z), Z).values
    if unimodular := on_boundary(values, abs(values) - 1):
        return NotStabilizingError(
            f"there is no {asked} solution: {pencil} has the eigenvalues {unimodular} on the unit "
            "circle. Add damping, or try stabilizing=None."
        )
    if method == "doubling":
        try:
            solve_star_riccati(equation, "qz")
            return method_failed(method, cause)
        except Breakdown:
            pass
    wanted = values[equation.side * (1 - abs(values)) > 0]
    return NotStabilizingError(
        f"there is no {asked} solution to working precision: the deflating subspace of {pencil} "
        f"for the eigenvalues {numbers(wanted)} has no basis of the form [X*; I], as when a mode "
        "cannot be moved by feedback. Try the other side of the circle, or stabilizing=None."
    )
