"""AX + X⋆B = C by one Schur form, that of the Cayley transform K = (A − B⋆)(A + B⋆)⁻¹."""

import math

from ..kernels._blas import EPS, Matrix, mul, norm
from ..kernels._estimates import probe
from ..kernels._qr import QR
from ..kernels._schur import schur_form
from ..kernels._star import symmetric_part
from ..kernels._triangular import solve_lyapunov
from ._cayley import StarPair, cayley_adjoint, cayley_solve
from ._operator import Inverse, probe_like

# Random columns that are enough to measure the norm of a matrix by.
_SKETCH = 4


class StarSchur(Inverse):
    """Applies to every uniquely solvable equation. Its backward error grows with ‖K‖."""

    name = "schur"

    def __init__(self, pair: StarPair) -> None:
        self._pair, starred = pair, pair.star(pair.B)
        P = QR(pair.A + starred)
        K = P.divide(pair.A - starred)
        form = schur_form(K)
        self._factors = P, K, form.Q, form.R

    def solve(self, C: Matrix) -> Matrix:
        return cayley_solve(*self._factors, C, self._pair.star)

    def solve_adjoint(self, C: Matrix) -> Matrix:
        return cayley_adjoint(*self._factors, C, self._pair.star)

    def risk(self) -> float:
        """Solve for a probe in the Schur basis, where that costs little but the triangular part."""
        P, _, U, T = self._factors
        star, n, growth = self._pair.star, len(T), 0.0
        C, sketch = probe_like(T), probe((n, _SKETCH), T.dtype)
        # For real data and H, the imaginary part of X obeys the equation with the signs reversed.
        for sign in (-1,) if self._pair.probe_is_complete else (-1, 1):
            known = symmetric_part(C, star, -sign)
            Z = 2 * symmetric_part(C - mul(T, known), star, sign)
            solve_lyapunov(T, Z, star, sign)
            growth += norm(P.solve(mul(U, mul(known + Z, sketch)))) / math.sqrt(_SKETCH)
        return EPS * self._pair.bound * (1 + norm(T) / math.sqrt(n)) * growth
