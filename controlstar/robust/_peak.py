"""The peak gain, by climbing to local maxima and checking each against a level set.

The frequencies at which a singular value equals γ are the imaginary eigenvalues of a Hamiltonian
matrix (as in the method of Bruinsma and Steinbuch). Between neighbours the gain is above γ or
below it throughout. So no eigenvalue need be judged imaginary: all that might be are taken, and the
gain is evaluated between them. Climbing first leaves, as a rule, one eigenvalue problem to solve.
"""

import math
from collections.abc import Callable

import numpy as np

from ..core._tolerances import FOURFOLD_SCATTER, SAFETY
from ..kernels._blas import EPS, Vector, mul, norm, shifted
from ..kernels._lu import LU
from ..kernels._schur import eigenvalues
from ._response import Gain, Response
from ._system import System

#: The relative error of a peak gain that passes without a warning.
PEAK_ERROR = 1e-7

# The steps of a climb, and the climbs. Bisection alone would have converged after so many.
_MAX_STEPS = 60


def peak(response: Response, tol: float) -> Gain:
    """Return the largest gain."""
    poles = response.poles[response.poles.imag >= -abs(response.poles.real)]
    resonances = np.where(abs(poles.imag) > abs(poles.real), abs(poles.imag), abs(poles))
    aside = abs(poles).max() / math.e  # a design may put zeros at all the others
    best = _highest(response, np.unique([0, aside, *resonances]), response.at_infinity, tol)
    for _ in range(_MAX_STEPS):
        if not best.value:
            break
        # Nearer to the gain at infinity, the Hamiltonian matrix would be too inaccurate.
        level = max(best.value * (1 + tol), response.at_infinity.value * (1 + PEAK_ERROR / 2))
        edges = _crossings(response.system, level)
        if len(edges) < 2:
            break
        between = np.append(np.sqrt(edges[1:] * edges[:-1]), edges[1] / 2)
        previous, best = best, _highest(response, between, best, tol)
        if not best.value > previous.value * (1 + tol):
            break
    return best


def _crossings(system: System, level: float) -> Vector:
    """Return zero, and all frequencies at which a singular value might equal the level."""
    A, B, C, D, _ = system
    B, D = B / level, D / level
    gains = LU(shifted(-mul(D.T, D), 1)).solve(np.hstack([mul(D.T, C), B.T]))
    F, G = A + mul(B, gains[:, : len(A)]), mul(B, gains[:, len(A) :])
    Q = mul(C.T, C + mul(D, gains[:, : len(A)]))
    even = math.sqrt((norm(Q) or 1) / (norm(G) or 1))
    values = eigenvalues(np.vstack([np.hstack([F, even * G]), np.hstack([-Q / even, -F.T])]))
    scatter = FOURFOLD_SCATTER * abs(values) + math.sqrt(EPS) * abs(values).max()
    return np.unique(np.append(0, abs(values.imag[abs(values.real) <= scatter])))


def _highest(response: Response, omegas: Vector, best: Gain, tol: float) -> Gain:
    """Climb from the highest of the frequencies, if that promises more than the best so far."""
    values, doubt = np.nan_to_num(response.values(omegas)), 0.0
    for k in np.argsort(-values)[:3]:  # rounding may have ranked them wrongly
        if values[k] < (1 - doubt) * values.max():
            break
        start = response.gain(float(omegas[k]))
        doubt = SAFETY * start.error
        if not start.value * (1 + SAFETY * start.error) > best.value * (1 + tol):
            break
        width = abs(response.poles - 1j * start.omega).min()
        top = _climb(response.gain, start, width, tol)
        allowed = max(tol, PEAK_ERROR / SAFETY)
        if not top.error < allowed:
            top = response.gain(top.omega, measures=True)
        if not top.error < allowed:
            top = _climb(response.exact_gain, response.exact_gain(top.omega), width, tol)
        best = max(best, top)
    return best


def _climb(gain: Callable[[float], Gain], start: Gain, width: float, tol: float) -> Gain:
    """Find a local maximum by the secant method on the slope of 1/gain²: exact for one mode."""
    if not (start.omega and start.slope):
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
