"""MAT files of v4: for each matrix five integers, its name, and its values by columns.

The integers are a type code, the numbers of rows and columns, a flag for an imaginary part, and the
length of the name. The code's decimal digits give the byte order, 0, the type of the numbers, and
the kind of matrix. A sparse matrix is stored as a table of rows, columns, real and any imaginary
parts, whose last line holds the dimensions.
"""

import math
import os
import struct
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from scipy import sparse

from ._variable import Variable, declared_bytes, from_parts, require_fit, text, variable

_HEADER_BYTES = 20
_NUMBER_TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")
_FULL, _TEXT, _SPARSE = range(3)

# IEEE numbers only: the thousands 2 to 4 stand for those of VAX and Cray.
_CODES = {
    struct.pack(f"{order}I", 1000 * big + 10 * digit + kind): (order, np.dtype(order + name), kind)
    for big, order in enumerate("<>")
    for digit, name in enumerate(_NUMBER_TYPES)
    for kind in (_FULL, _TEXT, _SPARSE)
}


def is_mat4(start: bytes) -> bool:
    """Tell whether a file that starts so can be of v4, which has no signature."""
    return start[:4] in _CODES


def _read(file: BinaryIO, count: int) -> bytes:
    if count > os.fstat(file.fileno()).st_size - file.tell():
        raise ValueError("it ends inside a variable")
    return file.read(count)


def _variable(path: Path, file: BinaryIO) -> Variable:
    """List the matrix at which the file stands, and go to the next."""
    header = _read(file, _HEADER_BYTES)
    if not is_mat4(header):
        raise ValueError("a variable has no valid header")
    order, dtype, kind = _CODES[header[:4]]
    rows, columns, imaginary, width = struct.unpack(f"{order}4I", header[4:])
    name = _read(file, width).partition(b"\0")[0].decode("latin-1")
    layout = (2 if imaginary and kind != _SPARSE else 1, columns, rows)
    start, size = file.tell(), math.prod(layout) * dtype.itemsize
    if start + size > path.stat().st_size:  # what is lost could be the damping
        raise ValueError(f"it ends inside {name}")

    def load() -> Any:
        require_fit(name, shape, declared_bytes(layout, dtype.itemsize))
        parts = np.fromfile(path, dtype, math.prod(layout), offset=start).reshape(layout)
        if kind != _SPARSE:
            return from_parts(*parts).T
        table = parts[0, :, :-1].astype(float)
        return sparse.coo_array((from_parts(*table[2:]), table[:2].astype(np.int64) - 1), shape)

    def last_of(column: int) -> int:
        file.seek(start + ((column + 1) * rows - 1) * dtype.itemsize)
        return int(np.frombuffer(file.read(dtype.itemsize), dtype)[0])

    shape = (last_of(0), last_of(1)) if kind == _SPARSE else (rows, columns)
    file.seek(start + size)
    return text((name,)) if kind == _TEXT and size else variable((name,), shape, load)


def mat4_variables(path: Path) -> list[Variable]:
    """List the variables of a v4 file. One that was appended replaces any of its name."""
    variables = {}
    with path.open("rb") as file:
        while file.peek(1):
            found = _variable(path, file)
            variables[found.name] = found
    return list(variables.values())
