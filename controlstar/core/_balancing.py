"""The choice of a diagonal scaling, as exponents of two, in which the user's units do not show.

There are two means. A least-squares fit of the entries' logarithms (Curtis and Reid's idea) undoes
any change of units, even where the matrices are reducible. Osborne's or Ruiz's iteration, which see
only large entries and so depend on their start, even out the norms. See `_second_try`.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from ..kernels._blas import Matrix, Vector, lapack
from ._scaling import Exponents, nearest_exponents, scaled

# Factors within 2⁴ of each other cost too few digits to be worth removing.
_NEGLIGIBLE_SPREAD = 4

# Below this order, the fit costs no more than finding out whether it is needed.
_SCREEN_FROM = 32

# Each of Ruiz's sweeps halves the spread of the exponents, which is at most 2¹¹.
_RUIZ_SWEEPS = 11

# Empirical: an entry 2¹⁰ below the largest has half the weight, and so many fits settle.
_OUTLIER = 10
_FITS = 6

# A fit beyond this would take products of two scaled entries out of the floating-point range.
_WIDEST = 250

# In the normal equations, whose entries are counts, this picks the least of equally good fits.
_RIDGE = 1e-12


class Block(NamedTuple):
    """A coefficient whose entry (i, j) takes the exponent ±x[row + i] ± x[column + j]."""

    M: Matrix
    row: int
    column: int
    signs: tuple[int, int] = (1, 1)
    #: Its entries are to be near rate^degree, for one rate that is fitted too.
    degree: int = 0
    weight: float = 1.0


#: The signs of a similarity, D⁻¹MD.
SIMILAR = (-1, 1)


def fit_exponents(blocks: Sequence[Block], unknowns: int) -> Vector:
    """Return the integers x that bring the logarithms of the nonzero entries closest to zero.

    An entry far below its block's largest may be in small units. But it may as well be a rounding
    error, or the tail of a matrix exponential, which no scaling should try to raise. So it weighs
    little, and decides only what no other entry does; and the fit is repeated in the new units.
    """
    logarithms, x = [np.frexp(abs(block.M))[1] for block in blocks], np.zeros(unknowns + 1)
    for _ in range(_FITS):
        weights = []
        for (M, row, column, (s, t), _, weight), L in zip(blocks, logarithms, strict=True):
            L = L + (s * x[row : row + len(M), None] + t * x[column : column + M.shape[1]])
            depth = np.square((L.max(initial=-np.inf, where=M != 0) - L) / _OUTLIER)
            weights.append(np.where(M != 0, weight / (1 + depth * depth), 0))
        x, previous = _least_squares(blocks, logarithms, weights, unknowns), x
        if np.ptp(x[:-1] - previous[:-1]) <= _NEGLIGIBLE_SPREAD:
            break
    if not abs(x[:-1]).max(initial=0) < _WIDEST:
        return np.zeros(unknowns, int)
    return np.array(np.floor(x[:-1] + 1 / np.pi), int)  # ties are at simple fractions


def _least_squares(
    blocks: Sequence[Block], logarithms: list[Matrix], weights: list[Matrix], unknowns: int
) -> Vector:
    """Solve the normal equations for x, followed by the logarithm of the rate."""
    normal, right = np.zeros((unknowns + 1, unknowns + 1), order="F"), np.zeros(unknowns + 1)
    diagonal = np.einsum("ii->i", normal)
    for (M, row, column, (s, t), degree, _), L, W in zip(blocks, logarithms, weights, strict=True):
        i, j, L = slice(row, row + len(M)), slice(column, column + M.shape[1]), W * L
        normal[i, j] += s * t * W
        normal[j, i] += s * t * W.T
        for index, sign, axis in ((i, s, 1), (j, t, 0)):
            counts = W.sum(axis=axis)
            diagonal[index] += counts
            normal[index, -1] -= sign * degree * counts
            right[index] -= sign * L.sum(axis=axis)
        normal[-1, -1] += degree**2 * counts.sum()
        right[-1] += degree * L.sum()
    diagonal += _RIDGE * np.maximum(diagonal / unknowns, 1)
    _, x, info = lapack("posv", normal.dtype)(normal, right, overwrite_a=1)
    return np.zeros_like(right) if info else np.asarray(x)


def looks_balanced(*matrices: Matrix | None) -> bool:
    """Tell cheaply whether large matrices are dense, with like sums in all rows and columns."""
    for M in matrices:
        if M is None:
            continue
        if min(M.shape) < _SCREEN_FROM or 2 * np.count_nonzero(M[::8]) < M[::8].size:
            return False
        moduli = abs(M)
        np.fill_diagonal(moduli, 0)
        if not are_even(moduli.sum(axis=0), moduli.sum(axis=1)):
            return False
    return True


def are_even(*sizes: Vector) -> bool:
    """Tell whether the entries of each vector are positive, and too alike to be worth scaling."""
    return all(x.max() < 2**_NEGLIGIBLE_SPREAD * x.min() for x in sizes)


def is_negligible(*exponents: Exponents) -> bool:
    """Tell whether each of the scalings is nearly uniform."""
    return all(
        isinstance(x, int) or not x.size or np.ptp(x) <= _NEGLIGIBLE_SPREAD for x in exponents
    )


def osborne(M: Matrix, start: Exponents = 0) -> Vector:
    """Return the x for which the rows and columns of 2⁻ˣ M 2ˣ have like norms."""
    factors = lapack("gebal", M.dtype)(scaled(M, -start, start), scale=1, permute=0)[3]
    return np.asarray(start + nearest_exponents(factors))


def largest_entries(A: Any, axis: int) -> Vector:
    """Return the largest modulus in each row (axis 1) or column (axis 0), dense or sparse."""
    peaks = abs(A).max(axis=axis)
    return np.ravel(peaks.toarray() if sparse.issparse(peaks) else peaks)


def scaled_entries(A: Any, rows: Vector, columns: Vector) -> Any:
    """Return `scaled`, for a dense or sparse matrix."""
    if not sparse.issparse(A):
        return scaled(A, rows, columns)
    A = sparse.csr_array(A, copy=True)
    A.data *= np.ldexp(1.0, np.repeat(rows, np.diff(A.indptr)) + columns[A.indices])
    return A


def ruiz(M: Any, rows: Exponents = 0, columns: Exponents = 0) -> tuple[Vector, Vector]:
    """Return r and c, from these starts, for which each row and column of 2ʳ M 2ᶜ peaks near one.

    M may be sparse. If |M| is symmetric and the starts are equal, so are the results.
    """
    r, c = np.zeros(M.shape[0], int) + rows, np.zeros(M.shape[1], int) + columns
    M = scaled_entries(abs(M), r, c)
    for _ in range(_RUIZ_SWEEPS):
        up, right = (-nearest_exponents(np.sqrt(largest_entries(M, axis))) for axis in (1, 0))
        if not (up.any() or right.any()):
            break
        M, r, c = scaled_entries(M, up, right), r + up, c + right
    return r, c


def equilibrate(M: Matrix) -> tuple[Vector, Vector]:
    """Return exponents for the rows and for the columns, by both stages."""
    x = fit_exponents([Block(M, 0, len(M))], sum(M.shape))
    return ruiz(M, x[: len(M)], x[len(M) :])


def equilibrate_symmetric(M: Any, fit: bool | None = None) -> Vector:
    """Return exponents for a congruence of a symmetric, nonnegative M, dense or sparse.

    By default the fit comes first where Ruiz's iteration alone leaves most entries tiny: one large
    row can supply the peak of every other. A congruence cannot tilt, so the fit does no harm.
    """
    if not fit:
        x = ruiz(M)[0]
        if fit is False or not _is_mostly_tiny(scaled_entries(M, x, x)):
            return x
    if not sparse.issparse(M):
        start = fit_exponents([Block(M, 0, 0)], len(M))
        return ruiz(M, start, start)[0]
    entries = sparse.coo_array(M)
    ones = sparse.csr_array((np.ones(entries.nnz), (entries.row, entries.col)), M.shape)
    normal = ones + sparse.diags_array(ones.sum(axis=1))
    right = -np.bincount(entries.row, np.frexp(entries.data)[1], M.shape[0])
    start = np.round(lsqr(normal, right, iter_lim=200)[0]).astype(int)
    return ruiz(M, start, start)[0]


def _is_mostly_tiny(M: Any) -> bool:
    """Tell whether a quarter of the nonzero entries are outliers beside one."""
    entries = M.data if sparse.issparse(M) else M[M != 0]
    return bool(4 * (entries < 2.0 ** (-2 * _OUTLIER)).sum() > len(entries))
