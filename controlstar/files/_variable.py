"""A variable of a file, known by its header until its value is needed."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from ..core._memory import require_memory
from ._units import Statement

Shape: TypeAlias = tuple[int, ...]

#: Tells by its field whether a member of a long array needs to be listed.
Matters: TypeAlias = Callable[[str], bool]

# The value as stored, in double precision, and the two halves that its symmetry check forms.
_COPIES = 4

# Deeper structs are refused: references in a damaged file can form a loop.
MAX_DEPTH = 32


@contextmanager
def reading(what: object, advice: str = "") -> Iterator[None]:
    """Turn a reader's failure into a `ValueError`: a damaged file can fail with any exception."""
    try:
        yield
    except (MemoryError, ImportError, FileNotFoundError, PermissionError):
        raise
    except Exception as cause:
        if isinstance(cause, Warning) or (str(cause).startswith("Cannot read") and not advice):
            raise
        reason = str(cause).rstrip(".") or type(cause).__name__
        raise ValueError(f"Cannot read {what}: {reason}. {advice}".rstrip()) from cause


def declared_bytes(shape: Shape, itemsize: int, nonzeros: int | None = None) -> int:
    """Return the size of a dense array, or of a sparse one with its indices."""
    itemsize = max(itemsize, 8)
    if nonzeros is None:
        return math.prod(shape) * itemsize
    return nonzeros * (itemsize + 8) + 8 * max(shape)


def require_fit(name: str, shape: Shape, size: int) -> None:
    """Raise `MemoryError` unless there is room to work with a variable of `size` bytes."""
    try:
        require_memory(name, (size, 1), 1, _COPIES)
    except MemoryError:
        raise MemoryError(
            f"{name} is declared as {dimensions(shape)} and needs about "
            f"{_COPIES * size / 1e9:.3g} GB of memory, more than this process may use. Save large "
            "matrices as sparse ones; if the model is not that large, the file is damaged."
        ) from None


def from_parts(real: Any, imaginary: Any = None) -> Any:
    """Return the array with this real part, and this imaginary part if there is one."""
    if imaginary is None:
        return real
    values = real.astype(np.complex64 if real.dtype.char == "f" else complex)
    values.imag = imaginary.reshape(real.shape)
    return values


def dimensions(shape: Shape | None) -> str:
    """Write a shape for a message."""
    return " x ".join(map(str, shape or (1, 1)))


class Remark(NamedTuple):
    """A keyword or card that was not followed, and could matter."""

    name: str
    #: "viscous", "rayleigh" or "structural" for damping; otherwise what is wrong, as a clause.
    kind: str = "is not known to this reader"


@dataclass(frozen=True, eq=False)
class Variable:
    """A variable of a file.

    Attributes
    ----------
    name : str
        Its full name, such as ``"model.K"``.
    scope : tuple of str
        The structs that hold it, from the outermost.
    field : str
        Its name within the innermost.
    is_text : bool
        Whether it holds characters.
    program : str
        The finite-element program, if the variable is part of a job that one exported.
    """

    name: str
    scope: tuple[str, ...]
    field: str
    _measure: Callable[[], Shape | None]
    _load: Callable[[], Any]
    is_text: bool = False
    program: str = ""
    _units: Callable[[], Statement | None] | None = None
    _first_rows: Callable[[], Any] | None = None
    _remarks: Callable[[], Sequence[Remark]] = tuple
    _nodes: Callable[[], Any] | None = None

    @property
    def unit(self) -> str | None:
        """The unit of length that its heading states, such as "mm"."""
        length = (units_of(self) or Statement("")).length
        return length.name if length else None

    @cached_property
    def shape(self) -> Shape | None:
        """The declared shape, with at least two axes; None if it is not an array of numbers."""
        try:
            with reading(self.name):
                shape = self._measure()
        except (ValueError, OSError):  # `read` reports it, if the variable turns out to matter
            return None
        return None if shape is None else (1,) * (2 - len(shape)) + tuple(map(int, shape))

    @cached_property
    def _value(self) -> Any:
        if self.is_text:
            raise ValueError(f"{self.name} must be a matrix of numbers, but holds text")
        with reading(self.name):
            value = self._load()
            if sparse.issparse(value):
                size = declared_bytes(value.shape, value.dtype.itemsize, value.nnz)
                require_fit(self.name, value.shape, size)
                if hasattr(value, "indptr"):  # SciPy's kernels trust the indices
                    value.check_format()
                    if (np.diff(value.indptr) < 0).any():  # unchecked where the last one is 0
                        raise ValueError("its index pointers decrease")
            else:
                value = np.atleast_2d(value)
            if value.dtype.kind not in "biufc":
                raise ValueError("it is not an array of numbers")
        # MATLAB stores whole numbers in the shortest integer type, in which sums would overflow.
        dtype = value.dtype.newbyteorder("=") if value.dtype.kind in "fc" else np.dtype(float)
        value = value.astype(dtype, copy=False)
        return sparse.csr_array(value) if sparse.issparse(value) else value

    def read(self) -> Any:
        """Return the value, as a floating-point array with at least two axes, or a sparse one."""
        return self._value


def units_of(variable: Variable) -> Statement | None:
    """Return what its heading or its job says of the units."""
    with reading(variable.name):
        return variable._units() if variable._units else None


def remarks_on(variable: Variable) -> Sequence[Remark]:
    """Return what its job's files hold that the matrices may lack."""
    return variable._remarks()


def nodes_of(variable: Variable) -> Any:
    """Return the label of each row's node, if it belongs to a job."""
    return variable._nodes() if variable._nodes else None


def first_rows(table: Variable) -> Any:
    """Return the top of a text table, whose shape is dear to find; None for any other variable."""
    try:
        with reading(table.name):
            return table._first_rows() if table._first_rows else None
    except (ValueError, OSError):
        return np.full((1, 1), np.nan)


def variable(path: tuple[str, ...], shape: Shape, load: Callable[[], Any]) -> Variable:
    """Return a numeric variable whose header has been read."""
    return Variable(".".join(path), path[:-1], path[-1], lambda: shape, load)


def unreadable(path: tuple[str, ...], reason: str) -> Variable:
    """Return a variable that is an error only if it is needed."""

    def refuse() -> None:
        raise ValueError(reason)

    return Variable(".".join(path), path[:-1], path[-1], lambda: None, refuse)


def text(path: tuple[str, ...]) -> Variable:
    """Return a variable that holds characters."""
    return Variable(".".join(path), path[:-1], path[-1], lambda: None, str, is_text=True)
