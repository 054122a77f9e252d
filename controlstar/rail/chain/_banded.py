"""Cholesky's method on dense blocks of a band, for slender cells and many right-hand sides.

SuperLU solves at the speed of vector operations. Cut at its bandwidth, a matrix is block
tridiagonal, and a solve is a few matrix products for each block: several times faster.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import cholesky, solve_triangular
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ...core._memory import require_memory
from ...kernels._blas import Matrix, Vector, mul
from ...kernels._sparse import Factor, dense, times

# Smaller blocks cost more in calls than in arithmetic. A band that is wider than this many times
# the entries in a row fills far more than a sparse factorization. Both are empirical.
_MIN_BLOCK = 64
_MAX_FILL = 30


class BandedCholesky:
    """A real, positive definite matrix as RᵀR, with R block bidiagonal in the given order."""

    def __init__(self, A: Any, order: Vector, width: int) -> None:
        require_memory("the band of the interior", (len(order), width), 8, 4)
        A, self._width, self._order = A[order][:, order], width, order
        self._inverses: list[Matrix] = []
        self._uppers: list[Matrix] = []
        for start in range(0, len(order), width):
            rows, end = A[start : start + width], start + width
            pivot = dense(rows[:, start:end])
            if start:
                pivot -= mul(self._uppers[-1].T, self._uppers[-1])
            self._inverses.append(solve_triangular(cholesky(pivot), np.eye(len(pivot))))
            self._uppers.append(mul(self._inverses[-1].T, dense(rows[:, end : end + width])))

    def solve(self, B: Matrix) -> Matrix:
        """Return A⁻¹B."""
        X = np.split(B[self._order], range(self._width, len(B), self._width))
        for j, inverse in enumerate(self._inverses):
            X[j] = mul(inverse.T, X[j] - mul(self._uppers[j - 1].T, X[j - 1]) if j else X[j])
        for j, inverse in reversed(list(enumerate(self._inverses))):
            X[j] = mul(inverse, X[j] - mul(self._uppers[j], X[j + 1]) if j + 1 < len(X) else X[j])
        return np.vstack(X)[np.argsort(self._order)]


def real_product(A: Any, X: Matrix) -> Matrix:
    """Multiply a complex matrix by one that needs no complex copy if it is real."""
    if A.dtype.kind == "c":
        return times(A, X)
    pairs = np.ascontiguousarray(X, complex).view(float)
    return np.ascontiguousarray(times(A, pairs)).view(complex)


def definite_factor(A: Any) -> BandedCholesky | Factor:
    """Factor a sparse matrix that should be positive definite; the band fails if it is not."""
    graph = sparse.csr_array(A)
    indices, starts = (part.astype(np.int32) for part in (graph.indices, graph.indptr))
    graph = sparse.csr_array((graph.data, indices, starts), graph.shape)
    choices = []
    for order in np.arange(A.shape[0]), reverse_cuthill_mckee(graph, symmetric_mode=True):
        rows, columns = np.argsort(order)[np.array(graph.nonzero())]
        choices.append((int(abs(rows - columns).max(initial=0)), order))
    width, order = min(choices, key=lambda choice: choice[0])
    if width * A.shape[0] > _MAX_FILL * A.nnz:
        return Factor(A)
    return BandedCholesky(graph, order, max(width, _MIN_BLOCK))
