"""Sylvester and Lyapunov equations by the squared Smith iteration in twofold precision.

This is the last resort, for operators that are singular in norm although their entries determine
them well: rates that lie sixteen decades apart, or a filter in companion form. It needs both
spectra on one side of the stability boundary. For any p ≠ 0 the continuous equation is

    (A − pE) X (B − pF)ᴴ − (A + pE) X (B + pF)ᴴ = −2pC.
"""

import math
from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from ...core._progress import watched
from ...kernels._blas import EPS, Breakdown, Matrix, norm, or_identity
from ...kernels._sda import mean_modulus
from ...kernels._star import H
from ...kernels._twofold import MAX_DOUBLINGS, MAX_ORDER, Operand, Twofold, rounded, solve, twofold
from ...kernels._twofold_eigenvalues import nearly_normal
from .._operator import Solver
from ._pencils import TwoSided

# Empirical bounds on ‖Mᵏ‖ ‖Nᵏ‖. Below the first, the terms left out are far below the rounding of a
# correction. Above the second, the series is taken to diverge, well before a square overflows.
_CONVERGED, _DIVERGED = 1e-20, 1e100


class _Side(NamedTuple):
    """One pencil's part in X = factor · T Y Uᴴ, where Y − MYNᴴ = PCQᴴ."""

    M: Twofold
    P: Twofold
    T: Twofold


def _side(pencil: Sequence[Operand], p: float | None) -> _Side:
    """Make bottom⁻¹top nearly normal, lest its powers grow; given p, take its Cayley transform."""
    top, bottom = pencil
    I = np.eye(len(top), dtype=rounded(top).dtype)
    M, _, steps = nearly_normal(solve(bottom, top))
    P, T = solve(bottom, I), twofold(I)
    for S in steps:
        P, T = (P * (1 / S[:, None]), T * S) if S.ndim == 1 else (solve(S, P), T @ S)
    if p is None:
        return _Side(M, P, T)
    return _Side(solve(M - p * I, M + p * I), solve(M - p * I, P), T)


class TwofoldDoubling(Solver):
    """Squares M and N once for all solves. `side` is 1 for stable spectra, −1 for unstable."""

    name = "doubling"

    def __init__(self, operator: TwoSided, side: int) -> None:
        pencils = operator.pencils
        if max(len(pencils.A), len(pencils.B)) > MAX_ORDER:
            raise Breakdown("it is too large for twofold precision")
        (A, B), self._hermitian = pencils.exact(), pencils.hermitian
        E, F = or_identity(pencils.E, pencils.A), or_identity(pencils.F, pencils.B)
        p, pairs = None, [(A, E)[::side], (B, F)[::side]]
        if not pencils.discrete:
            rate = mean_modulus(pencils.A, EPS**2) / mean_modulus(E, EPS**2)
            p, pairs = side * 2.0 ** round(math.log2(rate)), [(A, E), (B, F)]
        self._left = _side(pairs[0], p)
        self._right = self._left if pencils.hermitian else _side(pairs[1], p)
        self._factor, M, N = side if p is None else -2 * p, self._left.M, self._right.M
        self._powers: list[tuple[Twofold, Twofold]] = []
        for step in watched(count(), "step"):
            if (decay := norm(M.high) * norm(N.high)) < _CONVERGED:
                break
            if not decay < _DIVERGED or step == MAX_DOUBLINGS:
                raise Breakdown("its series diverges")
            self._powers.append((M, N))
            M = M @ M
            N = M if pencils.hermitian else N @ N

    def _symmetrized(self, X: Twofold) -> Twofold:
        return (X + H(X)) * 0.5 if self._hermitian else X

    def correct(self, R: Twofold) -> Twofold:
        X = self._left.P @ R @ H(self._right.P) * self._factor
        for M, N in self._powers:
            X += M @ X @ H(N)
        return self._symmetrized(self._left.T @ X @ H(self._right.T))

    def solve(self, C: Matrix) -> Matrix:
        return rounded(self.correct(twofold(C)))

    def solve_adjoint(self, C: Matrix) -> Matrix:
        X = H(self._left.T) @ C @ self._right.T
        for M, N in self._powers:
            X += H(M) @ X @ N
        return rounded(self._symmetrized(H(self._left.P) @ X @ self._right.P * self._factor))
