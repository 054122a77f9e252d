"""The real Schur form in double-double precision, by Francis's double-shift QR iteration.

The compiled core does it (`francis.h`). Without the core, the same steps run on decimals.
"""

from decimal import Context, Decimal, localcontext

import numpy as np
from scipy.sparse.csgraph import connected_components

from . import compiled
from ._blas import EPS, Breakdown, Matrix
from ._precision import unit_of
from ._twofold import Twofold

_JOB = compiled.Job(compiled.Kind.SCHUR, 0.0)

# As in LAPACK: the sweeps allowed for an eigenvalue, and how often a shift is exceptional.
_MAX_SWEEPS, _EXCEPTIONAL = 90, 10


def twofold_schur_form(A: Twofold) -> tuple[Twofold, Twofold]:
    """Return T and U with A = U T Uᵀ. A 2 × 2 block of T has equal diagonal entries.

    The states are first put in block triangular order, so that systems in series do not mix.
    """
    blocks = connected_components(A.high != 0, connection="strong")[1]
    order = np.argsort(-blocks, kind="stable")
    T, U = _schur_form(A[np.ix_(order, order)])
    return T, U[np.argsort(order)]


def _schur_form(A: Twofold) -> tuple[Twofold, Twofold]:
    n, unit = len(A), 2 * unit_of(A.high)
    A = A * (1 / unit)
    if compiled.core:
        high, low = np.empty((2, 1, 2 * n, n))
        if compiled.solve(_JOB, [A.high.T, A.low.T], (high, low), 0, 1, compiled.WORKING).declined:
            raise Breakdown("the QR iteration in double-double precision did not converge")
        both = Twofold(high[0], low[0])
        return both[:n].T * unit, both[n:].T
    with localcontext(Context(prec=38)):
        M = np.vstack([_decimals(np.eye(n)), _decimals(A.high) + _decimals(A.low)])
        _reduce_in_place(M)
        both = Twofold(M.astype(float), (M - _decimals(M.astype(float))).astype(float))
    return both[n:] * unit, both[:n]


def _decimals(M: Matrix) -> Matrix:
    return np.asarray(np.frompyfunc(Decimal, 1, 1)(M))


def _rotate(M: Matrix, k: int, x: Decimal, y: Decimal) -> Decimal:
    """Apply to M = [U; H] the similarity in planes k and k + 1 that takes (x, y) to (r, 0)."""
    if not y:
        return x
    r, n = (x * x + y * y).sqrt(), M.shape[1]
    G = np.array([[x / r, y / r], [-y / r, x / r]])
    M[n + k : n + k + 2] = G @ M[n + k : n + k + 2]
    M[:, k : k + 2] = M[:, k : k + 2] @ G.T
    return r


def _annihilate(M: Matrix, i: int, j: int) -> None:
    H = M[M.shape[1] :]
    _rotate(M, i - 1, H[i - 1, j], H[i, j])
    H[i, j] = Decimal(0)


def _reduce_in_place(M: Matrix) -> None:
    """Overwrite [I; A], whose norm is about one, with [U; T]."""
    end, sweeps = M.shape[1], 0
    H = M[end:]
    for j in range(end):
        for i in range(end - 1, j + 1, -1):
            _annihilate(M, i, j)
    while end:
        top = last = end - 1
        while top:
            beside = abs(H[top, top]) + abs(H[top - 1, top - 1]) + (sweeps > 2 * _EXCEPTIONAL)
            if abs(H[top, top - 1]) <= Decimal(EPS**2) * beside:
                H[top, top - 1] = Decimal(0)
                break
            top -= 1
        if top >= last - 1:
            if top < last:
                _standardize(M, top)
            end, sweeps = top, 0
        elif (sweeps := sweeps + 1) > _MAX_SWEEPS:
            raise Breakdown("the QR iteration in double-double precision did not converge")
        else:
            _sweep(M, top, end, is_exceptional=not sweeps % _EXCEPTIONAL)


def _sweep(M: Matrix, top: int, end: int, is_exceptional: bool) -> None:
    """Chase a bulge down the rows, with the eigenvalues of their last 2 × 2 block as shifts."""
    H = M[M.shape[1] :]
    (a, b), (c, d) = H[end - 2 : end, end - 2 : end]
    if is_exceptional:
        w = abs(c) + abs(H[end - 2, end - 3])
        a, b, c, d = d + 3 * w / 4, -7 * w / 16, w, d + 3 * w / 4
    (h00, h01), (h10, h11), (_, h21) = H[top : top + 3, top : top + 2]
    y = _rotate(M, top + 1, h10 * (h00 - a + h11 - d), h10 * h21)
    _rotate(M, top, (h00 - a) * (h00 - d) + h01 * h10 - b * c, y)
    for j in range(top, end - 2):
        for i in range(min(j + 3, end - 1), j + 1, -1):
            _annihilate(M, i, j)


def _standardize(M: Matrix, k: int) -> None:
    """Split a 2 × 2 block by an eigenvector, or if it has none, even out its diagonal."""
    block = M[M.shape[1] :][k : k + 2, k : k + 2]
    (a, b), (c, d) = block
    half, mean = (a - d) / 2, (b + c) / 2
    if (square := half * half + b * c) < 0:
        _rotate(M, k, mean + (mean * mean + half * half).sqrt().copy_sign(mean), -half)
        block[0, 0] = block[1, 1] = d + half
    else:
        _rotate(M, k, half + square.sqrt().copy_sign(half), c)
        block[1, 0] = Decimal(0)
