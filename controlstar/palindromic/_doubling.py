"""Guo and Lin's doubling for X + BX⁻¹A = Q: each step drops every other cell of an infinite chain.

X is Q less all the updates. If Q⋆ = Q and B = ±A⋆, then B = A⋆ after one step, and all else keeps
that symmetry.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy.linalg import block_diag, qr

from ..kernels._blas import EPS, Breakdown, Matrix, mul, norm, ratio, shifted
from ..kernels._estimates import probe
from ..kernels._lu import LU, invert
from ..kernels._sda import has_converged
from ..kernels._star import H, Star, congruence, symmetric_part

# Below this order, looking for a low rank costs more than it saves (empirical).
_COMPRESS_FROM = 200


class NoGap(Breakdown):
    """Eigenvalues lie on the unit circle, which a Möbius map leaves them on."""


def iterates(Q: Matrix, updates: Iterator[Matrix], steps: int) -> Iterator[tuple[Matrix, float]]:
    """Yield each X with its relative change, until the next change would be rounding."""
    X, change = Q, 0.0
    for update in islice(updates, steps):
        X = X - update
        previous, change = change, ratio(norm(update), norm(X))
        if change == np.inf:
            raise Breakdown("the doubling iteration overflowed")
        yield X, change
        if has_converged(change, previous, EPS):
            return
    raise NoGap(f"the doubling iteration did not converge in {steps} steps")


def general_updates(pivot: Matrix, A: Matrix, B: Matrix) -> Iterator[Matrix]:
    """Yield them for any coefficients."""
    while True:
        W = invert(pivot)
        WA = mul(W, A)
        yield (update := mul(B, WA))
        WB = mul(W, B)
        pivot, A, B = pivot - update - mul(A, WB), mul(A, WA), mul(B, WB)


def symmetric_updates(pivot: Matrix, A: Matrix, star: Star, sign: int = 1) -> Iterator[Matrix]:
    """Yield them for B = ±A⋆. Few waves reach far, so the rank of the coupling A soon falls."""
    n, negligible = len(A), EPS * norm(A)
    columns = probe((n, n // 8), A.dtype) if n >= _COMPRESS_FROM else None
    while True:
        W = invert(pivot)
        WA = mul(W, A)
        update = symmetric_part(mul(star(A), WA), star)
        yield update if sign > 0 else -update
        update = update + congruence(A, symmetric_part(W, star), star)
        pivot, A, sign = pivot - update if sign > 0 else pivot + update, mul(A, WA), 1
        if columns is not None:
            U, R = qr(mul(A, columns), mode="economic", check_finite=False)
            if abs(R[-1, -1]) <= negligible:  # the last random column found nothing new
                yield from _thin_updates(pivot, U, mul(H(U), A), star)


def _thin_updates(pivot: Matrix, U: Matrix, V: Matrix, star: Star) -> Iterator[Matrix]:
    """Go on with the coupling U A V, on the projection G = [U, V⋆]⋆ pivot⁻¹ [U, V⋆] alone."""
    k, Y = len(V), np.hstack([U, star(V)])
    G, A = mul(star(Y), LU(pivot).solve(Y)), np.eye(k, dtype=Y.dtype)
    while True:
        update = congruence(star(A), symmetric_part(G[:k, :k], star), star)
        yield congruence(star(V), update, star)
        change = block_diag(mul(A, G[k:, k:], star(A)), update)
        A, G = mul(A, G[k:, :k], A), LU(shifted(-mul(G, change), 1)).solve(G)
