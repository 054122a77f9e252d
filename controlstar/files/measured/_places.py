"""A table of positions."""

import re

import numpy as np

from ...core._errors import listed
from ._headings import COUNTER, DISTANCE, POINT, REMARK
from ._lengths import Lengths
from ._sheet import Sheet, text_of
from ._tables import is_counter, is_remark
from ._trace import Places


def places_in(sheet: Sheet, lengths: Lengths) -> Places:
    """Return the distances in one row or column, and the points beside them."""
    names, columns = sheet.names, range(len(sheet.names))
    numeric = [k for k in columns if not is_remark(sheet, k)]
    if len(sheet.rows) == 1 and len(numeric) > 1:
        x = np.concatenate([sheet.numbers(k) for k in numeric])
        unit = lengths.unit_in("", f"{sheet.notes}\n{' '.join(names)} {sheet.column(0)[0]}")
        return Places(
            lengths.in_metres(x, unit), [names[k] for k in numeric] if all(names) else None
        )
    texts = [k for k in columns if sheet.is_text(k)]
    units = {k: lengths.unit_in(names[k]) for k in columns}
    named = [k for k in columns if k not in texts and (DISTANCE.search(names[k]) or units[k])]
    # "Position" may also head the points' numbers.
    named = [k for k in named if units[k] or not is_counter(sheet, k) or len(names) == 1]
    found = [k for k in named if DISTANCE.search(names[k])] or named
    found = [k for k in found if units[k] not in (None, "bays")] or found
    if not found:
        found = [k for k in numeric if not POINT.search(names[k])]
        if len(names) > 1 and found and (np.diff(sheet.numbers(found[0])) == 1).all():
            found = found[1:]
        has_lost_column = len(sheet.rows[0].cells) > 1 or sheet.column(0)[0] == 1
        if found == [0] and has_lost_column and is_counter(sheet, 0):
            found = []
    if len(found) != 1:
        held = listed([names[k] or f"column {k + 1}" for k in found])
        raise ValueError(
            f"it must have one column of distances, but has {held or 'none'}; head it like "
            "'Distance [m]'"
        )
    if sheet.is_empty(k := found[0]):
        raise ValueError(f"its column of distances, {names[k]!r}, is empty")
    x = lengths.in_metres(sheet.finite(k), lengths.unit_in(names[k], sheet.notes))
    others = [j for j in columns if j not in named and j != k and not REMARK.search(names[j])]
    others = [j for j in others if all(re.search(r"\w", text_of(c)) for c in sheet.column(j))]
    others.sort(
        key=lambda j: (
            not re.search("node|knoten", names[j], re.I),
            bool(COUNTER.match(names[j])),
            not POINT.search(names[j]),
        )
    )
    return Places(x, [text_of(cell) for cell in sheet.column(others[0])] if others else None)
