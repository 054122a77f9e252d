"""Small linear equations with entries from 1e-100 to 1e20 and exact zeros, solved in fractions."""

import math
import zlib
from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from numpy.random import Generator

from .arithmetic import solve
from .plants import pick
from .records import Problem, Reference

Array = np.ndarray
_fractions = np.frompyfunc(Fraction, 1, 1)

#: The draws for each function.
COUNTS = {"star_sylvester": 1500, "sylvester": 900, "lyap": 300, "dlyap": 300}


def _entries(rng: Generator, n: int, powers: Array) -> Array:
    digits = rng.integers(-9, 10, (n, n)) * (rng.random((n, n)) < 0.75)
    return digits * 10.0 ** (rng.choice(powers, (n, n)) - rng.integers(0, 2, (n, n)))


def draw(rng: Generator, function: str) -> tuple[Array, ...]:
    """Take the magnitudes from a few decades that are far apart, or from all of them."""
    n = pick(rng, 2, 2, 3)
    powers = pick(rng, [-20, 0, 20], [-100, -50, -20, 0, 20], np.arange(-100, 21))
    A, B, C = (_entries(rng, n, powers) for _ in range(3))
    return (A, np.triu(C) + np.triu(C, 1).T) if function.endswith("lyap") else (A, B, C)


def exact_solution(function: str, args: list[Array]) -> Array:
    """Solve the Kronecker system in fractions, or raise `ArithmeticError` if it is singular."""
    A, B, C = args[0], args[1], args[-1]
    n = len(A)
    I = _fractions(np.eye(n))
    if function == "star_sylvester":
        K = np.kron(A, I) + np.kron(I, B.T)[:, np.arange(n * n).reshape(n, n).T.ravel()]
    elif function == "dlyap":
        K = np.kron(I, I) - np.kron(A, A)
    else:
        K = (
            -np.kron(A, I) - np.kron(I, A)
            if function == "lyap"
            else np.kron(A, I) + np.kron(I, B.T)
        )
    return solve(K, C.reshape(-1, 1)).reshape(n, n)


def reference(function: str, args: tuple[Array, ...]) -> Reference | None:
    """Return None for an equation that is singular, or whose solution no float can hold."""
    rng, given = np.random.default_rng(0), [_fractions(M) for M in args]
    moved = [M * (1 + _fractions(2.0**-53 * rng.uniform(-1, 1, M.shape))) for M in given]
    try:
        X = exact_solution(function, given)
        high, size = X.astype(float), abs(X).max()
        change = float(abs(exact_solution(function, moved) - X).max() / (size or 1))
    except ArithmeticError:
        return None
    if size and not 1e-250 < size < 1e250:
        return None
    return Reference(high, (X - _fractions(high)).astype(float), change if size else math.inf)


def pairs(seed: int = 0, every: int = 1) -> Iterator[tuple[Problem, Reference | None]]:
    """Yield the problems with their solutions, or only each `every`-th."""
    for function, count in COUNTS.items():
        for k in range(0, count, every):
            args = draw(np.random.default_rng([seed, zlib.crc32(function.encode()), k]), function)
            yield (
                Problem(f"scattered, {function}", str(k), function, args),
                reference(function, args),
            )
