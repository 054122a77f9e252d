"""Proof that no controller reaches a level, for a singular plant too.

A stabilizing controller's loop is analytic on any disc in the right half plane, and no larger there
than on the axis. A Möbius map takes a very wide disc to the half plane, and the plant to a regular
one. If Glover and Doyle's conditions fail for that, they bound the optimum from below.
"""

from decimal import Decimal, localcontext

import numpy as np

from ..arithmetic import eliminate, exact, eye, solve, stable_graph
from .exact import States

# The disc spans so many decades to either side of the bandwidth.
_DECADES = 12
_DIGITS = 150


def _substituted(P: States, a: Decimal, b: Decimal, c: Decimal, d: Decimal) -> States:
    """Return the system that has at s the value at (as + b)/(cs + d)."""
    I = eye(len(P.A))
    W = solve(a * I - c * P.A, I)
    B, C = W @ P.B, (a * d - b * c) * (P.C @ W)
    return States(W @ (d * P.A - b * I), B, C, P.D + c * (P.C @ B), False)


def _on_disc(P: States, bandwidth: float) -> States:
    """In discrete time the bandwidth is per sample."""
    one, wide = Decimal(1), Decimal(10) ** _DECADES
    if P.discrete:
        P = _substituted(P, one, one, -one, one)
    return _substituted(P, one, Decimal(bandwidth) / wide, 1 / wide / Decimal(bandwidth), one)


def _is_semidefinite(M: np.ndarray) -> bool:
    M = M + Decimal("1e-50") * np.diag(abs(M.diagonal()) + Decimal("1e-40"))
    while len(M) and M[0, 0] > 0:
        M = M[1:, 1:] - M[1:, :1] @ M[:1, 1:] / M[0, 0]
    return not len(M)


def _full_information(P: States, p: int, m: int, gamma: Decimal) -> np.ndarray | None:
    """Return the semidefinite, stabilizing solution, if there is one."""
    A, B, C, D = P.A, P.B, P.C[:-p], P.D[:-p]
    R, w = D.T @ D, B.shape[1] - m
    R[:w, :w] -= gamma * gamma * eye(w)
    if not _is_semidefinite(R[:w, w:] @ solve(R[w:, w:], R[w:, :w]) - R[:w, :w]):
        return None
    H = np.block([[A, exact(np.zeros(A.shape))], [-C.T @ C, -A.T]])
    H = H - np.vstack([B, -C.T @ D]) @ solve(R, np.hstack([D.T @ C, B.T]))
    try:
        X = stable_graph(H * (1 / eliminate(H, H[:, :1])[1] ** (Decimal(1) / len(H))), len(A))
    except ArithmeticError:
        return None
    return X if _is_semidefinite(X) else None


def _dual(P: States) -> States:
    return States(P.A.T, P.C.T, P.B.T, P.D.T, P.discrete)


def is_out_of_reach(P: States, level: float, bandwidth: float, p: int = 1, m: int = 1) -> bool:
    """Tell whether every stabilizing controller's H∞ norm is provably above this level."""
    with localcontext() as context:
        context.prec = _DIGITS
        P, gamma = _on_disc(P, bandwidth), Decimal(level)
        if (X := _full_information(P, p, m, gamma)) is None:
            return True
        if (Y := _full_information(_dual(P), m, p, gamma)) is None:
            return True
        return not _is_semidefinite(gamma * gamma * X - X @ Y @ X)


def least_h2_norm(P: States) -> float:
    """Return the optimum of a continuous plant with D₁₁ = 0, regular but for poles on the axis."""
    with localcontext() as context:
        context.prec = _DIGITS
        X, Y = (_full_information(Q, 1, 1, Decimal(10) ** 40) for Q in (P, _dual(P)))
        B1, D12 = P.B[:, :-1], P.D[:-1, -1:]
        F = P.B[:, -1:].T @ X + D12.T @ P.C[:-1]
        return float(((B1.T @ X @ B1).trace() + (F @ Y @ F.T / (D12.T @ D12))[0, 0]).sqrt())
