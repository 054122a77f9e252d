"""Frequencies and positions, as all of this package takes them."""

import math
import re
from numbers import Integral, Real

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


def direction_of(name: object) -> int:
    """Return 0 to 2 for "x", "y" and "z", and 3 to 5 for the rotations "rx", "ry" and "rz"."""
    if isinstance(name, Integral) and not isinstance(name, bool) and 0 <= int(name) < 6:
        return int(name)
    if not isinstance(name, str) or not (found := re.fullmatch("(u?|r|rot)([xyz])", name.lower())):
        raise ControlArgument(
            f"a direction is 'x', 'y', 'z', 'rx', 'ry' or 'rz', or 0 to 5, and not {name!r}"
        )
    return "xyz".index(found[2]) + 3 * found[1].startswith("r")


def as_directions(value: MatrixLike, size: int) -> Vector:
    """Return the direction of each unknown, from all of them or from a pattern that repeats."""
    if isinstance(value, str):
        value = re.findall(r"r?[xyz]|[^\s,]", value.lower())
    items = np.ravel(value)
    if items.dtype.kind in "iuf" and (items == np.round(items)).all():
        pattern = items.astype(int)
    else:
        pattern = np.array([direction_of(item) for item in items.tolist()], int)
    if not len(pattern) or size % len(pattern):
        raise ControlDimension(
            f"directions must have an entry for each of the {size} unknowns, or a pattern that "
            f"repeats, like 'xyz'; but it has {len(pattern)}"
        )
    return np.tile(pattern, size // len(pattern))


class _Default(int):
    """A zero that can be told from the user's."""


#: The default of `axis`: 0, unless the cell plainly runs along another.
ANY_AXIS = _Default(0)


def is_given(axis: object) -> bool:
    """Tell whether the user chose the axis."""
    return not (axis is None or isinstance(axis, _Default))
