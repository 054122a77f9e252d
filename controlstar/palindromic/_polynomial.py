"""The palindromic polynomial P(λ) = λ²A1⋆ + λA0 + A1, dense or sparse, and its eigenpairs."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..kernels._blas import Breakdown, Matrix, Vector, mul, norm
from ..kernels._lu import LU
from ..kernels._star import Star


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


class Factor:
    """An LU factorization of a dense or sparse matrix. Raises `Breakdown` if it is singular."""

    def __init__(self, A: Any) -> None:
        self._real = A.dtype.kind != "c"
        self._dense = None if sparse.issparse(A) else LU(A)
        if self._dense is None:
            try:
                self._sparse = splu(sparse.csc_matrix(A), permc_spec="MMD_AT_PLUS_A")
            except RuntimeError:
                raise Breakdown("a matrix that it must invert is singular") from None

    def solve(self, B: Matrix, adjoint: bool = False) -> Matrix:
        """Return A⁻¹B, or A⁻ᴴB."""
        if self._real and B.dtype.kind == "c":
            return np.asarray(self.solve(B.real, adjoint) + 1j * self.solve(B.imag, adjoint))
        if self._dense:
            return self._dense.solve_adjoint(B) if adjoint else self._dense.solve(B)
        return np.asarray(self._sparse.solve(B, "H" if adjoint else "N"))

    def solve_starred(self, B: Matrix, star: Star) -> Matrix:
        """Return A⁻⋆B."""
        return star.dual(self.solve(star.dual(B), adjoint=True))


@dataclass(frozen=True)
class Palindromic:
    """The coefficients: both arrays, or both in a sparse format that can be sliced."""

    A0: Any
    A1: Any
    star: Star

    @property
    def order(self) -> int:
        """n."""
        return int(self.A0.shape[0])

    def at(self, value: complex) -> Any:
        """Return P(λ)/λ."""
        return self.A0 + value * self.star(self.A1) + self.A1 / value

    def terms(self, values: Vector, X: Matrix) -> tuple[Matrix, Matrix, Matrix]:
        """Return λA1⋆x, A0x and A1x/λ, for each value and column."""
        A0, A1 = self.A0, self.A1
        return times(self.star(A1), X) * values, times(A0, X), times(A1, X) / values


class Modes(NamedTuple):
    """One eigenvalue of each pair (λ, 1/λ⋆), with |λ| ≤ 1, and the eigenvectors of both."""

    values: Vector
    #: False for an eigenvalue on the unit circle that is its own partner.
    paired: Vector
    #: Columns for λ, and for 1/λ⋆. The ⋆ of the latter is a left eigenvector for λ.
    X: Matrix | None = None
    Z: Matrix | None = None

    def take(self, index: Any) -> "Modes":
        """Return a selection."""
        X, Z = (None if V is None else V[:, index] for V in (self.X, self.Z))
        return Modes(self.values[index], self.paired[index], X, Z)

    def by_modulus(self) -> "Modes":
        """Sort by modulus, with the eigenvalues that have no partner last."""
        return self.take(np.lexsort((self.values.imag, abs(self.values), ~self.paired)))

    def vectors(self) -> tuple[Matrix, Matrix]:
        """Return X and Z, which must have been computed."""
        assert self.X is not None
        assert self.Z is not None
        return self.X, self.Z
