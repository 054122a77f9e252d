"""The operator X ↦ AX + X⋆B, and the conditions for it to be nonsingular."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import svdvals

from ...core._balancing import Block, fit_exponents, is_negligible, looks_balanced, ruiz
from ...core._errors import number
from ...core._scaling import UNSCALED, Scaling, scaled
from ...core._tolerances import DOUBLE_SCATTER, FOURFOLD_SCATTER, ROUNDING
from ...kernels._blas import Matrix, mul, norm
from ...kernels._certificates import has_eigenvalue
from ...kernels._estimates import perturbed, probe_like, two_norm
from ...kernels._schur import Spectrum, spectrum
from ...kernels._star import Star, T
from ...kernels._twofold import Twofold, twofold
from .._equation import Balanced
from .._operator import Operator, SolverFactory, Summand
from ._qz import StarQZ
from ._schur import StarSchur


class Clash(NamedTuple):
    """The eigenvalues, or the one eigenvalue, that come closest to breaking the conditions."""

    margin: float
    first: int
    second: int


class StarSylvester(Operator):
    """X ↦ AX + X⋆B, for square A and B."""

    def __init__(self, A: Matrix, B: Matrix, star: Star) -> None:
        self.A, self.B, self.star = A, B, star
        self.bound = norm(A) + norm(B)
        # Real data have a real solution, but for H it must be unique among complex matrices too.
        self.probe_is_complete = star is T or A.dtype.kind == "c"

    def __call__(self, X: Matrix) -> Matrix:
        result = mul(self.A, X)
        result += mul(self.star(X), self.B)
        return result

    def summands(self) -> Sequence[Summand]:
        return (self.A, None, None), (None, self.star, self.B)

    def exactly(self, X: Twofold) -> Twofold:
        return twofold(self.A @ X + self.star(X) @ self.B)

    def perturbed(self, trial: int) -> "StarSylvester":
        A, B = perturbed(np.array([self.A, self.B]), ROUNDING, trial)
        return StarSylvester(A, B, self.star)

    def balanced(self, C: Matrix | None = None) -> "Balanced[StarSylvester]":
        """Equilibrate the pencil A − λB⋆. With C, begin from a fit that makes units irrelevant."""
        n = len(self.A)
        if n and not looks_balanced(M := np.maximum(abs(self.A), abs(self.B).T)):
            start = np.zeros(2 * n, int)
            if C is not None:
                start = fit_exponents([Block(M, 0, n), Block(C, 0, 0)], 2 * n)
            r, c = ruiz(M, start[:n], start[n:])
            if not is_negligible(r, c):
                operator = StarSylvester(scaled(self.A, r, c), scaled(self.B, c, r), self.star)
                return Balanced(operator, Scaling(0, -r, -r), Scaling(0, c, -r), self.bound)
        return Balanced(self, UNSCALED, UNSCALED, self.bound)

    def balanced_for_any_C(self) -> "Balanced[StarSylvester]":
        """Use `fit_exponents` only if need be: without C, it takes a tiny entry for bad scaling."""
        balanced = self.balanced()
        if not len(self.A) or balanced.operator.is_well_conditioned():
            return balanced
        return self.balanced(np.zeros_like(self.A))

    def probe(self) -> Matrix:
        return probe_like(self.A)

    def spectral_bound(self) -> float:
        return two_norm(self.A) + two_norm(self.B)

    def direct_solvers(self) -> Sequence[SolverFactory]:
        return StarSchur, StarQZ

    @cached_property
    def _complex(self) -> "StarSylvester":
        return StarSylvester(self.A + 0j, self.B + 0j, self.star)

    def inverse_norm(self, C: Scaling = UNSCALED, X: Scaling = UNSCALED) -> float:
        if self.probe_is_complete:
            return super().inverse_norm(C, X)
        return self._complex.inverse_norm(C, X)

    @cached_property
    def is_plainly_singular(self) -> bool:
        """Whether a rounding of the entries makes the nearest eigenvalues clash."""
        margin, first, second = self.clash()
        if not margin < DOUBLE_SCATTER:
            return False
        alpha, beta = (part[first] for part in self.spectrum.unit())
        A, B = self.star(self.A), self.B
        if abs(alpha) > abs(beta):
            A, B, alpha, beta = B, A, beta, alpha
        z = alpha / beta if beta else 0.0
        if abs(abs(z) - 1) < FOURFOLD_SCATTER and self.star is T:
            if first == second:
                return has_eigenvalue(A, B, -1)
            if abs(z - 1) < FOURFOLD_SCATTER:  # 1 may be a simple eigenvalue
                return has_eigenvalue(A, B, 1, times=2)
        if abs(abs(z) - 1) < FOURFOLD_SCATTER and (self.star is not T or A.dtype.kind != "c"):
            return has_eigenvalue(A, B, z / abs(z), z / abs(z))
        return has_eigenvalue(A, B, z) and has_eigenvalue(B, A, z if self.star is T else np.conj(z))

    def is_singular(self) -> bool:
        return super().is_singular() if self.probe_is_complete else self._complex.is_singular()

    @cached_property
    def spectrum(self) -> Spectrum:
        """The eigenvalues of A⋆ − λB."""
        return spectrum(self.star(self.A), self.B)

    def pencil_is_singular(self) -> bool:
        """Tell whether det(A⋆ − λB) vanishes for every λ, by trying two that are arbitrary."""
        A, B = self.star(self.A) / (norm(self.A) or 1), self.B / (norm(self.B) or 1)
        return all(svdvals(A - np.exp(1j * angle) * B)[-1] <= ROUNDING for angle in (1, 2))

    def clash(self) -> Clash:
        """Find the least chordal distance between one eigenvalue and the ⋆-reciprocal of another.

        For T an eigenvalue may be its own reciprocal if it is 1, but not if it is −1.
        """
        alpha, beta = self.spectrum.unit()
        gaps = self.spectrum.distances(Spectrum(self.star.scalars(beta), self.star.scalars(alpha)))
        if self.star is T:
            np.fill_diagonal(gaps, abs(alpha + beta) / np.sqrt(2))
        first, second = divmod(int(gaps.argmin()), len(gaps))
        return Clash(float(gaps[first, second]), first, second)

    def describe(self, clash: Clash, pencil: str = "") -> str:
        """Name the eigenvalues of a clash, and the condition that they break or approach."""
        pencil = pencil or f"A^{self.star.value} - lambda B"
        first, second = (number(self.spectrum.values[i]) for i in (clash.first, clash.second))
        if clash.first != clash.second:
            kind = "reciprocal" if self.star is T else "conjugate reciprocal"
            return f"the eigenvalues {first} and {second} of {pencil}, which must not be {kind}"
        rule = "be -1" if self.star is T else "lie on the unit circle"
        return f"the eigenvalue {first} of {pencil}, which must not {rule}"

    def fault(self) -> str:
        advice = "star_sylvester_lstsq gives the least-squares solution of least norm."
        if self.pencil_is_singular():
            return f"the pencil A^{self.star.value} - lambda B is singular for all lambda. {advice}"
        clash = self.clash()
        if clash.margin < DOUBLE_SCATTER:
            verb = "is" if clash.first == clash.second else "are"
            return f"at fault {verb} {self.describe(clash)}. {advice}"
        return (
            "the eigenvalues are so ill-conditioned that rounding can close their margin of "
            f"{clash.margin:.1e}, at {self.describe(clash)}. {advice}"
        )
