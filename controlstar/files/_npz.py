"""NumPy's archives. Pickles are never loaded, because loading one can run any code."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO, Any
from zipfile import ZipFile

import numpy as np
from numpy.lib import format as npy
from scipy import sparse

from ._variable import (
    Shape,
    Variable,
    declared_bytes,
    require_fit,
    text,
    unreadable,
    variable,
)

_PICKLED = (
    "it is pickled, as numpy.savez does with sparse matrices, dicts and None, and a pickle is not "
    "safe to load. Save plain arrays, or use scipy.io.savemat"
)

# The arrays that make up a sparse matrix, beside `data` and `shape`.
_INDICES = (("indices", "indptr"), ("row", "col"), ("offsets",))


def npy_header(file: IO[bytes]) -> tuple[Shape, np.dtype[Any]]:
    """Return the shape and type that a ``.npy`` file declares."""
    read = (
        npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    )
    shape, _, dtype = read(file)
    return shape, dtype


def read_npy(file: IO[bytes], name: str) -> Any:
    """Return the array in a ``.npy`` file."""
    shape, dtype = npy_header(file)
    if dtype.hasobject:
        raise ValueError(_PICKLED)
    require_fit(name, shape, declared_bytes(shape, dtype.itemsize))
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def _member(path: Path, key: str) -> Any:
    with ZipFile(path) as archive, archive.open(f"{key}.npy") as file:
        return read_npy(file, key)


def _sparse(part: Callable[[str], Any], indices: tuple[str, ...], named: bool) -> Any:
    """Assemble a sparse matrix. Without a named format, compressed rows are meant."""
    shape, data, places = tuple(part("shape").tolist()), part("data"), tuple(map(part, indices))
    if indices == ("row", "col"):
        return sparse.coo_array((data, places), shape)
    if indices == ("offsets",):
        return sparse.dia_array((data, *places), shape)
    layout = part("format").astype(str).item() if named else "csr"
    return {"csr": sparse.csr_array, "csc": sparse.csc_array, "bsr": sparse.bsr_array}[layout](
        (data, *places), shape
    )


def _sparse_variable(path: Path, prefix: str, keys: set[str]) -> Variable | None:
    """Return the sparse matrix whose arrays have this prefix, if any, and take their keys."""

    def part(name: str) -> Any:
        return _member(path, prefix + name)

    name = tuple(re.split("[./]", prefix[:-1])) if prefix else (path.stem,)
    for indices in _INDICES:
        if {prefix + key for key in ("shape", *indices)} <= keys:
            named = prefix + "format" in keys
            if indices == _INDICES[0] and not named and name[-1].endswith("1"):
                return unreadable(
                    name,
                    "compressed rows and compressed columns differ for a coupling block; save "
                    f"{prefix}format as 'csr' or 'csc'",
                )
            keys -= {prefix + key for key in ("data", "shape", "format", "_is_array", *indices)}
            return variable(name, tuple(part("shape")), partial(_sparse, part, indices, named))
    return None


def npz_variables(path: Path) -> list[Variable]:
    """List the arrays of an archive, with ``K_data``, ``K_indices``, ... as one sparse ``K``."""
    with ZipFile(path) as archive:
        order = [name[:-4] for name in archive.namelist() if name.endswith(".npy")]
        if archive.namelist() and not order:
            return [unreadable((name,), "unpack the zip file first") for name in archive.namelist()]
        keys = set(order)
        prefixes = [key[:-4] for key in order if re.fullmatch("(.+[_./])?data", key)]
        variables = [found for p in prefixes if (found := _sparse_variable(path, p, keys))]
        for key in filter(keys.__contains__, order):
            with archive.open(f"{key}.npy") as file:
                shape, dtype = npy_header(file)
            name = tuple(re.split("[./]", key))
            if dtype.hasobject:
                variables.append(unreadable(name, _PICKLED))
            elif dtype.kind in "SU":
                variables.append(text(name))
            else:
                variables.append(variable(name, shape, partial(_member, path, key)))
    return variables
