"""Evidence, in working precision, that no amount of precision would find a solution."""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import eigvalsh

from ._blas import EPS, Matrix, Vector, lapack, mul, norm
from ._estimates import probe
from ._star import H
from ._twofold import twofold

# Beside the largest entry of a computed null vector, smaller ones may stand for zeros.
_NOISE = 1000 * EPS


def null_vector(M: Matrix, sizes: Matrix) -> tuple[Matrix, float]:
    """Return a column x, and the least ω for which some |ΔM| ≤ ω `sizes` gives (M + ΔM) x = 0.

    That is Oettli and Prager's backward error, which no change of units affects.
    """
    peaks, n = sizes.max(axis=1, keepdims=True), M.shape[1]
    R = lapack("geqrf", M.dtype)(M / np.where(peaks, peaks, 1), lwork=64 * n)[0][:n]
    np.fill_diagonal(R, np.where(abs(R.diagonal()) > EPS**2, R.diagonal(), EPS**2))
    x = probe((n, 1), M.dtype)
    for trans in 2, 0:
        x = lapack("trtrs", M.dtype)(R, x, trans=trans)[0]
        x = x / abs(x).max()
    return _cleaned(M, sizes, x)


def _cleaned(M: Matrix, sizes: Matrix, x: Matrix) -> tuple[Matrix, float]:
    """Return x, with or without the entries that may be rounding, and its backward error."""
    found = []
    for y in np.where(abs(x) > _NOISE, x, 0), x:
        left, terms = abs(mul(M, y)), mul(sizes, abs(y))
        error = float((left / np.where(terms, terms, 1)).max())
        found.append((y, error if y.any() and error < math.inf else math.inf))
    return min(found, key=lambda pair: pair[1])


def has_eigenvalue(
    A: Matrix, E: Matrix, z: complex, normal: complex | None = None, times: int = 1
) -> bool:
    """Tell whether a few roundings of the entries of A − λE give it the eigenvalue z so often.

    For the singular vectors w and x of A − zE, a change of it adds wᴴ(ΔA − zΔE)x to the least
    singular value. That holds only if the vectors are accurate entry by entry. If z stands for a
    boundary with this `normal`, only a move across that counts.
    """
    z = z if z.imag else z.real
    M, sizes = A - z * E, abs(A) + abs(z * E)
    lu, pivots, _ = lapack("getrf", M.dtype)(M)
    np.fill_diagonal(lu, np.where(lu.diagonal() != 0, lu.diagonal(), EPS**2 * (norm(sizes) or 1)))
    vectors = [probe((len(M), 1), M.dtype)]
    for trans in 0, 2, 0:
        y = lapack("getrs", M.dtype)(lu, pivots.copy(), vectors[-1], trans=trans)[0]
        vectors.append(y / abs(y).max())
    (w, left), (x, right) = _cleaned(H(M), sizes.T, vectors[2]), _cleaned(M, sizes, vectors[3])
    if not max(left, right) <= math.sqrt(EPS):
        return False
    value, terms = mul(H(w), mul(M, x)).item(), abs(w) * sizes * abs(x).T
    if normal and M.dtype.kind == "c":
        w = w * np.exp(1j * np.angle(normal * mul(H(w), mul(E, x)).item()))
        image = twofold(x.T) @ A.T - np.full((1, 1), z) @ (twofold(x.T) @ E.T)
        value = (image @ w.conj()).high.item().real
        # The vectors' own errors leave a little of every term.
        terms = sum((abs((w.conj() * P * x.T).real) for P in (A, z * E)), _NOISE * terms)
    growth = np.clip(math.sqrt(len(M)) / 3, 1, 4)  # of the rounding in forming the matrices
    if not abs(value) <= 4 * EPS * min(terms.sum(), growth * norm(terms)):  # at worst; at random
        return False
    rest = np.ix_(np.arange(len(M)) != abs(w).argmax(), np.arange(len(M)) != abs(x).argmax())
    return times == 1 or (len(M) > 1 and has_eigenvalue(A[rest], E[rest], z, normal, times - 1))


def inertia_jumps(matrix_at: Callable[[float], Matrix], roots: Vector, period: float) -> bool:
    """Tell whether a Hermitian matrix plainly changes its inertia at its most isolated root.

    It is singular at the `roots` and repeats with the `period`, if that is finite.
    """
    if not len(roots):
        return False
    roots = np.sort(roots)
    beyond = period - (roots[-1] - roots[0]) if period < math.inf else 1 + abs(roots).max()
    gaps = np.concatenate([[beyond], np.diff(roots), [beyond]])
    wide = np.flatnonzero(gaps > math.sqrt(_NOISE) * gaps.max())  # the others are within clusters
    k = np.minimum(gaps[wide[:-1]], gaps[wide[1:]]).argmax() if len(wide) > 1 else 0
    edges = np.concatenate([[roots[0] - beyond], roots])
    counts = []
    for gap in wide[k : k + 2]:
        M = matrix_at(edges[gap] + gaps[gap] / 2)
        values = eigvalsh(M, check_finite=False) / (_NOISE * norm(M))
        counts.append(((values > 1).sum(), len(M) - (values < -1).sum()))
    return bool(max(least for least, _ in counts) > min(most for _, most in counts))
