"""Operators on matrices as real matrices. With ⋆ = H they are linear over the reals only."""

from collections.abc import Callable

import numpy as np

from ._blas import Matrix, Vector


def to_reals(X: Matrix) -> Vector:
    """Return the entries of X as one real vector."""
    return np.ascontiguousarray(X).ravel().view(np.float64)


def to_matrix(x: Vector, like: Matrix) -> Matrix:
    """Undo `to_reals`."""
    return np.ascontiguousarray(x, np.float64).ravel().view(like.dtype).reshape(like.shape)


def real_matrix(operator: Callable[[Matrix], Matrix], like: Matrix) -> Matrix:
    """Return the matrix of an operator on arrays with the shape and type of `like`."""
    units = np.eye(to_reals(like).size)
    return np.array([to_reals(operator(to_matrix(unit, like))) for unit in units]).T
