"""Tables in plain text, as people and spreadsheets save them."""

import re
from collections.abc import Iterable
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ..kernels._blas import Matrix
from ._text import Line, Marks, numbered_lines, numbers_in, quoted, rows_of
from ._variable import require_fit

# "#" starts a comment, but also a spreadsheet's error value, such as #DIV/0! or #N/A.
ERROR_VALUE = r"#(N/A|NV|[A-ZÜ/0]+[!?])\s*([,;\t]|$)"
COMMENT = re.compile(f"(?!{ERROR_VALUE})[#%]")

# A cell that holds a value, or the lack of one. A name like 60E1 is none: programs sign exponents.
_VALUE = re.compile(
    rf"""["'\s]*((?!\d\d+E\d\b)[-+−(]?(\.?\d|nan\b|inf(inity)?\b)|{ERROR_VALUE}"""
    r"""|(n[/.]?a\.?|<na>|k\.a\.|null|none|nil|missing|[-–—?.*]{1,3})["'\s]*$)""",
    re.I,
)

# Lines enough for any heading and a few rows.
_GLANCE = 100


class Table(NamedTuple):
    """The numbers, and the lines of headings and comments above them."""

    values: Matrix
    headings: list[str]


def _cells_of(line: str) -> list[str]:
    """Split a line of headings at the strongest separator that it has."""
    separator = next((mark for mark in "\t;," if mark in line), None)
    return [cell.strip("\"' ") for cell in line.rstrip(",;\t").split(separator)]


def _is_heading(line: str, last: str) -> bool:
    """Tell a heading from a row with a bad cell, which has values and the width of the `last`."""
    try:
        numbers_in(0, line, str.maketrans(",;", "  "))
        return False
    except ValueError:
        cells = _cells_of(line)
    words = [bool(cell) and not _VALUE.match(cell) for cell in cells]
    if not any(_VALUE.match(cell) for cell in cells) or (
        all(words[1:]) and cells[0] == "-" != line
    ):
        return True
    return len(cells) != len(_cells_of(last)) and (words[0] or sum(words) > 1)


def _marks(lines: list[Line]) -> Marks:
    """Tell from the whole table whether a comma separates numbers or is their decimal mark."""

    def first_with(pattern: str) -> Line | None:
        return next(((k, line) for k, line in lines if re.search(pattern, line)), None)

    if not first_with(r";\s*\S"):
        if not (first_with("\t") and (comma := first_with(r"\d,[\deE]"))):
            return None if first_with(r'\d,\d+(\s+|",")[-\d]') else str.maketrans(",;", "  ")
        if not first_with(r"(\b0|\d{4}),|,(?!\d{3}(\s|$))"):
            raise ValueError(
                f"{quoted(*comma)} has commas that could mark decimals or thousands; write "
                "numbers with a decimal point"
            )
    if first_with(",") and (point := first_with(r"\.")):
        raise ValueError(
            f"{quoted(*point)} has a point, but the table has decimal commas; write numbers "
            "without thousands separators"
        )
    return str.maketrans(",;", ". ")


def _parted(source: Iterable[Line]) -> tuple[list[str], list[Line]]:
    """Return the headings and the rows."""
    lines = [(k, line) for k, line in source if line.strip(",;\t ")]
    # Octave writes a range as its start, end and step, and a sparse matrix as triplets.
    if any(re.match("# type: .*(range|sparse)", line) for _, line in lines):
        raise ValueError("it is in Octave's text format; use save -ascii -double, or save -v7")
    rows = [(k, line) for k, line in lines if not COMMENT.match(line)]
    first = next((k for k, line in rows if not _is_heading(line, rows[-1][1])), None)
    if first is None:
        raise ValueError("it holds no numbers")
    return [line for k, line in lines if k < first], [row for row in rows if row[0] >= first]


def _table(source: Iterable[Line]) -> Table:
    headings, lines = _parted(source)
    marks, is_complex = _marks(lines), any(re.search(r"[\d.][ij]\b", line) for _, line in lines)
    width = len(numbers_in(*lines[0], marks, is_complex)) or 1
    return Table(rows_of(lines, width, marks, is_complex), headings)


def read_table(path: Path) -> Table:
    """Return a table separated by blanks, tabs, commas or semicolons, below any headings."""
    require_fit(path.name, (path.stat().st_size, 1), path.stat().st_size)
    with numbered_lines(path) as lines:
        return _table(lines)


def top_of_table(path: Path) -> Table:
    """Return the headings and the first rows, however long the file is."""
    with numbered_lines(path) as lines:
        return _table(islice(lines, _GLANCE))
