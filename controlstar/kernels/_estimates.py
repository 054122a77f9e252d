"""Estimates that cost far less than the quantities themselves. All are repeatable."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from ._blas import EPS, Matrix, Vector, mul, norm
from ._precision import thin_product
from ._schur import spectrum
from ._star import H

# After k products a power estimate is within |c|^(1/k) of the norm, where c, about 1/n, is the
# start's share of the top singular vector. Ten give a factor of 2 at n = 1000.
_POWER_STEPS = 5

# Empirical: a power estimate that grows by less than this factor in a step has converged.
_SETTLED = 1.01

# Enough Arnoldi steps to outline a spectrum, at about a third of one matrix product.
_ARNOLDI_STEPS = 24

# Columns that keep a product of some dozens of random mixes within a small factor of its mean.
_SKETCH = 32


def _draw(shape: tuple[int, ...], dtype: np.dtype[Any]) -> Matrix:
    generator = np.random.default_rng(20140101)
    Z = generator.random(shape[::-1]).T - 0.5
    if dtype.kind == "c":
        Z = Z + 1j * (generator.random(shape[::-1]).T - 0.5)
    Z *= math.sqrt(12)
    Z.flags.writeable = False
    return Z


_remembered = lru_cache(maxsize=64)(_draw)


def probe(shape: tuple[int, ...], dtype: np.dtype[Any]) -> Matrix:
    """Return a fixed, read-only random matrix of unit variance.

    For a linear map L, ‖L(probe)‖ estimates the Frobenius norm of L.
    """
    return _remembered(shape, dtype) if math.prod(shape) <= 4096 else _draw(shape, dtype)


def probe_like(A: Matrix) -> Matrix:
    """Return the probe with the shape and type of A."""
    return probe(A.shape, A.dtype)


def perturbed(A: Matrix, size: float, seed: int) -> Matrix:
    """Return A with each entry changed at random, by about this share of itself."""
    return np.asarray(A * (1 + size * np.random.default_rng(seed).standard_normal(A.shape)))


def gaussian(shape: tuple[int, ...], seed: int = 0) -> Matrix:
    """Return fixed standard normal numbers, from which a chance can be derived."""
    return np.random.default_rng([20140101, seed]).standard_normal(shape[::-1]).T


@lru_cache(maxsize=128)
def _mix(rows: int, seed: int) -> Matrix:
    return gaussian((rows, _SKETCH), seed) / math.sqrt(_SKETCH)


def new_sketch(like: Matrix) -> Matrix:
    """Return a few random columns Z for which ZZᴴ is the identity on average."""
    return _mix(len(like), 0).astype(like.dtype)


def doubled_sketch(Z: Matrix, M: Matrix, step: int) -> Matrix:
    """Return as many columns for ZZᴴ + MZZᴴMᴴ, by mixing [Z, MZ] at random."""
    return mul(doubled_columns(Z, M), _mix(2 * _SKETCH, step).astype(Z.dtype))


def doubled_columns(Z: Matrix, M: Matrix) -> Matrix:
    """Return [Z, MZ]."""
    return np.hstack([Z, thin_product(M, Z)])


def operator_norm(
    apply: Callable[[Matrix], Matrix], adjoint: Callable[[Matrix], Matrix], X: Matrix
) -> float:
    """Estimate the 2-norm of an operator from below, by the power method started at X."""
    estimate = 0.0
    for step in range(_POWER_STEPS):
        X = apply(X / norm(X))
        previous, size = estimate, norm(X)
        if not size < math.inf:
            return math.inf
        estimate = max(estimate, size)
        if size == 0 or (step > 1 and estimate < _SETTLED * previous):
            break
        X = adjoint(X / size)
    return estimate


def two_norm(A: Any, times: Callable[[Any, Matrix], Matrix] = mul) -> float:
    """Estimate ‖A‖₂ from below. None stands for an identity, and a sparse A needs its `times`."""
    if A is None:
        return 1.0
    adjoint = H(A)
    start = probe((A.shape[1], 1), A.dtype)
    return operator_norm(lambda x: times(A, x), lambda x: times(adjoint, x), start)


def ritz_values(apply: Callable[[Matrix], Matrix], like: Matrix) -> Vector:
    """Return points that outline the spectrum of a map on columns, by Arnoldi's process."""
    steps = min(_ARNOLDI_STEPS, len(like))
    V = np.zeros((len(like), steps), like.dtype, "F")
    hessenberg = np.zeros((steps + 1, steps), like.dtype)
    v = probe((len(like), 1), like.dtype)
    for j in range(steps):
        V[:, j : j + 1] = v / norm(v)
        basis, v = V[:, : j + 1], apply(V[:, j : j + 1])
        h = mul(H(basis), v)
        v = v - mul(basis, h)
        hessenberg[: j + 1, j], hessenberg[j + 1, j] = h[:, 0], norm(v)
        if norm(v) <= math.sqrt(EPS) * norm(h):
            break
    return spectrum(hessenberg[: j + 1, : j + 1]).alpha
