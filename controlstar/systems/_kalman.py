"""Kalman's decomposition in rational arithmetic, for states that are hidden exactly.

Integrators and typed factors repeat exactly between the entries of a transfer matrix. Removing
their copies without rounding keeps every zero of the structure, and so the roll-off of each entry.
"""

import numpy as np

from ..kernels._blas import Matrix
from ._system import System
from ._transfer import as_fractions, from_fractions

#: Measured: beyond this order the fractions take seconds.
MAX_EXACT = 26


def _reachable(A: Matrix, B: Matrix, C: Matrix) -> tuple[Matrix, Matrix, Matrix]:
    """Find the Krylov space in reduced echelon form. Its pivots are the states that remain."""
    basis: dict[int, Matrix] = {}
    rows = [np.flatnonzero(row) for row in A]

    def image(x: Matrix) -> Matrix:
        return np.array([A[i, used] @ x[used] for i, used in enumerate(rows)], object)

    waiting = list(B.T)
    while waiting and len(basis) < len(A):
        x = waiting.pop(0)
        x = x - sum(x[pivot] * v for pivot, v in basis.items() if x[pivot])
        if x.any():
            x = x / x[new := int(abs(x).argmax())]
            basis = {pivot: v - v[new] * x if v[new] else v for pivot, v in basis.items()}
            basis[new] = x
            waiting.append(image(x))
    if len(basis) == len(A):
        return A, B, C
    pivots = sorted(basis)
    V, AV = (np.reshape([f(basis[k]) for k in pivots], (-1, len(A))).T for f in (np.copy, image))
    return AV[pivots], B[pivots], C @ V


def without_exact_copies(system: System) -> System:
    """Return the part that is reachable and observable, in double-double precision."""
    A, B, C, D = as_fractions(system)
    A, B, C = _reachable(A, B, C)
    A, C, B = (M.T for M in _reachable(A.T, C.T, B.T))
    return from_fractions(np.block([[A, B], [C, D]]), len(A), system.dt)
