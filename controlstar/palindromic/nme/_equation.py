"""X + BX⁻¹A = Q with B = ±A⋆: its residual, derivative and closed loop.

With S = X⁻¹A and T = BX⁻¹, the polynomial λ²B − λQ + A is (I − λT) X (S − λI), and the derivative
is Δ ↦ Δ − TΔS. So the solution is the only one of its kind if both S and T are stable.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import eig

from ...core._balancing import equilibrate_symmetric, is_negligible, looks_balanced
from ...core._errors import number
from ...core._scaling import Scaling, exponent, scaled
from ...core._tolerances import DEFAULT_RESIDUAL, DOUBLE_SCATTER, FOURFOLD_SCATTER, ROUNDING, SAFETY
from ...kernels._blas import EPS, Breakdown, Matrix, Vector, mul, norm, ratio, shifted
from ...kernels._estimates import perturbed
from ...kernels._lu import LU
from ...kernels._precision import ROUGH, SINGLE_EPS, at_unit_size, single, suits_single
from ...kernels._schur import eigenvalues
from ...kernels._smith import Smith
from ...kernels._star import H, Star, symmetric_part
from ...kernels._twofold import Operand, Twofold, rounded, solve, twofold, with_cuts
from ...linear._step import LinearStep
from ...linear.sylvester._newton_step import sylvester_step
from ...linear.sylvester._operator import Sylvester
from ...linear.sylvester._pencils import Pencils
from ...quadratic._equation import (
    ClosedLoop,
    NonlinearEquation,
    Residual,
    rounded_step,
)

# Squarings for a margin of 1e-3, and a sum of squares up to which single precision keeps a digit.
_SQUARINGS, _MAX_GRAMIAN = 11, 0.1 / SINGLE_EPS

# Far above the rounding of a simple eigenvalue, and no more than that of a double one.
_NUDGE = math.sqrt(EPS)


class _Quotients(NamedTuple):
    X: Matrix
    lu: LU
    S: Matrix
    T: Matrix


@dataclass(frozen=True)
class Nme(NonlinearEquation):
    """The coefficients. With a `damping` W, a closed loop is judged as if Q had a little of iW."""

    A: Matrix
    Q: Matrix
    star: Star
    sign: int
    #: Whether Q⋆ = Q and there is no damping, so that X⋆ = X.
    is_symmetric: bool
    damping: Matrix | None
    scaling: Scaling
    _last: list[_Quotients] = field(default_factory=list, init=False, repr=False)
    rate = 1.0

    @cached_property
    def B(self) -> Matrix:
        """±A⋆."""
        return np.asfortranarray(self.sign * self.star(self.A))

    def balanced(self, fit: bool) -> "Nme":
        """Return the equation after a diagonal congruence, if that is worth it."""
        Z = abs(self.A) + abs(self.Q)
        if looks_balanced(Z := Z + Z.T) or is_negligible(p := equilibrate_symmetric(Z, fit)):
            return self
        A, Q = scaled(self.A, p, p), scaled(self.Q, p, p)
        W, power = None if self.damping is None else scaled(self.damping, p, p), exponent(A, Q)
        scaling = self.scaling.then(Scaling(0, power - p, -p))
        return replace(self, A=scaled(A, -power), Q=scaled(Q, -power), damping=W, scaling=scaling)

    def damped(self, share: float) -> "Nme":
        """Return the equation for Q + iηW, where ηW is about this share of the data."""
        assert self.damping is not None
        Q = self.Q + 1j * share * scaled(self.damping, -exponent(self.damping))
        return replace(self, Q=Q, is_symmetric=False, damping=None)

    def perturbed(self, trial: int) -> "Nme":
        A, Q = perturbed(np.array([self.A, self.Q]), ROUNDING, trial)
        return replace(self, A=A, Q=symmetric_part(Q, self.star) if self.is_symmetric else Q)

    def quotients(self, X: Matrix) -> _Quotients:
        """Return S and T. Those of the last X are kept, since several steps in a row need them."""
        for last in self._last:
            if last.X is X:
                return last
        S = (lu := LU(X)).solve(self.A)
        T = self.sign * self.star(S) if self.is_symmetric else lu.divide(self.B)
        self._last[:] = [found := _Quotients(X, lu, S, T)]
        return found

    def _divisor(self, X: Matrix, S: Matrix) -> float:
        size, (_, rows, _) = self.scaling.norm, self.scaling
        return size(self.Q) + size(X) + size(self.A) * norm(scaled(S, -rows, rows))

    def residual(self, X: Matrix) -> Residual:
        S = self.quotients(X).S
        return Residual.of([-self.Q, X, mul(self.B, S)], self.scaling, self._divisor(X, S))

    def magnitude(self, X: Matrix) -> Matrix:
        _, _, S, T = self.quotients(X)
        return np.asarray(abs(self.Q) + abs(X) + mul(abs(T), abs(X), abs(S)))

    def _derivative(self, X: Matrix) -> Sylvester:
        _, _, S, T = self.quotients(X)
        if self.is_symmetric and self.sign > 0 and (self.star is H or S.dtype.kind != "c"):
            return Sylvester(Pencils.lyapunov(T, None, discrete=True))
        return Sylvester(Pencils(T, H(S), discrete=True))

    def _kept_symmetric(self, Y: Any) -> Any:
        return (Y + self.star(Y)) * 0.5 if self.is_symmetric else Y

    def right_side(self, R: Matrix) -> Matrix:
        return np.asarray(self._kept_symmetric(-R))

    def solve_derivative(self, X: Matrix, C: Matrix) -> LinearStep:
        return sylvester_step(self._derivative(X), C)

    def step_from(self, Y: Matrix) -> Matrix:
        return np.asarray(self._kept_symmetric(Y))

    def exact_residual(self, X: Twofold) -> Twofold:
        if X.cuts > 1:
            return X - self.Q + twofold(self.B @ solve(X, self.A))
        _, _, S, T = self.quotients(X.high)  # X⁻¹A = S + X⁻¹(A − XS), for S as it was rounded
        first = twofold(self.B @ with_cuts(S, 1))
        return X - self.Q + first + mul(T, (self.A - X @ S).high)

    def correction(self, X: Twofold) -> Twofold:
        C = self._kept_symmetric(-self.exact_residual(X))
        return twofold(self._kept_symmetric(rounded_step(self._derivative(X.high).balanced(), C)))

    def polished(self, X: Matrix) -> Matrix:
        """Remove what ill-conditioned pivots have left, by a rough sum for Newton's step."""
        R, relative, *_ = self.residual(X)
        if DEFAULT_RESIDUAL < relative < math.sqrt(EPS):
            _, _, S, T = self.quotients(X)
            if suits_single(S):
                S, T = single(S), single(T)
            with suppress(Breakdown):
                smith = Smith(T, S, _SQUARINGS, ROUGH**2)
                return X - self.step_from(at_unit_size(lambda C: smith.sum(C.astype(S.dtype)), R))
        return X

    def proven_error(self, X: Matrix, residual: Residual) -> float:
        """The error is Δ = Σ TʲRSʲ, for the residual R with its own rounding added.

        For F = Σ TʲTʲᴴ and G = Σ SʲᴴSʲ, Cauchy and Schwarz give ‖Δ‖² ≤ trace(F) ‖G‖ ‖R‖², and the
        same with F and G exchanged.
        """
        if not residual.relative <= DEFAULT_RESIDUAL:
            return math.inf
        _, _, S, T = self.quotients(X)
        right = _gramian_size(S)
        left = right if self.is_symmetric or right == math.inf else _gramian_size(H(T))
        R = norm(residual.R) + ROUNDING * (residual.size + norm(T) * norm(X) * norm(S))
        return math.sqrt(left * right) * ratio(R, norm(X)) * self.amplification(X)

    def spectra(self, X: Matrix) -> tuple[Vector, Vector]:
        """Return the eigenvalues of S, and those of T."""
        _, _, S, T = self.quotients(X)
        values = eigenvalues(S)
        if self.is_symmetric:
            return values, self.sign * self.star.scalars(values)
        return values, eigenvalues(T)

    def closed_loop(self, X: Operand) -> ClosedLoop:
        """Damping adds `_NUDGE` to the margin of an eigenvalue that it moves straight inwards."""
        _, lu, S, T = self.quotients(X := rounded(X))
        if self.damping is None:
            values, inwards = np.concatenate(self.spectra(X)), np.zeros(1)
        else:
            tangent = self.solve_derivative(X, 1j * self.damping).X
            found = _drift(S, lu.solve(tangent)), _drift(T, lu.divide(tangent))
            values, inwards = map(np.concatenate, zip(*found, strict=True))
        margins = 2 / (1 + abs(values)) - 1 + _NUDGE * inwards
        # Rounding may keep a wave on the circle however the data are perturbed.
        return ClosedLoop(values, margins * (abs(margins) > ROUNDING * max(1, norm(S))))

    def is_double_root(self, loop: ClosedLoop) -> bool:
        """Tell whether each eigenvalue of S that stays on the circle was also left out."""
        (values, others), margins = np.split(loop.eigenvalues, 2), np.split(loop.margins, 2)[0]
        stays = margins < (math.sqrt(ROUNDING) if self.damping is None else _NUDGE / SAFETY)
        gaps = abs(np.outer(values[stays], others) - 1)
        return bool((gaps.min(axis=1) <= FOURFOLD_SCATTER).all())

    def describe_boundary(self, eigenvalue: complex) -> str:
        return (
            f"the eigenvalue {number(eigenvalue, 5)} is on the unit circle, where two waves meet "
            "as at the edge of a band, so rounding the data can change half of the digits of X"
        )

    def condition(self, X: Matrix) -> float:
        try:
            inverse_norm = self._derivative(X).balanced().inverse_norm(self.scaling, self.scaling)
        except Breakdown:
            return math.inf
        return inverse_norm * self._divisor(X, self.quotients(X).S) / self.scaling.norm(X)


def _drift(M: Matrix, N: Matrix) -> tuple[Vector, Vector]:
    """Return the eigenvalues of M, and how they move for (I − ηN)M: 1 is straight inwards.

    That is found for those on the unit circle, and for a multiple one is the least in its space.
    """
    values, W, V = eig(M, left=True, check_finite=False)
    inwards, near = np.zeros(len(M)), np.flatnonzero(abs(abs(values) - 1) <= DOUBLE_SCATTER)
    left, right = H(W[:, near]), V[:, near]
    top, bottom = mul(left, N, right), mul(left, right)
    for same in np.unique(abs(values[near, None] - values[near]) <= _NUDGE, axis=0):
        rates = eigenvalues(top[np.ix_(same, same)], bottom[np.ix_(same, same)])
        moves = abs(rates) > ROUNDING * norm(N)
        inwards[near[same]] = np.nan_to_num(moves * rates.real / abs(rates)).min()
    return values, inwards


def _gramian_size(M: Matrix) -> float:
    """Bound √(‖G‖ trace G) for G = Σ MʲᴴMʲ, by doubling until a power's norm is below one."""
    M = single(M) if suits_single(M) and norm(M) < _MAX_GRAMIAN else M
    G = shifted(mul(H(M), M), 1)
    for _ in range(_SQUARINGS):
        if not (size := norm(G)) < _MAX_GRAMIAN:
            break
        if (rest := norm(M := mul(M, M)) ** 2) < 0.9:
            return math.sqrt(size * float(G.trace().real)) / (1 - rest)
        G += mul(H(M), G, M)
    return math.inf
