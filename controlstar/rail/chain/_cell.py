"""Between a finite-element cell, which has both faces, and a slice, which owns only the left.

The cell's unknowns are u = P xⱼ + N xⱼ₊₁ in those of two slices, where N picks the left face of
the next slice for the right face. Summing the cells' energies gives the blocks

    K0 = PᵀKP + NᵀKN,      K1 = PᵀKN.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...kernels._blas import Matrix, Vector
from ._faces import Faces


class Numbering(NamedTuple):
    """The user's unknown j is unknown `place[j]` of the slice that is `ahead[j]` to the right."""

    place: Vector
    ahead: Vector

    @classmethod
    def of_slice(cls, size: int) -> "Numbering":
        """Return the numbering of a structure that was given by its blocks."""
        return cls(np.arange(size), np.zeros(size, int))

    @classmethod
    def of_cell(cls, size: int, faces: Faces) -> "Numbering":
        """Return the numbering of a cell, whose slice keeps its order and drops the right face."""
        ahead = np.zeros(size, int)
        ahead[faces.right] = 1
        place = np.cumsum(1 - ahead) - 1
        place[faces.right] = place[faces.left]
        return cls(place, ahead)

    def blocks(self, K: Any) -> tuple[Any, Any]:
        """Return K0 and K1 for a matrix of the cell."""
        size, K = len(self.place), sparse.csr_array(K)
        shape = (size, int(self.place.max()) + 1)
        P, N = (
            sparse.csr_array((1.0 * (self.ahead == step), (np.arange(size), self.place)), shape)
            for step in (0, 1)
        )
        K0, K1 = P.T @ K @ P + N.T @ K @ N, P.T @ K @ N
        K1.eliminate_zeros()
        return K0, K1

    def shapes(self, X: Matrix, multipliers: Vector) -> Matrix:
        """Return waves at the user's unknowns, from columns on one slice."""
        shapes = X[self.place]
        shapes[self.ahead == 1] *= multipliers
        return shapes
