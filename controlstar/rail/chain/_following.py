"""The waves of single frequencies, joined into branches across a sweep.

From the lowest frequency up, a linear assignment continues each branch by the wave whose shape and
phase differ least from its last ones. The phase is then unwrapped by the group velocity.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...core._memory import require_memory
from ...kernels._blas import EPS, Matrix, Vector, mul
from ...kernels._star import H
from ._dispersion import DECIBELS_PER_NEPER, LOSSLESS
from ._section import Section
from ._waves import Waves

# Shapes that share less than this of their squared norm belong to different waves (empirical).
_UNLIKE = 0.1

# The share of its score that a branch loses if it was absent at the last frequency (empirical).
_ABSENT = 0.2

# Group velocities predict a phase if they differ by less than this share of their sum, and if the
# prediction is within this many radians of a possible phase (empirical).
_STEADY = 0.8
_MISS = 1.0

# A phase within this many radians of −π is π but for rounding (empirical).
_AT_PI = 1e-9


class WaveSet(NamedTuple):
    """The right-going waves at one frequency, in any order."""

    #: μ = exp(−ikL), the factor from one cell to the next.
    multipliers: Vector
    #: A column for each wave, of any scale. The rows must mean the same at every frequency.
    shapes: Matrix
    #: dω/dk in m/s, or in cells/s without a length. It may be complex.
    group_velocities: Vector


def follow_waves(
    omega: Vector,
    found: Sequence[WaveSet | None],
    length: float | None,
    failures: dict[float, str],
    weights: Vector | None = None,
    section: Section | None = None,
) -> Waves:
    """Join the waves of single frequencies into columns, and unfold their phases.

    `found` and `failures` are what `sweep` returns for `omega`, in any order. The caller has chosen
    the right-going waves, and dropped those with |μ| ≤ `least_multiplier(max_decay)`.

    `weights` multiplies the rows of the shapes where they are compared, to even out their units.
    """
    unit, last = length or 1.0, list[_Point]()
    placed: list[tuple[int, int, int, complex]] = []
    before = math.nan
    for i in np.argsort(omega, kind="stable").tolist():
        if (waves := found[i]) is None:
            continue
        points = _points(float(omega[i]), waves, unit, weights)
        columns = _match(last, points, before)
        for j, point in enumerate(points):
            if j in columns:
                last[columns[j]] = point._replace(phase=_unfolded(last[columns[j]], point))
            else:
                columns[j] = len(last)
                last.append(point)
            placed.append((i, j, columns[j], last[columns[j]].phase))
        before = omega[i]

    k = np.full((len(omega), len(last)), complex(np.nan, np.nan))
    for i, _, column, phase in placed:
        k[i, column] = phase / unit
    order = _least_damped_first(k * unit)
    size = next((len(waves.shapes) for waves in found if waves is not None), 0)
    require_memory("the table of wave shapes", (k.size, size), 16, 2)
    shapes = np.full((*k.shape, size), complex(np.nan, np.nan))
    velocities, rank = np.full(k.shape, np.nan), np.argsort(order)
    for i, j, column, _ in placed:
        waves = found[i]
        assert waves is not None
        shape = waves.shapes[:, j]
        shapes[i, rank[column]] = shape / shape[abs(shape).argmax()]
        velocities[i, rank[column]] = waves.group_velocities[j].real
    return Waves(omega, k[:, order], velocities, shapes, length, failures, section)


class _Point(NamedTuple):
    """One wave at one frequency: kL, dω/d(kL), and its weighted shape of length one."""

    omega: float
    phase: complex
    speed: complex
    direction: Vector


def _points(omega: float, waves: WaveSet, length: float, weights: Vector | None) -> list[_Point]:
    phases = 1j * np.log(waves.multipliers.astype(complex))
    phases.imag[abs(phases.imag) < 4 * EPS] = 0  # what rounding leaves of a modulus of one
    phases[phases.real < _AT_PI - np.pi] += 2 * np.pi  # a stop band starts at π, not −π
    shapes = (waves.shapes if weights is None else weights[:, None] * waves.shapes) + 0j
    directions = (shapes / np.linalg.norm(shapes, axis=0)).T
    speeds = (waves.group_velocities / length).tolist()
    return [_Point(omega, *wave) for wave in zip(phases.tolist(), speeds, directions, strict=True)]


def _nearest(phase: complex, target: complex) -> complex:
    return phase + 2 * math.pi * round((target - phase).real / (2 * math.pi))


def _predicted(old: _Point, new: _Point) -> complex:
    """Extend the old phase by the mean group velocity, which is exact if ω is quadratic in k."""
    total = old.speed + new.speed
    steady = abs(old.speed - new.speed) < _STEADY * abs(total) < math.inf
    return old.phase + 2 * (new.omega - old.omega) / total if steady else old.phase


def _unfolded(old: _Point, new: _Point) -> complex:
    target = _predicted(old, new)
    phase = _nearest(new.phase, target)
    return phase if abs(phase - target) < _MISS else _nearest(new.phase, old.phase)


def _match(last: list[_Point], points: list[_Point], before: float) -> dict[int, int]:
    """Return the column for each point that continues one."""
    if not last or not points:
        return {}
    new, old = (np.array([point.direction for point in side]).T for side in (points, last))
    likeness = abs(mul(H(new), old)) ** 2
    gain = np.zeros_like(likeness)
    for j, column in np.argwhere(likeness > _UNLIKE).tolist():
        point, previous = points[j], last[column]
        targets = previous.phase, _predicted(previous, point)
        miss = min(abs(_nearest(point.phase, target) - target) for target in targets)
        gain[j, column] = (likeness[j, column] + 1 / (1 + miss)) * (
            1 - _ABSENT * (previous.omega != before)
        )
    rows, columns = linear_sum_assignment(gain, maximize=True)
    return {int(j): int(c) for j, c in zip(rows, columns, strict=True) if gain[j, c]}


def _least_damped_first(phases: Matrix) -> Vector:
    """Order the columns by their mean decay, in which an absent wave counts as the most damped."""
    if not phases.size:
        return np.arange(phases.shape[1])
    decay = np.maximum(abs(phases.imag), LOSSLESS / DECIBELS_PER_NEPER)
    mean = np.nan_to_num(decay, nan=2 * np.nanmax(decay)).mean(axis=0)
    return np.lexsort((np.nanmax(abs(phases.real), axis=0), mean))
