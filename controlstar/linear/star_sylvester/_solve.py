"""The front functions for AX + X⋆B = C."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...core._calls import Call, Signature, read_call, solve_compiled
from ...core._errors import NotStabilizingError, number, verified
from ...core._inputs import (
    WORKSPACE,
    MatrixLike,
    as_star,
    conjugates,
    count,
    flag,
    matrices,
    method_option,
)
from ...core._refinement import Demand, demand
from ...core._scaling import UNSCALED, normalize_in_place
from ...core._second_try import Balancer, in_either_scaling
from ...core._solution import Solution, empty_solution
from ...core._stacks import solve_stack
from ...core._tolerances import ROUNDING
from ...kernels._blas import EPS, Breakdown
from ...kernels._sign import MAX_DOUBLINGS
from ...kernels._star import T
from ...kernels.compiled import Job, Kind
from .._driver import DOUBLING_FROM, method_failed, solve_linear
from .._equation import Balanced, LinearEquation
from .._operator import SolverFactory
from ._critical import with_deflation
from ._deflating import Deflating
from ._operator import StarSylvester
from ._pda import PDA
from ._qz import StarQZ
from ._schur import StarSchur
from ._smith import StarSmith, smith_if_fastest

_SIGNATURE = Signature(("A", "B", "C"), ("nn",) * 3, 3)
_METHODS = ("auto", "pda", "smith", "schur", "qz", "deflating")


def star_solvers(
    method: str, n: int, maxiter: int = MAX_DOUBLINGS, scaling: bool = True
) -> Sequence[SolverFactory]:
    """Return the solvers that a method stands for, in the order to try them."""
    if method == "auto":
        doubling = [partial(smith_if_fastest, maxiter)] if n >= DOUBLING_FROM else []
        return [*doubling, StarSchur, StarQZ]
    if method == "pda":
        return [partial(with_deflation, method, partial(PDA, maxiter=maxiter, scaling=scaling))]
    if method == "smith":
        return [partial(StarSmith, swap=swap, maxiter=maxiter) for swap in (False, True)]
    if method == "deflating":
        return [partial(with_deflation, method, Deflating)]
    return [StarSchur if method == "schur" else StarQZ]


def star_problem(
    A: MatrixLike,
    B: MatrixLike,
    C: MatrixLike,
    star: str | None,
    balance: bool = True,
    units: int = 2,
) -> tuple[Balancer[LinearEquation[StarSylvester]], int]:
    """Read the arguments. Return their balancer, and the power of two taken from A and B."""
    A, B, C = matrices("nn nn nn", units * WORKSPACE, A=A, B=B, C=C)
    left, right = normalize_in_place(A, B), normalize_in_place(C)
    operator = StarSylvester(A, B, as_star(star, A))

    def balancer(fit: bool) -> LinearEquation[StarSylvester]:
        given = Balanced(operator, UNSCALED, UNSCALED, operator.bound)
        balanced = operator.balanced(C if fit else None) if balance else given
        return balanced.equation(C, right - left)

    return balancer, left


@verified
def star_sylvester(
    A: MatrixLike,
    B: MatrixLike,
    C: MatrixLike,
    star: str | None = None,
    *,
    method: str | None = "auto",
    refine: bool | str = True,
    tol: float | None = None,
    maxiter: int | None = None,
    scaling: bool = True,
    on_error: str = "raise",
    workers: int | None = None,
) -> Solution:
    """Solve the ⋆-Sylvester equation AX + X⋆B = C.

    The solution is unique if the pencil A⋆ − λB is regular and no two of its eigenvalues (nor one
    taken twice) have λᵢλⱼ⋆ = 1, except that for T a simple eigenvalue 1 is allowed.

    Parameters
    ----------
    A, B, C : (..., n, n) array_like
        The coefficients and the right-hand side.
    star : {"T", "H"}, optional
        Transpose or conjugate transpose. Required for complex data.
    method : {"auto", "pda", "smith", "schur", "qz", "deflating"}
        "auto" takes the fastest route that verifies: "smith", "schur", then "qz". "pda", the
        palindromic doubling algorithm, and "smith" need the spectrum on one side of the unit
        circle; "pda" also allows the simple eigenvalue 1. The others solve any uniquely solvable
        equation, and "qz" is backward stable.
    refine : bool or "full"
        True makes X right to 1e-8, and "full" to 1e-14, by iterative refinement. False returns the
        method's own result. In each case the error is checked, and a miss is a warning.
    tol : float, optional
        The relative residual to reach; by default 1e-14. One above 1e-11 lowers the demand on the
        error to 1000 `tol`.
    maxiter : int, optional
        The most doubling steps in one solve; by default 60.
    scaling : bool
        Whether the PDA balances the data and scales its iterates. If False, they are those of
        Algorithm 1 of Lin and Chiang [1]_, except that an eigenvalue 1 is still deflated first.
    on_error : {"raise", "nan"}
        For a stack of shape (..., n, n): raise the error of the first member that fails, with its
        index; or give NaN for such members, and list them in one warning.
    workers : int, optional
        Threads for a stack; by default the cores that the process may use.

    Returns
    -------
    Solution

    Raises
    ------
    SingularEquationError
        If the solution is not unique to working precision.
    NotStabilizingError
        If a doubling method was asked for and the spectrum does not allow it.
    ConvergenceError
        If the method asked for breaks down, or needs more than `maxiter` steps.

    Warns
    -----
    AccuracyWarning
        If the error is above 1e-8, or the residual above `tol`.

    See Also
    --------
    solvability, star_sylvester_factor, star_sylvester_lstsq

    Notes
    -----
    A direct method, or one doubling step, takes O(n³) operations. "schur" solves a Lyapunov
    equation in K = (A − B⋆)(A + B⋆)⁻¹, and its backward error grows with ‖K‖. "qz" substitutes in
    the QZ form of A − λB⋆ [2]_. "deflating" reads X off a deflating subspace of a palindromic
    pencil of order 2n, and "pda" finds that subspace by squaring the pencil's eigenvalues [1]_.
    "smith" is the squared Smith iteration on an equivalent Stein equation.

    For a spectral radius ρ < 1, the error after k unscaled doubling steps is of order ρ^(2ᵏ).
    Doubling is not backward stable, and can break down on an equation that "auto" solves.

    References
    ----------
    .. [1] Lin and Chiang, "A note on Sylvester-type equations", manuscript.
    .. [2] F. De Terán and F. M. Dopico, "Consistency and efficient solution of the Sylvester
       equation for ⋆-congruence".

    Examples
    --------
    >>> A, B, C = np.array([[1, 2], [0, 1]]), np.array([[4, 0], [1, 3]]), np.eye(2)
    >>> X = cs.star_sylvester(A, B, C, method="pda").X
    >>> np.allclose(A @ X + X.T @ B, C)
    True
    """
    method, asked = method_option(method, _METHODS), demand(refine, tol, has_tol=True)
    limit = MAX_DOUBLINGS if maxiter is None else count("maxiter", maxiter)
    request = _Request(star, method, asked, limit, flag("scaling", scaling))
    call = read_call(request, (A, B, C), on_error, workers)
    return solve_stack(call) if call.is_stack else solve_compiled(call) or request.solve(call)


class _Request(NamedTuple):
    star: str | None
    method: str
    asked: Demand
    maxiter: int
    scaling: bool

    @property
    def signature(self) -> Signature:
        return _SIGNATURE

    @property
    def job(self) -> Job | None:
        is_pda = self.method == "pda" and self.scaling and self.maxiter == MAX_DOUBLINGS
        if not (self.asked.is_plain and (is_pda or self.method == "auto")):
            return None
        return Job(Kind.STAR_SYLVESTER, self.asked.error, 1, conjugates(self.star), is_pda)

    def solve(self, call: Call) -> Solution:
        (A, B, C), units = call.arrays, 4 if self.method == "deflating" else 2
        balancer, power = star_problem(
            A, B, C, self.star, self.scaling or self.method != "pda", units
        )
        return _solve(balancer, self, power)


@in_either_scaling
def _solve(equation: LinearEquation[StarSylvester], request: _Request, power: int) -> Solution:
    _, method, asked, limit, scaling = request
    if not len(equation.C):
        return empty_solution(equation.C, "schur" if method == "auto" else method)
    solvers = star_solvers(method, len(equation.C), limit, scaling)
    err_unit = float(np.exp2(power)) if method == "pda" else 1.0
    try:
        return solve_linear(equation, solvers, asked, method != "auto", err_unit)
    except Breakdown as cause:
        if method in ("pda", "smith"):
            _require_one_side(equation.operator, method)
        raise method_failed(method, cause) from None


def _require_one_side(operator: StarSylvester, method: str) -> None:
    """Raise `NotStabilizingError` if the spectrum is what stopped a doubling method."""
    values = operator.spectrum.values
    if method == "pda" and operator.star is T:
        values = values[abs(values - 1) > EPS**0.5]
    moduli = abs(values)
    if len(values) and moduli.min() <= 1 + ROUNDING and moduli.max() >= 1 - ROUNDING:
        raise NotStabilizingError(
            f"method {method!r} needs the spectrum of A^{operator.star.value} - lambda B on one "
            f"side of the unit circle, but it reaches from {number(values[moduli.argmin()])} to "
            f"{number(values[moduli.argmax()])}. Use method='auto' or 'schur'."
        ) from None
