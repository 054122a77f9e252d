"""Equations of order 64 to 300, built around a solution with no rounding at all.

The data lie on binary grids that are so coarse that each product here is exact. `product` checks
that. In each equation two eigenvalues nearly clash, so that one direction dominates the error.
"""

import math
import zlib
from collections.abc import Iterator
from functools import reduce

import numpy as np
from numpy.random import Generator

from .arithmetic import adjoint
from .plants import decades, orthogonal, pick
from .records import Problem, Reference

Array = np.ndarray
#: A label, the arguments, the keywords, X, and the gain or None.
Planted = tuple[str, tuple[Array, ...], dict, Array, Array | None]

ORDERS = (64, 64, 64, 65, 80, 100, 130, 200, 300)


def on_grid(M: Array, bits: int) -> Array:
    return np.round(M * 2.0**bits) / 2.0**bits


def _unit(M: Array) -> float:
    """The largest power of two that divides every entry."""
    parts = np.append(M.real, M.imag)
    fractions, exponents = np.frexp(parts[parts != 0])
    digits = (abs(fractions) * 2.0**53).astype(np.int64)
    return np.ldexp(digits & -digits, exponents - 53).min(initial=math.inf)


def product(*factors: Array) -> Array:
    """Multiply, and check that no partial sum can have been rounded, in any order."""

    def times(A: Array, B: Array) -> Array:
        sizes = (abs(A.real) + abs(A.imag)) @ (abs(B.real) + abs(B.imag))
        assert sizes.max() < 2.0**53 * _unit(A) * _unit(B)
        return A @ B

    return reduce(times, factors)


def total(*terms: Array) -> Array:
    """Add, with the same check."""
    assert sum(abs(M.real) + abs(M.imag) for M in terms).max() < 2.0**53 * min(map(_unit, terms))
    return sum(terms)


def _integers(rng: Generator, rows: int, columns: int, cplx: bool = False) -> Array:
    M = rng.integers(-2, 3, (rows, columns)).astype(float)
    return M + 1j * _integers(rng, rows, columns) if cplx else M


def _symmetric(rng: Generator, n: int) -> Array:
    M = np.triu(_integers(rng, n, n))
    return M + M.T


def _unitary(rng: Generator, n: int, cplx: bool) -> Array:
    U = orthogonal(rng, n)
    return U * np.exp(2j * np.pi * rng.random(n)) @ orthogonal(rng, n) if cplx else U


def _normal(rng: Generator, values: Array, bits: int) -> Array:
    U = orthogonal(rng, len(values))
    return on_grid(U * values @ U.T, bits)


def _pencil(rng: Generator, values: Array, star: str, cplx: bool, bits: int) -> tuple[Array, Array]:
    """A and B for which A − λB⋆ has these eigenvalues."""
    U, V = (_unitary(rng, len(values), cplx) for _ in range(2))
    return on_grid(U * values @ V, bits), on_grid(adjoint(U @ V, star), bits)


def _kind(rng: Generator) -> tuple[str, bool]:
    return pick(rng, *[("T", False)] * 4, ("T", True), ("H", True))


def star_sylvester(rng: Generator, n: int, method: str) -> Planted:
    (star, cplx), gap, values = _kind(rng), decades(rng, -10.5, -7), rng.uniform(-0.9, 0.9, n)
    pairs = [(1 - gap, 1 - 2 * gap), (gap - 1, 0.5)]
    if method not in ("pda", "smith"):
        pairs += [(1 - gap, 1 + 2 * gap), (0.5, 2 + gap)]
    values[:2] = pick(rng, *pairs)
    (A, B), X = _pencil(rng, values, star, cplx, 42), _integers(rng, n, n, cplx)
    args = A, B, total(product(A, X), product(adjoint(X, star), B))
    return f"{star}, {values[0]:.11g} and {values[1]:.11g}", args, {"star": star}, X, None


def generalized_star_sylvester(rng: Generator, n: int, method: str) -> Planted:
    """The same equation, with a factor on either side."""
    label, (A, B, _), kwargs, X, _ = star_sylvester(rng, n, method)
    left, right = (2 * np.eye(n) + np.eye(n)[rng.permutation(n)] for _ in range(2))
    A, B = on_grid(A, 39), on_grid(B, 39)
    A, D = product(left, A), product(B, right)
    E = total(product(A, X, right), product(left, adjoint(X, kwargs["star"]), D))
    return label, (A, right, left, D, E), kwargs, X, None


def sylvester(rng: Generator, n: int, method: str) -> Planted:
    gap, m = decades(rng, -10.5, -7), pick(rng, n, 64)
    left, right = rng.uniform(0.1, 1, n), rng.uniform(0.1, 1, m)
    edge = 0 if method == "doubling" else pick(rng, 0, 0.5)
    left[0], right[0] = edge + gap, gap - edge
    A, B, X = _normal(rng, left, 42), _normal(rng, right, 42), _integers(rng, n, m)
    return f"gap {gap:.0e}", (A, B, total(product(A, X), product(X, B))), {}, X, None


def lyap(rng: Generator, n: int, method: str) -> Planted:
    gap, values, X = decades(rng, -10.5, -7), -rng.uniform(0.1, 1, n), _symmetric(rng, n)
    values[:2] = pick(rng, (-gap, -2 * gap), (-0.5, 0.5 + gap))
    A = _normal(rng, values, 42)
    return f"gap {gap:.0e}", (A, -total(product(A, X), product(X, A.T))), {}, X, None


def dlyap(rng: Generator, n: int, method: str) -> Planted:
    """A enters twice, so its grid leaves no gap below 1e-6 but by chance."""
    gap, values, X = decades(rng, -7, -5), rng.uniform(-0.9, 0.9, n), _symmetric(rng, n)
    values[:2] = pick(rng, (1 - gap, 1 - 2 * gap), (0.75, 4 / 3 + gap))
    A = _normal(rng, values, 21)
    return f"gap {gap:.0e}", (A, total(X, -product(A, X, A.T))), {}, X, None


def _regulator(rng: Generator, n: int, loop: Array) -> tuple[Array, Array, Array, Array]:
    """Return A, B, a definite X, and a gain K that gives this loop."""
    m = pick(rng, 1, 2, n // 4)
    B, K = _integers(rng, n, m) / 8, _integers(rng, m, n) / 8
    return total(loop, product(B, K)), B, np.eye(n) + _symmetric(rng, n) / 64, K


def care(rng: Generator, n: int, method: str) -> Planted:
    gap, values = decades(rng, -5.5, -2), -rng.uniform(0.1, 1, n)
    values[:2] = -gap, -2 * gap
    A, B, X, K = _regulator(rng, n, _normal(rng, values, 36))
    S = total(K.T, -product(X, B))
    Q = total(product(K.T, K), -product(A.T, X), -product(X, A))
    return f"margin {gap:.0e}", (A, B, Q, np.eye(len(K))), {"S": S}, X, K


def dare(rng: Generator, n: int, method: str) -> Planted:
    gap, values = decades(rng, -4, -2), rng.uniform(-0.9, 0.9, n)
    values[:2] = 1 - gap, 2 * gap - 1
    A, B, X, K = _regulator(rng, n, _normal(rng, values, 18))
    weight = total(np.eye(len(K)), product(B.T, X, B))
    S = total(product(K.T, weight), -product(A.T, X, B))
    Q = total(X, -product(A.T, X, A), product(K.T, weight, K))
    return f"margin {gap:.0e}", (A, B, Q, np.eye(len(K))), {"S": S}, X, K


def star_riccati(rng: Generator, n: int, method: str) -> Planted:
    (star, cplx), gap, values = _kind(rng), decades(rng, -5.5, -2), rng.uniform(-0.9, 0.9, n)
    values[:2] = 1 - gap, 1 - 2 * gap
    left, right = _pencil(rng, values, star, cplx, 36)
    A, X = (_integers(rng, n, n, cplx) / 32 for _ in range(2))
    Xs = adjoint(X, star)
    B, C = total(right, -product(A, Xs)), total(left, -product(X, A))
    D = -total(product(X, A, Xs), product(X, B), product(C, Xs))
    return f"{star}, margin {gap:.0e}", (A, B, C, D), {"star": star}, X, None


def nare(rng: Generator, n: int, method: str) -> Planted:
    gap, values = decades(rng, -5.5, -2), -rng.uniform(0.1, 1, (2, n))
    values[:, 0] = -gap
    B, X = (_integers(rng, n, n) / 32 for _ in range(2))
    A = total(_normal(rng, values[0], 36), product(B, X))
    D = total(_normal(rng, values[1], 36), product(X, B))
    C = total(product(X, B, X), -product(X, A), -product(D, X))
    return f"margin {gap:.0e}", (A, B, C, D), {}, X, None


_RICCATI_METHODS = "auto", "newton", "doubling", "schur"

#: For each function: how to plant a solution, the methods, and the draws for each method.
FUNCTIONS = {
    "star_sylvester": (star_sylvester, ("auto", "pda", "smith", "schur", "qz", "deflating"), 27),
    "star_sylvester_factor": (star_sylvester, ("auto",), 45),
    "star_sylvester_lstsq": (star_sylvester, ("auto",), 3),
    "generalized_star_sylvester": (generalized_star_sylvester, ("auto",), 27),
    "sylvester": (sylvester, ("auto", "schur", "doubling", "invariant"), 18),
    "lyap": (lyap, ("auto",), 45),
    "dlyap": (dlyap, ("auto",), 27),
    "care": (care, _RICCATI_METHODS, 9),
    "dare": (dare, _RICCATI_METHODS, 9),
    "star_riccati": (star_riccati, ("newton", "doubling", "qz"), 9),
    "nare": (nare, _RICCATI_METHODS, 9),
}


def pairs(
    seed: int = 0, most: int | None = None, orders: tuple[int, ...] = ORDERS
) -> Iterator[tuple[Problem, Reference]]:
    """Yield the problems with their solutions; of each method, only the first `most`.

    The data are exact, so every problem counts as well-posed.
    """
    for function, (plant, methods, count) in FUNCTIONS.items():
        for method in methods:
            for k in range(count)[:most]:
                rng = np.random.default_rng([seed, zlib.crc32(f"{function}{method}".encode()), k])
                n = orders[k % len(orders)]
                label, args, kwargs, X, gain = plant(rng, n, method)
                kwargs |= {} if method == "auto" else {"method": method}
                family = f"planted, {function}"
                problem = Problem(family, f"{method} {k}, n = {n}: {label}", function, args, kwargs)
                yield problem, Reference(X, 0 * X, 0.0, gain)
