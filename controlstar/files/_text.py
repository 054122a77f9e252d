"""Text files of numbers: their encodings, their lines, and the numbers on a line."""

import bz2
import codecs
import gzip
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any, TypeAlias

import numpy as np

from ..kernels._blas import Matrix

_OPENERS: dict[str, Any] = {".gz": gzip.open, ".bz2": bz2.open}

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

# Fortran writes exponents with D, and word processors have a minus sign of their own.
_SPELLINGS = str.maketrans({"D": "e", "d": "e", "−": "-", '"': None})

# In characters: room for a dense row of half a million numbers.
_MAX_LINE = 2**24

#: A table for `str.translate`, from a file's separators and decimal mark to blanks and a point.
Marks: TypeAlias = dict[int, int] | None

#: A line, after its number.
Line: TypeAlias = tuple[int, str]


def uncompressed(path: Path) -> Path:
    """Return a file's name without the suffix of its compression."""
    return path.with_suffix("") if path.suffix.lower() in _OPENERS else path


def suffix_of(path: Path) -> str:
    """Return the suffix that tells a file's format, in lower case and without its point."""
    return uncompressed(path).suffix.lower()[1:]


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if 0 in start[:2]:
        return "utf-16-le" if start[0] else "utf-16-be"
    return "utf-8-sig"


@contextmanager
def _opened(path: Path) -> Iterator[IO[str]]:
    with _OPENERS.get(path.suffix.lower(), open)(path, "rb") as file:
        encoding = _encoding(file.read(4))
        file.seek(0)
        # Other code pages differ from UTF-8 only in comments, so nothing is guessed.
        with io.TextIOWrapper(file, encoding, errors="replace") as text:
            yield text


def beginning(path: Path, characters: int = 4096) -> str:
    """Return the start of a file, by which to recognize it; nothing if it cannot be read."""
    try:
        with _opened(path) as text:
            return text.read(characters)
    except Exception:  # each decompressor has errors of its own
        return ""


@contextmanager
def numbered_lines(path: Path, in_columns: bool = False) -> Iterator[Iterator[Line]]:
    """Open a text file for its lines that are not blank, counted from 1.

    They are stripped, but keep their indentation if their fields stand `in_columns`.
    """

    def lines(text: IO[str]) -> Iterator[Line]:
        strip = str.rstrip if in_columns else str.strip
        for number, line in enumerate(iter(partial(text.readline, _MAX_LINE), ""), 1):
            if len(line) == _MAX_LINE:
                raise ValueError(f"line {number} does not end")
            if line := strip(line).strip("\x1a\ufeff"):
                yield number, line

    with _opened(path) as text:
        yield lines(text)


def quoted(number: int, line: str) -> str:
    """Name a line for a message."""
    return f"line {number}, {line[:60]!r},"


def _complex_numbers(line: str) -> list[complex]:
    """Read 1+2j, NumPy's (1+-2j), and MATLAB's 1+2i and 1 + 2i."""
    line = re.sub(r"\s*([-+])\s+(?=\S+[ij]\b)", r"\1", line).replace("+-", "-")
    return [complex(word) for word in re.sub(r"i\b", "j", line).split()]


def numbers_in(number: int, line: str, marks: Marks = None, is_complex: bool = False) -> list[Any]:
    """Return the numbers on a line, which blanks separate once `marks` has translated it."""
    plain = line.translate(marks) if marks else line
    try:
        return list(map(float, plain.split()))
    except ValueError:
        plain = unicodedata.normalize("NFKC", plain).translate(_SPELLINGS)
    try:
        return _complex_numbers(plain) if is_complex else list(map(float, plain.split()))
    except ValueError:
        advice = "; write numbers with a decimal point, and blanks between them" * ("," in plain)
        raise ValueError(f"{quoted(number, line)} is not a row of numbers{advice}") from None


def rows_of(
    lines: Iterable[Line], width: int, marks: Marks = None, is_complex: bool = False
) -> Matrix:
    """Return lines of `width` numbers each as the rows of an array."""

    def values() -> Iterator[complex]:
        for number, line in lines:
            if len(row := numbers_in(number, line, marks, is_complex)) != width:
                raise ValueError(f"{quoted(number, line)} has {len(row)} numbers, not {width}")
            yield from row

    return np.fromiter(values(), complex if is_complex else float).reshape(-1, width)


def fortran_number(field: str) -> float:
    """Read a field that may have D for its exponent, or only the exponent's sign, as 1.5-3 has."""
    try:
        return float(field)
    except ValueError:
        try:
            return float(re.sub(r"(?<=[\d.])(?=[-+])", "e", field.translate(_SPELLINGS)))
        except ValueError:
            raise ValueError(f"{field.strip()[:30]!r} is not a number") from None


def in_fields(line: str, width: int) -> list[str]:
    """Split a line at its blanks, or at every `width` characters if its numbers touch."""
    words = line.split()
    if max(map(len, words), default=0) <= width:
        return words
    return [line[k : k + width] for k in range(0, len(line), width)]


def whole(values: Any, what: str) -> Any:
    """Return labels or indices as integers."""
    values = np.asarray(values, float)
    if (broken := ~((values == np.round(values)) & (abs(values) < 2**31))).any():
        raise ValueError(f"{values[broken][0]:g} cannot be the number of {what}")
    return values.astype(np.int64)
