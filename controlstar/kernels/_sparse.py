"""Products, norms and one LU factorization, for matrices that may be dense or sparse."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_flow
from scipy.sparse.linalg import splu

from ._blas import EPS, Breakdown, Matrix, Vector, mul, norm
from ._estimates import probe
from ._lu import LU
from ._star import Star

# Minimum degree on A + Aᵀ gives the least fill, and a digit or two more of tiny eigenvalues, but
# only if the pivots are diagonal. Up to an (empirical) order other pivots cannot cost much.
_SYMMETRIC = {"permc_spec": "MMD_AT_PLUS_A", "options": {"SymmetricMode": True}}
_SMALL = 2000

# With this ordering SuperLU's relaxed supernodes cost 20 times the time on unstructured meshes.
# Without them it takes half the time and memory of the default, COLAMD.
_DIAGONAL = {**_SYMMETRIC, "relax": 1, "panel_size": 4, "diag_pivot_thresh": 0.1}

# COLAMD bounds the fill for any pivots. Factors with so few times the entries cannot be beaten.
_GENERAL, _LITTLE_FILL = {"relax": 1, "panel_size": 4}, 2

# The backward error that diagonal pivots may leave: a digit more than partial pivoting does.
_STABLE = 100 * EPS

# SciPy raises RuntimeError for a singular matrix and for a failed allocation alike. SuperLU reports
# the bytes that it had allocated in a 32-bit `info`, and if that overflows, SciPy blames arguments.
_FAILED_ALLOCATION = re.compile("alloc|memory|gstrf was called with invalid", re.IGNORECASE)

_SINGULAR = "a matrix that it must invert is singular"


def times(A: Any, X: Matrix) -> Matrix:
    """Return A X for a dense or sparse A."""
    return np.asarray(A @ X) if sparse.issparse(A) else mul(A, X)


def dense(A: Any) -> Matrix:
    """Return a dense or sparse matrix as an array."""
    return np.asarray(A.toarray("F") if sparse.issparse(A) else A)


def size_of(A: Any) -> float:
    """Return the Frobenius norm of a dense or sparse matrix."""
    return norm(A.data if sparse.issparse(A) else A)


def column_norms(X: Matrix) -> Vector:
    """Return the columns' norms, whatever their magnitude."""
    return np.array([norm(x) for x in X.T])


@contextmanager
def _superlu_errors(order: int) -> Iterator[None]:
    """Turn a failure of SuperLU into `MemoryError` or `Breakdown`."""
    try:
        yield
    except (RuntimeError, SystemError, MemoryError) as cause:
        if isinstance(cause, MemoryError) or _FAILED_ALLOCATION.search(str(cause)):
            raise MemoryError(
                f"there is not enough memory for the sparse LU factors of a {order} x {order} "
                "matrix and their workspace. Reduce the model, or allow the process more memory. "
                "With any amount, SuperLU takes at most about 70 million nonzeros."
            ) from cause
        if isinstance(cause, SystemError):
            raise
        raise Breakdown(_SINGULAR) from None


def structural_rank(A: Any) -> int:
    """Return the most stored entries that permuting a square CSC matrix puts on its diagonal.

    That is the greatest flow from a source through the columns and rows to a sink. SciPy's own
    `structural_rank` can take minutes on a grid's Laplacian with permuted rows.
    """
    n: int = A.shape[0]
    if A.diagonal().all():
        return n
    source, sink = 2 * n, 2 * n + 1
    heads = np.concatenate([A.indices + n, np.full(n, sink), np.arange(n)], dtype=np.int32)
    starts = np.concatenate([A.indptr, A.nnz + 1 + np.arange(n), [len(heads)] * 2], dtype=np.int32)
    network = sparse.csr_array((np.ones_like(heads), heads, starts), (sink + 1, sink + 1))
    return int(maximum_flow(network, source, sink).flow_value)


def _has_dense_lines(A: Any) -> bool:
    """Only COLAMD sets dense rows and columns aside, and this is its own limit."""
    return bool(max(np.diff(A.indptr).max(), np.bincount(A.indices).max()) > 10 * A.shape[0] ** 0.5)


def _options(A: Any) -> dict[str, Any]:
    """Choose SuperLU's ordering for a matrix stored by columns."""
    if A.shape[0] <= _SMALL:
        return _SYMMETRIC
    if _has_dense_lines(A):
        return {}
    largest = np.maximum.reduceat(abs(A.data), A.indptr[:-1])
    return _DIAGONAL if (abs(A.diagonal()) >= largest).all() else {}


class Factor:
    """An LU factorization of a dense or sparse matrix, which it leaves unchanged.

    Raises `Breakdown` if the matrix is singular, and `MemoryError` if the factors do not fit.
    Several threads may solve at once. But SciPy frees sparse factors only in the thread that made
    them, so that thread should be the last to hold them.
    """

    def __init__(self, A: Any, options: dict[str, Any] | None = None) -> None:
        self._real = A.dtype.kind != "c"
        self._dense = None if sparse.issparse(A) else LU(A)
        if self._dense is None:
            columns = sparse.csc_array(A, dtype=float if self._real else complex, copy=True)
            columns.sum_duplicates()
            # SuperLU corrupts memory if a column has no entry left to pivot on, not even a zero.
            if structural_rank(columns) < A.shape[0]:
                raise Breakdown(_SINGULAR)
            with _superlu_errors(A.shape[0]):
                self._sparse = splu(columns, **(_options(columns) if options is None else options))

    @property
    def fill(self) -> int:
        """The entries that sparse factors store."""
        return int(self._sparse.nnz)

    def solve(self, B: Matrix, adjoint: bool = False) -> Matrix:
        """Return A⁻¹B, or A⁻ᴴB."""
        if self._real and B.dtype.kind == "c":
            return np.asarray(self.solve(B.real, adjoint) + 1j * self.solve(B.imag, adjoint))
        if self._dense:
            return self._dense.solve_adjoint(B) if adjoint else self._dense.solve(B)
        with _superlu_errors(len(B)):
            return np.asarray(self._sparse.solve(B, "H" if adjoint else "N"))

    def solve_starred(self, B: Matrix, star: Star) -> Matrix:
        """Return A⁻⋆B."""
        return star.dual(self.solve(star.dual(B), adjoint=True))


class Ordering:
    """Factors sparse matrices of one pattern, in the order that gave the first the least fill.

    Minimum degree keeps its promise only with diagonal pivots: with others a beam's factors have
    fifty times COLAMD's entries. So it gets no others, and a solve checks that this was stable.
    """

    def __init__(self) -> None:
        self._is_symmetric: bool | None = None

    def factor(self, A: Any) -> Factor:
        """Return the factors of a CSC matrix whose rows and columns are equilibrated."""
        if self._is_symmetric is None:
            if A.shape[0] > _SMALL and _options(A) is _DIAGONAL:
                return Factor(A, _DIAGONAL)
            general = Factor(A, _GENERAL)
            symmetric = self._on_diagonal(A) if general.fill > _LITTLE_FILL * A.nnz else None
            self._is_symmetric = symmetric is not None and symmetric.fill < general.fill
            return symmetric if symmetric and self._is_symmetric else general
        return (self._is_symmetric and self._on_diagonal(A)) or Factor(A, _GENERAL)

    @staticmethod
    def _on_diagonal(A: Any) -> Factor | None:
        if not A.diagonal().all() or _has_dense_lines(A):
            return None
        try:
            factor = Factor(A, _DIAGONAL | {"diag_pivot_thresh": 0.0})
        except Breakdown:
            return None
        x = factor.solve(b := probe((A.shape[0], 1), A.dtype))
        return factor if norm(times(A, x) - b) <= _STABLE * abs(A.data).max() * norm(x) else None
