"""From the variables of a file to the arguments of a periodic structure."""

import os
import re
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from control import ControlArgument
from scipy import sparse

from ...core._errors import collected_warnings, warn
from ...core._inputs import MatrixLike
from ...files import Variable
from ...files._job import STRUCTURAL, Absent
from ...files._open import exported_variables, stored_variables
from ...files._variable import dimensions, nodes_of, remarks_on
from .._inputs import as_directions, finite
from ._conventions import as_block, as_coordinates, face_lists
from ._digits import precisions, symmetric_within, twin
from ._lookup import CELL, Lookup, could_matter
from ._remarks import warn_of_remarks
from ._units import find_units, given_units

# Two, because the changes of one may happen to cancel.
_TWINS = 2


class Request(NamedTuple):
    """The keywords of `PeriodicStructure.from_file`, which describes them."""

    struct: str | None
    names: Mapping[str, str] | None
    ignore: Collection[str]
    index_base: int | None
    left: MatrixLike | None
    right: MatrixLike | None
    length: float | None
    axis: int | None
    rayleigh: tuple[float, float] | None
    units: str | None
    directions: MatrixLike | None
    loss: float


class Source(NamedTuple):
    """What was understood of a file: its units, and for a job each unknown's node."""

    units: str = "m, kg, s"
    nodes: Any = None


class Model(NamedTuple):
    """The arguments of a cell or a slice in SI, by the names of the constructor's parameters."""

    matrices: dict[str, Any]
    geometry: dict[str, Any]
    #: If the file has few digits: how many, and other matrices that would have been saved alike.
    digits: int
    twins: list[dict[str, Any]]
    source: Source


def read_model(path: str | os.PathLike[str], request: Request) -> Model:
    """Return the model in the variables that a file stores, or else in a program's job."""
    if request.index_base not in (None, 0, 1):
        raise ControlArgument(f"index_base must be 0 or 1, not {request.index_base!r}")
    if request.units is not None:
        given_units(request.units)
    if request.rayleigh is not None:
        request = request._replace(rayleigh=_coefficients(request.rayleigh))
    if finite("loss", request.loss) < 0:
        raise ControlArgument(f"loss must be zero or positive, not {request.loss:g}")
    failure = ValueError()
    for variables in _readings(Path(path).expanduser(), request):
        try:
            with collected_warnings() as doubts:
                model = _model(Lookup(variables, *request[:3]), request)
        except (ValueError, Absent) as cause:
            failure = ValueError(f"{os.fspath(path)}: {cause}")
            failure.__cause__ = cause.__cause__
        else:
            for doubt in doubts:
                warn(doubt)
            return model
    raise failure


def _readings(path: Path, request: Request) -> Iterator[list[Variable]]:
    named = [*request.names.values()] if isinstance(request.names, Mapping) else []
    try:
        stored = stored_variables(path, lambda field: could_matter(field, named))
    except ValueError:
        if not (exported := exported_variables(path)):
            raise
        yield exported
        return
    yield stored
    if path.is_dir() and (exported := exported_variables(path)):
        listed = {name for v in exported for name in (v.field, v.name.partition(".")[2])}
        yield exported + [
            v
            for v in stored
            if re.fullmatch("left|right|length", v.field, re.I)
            or (v.name in named and v.name not in listed)
        ]


def _coefficients(rayleigh: Any) -> tuple[float, float]:
    try:
        a, b = map(float, rayleigh)
    except (TypeError, ValueError):
        a = b = np.nan
    if not np.isfinite([a, b]).all():
        raise ControlArgument(f"rayleigh must be two numbers, for aK + bM, not {rayleigh!r}")
    return a, b


def _model(lookup: Lookup, request: Request) -> Model:
    stored = _matrices(lookup)
    geometry, lengths = _faces(lookup, request, stored) if lookup.form == CELL else ({}, [])
    if lookup.form != CELL and not (request.left is None and request.right is None):
        raise ValueError(
            "left and right belong to a cell, but it holds the blocks of a slice. If it holds "
            "a cell too, pass names={'K': ...}"
        )
    points, directions = (
        geometry.get("coordinates"),
        _directions(lookup, request, points_of=geometry),
    )
    size = 0.0 if points is None else float(np.ptp(points.real, axis=0).max())
    if request.length is None and (length := lookup.length(lookup.form == CELL and points is None)):
        geometry["length"] = _scalar(length)
        lengths, size = [*lengths, length], max(size, abs(geometry["length"]))
    if lookup.stiffness.program and not lengths:  # the deck may state units all the same
        lengths = list(filter(None, [lookup.optional("coordinates")]))
    given = None if request.units is None else given_units(request.units)
    units = find_units(given, lengths, points, size, stored.get("K"), stored.get("M"))
    if units.lengths != 1:
        geometry |= {
            k: geometry[k] * units.lengths for k in ("coordinates", "length") if k in geometry
        }
    geometry.setdefault("length", request.length)
    if lookup.form == CELL:
        geometry |= {"axis": request.axis, "directions": directions}
    lookup.warn_of_unused_damping()
    warn_of_remarks(
        remarks_on(lookup.stiffness), request.ignore, _kinds_of_damping(stored, request)
    )

    def finished(matrices: dict[str, Any]) -> dict[str, Any]:
        converted = {role: units.in_si(role, A, directions) for role, A in matrices.items()}
        return _with_damping(converted, request.rayleigh, request.loss)

    rounded = precisions(stored)
    stored |= {r: symmetric_within(A, rounded.get(r)) for r, A in stored.items() if r[-1] != "1"}
    twins = [
        finished({role: twin(A, rounded.get(role), seed) for role, A in stored.items()})
        for seed in range(_TWINS if rounded else 0)
    ]
    digits = min((precision.digits for precision in rounded.values()), default=0)
    nodes = nodes_of(lookup.stiffness) if "coordinates" in geometry else None
    return Model(finished(stored), geometry, digits, twins, Source(units.description, nodes))


def _kinds_of_damping(stored: dict[str, Any], request: Request) -> set[str]:
    is_hysteretic = STRUCTURAL in stored or any(A.dtype.kind == "c" for A in stored.values())
    kinds = {
        "viscous": "D" in stored,
        "rayleigh": "D" in stored or request.rayleigh,
        "structural": is_hysteretic or request.loss,
    }
    return {kind for kind, is_there in kinds.items() if is_there}


def _scalar(length: Variable) -> Any:
    value = length.read()
    if value.shape != (1, 1):
        raise ValueError(
            f"{length.name} must be one number, with a decimal point, but is "
            f"{dimensions(value.shape)}. Pass length= in its place"
        )
    return value[0, 0]


def _matrices(lookup: Lookup) -> dict[str, Any]:
    """Return stiffness, mass and any damping, as the file has them."""
    found = lookup.required()
    suffixes = [""] if lookup.form == CELL else ["0", "1"]
    matrices = {
        role: as_block(role, variable, lookup.stiffness) for role, variable in found.items()
    }
    lumped = 1 in (found[f"M{suffixes[0]}"].shape or ())
    for role in (f"D{j}" for j in suffixes):
        if damping := lookup.damping(role, lumped):
            matrices[role] = as_block(role, damping, lookup.stiffness)
    if lookup.stiffness.program and (loss := lookup.optional(STRUCTURAL)):
        matrices[STRUCTURAL] = as_block("D", loss, lookup.stiffness)
    return matrices


def _with_damping(
    matrices: dict[str, Any], rayleigh: tuple[float, float] | None, loss: float
) -> dict[str, Any]:
    if STRUCTURAL in matrices:
        matrices["K"] = matrices["K"] + 1j * matrices.pop(STRUCTURAL)
    if rayleigh:
        for j in [""] if "K" in matrices else ["0", "1"]:
            K, M = (sparse.csr_array(matrices[f"{name}{j}"]) for name in "KM")
            D = rayleigh[0] * K + rayleigh[1] * M
            matrices[f"D{j}"] = D + sparse.csr_array(matrices.get(f"D{j}", D.shape))
    lossy = {
        role: A + 1j * loss * A.real for role, A in matrices.items() if role[0] == "K" and loss
    }
    return matrices | lossy


def _directions(lookup: Lookup, request: Request, points_of: dict[str, Any]) -> Any:
    if request.directions is not None:
        return as_directions(request.directions, lookup.order)
    found = lookup.optional("directions") if lookup.stiffness.program else None
    if found and ("coordinates" in points_of or found.shape):
        return found.read().ravel().astype(int)
    return None


def _faces(
    lookup: Lookup, request: Request, matrices: dict[str, Any]
) -> tuple[dict[str, Any], list[Variable]]:
    """Return the arguments of `from_cell` that tell where the faces are, and any coordinates."""
    given = {"left": request.left, "right": request.right}
    faces = {side: value for side, value in given.items() if value is not None}
    stored = {side: v for side in given if side not in faces and (v := lookup.optional(side))}
    missing = [side for side in given if side not in faces and side not in stored]
    if coordinates := lookup.optional("coordinates"):
        try:
            faces["coordinates"] = as_coordinates(coordinates, lookup.order)
        except Absent:
            if missing:
                raise
            coordinates = None
    if len(missing) == 1 or (missing and not coordinates):
        raise ValueError(
            f"it lacks {' and '.join(missing)}, the unknowns on the faces of the cell"
            f"{', or coordinates to find them from' * (len(missing) == 2)}. Pass "
            f"{' and '.join(f'{side}=' for side in missing)}, or names={{{missing[0]!r}: ...}}"
        )
    points, diagonal = faces.get("coordinates"), matrices["K"].diagonal()
    faces |= face_lists(stored, diagonal, request.index_base, points, request.axis)
    return faces, [coordinates] if coordinates else []
