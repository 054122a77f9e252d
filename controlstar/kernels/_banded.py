"""LU factors of A + pE, for a sparse pencil that some order of its states gives a narrow band.

On a chain or a beam LAPACK takes a quarter of SuperLU's time, and any pivot stays within the band.
"""

from typing import Any

import numpy as np
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ._blas import Breakdown, Matrix, Vector, lapack

# Measured: the band is the faster up to this many times the entries of the pencil.
_MAX_FILL = 8


class BandFactor:
    """The factors of a matrix in the storage of `gbtrf`, which they overwrite."""

    def __init__(self, band: Matrix, width: int, order: Vector) -> None:
        self._width, self._order = width, order
        self._LU, self._pivots, info = lapack("gbtrf", band.dtype)(
            band, width, width, overwrite_ab=1
        )
        if info:
            raise Breakdown("a matrix that it must invert is singular")

    def solve(self, B: Matrix, adjoint: bool = False) -> Matrix:
        """Return A⁻¹B, or A⁻ᴴB."""
        if self._LU.dtype.kind != "c" and B.dtype.kind == "c":
            return np.asarray(self.solve(B.real, adjoint) + 1j * self.solve(B.imag, adjoint))
        X, k = np.empty(B.shape, self._LU.dtype, "F"), self._width
        if B.size:
            gbtrs = lapack("gbtrs", X.dtype)
            X[self._order] = gbtrs(self._LU, k, k, B[self._order], self._pivots, 2 * adjoint)[0]
        return X


class BandPencil:
    """A and E in band storage, in the order of Cuthill and McKee."""

    def __init__(self, bands: list[Matrix], width: int, order: Vector) -> None:
        (self._A, self._E), self._width, self._order = bands, width, order

    @classmethod
    def of(cls, A: Any, E: Any) -> "BandPencil | None":
        """Return None if the band would hold mostly zeros. No entry may be stored twice."""
        pattern = (abs(A) + abs(E)).tocsr()
        order = reverse_cuthill_mckee(pattern)
        place, entries = np.argsort(order), [M.tocoo() for M in (A, E)]
        width = int(max(abs(place[M.row] - place[M.col]).max(initial=0) for M in entries))
        if (3 * width + 1) * len(order) > _MAX_FILL * pattern.nnz:
            return None
        bands = [np.zeros((3 * width + 1, len(order)), A.dtype, "F") for _ in entries]
        for band, M in zip(bands, entries, strict=True):
            band[2 * width + place[M.row] - place[M.col], place[M.col]] = M.data
        return cls(bands, width, order)

    def factor(self, p: complex) -> BandFactor:
        """Return the factors of A + pE, or raise `Breakdown`."""
        band = p * self._E
        band += self._A
        return BandFactor(band, self._width, self._order)
