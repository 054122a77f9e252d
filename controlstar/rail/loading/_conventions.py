"""From the ways in which people store matrices and faces to the one that the constructors take."""

from typing import Any

import numpy as np
from scipy import sparse

from ...files._variable import Variable, dimensions
from ...kernels._blas import Matrix, Vector
from .._inputs import SAME_POINT, is_given
from .._lists import mismatch, nodes_for_unknowns


def _dense(variable: Variable) -> Any:
    value = variable.read()
    return value.toarray() if sparse.issparse(value) else value


def _both_triangles(A: Any) -> Any:
    """Return the symmetric matrix that a triangular one stands for, and any other as it is."""
    rows, columns = A.nonzero()
    if (rows < columns).any() == (rows > columns).any():
        return A
    A = sparse.csr_array(A)
    return A + sparse.csr_array(sparse.triu(A, 1) + sparse.tril(A, -1)).T


def as_block(role: str, variable: Variable, stiffness: Variable) -> Any:
    """Return the matrix for a role such as "M0". One that ends in 1 has no symmetry."""
    A, n = variable.read(), stiffness.read().shape[0]
    if A.shape == (n, n) and n:
        return A if role.endswith("1") else _both_triangles(A)
    if variable is stiffness:
        raise ValueError(f"{variable.name} must be a square matrix, but is {dimensions(A.shape)}")
    if (A.shape == (1, 1) and A[0, 0] == 0) or (0 in A.shape and role in ("M1", "D", "D0", "D1")):
        return sparse.csr_array((n, n))
    if A.shape in ((n, 1), (1, n)) and role[0] != "K":
        return sparse.csr_array((_dense(variable).ravel(), (np.arange(n), np.arange(n))), (n, n))
    raise ValueError(
        f"{variable.name} is {dimensions(A.shape)}, but must be {n} x {n} like {stiffness.name}, "
        f"{f'a vector of {n} lumped values, ' * (role[0] != 'K')}or 0"
    )


def as_coordinates(variable: Variable, n: int) -> Any:
    """Return a row for each unknown, from a table that has such a row or such a column."""
    shape = variable.read().shape
    if len(shape) != 2 or n not in shape or min(shape) > 3:
        raise ValueError(
            f"{variable.name} is {dimensions(shape)}, but must give 1 to 3 coordinates for each of "
            f"the {n} unknowns; those of nodes do not tell how the unknowns are numbered. To go by "
            f"left and right alone, pass ignore=[{variable.name!r}]"
        )
    return _dense(variable) if shape[0] == n else _dense(variable).T


def _indices(variable: Variable, n: int) -> Vector:
    shape = variable.read().shape
    if len(shape) != 2 or min(shape) != 1:
        raise ValueError(f"{variable.name} must be a list of unknowns, but is {dimensions(shape)}")
    values = _dense(variable).ravel()
    if len(values) == n and np.isin(values, (0, 1)).all():
        raise ValueError(
            f"{variable.name} is a mask, which does not tell which unknowns match. Save lists of "
            "indices, or pass left= and right="
        )
    if not (valid := (values == np.round(values.real)) & (values >= 0) & (values <= n)).all():
        raise ValueError(
            f"{variable.name} holds {values[~valid][0]:g}, which is not one of the {n} unknowns"
        )
    return np.asarray(values.real, np.intp)


def _on_the_ends(lists: dict[str, Vector], points: Matrix, axis: int) -> bool:
    """Tell whether the lists name unknowns at the two ends of the cell."""
    along = points[:, axis].real
    tolerance = SAME_POINT * np.ptp(points.real, axis=0).max()
    ends = {"left": along.min(), "right": along.max()}
    return all((abs(along[face] - ends[side]) <= tolerance).all() for side, face in lists.items())


def face_lists(
    stored: dict[str, Variable],
    diagonal: Vector,
    base: int | None,
    points: Matrix | None,
    axis: int | None,
) -> dict[str, Vector]:
    """Return the file's faces counted from 0.

    A 0 or an n in the lists tells where they start. Otherwise the coordinates do, if just one
    choice puts the lists on the ends of the cell.
    """
    n = len(diagonal)
    lists = {side: _indices(variable, n) for side, variable in stored.items()}
    if not lists:
        return {}

    def counted_from(first: int) -> dict[str, Vector]:
        return {side: face - first for side, face in lists.items()}

    every = np.concatenate(list(lists.values()))
    said = f"the faces {' and '.join(v.name for v in stored.values())} run from "
    said += f"{every.min()} to {every.max()}"
    bases = [b for b in (0, 1) if base in (None, b) and b <= every.min() and every.max() < n + b]
    if not bases:
        start = "0 or from 1" if base is None else f"index_base={base}"
        raise ValueError(f"{said}, which does not fit {n} unknowns counted from {start}")
    if len(bases) == 2 and points is not None:
        axes = [a for a in range(points.shape[1]) if a == axis or not is_given(axis)]
        axes = [a for a in axes if np.ptp(points[:, a].real)]
        for a in axes:
            if fitting := [b for b in bases if _on_the_ends(counted_from(b), points, a)]:
                bases = fitting
                break
    if len(lists) == 2 and (points is None or len(bases) == 2):
        least = min(mismatch(diagonal, *counted_from(b).values()) for b in bases)
        if fault := nodes_for_unknowns(diagonal, lists["left"], lists["right"], least):
            raise ValueError(fault)
    if len(bases) == 2:
        raise ValueError(
            f"{said} among {n} unknowns, so they could be counted from 0 or from 1. Pass "
            "index_base=0 or index_base=1"
        )
    return counted_from(bases[0])
