"""The cells of a text table or a workbook: numbers, and text where there is no number."""

import csv
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, suppress
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple, TypeAlias

from .._table import COMMENT
from .._text import Line, numbered_lines, quoted
from .._variable import require_fit

Cell: TypeAlias = float | complex | str

# What a number takes as a Python object, for each of its characters.
_BYTES_PER_CHARACTER = 4

# A small compressed file can hold any number of cells. A hammer test has about a million.
_MOST_CELLS, _MOST_LINES, _MOST_COLUMNS = 20_000_000, 2_000_000, 5000

# In characters. No number or heading is longer, and patterns take quadratic time in it.
_LONGEST = 300

_NUMERAL = re.compile(r"[-+−(]*[\d.,]*\d[\d.,eEdDij+\-−() '’]*")
_GROUPED = r"[-+−]?[1-9]\d{{0,2}}(\{0}\d{{3}})+"


class Row(NamedTuple):
    """A line's number, counted from 1, and its cells."""

    number: int
    cells: list[Cell]
    is_comment: bool = False
    #: Whether only blanks part its cells, so that it may be a sentence.
    is_spaced: bool = False


def _separator(lines: list[str]) -> str:
    """Return the mark between cells, or a blank. Titles and footers do not count."""
    rows = [line.strip() for line in lines if re.search(r"(?<![\w.:/-])-?[\d.]", line)] or lines
    rows = rows[len(rows) // 2 :][:200]
    for mark in "\t;|":
        if 2 * sum(mark in row for row in rows) >= len(rows) > 0:
            return mark
    heading = "".join([line for line in lines if not re.match(r"\s*-?\d", line)][-1:])
    parted = re.search(r"[\t;]|,(?! |[mc]?m\b)", heading)
    if parted and all(row.isdigit() for row in rows):  # the other columns are empty
        return parted[0]
    if 2 * sum("," in row for row in rows) < len(rows) or any(
        re.fullmatch(r"(\S+ +)?[-+\d,eE ]+", row) and re.search(r"\d,\d\S* +[-\d]|\d +\d+,\d", row)
        for row in rows
    ):
        return " "
    # One column with decimal commas would be two, of which the first repeats itself.
    wholes = [m[1] for line in lines if (m := re.fullmatch(r"\s*(-?\d+)(,\d+)?[a-z ]*", line))]
    is_single = all(re.fullmatch(r"-?\d+(,\d+)?[a-z ]*", row) for row in rows)
    return ";" if is_single and not parted and any(a == b for a, b in pairwise(wholes)) else ","


def _split(line: str, separator: str) -> list[str]:
    if separator != " ":
        return [
            x.strip() for x in next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        ]
    line = re.sub(r"(?<=\d) ([-+]) (?=\S{1,40}[ij]\b)", r"\1", line.strip().rstrip(";"))
    if not re.search(r'[a-df-hk-zA-DF-Z"]', line):
        return line.split()
    # A unit belongs to the word before it.
    words = re.findall(
        r'"[^"]*"|\S+(?: (?:[(\[][^)\]]{0,60}[)\]]|(?:[mc]?m|bays?|dB)\b(?!/)))*', line
    )
    return [word.strip('"') for word in words]


def _short(text: str) -> str:
    return text if len(text) <= _LONGEST else f"{text[:_LONGEST]} and more"


def _decimal_mark(rows: list[tuple[Line, list[str]]], separator: str) -> str:
    """Tell from the whole table which of point and comma marks the decimals."""
    sure: dict[str, Line] = {}
    unsure = None
    for line, cells in rows:
        if ",."["," in sure] not in "".join(cells) and sure:
            continue
        for cell in cells:
            mark = "," if cell.rfind(",") > cell.rfind(".") else "."
            if mark in sure or mark not in cell or not _NUMERAL.fullmatch(cell):
                continue
            if re.fullmatch(_GROUPED.format(mark), cell):
                unsure = line if mark == "," else unsure
            elif cell.count(mark) == 1 or cell[-1] in "ij)":  # a date has two points
                sure[mark] = line
    if len(sure) > 1:
        raise ValueError(
            f"{quoted(*sure['.'])} has a decimal point, but others have decimal commas"
        )
    if unsure and not sure and separator not in "; ":
        raise ValueError(
            f"{quoted(*unsure)} has commas that could mark decimals or thousands; write numbers "
            "with a decimal point"
        )
    return next(iter(sure), "," if unsure else ".")


def _cell(text: str, decimal: str) -> Cell:
    if decimal == "." and "_" not in text:
        with suppress(ValueError):
            return float(text)
    plain = text if text.isascii() else unicodedata.normalize("NFKC", text).replace("−", "-")
    if re.fullmatch(r"\d+([.,]\d+)?k", plain):  # as the centres of bands are written
        return 1e3 * float(plain[:-1].replace(",", "."))
    if _NUMERAL.fullmatch(plain := plain.lstrip("'")):
        other = re.escape(",."[decimal == ","])
        if re.match(rf"[-+]?[1-9]\d{{0,2}}([{other} '’]\d{{3}})+(?!\d)", plain):
            plain = re.sub(f"[{other} '’]", "", plain)
        plain = re.sub("[dD]", "e", plain.replace(decimal, "."))
        plain = re.sub(r"^\(([\d.]+)\)$|^([\d.]+)-$", r"-\1\2", plain)  # as accountants write
        with suppress(ValueError):
            if plain.rstrip(")")[-1] in "ij":
                return complex(plain.replace(" ", "").replace("+-", "-").replace("i", "j"))
            return float(plain)
    return text if text.isascii() else unicodedata.normalize("NFKC", text)


def _cells(texts: list[str], decimal: str) -> list[Cell]:
    if decimal == "." and "_" not in "".join(texts):
        with suppress(ValueError):
            return list(map(float, texts))
    return [_cell(text, decimal) for text in texts]


def text_rows(path: Path) -> list[Row]:
    """Return the lines of a table that are not empty."""
    require_fit(path.name, (path.stat().st_size, 1), _BYTES_PER_CHARACTER * path.stat().st_size)
    lines, size = list[Line](), 0
    with numbered_lines(path, in_columns=True) as source:
        for number, line in source:
            if (size := size + len(line)) > 10 * _MOST_CELLS or number > _MOST_LINES:
                raise ValueError("it is too long for a table of measurements")
            if line.strip(',;|\t "-=') and not re.fullmatch(r'"?sep=.?"?', line):
                lines.append((number, line))
    # "# ," and "#;" begin a row of headings, whose first column counts.
    comments = {k for k, line in lines if COMMENT.match(line.lstrip())}
    separator = _separator([line[:_LONGEST] for k, line in lines if k not in comments])
    rows = []
    for k, line in lines:
        bare = line.lstrip("#% ") if k in comments else line
        bare = bare.strip("| ") if separator == "|" else bare
        if k not in comments and '"' not in line:
            bare = re.sub(r"(?<=\d) +#.*", "", bare)
        cells = _split(bare, separator)
        if len(cells) > _MOST_COLUMNS:
            raise ValueError(f"line {k} has {len(cells)} columns; give each frequency a row")
        rows.append(((k, line), list(map(_short, cells))))
    decimal = _decimal_mark([row for row in rows if row[0][0] not in comments], separator)
    return [
        Row(k, _cells(cells, decimal), k in comments, separator == " ") for (k, _), cells in rows
    ]


def workbook_rows(path: Path) -> Iterator[tuple[str, list[Row]]]:
    """Yield the title and the rows of each sheet of an ``.xlsx`` file."""
    try:
        import openpyxl
    except ImportError:
        raise ImportError(
            f"Reading {path.name} needs openpyxl: pip install 'controlstar[xlsx]'"
        ) from None
    with zipfile.ZipFile(path) as archive:
        if (size := sum(item.file_size for item in archive.infolist())) > 20 * _MOST_CELLS:
            raise ValueError(f"it unpacks to {size / 1e6:.0f} MB, too much for measurements")
    with warnings.catch_warnings(), path.open("rb") as file:
        warnings.filterwarnings("ignore", module="openpyxl")  # of styles and drawings
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
            sheets, count = [], 0
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # programs declare wrong ones
                rows = []
                for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
                    if (count := count + 1 + len(values)) > _MOST_CELLS:
                        raise ValueError("it has too many cells for measurements")
                    rows.append((number, values))
                sheets.append((sheet.title, rows))
    for title, rows in sheets:
        texts = [
            ((k, f"of sheet {title}"), [_short(x.strip()) for x in values if isinstance(x, str)])
            for k, values in rows
        ]
        decimal = _decimal_mark(texts, "")
        found = [Row(k, [_stored(x, decimal) for x in values]) for k, values in rows]
        yield title, [row for row in found if any(cell != "" for cell in row.cells)]


def _stored(value: object, decimal: str) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else _cell(_short(str(value).strip()), decimal)
