"""Sparse matrices that are listed entry by entry."""

import re
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ..kernels._blas import Matrix, Vector
from ._text import Line, numbered_lines, numbers_in, quoted, rows_of
from ._variable import Shape, require_fit

_COMMAS = str.maketrans(",", " ")

#: For each kind of symmetry, what takes an entry to its mirror image.
MIRRORS: dict[str, Callable[[Any], Any] | None] = {
    "general": None,
    "symmetric": np.positive,
    "skew-symmetric": np.negative,
    "hermitian": np.conj,
}


def assembled(rows: Vector, columns: Vector, values: Vector, shape: Shape, symmetry: str) -> Any:
    """Add up entries that are counted from 0. Each is mirrored, unless its image is listed too."""
    if mirror := MIRRORS[symmetry]:
        alone = ~np.isin(columns * shape[0] + rows, rows * shape[0] + columns)
        values = np.append(values, mirror(values[alone]))
        rows, columns = np.append(rows, columns[alone]), np.append(columns, rows[alone])
    return sparse.coo_array((values, (rows, columns)), shape)


def read_entries(path: Path, widths: tuple[int, ...]) -> Matrix:
    """Return the rows of a list that has no header, and so no count to show that it is whole."""
    require_fit(path.name, (path.stat().st_size, 1), path.stat().st_size)
    ends: list[Line] = []

    def entries(lines: Iterator[Line]) -> Iterator[Line]:
        for line in lines:
            if line[1][0] not in "*%#":
                ends[1:] = [line]
                yield line

    with numbered_lines(path) as source:
        lines = entries(source)
        if (first := next(lines, None)) is None:
            raise ValueError("it is empty")
        if (width := len(numbers_in(*first, _COMMAS))) not in widths:
            expected = " or ".join(map(str, widths))
            raise ValueError(f"{quoted(*first)} has {width} numbers, not {expected}")
        table = rows_of(chain([first], lines), width, _COMMAS)
    is_padded = [bool(re.search(r"\.\d{6,}[ed][-+]\d\d+$", line, re.I)) for _, line in ends]
    if is_padded[0] and not is_padded[-1] and not path.read_bytes().endswith((b"\n", b"\r")):
        raise ValueError(f"{quoted(*ends[-1])} is cut short")
    return table
