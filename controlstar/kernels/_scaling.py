"""Scalings by powers of two, which change no digit."""

import math

import numpy as np

from ._blas import Matrix, Vector, lapack, norm

#: A spread of the factors from `balance` that costs too few digits to be worth removing.
NEARLY_BALANCED = 4


def exponent(*matrices: Matrix) -> int:
    """Return the e for which the largest of the matrices' norms is about 2ᵉ; 0 if all vanish."""
    size = max(map(norm, matrices))
    if size == math.inf:
        return 1024
    return math.frexp(size)[1]


def scale(A: Matrix, power: int) -> Matrix:
    """Multiply A by 2 to the `power`, in place, even where that factor is not a float."""
    while power:
        step = max(-1000, min(1000, power))
        A *= 2.0**step
        power -= step
    return A


def normalize(*matrices: Matrix) -> int:
    """Divide the matrices in place by 2 to the power of their `exponent`, and return that."""
    power = exponent(*matrices)
    for A in matrices:
        scale(A, -power)
    return power


def nearest_powers(values: Vector) -> Vector:
    """Round positive values to powers of two. Zeros become one."""
    return np.asarray(np.ldexp(1.0, np.frexp(values * math.sqrt(0.5))[1]))


def balance(A: Matrix) -> Vector:
    """Return the d for which the rows and columns of diag(d)⁻¹ A diag(d) have like norms."""
    d: Vector = lapack("gebal", A.dtype)(A, scale=1, permute=0)[3]
    return d
