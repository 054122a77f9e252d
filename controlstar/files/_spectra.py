"""Frequency responses in a table: a column or two for each position, or a row for each line."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..kernels._blas import Matrix, Vector
from ._table import cells_of, read_table, unit_of_length

METRES = {None: 1.0, "m": 1.0, "cm": 0.01, "mm": 0.001}

# How headings and units name the motion, by the power of iω that makes a velocity of it.
_MOTIONS = {
    -1: r"acc|inertance|beschl|s\^?[2²\ufffd]|s\^?-2|\bg\b",
    0: r"mobilit|veloc|schnelle|geschw|m/s|m/\(?n[ *·]?s",
    1: r"recept|complian|displ|m/n\b",
}

_REAL, _IMAGINARY, _PHASE = (
    rf"(?<![a-z]){word}(?![a-z])" for word in ("re(al)?", "im(ag(inary)?)?", "(phase|angle|arg)")
)
_POSITION = r"(?<![\w.^/-])-?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?|(?<=[a-z]_)\d+(?:\.\d+)?"


class Spectra(NamedTuple):
    """Frequencies in rad/s, a row of values for each position, and what the file says of them."""

    omega: Vector
    values: Matrix
    positions: Vector | None
    #: The power of iω that makes velocities of the values.
    power: int | None


def motion_in(text: str) -> int | None:
    """Return the power of iω for the quantity that a label names."""
    return next((power for power, rule in _MOTIONS.items() if re.search(rule, text, re.I)), None)


def to_omega(values: Vector, label: str) -> Vector:
    """Return in rad/s frequencies that are in Hz, unless their label says otherwise."""
    if re.search("hz", label, re.I) or not re.search("rad|omega|ω", label, re.I):
        return values * (2e3 if re.search("khz", label, re.I) else 2) * np.pi
    return values


def _combined(columns: Matrix, names: list[str], notes: str) -> tuple[Matrix, list[str]]:
    """Join real and imaginary parts or magnitudes and phases, and undo decibels."""

    def called(pattern: str) -> Vector:
        return np.array([bool(re.search(pattern, name, re.I)) for name in names])

    imaginary, phase, levels = called(_IMAGINARY), called(_PHASE), called(r"\bdb\b|_db\b")
    first = ~(imaginary | phase | called("coh"))
    values = columns[:, first]
    if levels.any() or re.search(r"\bdb\b", notes, re.I):
        values = 10 ** (values / 20)
    if (second := imaginary | phase).any():
        if second.sum() != first.sum():
            raise ValueError("each imaginary part or phase needs a real part or magnitude")
        radians = np.where(called("rad")[second], 1, np.pi / 180) * columns[:, second]
        values = np.where(
            imaginary[second], values + 1j * columns[:, second], values * np.exp(1j * radians)
        )
    elif called(_REAL + r"(?!\.? ?[\d.])").any():
        raise ValueError("it has real parts, but no imaginary ones")
    return values, [name for name, kept in zip(names, first, strict=True) if kept]


def _in_metres(values: Vector, label: str) -> Vector:
    unit = unit_of_length([label]) or next(iter(re.findall(r"\d ?([mc]m)\b(?!/)", label)), None)
    if unit not in METRES:
        raise ValueError(f"its positions are in {unit}, but must be in m, cm or mm")
    return values * METRES[unit]


def _headed_positions(names: list[str]) -> Vector | None:
    """Return the distances in the headings, unless those only count the columns."""
    found = [re.search(_POSITION, name, re.I) for name in names]
    x = np.array([float(match[0].replace(",", ".")) for match in found if match])
    has_unit = re.search(r"\d ?[mc]?m\b(?!/)", names[0])
    if len(x) < len(names) or (len(x) > 1 and (np.diff(x) == 1).all() and not has_unit):
        return None
    return _in_metres(x, names[0])


def _pivoted(omega: Vector, x: Vector, values: Vector) -> tuple[Vector, Matrix, Vector]:
    (lines, column), (places, row) = (np.unique(v, return_inverse=True) for v in (omega, x))
    if len(np.unique(row * len(lines) + column)) != len(values) or len(values) != len(lines) * len(
        places
    ):
        raise ValueError("it must have one row for each position at each frequency")
    table = np.empty((len(places), len(lines)), values.dtype)
    table[row, column] = values
    return lines, table, places


def read_spectra(path: Path) -> Spectra:
    """Return the responses in a table. They are mobilities, unless a heading says otherwise."""
    table, headings = read_table(path, labelled=True)
    width, names, notes = table.shape[1], [""] * table.shape[1], list(headings)
    for heading in headings:  # a row of names may have a row of units below it
        is_title = heading != headings[-1] and not re.search("[\t;,]", heading)
        if len(cells := cells_of(heading.lstrip("#% "))) == width and not is_title:
            names = [f"{name} {cell}".strip() for name, cell in zip(names, cells, strict=True)]
            notes.remove(heading)
    names[0] = names[0] or "".join(cells_of(line)[0] for line in headings[-1:])
    if width < 2:
        raise ValueError("it must have a column of frequencies, and then the responses")
    power = motion_in(" ".join(names[1:]))
    power = (motion_in(" ".join(notes)) or 0) if power is None else power
    placing = [
        k for k, name in enumerate(names) if re.match(r"(pos|dist|x\b|x_m|abstand)\D*$", name, re.I)
    ]
    if not placing:
        values, kept = _combined(table[:, 1:], names[1:], " ".join(notes))
        return Spectra(
            to_omega(table[:, 0].real, names[0]), values.T, _headed_positions(kept), power
        )
    place, line = placing[0], int(placing[0] == 0)
    x, rest = (
        _in_metres(table[:, place].real, names[place]),
        np.delete(np.arange(width), [place, line]),
    )
    if not re.match("f|hz|omega|ω", names[line], re.I) or not len(rest):
        raise ValueError("beside its column of positions it must have one of frequencies")
    values, _ = _combined(table[:, rest], [names[k] for k in rest], " ".join(notes))
    if values.shape[1] != 1:
        raise ValueError("with a column of positions, it must have one response in each row")
    return Spectra(*_pivoted(to_omega(table[:, line].real, names[line]), x, values[:, 0]), power)
