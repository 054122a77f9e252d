"""The peak gain, by climbing to local maxima and checking the highest against a level set.

The gain is sampled more densely the nearer the boundary comes to a pole, and every hill that might
be the highest is climbed. The frequencies at which a singular value equals that height are the
imaginary eigenvalues of a Hamiltonian matrix (as in the method of Bruinsma and Steinbuch). Between
neighbours the gain is above it or below it throughout. So no eigenvalue need be judged imaginary:
all that might be are taken, and the gain is evaluated between them.

In discrete time ω stands for z = (1 + iω)/(1 − iω).
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..core._tolerances import FOURFOLD_SCATTER, SAFETY
from ..kernels._blas import EPS, Matrix, Vector, mul, norm, ratio, shifted
from ..kernels._lu import LU
from ..kernels._schur import eigenvalues
from ._connections import bilinear
from ._response import Response
from ._system import System

#: The relative error of a peak gain that passes without a warning.
PEAK_ERROR = 1e-7

# The steps of a climb, and the climbs. Bisection alone would have converged after so many.
_MAX_STEPS = 60

# A hill that is this many times nearer to zero than the grid's first step is 1e-7 as high as that.
_CLOSE = 64


class Gain(NamedTuple):
    """The gain at a frequency, its derivative, and an estimate of its relative error."""

    value: float
    omega: float
    slope: float = 0.0
    error: float = 0.0


def largest_singular_values(G: Matrix) -> Vector:
    """Return that of each matrix in a stack."""
    if min(G.shape[1:]) <= 1:
        return np.asarray(np.linalg.norm(G, axis=(1, 2)))
    return np.asarray(np.linalg.svd(np.nan_to_num(G), compute_uv=False)[:, 0])


class GainCurve:
    """The largest singular value along the boundary, for a system that has no pole on it."""

    def __init__(self, response: Response, tol: float) -> None:
        self._response, self._tol, self._allowed = response, tol, max(tol, PEAK_ERROR / SAFETY)
        poles = response.poles[response.poles.imag >= 0]
        self._poles = poles / (2 + poles) if response.discrete else poles
        #: A grid that resolves the curve, the gains on it, and their errors before any refinement.
        self.omegas = _grid(self._poles, counts_phase=not response.is_plain)
        self.gains, self.errors = self._gains(self.omegas)

    def points(self, omegas: Vector) -> Vector:
        """Return the points that the frequencies stand for."""
        return 2j * omegas / (1 - 1j * omegas) if self._response.discrete else 1j * omegas

    def _gains(self, omegas: Vector, least: float = 0.0) -> tuple[Vector, Vector]:
        """Return the gains: exactly, where rounding matters and they might be the highest."""
        response, points = self._response, self.points(omegas)
        gains = np.concatenate(
            [largest_singular_values(response.at(part)) for part in response.batches(points)]
        )
        errors = response.errors(points)
        least = max(least, (gains - SAFETY * errors).max())
        doubtful = (errors > self._allowed * least) & (gains + SAFETY * errors > least / 2)
        if doubtful.any():
            gains[doubtful] = largest_singular_values(response.exactly_at(points[doubtful], True).G)
        return gains, errors

    def _gain(self, omega: float, exactly: bool) -> Gain:
        discrete = self._response.discrete
        if omega == math.inf and not discrete:
            return Gain(largest_singular_values(self._response.system.D[None])[0], omega)
        point = -2 + 0j if omega == math.inf else self.points(np.array([omega]))[0]
        value, slope, error = self._response.singular_value(point, exactly)
        slope *= 0.5j * (2 + point) ** 2 if discrete else 1j
        return Gain(value, omega, slope.real, ratio(error, value))

    def _top(self, omega: float, least: float) -> Gain:
        """Climb from a frequency; again in double-double precision if the result is in doubt."""
        width = abs(self._poles - 1j * omega).min(initial=math.inf)
        start = self._gain(omega, False)
        top = _climb(partial(self._gain, exactly=False), start, width, self._tol)
        if top.error < self._allowed or top.value * (1 + SAFETY * top.error) < least:
            return top
        start = self._gain(top.omega if top.error < 1 / SAFETY**2 else omega, True)
        return _climb(partial(self._gain, exactly=True), start, width, self._tol)

    def peak(self) -> Gain:
        """Return the largest gain."""
        system, at_infinity = self._response.system, self._top(math.inf, 0)
        if not (system.B.any() and system.C.any()):
            return at_infinity._replace(omega=0.0)
        best = at_infinity
        # With its neighbours a sample bounds a concave hill. The spacing is uneven, hence the 2.
        around = np.concatenate([self.gains[:1], self.gains, [at_infinity.value]])
        lower, higher = (f(around[:-2], around[2:]) for f in (np.minimum, np.maximum))
        hopes = np.where(self.gains >= higher, self.gains + 2 * (self.gains - lower), 0)
        for k in np.argsort(-hopes):
            if not hopes[k] > best.value * (1 + self._tol * (best is not at_infinity)):
                break
            best = max(best, self._top(float(self.omegas[k]), best.value))
        # The curve is flat at both ends, so a climb from there would not notice a hill close by.
        for hope, omega, inwards in (
            (hopes[0], self.omegas[1] / _CLOSE, 1),
            (2 * at_infinity.value - self.gains[-1], 4 * self.omegas[-1], -1),
        ):
            is_promising = hope > best.value * (1 + self._tol)
            if is_promising and inwards * self._gain(omega, not self._response.is_plain).slope > 0:
                best = max(best, self._top(omega, best.value))
        system = bilinear(system) if system.discrete else system
        for _ in range(_MAX_STEPS * bool(best.value)):
            # Nearer to the gain at infinity, the Hamiltonian matrix would be too inaccurate.
            level = max(best.value * (1 + self._tol), at_infinity.value * (1 + PEAK_ERROR / 2))
            if len(edges := _crossings(system, level)) < 2:
                break
            between = np.append(np.sqrt(edges[1:] * edges[:-1]), edges[1] / 2)
            gains, previous = self._gains(between, best.value)[0], best
            if gains.max() > best.value * (1 + self._tol):
                best = max(best, self._top(float(between[gains.argmax()]), best.value))
            if not best.value > previous.value * (1 + self._tol):
                break
        return best


def _grid(poles: Vector, counts_phase: bool) -> Vector:
    """Return frequencies that are half as far apart as they are from the nearest pole.

    Many poles together, as of a delay, make finer ripples. The level set finds those, unless it is
    itself in doubt: then no step may add over a radian to the phase of all poles together.
    """
    omegas, end, widths = [0.0], SAFETY * abs(poles).max(initial=0), abs(poles.real)
    while (omega := omegas[-1]) < end:
        distances = abs(poles - 1j * omega)
        step = distances.min() / 2
        if counts_phase:
            step = min(step, 1 / (widths / distances / distances).sum())
        omegas.append(omega + max(step, EPS * omega))
    return np.array(omegas)


def _crossings(system: System, level: float) -> Vector:
    """Return zero, and all frequencies at which a singular value might equal the level."""
    A, B, C, D = system
    B, D = B / level, D / level
    gains = LU(shifted(-mul(D.T, D), 1)).solve(np.hstack([mul(D.T, C), B.T]))
    F, G = A + mul(B, gains[:, : len(A)]), mul(B, gains[:, len(A) :])
    Q = mul(C.T, C + mul(D, gains[:, : len(A)]))
    even = math.sqrt((norm(Q) or 1) / (norm(G) or 1))
    values = eigenvalues(np.vstack([np.hstack([F, even * G]), np.hstack([-Q / even, -F.T])]))
    scatter = FOURFOLD_SCATTER * abs(values) + math.sqrt(EPS) * abs(values).max()
    return np.unique(np.append(0, abs(values.imag[abs(values.real) <= scatter])))


def _climb(gain: Callable[[float], Gain], start: Gain, width: float, tol: float) -> Gain:
    """Find a local maximum by the secant method on the slope of 1/gain²: exact for one mode."""
    if not (0 < start.omega < math.inf and start.slope):
        return start
    best = last = start
    low, high = (start.omega, math.inf) if start.slope > 0 else (0.0, start.omega)
    omega = start.omega + math.copysign(min(width, start.omega) / 8, start.slope)
    for _ in range(_MAX_STEPS):
        new = gain(omega)
        best = max(best, new)
        low, high = (omega, high) if new.slope > 0 else (low, omega)
        change = new.slope - last.slope * (new.value / last.value) ** 3
        step = -new.slope * (omega - last.omega) / change if change else math.inf
        if abs(step * new.slope) <= tol * new.value and abs(step) <= math.sqrt(tol) * omega:
            if omega + step != omega and (final := gain(omega + step)).value >= best.value * (
                1 - 4 * EPS
            ):
                return final
            return best._replace(error=max(best.error, abs(step * new.slope) / new.value))
        if not low < omega + step < min(high, 8 * omega):
            step = (low + high) / 2 - omega if high < math.inf else 4 * abs(omega - last.omega)
        if omega + step == omega or abs(new.slope) * max(omega, abs(step)) <= tol * new.value:
            break
        last, omega = new, omega + step
    return best
