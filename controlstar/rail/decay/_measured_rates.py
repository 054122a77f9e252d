"""A table of decay rates that were measured or computed elsewhere."""

import os
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core._errors import listed
from ...core._inputs import option
from ...files._variable import reading
from ...files.measured._headings import direction_coded, direction_named, to_omega
from ...files.measured._open import holds_rates
from ...files.measured._sheet import Sheet, read_sheets, text_of
from ...files.measured._tables import RATE, frequency_columns, way_columns
from ._rates import BANDS, DIRECTIONS, DecayRates

# Nominal centres lie within 0.05 of a band's width from the exact ones.
_OFF_CENTRE = 0.1


def read_decay_rates(path: str | os.PathLike[str], direction: str = "vertical") -> DecayRates:
    r"""Read track decay rates in third octaves, to hold them against the limit.

    Parameters
    ----------
    path : str or path-like
        A text table or an ``.xlsx`` file, with a column of centre frequencies and one of rates in
        dB/m, or one for each direction.
    direction : {"vertical", "lateral"}
        It selects the limit, and the column if the headings name directions.

    Returns
    -------
    DecayRates
        A band that the table lacks has no data, and does not pass.

    Raises
    ------
    ValueError
        If the frequencies are no centres of bands, or it is unclear which column holds the rates.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "rates.csv")
    ...     _ = path.write_text("Band [Hz],Rate [dB/m]\n250,9.1\n315,1.5")
    ...     result = cs.rail.read_decay_rates(path)
    >>> result.passes[4:6]
    array([ True, False])
    """
    option("direction", direction, DIRECTIONS)
    with reading(path := Path(path).expanduser()):
        sheets = read_sheets(path)
        sheet, line, column = _column(list(filter(holds_rates, sheets)) or sheets, direction)
        hertz = to_omega(sheet.numbers(line), sheet.names[line]) / (2 * np.pi)
        with np.errstate(all="ignore"):
            steps = 10 * np.log10(hertz / BANDS[0])
            if (off := ~(abs(steps - steps.round()) < _OFF_CENTRE)).any():
                raise ValueError(f"{hertz[off][0]:g} Hz is not the centre of a third octave")
        if len(np.unique(bands := steps.round().astype(int))) < len(bands):
            raise ValueError("it has a band twice")
        values = sheet.numbers(column, with_gaps=True)
        if values.dtype.kind == "c" or (values < 0).any() or np.isinf(values).any():
            raise ValueError("a decay rate must be real, finite and not negative")
    inside = (bands >= 0) & (bands < len(BANDS))
    rates, undecided = np.full(len(BANDS), np.nan), np.zeros(len(BANDS), bool)
    rates[bands[inside]] = values[inside]
    undecided[bands[inside]] = np.array(["undecided" in row.cells for row in sheet.rows])[inside]
    return DecayRates(BANDS.copy(), rates, direction, undecided)


def _column(sheets: list[Sheet], direction: str) -> tuple[Sheet, int, int]:
    """Return the sheet, and its columns of frequencies and of rates."""
    found = []
    for sheet in sheets:
        lines = frequency_columns(sheet) or [0]
        line = max(lines, key=lambda k: "hz" in sheet.names[k].lower())
        for k in way_columns(sheet)[:1]:
            ways = [direction_coded(text_of(cell))[0] for cell in sheet.column(k)]
            rows = [row for row, way in zip(sheet.rows, ways, strict=True) if way == direction]
            if not rows:
                raise ValueError(f"its column {sheet.names[k]!r} names no {direction} rates")
            sheet = replace(sheet, rows=rows)
        columns = [
            k
            for k, name in enumerate(sheet.names)
            if k not in lines
            and not sheet.is_text(k)
            and not re.search("limit|grenz|3095", name, re.I)
        ]
        for k in [k for k in columns if RATE.search(sheet.names[k])] or columns:
            stated = (direction_named(text) for text in (sheet.names[k], sheet.title, sheet.notes))
            if next(filter(None, stated), direction) == direction:
                found.append((sheet, line, k))
    if len(found) != 1:
        held = listed([sheet.names[k] or f"column {k + 1}" for sheet, _, k in found]) or "none"
        raise ValueError(f"it must have one column of {direction} rates, but has {held}")
    sheet, _, k = found[0]
    if re.search(r"\bNp\b|neper|dB ?/ ?(?!m\b)[a-z]", sheet.names[k], re.I):
        raise ValueError(f"its rates must be in dB/m, but are headed {sheet.names[k]!r}")
    return found[0]
