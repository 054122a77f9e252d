"""What a heading, a label or the name of a file says of a response."""

import re
from typing import NamedTuple

import numpy as np

from ...kernels._blas import Vector
from .._units import Unit, compound_unit


def word(pattern: str) -> re.Pattern[str]:
    """Match whole words in any letter case. An underscore or a digit ends a word."""
    return re.compile(rf"(?<![^\W\d_])(?:{pattern})(?![^\W\d_])", re.I)


FREQUENCY = re.compile(
    r"\W*(f(?![a-z])|fr[eé]q|k?hz|omega|ω|w$|band|terz)|.*(?<![a-z/])k?hz\W*$", re.I
)
DISTANCE = re.compile(
    r"dist|abstand|entfernung|offset|(?<![a-z])(pos(ition|\b|_)|x(?![a-z]))", re.I
)
POINT = word(r"nodes?|knoten|points?|(mess)?punkt|p|pt|mp|id|no|nr|number|name|label|ch(annel)?")
REMARK = word(r"remarks?|comments?|notes?|bemerkung(en)?|kommentar|date|datum|time|coh\w*|koh\w*")
COUNTER = re.compile(r"(unnamed: 0|index|idx|line|row|n[or]?\.?|id|#|)$", re.I)
COHERENCE = word(r"coh(erences?)?|koh[aä]e?renz")
LEVEL = word("db")
_REAL, _IMAGINARY = word(r"re(al(teil| ?part)?)?"), word(r"im(ag(in[\w\ufffd]+)?)?( part)?")
_PHASE = word(r"phase\w*|angle|arg|phi|winkel|deg")
_MAGNITUDE = word(r"abs|mag(nitude)?|amp(litude)?|betrag|modulus")
_DIRECTIONS = {
    "vertical": word(r"vert(i[ck]al)?"),
    "lateral": word(r"lat(eral)?|horizontal|transverse|quer"),
}
_HIT = re.compile(r"(hit|run|rep(eat)?|take|schlag|trial)[ _#-]*\d+|(?<=m)\.\d+$| \(\d+\)$", re.I)
BAYS = r"bays?|spans?|sleepers?(?:[ _]spacings?)?|spacings?|schwellen(?:f[aä]cher|fach|abst\w+)"
_NUMBER = r"\d+(?:[.,]\d+)?(?:e[-+]?\d+)?"
PLACE = re.compile(
    rf"(?:(?<![\w.^/-])(?P<sign>-)|(?<![\d.^/]))(?P<number>{_NUMBER})[ _]?[(\[]?"
    rf"(?P<unit>(?:[mc]?m|met(?:er|re)s?|in|ft|{BAYS})(?![a-z/]))?",
    re.I,
)

# How words name the motion, by the power of iω that makes a velocity of it.
_MOTIONS = {
    -1: r"acc(?!ord|ept|ess|ura|ount)|inertance|beschl|akzel|s\^?[2²\ufffd]|s\^?-2|\bg\b",
    0: r"mobilit|veloc|schnelle|geschw|admit+an|m/s|m/\(?n[ *·]?s",
    1: r"recept|complian|displ|nachgieb|m/n\b",
}
_INVERSES = {-1: r"(apparent|dynamic)[ _]mass", 0: r"impedan", 1: r"dynamic[ _]stiffness"}


class Quantity(NamedTuple):
    """The power of iω that makes velocities, the size of the unit, and whether force is on top."""

    power: int | None = None
    size: float = 1
    is_inverse: bool = False

    def of(self, values: Vector) -> Vector:
        """Return motion over force, in SI."""
        values = values * self.size
        return (
            np.where(values == 0, 0, 1 / np.where(values == 0, 1, values))
            if self.is_inverse
            else values
        )


def quantity_of(unit: Unit) -> Quantity | None:
    """Return what has this unit, if it is a motion, a motion over a force, or the inverse."""
    length, mass, time = unit.dimension
    power = {(0, -1): time - 1, (0, 1): -1 - time, (1, 0): time + 1}.get((length, mass))
    return Quantity(power, unit.size, mass == 1) if power in _MOTIONS else None


def quantity_named(text: str) -> Quantity:
    """Return the quantity that words name."""
    for is_inverse, rules in (True, _INVERSES), (False, _MOTIONS):
        for power, rule in rules.items():
            if re.search(rule, text, re.I):
                return Quantity(power, 1, is_inverse)
    return Quantity()


def direction_named(text: str) -> str | None:
    """Return "vertical" or "lateral", if the text names just one."""
    found = [name for name, rule in _DIRECTIONS.items() if rule.search(text)]
    return found[0] if len(found) == 1 else None


def direction_coded(code: str) -> tuple[str | None, str]:
    """Return the direction and the axes that a word or a letter gives."""
    code = code.lower().strip("+- ")
    named = {"v": "vertical", "l": "lateral"}.get(code) or direction_named(code)
    return named, "" if named else 2 * code[:1] if code in "xyz" else ""


def words_in(label: str) -> str:
    """Return what a label says beside its numbers and its unit of length."""
    return " ".join(re.findall(r"[^\W\d_]+", PLACE.sub(" ", label).lower()))


def to_omega(values: Vector, label: str) -> Vector:
    """Return in rad/s frequencies that are in Hz, unless their label says otherwise."""
    if re.search(r"rpm|cpm|/min|time|zeit|\[m?s\]|\(m?s\)", label, re.I):
        raise ValueError(f"its frequencies must be in Hz, kHz or rad/s, but are headed {label!r}")
    if re.search("hz", label, re.I) or not re.search("rad|omega|ω|^w$", label, re.I):
        return values * (2e3 if re.search("khz", label, re.I) else 2) * np.pi
    return values


class Heading(NamedTuple):
    """The parts of a heading."""

    #: "real", "imaginary", "phase", or "" for a magnitude or a complex value.
    part: str
    quantity: Quantity
    #: The unit as written: the first if it is not that of a response, the second if it is.
    strange_unit: str
    unit: str
    is_level: bool
    direction: str | None
    #: What remains, which names the point.
    label: str


def parsed(text: str) -> Heading:
    """Take a heading apart."""
    text = text.replace("\ufffdm", "μm")  # as Windows encodes it
    whole, reference = text, 1.0
    if found := re.search(
        rf"(?<=db)[ ,(]*(?:re|ref|rel)\b[. =]*({_NUMBER})(?:\^(-?\d\d?))?", text, re.I
    ):
        reference = float(found[1].replace(",", ".")) ** int(found[2] or 1)
        text = text.replace(found[0], " ")
    quantity, strange, stated = quantity_named(text), "", ""
    bracketed = re.findall(r"\[(?:dB)?([^\[\]]*/[^\[\]]*)\]", text)
    for written in bracketed or re.findall(
        r"(?:\((?=\w+ ?/))?[^\s\[\]]*[\w)²\ufffd]/[^\s\[\],]+(?: s\b\)?)?", text
    ):
        unit = compound_unit(re.sub(r"^[^(/]*[a-z]{4}_?(?=\()", "", written.strip(), flags=re.I))
        if unit and (known := quantity_of(unit)):
            quantity, stated, text = known, unit.name, text.replace(written, " ")
        elif unit or bracketed or re.search(r"\b(m?V|Pa|EU)\b", written):
            strange, text = written.strip(), text.replace(written, " ")
    rules = {"imaginary": _IMAGINARY, "phase": _PHASE, "real": _REAL}
    part = next((name for name, rule in rules.items() if rule.search(text)), "")
    for rule in *rules.values(), _MAGNITUDE, LEVEL, _HIT, *_DIRECTIONS.values():
        text = rule.sub(" ", text)
    return Heading(
        part,
        quantity._replace(size=quantity.size * reference),
        strange,
        stated,
        bool(LEVEL.search(whole)),
        direction_named(whole),
        " ".join(re.sub(r"[(\[]\s*[)\]]", "", text).split())
        .strip("_ ")
        .removeprefix("- ")
        .rstrip("_- "),
    )
