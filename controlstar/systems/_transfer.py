"""Transfer functions as polynomials, and realizations of them that round nothing."""

from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ..kernels._blas import Matrix, Vector
from ..kernels._twofold import Twofold, twofold
from ._connections import series, side_by_side
from ._system import System


def fractions(M: Matrix) -> Matrix:
    """Return an array of the same numbers, as exact fractions."""
    return np.asarray(np.frompyfunc(Fraction, 1, 1)(M))


class Ratio(NamedTuple):
    """Two polynomials, with the highest power first. The first is empty if it is zero."""

    top: Vector
    bottom: Vector


class Transfer(NamedTuple):
    """A matrix of proper ratios, row by row."""

    entries: list[Ratio]
    shape: tuple[int, int]
    dt: Any


def companion(ratios: list[Ratio], dt: Any) -> System:
    """Return the controllable form of a column with one denominator, in double-double."""
    bottom = fractions(ratios[0].bottom)
    n = len(bottom) - 1 if any(len(top) for top, _ in ratios) else 0
    tops = np.array(
        [np.append(np.zeros(n + 1 - len(top), int), fractions(top)) for top, _ in ratios]
    )
    tops, bottom = tops / bottom[0], bottom[1 : n + 1] / bottom[0]
    M = np.zeros((n + len(ratios), n + 1), object)
    M[:n, :n], M[:n, n:] = np.eye(n, k=-1, dtype=int), np.eye(n, 1, dtype=int)
    M[: min(n, 1), :n] = -bottom
    M[n:] = np.hstack([tops[:, 1:] - tops[:, :1] * bottom, tops[:, :1]])
    return from_fractions(M, n, dt)


def as_fractions(system: System) -> list[Matrix]:
    """Return A, B, C and D, unrounded."""
    return [fractions(M.high) + fractions(M.low) for M in system.exact()]


def from_fractions(M: Matrix, n: int, dt: Any) -> System:
    """Return the system of order n with the blocks of M, in double-double precision."""
    try:
        high = M.astype(float)
    except OverflowError:
        raise ValueError("the ratios of the transfer function's coefficients overflow") from None
    low, used = np.zeros(M.shape), high != 0
    low[used] = M[used] - fractions(high[used])
    return System.unpack(Twofold(high, low), n, dt)


def joined(parts: list[System], rows: list[int], columns: list[int], shape: Any) -> System:
    """Add up systems whose outputs go to these rows, and whose inputs come from these columns."""
    A, B, C, D = side_by_side(parts).exact()
    add, spread = np.eye(shape[0])[:, rows], np.eye(shape[1])[columns]
    return System.of_exact(A, B @ spread, add @ C, add @ D @ twofold(spread), parts[0].dt)


def realized(G: Transfer) -> System:
    """Return an exact realization. Equal denominators in a column, or in a row, share states."""
    p, m = G.shape
    if p == m == 1:
        return companion(G.entries, G.dt)
    by_column: dict[tuple[int, bytes], list[int]] = {}
    by_row: dict[tuple[int, bytes], list[int]] = {}
    for k, (_, bottom) in enumerate(G.entries):
        by_column.setdefault((k % m, bottom.tobytes()), []).append(k)
        by_row.setdefault((k // m, bottom.tobytes()), []).append(k)
    groups = min(by_column, by_row, key=lambda found: sum(len(key[1]) - 8 for key in found))
    parts = [companion([G.entries[k] for k in group], G.dt).balanced() for group in groups.values()]
    shared, each = [key[0] for key in groups], [k for group in groups.values() for k in group]
    if groups is by_column:
        return joined(parts, [k // m for k in each], shared, (p, m))
    return joined(parts, [k % m for k in each], shared, (m, p)).T


def cascade(zeros: Vector, poles: Vector, gain: float, dt: Any) -> System:
    """Return sections of second order in series. One polynomial would lose a narrow filter."""
    tops, bottoms = _factors(zeros), _factors(poles)
    tops += [np.ones(1)] * (len(bottoms) - len(tops))
    sections = [companion([Ratio(*pair)], dt) for pair in zip(tops, bottoms, strict=True)]
    return reduce(series, sections, System.static(np.full((1, 1), float(gain)), dt))


def _factors(roots: Vector) -> list[Vector]:
    """Return exact real quadratics, and last any linear factor."""
    upper, real = roots[roots.imag > 0], fractions(np.sort(roots[roots.imag == 0].real))
    found = [[1, -2 * x, x * x + y * y] for x, y in fractions(np.c_[upper.real, upper.imag])]
    found += [[1, -x - y, x * y] for x, y in zip(real[::2], real[1::2], strict=False)]
    return [np.array(f, object) for f in found + [[1, -x] for x in real[len(real) // 2 * 2 :]]]
