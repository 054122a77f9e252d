"""What a table's columns stand for, and the responses in them."""

import re
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from ...core._errors import listed, warn
from ...kernels._blas import Vector
from ._headings import (
    COUNTER,
    DISTANCE,
    FREQUENCY,
    POINT,
    REMARK,
    Heading,
    direction_coded,
    parsed,
    to_omega,
    words_in,
)
from ._lengths import Lengths
from ._sheet import Sheet, text_of
from ._trace import Trace

#: A heading, taken apart and as written; the frequencies; and the values.
Column: TypeAlias = tuple[Heading, str, Vector, Vector]

_STATEMENT = re.compile("units?|einheit|quantity|messgr(ö|oe)(ß|ss)e", re.I)
# Words of a title that say nothing of the responses: the sensor, and values like 300 MN/m.
_ASIDE = re.compile(
    r"accelerometer|beschleunigungs(sensor|aufnehmer)"
    r"|(?<!re )(?<!ref )(?<![\w.,=^-])\d[\d.,e+-]* ?[^\W\d]+/\S+",
    re.I,
)
_WAY = re.compile("dir|richtung|axis|achse|comp(onent)?$", re.I)

RATE = re.compile(r"db ?(/|_?per_?) ?m(?![/a-z])|db m\^?-1|decay.?rate|\btdr|abklingrate", re.I)


def is_counter(sheet: Sheet, k: int) -> bool:
    cells = sheet.column(k)
    return cells[0] in (0, 1) and all(x == cells[0] + j for j, x in enumerate(cells))


def _is_index(sheet: Sheet, k: int, following: int, has_frequencies: bool) -> bool:
    """Tell an index, as pandas writes it, from frequencies that happen to be 0, 1, 2, ..."""
    if not COUNTER.match(sheet.names[k]) or sheet.is_text(following):
        return False
    return has_frequencies or (bool(sheet.names[k]) and is_counter(sheet, k))


def is_remark(sheet: Sheet, k: int) -> bool:
    """Tell whether a column cannot hold responses. One with a distance in its heading can."""
    name = sheet.names[k]
    if REMARK.search(name):
        return True
    return not re.search(r"\d", name) and (sheet.is_text(k) or sheet.is_empty(k))


def frequency_columns(sheet: Sheet) -> list[int]:
    """Return the columns that are headed as frequencies."""
    return [
        k
        for k, name in enumerate(sheet.names)
        if (FREQUENCY.match(name) or re.search(r"freq\w*\W*$", name, re.I))
        and not re.search("resp", name, re.I)
    ]


def way_columns(sheet: Sheet) -> list[int]:
    """Return the columns that give each row's direction."""
    return [k for k, name in enumerate(sheet.names) if _WAY.match(name)]


def _partners(firsts: list[Column], seconds: list[Column]) -> list[Column]:
    """Put the second parts in the order of the first, if their headings name the same points."""

    def point(column: Column) -> str:
        return f"{column[0].direction} {re.findall(r'[0-9.,]+', column[0].label)}"

    if sorted(map(point, firsts)) != sorted(map(point, seconds)):
        return seconds
    order = np.argsort(list(map(point, firsts)), kind="stable").argsort()
    ranked = sorted(seconds, key=point)
    return [ranked[k] for k in order]


def combined(
    columns: list[tuple[str, Vector, Vector]], notes: str, decibels: bool | None
) -> list[Trace]:
    """Make traces of columns, each with its heading and frequencies, by joining their parts."""
    general = parsed(_ASIDE.sub("", notes))
    heads = [(parsed(name), name, omega, values) for name, omega, values in columns]
    firsts = [head for head in heads if head[0].part in ("", "real")]
    seconds = [head for head in heads if head[0].part not in ("", "real")]
    if seconds and len(seconds) != len(firsts):
        raise ValueError("each imaginary part or phase needs a real part or magnitude")
    if not seconds and any(head[0].part for head in firsts):
        raise ValueError("it has real parts, but no imaginary ones")
    seconds = _partners(firsts, seconds)
    if strange := {head[0].strange_unit for head in firsts} - {""}:
        warn(f"{listed(sorted(strange))} is no unit of motion over force, and was not converted")
    # One heading may speak for all.
    stated = [head[0] for head in firsts if head[0].quantity.power is not None] or [general]
    has_levels = any(head[0].is_level for head in firsts) or general.is_level
    is_level = has_levels if decibels is None else decibels
    traces = []
    for k, (head, name, omega, values) in enumerate(firsts):
        second = seconds[k] if seconds else None
        is_polar = values.dtype.kind != "c" and not (second and second[0].part == "imaginary")
        if is_polar and is_level:
            values = 10 ** (values / 20)
        elif is_polar and (values < 0).any():
            raise ValueError(
                f"its magnitudes{f' under {name!r}' * bool(name)} are negative in places. If they "
                "are levels, head them dB or pass decibels=True; if real and imaginary parts, head "
                "them Re and Im"
            )
        if second and is_polar:
            is_radian = re.search(r"(?<![a-z])rad", second[1], re.I)
            values = values * np.exp(1j * second[3] * (1 if is_radian else np.pi / 180))
        elif second:
            values = values + 1j * second[3]
        source = _source(head, stated[0], general)
        trace = Trace(omega, source.quantity.of(values), source.quantity.power, head.label)
        traces.append(
            trace._replace(
                direction=head.direction or general.direction,
                is_bare=is_polar and decibels is None and not (is_level or source.unit),
                unit=f"{'dB ' * is_level}{source.unit or source.strange_unit}".strip(),
                is_presumed=trace.power is None and not strange,
            )
        )
    return traces


def _source(*headings: Heading) -> Heading:
    """Return the nearest heading that gives the unit, or else the quantity."""
    said = [head for head in headings if head.quantity != (None, 1, False)] or [headings[0]]
    same = (h for h in said if h.unit and h.quantity.power == said[0].quantity.power)
    return next(same, said[0])


def traces_in(sheet: Sheet, lengths: Lengths, decibels: bool | None) -> list[Trace]:
    """Return the responses in a wide table, or in a long one with a row for each line."""
    names, lines = sheet.names, frequency_columns(sheet)
    for k in (k for k, name in enumerate(names) if _STATEMENT.fullmatch(name)):
        if len(said := set(map(text_of, sheet.column(k))) - {""}) > 1:
            raise ValueError(f"its column {names[k]!r} mixes {listed(sorted(said))}; keep one")
        sheet = replace(sheet, notes=f"{sheet.notes}\n[{''.join(said)}]")
    used = [k for k in range(len(names)) if k in lines or not is_remark(sheet, k)]
    if len(used) > 2 and used[0] not in lines and _is_index(sheet, used[0], used[1], bool(lines)):
        used = used[1:]
    keys = {
        role: k
        for role, rule in (("place", DISTANCE), ("point", POINT))
        for k, name in reversed(list(enumerate(names)))
        if k not in lines
        and rule.search(name)
        and not re.search(r"\d", name)
        and not parsed(name).part
        and parsed(name).quantity.power is None
    }
    if keys and not lines:
        raise ValueError("beside its column of positions it must have one of frequencies")
    if not lines and re.search(r"\d ?[mc]?m\b", "".join(names[k] for k in used[:1])):
        raise ValueError("no column is headed as frequencies, which must be in Hz, kHz or rad/s")
    lines = lines or used[:1]
    if not (rest := [k for k in used if k not in (*lines, *keys.values())]):
        raise ValueError("it must have a column of frequencies, and then the responses")
    omegas = {k: to_omega(sheet.finite(k), names[k]) for k in lines}
    if keys:
        return _long(sheet, omegas[lines[0]], keys, rest, lengths, decibels)
    columns = []
    for k in rest:
        line = max((j for j in lines if j < k), default=lines[0])
        # Where each trace has its own frequencies, their heading may name the point.
        own = re.sub(r"(?i)fr[eé]q\w*|\bf\b|[(\[]?k?hz[)\]]?", "", names[line]) * (len(lines) > 1)
        name = names[k] if re.search(r"\d", parsed(names[k]).label) else f"{own} {names[k]}"
        columns.append((name.strip(), omegas[line], sheet.numbers(k)))
    return combined(columns, sheet.notes, decibels)


def _long(
    sheet: Sheet,
    omega: Vector,
    keys: dict[str, int],
    rest: list[int],
    lengths: Lengths,
    decibels: bool | None,
) -> list[Trace]:
    names, place = sheet.names, keys.get("place")
    key = keys.get("point", place) if place is None or sheet.is_text(place) else place
    assert key is not None
    x = None
    if key == place and not sheet.is_text(key):
        x = lengths.in_metres(sheet.finite(key), lengths.unit_in(names[key], sheet.notes))
    rest = [k for k in rest if not re.fullmatch("hit|run|repeat|take", names[k], re.I)]
    ways = way_columns(sheet)
    directions = map(text_of, sheet.column(ways[0])) if ways else [""] * len(omega)
    # Other words, as for the left and the right rail, may tell rows apart too.
    others = [
        sheet.column(k)
        for k, name in enumerate(names)
        if k != key and k not in ways and sheet.is_text(k) and not REMARK.search(name)
    ]
    # A line that comes again at the same point belongs to a further hit.
    seen, groups = dict[tuple[str, str, float], int](), dict[tuple[str, str, int], list[int]]()
    for j, (cell, way) in enumerate(zip(sheet.column(key), directions, strict=True)):
        line = text_of(cell), way, omega[j]
        seen[line] = seen.get(line, 0) + 1
        groups.setdefault((*line[:2], seen[line]), []).append(j)
    values = {k: sheet.numbers(k) for k in rest if k not in ways}
    whole = combined([(names[k], omega, v) for k, v in values.items()], sheet.notes, decibels)
    if len({trace.direction for trace in whole}) < len(whole):
        raise ValueError("with a column of positions, it must have one response in each row")
    traces = []
    for (label, way, _), rows in groups.items():
        rows.sort(key=omega.__getitem__)
        direction, axes = direction_coded(way)
        kind = words_in(" ".join([way * (not axes), *(text_of(c[rows[0]]) for c in others)]))
        traces += [
            trace._replace(
                omega=omega[rows],
                values=trace.values[rows],
                label=f"point {label}" if x is None else "",
                position=None if x is None else x[rows[0]],
                direction=direction or trace.direction,
                axes=axes,
                kind=kind,
            )
            for trace in whole
        ]
    return traces if x is None else sorted(traces, key=lambda trace: trace.position or 0)
