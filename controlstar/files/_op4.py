"""Nastran's OUTPUT4 files, as text or as Fortran's unformatted records.

A matrix is a header and then its columns. A column is one run of values, or if its first row is
given as 0, several runs that each begin with their length and row: in two words if the header's
rows are negative (BIGMAT), and otherwise packed in one.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..kernels._blas import Vector
from ._text import Line, fortran_number, in_fields, numbered_lines, quoted
from ._variable import from_parts, require_fit

_PACKED = 2**16
_ENDS_EARLY = "it ends inside a matrix"

#: A column, a first row, and the values from there down.
_Run = tuple[int, int, Vector]


class _Header(NamedTuple):
    columns: int
    rows: int
    form: int
    #: 1 and 2 are real, in single and double precision; 3 and 4 are complex.
    kind: int

    def string(self, words: Iterator[int]) -> tuple[int, int, int]:
        """Return a run's first row, its length in words, and the words that said so."""
        if self.rows < 0 or self.rows >= _PACKED:
            length, row, used = next(words), next(words), 2
        else:
            (length, row), used = divmod(next(words), _PACKED), 1
        if length < 2:
            raise ValueError("a column holds an empty run")
        return row, length - 1, used

    def matrix(self, runs: Iterator[_Run]) -> Any:
        shape, parts = (abs(self.rows), self.columns), 1 + (self.kind > 2)
        if self.kind not in (1, 2, 3, 4) or self.columns < 0:
            raise ValueError("a matrix has no valid header")
        rows, columns, values = [np.zeros(0, int)], [np.zeros(0, int)], [np.zeros(0)]
        for column, row, numbers in runs:
            run = from_parts(*numbers.astype(float).reshape(-1, parts).T)
            if not (column > 0 and 0 < row <= shape[0] - len(run) + 1):
                raise ValueError(f"column {column} has entries outside the matrix")
            places = np.flatnonzero(run)
            rows.append(places + row - 1)
            columns.append(np.full(len(places), column - 1))
            values.append(run[places])
        indices = np.concatenate(rows), np.concatenate(columns)
        return sparse.coo_array((np.concatenate(values), indices), shape)


def _text_runs(lines: Iterator[Line], header: _Header, width: int) -> Iterator[_Run]:
    def fields(width: int) -> list[str]:
        if (line := next(lines, None)) is None:
            raise ValueError(_ENDS_EARLY)
        return in_fields(line[1], width)

    def values(count: int) -> Vector:
        found: list[float] = []
        while len(found) < count:
            found += map(fortran_number, fields(width))
        if len(found) != count:
            raise ValueError("a column holds more values than it declares")
        return np.array(found)

    while True:
        column, row, words = map(int, fields(16))
        if column > header.columns:
            values(1)
            return
        if row:
            yield column, row, values(words)
        while not row and words > 0:
            first, length, used = header.string(map(int, fields(16)))
            yield column, first, values(length // (2 - header.kind % 2))
            words -= length + used


def _read_text(path: Path) -> Iterator[tuple[str, Any]]:
    pattern = r"\s*(\d+)\s*(-?\d+)\s+(-?\d+)\s+(\d)(.{1,8})(?:.*[ED](\d+)\.)?"
    with numbered_lines(path, in_columns=True) as lines:
        for number, line in lines:
            if not (found := re.match(pattern, line, re.I)):
                raise ValueError(f"{quoted(number, line)} is not the header of a matrix")
            header = _Header(*map(int, found.groups()[:4]))
            yield (
                found[5].strip(),
                header.matrix(_text_runs(lines, header, int(found[6] or 16) or 16)),
            )


def _records(data: bytes, order: Any) -> Iterator[bytes]:
    start = 0
    while start < len(data):
        mark = data[start : start + 4]
        end = start + 4 + int.from_bytes(mark, order)
        if data[end : end + 4] != mark:
            raise ValueError(_ENDS_EARLY if end + 4 > len(data) else "a record is damaged")
        yield data[start + 4 : end]
        start = end + 4


def _binary_runs(records: Iterator[bytes], header: _Header, word: np.dtype[Any]) -> Iterator[_Run]:
    value = np.dtype(f"{word.str[0]}f{word.itemsize if header.kind % 2 else 8}")
    for record in records:
        words = np.frombuffer(record, word)
        (column, row), start = words[:2].tolist(), 3
        if column > header.columns:
            return
        if row:
            yield column, row, words[start:].view(value)
        while not row and start < len(words):
            first, length, used = header.string(iter([*words[start : start + 2].tolist(), 0]))
            start += used + length
            if start > len(words):
                raise ValueError(f"column {column} holds fewer values than it declares")
            yield column, first, words[start - length : start].view(value)
    raise ValueError(_ENDS_EARLY)


def read_op4(path: Path) -> list[tuple[str, Any]]:
    """Return the names and the sparse matrices of a file. A name may come again."""
    require_fit(path.name, (path.stat().st_size, 1), path.stat().st_size)
    with path.open("rb") as file:
        mark = file.read(4)
    # A header is six words, of four or eight bytes.
    if (size := sum(mark)) not in (24, 48) or mark.count(0) != 3:
        return list(_read_text(path))
    word = np.dtype(f"{'<' if mark[0] else '>'}i{size // 6}")
    records, matrices = _records(path.read_bytes(), "little" if mark[0] else "big"), []
    for record in records:
        header = _Header(*np.frombuffer(record, word, 4).tolist())
        name = re.sub(r"\W", "", record[4 * word.itemsize :].decode("latin-1"))
        matrices.append((name, header.matrix(_binary_runs(records, header, word))))
    return matrices
