"""Timing that survives a noisy machine."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.linalg.blas import dgemm

# NumPy, SciPy and slycot each have BLAS threads, which spin for a moment after their last job.
_SETTLE = 0.15

# Calls this short start no threads.
_UNTHREADED = 1e-3


def best_times(calls: Sequence[Callable[[], Any]], rounds: int) -> list[tuple[float, Any]]:
    """Return each call's least time and its result. The calls take turns, to share the noise.

    A quick call is repeated within its turn, and one of over five seconds runs at most twice, or
    once if it takes over twenty.
    """
    best: list[tuple[float, Any]] = [(np.inf, None)] * len(calls)
    for k, call in enumerate(calls):
        start = time.perf_counter()
        result = call()
        best[k] = time.perf_counter() - start, result
    for turn in range(1, rounds):
        for k, call in enumerate(calls):
            if best[k][0] > (5 if turn > 1 else 20):
                continue
            quick = max(seconds for seconds, _ in best) < _UNTHREADED
            time.sleep(0 if quick else _SETTLE)
            end = time.perf_counter() + (0.02 if quick else 0.15)
            while (start := time.perf_counter()) < end:
                result = call()
                best[k] = min(best[k][0], time.perf_counter() - start), result
    return best


def product(n: int) -> Callable[[], Any]:
    """Return a call that makes one real n × n matrix product."""
    A = np.asfortranarray(np.random.default_rng(0).standard_normal((n, n)))
    return lambda: dgemm(1.0, A, A)


def product_time(n: int) -> float:
    """Return the time of that call."""
    return best_times([product(n)], 2)[0][0]
