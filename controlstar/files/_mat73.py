"""MAT files of v7.3, which are HDF5 files. h5py gives each shape before it reads any value.

Arrays are stored transposed, and complex ones as pairs. A struct is a group. So is a sparse matrix,
in compressed columns. Cell arrays, and the fields of struct arrays, hold references.
"""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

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


def _h5py() -> Any:
    try:
        import h5py
    except ImportError:
        raise ImportError(
            "MAT files of v7.3 need h5py: pip install 'controlstar[mat]', or save the file again "
            "with save(..., '-v7')"
        ) from None
    return h5py


def _members(group: Any) -> dict[str, Any]:
    """Return what a group holds, without links to other places, which MATLAB does not write."""
    hard = _h5py().HardLink
    return {key: group[key] for key in group if isinstance(group.get(key, getlink=True), hard)}


def _numbers(dataset: Any, name: str, shape: Shape) -> Any:
    if dataset.external or dataset.is_virtual:
        raise ValueError("its data lie in another file")
    require_fit(name, shape, declared_bytes(dataset.shape, dataset.dtype.itemsize))
    values = np.asarray(dataset[()])
    return from_parts(values["real"], values["imag"]) if values.dtype.names else values


def _load(file: Path, address: Any, name: str, shape: Shape) -> Any:
    with _h5py().File(file, "r") as root:
        node = root[address]
        if "MATLAB_sparse" not in node.attrs:
            return _numbers(node, name, shape).T
        parts = _members(node)
        if "data" not in parts:
            return sparse.coo_array(shape)
        stored = parts["data"]
        require_fit(name, shape, declared_bytes(shape, stored.dtype.itemsize, stored.size))
        data, rows, starts = (_numbers(parts[k], name, shape).ravel() for k in ("data", "ir", "jc"))
        return sparse.csc_array((data, rows.astype(np.int64), starts.astype(np.int64)), shape)


def _walk(
    file: Path, node: Any, path: tuple[str, ...], above: tuple[Any, ...]
) -> Iterator[Variable]:
    h5py = _h5py()
    if len(above) > MAX_DEPTH or node in above:
        raise ValueError(f"{'.'.join(path)} contains itself")
    name, above = ".".join(path), (*above, node)
    kind = np.asarray(node.attrs.get("MATLAB_class", "")).astype(str).item()

    def targets(references: Any) -> list[Any]:
        return [node.file[r] for r in _numbers(references, name, references.shape).ravel()]

    def holds_references(member: Any) -> bool:
        return isinstance(member, h5py.Dataset) and bool(h5py.check_ref_dtype(member.dtype))

    if node.attrs.get("MATLAB_empty"):
        yield variable(path, (0, 0), list)
    elif kind in ("char", "string"):
        yield text(path)
    elif "MATLAB_object_decode" in node.attrs:
        yield unreadable(path, "it is a MATLAB object; save it as a matrix")
    elif "MATLAB_sparse" in node.attrs:
        shape = (np.asarray(node.attrs["MATLAB_sparse"]).item(), _members(node)["jc"].size - 1)
        yield variable(path, shape, partial(_load, file, node.ref, name, shape))
    elif isinstance(node, h5py.Group):
        for field, member in _members(node).items():
            if holds_references(member) and "MATLAB_class" not in member.attrs:
                for k, target in enumerate(targets(member), 1):
                    yield from _walk(file, target, (*path[:-1], f"{path[-1]}({k})", field), above)
            else:
                yield from _walk(file, member, (*path, field), above)
    elif holds_references(node):
        for k, target in enumerate(targets(node), 1):
            yield from _walk(file, target, (*path[:-1], f"{path[-1]}{{{k}}}"), above)
    elif isinstance(node, h5py.Dataset):
        shape = node.shape[::-1]
        yield variable(path, shape, partial(_load, file, node.ref, name, shape))


def mat73_variables(path: Path) -> list[Variable]:
    """List the variables of a v7.3 file."""
    with _h5py().File(path, "r") as root:
        return [
            found
            for name, node in _members(root).items()
            if not name.startswith("#")  # the targets of references, and the data of objects
            for found in _walk(path, node, (name,), ())
        ]
