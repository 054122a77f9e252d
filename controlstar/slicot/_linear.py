"""Sylvester, Lyapunov and ⋆-Sylvester equations by SLICOT, under this package's checks."""

from functools import partial
from typing import Any

from ..core._errors import SingularEquationError, verified
from ..core._inputs import MatrixLike, count, flag, method_option
from ..core._refinement import Demand, demand
from ..core._second_try import Balancer, in_either_scaling
from ..core._solution import Solution, empty_solution
from ..feedback._problems import lyapunov_problem
from ..linear._driver import solve_linear
from ..linear._equation import LinearEquation
from ..linear._operator import External, Operator, Solver, SolverFactory
from ..linear.star_sylvester._operator import StarSylvester
from ..linear.star_sylvester._solve import star_problem
from ..linear.sylvester._operator import Sylvester
from ..linear.sylvester._solve import sylvester_problem
from ._binding import slycot
from ._routines import linear_routine, linear_solution, solve_stein_form


def _linear_solver(operator: Sylvester) -> Solver:
    return External(linear_routine(operator.pencils), partial(linear_solution, operator.pencils))


@in_either_scaling
def _verified(
    equation: LinearEquation[Operator], routine: str, solver: SolverFactory, asked: Demand
) -> Solution:
    if not equation.C.size:
        return empty_solution(equation.C, routine)
    try:
        return solve_linear(equation, [solver], asked, named=True)
    except SingularEquationError:
        if not equation.operator.is_singular():  # the routine judges by norms, and gives up sooner
            raise
        raise SingularEquationError(
            f"SLICOT's {routine} does not apply, since the equation is singular: "
            f"{equation.operator.fault()}"
        ) from None


def _solve(
    balancer: Balancer[LinearEquation[Sylvester]], method: str | None, refine: bool | str
) -> Solution:
    slycot()
    routine, asked = linear_routine(balancer(False).operator.pencils), demand(refine)
    method_option(method, ("auto", "slycot", routine))
    return _verified(balancer, routine, _linear_solver, asked._replace(refine=asked.is_full))


@verified
def sylvester(
    A: MatrixLike,
    B: MatrixLike,
    C: MatrixLike,
    *,
    method: str | None = "auto",
    refine: bool | str = True,
) -> Solution:
    """Solve AX + XB = C by SLICOT's ``sb04md``.

    Parameters
    ----------
    A, B, C : array_like
        As for `controlstar.sylvester`, but real.
    method : str
        "auto", or the routine's name.
    refine : bool or "full"
        The routine's result is verified, and is refined only if this is "full".

    Returns
    -------
    Solution

    Notes
    -----
    The routine uses the Hessenberg-Schur method [1]_, in O(m³ + n³) operations.

    References
    ----------
    .. [1] SLICOT, routine SB04MD, after G. H. Golub, S. Nash and C. F. Van Loan, IEEE Trans.
       Automat. Control 24, 909–913, 1979.
    """
    return _solve(sylvester_problem(A, B, C), method, refine)


@verified
def lyap(
    A: MatrixLike,
    Q: MatrixLike,
    C: MatrixLike | None = None,
    E: MatrixLike | None = None,
    method: str | None = None,
    *,
    refine: bool | str = True,
    full_output: bool = False,
) -> Any:
    """Solve the equations of `controlstar.lyap` by SLICOT's ``sb03md57``, ``sb04md`` or ``sg03ad``.

    Parameters
    ----------
    A, Q, C, E : array_like
        As for `controlstar.lyap`, but real.
    method : str, optional
        None, or the routine's name.
    refine : bool or "full"
        The routine's result is verified, and is refined only if this is "full".
    full_output : bool
        Whether to return a `Solution`, which has `error_bound`, in place of X.

    Returns
    -------
    X : ndarray

    See Also
    --------
    controlstar.lyap, compare
    """
    solution = _solve(lyapunov_problem(A, Q, C, E, discrete=False), method, refine)
    return solution if flag("full_output", full_output) else solution.X


@verified
def dlyap(
    A: MatrixLike,
    Q: MatrixLike,
    C: MatrixLike | None = None,
    E: MatrixLike | None = None,
    method: str | None = None,
    *,
    refine: bool | str = True,
    full_output: bool = False,
) -> Any:
    """Solve the equations of `controlstar.dlyap` by ``sb03md57``, ``sb04qd`` or ``sg03ad``.

    Parameters
    ----------
    A, Q, C, E, method, refine, full_output
        As for `lyap`.

    Returns
    -------
    X : ndarray

    See Also
    --------
    controlstar.dlyap, compare
    """
    solution = _solve(lyapunov_problem(A, Q, C, E, discrete=True), method, refine)
    return solution if flag("full_output", full_output) else solution.X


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
) -> Solution:
    """Solve AX + XᵀB = C, which SLICOT lacks, as a Stein equation by its ``sb04qd``.

    Parameters
    ----------
    A, B, C, star, refine, tol
        As for `controlstar.star_sylvester`, but real.
    method : str
        "auto", or the routine's name.
    maxiter : int, optional
        Has no effect, since the routine is direct.

    Returns
    -------
    Solution

    Raises
    ------
    SolverError
        If the reduction does not apply: the pencil has the eigenvalue 1, or A and B are both
        singular.

    See Also
    --------
    controlstar.star_sylvester, compare
    """
    slycot()
    method_option(method, ("auto", "sb04qd"))
    asked = demand(refine, tol, has_tol=True)
    if maxiter is not None:
        count("maxiter", maxiter)
    return _verified(star_problem(A, B, C, star)[0], "sb04qd", _stein_solver, asked)


def _stein_solver(operator: StarSylvester) -> Solver:
    return External("sb04qd", partial(solve_stein_form, operator.A, operator.B))
