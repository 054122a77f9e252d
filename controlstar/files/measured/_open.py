"""All traces in a file, a workbook or a folder."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from ...core._errors import listed, warn
from .._folder import visible_files
from .._text import suffix_of, uncompressed
from .._variable import reading
from ._headings import COHERENCE, DISTANCE, direction_coded, parsed, word, words_in
from ._lengths import Lengths
from ._places import places_in
from ._sheet import WORKBOOKS, Sheet, read_sheets
from ._tables import RATE, frequency_columns, traces_in
from ._trace import Places, Trace
from ._uff import is_uff, read_uff
from ._variables import read_variables

#: The suffixes of tables and universal files.
SUFFIXES = ("uff", "unv", "csv", "tsv", "txt", *WORKBOOKS)

_ARRAYS = ("mat", "npz")

# What stands for the point in names like x0p15m and 0_15m, but not in P1_15m.
_DECIMALS = re.compile(r"(\d(?=p)|(?<![^\W_x])\d\d?)[p_](?=\d+_?m(?![a-z]))")
_LETTER = word("[vlxyz](?![ _=]*\\d[\\d.,]* ?[mc]?m)|[vlyz]")
_QUANTITY = word("accelerance|inertance|receptance|mobility|impedance|db")


def _is_grid(sheet: Sheet) -> bool:
    return not frequency_columns(sheet) and any(map(DISTANCE.search, sheet.names))


def holds_rates(sheet: Sheet) -> bool:
    """Tell a table of decay rates from one of responses, whose title may speak of them too."""
    if any(re.search(r"\d ?[mc]?m\b", name) or DISTANCE.search(name) for name in sheet.names):
        return False
    is_titled = "db/m" in sheet.notes.lower() and len(sheet.names) < 4
    return is_titled or any(map(RATE.search, sheet.names))


def read_places(path: Path, lengths: Lengths) -> Places:
    """Read a table of positions, which may be one sheet of a workbook."""
    with reading(path):
        sheets = read_sheets(path)
        if len(found := list(filter(_is_grid, sheets)) or sheets) > 1:
            raise ValueError(f"it has the sheets {listed([s.title for s in found])}; keep one")
        return places_in(found[0], lengths)


def _named(traces: list[Trace], name: str) -> list[Trace]:
    """Let the name of a file or a sheet say what its headings do not."""
    head = parsed(_DECIMALS.sub(r"\1.", name))
    is_one_point = len({(t.nodes, *re.findall(r"\d+", t.label)) for t in traces}) == 1
    return [
        trace._replace(
            label=head.label if is_one_point else trace.label,
            direction=trace.direction or head.direction,
            kind=f"{trace.kind} {words_in(trace.label if is_one_point else head.label)}".strip(),
        )
        for trace in traces
    ]


def _labelled(traces: list[Trace], lengths: Lengths, notes: str) -> list[Trace]:
    """Name each point by the node that moves, and take distances from labels that give them."""
    if all(trace.nodes for trace in traces):
        pairs = [trace.nodes or (0, 0) for trace in traces]
        moving = [k for k in (0, 1) if len({pair[k] for pair in pairs}) > 1]
        if len(moving) == 2 and all(a == b or pairs[0][0] in (a, b) for a, b in pairs):
            pairs, moving = [(a + b - pairs[0][0],) * 2 for a, b in pairs], [0]
        if moving and not all(re.search(r"\d ?_?[mc]?m\b", trace.label) for trace in traces):
            labels = ["node " + "/".join(str(pair[k]) for k in moving) for pair in pairs]
            return [t._replace(label=label) for t, label in zip(traces, labels, strict=True)]
    if any(trace.position is not None for trace in traces):
        return traces
    if (x := lengths.in_labels([trace.label for trace in traces], notes)) is None:
        return traces
    return [
        trace._replace(position=at, label="", kind=f"{trace.kind} {words_in(trace.label)}".strip())
        for trace, at in zip(traces, x, strict=True)
    ]


def _directed(traces: list[Trace]) -> list[Trace]:
    """Take letters like V and L, or Z and Y, for directions if they tell the traces apart."""
    found = [_LETTER.findall(f"{trace.label} {trace.kind}") for trace in traces]
    if any(trace.direction or trace.axes for trace in traces) or not all(found):
        return traces
    if len(set(codes := [direction_coded(letters[-1]) for letters in found])) < 2:
        return traces
    return [
        trace._replace(label=_LETTER.sub("", trace.label), direction=direction, axes=axes)
        for trace, (direction, axes) in zip(traces, codes, strict=True)
    ]


def _in_natural_order(path: Path) -> list[str]:
    return [part.zfill(20) for part in re.split(r"(\d+)", path.name.lower())]


def read_traces(
    path: Path, lengths: Lengths, decibels: bool | None, names: Mapping[str, str], skip: Path | None
) -> tuple[list[Trace], Places | None]:
    """Return the responses, and a table of positions beside them unless there is one to `skip`."""
    if suffix_of(path) in _ARRAYS and not path.is_dir():
        return read_variables(path, lengths, decibels, names)
    files = [path]
    if path.is_dir():
        files = [
            file
            for file in sorted(visible_files(path), key=_in_natural_order)
            if (suffix_of(file) in (*SUFFIXES, "dat", "asc") or is_uff(file))
            and not re.match(r"readme|notes?\b|~\$", file.name, re.I)
            and not (skip and file.samefile(skip))
        ]
    traces, places, notes, left_out = list[Trace](), None, "", list[str]()
    for file in files:
        stem = uncompressed(file).stem * (file != path)
        with reading(file):
            if is_uff(file):
                found = read_uff(file, lengths, decibels)
                traces += _named(found, stem) if stem else found
                continue
            sheets = read_sheets(file)
            is_alone = len(sheets) == 1 and not stem
            for sheet in sheets:
                name = f"{stem} {sheet.title * (len(sheets) > 1)}".strip()
                if holds_rates(sheet) and any(map(RATE.search, sheet.names)):
                    if is_alone:
                        raise ValueError("it holds decay rates, which read_decay_rates reads")
                elif COHERENCE.search(name):
                    continue
                elif not is_alone and _is_grid(sheet):
                    places = None if skip else places_in(sheet, lengths)
                elif len(sheets) > 1 and not frequency_columns(sheet):
                    left_out.append(name)
                elif parsed(name).part:
                    raise ValueError(f"{name!r} is one part of the responses; put both in a table")
                else:
                    notes = "\n".join([sheet.notes, *_QUANTITY.findall(f"{stem} {sheet.title}")])
                    found = traces_in(replace(sheet, notes=notes), lengths, decibels)
                    traces += _named(found, name) if name else found
                    notes += f"\n{sheet.names[0]}"  # the corner may head the row of distances
    if not traces:
        raise ValueError("it holds no universal file, and no table with a column of frequencies")
    if left_out:
        warn(f"the sheets {listed(left_out)} have no column of frequencies, and were left out")
    traces = _labelled(_directed(traces), lengths, notes)
    if files != [path] and all(trace.position is not None for trace in traces):
        traces.sort(key=lambda trace: trace.position or 0)
    return traces, places
