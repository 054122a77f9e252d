"""Stability and norms from a system's polynomials, in 400 digits. Nothing is sampled.

Stability is Routh's test. A level is above the peak gain if det(γ²|d|²I − NᴴN), a polynomial in ω²,
is positive throughout, which Sturm's theorem decides. Polynomials have their highest power first.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from decimal import Context, Decimal, localcontext
from functools import cached_property, reduce, wraps
from typing import Any, NamedTuple

import control as ct
import numpy as np
from scipy import signal

from ..arithmetic import Complex, exact, eye, solve

DIGITS = 400


def precise(function: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(function)
    def wrapped(*args: Any, **kwargs: Any) -> Any:
        with localcontext(Context(prec=DIGITS, Emax=10**6, Emin=-(10**6))):
            return function(*args, **kwargs)

    return wrapped


class States(NamedTuple):
    """Matrices of decimals."""

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray
    discrete: bool


def _stacked(rows: list[list[States]]) -> States:
    """Give each entry of a transfer matrix its own states."""
    entries = [(i, j, G) for i, row in enumerate(rows) for j, G in enumerate(row)]
    n, p, m, k = sum(len(G.A) for *_, G in entries), len(rows), len(rows[0]), 0
    A, B, C, D = (exact(np.zeros(shape)) for shape in ((n, n), (n, m), (p, n), (p, m)))
    for i, j, G in entries:
        own = slice(k, k := k + len(G.A))
        A[own, own], B[own, j], C[i, own], D[i, j] = G.A, G.B[:, 0], G.C[0], G.D[0, 0]
    return States(A, B, C, D, rows[0][0].discrete)


def _observable_form(top: np.ndarray, bottom: np.ndarray, discrete: bool) -> States:
    n = len(bottom) - 1
    top, bottom = np.append([0] * (n + 1 - len(top)), top) / bottom[0], bottom / bottom[0]
    A = exact(np.eye(n, k=1))
    A[:, :1] = -bottom[1:, None]
    B = (top[1:] - top[0] * bottom[1:])[:, None]
    return States(A, B, exact(np.eye(1, n)), top[:1, None], discrete)


def _from_roots(roots: np.ndarray) -> np.ndarray:
    one = Complex(Decimal(1), Decimal(0))
    P = reduce(np.convolve, ([one, -r] for r in exact(roots + 0j)), np.array([one]))
    return np.array([c.real for c in P])


@precise
def states(G: Any) -> States:
    """Convert a system of python-control, SciPy's zeros and poles, or a gain, without error."""
    if isinstance(G, signal.ZerosPolesGain):
        top = _from_roots(G.zeros) * Decimal(float(G.gain))
        return _observable_form(top, _from_roots(G.poles), bool(G.dt))
    if isinstance(G, ct.TransferFunction):
        return _stacked(
            [
                [
                    _observable_form(exact(n), exact(d), bool(G.dt))
                    for n, d in zip(*row, strict=True)
                ]
                for row in zip(G.num, G.den, strict=True)
            ]
        )
    G = G if isinstance(G, ct.StateSpace) else ct.ss([], [], [], G)
    return States(*map(exact, (G.A, G.B, G.C, G.D)), bool(G.dt))


def _zeros(rows: int, columns: int) -> np.ndarray:
    return exact(np.zeros((rows, columns)))


@precise
def closed(P: States, K: States) -> States:
    """Close u = Ky around the last inputs and outputs."""
    (m, p), n, k = K.D.shape, len(P.A), len(K.A)
    Cy, Dyw, Dyu = P.C[-p:], P.D[-p:, :-m], P.D[-p:, -m:]
    u = solve(eye(m) - K.D @ Dyu, np.hstack([K.D @ Cy, K.C, K.D @ Dyw]))
    y = np.hstack([Cy, _zeros(p, k), Dyw]) + Dyu @ u
    plant = np.hstack([P.A, _zeros(n, k), P.B[:, :-m]]) + P.B[:, -m:] @ u
    own = np.hstack([_zeros(k, n), K.A, _zeros(k, Dyw.shape[1])]) + K.B @ y
    z = np.hstack([P.C[:-p], _zeros(len(P.C) - p, k), P.D[:-p, :-m]]) + P.D[:-p, -m:] @ u
    x = np.vstack([plant, own])
    return States(x[:, : n + k], x[:, n + k :], z[:, : n + k], z[:, n + k :], P.discrete)


@precise
def weighted(G: States, weights: list[States | None]) -> States:
    """Return the plant of mixed sensitivity, for a scalar G."""
    one, none = Decimal(1), Decimal(0)
    signals = [(-G.C, [one, -G.D[0, 0]]), (0 * G.C, [none, one]), (G.C, [none, G.D[0, 0]])]
    A, B = G.A, np.hstack([0 * G.B, G.B])
    C, D = _zeros(0, len(A)), _zeros(0, 2)
    for W, (c, d) in zip([*weights, states(1)], [*signals, signals[0]], strict=True):
        if W is not None:
            c, d, k = np.hstack([c, _zeros(1, len(A) - len(G.A))]), np.array([d]), len(W.A)
            A = np.block([[A, _zeros(len(A), k)], [W.B @ c, W.A]])
            C = np.block([[C, _zeros(len(C), k)], [W.D @ c, W.C]])
            B, D = np.vstack([B, W.B @ d]), np.vstack([D, W.D @ d])
    return States(A, B, C, D, G.discrete)


@precise
def four_blocks(G: States) -> States:
    """Return the plant of loop shaping, for a scalar G."""
    d, one, none = G.D[0, 0], Decimal(1), Decimal(0)
    D = np.array([[one, d, d], [none, none, one], [-one, -d, -d]])
    B, C = np.hstack([0 * G.B, G.B, G.B]), np.vstack([G.C, 0 * G.C, -G.C])
    return States(G.A, B, C, D, G.discrete)


def _mirrored(P: np.ndarray) -> np.ndarray:
    """Return P(−s)."""
    return P * (-1) ** np.arange(len(P) - 1, -1, -1).astype(object)


def _determinant(M: list[list[np.ndarray]]) -> np.ndarray:
    if len(M) == 1:
        return M[0][0]
    minors = (_determinant([row[:j] + row[j + 1 :] for row in M[1:]]) for j in range(len(M)))
    return sum((-1) ** j * np.convolve(M[0][j], minor) for j, minor in enumerate(minors))


def _has_positive_root(P: np.ndarray) -> bool:
    chain = [P, P[:-1] * np.arange(len(P) - 1, 0, -1).astype(object)]
    while len(chain[-1]) > 1:
        rest, divisor = chain[-2].copy(), chain[-1]
        while len(rest) >= len(divisor):
            rest[: len(divisor)] -= rest[0] / divisor[0] * divisor
            rest = rest[1:]
        chain.append(-np.trim_zeros(rest, "f"))
    ends = ([Q[k] > 0 for Q in chain if len(Q) and Q[k]] for k in (-1, 0))
    at_zero, at_infinity = (np.count_nonzero(np.diff(signs)) for signs in ends)
    return at_zero > at_infinity


class Rational:
    """A system as N(s)/d(s). A discrete one has s = (z − 1)/(z + 1)."""

    @precise
    def __init__(self, G: States) -> None:
        A, B, C, D, self.discrete = G
        n = len(A)
        M, d, N = eye(n), [Decimal(1)], [D]
        for k in range(1, n + 1):  # Faddeev and LeVerrier's recursion
            term, M = C @ (M @ B), A @ M
            d.append(-M.trace() / k)
            N.append(term + d[-1] * D)
            M[np.diag_indices(n)] += d[-1]
        self.d, self.N = np.array(d), np.moveaxis(N, 0, 2)
        if self.discrete:
            up, down = np.array([1, 1], object), np.array([-1, 1], object)
            rows = [[up] * (n - k) + [down] * k for k in range(n + 1)]
            T = np.array([reduce(np.convolve, row, np.ones(1, object)) for row in rows])
            self.d, self.N = self.d @ T, self.N @ T

    @cached_property
    @precise
    def is_stable(self) -> bool:
        P = self.d if self.d[0] > 0 else -self.d
        while len(P) > 1:
            if not (P[0] > 0 and P[1] > 0):
                return False
            P, factor = P[1:].copy(), P[0] / P[1]
            P[1:-1:2] -= factor * P[2::2]
        return bool(P[0] > 0)

    @cached_property
    def _squares(self) -> tuple[np.ndarray, list[list[np.ndarray]]]:
        N = self.N if len(self.N) >= self.N.shape[1] else self.N.swapaxes(0, 1)
        columns = N.swapaxes(0, 1)
        products = [[sum(map(np.convolve, map(_mirrored, a), b)) for b in columns] for a in columns]
        return np.convolve(_mirrored(self.d), self.d), products

    @precise
    def stays_below(self, level: float) -> bool:
        """Tell whether the gain is below this at every frequency."""
        (square, products), level = self._squares, Decimal(level)
        M = [
            [(i == j) * level * level * square - P for j, P in enumerate(row)]
            for i, row in enumerate(products)
        ]
        for k in range(1, len(M) + 1):  # definite at both ends, by Sylvester's criterion
            P = _mirrored(_determinant([row[:k] for row in M[:k]])[::2])
            if not (P[0] > 0 and P[-1] > 0):
                return False
        return not _has_positive_root(P)

    def has_peak(self, value: float, share: float) -> bool:
        """Tell whether the peak gain is within this share of a value."""
        if not 0 < value < math.inf:
            return False
        return self.stays_below(value * (1 + share)) and not self.stays_below(value * (1 - share))

    def peak(self) -> float:
        """Return the peak gain, by bisection."""
        low, high = 1e-60, 1e60
        while high > low * (1 + 1e-11):
            level = math.sqrt(low * high)
            low, high = (low, level) if self.stays_below(level) else (level, high)
        return high

    @precise
    def h2_norm(self) -> float:
        """Solve d(s)x(−s) + d(−s)x(s) = Σ n(s)n(−s). In continuous time, leave out D."""
        d, tops = self.d, self.N.reshape(-1, len(self.d))
        if self.discrete:  # dθ = 2 dω/(1 + ω²)
            d = np.convolve(d, [1, 1])
        else:
            tops = (tops - tops[:, :1] * d / d[0])[:, 1:]
        n = len(d) - 1
        right = sum(np.convolve(top, _mirrored(top)) for top in tops)[::2]
        M = np.array([2 * np.convolve(d, _mirrored(x))[1::2] for x in eye(n)]).T
        x = solve(M, right[:, None] * (1 + self.discrete))
        return float(abs(x[0, 0] / d[0]).sqrt())

    @precise
    def at(self, points: np.ndarray) -> np.ndarray:
        """Return the values at some s, with the points on the last axis."""
        s = exact(points + 0j)
        top, bottom = (
            reduce(lambda y, c: y * s + c[..., None], np.moveaxis(P, -1, 0), 0 * s)
            for P in (self.N, self.d[None, None])
        )
        return (top / bottom).astype(complex)
