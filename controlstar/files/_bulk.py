"""Nastran's bulk data: grid points, and matrices as DMIG cards, in small, large or free fields."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..kernels._blas import Matrix, Vector
from ._cards import CONSTRAINTS, MISSING, ROTATING, is_control, remarks_on_card, units_of_cards
from ._job import Nodes
from ._text import fortran_number, numbered_lines, whole
from ._variable import Remark, require_fit

#: A row's key is its point times this, plus its component: 1 to 6, or 0 for a scalar point.
COMPONENTS = 8

# The lines outside the bulk data that matter.
_CONTROL = re.compile(
    r"\s*(BEGIN\s+\w+|CEND|ENDDATA|(?:[KBM]4?2[GP]{2}|SDAMP\w*)(?=\s*=))\W*(.*)", re.I
)
_MAX_INCLUDES = 256
_SYMMETRIC, _RECTANGULAR = 6, (2, 9)


# The first and last of some points, and their components.
_Span = tuple[int, int, str]


class Dmig(NamedTuple):
    """The keys of each entry's row and column, and its value."""

    keys: Matrix
    values: Vector
    symmetry: str
    is_square: bool


class Bulk(NamedTuple):
    """The grid points, scalar points and matrices; and what decides which rows a matrix has."""

    grids: Nodes
    scalars: Vector
    matrices: dict[str, Dmig]
    #: The names of the cards that constrain.
    constraints: set[str]
    #: The keys of the components that PS fields fix, and of all that are left out of the A-set.
    fixed: Vector
    omitted: Vector
    #: Whether beams or shells give rotations a stiffness.
    has_rotations: bool
    #: The files that it includes.
    included: set[Path]
    #: The matrices that K2GG and the like add to the model.
    added: set[str]


def _fields(line: str) -> tuple[str, list[str]]:
    """Return a line's first field, and its eight or, in large fields, four others."""
    if "," in line:
        first, *rest = line.split(",")
        count = 4 if "*" in first else 8
        rest = rest if len(rest) > count + 1 else [*rest, *[""] * count][:count]
    else:
        line = line.expandtabs(8)
        first, width = line[:8], 16 if "*" in line[:8] else 8
        rest = [line[k : k + width] for k in range(8, 72, width)]
    return first.strip().upper(), [field.strip() for field in rest]


def _cards(path: Path, notes: list[str], opened: list[Path]) -> Iterator[tuple[int, list[str]]]:
    """Yield the line at which each card starts, and its name and fields."""
    opened.append(path)
    if len(opened) > _MAX_INCLUDES:
        raise ValueError(f"{path.name} includes itself, or too many other files")
    start, card = 0, [""]
    with numbered_lines(path, in_columns=True) as lines:
        for number, whole_line in lines:
            line, _, note = whole_line.partition("$")
            notes += [note] * bool((note and not line.strip()) or "unit" in note.lower())
            if found := re.match(r"\s*include\s+['\"]?([^'\"]+)", line, re.I):
                yield start, card
                start, card, name = number, [""], found[1].strip().replace("\\", "/")
                places = [p for f in (opened[0], path) if (p := f.parent / name).is_file()]
                yield from (
                    _cards(places[0], notes, opened) if places else [(number, [MISSING, name])]
                )
            elif found := _CONTROL.match(line):
                yield start, card
                start, card = number, [" ".join(found[1].upper().split()), found[2].strip()]
            elif line.strip():
                first, fields = _fields(line)
                if first[:1] not in ("", "+", "*"):
                    yield start, card
                    start, card = number, [first.rstrip("* ")]
                card += fields
    yield start, card


def _key(point: str, component: str) -> int:
    if not (0 < int(point) < 2**31 and 0 <= int(component or 0) <= 6):
        raise ValueError(f"point {point} has no component {component}")
    return int(point) * COMPONENTS + int(component or 0)


def _column(fields: list[str]) -> Iterator[tuple[int, int, float, float]]:
    column = _key(fields[1], fields[2])
    for k in range(4, len(fields), 4):
        point, component, real, imaginary = [*fields[k : k + 4], "", "", ""][:4]
        if point:
            yield (
                _key(point, component),
                column,
                fortran_number(real),
                fortran_number(imaginary or "0"),
            )


def _matrix(header: list[str], entries: list[tuple[int, int, float, float]]) -> Dmig:
    form, kind, is_polar = (int(header[k] or 0) for k in (2, 3, 5))
    table = np.array(entries).reshape(-1, 4)
    values, second = table[:, 2], table[:, 3]
    if kind > 2:
        values = values * np.exp(1j * np.radians(second)) if is_polar else values + 1j * second
    symmetry = "symmetric" if form == _SYMMETRIC else "general"
    return Dmig(table[:, :2].astype(np.int64), values, symmetry, form not in _RECTANGULAR)


def _ranges(fields: list[str]) -> list[tuple[int, int]]:
    """Read a list of points, and of ranges written with THRU, as the first and last of each."""
    found, words = list[tuple[int, int]](), iter([field.upper() for field in fields if field])
    for word in words:
        if word == "THRU" and found:
            found[-1] = found[-1][0], int(next(words, ""))
        else:
            found.append((1, 2**31 - 1) if word == "ALL" else (int(word), int(word)))
    return found


def _components(name: str, fields: list[str]) -> list[_Span]:
    """Return what an SPC, ASET or OMIT card lists, in either of its forms."""
    fields = fields[name.startswith("SPC") :]
    if name.endswith("1"):
        return [(*ends, fields[0]) for ends in _ranges(fields[1:])]
    step = 3 if name == "SPC" else 2
    pairs = list(zip(fields[::step], fields[1::step], strict=False))[: 2 if step == 3 else 4]
    return [(int(point), int(point), digits) for point, digits in pairs if point]


def _keys_in(spans: list[_Span], points: Vector) -> Vector:
    """Return the keys of the ascending `points` that are listed. A range may have gaps."""
    listed = np.zeros((len(points), COMPONENTS), bool)
    for first, last, digits in spans:
        rows = slice(*np.searchsorted(points, [first, last + 1]))
        listed[rows, [k for k in range(7) if str(k) in (digits or "0")]] = True
    return np.asarray((COMPONENTS * points[:, None] + np.arange(COMPONENTS))[listed])


class _Collector:
    """What the cards of one deck add up to."""

    def __init__(self) -> None:
        self.grids: list[list[float]] = []
        self.scalars: list[int] = []
        self.permanent: list[str] = []
        self.listed: dict[str, list[_Span]] = {"SPC": [], "OMIT": [], "ASET": []}
        self.headers: dict[str, list[str]] = {}
        self.entries: dict[str, list[tuple[int, int, float, float]]] = {}
        self.others: list[tuple[str, list[str]]] = []
        self.default, self.has_ended = "", False

    def add(self, name: str, fields: list[str]) -> None:
        if name == "DMIG" and fields[1] == "0":
            if fields[0].upper() in self.headers:
                raise ValueError(f"{fields[0]} is defined twice")
            self.headers[fields[0].upper()] = fields
        elif name == "DMIG":
            self.entries.setdefault(fields[0].upper(), []).extend(_column(fields))
        elif name == "ENDDATA":
            self.has_ended = True
        elif name in ("GRID", "GRDSET"):
            if int(fields[1] or 0) or int(fields[5] or 0):
                raise ValueError("it uses other axes than the basic ones")
            if name == "GRDSET":
                self.default = fields[6]
            else:
                self.grids.append([fortran_number(fields[k] or "0") for k in (0, 2, 3, 4)])
                self.permanent.append(fields[6])
        elif name == "SPOINT":
            for first, last in _ranges(fields):
                require_fit("SPOINT", (last - first, 1), 64 * (last - first))
                self.scalars += range(first, last + 1)
        elif name in ("CEND", "BEGIN BULK"):  # the lines above were no cards
            self.others = [card for card in self.others if is_control(card[0])]
        elif name and (not self.has_ended or CONSTRAINTS.fullmatch(name)):
            # Only unnamed rows need these lists, and their count then shows a lost one.
            with suppress(KeyError, ValueError):
                self.listed[name.removesuffix("1")] += _components(name, fields)
            self.others.append((name, fields))


def read_bulk(path: Path) -> Bulk:
    """Return what a deck or a punch file says of points and matrices."""
    require_fit(path.name, (path.stat().st_size, 1), path.stat().st_size)
    notes, deck, remarks = list[str](), _Collector(), list[Remark]()
    opened = list[Path]()
    for number, (name, *fields) in _cards(path, notes, opened):
        try:
            deck.add(name, fields + [""] * 8)
        except ValueError as cause:
            raise ValueError(f"the {name} card at line {number} cannot be used: {cause}") from None
    if orphans := deck.entries.keys() - deck.headers.keys():
        raise ValueError(f"the DMIG {min(orphans)} has no header card")
    for name, fields in deck.others:
        remarks += remarks_on_card(name, fields)
    table, names = np.array(deck.grids).reshape(-1, 4), {name for name, _ in deck.others}
    labels, units = whole(table[:, 0], "a point"), units_of_cards(deck.others, notes)
    scalars = whole(deck.scalars, "a point")
    points = np.union1d(labels, scalars)
    permanent = zip(labels.tolist(), (own or deck.default for own in deck.permanent), strict=True)
    fixed = _keys_in([(k, k, digits) for k, digits in permanent if digits.strip("0")], points)
    omitted = np.append(fixed, _keys_in(deck.listed["SPC"] + deck.listed["OMIT"], points))
    if kept := deck.listed["ASET"]:
        every = _keys_in([(0, 2**31, "0123456")], points)
        omitted = np.append(omitted, np.setdiff1d(every, _keys_in(kept, points)))
    selections = [fields[0] for name, fields in deck.others if name.endswith("2GG")]
    return Bulk(
        Nodes(path.name, labels, table[:, 1:], units, list(dict.fromkeys(remarks))),
        scalars,
        {
            name: _matrix(header, deck.entries.get(name, []))
            for name, header in deck.headers.items()
        },
        set(filter(CONSTRAINTS.fullmatch, names)) | ({"GRID with PS"} if len(fixed) else set()),
        fixed,
        omitted,
        any(map(ROTATING.fullmatch, names)),
        {other.resolve() for other in opened[1:]},
        {word for text in selections for word in re.findall(r"[A-Z]\w*", text.upper())},
    )
