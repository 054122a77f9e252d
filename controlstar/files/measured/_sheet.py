"""A table as people lay it out: titles, rows of headings, the body, and perhaps a footer."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest
from pathlib import Path

import numpy as np

from ...kernels._blas import Vector
from .._table import ERROR_VALUE
from .._text import suffix_of
from ._cells import Cell, Row, text_rows, workbook_rows

WORKBOOKS = ("xlsx", "xlsm")

_MOST_TITLES = 200

_MEASURE = re.compile(r"(-?\d+(?:[.,]\d+)?) ?([mc]?m|k?Hz|bays?|in|ft|dB(?:/m)?)")
_MISSING = re.compile(rf"{ERROR_VALUE}|(n[/.]?a\.?|<na>|null|none|missing|[-–—?.*]*)$", re.I)
_SUMMARY = re.compile(r"\W*(totals?|sum(me)?|mean|average|gesamt|mittel(wert)?|count)\b", re.I)
_UNIT = re.compile(r"[(\[].*[)\]]|[mc]?m|k?Hz|bays|deg|dB.*|\S+/\S+|-?", re.I)


def text_of(cell: Cell) -> str:
    """Write a cell as a label."""
    return cell if isinstance(cell, str) else f"{cell:.15g}"


@dataclass(frozen=True)
class Sheet:
    """A table's own name, the text above it, and a heading for each column of its rows."""

    title: str
    notes: str
    names: list[str]
    rows: list[Row]

    @cached_property
    def _columns(self) -> list[tuple[Cell, ...]]:
        columns = list(zip_longest(*(row.cells for row in self.rows), fillvalue=""))
        return columns + [("",) * len(self.rows)] * (len(self.names) - len(columns))

    def column(self, k: int) -> list[Cell]:
        """Return the cells of a column."""
        return list(self._columns[k])

    def is_text(self, k: int) -> bool:
        """Tell whether a column holds more words than numbers."""
        cells = self.column(k)
        texts = [cell for cell in cells if isinstance(cell, str)]
        return sum(not _MISSING.match(text) for text in texts) > len(cells) - len(texts)

    def is_empty(self, k: int) -> bool:
        """Tell whether a column holds nothing."""
        return all(cell == "" for cell in self.column(k))

    def finite(self, k: int) -> Vector:
        """Return a column of frequencies or distances."""
        values = self.numbers(k)
        for j in np.flatnonzero(~np.isfinite(values) | (values.imag != 0))[:1]:
            raise ValueError(
                f"line {self.rows[j].number}, column {k + 1}, must be real and finite, but holds "
                f"{values[j]}"
            )
        return values.real

    def numbers(self, k: int, with_gaps: bool = False) -> Vector:
        """Return a column's numbers. Only `with_gaps` may some be missing, and become NaN."""
        cells = self.column(k)
        for j, cell in enumerate(cells):
            if isinstance(cell, str):
                if not (with_gaps and _MISSING.match(cell)):
                    name = f" ({self.names[k][:40]})" * bool(self.names[k])
                    fault = f"holds {cell[:40]!r}, which is not a number" if cell else "is empty"
                    raise ValueError(f"line {self.rows[j].number}, column {k + 1}{name}, {fault}")
                cells[j] = np.nan
        return np.array(cells)


def _pattern(row: Row) -> str:
    """Mark each cell as a number, a measure such as "0.15 m", or neither."""
    marks = (
        "n" if not isinstance(x, str) else " m"[bool(_MEASURE.fullmatch(x))] for x in row.cells
    )
    return "".join(marks).rstrip()


def _is_body(row: Row, model: str, is_top: bool) -> bool:
    """Tell a row of values, even with a bad cell, from a heading."""
    cells = [*row.cells, *[""] * len(model)]
    own, needed = _pattern(row).ljust(len(model)), [k for k, x in enumerate(model) if x != " "]
    fitting = sum(own[k] in (model[k], "n") for k in needed)
    first = cells[needed[0]]
    is_dirty = re.search(r"(?<![a-z])\d", str(first), re.I) and not _MEASURE.match(str(first))
    if is_dirty and fitting == len(needed) - 1 > 0:
        return True
    if own[needed[0]] == " " and ((is_top and first == "") or not _MISSING.match(str(first))):
        return False
    if not fitting:  # as for a point whose distance is lost
        return (
            not is_top and needed[0] > 0 and first == "" and bool(re.search(r"\d$", str(cells[0])))
        )
    return 2 * fitting >= len(needed)


def _is_index_name(above: Row, row: Row, width: int) -> bool:
    """Find the row of its own that pandas gives the name of the index, below merged headings."""
    return set(row.cells[1:]) <= {""} and any(cell != "" for cell in above.cells[width - 2 :])


def _names(headings: list[Row], width: int) -> tuple[list[str], list[Row]]:
    """Join the rows of headings, fill in merged cells, and return the titles that remain."""
    names, titles, below = [""] * width, list(headings), list[str]()
    if len(titles) > 1 and width > 2 and _is_index_name(titles[-2], titles[-1], width):
        names[0] = text_of(titles.pop().cells[0])
    while titles:
        cells = [text_of(cell) for cell in titles[-1].cells]
        used = [k for k, cell in enumerate(cells) if cell] or [-1]
        is_wide = used[-1] >= (max(2, width // 2) if below else min(1, width - 1))
        over_units = bool(below) and all(map(_UNIT.fullmatch, below)) and used[-1] == width - 1
        is_merged = bool(below) and used[0] > 0 and used[-1] == width - 2
        if not (is_wide or over_units or is_merged) or used[-1] >= width:
            break
        cells = [*cells, *[""] * width][:width]
        for k in range(2, width if below else 0):
            cells[k] = cells[k] or cells[k - 1]
        names = [f"{cell} {name}".strip() for cell, name in zip(cells, names, strict=True)]
        last, below = titles.pop(), cells
        if titles and (
            titles[-1].number < last.number - 2 or titles[-1].is_comment > last.is_comment
        ):
            break
    return names, titles


def _sheet(title: str, rows: list[Row]) -> Sheet | None:
    patterns = Counter(_pattern(row) for row in rows if not row.is_comment)
    if not (model := max(patterns, key=lambda p: (bool(p), patterns[p], p.count("n")), default="")):
        return None
    wide = (k for k, row in enumerate(rows) if not row.is_comment and len(row.cells) >= len(model))
    top = next(wide)
    start = next(
        (k for k, row in enumerate(rows) if not row.is_comment and _is_body(row, model, k <= top)),
        None,
    )
    if start is None:
        return None
    headings = rows[:start]
    repeated = [row.cells for row in headings[-3:] if _pattern(row) != model]
    body = [row for row in rows[start:] if not row.is_comment and row.cells not in repeated]
    while len(body) > 1 and _is_footer(body[-1], model):
        body.pop()
    filled = (k + 1 for row in body + headings[-1:] for k, x in enumerate(row.cells) if x != "")
    width = max(filled)
    if any(row.is_comment or row.is_spaced for row in headings[-1:]):  # it may be a sentence
        width = max(k + 1 for row in body for k, x in enumerate(row.cells) if x != "")
    names, titles = _names(headings, width)
    for k in (k for k, mark in enumerate(model) if mark == "m"):
        names[k] = f"{names[k]} [{_without_unit(body, k)}]".strip()
    notes = "\n".join(" ".join(map(text_of, row.cells)).strip() for row in titles[:_MOST_TITLES])
    return Sheet(title, notes, names, body)


def _is_footer(row: Row, model: str) -> bool:
    first = next(text_of(cell) for cell in row.cells if cell != "")
    is_prose = not _pattern(row) and (model[0] != " " or " " in first.rstrip("0123456789 "))
    return bool(_SUMMARY.match(first)) or (is_prose and not _MISSING.match(first))


def _without_unit(rows: list[Row], k: int) -> str:
    """Turn a column's measures into numbers, and return their one unit."""
    unit = ""
    for row in rows:
        if k < len(row.cells) and (found := _MEASURE.fullmatch(text_of(row.cells[k]))):
            if (unit := unit or found[2]) != found[2]:
                raise ValueError(f"line {row.number} is in {found[2]}, but those above in {unit}")
            row.cells[k] = float(found[1].replace(",", "."))
    return unit


def read_sheets(path: Path) -> list[Sheet]:
    """Return the table in a text file, or those of a workbook's sheets that hold numbers."""
    if (suffix := suffix_of(path)) in ("xls", "ods", "xlsb", "numbers"):
        raise ValueError("save it as .xlsx or .csv")
    sources = workbook_rows(path) if suffix in WORKBOOKS else [("", text_rows(path))]
    if not (sheets := [sheet for title, rows in sources if (sheet := _sheet(title, rows))]):
        raise ValueError("it holds no numbers")
    return sheets
