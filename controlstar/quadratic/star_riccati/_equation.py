"""The ⋆-Riccati equation XAX⋆ + XB + CX⋆ + D = 0: its residual, derivative and closed loop."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...core._balancing import equilibrate_symmetric, is_negligible, looks_balanced
from ...core._scaling import UNSCALED, Scaling, scaled
from ...core._tolerances import ROUNDING
from ...kernels._blas import Matrix, mul
from ...kernels._estimates import perturbed
from ...kernels._precision import suits_single
from ...kernels._schur import eigenvalues
from ...kernels._star import Star
from ...kernels._twofold import Operand, Twofold, rounded, times
from ...linear._step import LinearStep, rough_step, single_step
from ...linear.star_sylvester._operator import StarSylvester
from ...linear.star_sylvester._pda import PDA
from ...linear.star_sylvester._solve import star_solvers
from .._equation import ClosedLoop, NonlinearEquation, Residual, for_loop, rounded_step
from .._scaling import Norms, normalize_quadratic_in_place


@dataclass(frozen=True)
class StarRiccati(NonlinearEquation):
    """The coefficients, and the side of the unit circle asked for: 1 inside, −1 outside, 0 any."""

    A: Matrix
    B: Matrix
    C: Matrix
    D: Matrix
    star: Star
    side: int
    scaling: Scaling = UNSCALED
    residual_scaling: Scaling = UNSCALED
    #: The coefficients' norms before balancing, if there was any.
    given_norms: Norms | None = None
    rate = 1.0

    @property
    def norms(self) -> Norms:
        """The coefficients' norms."""
        return Norms.of(self.A, (self.B, self.C), self.D)

    def balanced(self, fit: bool) -> "StarRiccati":
        """Return the equation after a diagonal congruence of its pencil, if that is worth it."""
        n, Z = len(self.A), abs(self.pencil())
        if looks_balanced(Z := np.maximum(Z, Z.T)):
            return self
        p, q = np.split(equilibrate_symmetric(Z, fit), [n])
        if is_negligible(p, q):
            return self
        A, B, C, D = (
            scaled(self.A, p, p),
            scaled(self.B, p, q),
            scaled(self.C, q, p),
            scaled(self.D, q, q),
        )
        x, common = normalize_quadratic_in_place(A, (B, C), D)
        scalings = self.scaling.then(Scaling(0, x - q, p)), Scaling(0, x + common - q, -q)
        return StarRiccati(A, B, C, D, self.star, self.side, *scalings, self.norms)

    def perturbed(self, trial: int) -> "StarRiccati":
        A, B, C, D = perturbed(np.array([self.A, self.B, self.C, self.D]), ROUNDING, trial)
        return replace(self, A=A, B=B, C=C, D=D)

    def _divisor(self, X: Matrix) -> float:
        return (self.given_norms or self.norms).bound(self.scaling.norm(X))

    def residual(self, X: Matrix) -> Residual:
        Xs = self.star(X)
        terms = [self.D, mul(X, self.A, Xs), mul(X, self.B), mul(self.C, Xs)]
        return Residual.of(terms, self.residual_scaling, self._divisor(X))

    def magnitude(self, X: Matrix) -> Matrix:
        A, B, C, D, X = map(abs, (self.A, self.B, self.C, self.D, X))
        return np.asarray(mul(mul(X, A) + C, X.T) + mul(X, B) + D)

    def derivative(self, X: Operand) -> StarSylvester:
        """Return Δ⋆ ↦ (C + XA)Δ⋆ + Δ(B + AX⋆)."""
        left, right = self.C + times(X, self.A), self.B + times(self.A, self.star(X))
        return StarSylvester(rounded(left), rounded(right), self.star)

    def solve_derivative(self, X: Matrix, C: Matrix) -> LinearStep:
        balanced, step = self.derivative(X).balanced(), None
        if suits_single(balanced.operator.B):
            step = single_step(balanced, C, partial(PDA, rough=True))
        solvers = [s for method in ("pda", "schur", "qz") for s in star_solvers(method, len(X))]
        return step or rough_step(balanced, C, solvers)

    def step_from(self, Y: Matrix) -> Matrix:
        return self.star(Y)

    def exact_residual(self, X: Twofold) -> Twofold:
        return (X @ self.A + self.C) @ self.star(X) + X @ self.B + self.D

    def correction(self, X: Twofold) -> Twofold:
        return self.star(rounded_step(self.derivative(X).balanced(), -self.exact_residual(X)))

    def quadratic_term(self, X: Matrix, step: Matrix) -> Matrix:
        return mul(step, self.A, self.star(step))

    def closed_loop(self, X: Operand) -> ClosedLoop:
        derivative = self.derivative(for_loop(X)).balanced().operator
        values = eigenvalues(self.star(derivative.A), derivative.B)
        inside = 2 / (1 + abs(values)) - 1
        return ClosedLoop(values, self.side * inside if self.side else np.ones(len(X)))

    def condition(self, X: Matrix) -> float:
        _, rows, columns = self.scaling
        balanced = self.derivative(X).balanced()
        inverse_norm = balanced.inverse_norm(self.residual_scaling, Scaling(0, columns, rows))
        size = self.scaling.norm(X)
        return inverse_norm * (self.given_norms or self.norms).weight(size)

    def pencil(self, size: float = 1.0) -> Matrix:
        """Return the Z for which [X⋆/size; I] spans a deflating subspace of Z⋆ − λZ."""
        return np.block([[size * self.A, self.B], [self.C, self.D / size]])
