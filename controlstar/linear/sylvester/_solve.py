"""The front function for AX + XB = C, and the policy for all of its relatives."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...core._calls import Call, Signature, read_call, solve_compiled
from ...core._errors import NotStabilizingError, verified
from ...core._inputs import WORKSPACE, MatrixLike, matrices, method_option
from ...core._refinement import Demand, demand
from ...core._scaling import normalize_in_place
from ...core._second_try import Balancer, in_either_scaling
from ...core._solution import Solution, empty_solution
from ...core._stacks import solve_stack
from ...kernels._blas import Breakdown, Matrix
from ...kernels._schur import eigenvalues
from ...kernels._star import H
from ...kernels.compiled import Job, Kind
from .._driver import DOUBLING_FROM, method_failed, solve_linear
from .._equation import LinearEquation
from .._operator import SolverFactory
from ._doubling import SylvesterDoubling
from ._invariant import Invariant
from ._operator import Sylvester
from ._pencils import Pencils
from ._schur import SylvesterSchur, without_descriptor

_SIGNATURE = Signature(("A", "B", "C"), ("mm", "nn", "mn"), 3, "mn")
_NAMED: dict[str, SolverFactory] = {
    "schur": SylvesterSchur,
    "doubling": partial(SylvesterDoubling, insist=True),
    "invariant": Invariant,
}


def auto_solvers(operator: Sylvester) -> Sequence[SolverFactory]:
    """Return the solvers of method "auto", fastest first."""
    pencils = operator.pencils
    large = min(len(pencils.A), len(pencils.B)) >= DOUBLING_FROM
    doubling = [SylvesterDoubling] if large and pencils.E is None and pencils.F is None else []
    reducing = [without_descriptor] if pencils.hermitian and pencils.E is not None else []
    return [*doubling, *reducing, SylvesterSchur]


def balancer(pencils: Pencils, C: Matrix, power: int) -> Balancer[LinearEquation[Sylvester]]:
    """Return the balancer for normalized data. The user's X is 2^`power` times their solution."""
    return lambda fit: Sylvester(pencils).balanced(C if fit else None).equation(C, power)


def sylvester_problem(
    A: MatrixLike, B: MatrixLike, C: MatrixLike, units: int = 2
) -> Balancer[LinearEquation[Sylvester]]:
    """Read the arguments of `sylvester`."""
    A, B, C = matrices("mm nn mn", units * WORKSPACE, A=A, B=B, C=C)
    left, right = normalize_in_place(A, B), normalize_in_place(C)
    rate = float(np.exp2(left))
    return balancer(Pencils(A, np.asfortranarray(H(B)), rates=(rate, rate)), C, right - left)


@verified
def sylvester(
    A: MatrixLike,
    B: MatrixLike,
    C: MatrixLike,
    *,
    method: str | None = "auto",
    refine: bool | str = True,
    on_error: str = "raise",
    workers: int | None = None,
) -> Solution:
    """Solve the Sylvester equation AX + XB = C.

    The solution is unique if A and −B have no eigenvalue in common.

    Parameters
    ----------
    A : (..., m, m) array_like
    B : (..., n, n) array_like
    C : (..., m, n) array_like
    method : {"auto", "schur", "doubling", "invariant"}
        "schur" is the blocked method of Bartels and Stewart. "doubling" needs a vertical line
        between the spectra of A and −B, as when A and B are both stable; "auto" takes it where it
        is faster. "invariant" reads X off an invariant subspace.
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

    Raises
    ------
    SingularEquationError
        If the solution is not unique to working precision.
    NotStabilizingError
        If "doubling" was asked for and the spectra do not allow it.
    ConvergenceError
        If the method asked for breaks down.

    Warns
    -----
    AccuracyWarning
        If the error is above 1e-8.

    Notes
    -----
    "schur" takes O(m³ + n³) operations for the Schur forms of A and B [1]_. "doubling" is the
    squared Smith iteration on their Cayley transforms: it needs only inversions and products, but
    more steps as the spectra approach the line. "invariant" orders the Schur form of
    ``[[-A, C], [0, B]]`` [2]_ anew for each solve, and is the slowest.

    References
    ----------
    .. [1] SciPy, ``scipy.linalg.solve_sylvester``, after R. H. Bartels and G. W. Stewart,
       Comm. ACM 15, 820–826, 1972.
    .. [2] Lin and Chiang, "A note on Sylvester-type equations", manuscript, section 3.

    Examples
    --------
    >>> A, B, C = np.array([[1, 2], [0, 3]]), np.array([[4]]), np.array([[1], [7]])
    >>> X = cs.sylvester(A, B, C).X
    >>> np.allclose(A @ X + X @ B, C)
    True
    """
    request = _Request(method_option(method, ("auto", *_NAMED)), demand(refine))
    call = read_call(request, (A, B, C), on_error, workers)
    return solve_stack(call) if call.is_stack else solve_compiled(call) or request.solve(call)


class _Request(NamedTuple):
    method: str
    asked: Demand

    @property
    def signature(self) -> Signature:
        return _SIGNATURE

    @property
    def job(self) -> Job | None:
        is_plain = self.method == "auto" and self.asked.is_plain
        return Job(Kind.SYLVESTER, self.asked.error) if is_plain else None

    def solve(self, call: Call) -> Solution:
        A, B, C = call.arrays
        return _solve(sylvester_problem(A, B, C, 3 if self.method == "invariant" else 2), *self)


@in_either_scaling
def _solve(equation: LinearEquation[Sylvester], method: str, asked: Demand) -> Solution:
    if not equation.C.size:
        return empty_solution(equation.C, "schur" if method == "auto" else method)
    solvers = auto_solvers(equation.operator) if method == "auto" else [_NAMED[method]]
    try:
        return solve_linear(equation, solvers, asked, named=method != "auto")
    except Breakdown as cause:
        pencils = equation.operator.pencils
        a, b = (pencils.rates[0] * eigenvalues(M).real for M in (pencils.A, -pencils.B))
        if method == "doubling" and a.min() <= b.max() and b.min() <= a.max():
            raise NotStabilizingError(
                "method 'doubling' needs a vertical line between the spectra of A and -B, but "
                f"their real parts span [{a.min():.4g}, {a.max():.4g}] and [{b.min():.4g}, "
                f"{b.max():.4g}]. Use method='auto' or 'schur'."
            ) from None
        raise method_failed(method, cause) from None
