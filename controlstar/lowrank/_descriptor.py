"""A pencil A − λE, seen through its differential states.

Let E vanish outside the rows and columns 1. If E₁₁ and A₂₂ are regular, the index is 1: the states
2 follow the others at once, and those obey the Schur complement A₁₁ − A₁₂A₂₂⁻¹A₂₁. It is dense, and
is never formed. A solve with it is one with the whole sparse pencil, for a right side padded with
zeros.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ..core._errors import SingularEquationError
from ..kernels._blas import Matrix, Vector, mul
from ..kernels._sparse import Factor, Ordering, times
from ..kernels._star import H
from ._spectrum import regular_factor

_NOT_SEMI_EXPLICIT = (
    "E is singular to working precision, and not only by rows and columns of zeros. Only a plant "
    "of index 1 in that form can be solved: combine its equations and states so that the "
    "algebraic ones have such rows and columns. This one may have a higher index."
)


class Descriptor:
    """The whole `A` and `E`, and E₁₁ as `mass`. With `adjoint`, rows and columns change places."""

    def __init__(self, A: Any, E: Any) -> None:
        n = A.shape[0]
        self.A, self.E = A, sparse.eye_array(n, dtype=A.dtype, format="csr") if E is None else E
        used = [np.isin(np.arange(n), side) for side in self.E.nonzero()]
        self._kept, self._rest = (
            [np.flatnonzero(u == flag) for u in used] for flag in (True, False)
        )
        (rows, columns), (others, algebraic) = self._kept, self._rest
        if len(rows) != len(columns) or not len(rows):
            raise SingularEquationError(
                _NOT_SEMI_EXPLICIT if len(rows) else "E is singular: it is zero"
            )
        self.mass, A11 = (M[rows][:, columns] if len(others) else M for M in (self.E, A))
        self._A11, self._A22 = (A11, H(A11).tocsr()), None
        if len(others):
            self._A22 = regular_factor(A[others][:, algebraic].tocsc(), Ordering().factor)
            if self._A22 is None:
                self.mass_factor()
                raise SingularEquationError(
                    "E is singular, and the plant's index is higher than 1: its algebraic "
                    "equations do not determine its algebraic states. Reduce the index first."
                )
            A12, A21 = A[rows][:, algebraic], A[others][:, columns]
            self._A12, self._A21 = (A12, H(A21).tocsr()), (A21, H(A12).tocsr())

    def mass_factor(self) -> Factor:
        """Return the factors of E₁₁."""
        if factor := regular_factor(self.mass.tocsc(), Ordering().factor):
            return factor
        raise SingularEquationError(_NOT_SEMI_EXPLICIT)

    def kept(self, adjoint: bool) -> tuple[Vector, Vector]:
        """Return the differential equations, and the differential states."""
        return self._kept[adjoint], self._kept[not adjoint]

    def _algebraic(self, X: Matrix, adjoint: bool) -> Matrix:
        assert self._A22 is not None
        return -self._A22.solve(X, adjoint)

    def times(self, X: Matrix, adjoint: bool = False) -> Matrix:
        """Multiply by the Schur complement."""
        product = times(self._A11[adjoint], X)
        if self._A22 is None or not X.size:
            return product
        following = self._algebraic(times(self._A21[adjoint], X), adjoint)
        return product + times(self._A12[adjoint], following)

    def driven(self, B: Matrix, adjoint: bool = False) -> Matrix:
        """Return what an input matrix does to the differential equations."""
        own = B[self._kept[adjoint]]
        if self._A22 is None or not B.size:
            return own
        return own + times(self._A12[adjoint], self._algebraic(B[self._rest[adjoint]], adjoint))

    def lifted(self, Z: Matrix, adjoint: bool = False) -> Matrix:
        """Add to differential states the algebraic ones that follow them."""
        if self._A22 is None:
            return Z
        whole = self.padded(Z, not adjoint)
        if Z.size:
            whole[self._rest[not adjoint]] = self._algebraic(times(self._A21[adjoint], Z), adjoint)
        return whole

    def padded(self, X: Matrix, as_states: bool = True) -> Matrix:
        """Add zeros for the algebraic states, or equations."""
        if self._A22 is None:
            return X
        whole = np.zeros((self.A.shape[0], X.shape[1]), X.dtype, "F")
        whole[self._kept[as_states]] = X
        return whole

    def feedthrough(self, B: Matrix, C: Matrix) -> Any:
        """Return −C₂A₂₂⁻¹B₂."""
        if self._A22 is None or not B.size:
            return 0.0
        return mul(C[:, self._rest[1]], self._algebraic(B[self._rest[0]], False))
