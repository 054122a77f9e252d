"""The choice of a reader, by the content of a file and not by its name."""

import os
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

from ._abaqus import abaqus_jobs
from ._ansys import ansys_jobs
from ._calculix import calculix_jobs
from ._folder import folder_variables, visible_files
from ._mat4 import is_mat4, mat4_variables
from ._mat5 import HEADER_BYTES, mat5_variables
from ._mat73 import mat73_variables
from ._nastran import nastran_jobs
from ._npz import npz_variables
from ._variable import Matters, Variable, reading

# The header of a MAT file ends in a version and "MI", as 16-bit integers in the file's byte order.
_V5, _V73 = (b"\0\1IM", b"\1\0MI"), (b"\0\2IM", b"\2\0MI")

# Other formats, by a pattern for their first bytes.
_OTHERS = {
    rb"\Z": "it is empty",
    rb"(?i).{0,8}matrixmarket|\x93NUMPY": "it holds one matrix, so pass the folder with them all",
    rb"\x89HDF": "it is an HDF5 file without MATLAB's header",
    rb"\x1f\x8b": "it is compressed with gzip, so unpack it first",
    rb"Octave-1-": "it is in Octave's own binary format",
    rb"# (Created by Octave|name:)": "it is in Octave's text format",
    rb"MATLAB": "its header is damaged or incomplete",
}

_FORMATS = (
    "It must be a binary MAT file, as from save(..., '-v7'), a .npz file, a folder of Matrix "
    "Market files, or the folder of a job of Abaqus, ANSYS, CalculiX or Nastran."
)


def list_variables(path: str | os.PathLike[str]) -> list[Variable]:
    """List the variables of a MAT file, a ``.npz`` file or a folder, without reading their values.

    A finite-element job in the folder adds its matrices, and the coordinates and directions of
    their rows, in a scope of its name. Only Nastran's files are read to list them.

    Parameters
    ----------
    path : str or path-like
        The file or folder.

    Returns
    -------
    list of Variable
        The fields of structs are listed one by one.
    """
    path = Path(path).expanduser()
    if not path.is_dir():
        try:
            return stored_variables(path)
        except ValueError:
            if exported := exported_variables(path):
                return exported
            raise
    stored = stored_variables(path)
    try:
        return stored + exported_variables(path)
    except ValueError:  # a damaged bystander must not hide the others
        return stored


def exported_variables(path: Path) -> list[Variable]:
    """List the jobs in a folder, or the job to which a file belongs."""
    only = None if path.is_dir() else path
    if only and (not path.is_file() or path.suffix.lower() in (".mat", ".npz")):
        return []
    paths = visible_files(path.parent if only else path)
    jobs = [*abaqus_jobs(paths), *calculix_jobs(paths), *ansys_jobs(paths)]
    jobs = [job for job in jobs if only is None or only in job.files]
    jobs = jobs or [job for job in nastran_jobs(paths, only) if only is None or only in job.files]
    return [variable for job in jobs for variable in job.variables()]


def stored_variables(path: Path, matters: Matters = bool) -> list[Variable]:
    """List the variables of a file, or the files of a folder."""
    if path.is_dir():
        return folder_variables(path)
    with path.open("rb") as file:
        start = file.read(HEADER_BYTES)
    version = start[HEADER_BYTES - 4 :]
    reader: Callable[[Path], list[Variable]]
    if start.startswith(b"PK"):
        kind, reader = ".npz", npz_variables
    elif is_mat4(start):
        kind, reader = "MAT v4", mat4_variables
    elif version in _V5:
        kind, reader = "MAT", partial(mat5_variables, matters=matters)
    elif version in _V73:
        kind, reader = "MAT v7.3", mat73_variables
    else:
        plain = start.replace(b"\0", b"") or start  # so that UTF-16 matches too
        causes = (cause for pattern, cause in _OTHERS.items() if re.match(pattern, plain))
        raise ValueError(f"Cannot read {path}: {next(causes, 'its format is unknown')}. {_FORMATS}")
    with reading(path, f"As a {kind} file, it is damaged or incomplete."):
        return reader(path)
