"""The squared Smith iteration: doubling for X − M X N = C, with no inverse."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from ._blas import EPS, Breakdown, Matrix, mul, norm, ratio
from ._estimates import doubled_columns, doubled_sketch, new_sketch
from ._precision import (
    ROUGH,
    SINGLE_EPS,
    Kept,
    single,
    suits_single,
    thin_product,
    unit_of,
    widened,
)
from ._star import H, Star, half, half_of_sum, times_half

# Beyond this spectral radius, or these steps, a Schur form is the cheaper route.
WORTHWHILE_RADIUS = 0.98
WORTHWHILE_STEPS = 12

# Terms that grow beyond this have left no digit of their sum.
_DIVERGED = 1 / EPS


class Smith:
    """Sums X = Σ Mʲ C Nʲ, which converges for ρ(M) ρ(N) < 1, to the relative error `aim`.

    If N is a `Star` it stands for M⋆. Then C must be ⋆-symmetric, and X is the `half` of the sum.
    """

    def __init__(self, M: Matrix, N: Matrix | Star, maxiter: int, aim: float = EPS) -> None:
        self._factors: tuple[Matrix, ...] = (M,) if isinstance(N, Star) else (M, N)
        self._star, self._maxiter = N if isinstance(N, Star) else None, maxiter
        self._aim = aim
        self._powers: list[tuple[Matrix, ...]] | None = None
        #: Of the last `sum`: its steps, and sketches of Σ MʲMʲᴴ and Σ NʲᴴNʲ. The product of their
        #: norms bounds that of the map from C to X, by the inequality of Cauchy and Schwarz.
        self.steps, self.left, self.right = 0, M[:, :0], M[:, :0]

    def _first_term(self, C: Matrix) -> Matrix:
        return half(C) if self._star else C.copy("F")

    def _apply(self, factors: tuple[Matrix, ...], X: Matrix) -> Matrix:
        """Return M X N in the precision of M."""
        M, unit = factors[0], 1.0
        if M.dtype != X.dtype:
            X = np.multiply(X, 1 / (unit := unit_of(X)), out=np.empty_like(X, M.dtype))
        term = half_of_sum(times_half(M, X), M, self._star) if self._star else mul(M, X, factors[1])
        return term if unit == 1 else widened(term, unit)

    def partial_sums(self, C: Matrix) -> Iterator[tuple[Matrix, float]]:
        """Yield X, updated in place, with a bound on the factor in the terms that it gained."""
        X, factors, aim, kept = self._first_term(C), self._factors, self._aim, Kept()
        del C
        left, right = new_sketch(factors[0]), new_sketch(factors[-1])
        for step in range(1, self._maxiter + 1):
            decay = norm(factors[0]) * norm(factors[-1])
            if not decay < _DIVERGED:
                raise Breakdown("its series diverges")
            if decay > ROUGH:
                kept.add(*factors)
            left = doubled_sketch(left, factors[0], step)
            right = left if self._star else doubled_sketch(right, H(factors[1]), step)
            term = self._apply(factors, X)
            X += term
            # With L the map just applied, the terms still missing are L²X + L³X + ... They vanish
            # if L² does; if L³ does, one more application of L costs less than another doubling.
            shrink = max(decay / math.sqrt(X.size), ratio(norm(term), norm(X)))
            if decay < 0.5 and SINGLE_EPS * shrink**2 <= aim and all(map(suits_single, factors)):
                factors = tuple(map(single, factors))
            last = decay < 0.5 and shrink**3 <= aim
            if last and shrink**2 > aim:
                X += self._apply(factors, term)
            del term
            yield X, decay
            if last:
                self.steps, self.left, self.right, self._powers = step, left, right, kept.steps
                return
            factors = _squares(factors)
        raise Breakdown(f"it did not converge in {self._maxiter} steps")

    def sum(self, C: Matrix) -> Matrix:
        """Return X."""
        *_, (X, _) = self.partial_sums(C)
        return X

    def rough_sum(self, C: Matrix) -> Matrix:
        """Return X but for the share `ROUGH`, by the powers that the last `sum` has kept."""
        if self._powers is None:
            return self.sum(C)
        X, unit = self._first_term(C), unit_of(C)
        X /= unit
        for factors in self._powers:
            X = X.astype(factors[0].dtype, copy=False)
            X += self._apply(factors, X)
        return widened(X, unit)

    def rough_columns(self, times_C: Callable[[Matrix], Matrix], Z: Matrix) -> Matrix | None:
        """Return the whole `rough_sum` times a few columns, or None if that saves nothing."""
        if self._powers is None or Z.shape[1] << len(self._powers) > len(Z):
            return None
        for factors in reversed(self._powers):
            Z = doubled_columns(Z, self._star(factors[0]) if self._star else factors[1])
        Y = times_C(Z)
        for M, *_ in self._powers:
            first, second = np.hsplit(Y, 2)
            Y = first + thin_product(M, second)
        return Y


def _squares(factors: tuple[Matrix, ...]) -> tuple[Matrix, ...]:
    """Square each. Of two, only the product matters, so they are given equal norms."""
    squares = tuple(mul(M, M) for M in factors)
    sizes = [norm(M) for M in squares]
    if len(squares) == 2 and all(sizes):
        even = math.sqrt(sizes[1] / sizes[0])
        for M, factor in zip(squares, (even, 1 / even), strict=True):
            M *= factor
    return squares
