"""AX + X⋆B = C by the squared Smith iteration: doubling with no inverse in the loop.

With M = AB⁻⋆, the ⋆-symmetric matrix W = B⋆X + X⋆B solves the Stein equation

    W − MWM⋆ = G + G⋆,      G = C − MC⋆,

and then (A − B⋆)X = C − W. For a spectrum outside the unit circle, (B⋆, A⋆, C⋆) takes the place
of (A, B, C).
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from ...kernels._blas import EPS, Breakdown, Matrix, mul, norm
from ...kernels._estimates import ritz_values
from ...kernels._lu import LU
from ...kernels._sign import MAX_DOUBLINGS
from ...kernels._smith import WORTHWHILE_RADIUS, WORTHWHILE_STEPS, Smith
from .._operator import Solver
from ._cayley import StarPair


class StarSmith(Solver):
    """Applies when the spectrum of A⋆ − λB lies on one side of the unit circle."""

    name = "smith"

    def __init__(
        self, pair: StarPair, swap: bool, maxiter: int = MAX_DOUBLINGS, radius: float | None = None
    ) -> None:
        self._star, self._swap = pair.star, swap
        top, bottom = (pair.star(pair.B), pair.A) if swap else (pair.A, pair.star(pair.B))
        lu = LU(bottom)
        if radius and abs(ritz_values(lambda x: mul(top, lu.solve(x)), top)).max() > radius:
            raise Breakdown("the spectrum is not well inside the unit circle")
        self._M, self._N = np.asfortranarray(lu.divide(top)), LU(top - bottom)
        self._smith = Smith(self._M, self._star, maxiter)
        self._rounding, self._inverse_norm = EPS * pair.bound, np.inf

    def _sides(self, C: Matrix) -> tuple[Matrix, Matrix]:
        """Return C, after any swap, and the Stein equation's right-hand side."""
        C = self._star(C) if self._swap else C
        G = C - mul(self._M, self._star(C))
        return C, G + self._star(G)

    def _recover(self, L: Matrix, C: Matrix) -> Matrix:
        return self._N.solve(C - L - self._star(L))

    def solve(self, C: Matrix) -> Matrix:
        C, G = self._sides(C)
        L = self._smith.sum(G)
        self.steps, Z = self._smith.steps, self._smith.left
        self._inverse_norm = norm(self._N.solve(Z)) * norm(Z)
        return self._recover(L, C)

    def solve_roughly(self, R: Matrix) -> Matrix:
        R, G = self._sides(R)
        return self._recover(self._smith.rough_sum(G), R)

    def iterates(self, C: Matrix) -> Iterator[tuple[Matrix, float]]:
        C, G = self._sides(C)
        return ((self._recover(L, C), decay) for L, decay in self._smith.partial_sums(G))

    def perturbation_bound(self) -> float:
        """M is exact for an A that is off by the rounding of MB⋆."""
        return self._rounding * (1 + norm(self._M) / math.sqrt(len(self._M))) * self._inverse_norm

    def sample(self, R: Matrix, Z: Matrix) -> Matrix | None:
        R, G = self._sides(R)
        WZ = self._smith.rough_columns(partial(mul, G), Z)
        return None if WZ is None else self._N.solve(mul(R, Z) - WZ)


def smith_if_fastest(maxiter: int, pair: StarPair) -> StarSmith:
    """Return the iteration only if it looks like beating the Schur form.

    Norms tell at no cost which side of the circle is likely, and Ritz values then confirm it.
    """
    a, b = norm(pair.A), norm(pair.B)
    if not min(a, b) < WORTHWHILE_RADIUS * max(a, b):
        raise Breakdown("the spectrum is unlikely to be on one side of the unit circle")
    return StarSmith(pair, a > b, min(maxiter, WORTHWHILE_STEPS), WORTHWHILE_RADIUS)
