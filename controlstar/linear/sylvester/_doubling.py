"""Sylvester and Lyapunov equations by the squared Smith iteration.

A discrete equation is already X − MXN = C. For AX + XB = C and any p ≠ q,

    (A − q) X (B + p) − (A − p) X (B + q) = (p − q) C,

so M = (A − q)⁻¹(A − p) and N = (B + q)(B + p)⁻¹. Both are contractions in the spectral sense when
p and q mirror each other in a vertical line that parts the spectra of A and −B, with p on A's side.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ...kernels._blas import EPS, Breakdown, Matrix, Vector, mul, norm, shifted
from ...kernels._estimates import ritz_values
from ...kernels._lu import invert
from ...kernels._precision import ROUGH, single
from ...kernels._schur import eigenvalues
from ...kernels._sign import MAX_DOUBLINGS
from ...kernels._smith import WORTHWHILE_RADIUS, WORTHWHILE_STEPS, Smith
from ...kernels._star import H, congruence
from .._operator import Solver
from ._pencils import TwoSided

# Spectra whose centres are closer than this, relative to their size, have a rate above 0.99.
_APART = 0.005


class SylvesterDoubling(Solver):
    """For equations without descriptors whose spectra allow it.

    Unless `insist` is set, it judges them by Ritz values, and gives up where a Schur form would be
    faster. If `rough`, it works in single precision, for a right-hand side of moderate size.
    """

    name = "doubling"

    def __init__(self, operator: TwoSided, insist: bool = False, rough: bool = False) -> None:
        pencils = operator.pencils
        A, B, hermitian = pencils.A, H(pencils.B), pencils.hermitian
        if rough:
            A, B = single(A), single(B)
        self._dtype = A.dtype
        maxiter = MAX_DOUBLINGS if insist else WORTHWHILE_STEPS
        self._rounding, self._inverse_norm = EPS * operator.bound, np.inf
        self._left: Matrix | None = None
        if not (insist or pencils.discrete or _centres_differ(A, B)):
            raise Breakdown("the spectra overlap")
        outline = eigenvalues if insist else _outline
        left = outline(A)
        right = left.conj() if hermitian else outline(B)
        if pencils.discrete:
            M, N, rate = A, B, float(abs(left).max() * abs(right).max())
        else:
            p, q, rate = best_shifts(left, -right)
        if not rate < (1 if insist else WORTHWHILE_RADIUS**2):
            raise Breakdown("no vertical line parts the spectra")
        if not pencils.discrete:
            self._gap, self._left = p - q, invert(shifted(A, -q))
            self._right = H(self._left) if hermitian else invert(shifted(B, p))
            M = shifted((q - p) * self._left, 1)
            N = H(M) if hermitian else shifted((q - p) * self._right, 1)
        self._hermitian = hermitian
        self._smith = Smith(M, H if hermitian else N, maxiter, ROUGH**2 if rough else EPS)

    def _transformed(self, C: Matrix) -> Matrix:
        C = C.astype(self._dtype, copy=False)
        if self._left is not None:
            C = congruence(self._left, C) if self._hermitian else mul(self._left, C, self._right)
            C *= self._gap
        return C

    def _whole(self, X: Matrix) -> Matrix:
        return np.asarray(X + H(X)) if self._hermitian else X

    def solve(self, C: Matrix) -> Matrix:
        X = self._smith.sum(self._transformed(C))
        self.steps, left, right = self._smith.steps, self._smith.left, self._smith.right
        if self._left is not None:  # these factors commute with M and N
            left, right = self._gap * mul(self._left, left), mul(H(self._right), right)
        self._inverse_norm = norm(left) * norm(right)
        return self._whole(X)

    def solve_roughly(self, R: Matrix) -> Matrix:
        return self._whole(self._smith.rough_sum(self._transformed(R)))

    def iterates(self, C: Matrix) -> Iterator[tuple[Matrix, float]]:
        sums = self._smith.partial_sums(self._transformed(C))
        return ((self._whole(X), decay) for X, decay in sums)

    def perturbation_bound(self) -> float:
        return self._rounding * self._inverse_norm

    def sample(self, R: Matrix, Z: Matrix) -> Matrix | None:
        def times_C(Y: Matrix) -> Matrix:
            if self._left is None:
                return mul(R, Y)
            return self._gap * mul(self._left, mul(R, mul(self._right, Y)))

        return self._smith.rough_columns(times_C, Z)


def _centres_differ(A: Matrix, B: Matrix) -> bool:
    """Tell at no cost whether the spectra of A and −B could be far enough apart."""
    distance = abs(sum(M.trace().real / len(M) for M in (A, B)))
    return bool(distance > _APART * sum(norm(M) / len(M) ** 0.5 for M in (A, B)))


def _outline(A: Matrix) -> Vector:
    return ritz_values(partial(mul, A), A)


def best_shifts(near: Vector, far: Vector) -> tuple[float, float, float]:
    """Return real p on the side of `near`, its mirror image q, and their rate ρ(M) ρ(N)."""
    side = 1.0 if near.real.min() > far.real.max() else -1.0
    line = ((side * near.real).min() + (side * far.real).max()) / 2
    near, far = side * near - line, line - side * far
    if not near.real.min() > 0 < far.real.min():
        return 0.0, 0.0, np.inf
    moduli = abs(np.concatenate([near, far]))
    offsets = np.geomspace(moduli.min(), moduli.max(), 32)[:, None]
    rates = np.prod([abs((z - offsets) / (z + offsets)).max(axis=1) for z in (near, far)], axis=0)
    offset = float(offsets[rates.argmin(), 0])
    return side * (line + offset), side * (line - offset), float(rates.min())
