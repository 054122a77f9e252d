"""A folder with one file for each variable, which is named after the file."""

from collections import Counter
from functools import cache, partial
from pathlib import Path
from typing import Any

from ._market import market_shape, read_market
from ._npz import npy_header, npz_variables, read_npy
from ._text import OPENERS, numbered_lines, read_table
from ._variable import Shape, Variable

_MARKET = ("mtx", "mm")
_TABLES = ("txt", "csv", "tsv", "dat", "")


def _format(path: Path) -> str:
    """Return the suffix, apart from compression; "mtx" for any text with that format's banner."""
    plain = path.with_suffix("") if path.suffix.lower() in OPENERS else path
    suffix = plain.suffix.lower()[1:]
    if suffix in _TABLES:
        with numbered_lines(path) as lines:
            return "mtx" if "matrixmarket" in next(lines, (0, ""))[1].lower() else "txt"
    return "mtx" if suffix in _MARKET else suffix


def _only_variable(path: Path) -> Variable:
    found = npz_variables(path)
    if len(found) != 1:
        raise ValueError("it must hold one array, or one sparse matrix")
    return found[0]


def _read(path: Path) -> Any:
    match _format(path):
        case "mtx":
            return read_market(path)
        case "txt":
            return read_table(path)
        case "npz":
            return _only_variable(path).read()
        case "npy":
            with path.open("rb") as file:
                return read_npy(file, path.name)
    raise ValueError(f"{path.name} is not a Matrix Market file, a text table, .npy or .npz")


def _variable(path: Path, name: str, field: str) -> Variable:
    read = cache(partial(_read, path))

    def measure() -> Shape | None:
        match _format(path):
            case "mtx":
                return market_shape(path)
            case "npz":
                return _only_variable(path).shape
            case "npy":
                with path.open("rb") as file:
                    return npy_header(file)[0]
        return tuple(read().shape)

    return Variable(name, (), field, measure, read)


def folder_variables(folder: Path) -> list[Variable]:
    """List the files that are not hidden. Those that share a stem keep their suffixes."""
    paths = sorted(p for p in folder.iterdir() if p.is_file() and not p.name.startswith("."))
    stems = {path: path.name.partition(".")[0] for path in paths}
    uses = Counter(stems.values())
    return [
        _variable(path, stem if uses[stem] == 1 else path.name, stem)
        for path, stem in stems.items()
    ]
