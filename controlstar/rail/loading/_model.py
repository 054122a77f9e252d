"""From the variables of a file to a periodic structure."""

import os
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from control import ControlArgument
from scipy import sparse

from ...core._inputs import MatrixLike
from ...files import Variable, list_variables
from ...files._variable import dimensions
from ._conventions import as_block, as_coordinates, face_lists
from ._lookup import CELL, Lookup


def read_model(
    path: str | os.PathLike[str],
    *,
    struct: str | None = None,
    names: Mapping[str, str] | None = None,
    ignore: Collection[str] = (),
    index_base: int | None = None,
    left: MatrixLike | None = None,
    right: MatrixLike | None = None,
    length: float | None = None,
    axis: int = 0,
    rayleigh: tuple[float, float] | None = None,
) -> dict[str, Any]:
    """Return the arguments for a cell or a slice. `PeriodicStructure.from_file` describes ours."""
    if index_base not in (None, 0, 1):
        raise ControlArgument(f"index_base must be 0 or 1, not {index_base!r}")
    coefficients = None if rayleigh is None else _coefficients(rayleigh)
    variables = list_variables(path)
    try:
        model = Lookup(variables, struct, names, ignore)
        matrices = _matrices(model, coefficients)
        if model.form == CELL:
            faces = _faces(model, {"left": left, "right": right}, index_base, axis)
        elif left is None and right is None:
            faces = {}
        else:
            raise ValueError(
                "left and right belong to a cell, but it holds the blocks of a slice. If it holds "
                "a cell too, pass names={'K': ...}"
            )
        needed = model.form == CELL and "coordinates" not in faces
        if length is None and (stored := model.length(needed)):
            length = _scalar(stored)
    except ValueError as cause:
        raise ValueError(f"{os.fspath(path)}: {cause}") from cause.__cause__
    model.warn_of_unused_damping()
    return matrices | faces | {"length": length}


def _coefficients(rayleigh: Any) -> tuple[float, float]:
    try:
        a, b = map(float, rayleigh)
    except (TypeError, ValueError):
        a = b = np.nan
    if not np.isfinite([a, b]).all():
        raise ControlArgument(f"rayleigh must be two numbers, for aK + bM, not {rayleigh!r}")
    return a, b


def _scalar(length: Variable) -> Any:
    value = length.read()
    if value.shape != (1, 1):
        raise ValueError(
            f"{length.name} must be one number, with a decimal point, but is "
            f"{dimensions(value.shape)}. Pass length= in its place"
        )
    return value[0, 0]


def _matrices(model: Lookup, rayleigh: tuple[float, float] | None) -> dict[str, Any]:
    """Return stiffness, mass and any damping, by the names of the constructor's parameters."""
    found = model.required()
    matrices = {role: as_block(role, variable, model.stiffness) for role, variable in found.items()}
    suffixes = [""] if model.form == CELL else ["0", "1"]
    lumped = 1 in (found[f"M{suffixes[0]}"].shape or ())
    for role in (f"D{j}" for j in suffixes):
        if damping := model.damping(role, lumped):
            matrices[role] = as_block(role, damping, model.stiffness)
    if rayleigh:
        a, b = rayleigh
        for j in suffixes:
            K, M = (sparse.csr_array(matrices[f"{name}{j}"]) for name in "KM")
            D = a * K + b * M
            matrices[f"D{j}"] = D + sparse.csr_array(matrices.get(f"D{j}", D.shape))
    return matrices


def _faces(model: Lookup, given: dict[str, Any], base: int | None, axis: int) -> dict[str, Any]:
    """Return the arguments of `from_cell` that tell where the faces are."""
    faces = {side: value for side, value in given.items() if value is not None}
    stored = {side: v for side in given if side not in faces and (v := model.optional(side))}
    missing = [side for side in given if side not in faces and side not in stored]
    if coordinates := model.optional("coordinates"):
        faces["coordinates"] = as_coordinates(coordinates, model.order)
    if len(missing) == 1 or (missing and not coordinates):
        raise ValueError(
            f"it lacks {' and '.join(missing)}, the unknowns on the faces of the cell"
            f"{', or coordinates to find them from' * (len(missing) == 2)}. Pass "
            f"{' and '.join(f'{side}=' for side in missing)}, or names={{{missing[0]!r}: ...}}"
        )
    return faces | face_lists(stored, model.order, base, faces.get("coordinates"), axis)
