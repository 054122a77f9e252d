"""Distances along the rail in metres, from the units that a file or its user states."""

import re
from dataclasses import dataclass, field

import numpy as np
from control import ControlArgument

from ...kernels._blas import Vector
from .._units import LENGTH, unit_named, units_of_headings
from ._headings import BAYS, PLACE, POINT, direction_named

_THOUSANDS = re.compile(r"(^[1-9]\d?(?= )|(?<!\d)[1-9]\d?(?! ))[., '’](\d{3} ?mm)")

# In m. The standard's grid ends near 40 m, so a longer one without a unit is in another.
_LONGEST_GRID = 500


@dataclass(frozen=True)
class Lengths:
    """What the caller says of distances: the length of a bay, and the unit where none is stated."""

    spacing: float | None = None
    unit: str | None = None
    #: Whether the caller has other distances, so that the file's only tell its points apart.
    is_overridden: bool = False
    #: The units that were met, for a report.
    met: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        if self.spacing is not None and not 0 < self.spacing < np.inf:
            raise ControlArgument(f"spacing= must be positive and finite, but is {self.spacing}")

    def unit_in(self, label: str, notes: str = "") -> str | None:
        """Return the unit of a column of distances, as it is written."""
        if re.search(rf"([(\[/_]|\bin |^)\s*({BAYS})\s*[)\]]?$", label, re.I):
            return "bays"
        words = re.findall(r"[(\[]\s*(?:in )?([^\W\d][^)\]]*?)\s*[)\]]", label)
        # One unknown word in brackets may be a unit; several are a remark.
        if words := [w for w in words if " " not in w and not direction_named(w)]:
            return str(next(filter(unit_named, words), words[0]))
        last = re.search(r"[ _/]([^\W\d_]+)$|[a-z](M|[CM]m)$", label)
        unit = last and unit_named((last[1] or last[2]).lower())
        if unit and unit.dimension == LENGTH:
            return unit.name
        if re.search(rf"([(\[]|\bin )({BAYS})\b", notes, re.I):
            return "bays"
        stated = units_of_headings([label]) or units_of_headings(notes.splitlines())
        return stated.length.name if stated and stated.length else None

    def in_metres(self, values: Vector, unit: str | None) -> Vector:
        """Convert distances whose `unit` the file may have stated."""
        if self.is_overridden:
            return values
        if not np.isfinite(values).all() or values.dtype.kind == "c":
            raise ValueError("its distances must be real and finite")
        self.met.add(unit or self.unit or "m (none is stated)")
        if (name := unit or self.unit) is None:
            if (reach := abs(values).max()) > _LONGEST_GRID:
                raise ValueError(
                    f"its distances have no unit, and in m would reach {reach / 1e3:.3g} km. Pass "
                    "units='mm', or whichever it is"
                )
            return values
        if re.fullmatch(BAYS, name, re.I):
            if self.spacing is None:
                raise ValueError("its distances are in sleeper bays. Pass spacing= in m")
            return values * self.spacing
        if not (known := unit_named(name)) or known.dimension != LENGTH:
            raise ValueError(f"its distances are in {name!r}, which is no known unit of length")
        return values * known.size

    def in_labels(self, labels: list[str], notes: str = "") -> Vector | None:
        """Return the distances in headings like "0.15 m", unless they only number the points."""
        labels = [_THOUSANDS.sub(r"\1\2", label) for label in labels]
        found = [
            max(PLACE.finditer(label), key=_likeness, default=None) if label else None
            for label in labels
        ]
        if not (places := [match for match in found if match]) or len(places) < len(labels):
            return None
        x = np.array([float((m["sign"] or "") + m["number"].replace(",", ".")) for m in places])
        units = [match["unit"] for match in places]
        if not any(units):
            distinct = np.unique(x)
            is_named = any(POINT.search(m.string) or not _likeness(m)[2] for m in places)
            is_counted = (np.diff(distinct) == 1).all() and len(x) > 1
            if (x == x.round()).all() and (is_named or is_counted or distinct[0] > 0):
                return None
            return self.in_metres(x, self.unit_in(labels[0], notes))
        usual = next(filter(None, units))
        return np.concatenate([self.in_metres(x[[k]], u or usual) for k, u in enumerate(units)])


def _likeness(match: re.Match[str]) -> tuple[bool, bool, bool]:
    """Rank the numbers in a label: a distance has a unit or decimals, and stands by itself."""
    before = match.string[: match.start()]
    return bool(match["unit"]), not match["number"].isdigit(), not before[-1:].isalpha()
