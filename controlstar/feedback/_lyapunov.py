"""`lyap` and `dlyap`."""

from functools import partial
from typing import Any, NamedTuple

from control import ControlArgument

from ..core._calls import Call, Signature, read_call, solve_compiled
from ..core._errors import verified
from ..core._inputs import MatrixLike, flag, method_option, optional
from ..core._refinement import Demand, demand
from ..core._second_try import in_either_scaling
from ..core._solution import Solution, empty_solution
from ..core._stacks import solve_stack
from ..kernels._blas import Breakdown
from ..kernels.compiled import Job, Kind
from ..linear._driver import method_failed, solve_linear
from ..linear._equation import LinearEquation
from ..linear._operator import External
from ..linear.sylvester._operator import Sylvester
from ..linear.sylvester._solve import auto_solvers
from ._backends import BACKENDS, attempt
from ._problems import lyapunov_problem

_LYAPUNOV = Signature(("A", "Q", "C", "E"), ("nn",) * 4, 2, compiled_up_to=400, weights=("Q",))
_SYLVESTER = Signature(("A", "Q", "C", "E"), ("nn", "mm", "nm", "nn"), 3, "nm")
_KINDS = (Kind.LYAP, Kind.DLYAP), (Kind.NEGATED_SYLVESTER, Kind.DISCRETE_SYLVESTER)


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
    on_error: str = "raise",
    workers: int | None = None,
) -> Any:
    """Solve AX + XAᴴ + Q = 0; with C, AX + XQ + C = 0; with E, AXEᴴ + EXAᴴ + Q = 0.

    A need not be stable, but no two eigenvalues may have λᵢ + conj(λⱼ) = 0.

    Parameters
    ----------
    A : (..., n, n) array_like
    Q : (..., n, n) array_like
        Hermitian; or, with `C`, any (m, m) matrix.
    C : (n, m) array_like, optional
    E : (n, n) array_like, optional
    method : {None, "scipy", "slycot"}
        None is this package's solver: doubling where it is faster, and otherwise a blocked Schur
        method. The results of the other two are verified too, but refined only if
        `refine` is "full".
    refine : bool or "full"
        True makes X right to 1e-8, and "full" to 1e-14, by iterative refinement. False returns the
        method's own result. In each case the error is checked, and a miss is a warning.
    full_output : bool
        Whether to return a `Solution`, which has `error_bound`, in place of X.
    on_error : {"raise", "nan"}
        For a stack of shape (..., n, n): raise the error of the first member that fails, with its
        index; or give NaN for such members, and list them in one warning.
    workers : int, optional
        Threads for a stack; by default the cores that the process may use.

    Returns
    -------
    X : ndarray
        Exactly Hermitian, unless `C` is given.

    Raises
    ------
    SingularEquationError
        If the solution is not unique to working precision.

    Notes
    -----
    Doubling is the squared Smith iteration [1]_ after a Cayley transform, and the Schur method is
    Bartels and Stewart's [2]_. Both take O(n³) operations.

    References
    ----------
    .. [1] MORLAB, ``ml_dlyap_smith``.
    .. [2] SciPy, ``solve_sylvester``, after R. H. Bartels and G. W. Stewart, Comm. ACM 15,
       820–826, 1972.

    Examples
    --------
    >>> A = np.array([[0, 1], [-2, -3]])
    >>> X = cs.lyap(A, np.eye(2))
    >>> np.allclose(A @ X + X @ A.T + np.eye(2), 0)
    True
    """
    return _call((A, Q, C, E), False, method, refine, full_output, on_error, workers)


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
    on_error: str = "raise",
    workers: int | None = None,
) -> Any:
    """Solve AXAᴴ − X + Q = 0; with C, AXQᵀ − X + C = 0; with E, AXAᴴ − EXEᴴ + Q = 0.

    A need not be stable, but no two eigenvalues may have λᵢ conj(λⱼ) = 1.

    Parameters
    ----------
    A : (..., n, n) array_like
    Q : (..., n, n) array_like
        Hermitian; or, with `C`, any (m, m) matrix.
    C : (n, m) array_like, optional
    E : (n, n) array_like, optional
    method : {None, "scipy", "slycot"}
        As for `lyap`.
    refine, full_output, on_error, workers
        Likewise.

    Returns
    -------
    X : ndarray
        Exactly Hermitian, unless `C` is given.

    Raises
    ------
    SingularEquationError
        If the solution is not unique to working precision.

    See Also
    --------
    lyap : The continuous-time equation, with the methods and their sources.

    Examples
    --------
    >>> A = np.array([[0.5, 1], [0, -0.3]])
    >>> X = cs.dlyap(A, np.eye(2))
    >>> np.allclose(A @ X @ A.T - X + np.eye(2), 0)
    True
    """
    return _call((A, Q, C, E), True, method, refine, full_output, on_error, workers)


def _call(
    given: tuple[Any, ...],
    discrete: bool,
    method: str | None,
    refine: bool | str,
    full_output: bool,
    on_error: str,
    workers: int | None,
) -> Any:
    method, asked = method_option(method, ("auto", *BACKENDS)), demand(refine)
    values = given[0], given[1], optional(given[2]), optional(given[3])
    if values[2] is not None and values[3] is not None:
        raise ControlArgument("give C for a Sylvester equation or E for a descriptor, not both")
    request = _Request(discrete, values[2] is not None, method, asked)
    call = read_call(request, values, on_error, workers, flag("full_output", full_output))
    solution = solve_stack(call) if call.is_stack else solve_compiled(call) or request.solve(call)
    return solution if full_output else solution.X


class _Request(NamedTuple):
    discrete: bool
    is_sylvester: bool
    method: str
    asked: Demand

    @property
    def signature(self) -> Signature:
        return _SYLVESTER if self.is_sylvester else _LYAPUNOV

    @property
    def job(self) -> Job | None:
        if self.method != "auto" or not self.asked.is_plain:
            return None
        return Job(_KINDS[self.is_sylvester][self.discrete], self.asked.error)

    def solve(self, call: Call) -> Solution:
        A, Q, C, E = call.arrays
        return _solve(lyapunov_problem(A, Q, C, E, self.discrete), self.method, self.asked)


@in_either_scaling
def _solve(equation: LinearEquation[Sylvester], method: str, asked: Demand) -> Solution:
    pencils = equation.operator.pencils
    solvers = auto_solvers(equation.operator)
    if method != "auto":
        beyond = "with E" if pencils.E is not None else None
        if pencils.discrete and not pencils.hermitian:
            beyond = "for the discrete Sylvester equation"
        BACKENDS[method].require_support(equation.C, beyond)
        solvers, asked = [partial(_backend_solver, method)], asked._replace(refine=asked.is_full)
    try:
        if equation.C.size:
            return solve_linear(equation, solvers, asked, named=method != "auto")
        return empty_solution(equation.C, "schur")
    except Breakdown as cause:
        raise method_failed(method, cause) from None


def _backend_solver(method: str, operator: Sylvester) -> External:
    return External(method, partial(attempt, BACKENDS[method].solve_linear, operator.pencils))
