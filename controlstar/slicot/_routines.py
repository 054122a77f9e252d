"""SLICOT's unchecked X for each kind of equation, in this package's signs. No solver is shared."""

import numpy as np
from control import ControlArgument

from ..core._errors import SingularEquationError, SolverError, number
from ..core._inputs import option
from ..feedback._backends import BACKENDS, Backend
from ..kernels._blas import EPS, Matrix
from ..linear.sylvester._pencils import Pencils
from ..quadratic.riccati._equation import ControlRiccati
from ._binding import call, require_real, slycot

_RICCATI_ROUTINES = ("sb02od", "sg02ad", "sb02md")


def linear_routine(pencils: Pencils) -> str:
    """Name the routine for a Sylvester or Lyapunov equation."""
    if pencils.hermitian:
        return "sb03md57" if pencils.E is None else "sg03ad"
    return "sb04qd" if pencils.discrete else "sb04md"


def linear_solution(pencils: Pencils, C: Matrix) -> Matrix:
    """Solve AXFᵀ + EXBᵀ = C or EXFᵀ − AXBᵀ = C."""
    require_real(C)
    routine, A, (n, m) = linear_routine(pencils), pencils.A, C.shape
    if not pencils.hermitian:  # sb04qd solves X + AXB = C, whatever its docstring says
        A = -A if pencils.discrete else A
        return np.asarray(call(routine, n, m, A, pencils.B.T, C, singular_above=m))
    time, right, I = "D" if pencils.discrete else "C", -C if pencils.discrete else C, np.eye(n)
    if pencils.E is None:
        X, scale = call(routine, A, I, right, time, trana="T", singular_above=n)[2:4]
    else:
        modes = time, "X", "N", "T", "L"  # X alone; not factored; A is transposed; lower triangle
        workspace = max(2 * n * n, 8 * n + 16)  # slycot 0.7.1 refuses its own default from n = 6
        arguments = *modes, n, A, pencils.E, I, I, right
        X, scale = call(routine, *arguments, ldwork=workspace, singular_above=2)[4:6]
    return np.asarray((X + X.T) / (2 * scale))


def solve_stein_form(A: Matrix, B: Matrix, C: Matrix) -> Matrix:
    """Solve AX + XᵀB = C as Y − MYMᵀ = Cᵀ − CMᵀ, with M = AB⁻ᵀ and Y = BᵀX."""
    require_real(C)
    conditions = np.linalg.cond(A, 1), np.linalg.cond(B, 1)
    refusal = "the reduction to a Stein equation for SLICOT's sb04qd does not apply"
    if not min(conditions) * EPS < 1:
        raise SingularEquationError(f"{refusal}: A and B are both singular to working precision")
    if conditions[0] < conditions[1]:
        A, B, C = B.T, A.T, C.T
    M = np.linalg.solve(B, A.T).T
    values = np.linalg.eigvals(M)
    if abs(nearest := values[abs(values - 1).argmin()] - 1) < np.sqrt(EPS):
        raise SolverError(
            f"{refusal}: the eigenvalue {number(nearest + 1)} of the pencil makes that equation "
            "singular. controlstar.star_sylvester solves this critical case."
        )
    n = len(M)
    Y = call("sb04qd", n, n, -M, M.T, C.T - C @ M.T, singular_above=n)
    return np.asarray(np.linalg.solve(B.T, Y))


def riccati_routine(equation: ControlRiccati, method: str | None) -> str:
    """Name the routine for a Riccati equation."""
    method = None if method == "auto" else method
    if method is not None:
        option("routine", method, _RICCATI_ROUTINES)
    if equation.E is not None and method not in (None, "sg02ad"):
        raise ControlArgument(f"SLICOT's {method} takes no E; use sg02ad")
    return method or ("sb02od" if equation.E is None else "sg02ad")


def riccati_solution(equation: ControlRiccati, routine: str | None = None) -> Matrix:
    """Solve a continuous or discrete Riccati equation, with the routine's scaling on."""
    A, B, Q, R, S = equation.A, equation.B, equation.Q, equation.R, equation.S
    require_real(A)
    routine = riccati_routine(equation, routine)
    (n, m), time = B.shape, "D" if equation.discrete else "C"
    sort = "S" if equation.side > 0 else "U"
    workspace = 200 * (2 * n + m + 1)  # ample for LAPACK's blocked code, unlike slycot's default
    if routine == "sb02od":
        cross = S.copy("F") if S.any() else None
        X = call(routine, n, m, A, B, Q, R, time, L=cross, sort=sort, ldwork=workspace)[0]
    elif routine == "sg02ad":
        E = np.eye(n) if equation.E is None else equation.E
        # B and R are given, not factored, by upper triangles; X is refined by the routine.
        modes = time, "B", "N", "U", "N" if S.any() else "Z", "G", sort, "R"
        X = call(routine, *modes, n, m, 0, A, E, B, Q, R, S, ldwork=workspace)[1]
    else:
        if not np.linalg.cond(R) * EPS < 1:
            raise SingularEquationError("SLICOT's sb02md needs R's inverse; use sb02od")
        RB, RS = np.linalg.solve(R, B.T), np.linalg.solve(R, S.T)
        # Without hinv="I", the discrete routine sorts the reciprocals of the poles.
        options = {"hinv": "I", "scal": "G", "sort": sort, "ldwork": workspace}
        X = call(routine, n, A - B @ RS, B @ RB, Q - S @ RS, time, **options)[0]
    return np.asarray((X + X.T) / 2)


def _require_support(like: Matrix, _: str | None) -> None:
    slycot()
    require_real(like)


BACKENDS["slycot"] = Backend(_require_support, linear_solution, riccati_solution)
