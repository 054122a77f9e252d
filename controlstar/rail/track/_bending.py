"""The two right-going bending waves of a track at one frequency.

On point supports they are eigenpairs (μ, x) of the bay's polynomial P. The eigenvector z of 1/μ is
the left one of μ, so dμ/dω = −zᵀ(∂P/∂ω)x / zᵀ(∂P/∂μ)x. On continuous support, k² solves a
quadratic equation.
"""

from typing import NamedTuple

import numpy as np

from ...kernels._blas import Breakdown, Matrix, Vector
from ...palindromic._eig import solve
from ..chain._dispersion import decaying_half
from ..chain._following import WaveSet
from ._bay import Bay, Beam

#: Where a shape holds the deflection, in bays from a sleeper.
POINTS = np.linspace(0, 1, 17)

# Below this many nepers a bay, rounding may have set the sign of a decay. It is about a hundred
# times √ε, the error of the double eigenvalue at the edge of a pass band.
_UNDAMPED = 1e-6

# The relative step of a central difference: near the cube root of ε.
_STEP = 1e-5


class Variation(NamedTuple):
    """A beam, and the derivatives of its numbers by ω."""

    beam: Beam
    rates: Vector


def decaying_waves(beams: dict[float, Beam], omega: float) -> tuple[Vector, list[str]]:
    """Return log μ for one wave of each pair, the least damped first, and any doubts."""
    spectrum, doubts = solve(Bay(beams[omega]).polynomial())
    return decaying_half(spectrum), doubts


def on_point_supports(
    variations: dict[float, Variation], spacing: float, least: float, omega: float
) -> tuple[WaveSet, list[str]]:
    """Return the waves with |μ| above `least`, and any doubts."""
    bay = Bay(variations[omega].beam)
    P = bay.polynomial()
    spectrum, doubts = solve(P, vectors=True)
    values, vectors = spectrum.eigenvalues, spectrum.vectors
    if vectors is None or not len(values):
        raise Breakdown("both waves decay too fast to be found")
    # The k-th from either end are partners. Energy flows to the right where Im(μ̄ xᴴA1x) < 0.
    flux = -(values.conj() * _products(vectors.conj(), P.A1, vectors)).imag
    inner = np.arange(len(values) // 2)
    outer = len(values) - 1 - inner
    backward = (abs(spectrum.log_eigenvalues.real[inner]) < _UNDAMPED) & (flux[outer] > flux[inner])
    right = np.where(backward, outer, inner)
    right = right[abs(values[right]) > least]
    mu, X, Z = values[right], vectors[:, right], vectors[:, len(values) - 1 - right]

    dA0, dA1 = _derivative(variations[omega], bay.count)
    by_omega = _products(Z, dA0, X) + _products(Z, dA1, X) / mu + _products(Z, dA1.T, X) * mu
    by_log_mu = _products(Z, P.A1.T, X) * mu - _products(Z, P.A1, X) / mu
    velocities = 1j * spacing * by_log_mu / by_omega  # log μ = −ikL
    rows = np.array([bay.interpolation(x) for x in POINTS])
    return WaveSet(mu, rows @ np.vstack([X, mu * X[:2]]), velocities), doubts


def _products(Z: Matrix, A: Matrix, X: Matrix) -> Vector:
    """Return zᵀAx for each pair of columns."""
    return np.asarray((Z * (A @ X)).sum(axis=0))


def _derivative(variation: Variation, count: int) -> tuple[Matrix, Matrix]:
    """Return the derivatives of A0 and A1 by ω, with a step that suits the beam's own numbers."""
    numbers, rates = variation.beam.numbers(), variation.rates
    step = _STEP / (abs(rates) / np.maximum(abs(numbers), 1)).max()
    if not np.isfinite(step):
        return (np.full((2 * count, 2 * count), np.nan),) * 2
    above, below = (
        Bay(variation.beam.with_numbers(numbers + h * rates), count=count).polynomial()
        for h in (step, -step)
    )
    return (above.A0 - below.A0) / (2 * step), (above.A1 - below.A1) / (2 * step)


def free_waves(variation: Variation) -> tuple[Vector, Vector]:
    """Return kL and dω/d(kL) for the two right-going waves of a beam without point supports.

    With m, s and r for its inertia, shear and rotary inertia, F = k⁴ − (ms + r)k² + m(rs − 1) = 0.
    """
    (m, s, r), (dm, _, dr) = variation.beam[:3], variation.rates[:3]
    b, c = m * s + r, m * (r * s - 1)
    root = np.sqrt(complex(b * b - 4 * c))
    larger = max(b + root, b - root, key=abs) / 2
    k = np.sqrt([larger, c / larger if larger else 0j])
    by_k, by_m, by_r = 4 * k**3 - 2 * b * k, r * s - 1 - s * k**2, m * s - k**2
    # Damping adds a negative imaginary part to m, so an undamped wave goes right if dk/dm > 0.
    sign = np.where(np.where(k.imag, k.imag, (by_m * by_k.conj()).real) > 0, -1, 1)
    with np.errstate(all="ignore"):
        return sign * k, -sign * by_k / (by_m * dm + by_r * dr)


def on_continuous_support(
    variations: dict[float, Variation], spacing: float, least: float, omega: float
) -> tuple[WaveSet, list[str]]:
    """Return the waves with |μ| above `least`, and no doubts."""
    phases, speeds = free_waves(variations[omega])
    if not np.isfinite(phases).all():
        raise Breakdown("the wavelength is too short for a beam model")
    kept = np.exp(phases.imag) > least
    shapes = np.exp(-1j * np.outer(POINTS, phases[kept]))
    return WaveSet(shapes[-1], shapes, spacing * speeds[kept]), []


def unfolded(k: Matrix, variations: list[Variation], spacing: float) -> Matrix:
    """Return the true wavenumbers on continuous support, given them modulo 2π/spacing."""
    k = k.copy()
    for row, variation in zip(k, variations, strict=True):
        if np.isnan(row).all():
            continue
        phases = free_waves(variation)[0]
        for j in np.flatnonzero(np.isfinite(row)):
            gaps = phases - row[j] * spacing
            nearest = (abs(np.sin(gaps.real / 2)) + abs(gaps.imag)).argmin()
            row[j], phases = phases[nearest] / spacing, np.delete(phases, nearest)
    return k
