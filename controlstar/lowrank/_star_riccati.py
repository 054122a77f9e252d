"""The front function for X A1 A2⋆ X⋆ + XB + CX⋆ + D1 D2⋆ = 0.

With U = B⋆X⋆ and N = CB⁻⋆ this is NU + U⋆ + U⋆(B⁻¹A1)(B⁻¹A2)⋆U + D1 D2⋆ = 0. A Newton step changes
N only by terms in the range of U⋆, so all steps share one Krylov space, and each is a small
⋆-Sylvester equation there. Newton's method therefore runs on the projected equation.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ..core._errors import (
    ConvergenceError,
    NotStabilizingError,
    SolverError,
    collected_warnings,
    numbers,
    verified,
)
from ..core._inputs import MatrixLike, as_star, flag
from ..core._scaling import exponent, scaled
from ..kernels._blas import Matrix, mul, norm, ratio
from ..kernels._estimates import probe
from ..kernels._schur import eigenvalues
from ..kernels._sparse import times
from ..kernels._star import H, Star
from ..quadratic.star_riccati import _solve as dense
from ._arnoldi import survey
from ._inputs import Limits, read
from ._krylov import MAX_STEPS, STALLED, Quotient, project
from ._solution import LowRankSolution
from ._spectrum import outer_eigenpairs, regular_factor, require_regular, updated_solve
from ._tall import coordinates

_ASKED, _WHERE = {1: "stabilizing", -1: "anti-stabilizing"}, {1: "inside", -1: "outside"}

# Empirical: a projection of this order shows on which side of the circle most eigenvalues lie.
_TELLING = 12


@verified
def star_riccati(
    A1: MatrixLike,
    A2: MatrixLike,
    B: MatrixLike,
    C: MatrixLike,
    D1: MatrixLike,
    D2: MatrixLike,
    star: str | None = None,
    *,
    stabilizing: bool | None = True,
    tol: float = 1e-10,
    maxiter: int | None = None,
) -> LowRankSolution:
    """Solve X A1 A2⋆ X⋆ + XB + CX⋆ + D1 D2⋆ = 0 for factors of X, by default the stabilizing one.

    Newton's method, with its inner PDA, runs on an extended Krylov space of CB⁻⋆. The closed loop,
    as for `controlstar.star_riccati`, lies on one side of the unit circle. So C⋆ − λB can have only
    few eigenvalues on the other, and D1 and D2 must excite those.

    Parameters
    ----------
    A1, A2 : (n, s) array_like
        With few columns.
    B, C : (n, n) sparse matrices
        B must be invertible; or with ``stabilizing=False``, C.
    D1, D2 : (n, r) array_like
        With few columns.
    star : {"T", "H"}, optional
        Transpose or conjugate transpose. Required for complex data.
    stabilizing : bool or None
        True asks for the closed loop inside the unit circle and False for outside. None accepts
        whichever solution Newton's method reaches from zero.
    tol : float
        The relative residual to reach.
    maxiter : int, optional
        The most steps, each of which adds up to 4r columns; by default 100.

    Returns
    -------
    LowRankSolution

    Raises
    ------
    NotStabilizingError
        If no solution on that side was found. An eigenvalue beyond the circle can be missed among
        many that are just within it.
    SingularEquationError
        If that matrix is singular.
    ConvergenceError
        If the iteration ends far from a solution.

    Warns
    -----
    AccuracyWarning
        If the residual is above `tol`, or stability is in doubt.

    Notes
    -----
    B and C are factored once. The space [1]_ grows by a block at each step, and
    `controlstar.star_riccati` solves the projected equation by the method of [2]_.

    References
    ----------
    .. [1] V. Simoncini's code ``kpik.m`` for the Lyapunov equation, after V. Simoncini, SIAM J.
       Sci. Comput. 29, 1268–1288, 2007.
    .. [2] Lin and Chiang, A note on Sylvester-type equations, manuscript.

    Examples
    --------
    >>> from scipy import sparse
    >>> C = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(2000, 2000))
    >>> B, d = 2 * C + sparse.eye_array(2000), np.eye(2000, 1)
    >>> cs.lowrank.star_riccati(d, d, B, C, d, -d).residual < 1e-10
    True
    """
    limits = Limits.of(tol, maxiter, MAX_STEPS)
    B, C, A1, A2, D1, D2 = read("nn nn ns ns nr nr", B=B, C=C, A1=A1, A2=A2, D1=D1, D2=D2)
    side = 0 if stabilizing is None else 1 if flag("stabilizing", stabilizing) else -1
    if not len(D1):
        return LowRankSolution(D1[:, :0], D1[:, :0], 0.0, ())
    given = _Equation(A1, A2, B, C, D1, D2, as_star(star, B))

    @cache
    def try_the_other_side() -> None:
        rank = len(D1)
        with suppress(SolverError, _OtherSide), collected_warnings():
            rank = _solve(given, -side, limits, None).rank
        if 2 * rank < len(D1):
            raise _OtherSide

    try:
        return _solve(given, side, limits, try_the_other_side)
    except _OtherSide:
        raise NotStabilizingError(
            f"most eigenvalues of the pencil of C and B lie {_WHERE[-side]} the unit circle, so a "
            f"solution of low rank can only be {_ASKED[-side]}: pass stabilizing={side < 0}. The "
            f"{_ASKED[side]} one would have to move them all, which needs the dense solver."
        ) from None


class _OtherSide(Exception):
    """Ends an iteration, since the solution on the other side has been found to have a low rank."""


class _Equation(NamedTuple):
    A1: Matrix
    A2: Matrix
    B: Any
    C: Any
    D1: Matrix
    D2: Matrix
    star: Star

    def starred(self) -> "_Equation":
        """Return the ⋆ of the equation. It has the same X, and the reciprocal closed loop."""
        A1, A2, B, C, D1, D2, op = self
        return _Equation(A2, A1, op(C).tocsr(), op(B).tocsr(), D2, D1, op)


def _solve(
    given: _Equation, side: int, limits: Limits, in_doubt: Callable[[], None] | None
) -> LowRankSolution:
    """Call `in_doubt` if most eigenvalues of a projection are on the wrong side.

    Without it this is a trial, which then gives up, and does not check its closed loop.
    """
    A1, A2, B, C, D1, D2, op = given.starred() if side < 0 else given
    powers = exponent(D1), exponent(D2)
    # This divides X by 2 to the sum of the powers.
    D1, D2 = scaled(D1, -powers[0]), scaled(D2, -powers[1])
    A1, A2 = scaled(A1, powers[0]), scaled(A2, powers[1])
    Bs = op(B).tocsr()
    of_Bs = require_regular(
        "C" if side < 0 else "B",
        Bs,
        "and the low-rank method needs its inverse. Use the dense solver.",
    )
    inner = tuple(of_Bs.solve_starred(A, op) for A in (A1, A2))

    def solve(W: Matrix, T: Matrix) -> Matrix:
        (a1, a2), (d1, d2) = (mul(op(W), A) for A in inner), (mul(H(W), D) for D in (D1, D2))
        if side and _TELLING <= len(T) < len(W) and 2 * (abs(eigenvalues(T)) > 1).sum() > len(T):
            if in_doubt is None:
                raise _OtherSide
            in_doubt()
        A, D, inside = mul(a1, op(a2)), mul(d1, op(d2)), True if side else None
        return op(dense.star_riccati(A, np.eye(len(T)), T, D, op.value, stabilizing=inside).X)

    d1, d2 = coordinates(D1, D2)
    size, start = norm(mul(d1, op(d2))), np.hstack([D1, D2])
    N = Quotient(C, Bs, regular_factor(C), of_Bs)
    found = project(N, start * bool(size), size, op, solve, limits, inner)
    del N
    P, L = found.right, of_Bs.solve(found.left)  # X = P L⋆
    XA1, XA2 = (mul(P, mul(op(L), A)) for A in (A1, A2))
    x1, x2, p, BL, CL, d1, d2 = coordinates(XA1, XA2, P, times(Bs, L), times(C, L), D1, D2)
    residual = ratio(
        norm(mul(x1, op(x2)) + mul(p, op(BL)) + mul(CL, op(p)) + mul(d1, op(d2))), size
    )
    if found.failure and not residual <= limits.tol:
        if not side:
            raise ConvergenceError(f"on the Krylov space, {found.failure}")
        raise NotStabilizingError(
            f"no {_ASKED[side]} solution of low rank was found, as when the pencil of C and B has "
            f"many eigenvalues {_WHERE[-side]} the unit circle. Use the dense solver."
        )
    limits.judge(residual, found.history, STALLED)
    left, right = scaled(P, powers[0]), scaled(op.scalars(L), powers[1])
    solution = LowRankSolution(left, right, residual, tuple(found.history))
    if not (side and in_doubt):
        return solution
    divide = updated_solve(of_Bs.solve, XA2, op(A1))

    def closed_loop(V: Matrix) -> Matrix:
        V = divide(V)
        return np.asarray(times(C, V) + mul(XA1, mul(op(A2), V)))

    x = probe((len(P), 1), B.dtype)
    seen = survey(closed_loop, x / norm(x))
    is_suspect = seen.needs_search or seen.suspects.size
    if is_suspect and len(values := outer_eigenpairs(closed_loop, len(P), B.dtype)[0]):
        raise NotStabilizingError(
            f"the closed loop has the eigenvalues {numbers(op.scalars(values) ** side)}, which are "
            f"not {_WHERE[side]} the unit circle: D1 and D2 do not excite these modes, or A1 and "
            "A2 cannot move them. Add a small column to D1 and D2 that does, or use the dense "
            "solver."
        )
    return solution
