"""A folder with one file for each variable, which is named after the file."""

from collections import Counter
from functools import cache, partial
from pathlib import Path
from typing import Any

from ._harwell_boeing import TYPE_LINE, read_harwell_boeing
from ._market import market_shape, read_market
from ._npz import npy_header, npz_variables, read_npy
from ._table import read_table, top_of_table
from ._text import beginning, suffix_of
from ._units import Statement, units_of_headings
from ._variable import Shape, Variable

_MARKET = ("mtx", "mm", "mmf")
_TABLES = ("txt", "csv", "tsv", "dat", "")


def _format(path: Path) -> str:
    """Return "mtx" or "hb" for a file that begins like one, "txt" for a table, or the suffix."""
    suffix, start = suffix_of(path), beginning(path)
    if suffix in _MARKET or "matrixmarket" in start.lstrip().partition("\n")[0].lower():
        return "mtx"
    return "hb" if TYPE_LINE.search(start) else "txt" if suffix in _TABLES else suffix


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
            return read_table(path).values
        case "hb":
            return read_harwell_boeing(path)
        case "npz":
            return _only_variable(path).read()
        case "npy":
            with path.open("rb") as file:
                return read_npy(file, path.name)
    raise ValueError(
        f"{path.name} is not a Matrix Market or Harwell-Boeing file, a text table, .npy or .npz"
    )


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

    def unit() -> Statement | None:
        if _format(path) == "mtx":
            return units_of_headings(
                line for line in beginning(path).splitlines() if line[:1] == "%"
            )
        return units_of_headings(top_of_table(path).headings) if _format(path) == "txt" else None

    def first_rows() -> Any:
        return top_of_table(path).values if _format(path) == "txt" else None

    return Variable(name, (), field, measure, read, _units=unit, _first_rows=first_rows)


def visible_files(folder: Path) -> list[Path]:
    """Return the files that are not hidden, by name."""
    return sorted(p for p in folder.iterdir() if p.is_file() and not p.name.startswith("."))


def folder_variables(folder: Path) -> list[Variable]:
    """List the files that are not hidden. Those that share a stem keep their suffixes."""
    stems = {path: path.name.partition(".")[0] for path in visible_files(folder)}
    uses = Counter(stems.values())
    return [
        _variable(path, stem if uses[stem] == 1 else path.name, stem)
        for path, stem in stems.items()
    ]
