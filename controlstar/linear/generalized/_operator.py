"""The operator X ↦ AXB + CX⋆D, and its reductions to a ⋆-Sylvester operator.

If B and C are invertible, dividing by them is enough, and loses the least accuracy. But unique
solvability promises only that one term has invertible coefficients.

If A and B are invertible, Z = AXB obeys the ⋆-Stein equation Z + PZ⋆Q = E with P = CB⁻⋆ and
Q = A⁻⋆D. Multiplying that by P⋆ from the right shows that Y = ZP⋆ solves

    Y + Y⋆(QP⋆) = EP⋆,      and then Z = E − Y⋆Q.

Neither P nor Q is inverted. If C and D are the invertible pair, the same applies to the equation's
⋆, which is D⋆XC⋆ + B⋆X⋆A⋆ = E⋆.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ...core._tolerances import ROUNDING
from ...kernels._blas import Breakdown, Matrix, mul, ratio
from ...kernels._estimates import perturbed, probe, probe_like, two_norm
from ...kernels._lu import LU
from ...kernels._star import H, Star
from ...kernels._twofold import Twofold, twofold
from .._operator import Operator, Solver, SolverFactory, Summand
from ..star_sylvester._operator import StarSylvester
from ..star_sylvester._qz import StarQZ
from ..star_sylvester._schur import StarSchur
from ._least_squares import Terms


@dataclass(frozen=True)
class TwoTerms:
    """The coefficients of AXB + CX⋆D."""

    A: Matrix
    B: Matrix
    C: Matrix
    D: Matrix
    star: Star

    @cached_property
    def sum(self) -> Terms:
        """The operator."""
        zero = np.zeros((self.A.shape[1], len(self.B)), self.A.dtype)
        return Terms([(self.A, self.B)], [(self.C, self.D)], self.star, zero)


def _amplification(conditions: float, reduced: StarSylvester) -> float:
    """Return how far the rounding of a reduction can exceed that of the reduced coefficients.

    The condition numbers are in the 1-norm, which overstates them by up to the order.
    """
    return max(1, ratio(conditions / len(reduced.A), reduced.bound))


class _Reduction:
    """The ⋆-Sylvester operator that belongs to one invertible term."""

    def __init__(self, terms: TwoTerms, swap: bool) -> None:
        A, B, C, D, star = terms.A, terms.B, terms.C, terms.D, terms.star
        if swap:
            A, B, C, D = star(D), star(C), star(B), star(A)
        if A.shape != A.T.shape or B.shape != B.T.shape:
            raise Breakdown("the coefficients are not square")
        self.swap, self._C, self._D, self._star = swap, C, D, star
        self.A, self.B = LU(A), LU(B)
        self.conditions = self.A.condition(), self.B.condition()
        if not ROUNDING * max(self.conditions) < 1:
            raise Breakdown("a coefficient is singular")

    def reduce(self) -> tuple[Matrix, Matrix, StarSylvester]:
        """Return P⋆, Q⋆ and the reduced operator."""
        star = self._star
        P, Q = self.B.solve(star(self._C)), self.A.divide(star(self._D))
        product = mul(star(Q), P)
        return P, Q, StarSylvester(np.eye(len(product), dtype=P.dtype, order="F"), product, star)


class _Stein(Solver):
    """Y + Y⋆(QP⋆) = EP⋆, for one of the operator's reductions."""

    def __init__(
        self, index: int, factory: SolverFactory, operator: "GeneralizedStarSylvester"
    ) -> None:
        if index >= len(operator.reductions):
            raise Breakdown("a coefficient is singular")
        self._reduction = reduction = operator.reductions[index]
        self._Ps, self._Qs, reduced = reduction.reduce()
        self._star, self._inner = reduced.star, factory(reduced)
        self.name = self._inner.name
        self._amplification = _amplification(sum(reduction.conditions), reduced)

    def solve(self, C: Matrix) -> Matrix:
        star, reduction = self._star, self._reduction
        E = star(C) if reduction.swap else C
        Y = self._inner.solve(mul(E, self._Ps))
        return reduction.A.solve(reduction.B.divide(E - star(mul(self._Qs, Y))))

    def solve_adjoint(self, C: Matrix) -> Matrix:
        star, reduction = self._star, self._reduction
        Z = H(reduction.B.solve(H(reduction.A.solve_adjoint(C))))
        E = Z - mul(self._inner.solve_adjoint(mul(H(self._Qs), star(Z))), H(self._Ps))
        return star(E) if reduction.swap else np.asarray(E)

    def perturbation_bound(self) -> float:
        return self._inner.perturbation_bound() * self._amplification


class _Crossed(Solver):
    """(C⁻¹A) X + X⋆(DB⁻¹) = C⁻¹EB⁻¹."""

    name = "schur"

    def __init__(self, operator: "GeneralizedStarSylvester") -> None:
        terms = operator.terms
        if len({*terms.A.shape, *terms.B.shape}) > 1:
            raise Breakdown("the coefficients are not square")
        self._B, self._C = LU(terms.B), LU(terms.C)
        conditions = self._B.condition() + self._C.condition()
        if not ROUNDING * conditions < 1:
            raise Breakdown("a coefficient is singular")
        reduced = StarSylvester(self._C.solve(terms.A), self._B.divide(terms.D), terms.star)
        self._inner, self._amplification = StarSchur(reduced), _amplification(conditions, reduced)

    def solve(self, C: Matrix) -> Matrix:
        return self._inner.solve(self._C.solve(self._B.divide(C)))

    def solve_adjoint(self, C: Matrix) -> Matrix:
        return H(self._B.solve(H(self._C.solve_adjoint(self._inner.solve_adjoint(C)))))

    def perturbation_bound(self) -> float:
        return self._inner.perturbation_bound() * self._amplification


_DIRECT_SOLVERS: tuple[SolverFactory, ...] = (
    _Crossed,
    partial(_Stein, 0, StarSchur),
    partial(_Stein, 1, StarSchur),
    partial(_Stein, 0, StarQZ),
)


class GeneralizedStarSylvester(Operator):
    """X ↦ AXB + CX⋆D."""

    def __init__(self, terms: TwoTerms) -> None:
        self.terms, self.bound = terms, terms.sum.bound

    @cached_property
    def reductions(self) -> list[_Reduction]:
        """One for each term with invertible coefficients, the better conditioned first."""
        found = []
        for swap in (False, True):
            try:
                found.append(_Reduction(self.terms, swap))
            except Breakdown:
                continue
        return sorted(found, key=lambda reduction: math.prod(reduction.conditions))

    def __call__(self, X: Matrix) -> Matrix:
        return self.terms.sum(X)

    def summands(self) -> Sequence[Summand]:
        terms = self.terms
        return (terms.A, None, terms.B), (terms.C, terms.star, terms.D)

    def exactly(self, X: Twofold) -> Twofold:
        terms = self.terms
        return twofold(terms.A @ X @ terms.B + terms.C @ terms.star(X) @ terms.D)

    def perturbed(self, trial: int) -> "GeneralizedStarSylvester":
        changed = {
            name: perturbed(getattr(self.terms, name), ROUNDING, 4 * trial + k)
            for k, name in enumerate("ABCD")
        }
        return GeneralizedStarSylvester(TwoTerms(**changed, star=self.terms.star))

    def probe_unknown(self) -> Matrix:
        return probe_like(self.terms.sum.zero)

    def probe(self) -> Matrix:
        return probe((len(self.terms.A), self.terms.D.shape[1]), self.terms.A.dtype)

    def spectral_bound(self) -> float:
        terms = self.terms
        return two_norm(terms.A) * two_norm(terms.B) + two_norm(terms.C) * two_norm(terms.D)

    def direct_solvers(self) -> Sequence[SolverFactory]:
        return _DIRECT_SOLVERS

    def fault(self) -> str:
        if not self.reductions:
            return "neither A and B nor C and D are invertible"
        reduction = self.reductions[0]
        _, _, reduced = reduction.reduce()
        star = self.terms.star.value
        product = f"C^-1 A D^-{star} B^{star}" if reduction.swap else f"A^-{star} D B^-1 C^{star}"
        clash = reduced.describe(reduced.clash(), f"I - lambda {product}")
        return f"at fault, or closest to it: {clash}."
