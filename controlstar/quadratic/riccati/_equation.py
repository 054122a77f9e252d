"""The algebraic Riccati equations of control, continuous and discrete in one body.

continuous:  AᴴXE + EᴴXA − WᴴK + Q = 0,   W = BᴴXE + Sᴴ,   K = R⁻¹W
discrete:    AᴴXA − EᴴXE − WᴴK + Q = 0,   W = BᴴXA + Sᴴ,   K = (R + BᴴXB)⁻¹W
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...core._refinement import relative_change
from ...core._scaling import UNSCALED, Scaling
from ...core._tolerances import DEFAULT_ERROR, ROUNDING, SAFE_PERTURBATION, SAFETY
from ...kernels._blas import EPS, Breakdown, Matrix, Vector, mul, norm, ratio
from ...kernels._estimates import perturbed, probe_like
from ...kernels._lu import LU
from ...kernels._schur import eigenvalues
from ...kernels._star import H, symmetric_part
from ...kernels._twofold import (
    MAX_ORDER,
    Operand,
    Twofold,
    noisy_sum,
    rounded,
    solve,
    times,
    twofold,
)
from ...kernels._twofold_eigenvalues import twofold_eigenvalues
from ...linear._step import LinearStep, reliable_step
from ...linear.sylvester._newton_step import sylvester_step
from ...linear.sylvester._operator import Sylvester
from ...linear.sylvester._pencils import Pencils
from ...linear.sylvester._schur import SylvesterSchur
from .._equation import ONE_CUT_FROM, ClosedLoop, NonlinearEquation, Residual, for_loop


class _Feedback(NamedTuple):
    X: Matrix
    W: Matrix
    weight: LU
    K: Matrix


class _ExactFeedback(NamedTuple):
    X: Twofold
    W: Twofold
    K: Twofold


@dataclass(frozen=True)
class ControlRiccati(NonlinearEquation):
    """The coefficients, with None for E = I; and the side asked for, 1 stable or −1 unstable."""

    A: Matrix
    B: Matrix
    Q: Matrix
    R: Matrix
    S: Matrix
    E: Matrix | None
    discrete: bool
    side: int = 1
    scaling: Scaling = UNSCALED
    gain_scaling: Scaling = UNSCALED
    residual_scaling: Scaling = UNSCALED
    rate: float = 1.0
    #: Whether the closed loop is known to reach the boundary, so that an iterate may lie beyond it.
    is_marginal: bool = False
    #: What rounding took from a Q or an S that the user gave as a product.
    Q_low: Matrix | None = None
    S_low: Matrix | None = None
    #: A Newton step asks for the same X several times, so the last answer of each kind is kept.
    _last: dict[type, Any] = field(default_factory=dict, init=False, repr=False)

    sufficient = 1e-13  # empirical

    @property
    def Eh(self) -> Matrix | None:
        """Eᴴ."""
        return None if self.E is None else H(self.E)

    @property
    def exact_Q(self) -> Twofold:
        """Q, before any rounding."""
        return twofold(self.Q) if self.Q_low is None else Twofold(self.Q, self.Q_low)

    @cached_property
    def weight(self) -> LU:
        """The factors of R."""
        return LU(self.R)

    @cached_property
    def weights_cancel(self) -> bool:
        """Whether Q = SR⁻¹Sᴴ, as for a filter in innovations form. Then X = 0 is a solution."""
        if not self.S.any():
            return False
        S = twofold(self.S) if self.S_low is None else Twofold(self.S, self.S_low)
        try:
            if not norm(self.Q - mul(self.S, self.weight.solve(H(self.S)))) < EPS**0.5 * norm(
                self.Q
            ):
                return False
            K = solve(self.R, H(S))
        except Breakdown:
            return False
        terms = abs(self.Q) + mul(abs(K.high).T, abs(self.R), abs(K.high))
        return bool((abs((self.exact_Q - S @ K).high) <= SAFETY * ROUNDING * EPS * terms).all())

    def perturbed(self, trial: int) -> "ControlRiccati":
        new = {
            name: perturbed(M, ROUNDING, 6 * trial + k)
            for k, name in enumerate("ABQRSE")
            if (M := getattr(self, name)) is not None
        }
        new["Q"], new["R"] = symmetric_part(new["Q"]), symmetric_part(new["R"])
        return replace(self, **new)  # type: ignore[arg-type]

    def _feedback(self, X: Matrix) -> _Feedback:
        last: _Feedback | None = self._last.get(_Feedback)
        if last is None or last.X is not X:
            BX = mul(H(self.B), X)
            W = mul(BX, self.A if self.discrete else self.E) + H(self.S)
            weight = LU(self.R + mul(BX, self.B)) if self.discrete else self.weight
            last = self._last[_Feedback] = _Feedback(X, W, weight, weight.solve(W))
        return last

    def _exact_feedback(self, X: Twofold) -> _ExactFeedback:
        last: _ExactFeedback | None = self._last.get(_ExactFeedback)
        if last is None or last.X is not X:
            BX = H(self.B) @ X
            W = BX @ (self.A if self.discrete else self.E) + H(self.S)
            W = W if self.S_low is None else W + H(self.S_low)
            K = solve(self.R + BX @ self.B if self.discrete else self.R, W)
            last = self._last[_ExactFeedback] = _ExactFeedback(X, W, K)
        return last

    def weight_at(self, X: Matrix) -> LU:
        """Return the factors of the matrix that K inverts."""
        return self._feedback(X).weight

    def gain(self, X: Operand) -> Operand:
        """Return K, in the precision of X."""
        return (self._exact_feedback(X) if isinstance(X, Twofold) else self._feedback(X)).K

    def loop(self, K: Operand) -> Operand:
        """Return A − BK."""
        return self.A - times(self.B, K)

    def residual(self, X: Matrix) -> Residual:
        _, W, _, K = self._feedback(X)
        first = mul(H(self.A), X, self.A if self.discrete else self.E)
        second = -mul(self.Eh, X, self.E) if self.discrete else H(first)
        return Residual.of([self.Q, first, second, mul(-H(W), K)], self.residual_scaling)

    def magnitude(self, X: Matrix) -> Matrix:
        K, E = abs(self._feedback(X).K), None if self.E is None else abs(self.E)
        A, X = abs(self.A), abs(X)
        right = mul(X, A if self.discrete else E)
        total = mul(A.T, right) + mul(K.T, mul(abs(self.B).T, right) + abs(self.S).T) + abs(self.Q)
        return np.asarray(total + mul(None if E is None else E.T, X, E) if self.discrete else total)

    def derivative(self, K: Operand) -> Sylvester:
        """Return the Lyapunov operator of a gain's loop: F'(X), or in discrete time −F'(X)."""
        return Sylvester(Pencils.lyapunov(H(self.loop(K)), self.Eh, self.discrete))

    def solve_derivative(self, X: Matrix, C: Matrix) -> LinearStep:
        return sylvester_step(self.derivative(self.gain(X)), C)

    def right_side(self, R: Matrix) -> Matrix:
        return symmetric_part(R if self.discrete else -R)

    def exact_residual(self, X: Twofold) -> Twofold:
        if not X.high.any() and self.weights_cancel:
            return X
        _, W, K = self._exact_feedback(X)
        if self.discrete:
            linear = [-(self.Eh @ X @ self.E), H(self.A) @ X @ self.A]
        else:
            linear = [H(self.A) @ X @ self.E * 2]
        half = noisy_sum([self.exact_Q, -(H(W) @ K), *linear]) * 0.5
        return half + H(half)

    def correction(self, X: Twofold) -> Twofold:
        R = self.exact_residual(X)
        return reliable_step(self.derivative(self.gain(X)).balanced(), R if self.discrete else -R)

    def quadratic_term(self, X: Matrix, step: Matrix) -> Matrix:
        """Exact in continuous time, and to second order in discrete time."""
        W = mul(H(self.B), step, rounded(self.loop(self.gain(X))) if self.discrete else self.E)
        return -mul(H(W), self.weight_at(X).solve(W))

    def distance(self, X: Twofold, Y: Twofold) -> float:
        """The gain counts too; if it is zero, each row's size beside the terms that cancel."""
        before, after = self._exact_feedback(X), self._exact_feedback(Y)
        in_X, in_K = super().distance(X, Y), relative_change(before.K, after.K, self.gain_scaling)
        if in_K > in_X:
            right = self.A if self.discrete else self.E
            factor = 1 if right is None else norm(right)
            terms = abs(self.B).sum(axis=0) * norm(Y.high) * factor + abs(self.S).sum(axis=0)
            old, new = (abs(feedback.W.high).max(axis=1) for feedback in (before, after))
            if (new <= EPS**1.5 * terms).all():
                in_K = max(map(ratio, old, terms))
        return max(in_X, in_K)

    def amplification(self, X: Matrix) -> float:
        """A change Δ of X changes the gain by weight⁻¹BᴴΔE, or in discrete time by weight⁻¹BᴴΔF."""
        _, _, weight, K = self._feedback(X)
        right = rounded(self.loop(K)) if self.discrete else self.E
        change = weight.solve(mul(H(self.B), probe_like(X), right)) * (norm(X) / len(X))
        of_gain = ratio(norm(change), norm(K)), ratio(*map(self.gain_scaling.norm, (change, K)))
        return max(super().amplification(X), *of_gain) + weight.condition() / max(len(K), 1)

    def condition(self, X: Matrix) -> float:
        balanced = self.derivative(self.gain(X)).balanced()
        inverse_norm = balanced.inverse_norm(self.residual_scaling, self.scaling)
        if not X.any():
            return balanced.operator.inverse_norm() * balanced.operator.bound
        return inverse_norm * ratio(
            self.residual_scaling.norm(self.magnitude(X)), self.scaling.norm(X)
        )

    def margins(self, values: Vector, matrix: Matrix) -> Vector:
        """Return how far the eigenvalues of matrix − λE lie on the side asked for."""
        if self.discrete:
            return np.asarray(self.side * (1 - abs(values)) / np.maximum(abs(values), 1))
        return np.asarray(-self.side * values.real / self._size(matrix))

    def _size(self, matrix: Matrix) -> float:
        size = max(norm(self.A), norm(matrix), 1)  # normalized data have a rate of about 1
        return size / (len(matrix) ** 0.5 if self.E is None else norm(self.E))

    def poles(self, K: Twofold) -> Vector:
        """Return those of A − BK; in twofold precision, if rounding the loop could matter."""
        operator = self.derivative(K).balanced().operator
        schur, n = SylvesterSchur(operator), len(self.A)
        limit = DEFAULT_ERROR if n < ONE_CUT_FROM else SAFE_PERTURBATION
        if n > MAX_ORDER or schur.perturbation_bound() < limit:
            return schur.spectra[0].values.conj()
        M, E = twofold(H(operator.pencils.exact()[0])), operator.pencils.E
        M = M if E is None else solve(H(E), M)
        return twofold_eigenvalues(M - self.discrete * np.eye(n)) + self.discrete

    def closed_loop(self, X: Operand) -> ClosedLoop:
        """Return the closed loop of the rounded gain, which is what the user gets."""
        K = rounded(self.gain(X))
        loop = rounded(self.loop(K))
        is_delicate = isinstance(for_loop(X), Twofold)
        values = self.poles(twofold(K)) if is_delicate else eigenvalues(loop, self.E)
        of_data = max(norm(self.A), 1) if self.discrete else self._size(self.A) / self._size(loop)
        overshoot = np.inf if self.is_marginal else ROUNDING * len(X) * of_data
        return ClosedLoop(values, self.margins(values, loop), overshoot)
