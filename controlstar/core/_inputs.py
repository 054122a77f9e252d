"""From whatever a user passes to clean arrays and options, or to an error that names the cause."""

import math
from collections.abc import Collection, Sequence
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
from control import ControlArgument, ControlDimension
from scipy import sparse

from ..kernels._blas import EPS, Matrix, norm
from ..kernels._star import H, Star, T
from ._memory import require_memory
from ._tolerances import ASYMMETRY

#: A scalar, nested lists, any NumPy array, or a SciPy sparse matrix.
MatrixLike: TypeAlias = Any

#: The unit in which solvers announce their measured peak of memory, refinement included, in arrays
#: as large as their largest input. A linear equation takes two units, a pencil of order 2n more.
WORKSPACE = 16

# Data stored in a shorter format may be unsymmetric by so many units of its own rounding.
_ASYMMETRY_ULPS = 10

# The asymmetry that printing to five digits can leave. A larger one is part of the model.
_PRINTED = 1e-4


def as_numeric(
    name: str, value: MatrixLike, rows: int | None = None, allow_stack: bool = False
) -> Any:
    """Return a 2-D numeric array or sparse matrix that may still share the user's memory.

    A 1-D array is a row, unless it has as many entries as the matrix needs `rows`.
    """
    if type(value) is not np.ndarray:
        if sparse.issparse(value):
            return value if value.ndim == 2 else as_numeric(name, value.toarray(), rows)
        if _is_masked(value):
            raise ValueError(f"{name} has masked entries; fill them in first")
        try:
            value = np.asarray(value)
        except ValueError:
            raise ControlDimension(f"the rows of {name} have different lengths") from None
    if value.dtype.kind not in "biufc":
        value = _from_objects(name, value)
    if value.ndim > 2 and not allow_stack:
        raise ControlDimension(f"{name} must be a matrix, but has the shape {value.shape}")
    if value.ndim >= 2:
        return value
    return value.reshape((0, 0) if not value.size else (-1, 1) if value.size == rows else (1, -1))


def _is_masked(value: object) -> bool:
    """Look inside lists too, since `numpy.asarray` drops the masks of their members."""
    if isinstance(value, list | tuple):
        return any(_is_masked(member) for member in value if type(member) not in (float, int))
    return bool(np.ma.is_masked(value))


def _from_objects(name: str, array: Matrix) -> Matrix:
    """Convert fractions, decimals and the like. Text is refused even where it spells a number."""
    entries = array.ravel().tolist()
    for entry in entries:
        if array.dtype.kind != "O" or not (
            hasattr(entry, "__float__") or hasattr(entry, "__complex__")
        ):
            found = "text" if isinstance(entry, str | bytes) else type(entry).__name__
            raise ControlArgument(f"{name} must be a matrix of numbers, but holds {found}")
    try:
        values = np.array([complex(entry) for entry in entries]).reshape(array.shape)
    except OverflowError:
        raise ValueError(f"{name} has an entry that is infinite in double precision") from None
    except TypeError as cause:
        raise ControlArgument(f"{name} must be a matrix of numbers: {cause}") from None
    return values if values.imag.any() else values.real


def require_finite(name: str, values: Matrix) -> None:
    """Raise `ValueError` for NaN or infinity."""
    if not (norm(values) < math.inf or np.isfinite(values).all()):
        found = "NaN" if np.isnan(values).any() else "infinity"
        raise ValueError(f"{name} contains {found}; every entry must be finite")


def common_type(arrays: Collection[Any]) -> np.dtype[Any]:
    """Return complex128 if any of the arrays is complex, and float64 otherwise."""
    return np.dtype(complex if any(A.dtype.kind == "c" for A in arrays) else float)


def as_dense(name: str, A: Any, dtype: np.dtype[Any]) -> Matrix:
    """Return a new, finite, column-major copy of a result of `as_numeric`."""
    copy: Matrix = (
        np.array(A, dtype, order="F") if type(A) is np.ndarray else A.astype(dtype).toarray("F")
    )
    require_finite(name, copy)
    return copy


def require_shape(name: str, A: Any, letters: str, sizes: dict[str, int]) -> None:
    """Check a shape such as "nm". The first use of a letter enters its size in `sizes`."""
    rows, columns = A.shape[-2:]
    if letters[0] == letters[1] and rows != columns:
        raise ControlDimension(f"{name} must be a square matrix, but is {rows} x {columns}")
    for letter, size, kind in zip(letters, (rows, columns), ("rows", "columns"), strict=False):
        if sizes.setdefault(letter, size) != size:
            raise ControlDimension(
                f"Incompatible dimensions of {name}: it is {rows} x {columns}, but needs "
                f"{sizes[letter]} {kind} to fit the matrices before it"
            )


def matrices(shapes: str, workspace: int = 2 * WORKSPACE, /, **named: MatrixLike) -> list[Matrix]:
    """Return private copies of one type, after checking shapes such as "nn nm", and memory.

    A shape that ends in "*" belongs to a matrix that must be Hermitian, and comes back exactly so.
    """
    sizes: dict[str, int] = {}
    arrays, specs = {}, dict(zip(named, shapes.split(), strict=True))
    for name, value in named.items():
        arrays[name] = as_numeric(name, value, sizes.get(specs[name][0]))
        require_shape(name, arrays[name], specs[name], sizes)
    dtype = common_type(arrays.values())
    if max(sizes.values()) > 100:
        name = max(arrays, key=lambda name: math.prod(arrays[name].shape))
        require_memory(name, arrays[name].shape, dtype.itemsize, workspace)
    copies = []
    for name, A in arrays.items():
        copy = as_dense(name, A, dtype)
        copies.append(symmetrized(name, copy, H, A.dtype) if specs[name][-1] == "*" else copy)
    return copies


def asymmetry_allowed(stored: np.dtype[Any]) -> float:
    """Return the relative asymmetry that counts as rounding in data of this type."""
    unit = float(np.finfo(stored).eps) if stored.kind in "fc" else EPS
    return max(ASYMMETRY, _ASYMMETRY_ULPS * unit)


def symmetrized(name: str, A: Any, star: Star, stored: np.dtype[Any]) -> Any:
    """Return (A + A⋆)/2 for a dense or sparse A that is ⋆-symmetric but for rounding."""
    half = A * 0.5
    skew = half - star(half)
    gap, size = (norm(M if type(M) is np.ndarray else M.data) for M in (skew, half))
    if not gap:
        return A
    if gap > asymmetry_allowed(stored) * size:
        kind = "Hermitian" if star is H and A.dtype.kind == "c" else "symmetric"
        rows, columns = A.nonzero()
        triangular = (rows <= columns).all() or (rows >= columns).all()
        advice = "Check its entries"
        if 2 * norm(skew.diagonal()) > gap:
            advice = "Its diagonal must be real"
        elif triangular:
            advice = "Only one triangle is filled: add the other"
        elif gap < _PRINTED * size:
            advice = f"If its entries were rounded, pass its {kind} part"
        raise ControlArgument(
            f"{name} must be a {kind} matrix, but differs from one by {gap / size / 2:.1e} of its "
            f"norm. {advice}."
        )
    return half + star(half)


def as_star(star: str | None, like: Any) -> Star:
    """Return the ⋆ operation, which only real data may leave open."""
    if star is None:
        if like.dtype.kind == "c":
            raise ControlArgument(
                "the data are complex, so choose star='T' (transpose) or star='H' (conjugate "
                "transpose): the two equations differ"
            )
        return T
    return H if conjugates(star) else T


def conjugates(star: str | None) -> bool | None:
    """Tell whether ⋆ is H; None if that is left open."""
    return None if star is None else option("star", star, ("T", "H")) == "H"


def option(name: str, value: object, choices: Collection[str]) -> str:
    """Return a value that is one of the choices."""
    if not (isinstance(value, str) and value in choices):
        raise ControlArgument(f"Unknown {name} {value!r}; choose {', '.join(map(repr, choices))}")
    return value


def method_option(value: object, choices: Sequence[str]) -> str:
    """Return one of the methods. None and "auto" both stand for the first, the default."""
    if value is None or (isinstance(value, str) and value == "auto"):
        return choices[0]
    return option("method", value, choices)


def optional(value: MatrixLike | None) -> MatrixLike | None:
    """Return None for MATLAB's placeholder, [], and otherwise the value."""
    if value is None or (isinstance(value, list | tuple) and not value):
        return None
    return None if getattr(value, "shape", None) in ((0,), (0, 0)) else value


def is_flag(value: object) -> bool:
    """Tell whether a value is true or false, and not merely truthy like "no"."""
    return type(value) is bool or (isinstance(value, Integral | np.bool_) and value in (0, 1))


def flag(name: str, value: object) -> bool:
    """Return a value that is true or false."""
    if not is_flag(value):
        raise ControlArgument(f"{name} must be True or False, not {value!r}")
    return bool(value)


def as_sign(value: object) -> int:
    """Return 1 or −1."""
    if not (np.isscalar(value) and value in (1, -1)):
        raise ControlArgument(f"sign must be 1 or -1, not {value!r}")
    return 1 if value == 1 else -1


def count(name: str, value: object) -> int:
    """Return a positive integer."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise ControlArgument(f"{name} must be a positive integer, not {value!r}")
    return int(value)


def tolerance(value: object) -> float | None:
    """Return a positive, finite `tol`, or None for the default."""
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise ControlArgument(f"tol must be a positive number, not {value!r}")
    return float(value)


def tolerance_or_zero(value: object) -> float | None:
    """Return a `tol` that may be zero too, as python-control's and SLICOT's may."""
    is_zero = isinstance(value, Real) and not isinstance(value, bool) and value == 0
    return 0.0 if is_zero else tolerance(value)
