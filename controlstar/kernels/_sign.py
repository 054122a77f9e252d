"""Newton's iteration for the matrix sign function, the engine of palindromic doubling.

For Z = H + K, the doubling step H ← (H + K H⁻¹ K)/2 is S ← (S + S⁻¹)/2 on S = K⁻¹H. Each
eigenvalue λ of Z⋆ − λZ appears in S as (1 + λ)/(1 − λ), so the step squares it.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ._blas import Breakdown, Matrix, norm
from ._lu import invert

# 2⁶⁰ squarings take to zero any eigenvalue that double precision can tell from the unit circle.
MAX_DOUBLINGS = 60

# Nearer to the limit than this, scaling would only disturb the quadratic convergence.
SCALE_UNTIL = 1e-2


class SignStep(NamedTuple):
    """One step: the old S was multiplied by `factor`, and `inverse` is that product's inverse."""

    factor: float
    inverse: Matrix
    S: Matrix
    change: float


def sign_steps(S: Matrix, maxiter: int, scaling: bool = True, aim: float = 0) -> Iterator[SignStep]:
    """Yield the steps until S is its own inverse to `aim`, or as nearly so as rounding allows."""
    change, eps = math.inf, float(np.finfo(S.dtype).eps)
    for _ in range(maxiter):
        T = invert(S)
        size, inverse_size = norm(S), norm(T)
        if not 0 < size * inverse_size < math.inf:
            raise Breakdown("an iterate overflowed")
        scaled = scaling and change > SCALE_UNTIL
        factor = math.sqrt(inverse_size / size) if scaled else 1.0
        if scaled:
            T /= factor
        S = factor * S
        S -= T
        previous, change = change, norm(S) / (factor * size)
        S *= 0.5
        S += T
        yield SignStep(factor, T, S, change)
        # The next change is about this one's square, but no less than the inversion's rounding.
        converged = change**2 <= max(aim, min(eps * size * inverse_size / len(S), math.sqrt(eps)))
        stalled = previous < SCALE_UNTIL**2 and change > previous / 2
        if converged or stalled:
            return
    raise Breakdown(f"it did not converge in {maxiter} steps")
