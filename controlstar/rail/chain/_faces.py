"""The two faces of a finite-element cell: found from coordinates, or checked."""

import math
from numbers import Integral, Real
from typing import NamedTuple

import numpy as np
from control import ControlArgument, ControlDimension
from scipy.spatial import KDTree

from ...core._errors import listed, warn
from ...core._inputs import MatrixLike, as_dense, as_numeric
from ...kernels._blas import Matrix, Vector
from .._inputs import SAME_POINT, is_given
from .._lists import BETTER_MATCH, SAME_ENTRY, mismatch, nodes_for_unknowns
from ._axis import find_axis


class Faces(NamedTuple):
    """Unknown `right[j]` of one cell is unknown `left[j]` of the next, `length` further on."""

    left: Vector
    right: Vector
    length: float | None
    axis: int = 0


def unknowns(name: str, value: MatrixLike, size: int) -> Vector:
    """Return a new vector of indices below `size`. Whole numbers stored as floats count."""
    array = as_numeric(name, value)
    if min(array.shape) != 1:
        raise ControlDimension(f"{name} must list one or more unknowns, not be {array.shape}")
    if array.dtype.kind in "bc":
        raise ControlArgument(f"{name} must hold indices of unknowns, not {array.dtype} values")
    values = as_dense(name, array, np.dtype(float)).ravel()
    if (broken := values != np.round(values)).any():
        raise ControlArgument(f"{name} must hold whole numbers, but holds {values[broken][0]:g}")
    if (outside := (values < 0) | (values >= size)).any():
        hint = ". If they are counted from 1, subtract 1" if values.max() == size else ""
        wrong = listed([f"{x:.0f}" for x in values[outside]])
        raise ControlArgument(f"{name} holds {wrong}, but the unknowns are 0 to {size - 1}{hint}")
    return values.astype(np.intp)


def cell_length(value: MatrixLike | None) -> float | None:
    """Return a positive length, which may come as a 1 x 1 array; or None."""
    if value is None:
        return None
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise ControlArgument(f"length must be a positive number, in m, not {value!r}")
    return float(value)


def as_points(coordinates: MatrixLike, axis: object, size: int) -> Matrix:
    """Return a checked copy of the coordinates, which must have the column `axis`."""
    array = as_numeric("coordinates", coordinates, size)
    if array.shape[0] != size or not 1 <= array.shape[1] <= 3:
        hint = ""
        if array.shape[1] == size:
            hint = ". Pass its transpose"
        elif array.shape[0] and size % array.shape[0] == 0 and array.shape[0] < size:
            hint = f". If it has a row for each node, repeat each {size // array.shape[0]} times"
        raise ControlDimension(
            f"coordinates must have a row for each of the {size} unknowns, and 1 to 3 columns, "
            f"but is {array.shape[0]} x {array.shape[1]}{hint}"
        )
    if array.dtype.kind == "c":
        raise ControlArgument("coordinates must be real")
    if axis is not None and (
        isinstance(axis, bool)
        or not isinstance(axis, Integral)
        or axis not in range(array.shape[1])
    ):
        raise ControlArgument(
            f"axis must be a column of coordinates, 0 to {array.shape[1] - 1}, not {axis!r}"
        )
    return as_dense("coordinates", array, np.dtype(float))


def find_faces(
    diagonal: Vector,
    left: MatrixLike | None,
    right: MatrixLike | None,
    length: MatrixLike | None,
    points: Matrix | None,
    axis: int | None,
    directions: Vector | None,
) -> Faces:
    """Return the faces of a cell whose stiffness has this diagonal."""
    length, diagonal = cell_length(length), abs(diagonal)
    are_listed = left is not None and right is not None
    if not are_listed and (points is None or left is not None or right is not None):
        raise ControlArgument("pass both left and right, or coordinates to find them from")
    if are_listed:
        left, right = _checked_lists(left, right, len(diagonal))
    if points is None:
        _check_stiffnesses(diagonal, np.asarray(left), np.asarray(right))
        return Faces(np.asarray(left), np.asarray(right), length)
    size = np.ptp(points, axis=0).max()
    # As a further coordinate, a direction lets only like unknowns match.
    places = points if directions is None else np.column_stack([points, size * directions])
    tolerance = SAME_POINT * size
    if not is_given(axis) and are_listed:
        axis = int(abs(np.median(points[right] - points[left], axis=0)).argmax())
    elif not is_given(axis):
        axis = find_axis(points, tolerance, lambda axis: _end_faces(places, axis, tolerance))
    points, axis = places, int(axis or 0)
    left, right = map(
        np.asarray, (left, right) if are_listed else _end_faces(points, axis, tolerance)
    )
    found = _distance(points, axis, left, right, tolerance)
    _require_same_order(points, diagonal, left, right, tolerance)
    _require_complete(points, axis, Faces(left, right, found), tolerance)
    if length is not None and abs(length - found) > 2 * tolerance:
        raise ControlArgument(
            f"length is {length:g}, but the coordinates put the faces {found:g} apart. "
            "Both must be in m."
        )
    return Faces(left, right, length or found, axis)


def _checked_lists(left: MatrixLike, right: MatrixLike, size: int) -> tuple[Vector, Vector]:
    left, right = unknowns("left", left, size), unknowns("right", right, size)
    if len(left) != len(right):
        raise ControlDimension(
            f"the faces do not match: left lists {len(left)} unknowns, and right {len(right)}"
        )
    values, counts = np.unique(np.concatenate([left, right]), return_counts=True)
    if (counts > 1).any():
        raise ControlArgument(
            f"left and right list the unknowns {listed(values[counts > 1])} more than once"
        )
    return left, right


def _check_stiffnesses(diagonal: Vector, left: Vector, right: Vector) -> None:
    """Warn of lists that pair unlike stiffnesses, where another reading would pair like ones."""
    ours, theirs = diagonal[left], diagonal[right]
    unlike = ~np.isclose(ours, theirs, rtol=SAME_ENTRY, atol=0)
    if unlike.any() and np.allclose(np.sort(ours), np.sort(theirs), rtol=SAME_ENTRY, atol=0):
        warn(
            f"the faces may not match: the unknowns {listed(left[unlike])} on the left are paired "
            f"with {listed(right[unlike])} on the right, but the diagonal of K fits another "
            "order. Pass coordinates to settle it."
        )
    elif fault := nodes_for_unknowns(
        diagonal, left, right, found := mismatch(diagonal, left, right)
    ):
        warn(f"{fault}.")
    elif min(mismatch(diagonal, left + k, right + k) for k in (-1, 1)) <= SAME_ENTRY < found:
        warn(
            "the faces may be off by one: the diagonal of K fits the neighbours of the listed "
            "unknowns, and not those. Check whether the lists count from 0 or from 1."
        )


def _in_order(ours: Matrix, theirs: Matrix, tolerance: float) -> Vector:
    """Return for each of our points the first of theirs at its place that is still free, or -1."""
    partners, taken = np.full(len(ours), -1), set()
    for i, near in enumerate(KDTree(theirs).query_ball_point(ours, tolerance, return_sorted=True)):
        partners[i] = next((j for j in near if j not in taken), -1)
        taken.add(partners[i])
    return partners


def _end_faces(points: Matrix, axis: int, tolerance: float) -> tuple[Vector, Vector]:
    along = points[:, axis]
    if np.ptp(along) <= 2 * tolerance:
        raise ControlArgument(f"the coordinates have no extent along axis {axis}")
    left = np.flatnonzero(along <= along.min() + tolerance)
    right = np.flatnonzero(along >= along.max() - tolerance)
    across = points * (np.arange(points.shape[1]) != axis)
    partners = _in_order(across[left], across[right], tolerance)
    alone = {"left": left[partners < 0], "right": np.delete(right, partners[partners >= 0])}
    if found := [f"{listed(lone)} on the {side}" for side, lone in alone.items() if len(lone)]:
        raise ControlArgument(
            f"the faces along axis {axis} do not match: the unknowns {' and '.join(found)} have no "
            "partner on the other face. Mesh both faces alike, and check axis."
        )
    return left, right[partners]


def _distance(points: Matrix, axis: int, left: Vector, right: Vector, tolerance: float) -> float:
    """Return the one shift along the axis that takes each left unknown to its partner."""
    shifts = points[right] - points[left]
    length = float(np.median(shifts[:, axis]))
    shifts[:, axis] -= length
    if (astray := abs(shifts).max(axis=1) > 2 * tolerance).any():
        raise ControlArgument(
            f"the faces do not match: the unknowns {listed(left[astray])} on the left are not "
            f"opposite their partners {listed(right[astray])} on the right, along axis {axis}"
        )
    if length <= tolerance:
        raise ControlArgument(
            f"right must lie beyond left along axis {axis}, but is {length:g} from it"
        )
    return length


def _require_same_order(
    points: Matrix, diagonal: Vector, left: Vector, right: Vector, tolerance: float
) -> None:
    """Refuse to pair the unknowns at one point out of order, unless the stiffnesses bear it out."""
    right, left = right[np.argsort(left)], np.sort(left)
    ascending = np.argsort(right)
    partners = _in_order(points[left], points[left[ascending]], tolerance)
    natural = right[ascending[partners]]
    given, usual = (abs(diagonal[left] - diagonal[face]).sum() for face in (right, natural))
    if (crossed := natural != right).any() and not given < BETTER_MATCH * usual:
        raise ControlArgument(
            f"the faces do not match: the unknowns {listed(left[crossed])} on the left are paired "
            f"with {listed(right[crossed])} on the right, but unknowns at one point match in "
            "their order. If that is meant, pass length in place of coordinates."
        )


def _require_complete(points: Matrix, axis: int, faces: Faces, tolerance: float) -> None:
    """Refuse lists that omit a pair of opposite unknowns, which would crack the chain there."""
    rest = np.delete(np.arange(len(points)), np.concatenate([faces.left, faces.right]))
    along = points[:, axis]
    near = rest[along[rest] <= along[faces.left].max() + tolerance]
    shifted = points[near] + faces.length * (np.arange(points.shape[1]) == axis)
    partners = _in_order(shifted, points[rest], tolerance)
    if (omitted := partners >= 0).any():
        raise ControlArgument(
            f"left and right omit the unknowns {listed(near[omitted])} and "
            f"{listed(rest[partners[omitted]])}, which lie opposite each other on the faces. If "
            "the cells are not joined there, pass length in place of coordinates."
        )
