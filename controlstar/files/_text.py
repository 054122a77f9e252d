"""Text files of numbers: their encodings, and plain tables."""

import bz2
import codecs
import gzip
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ..kernels._blas import Matrix
from ._variable import require_fit

OPENERS: dict[str, Any] = {".gz": gzip.open, ".bz2": bz2.open}

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

# Fortran writes exponents with D, and word processors have a minus sign of their own.
_SPELLINGS = str.maketrans({"D": "e", "d": "e", "−": "-", '"': None})

# A table for `str.translate`, from a file's separators and decimal mark to blanks and a point.
Marks: TypeAlias = dict[int, int] | None

# "#" starts a comment, but also a spreadsheet's error value, such as #DIV/0! or #N/A.
_ERROR_VALUE = r"#(N/A|NV|[A-ZÜ/0]+[!?])\s*([,;\t]|$)"
_COMMENT = re.compile(f"(?!{_ERROR_VALUE})[#%]")


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if 0 in start[:2]:
        return "utf-16-le" if start[0] else "utf-16-be"
    return "utf-8-sig"


@contextmanager
def numbered_lines(path: Path) -> Iterator[Iterator[tuple[int, str]]]:
    """Open a text file for its lines that are not blank, stripped, and counted from 1."""
    with OPENERS.get(path.suffix.lower(), open)(path, "rb") as file:
        encoding = _encoding(file.read(4))
        file.seek(0)
        # Other code pages differ from UTF-8 only in comments, so nothing is guessed.
        with io.TextIOWrapper(file, encoding, errors="replace") as lines:
            stripped = (line.strip().strip("\x1a\ufeff") for line in lines)
            yield ((number, line) for number, line in enumerate(stripped, 1) if line)


def numbers_in(number: int, line: str, marks: Marks = None) -> list[float]:
    """Return the numbers on a line, which blanks separate once `marks` has translated it."""
    plain = line.translate(marks) if marks else line
    try:
        return list(map(float, plain.split()))
    except ValueError:
        pass
    try:
        return list(map(float, unicodedata.normalize("NFKC", plain).translate(_SPELLINGS).split()))
    except ValueError:
        advice = "; write numbers with a decimal point, and blanks between them" * ("," in plain)
        raise ValueError(f"line {number}, {line[:60]!r}, is not a row of numbers{advice}") from None


def rows_of(lines: Iterable[tuple[int, str]], width: int, marks: Marks = None) -> Matrix:
    """Return lines of `width` numbers each as the rows of an array."""

    def values() -> Iterator[float]:
        for number, line in lines:
            if len(row := numbers_in(number, line, marks)) != width:
                raise ValueError(
                    f"line {number}, {line[:60]!r}, has {len(row)} numbers, not {width}"
                )
            yield from row

    return np.fromiter(values(), float).reshape(-1, width)


def _is_heading(line: str) -> bool:
    """Tell whether none of a line's cells is a number. A row with one bad cell is no heading."""
    cells = re.split(r"[,;\t]" if re.search(r"[,;\t]", line) else " ", line)
    number = rf"""["'\s]*[-+−(]?(\.?\d|nan\b|inf\b)|{_ERROR_VALUE}"""
    return not any(re.match(number, cell, re.I) for cell in cells)


def _marks(lines: list[tuple[int, str]]) -> Marks:
    """Tell from the whole table whether a comma separates numbers or is their decimal mark."""

    def first_with(pattern: str) -> tuple[int, str] | None:
        return next(((k, line) for k, line in lines if re.search(pattern, line)), None)

    if not first_with(r";\s*\S"):
        return None if first_with(r'\d,\d+(\s+|",")[-\d]') else str.maketrans(",;", "  ")
    if first_with(",") and (point := first_with(r"\.")):
        raise ValueError(
            f"line {point[0]}, {point[1][:60]!r}, has a point, but the table has decimal commas; "
            "write numbers without thousands separators"
        )
    return str.maketrans(",;", ". ")


def read_table(path: Path) -> Matrix:
    """Return a table separated by blanks, commas or semicolons, below any lines of headings."""
    require_fit(path.name, (path.stat().st_size, 1), path.stat().st_size)
    with numbered_lines(path) as source:
        lines = [(k, line) for k, line in source if line.strip(",;\t ")]
    # Octave writes a range as its start, end and step, and a sparse matrix as triplets.
    if any(re.match("# type: .*(range|sparse)", line) for _, line in lines):
        raise ValueError("it is in Octave's text format; use save -ascii -double, or save -v7")
    lines = [(k, line) for k, line in lines if not _COMMENT.match(line)]
    while lines and _is_heading(lines[0][1]):
        del lines[0]
    if not lines:
        raise ValueError("it holds no numbers")
    marks = _marks(lines)
    return rows_of(lines, len(numbers_in(*lines[0], marks)) or 1, marks)
