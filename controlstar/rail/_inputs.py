"""Frequencies and positions, as all of this package takes them."""

import math
from numbers import Real

import numpy as np
from control import ControlArgument, ControlDimension

from ..core._errors import numbers
from ..core._inputs import MatrixLike, as_dense, as_numeric
from ..kernels._blas import Vector

#: Points this close, relative to the cell's size, are one: what printing six digits can leave.
SAME_POINT = 1e-5


def frequencies(omega: MatrixLike) -> Vector:
    """Return a new vector of real, finite, nonnegative frequencies."""
    values = as_numeric("omega", omega)
    if min(values.shape) > 1:
        raise ControlDimension(f"omega must be a vector, but has the shape {values.shape}")
    if values.dtype.kind == "c":
        raise ControlArgument("omega must be real, in rad/s: pass omega rather than 1j * omega")
    vector = as_dense("omega", values, np.dtype(float)).ravel()
    if (vector < 0).any():
        raise ControlArgument(
            f"omega must not be negative, but holds {numbers(vector[vector < 0])}"
        )
    return vector


def finite(name: str, value: object) -> float:
    """Return a real, finite number."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ControlArgument(f"{name} must be a real number, not {value!r}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, not {value!r}")
    return float(value)


def distances(name: str, value: MatrixLike) -> Vector:
    """Return a new vector of real, finite positions along the rail."""
    values = as_numeric(name, value)
    if min(values.shape) != 1:
        raise ControlDimension(f"{name} must be a vector of one or more positions, in m")
    if values.dtype.kind == "c":
        raise ControlArgument(f"{name} must hold real positions, in m")
    return as_dense(name, values, np.dtype(float)).ravel()
