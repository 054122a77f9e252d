"""AX + X⋆B = C by one Schur form, that of the Cayley transform K = (A − B⋆)(A + B⋆)⁻¹."""

from ..kernels._blas import EPS, Matrix, norm
from ..kernels._lu import LU
from ..kernels._schur import schur_form
from ..kernels._star import symmetric_part
from ..kernels._triangular import solve_lyapunov
from ._cayley import StarPair, cayley_adjoint, cayley_solve
from ._operator import Inverse, probe_like


class StarSchur(Inverse):
    """Applies to every uniquely solvable equation. Its backward error grows with ‖K‖."""

    name = "schur"

    def __init__(self, pair: StarPair) -> None:
        self._pair, starred = pair, pair.star(pair.B)
        P = LU(pair.A + starred)
        K = P.divide(pair.A - starred)
        form = schur_form(K)
        self._factors = P, K, form.Q, form.R

    def solve(self, C: Matrix) -> Matrix:
        return cayley_solve(*self._factors, C, self._pair.star)

    def solve_adjoint(self, C: Matrix) -> Matrix:
        return cayley_adjoint(*self._factors, C, self._pair.star)

    def risk(self) -> float:
        P, _, _, T = self._factors
        star, growth = self._pair.star, 0.0
        # For real data and H, the imaginary part of X brings in the symmetric matrices too.
        for sign in (-1,) if self._pair.probe_is_complete else (-1, 1):
            Z = symmetric_part(probe_like(T), star, sign)
            solve_lyapunov(T, Z, star, sign)
            growth += norm(Z)
        return EPS * self._pair.bound * P.inverse_norm() * (1 + (1 + norm(T)) * growth)
