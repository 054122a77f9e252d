"""AX + X⋆B = C by one Schur form, that of the Cayley transform K = (A − B⋆)(A + B⋆)⁻¹."""

import math

from ...kernels._blas import EPS, Matrix, mul, norm
from ...kernels._estimates import probe
from ...kernels._qr import QR
from ...kernels._schur import schur_form
from ...kernels._star import symmetric_part
from ...kernels._triangular import solve_lyapunov_in_place
from .._operator import Solver
from ._cayley import StarPair, cayley_adjoint, cayley_solve

# Random columns that are enough to probe an operator, or to measure a matrix by.
_SKETCH = 8


class StarSchur(Solver):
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

    def perturbation_bound(self) -> float:
        """Solve for a probe of low rank in the Schur basis: only the triangular part costs."""
        P, _, U, T = self._factors
        star, n, growth = self._pair.star, len(T), 0.0
        draws = probe((n, 3 * _SKETCH), T.dtype) / math.sqrt(_SKETCH)
        a, b, sketch = draws[:, :_SKETCH], draws[:, _SKETCH:-_SKETCH], draws[:, -_SKETCH:]
        Ta, Tb = mul(T, a), mul(T, b)
        # For real data and H, the imaginary part of X obeys the equation with the signs reversed.
        for sign in (-1,) if self._pair.probe_is_complete else (-1, 1):
            G = mul(2 * a - Ta, star(b))  # twice that of `cayley_solve` for C = ab⋆
            G += mul(sign * Tb, star(a))
            Z = symmetric_part(G, star, sign)
            solve_lyapunov_in_place(T, Z, star, sign)
            seen = mul(Z, sketch) + mul(a, mul(star(b), sketch))
            growth += math.sqrt(_SKETCH) * norm(P.solve(mul(U, seen)))
        return EPS * self._pair.bound * (1 + norm(T) / math.sqrt(n)) * growth
