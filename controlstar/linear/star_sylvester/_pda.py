"""The palindromic doubling algorithm: Algorithm 1 of Lin and Chiang, with scaling.

They iterate, from H₁₂ = (B + A⋆)/2, K₁₂ = (B − A⋆)/2, H₂₂ = (C + C⋆)/2, K₂₂ = (C − C⋆)/2,

    T = H₁₂⁻¹K₁₂,    H₁₂ ← (H₁₂ + K₁₂T)/2,    H₂₂ ← (H₂₂ + T⋆H₂₂T + K₂₂T − T⋆K₂₂)/2.

Carrying S = (K₁₂⁻¹H₁₂)⋆ in place of H₁₂ gives the same iterates for one inversion a step, since
T⋆ = S⁻¹ and S ← (S + S⁻¹)/2. S tends to I for a spectrum inside the unit circle, and to −I for
one outside. The swap (A, B, C) → (B⋆, A⋆, C⋆) between those cases negates K and leaves every H₂₂
as it is, so it is applied at the end, as a sign.
"""

import math
from collections.abc import Iterator

import numpy as np

from ...kernels._blas import EPS, Breakdown, Matrix, mul, norm, shifted
from ...kernels._estimates import doubled_columns, doubled_sketch, new_sketch
from ...kernels._lu import LU
from ...kernels._precision import ROUGH, Kept, single, thin_product, unit_of, widened
from ...kernels._sign import MAX_DOUBLINGS, SignStep, sign_steps
from ...kernels._star import half, half_of_sum, symmetric_part, times_half
from .._operator import Solver
from ._cayley import StarPair


class PDA(Solver):
    """Applies when the spectrum of A⋆ − λB lies on one side of the unit circle.

    If `rough`, it iterates in single precision, for a right-hand side of moderate size.
    """

    name = "pda"

    def __init__(
        self,
        pair: StarPair,
        maxiter: int = MAX_DOUBLINGS,
        scaling: bool = True,
        rough: bool = False,
    ) -> None:
        self._pair, self._maxiter, self._scaling = pair, maxiter, scaling
        self._K = LU(pair.star(pair.B) - pair.A)  # 2 K₁₂⋆
        self._S = np.asfortranarray(self._K.divide(pair.star(pair.B) + pair.A))
        self._rough = rough
        self._inverse_norm, self._side = math.inf, 0
        self._factors: list[float] = []
        self._inverses: list[tuple[Matrix, ...]] | None = None

    def _parts(self, C: Matrix) -> tuple[Matrix, Matrix]:
        """Return the `half` of H₂₂, and K₂₂."""
        return half(symmetric_part(C, self._pair.star)), symmetric_part(C, self._pair.star, -1)

    def _double(self, L: Matrix, K22: Matrix, factor: float, inverse: Matrix) -> Matrix:
        """Take one step with the `half` of H₂₂, in place."""
        L *= factor
        P = times_half(inverse, L)
        P += K22
        L = half_of_sum(P, inverse, self._pair.star, add_to=L)
        L *= 0.5
        return L

    def _steps(self, C: Matrix) -> Iterator[tuple[SignStep, Matrix]]:
        S, C = (single(self._S), single(C)) if self._rough else (self._S, C)
        L, K22 = self._parts(C)
        for step in sign_steps(S, self._maxiter, self._scaling):
            yield step, (L := self._double(L, K22, step.factor, step.inverse))

    def _Z22_starred(self, L: Matrix, C: Matrix, side: int) -> Matrix:
        star = self._pair.star
        return np.asarray(side * (L + star(L)) - symmetric_part(C, star, -1))

    def solve(self, C: Matrix) -> Matrix:
        """Beside H₂₂, sketch the iteration H ← (H + S⁻¹HS⁻ᴴ)/2 from H = I.

        It tends to the solution of a Lyapunov equation, whose size shows how close S is to an
        eigenvalue on the imaginary axis. The number of steps does not, once they are scaled.
        """
        factors, kept, sketch, distance = [], Kept(), new_sketch(C), math.inf
        for step, L in self._steps(C):  # noqa: B007  (the last L is used)
            factors.append(step.factor)
            if distance > ROUGH:
                kept.add(step.inverse)
            distance = len(C) * step.change**2 / 8  # of S from ±I, once that is small
            sketch = doubled_sketch(sketch, step.inverse, len(factors)) * (step.factor / 2) ** 0.5
        self.steps, self._side = len(factors), _side(step.S)
        self._factors, self._inverses, Z = factors, kept.steps, sketch
        self._inverse_norm = norm(self._K.solve(np.hstack([Z, mul(self._S, Z)]))) * norm(Z)
        return self._K.solve(self._Z22_starred(L, C, self._side))  # (B⋆ − A) X = Z₂₂⋆

    def solve_roughly(self, R: Matrix) -> Matrix:
        if self._inverses is None:
            return self.solve(R)
        unit = unit_of(R)
        L, K22 = self._parts(R / unit)
        for factor, (inverse,) in zip(self._factors, self._inverses, strict=False):
            L, K22 = (M.astype(inverse.dtype, copy=False) for M in (L, K22))
            L = self._double(L, K22, factor, inverse)
        return self._K.solve(self._Z22_starred(widened(L, unit), R, self._side))

    def sample(self, R: Matrix, Z: Matrix) -> Matrix | None:
        """A step needs the last H₂₂ only on twice as many columns."""
        if self._inverses is None or Z.shape[1] << len(self._inverses) > len(Z):
            return None
        star = self._pair.star
        for (inverse,) in reversed(self._inverses):
            Z = doubled_columns(Z, star(inverse))
        HZ, KZ = (mul(symmetric_part(R, star, sign), Z) for sign in (1, -1))
        for factor, (inverse,) in zip(self._factors, self._inverses, strict=False):
            (H1, H2), (KZ, K2) = np.hsplit(factor * HZ, 2), np.hsplit(KZ, 2)
            HZ = 0.5 * (H1 + K2 + thin_product(inverse, H2 - KZ))
        return self._K.solve(self._side * HZ - KZ)

    def iterates(self, C: Matrix) -> Iterator[tuple[Matrix, float]]:
        """Yield Xₖ = Z₁₂⁻⋆Z₂₂⋆ and ERR = ‖Z₂₁‖."""
        for step in sign_steps(self._S, self._maxiter, self._scaling):
            limit = step.S
        side, K = _side(limit), 0.5 * (self._pair.star(self._pair.B) - self._pair.A)
        for step, L in self._steps(C):
            Z21 = mul(shifted(side * step.S, -1), K)
            try:
                X = LU(Z21 + 2 * K).solve(self._Z22_starred(L, C, side))
            except Breakdown:  # this iterate does not exist, though later ones may
                X = np.full_like(C, np.nan)
            yield X, norm(Z21)

    def perturbation_bound(self) -> float:
        """S is exact for coefficients that are off by the rounding of SK."""
        growth = 1 + norm(self._S) / math.sqrt(len(self._S))
        return EPS * self._pair.bound * growth * self._inverse_norm


def _side(S: Matrix) -> int:
    """Return 1 if S has become I, and −1 if it has become −I."""
    inside = (len(S) + S.trace().real) / 2
    if 0.5 < inside < len(S) - 0.5:
        raise Breakdown("the spectrum lies on both sides of the unit circle")
    return 1 if inside > 0.5 else -1
