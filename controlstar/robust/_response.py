"""The largest singular value of a transfer function on the boundary, and its slope.

A discrete system is seen through the bilinear map, so that ω stands for z = ±(1 + iω)/(1 − iω).
"""

import math
from typing import NamedTuple

import numpy as np

from ..kernels._blas import EPS, Breakdown, Matrix, Vector, lapack, mul, norm, ratio, shifted
from ..kernels._schur import schur_form
from ..kernels._star import H
from ..kernels._twofold import solve, twofold
from ..reduction._triangular_form import triangular
from ._system import System, bilinear, farther_pole


class Gain(NamedTuple):
    """The gain at a frequency, its derivative, and an estimate of its relative error."""

    value: float
    omega: float
    slope: float = 0.0
    error: float = 0.0


def _largest(G: Matrix) -> tuple[Matrix, float, Matrix]:
    U, values, Vh, info = lapack("gesvd", G.dtype)(G, True, False)
    if info or not math.isfinite(values[0]):
        raise Breakdown("the transfer function overflowed")
    return U[:, :1], float(values[0]), H(Vh[:1])


class Response:
    """Of a balanced system with states and no pole on the boundary."""

    def __init__(self, system: System) -> None:
        self._given, self._pole = system, farther_pole(system.A)[0] if system.discrete else 0
        self.system = bilinear(system, self._pole) if system.discrete else system
        A, B, C, self._D, _ = self.system
        T, _, U, _, (self.poles, _) = triangular(schur_form(A))
        T, self._U = np.asfortranarray(T, complex), np.asarray(U, complex)
        self._T, self._B, self._C = -T, mul(H(self._U), B + 0j), mul(C + 0j, self._U)
        self._rounding = EPS * (norm(A) + system.discrete * norm(shifted(A, -1)) ** 2)
        self._trtrs = lapack("trtrs", T.dtype)
        self.at_infinity = Gain(_largest(self._D)[1], math.inf)

    def frequency(self, omega: float) -> float:
        """Return the frequency in rad/s that ω stands for."""
        if not self._pole:
            return omega
        angle = 2 * math.atan(omega)
        return (angle if self._pole < 0 else math.pi - angle) / float(self._given.dt)

    def values(self, omegas: Vector) -> Vector:
        """Return the gains at many frequencies, by back substitution for all of them at once."""
        T, (n, m), k = self._T, self._B.shape, len(omegas)
        X = np.empty((n, k * m), complex)
        right, pivots = np.tile(self._B, k), np.repeat(1j * omegas, m) + T.diagonal()[:, None]
        for i in range(n - 1, -1, -1):
            X[i] = (right[i] - mul(T[i : i + 1, i + 1 :], X[i + 1 :])[0]) / pivots[i]
        G = mul(self._C, X).reshape(-1, k, m).swapaxes(0, 1) + self._D
        if min(G.shape[1:]) == 1:
            return np.asarray(np.linalg.norm(G, axis=(1, 2)))
        return np.asarray(np.linalg.svd(np.nan_to_num(G), compute_uv=False)[:, 0])

    def gain(self, omega: float, measures: bool = False) -> Gain:
        """Return the gain, in working precision.

        Its error is bounded by norms, or if it `measures`, corrected by a twofold residual. Then
        what remains is of second order, like the loss from missing a peak by that error.
        """
        M = shifted(self._T, 1j * omega)
        X = self._trtrs(M, self._B)[0]
        u, value, v = _largest(mul(self._C, X) + self._D)
        x, y = mul(X, v), self._trtrs(M, mul(H(self._C), u), trans=2)[0]
        slope, size = np.vdot(y, x).imag, norm(x)
        error = ratio(self._rounding * size * norm(y), value)
        if measures and not self._pole:
            A, B, C, D, _ = self._given
            x, y = mul(self._U, x), mul(self._U, y)
            rows = np.vstack([np.hstack([A, B, x]), np.hstack([C, D, 0 * u])])
            image = (twofold(rows) @ np.vstack([x, v, -1j * omega])).high
            corrected = float(np.vdot(np.vstack([y, u]), image).real)
            change, value = ratio(abs(corrected - value), value), corrected
            return Gain(value, omega, slope, error * max(change, error) + EPS * change)
        return Gain(value, omega, slope, error + ratio(EPS * norm(self._C) * size, value))

    def exact_gain(self, omega: float) -> Gain:
        """Return the gain of the system as it was given, in twofold precision.

        In discrete time zI − A is ((I − A) + iω(I + A))/(1 − iω), which needs no rounded z.
        """
        A, B, C, D, _ = self._given
        I, turn = np.eye(len(A)) + 0j, np.eye(len(A)) * (1j * omega)
        M, right, E = twofold(-A + 0j) + turn, twofold(B + 0j), None
        if self._pole:
            A, B = -self._pole * A + 0j, -self._pole * B + 0j
            E = twofold(I) + A
            M, right = (twofold(I) - A) + turn @ E, B - turn @ twofold(B)
        X = solve(M, right)
        u, value, v = _largest(((C + 0j) @ X + D).high)
        y = solve(H(M), mul(C.T + 0j, u))
        drive = X @ v if E is None else E @ (X @ v) + twofold(B) @ v
        terms = mul(abs(y.high).T, abs(M.high), abs(mul(X.high, v))).item()
        return Gain(value, omega, (H(y) @ drive).high.item().imag, ratio(EPS**2 * terms, value))
