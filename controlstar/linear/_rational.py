"""Tiny equations without any rounding, for entries so far apart that no scaling can hold them all.

Floating-point numbers are fractions. So the equation's Kronecker system is formed in fractions,
over the reals since ⋆ = H is linear over those only, and solved by Bareiss's elimination.
"""

from fractions import Fraction
from typing import Any

import numpy as np

from ..core._scaling import Scaling
from ..core._tolerances import SAFE_PERTURBATION, TRIALS
from ..kernels._blas import EPS, Breakdown, Matrix, or_identity
from ..kernels._kronecker import to_matrix
from ..kernels._star import H
from ..kernels._twofold import Twofold
from ._operator import Operator

#: The real unknowns that take some milliseconds. The time grows with their sixth power.
MAX_UNKNOWNS = 18

_fractions: Any = np.frompyfunc(Fraction, 1, 1)


def rational_solution(operator: Operator, C: Matrix, like: Matrix) -> Twofold:
    """Return the X, shaped `like` this, for which L(X) = C; or raise `Breakdown`."""
    parts = 1 + (like.dtype.kind == "c")
    if parts * like.size > MAX_UNKNOWNS or like.size != C.size:
        raise Breakdown("it is too large for rational arithmetic")
    right = np.stack([C.real.ravel(), C.imag.ravel()][:parts], axis=1).reshape(-1, 1)
    x = _solved(np.hstack([_kronecker(operator, C, like, parts), _fractions(right)]))
    try:
        high = x.astype(float)
    except OverflowError:
        raise Breakdown("its result overflowed") from None
    return Twofold(to_matrix(high, like), to_matrix((x - _fractions(high)).astype(float), like))


def is_scattered(operator: Operator, C: Matrix) -> bool:
    """Tell whether a tiny equation has entries that working precision cannot add to others."""
    if C.size > MAX_UNKNOWNS:
        return False
    factors = [M.ravel() for term in operator.summands() for M in term[::2] if M is not None]
    sizes = (abs(x[x != 0]) for x in (np.concatenate(factors), C))
    return any(x.min(initial=np.inf) < EPS * x.max(initial=0) for x in sizes)


def steady_solution(operator: Operator, C: Matrix, scaling: Scaling) -> Twofold | None:
    """Return X if the entries lie so far apart that L only seems singular."""
    if not (operator.probe_is_complete and is_scattered(operator, C)):
        return None
    like = operator.probe_unknown()
    try:
        X = rational_solution(operator, C, like)
        for trial in range(TRIALS):
            moved = rational_solution(operator.perturbed(trial), C, like).high
            if not scaling.relative(moved - X.high, X.high) < SAFE_PERTURBATION:
                return None
    except Breakdown:
        return None
    return X if X.high.any() else None


def _kronecker(operator: Operator, C: Matrix, X: Matrix, parts: int) -> Any:
    """Return the operator's matrix on entries in rows, each with its real and imaginary part."""
    K: Any = np.zeros((C.size, 2, X.size, 2), object)
    transposed = np.arange(X.size).reshape(X.T.shape).T.ravel()
    for left, star, right in operator.summands():
        L, R = or_identity(left, C), or_identity(right, C.T).T
        (a, b), (c, d) = (map(_fractions, (M.real, M.imag)) for M in (L, R))
        real, imaginary = np.kron(a, c) - np.kron(b, d), np.kron(a, d) + np.kron(b, c)
        if star:
            real, imaginary = real[:, transposed], imaginary[:, transposed]
        sign = -1 if star is H else 1
        K[:, 0, :, 0] += real
        K[:, 1, :, 0] += imaginary
        K[:, 0, :, 1] -= sign * imaginary
        K[:, 1, :, 1] += sign * real
    return K[:, :parts, :, :parts].reshape(parts * C.size, -1)


def _solved(system: Any) -> Any:
    """Solve for the last column. Each pivot divides the next step exactly, so all stay integers."""
    scales = [[max(entry.denominator for entry in row)] for row in system]
    M, previous = np.frompyfunc(int, 1, 1)(system * np.array(scales, object)), 1
    for k in range(len(M)):
        candidates = k + np.flatnonzero(M[k:, k])
        if not len(candidates):
            raise Breakdown("the equation is singular")
        row = M[candidates[0]].copy()
        M[candidates[0]] = M[k]
        M = (M * row[k] - np.outer(M[:, k], row)) // previous
        M[k], previous = row, row[k]
    return np.array([Fraction(entry, previous) for entry in M[:, -1]])
