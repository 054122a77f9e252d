"""Nastran's bulk data: grid points, and matrices as DMIG cards, in small, large or free fields."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..kernels._blas import Matrix, Vector
from ._job import Nodes
from ._table import unit_of_length
from ._text import fortran_number, numbered_lines, whole
from ._variable import require_fit

#: A row's key is its point times this, plus its component: 1 to 6, or 0 for a scalar point.
COMPONENTS = 8

_CONSTRAINTS = re.compile(r"SPC1?$|MPC$|RBE\d|RBAR|RROD")
_MAX_INCLUDES = 256
_SYMMETRIC, _RECTANGULAR = 6, (2, 9)


class Dmig(NamedTuple):
    """The keys of each entry's row and column, and its value."""

    keys: Matrix
    values: Vector
    symmetry: str
    is_square: bool


class Bulk(NamedTuple):
    """The grid points, scalar points, matrices, and the names of the cards that constrain."""

    grids: Nodes
    scalars: Vector
    matrices: dict[str, Dmig]
    constraints: set[str]


def _fields(line: str) -> tuple[str, list[str]]:
    """Return a line's first field, and its eight or, in large fields, four others."""
    if "," in line:
        first, *rest = line.split(",")
        count = 4 if "*" in first else 8
        rest = rest if len(rest) > count + 1 else [*rest, *[""] * count][:count]
    else:
        line = line.expandtabs(8)
        first, width = line[:8], 16 if "*" in line[:8] else 8
        rest = [line[k : k + width] for k in range(8, 72, width)]
    return first.strip().upper(), [field.strip() for field in rest]


def _cards(path: Path, notes: list[str], opened: list[Path]) -> Iterator[tuple[int, list[str]]]:
    """Yield the line at which each card starts, and its name and fields."""
    opened.append(path)
    if len(opened) > _MAX_INCLUDES:
        raise ValueError(f"{path.name} includes itself, or too many other files")
    start, card = 0, [""]
    with numbered_lines(path, in_columns=True) as lines:
        for number, whole_line in lines:
            line, _, note = whole_line.partition("$")
            notes += [note] * ("unit" in note.lower())
            if found := re.match(r"include\s+['\"](.+)['\"]", line, re.I):
                if (included := path.parent / found[1].replace("\\", "/")).is_file():
                    yield from _cards(included, notes, opened)
            elif line.strip():
                first, fields = _fields(line)
                if first[:1] not in ("", "+", "*"):
                    yield start, card
                    start, card = number, [first.rstrip("* ")]
                card += fields
    yield start, card


def _key(point: str, component: str) -> int:
    if not (0 < int(point) < 2**31 and 0 <= int(component or 0) <= 6):
        raise ValueError(f"point {point} has no component {component}")
    return int(point) * COMPONENTS + int(component or 0)


def _column(fields: list[str]) -> Iterator[tuple[int, int, float, float]]:
    column = _key(fields[1], fields[2])
    for k in range(4, len(fields), 4):
        point, component, real, imaginary = [*fields[k : k + 4], "", "", ""][:4]
        if point:
            yield (
                _key(point, component),
                column,
                fortran_number(real),
                fortran_number(imaginary or "0"),
            )


def _matrix(header: list[str], entries: list[tuple[int, int, float, float]]) -> Dmig:
    form, kind, is_polar = (int(header[k] or 0) for k in (2, 3, 5))
    table = np.array(entries).reshape(-1, 4)
    values, second = table[:, 2], table[:, 3]
    if kind > 2:
        values = values * np.exp(1j * np.radians(second)) if is_polar else values + 1j * second
    symmetry = "symmetric" if form == _SYMMETRIC else "general"
    return Dmig(table[:, :2].astype(np.int64), values, symmetry, form not in _RECTANGULAR)


def _scalar_points(fields: list[str]) -> Iterator[int]:
    words = [field.upper() for field in fields if field]
    if words[1:2] != ["THRU"]:
        return map(int, words)
    first, last = int(words[0]), int(words[-1])
    require_fit("SPOINT", (last - first, 1), 64 * (last - first))
    return iter(range(first, last + 1))


def read_bulk(path: Path) -> Bulk:
    """Return what a deck or a punch file says of points and matrices."""
    require_fit(path.name, (path.stat().st_size, 1), path.stat().st_size)
    notes, grids, scalars, constraints = list[str](), [], list[int](), set()
    headers, entries = {}, dict[str, list[tuple[int, int, float, float]]]()
    for number, (name, *fields) in _cards(path, notes, []):
        fields += [""] * 8
        try:
            if name in ("GRID", "GRDSET"):
                if int(fields[1] or 0) or int(fields[5] or 0):
                    raise ValueError("it uses other axes than the basic ones")
                constraints |= {"GRID with PS"} if int(fields[6] or 0) else set()
                grids += [[fortran_number(fields[k] or "0") for k in (0, 2, 3, 4)]] * (
                    name == "GRID"
                )
            elif name == "SPOINT":
                scalars += _scalar_points(fields)
            elif name == "DMIG" and fields[1] == "0":
                headers[fields[0].upper()] = fields
            elif name == "DMIG":
                entries.setdefault(fields[0].upper(), []).extend(_column(fields))
            elif _CONSTRAINTS.match(name):
                constraints.add(name)
        except ValueError as cause:
            raise ValueError(f"the {name} card at line {number} cannot be used: {cause}") from None
    if orphans := entries.keys() - headers.keys():
        raise ValueError(f"the DMIG {min(orphans)} has no header card")
    table = np.array(grids).reshape(-1, 4)
    nodes = Nodes(
        path.name, whole(table[:, 0], "a point"), table[:, 1:], unit_of_length(notes, False)
    )
    matrices = {name: _matrix(header, entries.get(name, [])) for name, header in headers.items()}
    return Bulk(nodes, whole(scalars, "a point"), matrices, constraints)
