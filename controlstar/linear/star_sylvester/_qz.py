"""AX + X⋆B = C by the QZ form of A − λB⋆: the backward stable route, and the last resort."""

import math
from functools import cached_property

import numpy as np

from ...kernels._blas import EPS, Matrix, mul, norm
from ...kernels._estimates import probe_like
from ...kernels._qr import QR
from ...kernels._schur import schur_form
from ...kernels._star import H
from ...kernels._triangular_star import solve_star_in_place
from .._operator import Solver
from ._cayley import StarPair, cayley_adjoint


class StarQZ(Solver):
    """With A = QRZᴴ and B⋆ = QSZᴴ, X = ZWQ⋆ where RW + W⋆S⋆ = QᴴC(Qᴴ)⋆."""

    name = "qz"

    def __init__(self, pair: StarPair) -> None:
        self._star, self._pair = pair.star, pair
        R, S, self._Q, self._Z, _ = schur_form(pair.A, pair.star(pair.B))
        assert S is not None
        self._R, self._S = R, S

    def solve(self, C: Matrix) -> Matrix:
        star, Q = self._star, self._Q
        W = mul(H(Q), C, star.dual(Q))
        solve_star_in_place(self._R, self._S, W, star)
        return mul(self._Z, W, star(Q))

    def perturbation_bound(self) -> float:
        if not self._pair.probe_is_complete:
            return math.inf
        W = probe_like(self._R).copy("F")
        solve_star_in_place(self._R, self._S, W, self._star)
        return EPS * self._pair.bound * norm(W)

    @cached_property
    def _cayley(self) -> tuple[QR, Matrix, Matrix, Matrix]:
        P = QR(self._R + self._S)
        K = P.divide(self._R - self._S)
        return P, K, np.eye(len(K), dtype=K.dtype), K

    def solve_adjoint(self, C: Matrix) -> Matrix:
        """Go through the Cayley transform of the triangular pencil, which keeps its eigenvalues.

        That is not backward stable, but it only steers the power method, which measures `solve`.
        """
        star, Q = self._star, self._Q
        W = cayley_adjoint(*self._cayley, mul(H(self._Z), C, star.dual(Q)), star)
        return mul(Q, W, star(Q))
