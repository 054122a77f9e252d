"""Units by name: single ones, products such as mm/s/N, and the systems that comments state."""

import math
import re
import unicodedata
from collections.abc import Iterable
from itertools import takewhile
from typing import NamedTuple

GRAVITY = 9.80665
_INCH, _POUND = 0.0254, 0.45359237

# No unit of a response has more. It keeps the size of a damaged label in range.
_MOST_FACTORS = 6

#: The powers of length, mass and time.
Dimension = tuple[int, int, int]
LENGTH, MASS, TIME, FORCE, STRESS = (1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, -2), (-1, 1, -2)


class Unit(NamedTuple):
    """A unit's symbol, its size in SI, and its dimension."""

    name: str
    size: float
    dimension: Dimension


# For each dimension: the symbol, the size, and other spellings.
_SPELLINGS = {
    LENGTH: [
        ("m", 1, "met(er|re)s?|metern"),
        ("mm", 1e-3, "millimet(er|re)s?"),
        ("cm", 1e-2, "[cz]entimet(er|re)s?"),
        ("km", 1e3, "kilomet(er|re)s?"),
        ("μm", 1e-6, "um|microns?|micromet(er|re)s?"),
        ("nm", 1e-9, "nanomet(er|re)s?"),
        ("in", _INCH, "inch(es)?"),
        ("ft", 12 * _INCH, "foot|feet"),
    ],
    MASS: [
        ("kg", 1, "kilogramm?e?s?"),
        ("t", 1e3, "to|tons?|tonnes?|tonnen|mgg|megagrams?"),
        ("Mg", 1e3, "megagramme"),
        ("g", 1e-3, "gramm?e?s?"),
        ("lbm", _POUND, "poundmass"),
        ("slug", _POUND * GRAVITY / (12 * _INCH), "slugs"),
        ("slinch", _POUND * GRAVITY / _INCH, "blob|snail"),
    ],
    TIME: [
        ("s", 1, "secs?|seconds?|sekunden?"),
        ("ms", 1e-3, "msec|milliseconds?"),
        ("μs", 1e-6, "us|microseconds?"),
    ],
    FORCE: [
        ("N", 1, "newtons?"),
        ("mN", 1e-3, "millinewtons?"),
        ("MN", 1e6, "meganewtons?"),
        ("cN", 1e-2, "centinewtons?"),
        ("daN", 10, "decanewtons?"),
        ("kN", 1e3, "kilonewtons?"),
        ("μN", 1e-6, "un|micronewtons?"),
        ("dyn", 1e-5, "dynes?"),
        ("kgf", GRAVITY, "kp|kilogramf"),
        ("lbf", _POUND * GRAVITY, "lbs?|pounds?|poundf"),
        ("kip", 1000 * _POUND * GRAVITY, "kips"),
        ("pdl", _POUND * 12 * _INCH, "poundals?"),
    ],
    STRESS: [
        ("Pa", 1, "pascals?"),
        ("kPa", 1e3, "kilopascals?"),
        ("MPa", 1e6, "megapascals?"),
        ("GPa", 1e9, "gigapascals?"),
        ("psi", _POUND * GRAVITY / _INCH**2, "psia"),
        ("ksi", 1000 * _POUND * GRAVITY / _INCH**2, "kpsi"),
    ],
}
_UNITS = [
    (Unit(name, size, dimension), re.compile(f"{name}|{others}", re.I))
    for dimension, rows in _SPELLINGS.items()
    for name, size, others in rows
]


def unit_named(word: str) -> Unit | None:
    """Return the unit with this symbol, or else with this name in any letter case."""
    word = unicodedata.normalize("NFKC", word)
    exact = (unit for unit, _ in _UNITS if unit.name == word)
    return next(exact, None) or next((unit for unit, rule in _UNITS if rule.fullmatch(word)), None)


def compound_unit(text: str) -> Unit | None:
    """Read a product or quotient, such as (m/s²)/N or m/Ns. Here g is standard gravity."""
    plain = unicodedata.normalize("NFKC", re.sub("Â?[²\ufffd]+", "2", text)).replace("−", "-")
    plain = re.sub(r"\b(k?N)s(?![a-z])", r"\1 s", re.sub(r"\((-?\d)\)", r"\1", plain), flags=re.I)
    plain = re.sub(r"\bms(?=\^?-[12])", "m s", plain)
    # Each level of brackets has the sign of its whole, and that of the present factor.
    levels, factors = [(1, 1)], list[tuple[Unit, int]]()
    for word, power, mark in re.findall(r"([^\W\d_]+)(?:\^|\*\*)?(-?\d)?|([^\s*·.⋅])", plain):
        whole, sign = levels[-1]
        if word:
            unit = Unit("g", GRAVITY, (1, 0, -2)) if word in ("g", "G") else unit_named(word)
            if unit is None:
                return None
            factors.append((unit, sign * int(power or 1)))
        elif mark in "([":
            levels.append((sign, sign))
        elif mark in ")]" and len(levels) > 1:
            levels.pop()
        elif mark == "/":
            levels[-1] = whole, -whole
        elif mark != "1":
            return None
    if not 0 < len(factors) <= _MOST_FACTORS or any(abs(power) > 3 for _, power in factors):
        return None
    a, b, c = (sum(unit.dimension[k] * power for unit, power in factors) for k in range(3))
    return Unit(text.strip(), math.prod(unit.size**power for unit, power in factors), (a, b, c))


class Statement(NamedTuple):
    """What a file or its user says of a system of units. It has no units if that is unclear."""

    text: str
    units: tuple[Unit, ...] = ()

    @property
    def length(self) -> Unit | None:
        """The unit of length, if it is stated."""
        return next((unit for unit in self.units if unit.dimension == LENGTH), None)


# Words that may stand between the units of a statement.
_FILLERS = re.compile(
    "metric|and|und|are|is|in|for|of|the|used?|system|consistent|model|deck|file|all|base|throughout"
    "|lengths?|länge|mass|masse|time|zeit|forces?|kraft|stress|pressure|density|modulus"
    "|temperature|k|c|f|deg|celsius|kelvin|rad|hz|j|mj",
    re.I,
)
_NAMED_SYSTEMS = {"SI": "m kg s", "MKS": "m kg s", "CGS": "cm g s", "MMNS": "mm N s"}
_UNITS_WORD = r"\b(?:units?|einheit(?:en)?(?:system)?)\b"
_TWO_WORDS = r"(milli|centi|kilo)[- ](?=newton)|(pound|kilogram) (?=f\b)"
_INCH_WORD = r"\bin\b\s*([-,;/)\]]|$)|\bin lb"
_BASE = r"\W*(length|mass|time|force)\s*[:=]"
_UNCLEAR = r"[\s\w]*?\b(units|einheiten|unit system)\s*[:=]\s*\S"
_LENGTH = "(mm|cm|[μu]m|m|in|inch(?:es)?|ft|millimet(?:er|re)s?|met(?:er|re)s?)"
_LABELLED = rf"(?:[(\[]|\b[xyz] ?[_/] ?|\b(?:length|position|distance)[_/]|\sin\s){_LENGTH}"
_ROW_OF_UNITS = rf"\b{_LENGTH}[,;\t ]+\1"


def listed_units(text: str) -> tuple[tuple[Unit, ...], bool]:
    """Return the units with which a text begins, and whether it holds nothing else."""
    text = re.sub(_TWO_WORDS, r"\1\2", unicodedata.normalize("NFKC", text), flags=re.I)
    text = re.sub(r"\bUS\b|^\s*to\s+(?=\w)", " ", text)  # neither microseconds nor tonnes
    words = re.findall(r"[^\W\d_]+|(?<![\w^])\d", text)
    known = list(takewhile(lambda w: unit_named(w) or _is_filler(w), words))
    units = [unit for word in known if word.lower() != "in" and (unit := unit_named(word))]
    named = [_NAMED_SYSTEMS[word.upper()] for word in known if word.upper() in _NAMED_SYSTEMS]
    if not any(unit.dimension == LENGTH for unit in units):  # Abaqus has an "SI (mm)"
        is_inch = "in" in map(str.lower, known) and re.search(_INCH_WORD, text, re.I)
        more = named[0].split() if named else ["in"] * bool(is_inch)
        units += filter(None, map(unit_named, more))
    if any(unit.name == "mm" for unit in units):  # upper case hides a millinewton
        units = [Unit("mN", 1e-3, FORCE) if unit.name == "MN" else unit for unit in units]
    return tuple(dict.fromkeys(units)), len(known) == len(words)


def _is_filler(word: str) -> bool:
    return bool(_FILLERS.fullmatch(word)) or word.upper() in _NAMED_SYSTEMS


def _statement(line: str) -> tuple[int, Statement] | None:
    """Return what a comment states, and its rank: a system, a part of one, or one quantity."""
    before, *after = re.split(_UNITS_WORD, line, maxsplit=1, flags=re.I)
    units, is_all = listed_units(before)
    units = (units if is_all else ()) + (listed_units(after[0])[0] if after else ())
    found, count = Statement(line, units), len({unit.dimension for unit in units})
    if count > 2:
        return 3, found
    if units and after:  # a quotient, as in N/mm, may be the unit of just one value
        return 1 if "/" in line else 2, found
    if units and "/" not in line and ((count > 1 and found.length) or re.match(_BASE, line, re.I)):
        return 2, found
    return (0, found) if re.match(_UNCLEAR, line, re.I) else None


def stated_units(comments: Iterable[str]) -> Statement | None:
    """Find statements like "Units: mm, t, s", "SI units" or "N-mm-s", and join the fullest."""
    lines = dict.fromkeys(comment.strip("*$#%! \t")[:200] for comment in comments)
    ranked = list(filter(None, map(_statement, lines)))
    if not ranked:
        return None
    best = max(rank for rank, _ in ranked)
    found = [statement for rank, statement in ranked if rank == best]
    units = tuple(dict.fromkeys(unit for statement in found for unit in statement.units))
    return Statement("; ".join(statement.text for statement in found[:4]), units)


def units_of_headings(headings: Iterable[str]) -> Statement | None:
    """Return a statement in a table's headings, or the length in a label like "X Location (mm)"."""
    lines = [unicodedata.normalize("NFKC", line) for line in headings]
    stated = stated_units(lines)
    for pattern in _LABELLED, _ROW_OF_UNITS:
        found = re.search(pattern + r"(?![\w/^])", "\n".join(lines), re.I)
        if found and (unit := unit_named(found[1])) and not (stated and stated.length == unit):
            return Statement(unit.name, (unit,))
    return stated
