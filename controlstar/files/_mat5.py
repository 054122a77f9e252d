"""MAT files of v5 to v7.

Such a file is a sequence of elements, each a type, a length and data padded to 8 bytes. An array is
an element made of elements: flags, dimensions, a name, and then numbers, or arrays if it is a
struct or a cell array. From v7 on, each top-level array is compressed with zlib.

`scipy.io.loadmat` reads a struct only as a whole, so any field can make it fail or exhaust the
memory. It also rounds a complex matrix to single precision if the real part is stored as 32-bit
integers, as the format allows for whole numbers. So the format is parsed here.
"""

import copy
import math
import struct
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from scipy import sparse

from ._variable import (
    MAX_DEPTH,
    Shape,
    Variable,
    declared_bytes,
    from_parts,
    require_fit,
    text,
    unreadable,
    variable,
)

HEADER_BYTES = 128

# The types of elements.
_ARRAY, _COMPRESSED = 14, 15
_NUMBER_TYPES = {
    1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"
}  # fmt: skip

# The classes of arrays, and their flags.
_CELL, _STRUCT, _CHAR, _SPARSE, _SINGLE, _OPAQUE = 1, 2, 4, 5, 7, 17
_NUMBER_CLASSES = range(_SPARSE, 16)
_LOGICAL, _COMPLEX = 0x200, 0x800

_CHUNK = 2**16

# A field is inflated from a saved state at most this many bytes before it, not from the start.
_RESTART_SPACING = 2**20


class _Stream:
    """The bytes of the top-level element at which a file stands, inflated as they are read.

    `position` counts those bytes; `offset` and `end` are places in the file.
    """

    def __init__(self, file: BinaryIO, order: str) -> None:
        self.file, self.order, self.position = file, order, 0
        self.offset = start = file.tell()
        self.inflater: zlib._Decompress | None = None
        kind, length = self.tag()
        self.position, self.end = 0, self.offset + length
        if kind == _COMPRESSED:
            self.inflater = zlib.decompressobj()
        else:
            self.offset = start

    def fork(self, file: BinaryIO) -> "_Stream":
        """Return an independent stream at the same position."""
        other = copy.copy(self)
        other.file, other.inflater = file, copy.copy(self.inflater)
        return other

    def _stored(self, most: int) -> bytes:
        self.file.seek(self.offset)
        data = self.file.read(most)
        self.offset += len(data)
        return data

    def _some(self, most: int) -> bytes:
        if not self.inflater:
            return self._stored(most)
        while not self.inflater.eof:
            source = self.inflater.unconsumed_tail
            source = source or self._stored(min(_CHUNK, self.end - self.offset))
            if (data := self.inflater.decompress(source, most)) or not source:
                return data
        return b""

    def _chunks(self, count: int) -> Iterator[bytes]:
        end = self.position + count
        while self.position < end:
            if not (data := self._some(min(end - self.position, _CHUNK))):
                raise ValueError("a variable ends early")
            self.position += len(data)
            yield data

    def read(self, count: int) -> bytes:
        return b"".join(self._chunks(count))

    def skip(self, count: int) -> None:
        if count < 0:
            raise ValueError("a variable has no valid header")
        if self.inflater:
            for _ in self._chunks(count):
                pass
        else:
            self.offset, self.position = self.offset + count, self.position + count

    def require_end(self) -> None:
        """Let zlib compare its checksum, which follows the last byte."""
        if self.inflater and self._some(1):
            raise ValueError("a variable is longer than it declares")

    def tag(self) -> tuple[int, int]:
        """Return an element's type and length. Up to 4 bytes of data share a word with the type."""
        (kind,) = struct.unpack(self.order + "I", self.read(4))
        if kind >> 16:
            return kind & 0xFFFF, kind >> 16
        return kind, struct.unpack(self.order + "I", self.read(4))[0]

    def element(self) -> tuple[int, bytes]:
        kind, length = self.tag()
        data = self.read(length)
        self.read(-self.position % 8)
        return kind, data

    def integers(self) -> tuple[int, ...]:
        data = self.element()[1]
        return struct.unpack(f"{self.order}{len(data) // 4}I", data)

    def numbers(self) -> Any:
        kind, data = self.element()
        if kind not in _NUMBER_TYPES:
            raise ValueError("the file is damaged")
        return np.frombuffer(data, self.order + _NUMBER_TYPES[kind])


class _Header(NamedTuple):
    flags: int
    capacity: int  # of a sparse matrix, which may hold fewer entries
    shape: Shape
    name: str
    end: int  # the position after the array

    @property
    def kind(self) -> int:
        return self.flags & 0xFF

    @property
    def size(self) -> int:
        itemsize = 16 if self.flags & _COMPLEX else 8
        return declared_bytes(self.shape, itemsize, self.capacity if self.kind == _SPARSE else None)


def _header(stream: _Stream) -> _Header:
    element, length = stream.tag()
    end = stream.position + length
    if element != _ARRAY:
        raise ValueError("a variable has no valid header")
    if not length:  # an empty member of a struct or cell array
        return _Header(_CELL, 0, (0, 0), "", end)
    flags, capacity = stream.integers()
    shape = () if flags & 0xFF == _OPAQUE else stream.integers()
    return _Header(flags, capacity, shape, stream.element()[1].decode("latin-1"), end)


def _values(stream: _Stream, header: _Header) -> Any:
    """Read the values of an array. Whole numbers may be stored in a shorter type than its class."""
    dtype = np.float32 if header.kind == _SINGLE else float
    parts = 2 if header.flags & _COMPLEX else 1
    if header.kind != _SPARSE:
        values = from_parts(*(stream.numbers().astype(dtype) for _ in range(parts)))
        return values.reshape(header.shape, order="F")
    rows, starts = (stream.numbers().astype(np.int64) for _ in range(2))
    starts = starts[: header.shape[1] + 1]
    count = starts[-1]
    if header.flags & _LOGICAL:  # MATLAB declares doubles here, but stores bytes
        stream.element()
        values = np.ones_like(rows[:count], float)
    else:
        values = from_parts(*(stream.numbers()[:count].astype(dtype) for _ in range(parts)))
    return sparse.csc_array((values, rows[:count], starts), header.shape)


class _Tree:
    """One top-level array, with all that it holds."""

    def __init__(self, path: Path, stream: _Stream) -> None:
        self.path, self.stream, self.restart = path, stream, stream.fork(stream.file)
        self.variables: list[Variable] = []
        header = _header(stream)
        self.name = header.name
        self._walk((self.name,), header)
        stream.require_end()  # even if it is not needed: a damaged name could hide the damping
        self.end = stream.end if stream.inflater else stream.offset

    def _load(self, name: str, header: _Header, restart: _Stream, start: int) -> Any:
        require_fit(name, header.shape, max(header.size, header.end - start))
        with self.path.open("rb") as file:
            stream = restart.fork(file)
            stream.skip(start - stream.position)
            return _values(stream, header)

    def _add(self, path: tuple[str, ...], header: _Header) -> None:
        stream = self.stream
        if 0 in header.shape:
            found = variable(path, header.shape, partial(np.empty, header.shape))
        elif header.kind == _CHAR:
            found = text(path)
        elif header.kind in _NUMBER_CLASSES:
            if stream.position - self.restart.position > _RESTART_SPACING:
                self.restart = stream.fork(stream.file)
            load = partial(self._load, ".".join(path), header, self.restart, stream.position)
            found = variable(path, header.shape, load)
        else:
            found = unreadable(path, "it is a MATLAB object; save it as a matrix")
        self.variables.append(found)

    def _walk(self, path: tuple[str, ...], header: _Header) -> None:
        """List an array whose header has been read, and go to its end.

        Octave overstates the length of some character arrays, and so of all that holds them. Their
        contents tell where they end.
        """
        stream = self.stream
        if len(path) > MAX_DEPTH:
            raise ValueError("its structs are nested too deeply")
        if header.kind in (_STRUCT, _CELL) and all(header.shape):
            require_fit(".".join(path), header.shape, header.size)
            for member in self._members(path, header):
                self._walk(member, _header(stream))
            return
        self._add(path, header)
        if header.kind == _CHAR and stream.position < header.end:
            stream.skip(stream.tag()[1])
            stream.skip(-stream.position % 8)
        else:
            stream.skip(header.end - stream.position)

    def _members(self, path: tuple[str, ...], header: _Header) -> Iterator[tuple[str, ...]]:
        """Yield the paths of the members of a struct or cell array, in the order of the file."""
        count = math.prod(header.shape)
        if header.kind == _CELL:
            yield from ((*path[:-1], f"{path[-1]}{{{k + 1}}}") for k in range(count))
            return
        (width,), names = self.stream.integers(), self.stream.element()[1]
        fields = [
            names[k : k + width].partition(b"\0")[0] for k in range(0, len(names), width or 1)
        ]
        for k in range(count if fields else 0):
            scope = path if count == 1 else (*path[:-1], f"{path[-1]}({k + 1})")
            yield from ((*scope, field.decode("latin-1")) for field in fields)


def mat5_variables(path: Path) -> list[Variable]:
    """List the variables of a v5, v6 or v7 file. One that was appended replaces any of its name."""
    trees = {}
    with path.open("rb") as file:
        order = "<" if file.read(HEADER_BYTES).endswith(b"IM") else ">"
        while file.peek(1):
            tree = _Tree(path, _Stream(file, order))
            if tree.end > path.stat().st_size:  # what is lost could be the damping
                raise ValueError(f"it ends inside {tree.name}")
            trees[tree.name] = tree
            file.seek(tree.end)
    # MATLAB keeps the data of objects in a nameless variable.
    return [found for name, tree in trees.items() if name for found in tree.variables]
