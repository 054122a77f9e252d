"""Eigenpairs of a dense palindromic polynomial from its stabilizing solvent.

If S solves A1⋆S² + A0S + A1 = 0 and X = A0 + A1⋆S, then X + A1⋆X⁻¹A1 = A0 and

    P(λ) = (I − λS⋆) X (λI − S).

So S holds the eigenvalues inside the unit circle, and the others are their ⋆-reciprocals.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eig, qr

from ..kernels._blas import EPS, Breakdown, Matrix, mul, norm, ratio, shifted
from ..kernels._estimates import probe
from ..kernels._lu import LU, invert
from ..kernels._scaling import exponent
from ..kernels._schur import eigenvalues
from ..kernels._sda import has_converged
from ..kernels._star import H, congruence, symmetric_part
from ..quadratic._star_equation import StarRiccati
from ..quadratic._star_riccati import solve_star_riccati
from ..quadratic._verdict import Side
from ._polynomial import Modes, Palindromic

# Enough for eigenvalues 1e-11 inside the circle. With more, rounding alone would part a pair on it.
_MAX_STEPS = 42

#: A solvent with a residual above this does not give eigenvalues that are backward stable.
SOLVENT_TOLERANCE = 1e-13

# Below this order, looking for a low rank costs more than it saves.
_COMPRESS_FROM = 200

# Any real shift inside the unit circle would do; this one is unlikely to be an eigenvalue.
_MOEBIUS = 1 / np.pi


class Solvent(NamedTuple):
    """S, and a bound on the backward error of its eigenpairs."""

    S: Matrix
    residual: float


def with_residual(P: Palindromic, S: Matrix) -> Solvent:
    """Measure a solvent."""
    R = mul(mul(P.star(P.A1), S) + P.A0, S) + P.A1
    return Solvent(S, ratio(norm(R), norm(P.A1) + norm(P.A0) * min(1, norm(S))))


def by_doubling(P: Palindromic) -> Solvent:
    """Return S. If A0 or a later pivot is nearly singular, a Möbius map of λ gives other pivots."""
    found = []
    try:
        found.append(with_residual(P, _cyclic_reduction(P)))
        if found[0].residual <= SOLVENT_TOLERANCE:
            return found[0]
    except _NoGap:
        raise
    except Breakdown:
        pass
    a, A0, A1, A1s = _MOEBIUS, P.A0, P.A1, P.star(P.A1)
    mapped = Palindromic((1 + a * a) * A0 + 2 * a * (A1 + A1s), A1 + a * A0 + a * a * A1s, P.star)
    M = _cyclic_reduction(mapped)
    found.append(with_residual(P, LU(shifted(a * M, 1)).solve(shifted(M, a))))  # λ = (μ+a)/(1+aμ)
    return min(found, key=lambda solvent: solvent.residual)


class _NoGap(Breakdown):
    """Eigenvalues lie on the unit circle, which a Möbius map leaves them on."""


def _cyclic_reduction(P: Palindromic) -> Matrix:
    """Guo and Lin's doubling: each step drops every other cell of the infinite chain.

    The coupling between the cells left is U A V. Few waves reach far, so its rank soon falls; from
    then on U and V are thin, and no longer the identity.
    """
    star, A, X, pivot = P.star, P.A1, P.A0, P.A0
    U = V = Us = Vs = None
    change = 0.0
    for _ in range(_MAX_STEPS):
        W = invert(pivot)
        WU, VW = mul(W, U), mul(V, W)
        update = congruence(mul(Vs, star(A)), symmetric_part(mul(Us, WU), star), star)
        X = X - update
        previous, change = change, ratio(norm(update), norm(X))
        if change == np.inf:
            raise Breakdown("the doubling iteration overflowed")
        if has_converged(change, previous, EPS):
            return -LU(X).solve(P.A1)
        pivot = pivot - update - congruence(mul(U, A), symmetric_part(mul(VW, Vs), star), star)
        A = mul(A, mul(V, WU), A)
        if U is None and len(A) >= _COMPRESS_FROM:
            Q, R = qr(
                mul(A, probe((len(A), len(A) // 8), A.dtype)), mode="economic", check_finite=False
            )
            if abs(R[-1, -1]) <= EPS * norm(P.A1):  # the last random column found nothing new
                U, V, A = Q, mul(H(Q), A), np.eye(len(R), dtype=A.dtype)
                Us, Vs = star(U), star(V)
    raise _NoGap(f"the doubling iteration did not converge in {_MAX_STEPS} steps")


def by_riccati(P: Palindromic) -> Solvent:
    """Return S = X⋆, for the stabilizing ⋆-Riccati solution of (A1⋆, A0 − A1, A1⋆, A1⋆)."""
    unit = 2.0 ** -exponent(P.A0, P.A1)
    outer = np.asfortranarray(unit * P.star(P.A1))
    found = solve_star_riccati(StarRiccati(outer, unit * (P.A0 - P.A1), outer, outer, P.star, 1))
    if found.verdict.side is Side.BOUNDARY:
        raise Breakdown("eigenvalues lie on the unit circle")
    return with_residual(P, P.star(found.run.X))


def solvent_modes(P: Palindromic, S: Matrix, vectors: bool) -> Modes:
    """Return the eigenvalues of S, and on request the eigenvectors for them and their partners."""
    paired = np.ones(len(S), bool)
    if not vectors:
        return Modes(eigenvalues(S), paired)
    unit = norm(S) or 1.0  # see `spectrum`
    values, left, V = eig(S / unit, left=True, check_finite=False)
    values *= unit
    # For ν = 1/λ⋆, the left eigenvector w of S is null for I − νS⋆, so z = (I − λ⋆S)⁻¹X⁻¹w.
    X = (P.A0 + mul(P.star(P.A1), S)).astype(complex)
    try:
        Y = LU(mul(X, V)).solve(P.star.dual(left).astype(complex))
    except Breakdown:  # S is defective; inverse iteration will find the partners' vectors
        return Modes(values, paired, V + 0j, V + 0j)
    return Modes(values, paired, V + 0j, mul(V, Y / (1 - np.outer(values, P.star.scalars(values)))))
