"""Harwell-Boeing files. `scipy.io.hb_read` takes neither symmetric nor complex ones."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..kernels._blas import Vector
from ._entries import assembled
from ._text import Line, fortran_number, in_fields, numbered_lines, whole
from ._variable import declared_bytes, dimensions, from_parts, require_fit

_SYMMETRIES = {"S": "symmetric", "H": "hermitian", "Z": "skew-symmetric"}

#: The third line: real or complex, the symmetry, and "assembled"; the rows, columns and entries.
TYPE_LINE = re.compile(r"^\s*([RC])([SUHZR])A\s+(\d+)\s+(\d+)\s+(\d+)", re.I | re.M)


def _numbers(lines: Iterator[Line], count: int, width: int) -> Vector:
    values: list[float] = []
    while len(values) < count:
        number, line = next(lines, (0, ""))
        if not number:
            raise ValueError("it ends before all that its header declares")
        try:
            values += map(fortran_number, in_fields(line, width))
        except ValueError as cause:
            raise ValueError(f"in line {number}, {cause}") from None
    if len(values) > count or (count and re.search(r"[de][-+]?\d?$", line, re.I)):
        raise ValueError(f"line {number} does not fit what its header declares")
    return np.array(values)


def read_harwell_boeing(path: Path) -> Any:
    """Return the sparse matrix in a text file."""
    with numbered_lines(path, in_columns=True) as lines:
        counts = ""
        for _, line in lines:
            if header := TYPE_LINE.match(line):
                break
            counts = line
        else:
            raise ValueError("it has no line with the type and size, like 'RSA 81 81 1565'")
        parts, (rows, columns, entries) = 1 + (header[1] in "Cc"), map(int, header.groups()[2:])
        require_fit(path.name, (rows, columns), declared_bytes((rows, columns), 8 * parts, entries))
        widths = re.findall(r"\([^)]*?[IEDFG](\d+)", next(lines, (0, ""))[1], re.I)
        if len(widths) < 3 or not all(map(int, widths)):
            raise ValueError("its fourth line must give three formats, like (I14) (I14) (D25.15)")
        if counts.split()[4:] not in ([], ["0"]):
            next(lines, None)  # it describes the right-hand sides, which come last
        starts = whole(_numbers(lines, columns + 1, int(widths[0])), "an entry") - 1
        places = whole(_numbers(lines, entries, int(widths[1])), "a row") - 1
        values = from_parts(*_numbers(lines, parts * entries, int(widths[2])).reshape(-1, parts).T)
    lengths, symmetry = np.diff(starts), _SYMMETRIES.get(header[2].upper(), "general")
    if starts[0] or starts[-1] != entries or (lengths < 0).any():
        raise ValueError("its column pointers do not count up from 1 to its last entry")
    if ((places < 0) | (places >= rows)).any() or (symmetry != "general" and rows != columns):
        raise ValueError(
            f"its entries do not fit a {symmetry} {dimensions((rows, columns))} matrix"
        )
    in_column = np.repeat(np.arange(columns), lengths)
    return assembled(places, in_column, values, (rows, columns), symmetry)
