"""Eigenpairs of a dense palindromic polynomial from its stabilizing solvent.

If S solves A1⋆S² + A0S + A1 = 0 and X = A0 + A1⋆S, then X + A1⋆X⁻¹A1 = A0 and

    P(λ) = (I − λS⋆) X (λI − S).

So S holds the eigenvalues inside the unit circle, and the others are their ⋆-reciprocals.
"""

from collections import deque
from typing import NamedTuple

import numpy as np
from scipy.linalg import eig

from ..core._scaling import exponent
from ..kernels._blas import Breakdown, Matrix, mul, norm, ratio, shifted
from ..kernels._lu import LU
from ..kernels._schur import eigenvalues
from ..quadratic._verdict import Side
from ..quadratic.star_riccati._equation import StarRiccati
from ..quadratic.star_riccati._solve import solve_star_riccati
from ._doubling import NoGap, iterates, symmetric_updates
from ._polynomial import Modes, Palindromic

# Enough for eigenvalues 1e-11 inside the circle. With more, rounding alone would part a pair on it.
_MAX_STEPS = 42

#: A solvent with a residual above this does not give eigenvalues that are backward stable
#: (empirical).
SOLVENT_TOLERANCE = 1e-13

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


def cyclic_reduction_solvent(P: Palindromic) -> Solvent:
    """Return S. If A0 or a later pivot is nearly singular, a Möbius map of λ gives other pivots."""
    found = []
    try:
        found.append(with_residual(P, _cyclic_reduction(P)))
        if found[0].residual <= SOLVENT_TOLERANCE:
            return found[0]
    except NoGap:
        raise
    except Breakdown:
        pass
    a, A0, A1, A1s = _MOEBIUS, P.A0, P.A1, P.star(P.A1)
    mapped = Palindromic((1 + a * a) * A0 + 2 * a * (A1 + A1s), A1 + a * A0 + a * a * A1s, P.star)
    M = _cyclic_reduction(mapped)
    found.append(with_residual(P, LU(shifted(a * M, 1)).solve(shifted(M, a))))  # λ = (μ+a)/(1+aμ)
    return min(found, key=lambda solvent: solvent.residual)


def _cyclic_reduction(P: Palindromic) -> Matrix:
    """Return S = −X⁻¹A1."""
    steps = iterates(P.A0, symmetric_updates(P.A0, P.A1, P.star), _MAX_STEPS)
    return -LU(deque(steps, maxlen=1)[0][0]).solve(P.A1)


def riccati_solvent(P: Palindromic) -> Solvent:
    """Return S = X⋆, for the stabilizing ⋆-Riccati solution of (A1⋆, A0 − A1, A1⋆, A1⋆)."""
    unit = 2.0 ** -exponent(P.A0, P.A1)
    outer = np.asfortranarray(unit * P.star(P.A1))
    found = solve_star_riccati(StarRiccati(outer, unit * (P.A0 - P.A1), outer, outer, P.star, 1))
    if found.verdict.side is Side.BOUNDARY:
        raise Breakdown("eigenvalues lie on the unit circle")
    return with_residual(P, P.star(found.X))


def solvent_modes(P: Palindromic, S: Matrix, vectors: bool) -> Modes:
    """Return the eigenvalues of S, and on request the eigenvectors for them and their partners."""
    paired = np.ones(len(S), bool)
    if not vectors:
        return Modes(eigenvalues(S), paired)
    unit = norm(S) or 1.0  # SciPy 1.17's geev does not undo its scaling of an extreme matrix
    values, left, V = eig(S / unit, left=True, check_finite=False)
    values *= unit
    # For ν = 1/λ⋆, the left eigenvector w of S is null for I − νS⋆, so z = (I − λ⋆S)⁻¹X⁻¹w.
    X = (P.A0 + mul(P.star(P.A1), S)).astype(complex)
    try:
        Y = LU(mul(X, V)).solve(P.star.dual(left).astype(complex))
    except Breakdown:  # S is defective; inverse iteration will find the partners' vectors
        return Modes(values, paired, V + 0j, V + 0j)
    return Modes(values, paired, V + 0j, mul(V, Y / (1 - np.outer(values, P.star.scalars(values)))))
