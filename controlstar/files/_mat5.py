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
    Matters,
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

_CHUNK, _BUFFER = 2**16, 2**13

# So many members of an array are always listed, for messages that say what a file holds.
_FIRST_MEMBERS = 64

# A field is inflated from a saved state at most this many bytes before it, not from the start.
_RESTART_SPACING = 2**20


class _Stream:
    """The bytes of the top-level element at which a file stands, inflated as they are read.

    `position` counts those bytes; `offset` and `end` are places in the file.
    """

    def __init__(self, file: BinaryIO, order: str) -> None:
        self.file, self.order, self.position = file, order, 0
        self.offset = start = file.tell()
        self.buffer, self.used = b"", 0
        self.inflater: zlib._Decompress | None = None
        kind, length = self.tag()
        self.offset, self.end = start, start + self.position + length
        self.buffer, self.used, self.position = b"", 0, 0
        if kind == _COMPRESSED:
            self.offset, self.inflater = start + 8, zlib.decompressobj()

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

    def _some(self) -> bytes:
        if not self.inflater:
            return self._stored(_BUFFER)
        while not self.inflater.eof:
            source = self.inflater.unconsumed_tail
            source = source or self._stored(min(_CHUNK, self.end - self.offset))
            if (data := self.inflater.decompress(source, _CHUNK)) or not source:
                return data
        return b""

    def peek(self, count: int) -> bytes:
        """Return the next bytes, or as many as there are, and stay before them."""
        if len(self.buffer) - self.used < count:
            parts = [self.buffer[self.used :]]
            size = len(parts[0])
            while size < count and (data := self._some()):
                parts.append(data)
                size += len(data)
            self.buffer, self.used = b"".join(parts), 0
        return self.buffer[self.used : self.used + count]

    def read(self, count: int) -> bytes:
        if len(data := self.peek(count)) < count:
            raise ValueError("a variable ends early")
        self.used, self.position = self.used + count, self.position + count
        return data

    def skip(self, count: int) -> None:
        if count < 0:
            raise ValueError("a variable has no valid header")
        self.used, self.position = self.used + count, self.position + count
        while (beyond := self.used - len(self.buffer)) > 0:
            if self.inflater:
                self.buffer, self.used = self._some(), beyond
                if not self.buffer:
                    raise ValueError("a variable ends early")
            else:
                self.buffer, self.used, self.offset = b"", 0, self.offset + beyond

    def skip_numbers(self) -> bool:
        """Pass over the next array without its header, if it holds numbers."""
        element, length, _, _, flags = struct.unpack(self.order + "5I", self.peek(20).ljust(20))
        if is_numeric := element == _ARRAY and (not length or flags & 0xFF in _NUMBER_CLASSES):
            self.skip(8 + length)
        return bool(is_numeric)

    def require_end(self) -> None:
        """Let zlib compare its checksum, which follows the last byte."""
        if self.inflater and self.peek(1):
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

    def __init__(self, path: Path, stream: _Stream, matters: Matters) -> None:
        self.path, self.stream, self.restart = path, stream, stream.fork(stream.file)
        self.matters, start = matters, stream.offset
        self.variables: list[Variable] = []
        header = _header(stream)
        self.name = header.name
        self._walk((self.name,), header)
        stream.require_end()  # even if it is not needed: a damaged name could hide the damping
        self.end = stream.end if stream.inflater else start + stream.position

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
            for k, member in enumerate(self._members(path, header)):
                if k < _FIRST_MEMBERS or self.matters(member[-1]) or not stream.skip_numbers():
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


def mat5_variables(path: Path, matters: Matters) -> list[Variable]:
    """List the variables of a v5, v6 or v7 file. One that was appended replaces any of its name."""
    trees = {}
    with path.open("rb") as file:
        order = "<" if file.read(HEADER_BYTES).endswith(b"IM") else ">"
        while file.peek(1):
            tree = _Tree(path, _Stream(file, order), matters)
            if tree.end > path.stat().st_size:  # what is lost could be the damping
                raise ValueError(f"it ends inside {tree.name}")
            trees[tree.name] = tree
            file.seek(tree.end)
    # MATLAB keeps the data of objects in a nameless variable.
    return [found for name, tree in trees.items() if name for found in tree.variables]
