"""Matrix Market files.

`scipy.io.mmread` stops at the first character that it does not expect, without an error: it reads
1.5D+03 as 1.5 and 2,5 as 2, and drops imaginary parts under a header that says "real". It also
doubles the entries of a "symmetric" file that lists both triangles. So the format is parsed here.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ._entries import MIRRORS, assembled
from ._text import numbered_lines, numbers_in, rows_of
from ._variable import Shape, declared_bytes, dimensions, from_parts, require_fit

_FIELDS = {"real": 1, "double": 1, "integer": 1, "unsigned-integer": 1, "complex": 2}


class _Header(NamedTuple):
    shape: Shape
    nonzeros: int | None
    parts: int
    symmetry: str


def _data(lines: Iterator[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    return ((number, line) for number, line in lines if line[0] not in "%#")


def _header(lines: Iterator[tuple[int, str]]) -> _Header:
    match next(lines, (0, ""))[1].lstrip("%").lower().split():
        case ["matrixmarket", "matrix", "coordinate" | "array" as layout, field, symmetry] if (
            field in _FIELDS and symmetry in MIRRORS
        ):
            pass
        case ["matrixmarket", _, _, "pattern", _]:
            raise ValueError("it holds a pattern, without values")
        case _:
            raise ValueError(
                "its first line must be like '%%MatrixMarket matrix coordinate real general'"
            )
    number, line = next(_data(lines), (0, ""))
    sizes = numbers_in(number, line)
    expected = ["rows", "columns"] + ["entries"] * (layout == "coordinate")
    if len(sizes) != len(expected) or not all(x >= 0 and x.is_integer() for x in sizes):
        raise ValueError(f"the line {line[:60]!r} must give the numbers of {', '.join(expected)}")
    rows, columns, *nonzeros = map(int, sizes)
    if rows != columns and symmetry != "general":
        raise ValueError(f"it is declared {symmetry}, but is {rows} x {columns}")
    return _Header((rows, columns), nonzeros[0] if nonzeros else None, _FIELDS[field], symmetry)


def market_shape(path: Path) -> Shape:
    """Return the shape that a file declares."""
    with numbered_lines(path) as lines:
        return _header(lines).shape


def _require_count(found: int, declared: int) -> None:
    if found != declared:
        raise ValueError(f"it declares {declared} entries, but holds {found}")


def _dense(values: Any, shape: Shape, symmetry: str) -> Any:
    """Arrange values that are listed by columns; with a symmetry, from the diagonal down."""
    if symmetry == "general" or len(values) == shape[0] * shape[1]:
        _require_count(len(values), shape[0] * shape[1])
        return values.reshape(shape, order="F")
    skew = symmetry == "skew-symmetric"
    _require_count(len(values), (shape[0] - skew) * (shape[0] - skew + 1) // 2)
    columns, rows = np.triu_indices(shape[0], int(skew))
    A = np.zeros(shape, values.dtype)
    A[columns, rows] = (MIRRORS[symmetry] or np.positive)(values)
    A[rows, columns] = values
    return A


def _sparse(table: Any, shape: Shape, symmetry: str) -> Any:
    """Assemble entries. Those that are listed twice add up, as in a finite-element assembly."""
    places, values = table[:, :2], from_parts(*table[:, 2:].T)
    valid = ((places >= 1) & (places <= shape) & (places == np.floor(places))).all(axis=1)
    if not valid.all():
        row, column = places[valid.argmin()]
        raise ValueError(
            f"it has an entry at ({row:g}, {column:g}), but is {dimensions(shape)}, and Matrix "
            "Market files count from 1"
        )
    rows, columns = places.astype(np.int64).T - 1
    return assembled(rows, columns, values, shape, symmetry)


def read_market(path: Path) -> Any:
    """Return the dense or sparse matrix in a file."""
    with numbered_lines(path) as lines:
        shape, nonzeros, parts, symmetry = _header(lines)
        require_fit(path.name, shape, declared_bytes(shape, 8 * parts, nonzeros))
        table = rows_of(_data(lines), parts if nonzeros is None else 2 + parts)
    if nonzeros is None:
        return _dense(from_parts(*table.T), shape, symmetry)
    _require_count(len(table), nonzeros)
    return _sparse(table, shape, symmetry)
