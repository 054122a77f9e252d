"""What one run of Arnoldi's method shows of the eigenvalues outside the unit circle.

After k steps from x, the characteristic polynomial π of the Hessenberg matrix has ‖π(T)x‖ = Π
hⱼ₊₁,ⱼ. If T has an eigenvalue z, that is at least |π(z)| times the part of x along its left
eigenvector. With all roots inside the circle, |π| is least on the circle. So a small quotient shows
that a random x has no such part, and it falls far sooner than the powers of T do.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import eig, eigvals

from ..kernels._blas import EPS, Matrix, mul, norm, ratio
from ..kernels._star import H
from ._spectrum import MARGIN, MAX_TRANSIENT, MIN_COMPONENT, Apply

# Empirical: the steps of a survey, those between its verdicts, and those near one shift.
_STEPS, _STRIDE, _NEAR = 96, 8, 32

# The Ritz vectors outside the circle that are examined, and the residual of one that has converged.
_SUSPECTS, _CONVERGED = 3, 1e-10


class Survey(NamedTuple):
    """What was shown."""

    is_inside: bool
    #: Whether powers grow, or the operator is so small that all its eigenvalues can be found.
    needs_search: bool
    #: The Ritz vectors of the largest values that are not inside.
    suspects: Matrix


def _arnoldi(apply: Apply, x: Matrix, steps: int) -> Iterator[tuple[Matrix, Matrix]]:
    """Yield after each step the basis, and the Hessenberg matrix with its extra row."""
    V, T = np.empty((len(x), steps + 1), x.dtype, "F"), np.zeros((steps + 1, steps), x.dtype)
    V[:, :1] = x / norm(x)
    for k in range(1, min(steps, len(x)) + 1):
        w = apply(V[:, k - 1 : k])
        for _ in range(2):
            parts = mul(H(V[:, :k]), w)
            w, T[:k, k - 1 : k] = w - mul(V[:, :k], parts), T[:k, k - 1 : k] + parts
        T[k, k - 1] = size = norm(w)
        yield V[:, :k], T[: k + 1, :k]
        if not EPS * norm(T[:k, k - 1]) < size < math.inf:
            return
        V[:, k : k + 1] = w / size


def _is_inside(T: Matrix, least: float) -> bool:
    roots = eigvals(T[:-1], check_finite=False)
    if not abs(roots).max() < 1 - MARGIN:
        return False
    circle = np.exp(1j * np.append(np.angle(roots), np.linspace(-np.pi, np.pi, 4 * len(roots))))
    lowest = np.log(abs(circle[:, None] - roots)).sum(axis=1).min()
    return bool(np.log(abs(T.diagonal(-1))).sum() - lowest < math.log(least))


def survey(apply: Apply, x: Matrix) -> Survey:
    """Try to show that all eigenvalues are inside the unit circle, by what is left of a witness.

    That is a random column of length one, after any map that shrinks no part outside the circle.
    """
    least, none = ratio(MIN_COMPONENT / math.sqrt(len(x)), norm(x)), x[:, :0] + 0j
    if len(x) <= _NEAR or least > 1:
        return Survey(least > 1, least <= 1, none)
    power = np.ones((1, 1), x.dtype)
    for V, T in _arnoldi(apply, x, _STEPS):  # noqa: B007
        power = mul(T, power)
        if not norm(power) < MAX_TRANSIENT:
            return Survey(False, True, none)
        if norm(power) < least or (len(T) % _STRIDE == 1 and _is_inside(T, least)):
            return Survey(True, False, none)
    values, Y = eig(T[:-1], check_finite=False)
    upper = values.imag >= 0 if x.dtype.kind != "c" else True
    outside = np.flatnonzero((abs(values) >= 1 - MARGIN) & upper)
    chosen = outside[np.argsort(-abs(values[outside]))][:_SUSPECTS]
    return Survey(False, False, mul(V + 0j, Y[:, chosen] + 0j) if len(chosen) else none)


def converged_vectors(apply: Apply, x: Matrix) -> Matrix:
    """Return the eigenvectors that a few steps find, which are those of the largest eigenvalues."""
    *_, (V, T) = _arnoldi(apply, x, _NEAR)
    if not norm(T) < math.inf:
        return x[:, :0]
    values, Y = eig(T[:-1], check_finite=False)
    found = abs(T[-1, -1] * Y[-1]) <= _CONVERGED * abs(values)
    found &= abs(values) > math.sqrt(EPS) * abs(values).max()
    return mul(V + 0j, Y[:, found] + 0j) if found.any() else x[:, :0]
