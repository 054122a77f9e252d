"""⋆-Riccati solutions from the palindromic pencil of order 2n, by doubling.

With Z = [[A, B], [C, D]], the columns of [X⋆; I] span a deflating subspace of Z⋆ − λZ on which the
pencil is the closed loop. `size` is a guess at ‖X‖: the subspace reveals X best when it is right.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ...kernels._blas import Breakdown, Matrix, lapack, shifted
from ...kernels._lu import LU
from ...kernels._sign import sign_steps
from .._search import Iterate
from ._equation import StarRiccati


def sign_iterates(
    equation: StarRiccati, size: float, maxiter: int, aim: float = 0
) -> Iterator[Iterate]:
    """Run palindromic doubling on Z = H + K, carrying S = K⁻¹H."""
    Z = equation.pencil(size)
    Zs = equation.star(Z)
    for step in sign_steps(LU(Z - Zs).solve(Z + Zs), maxiter, aim=aim):
        yield partial(_from_sign, equation, size, step.S), step.change


def _from_sign(equation: StarRiccati, size: float, S: Matrix) -> Matrix:
    """Return the X for which S [X⋆; I] = ±[X⋆; I], from the n rows that pivoting picks."""
    N, n = shifted(S, -equation.side), len(S) // 2
    factors, pivots, info = lapack("getrf", N.dtype)(N[:, :n])
    if info:
        raise Breakdown("the subspace is not the graph of any matrix")
    right = lapack("laswp", N.dtype)(N[:, n:], pivots)[:n]
    Y, _ = lapack("getrs", N.dtype)(factors[:n], np.arange(n), right)
    return np.asfortranarray(-size * equation.star(Y))
