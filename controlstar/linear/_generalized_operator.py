"""The operator X ↦ AXB + CX⋆D, and its reduction to a ⋆-Sylvester operator.

If A and B are invertible, Z = AXB obeys the ⋆-Stein equation Z + PZ⋆Q = E with P = CB⁻⋆ and
Q = A⁻⋆D. Multiplying that by P⋆ from the right shows that Y = ZP⋆ solves

    Y + Y⋆(QP⋆) = EP⋆,      and then Z = E − Y⋆Q.

Neither P nor Q is inverted. If C and D are the invertible pair, the same applies to the equation's
⋆, which is D⋆XC⋆ + B⋆X⋆A⋆ = E⋆.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ..kernels._blas import Breakdown, Matrix, mul
from ..kernels._estimates import probe, two_norm
from ..kernels._lu import LU
from ..kernels._star import H
from ._least_squares import TwoTerms
from ._operator import SINGULAR, Inverse, Operator, Route
from ._star_operator import StarSylvester
from ._star_qz import StarQZ
from ._star_schur import StarSchur


class _Reduction:
    """The ⋆-Sylvester operator that belongs to one invertible term."""

    def __init__(self, terms: TwoTerms, swap: bool) -> None:
        A, B, C, D, star = terms.A, terms.B, terms.C, terms.D, terms.star
        assert B is not None
        assert C is not None
        if swap:
            A, B, C, D = star(D), star(C), star(B), star(A)
        if A.shape != A.T.shape or B.shape != B.T.shape:
            raise Breakdown("the coefficients are not square")
        self.swap, self._C, self._D, self._star = swap, C, D, star
        self.A, self.B = LU(A), LU(B)
        self.conditions = self.A.condition(), self.B.condition()
        if not SINGULAR * max(self.conditions) < 1:
            raise Breakdown("a coefficient is singular")

    def reduce(self) -> tuple[Matrix, Matrix, StarSylvester]:
        """Return P⋆, Q⋆ and the reduced operator."""
        star = self._star
        P, Q = self.B.solve(star(self._C)), self.A.divide(star(self._D))
        product = mul(star(Q), P)
        return P, Q, StarSylvester(np.eye(len(product), dtype=P.dtype, order="F"), product, star)


class _Reduced(Inverse):
    def __init__(self, reduction: _Reduction, route: Route, operator: Operator) -> None:
        self._reduction = reduction
        self._Ps, self._Qs, reduced = reduction.reduce()
        self._star, self._inner = reduced.star, route(reduced)
        self.name = self._inner.name
        # The inner route allows for rounding of the size of its own coefficients, but no more.
        self._amplification = max(1, sum(reduction.conditions) / reduced.bound)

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

    def risk(self) -> float:
        return self._inner.risk() * self._amplification


class GeneralizedStarSylvester(Operator):
    """X ↦ AXB + CX⋆D. `direct_routes` is empty if neither term has invertible coefficients."""

    def __init__(self, terms: TwoTerms) -> None:
        self.terms, self.bound = terms, terms.bound
        self._reductions = []
        for swap in (False, True):
            try:
                self._reductions.append(_Reduction(terms, swap))
            except Breakdown:
                continue
        self._reductions.sort(key=lambda reduction: math.prod(reduction.conditions))

    def __call__(self, X: Matrix) -> Matrix:
        return self.terms(X)

    def probe(self) -> Matrix:
        return probe((len(self.terms.A), self.terms.D.shape[1]), self.terms.A.dtype)

    def spectral_bound(self) -> float:
        terms = self.terms
        return two_norm(terms.A) * two_norm(terms.B) + two_norm(terms.C) * two_norm(terms.D)

    def direct_routes(self) -> Sequence[Route]:
        schur = [partial(_Reduced, reduction, StarSchur) for reduction in self._reductions]
        return schur + [partial(_Reduced, reduction, StarQZ) for reduction in self._reductions[:1]]

    def fault(self) -> str:
        reduction = self._reductions[0]
        _, _, reduced = reduction.reduce()
        star = self.terms.star.value
        product = f"C^-1 A D^-{star} B^{star}" if reduction.swap else f"A^-{star} D B^-1 C^{star}"
        clash = reduced.describe(reduced.clash(), f"I - lambda {product}")
        return f"at fault, or closest to it: {clash}. Check the model for a redundant equation."
