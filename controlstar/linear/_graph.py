"""What the two subspace methods share: the right-hand side's scale."""

from collections.abc import Callable

import numpy as np

from ..kernels._blas import Matrix, norm

# A subspace [X; I] shows X with an error that grows like ‖X‖. Beyond this, a second pass pays.
_STEEP = 100


def with_unit_solution(solve: Callable[[Matrix], Matrix], C: Matrix, bound: float) -> Matrix:
    """Solve with C scaled so that X has a norm near one, and scale back."""
    if not C.any():
        return np.zeros_like(C)
    size = norm(C) / (bound or 1)
    X = solve(C / size)
    if _STEEP < norm(X) < np.inf:
        size *= norm(X)
        X = solve(C / size)
    return size * X
