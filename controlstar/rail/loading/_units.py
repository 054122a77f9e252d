"""From any consistent system of units to SI."""

import math
from typing import Any, NamedTuple

import numpy as np
from control import ControlArgument
from scipy import sparse
from scipy.spatial import KDTree

from ...core._errors import warn
from ...files._units import FORCE, LENGTH, MASS, STRESS, TIME, Statement, Unit, listed_units
from ...files._variable import Variable, units_of
from ...kernels._blas import Matrix, Vector

# No cell of a track is so many metres across.
_HUGE = 20

# The mass in a solid cell's bounding box, in kg/m³: a tenth of a rail's, and over any solid's.
_DENSITIES = 200, 25_000

# In m/s. Sound is faster in any dense solid, but not if milliseconds are taken for seconds.
_SLOWEST_SOUND = 100

# What a length alone stands for.
_USUAL = {"m": "kg", "mm": "t"}

# In seconds. With kilograms, newtons and millimetres the unit of time would be none of these.
_TIMES = 1, 1e-3, 1e-6

# With millimetres these go with milliseconds as often as with seconds.
_EITHER_TIME = {"kg", "g", "kN", "GPa"}


class Units(NamedTuple):
    """The metres in the file's lengths; and the SI in the length, mass and time of its matrices."""

    lengths: float = 1.0
    length: float = 1.0
    mass: float = 1.0
    time: float = 1.0
    #: For a report: the units, and who says so.
    description: str = "m, kg, s (assumed)"

    def in_si(self, role: str, A: Any, directions: Vector | None) -> Any:
        """Convert a mass, a viscous damping or a stiffness. A moment shrinks with its arm."""
        if self[1:4] == (1, 1, 1):
            return A
        A = sparse.coo_array(A, dtype=np.result_type(A.dtype, float), copy=True)
        turns = np.zeros(A.shape[0]) if directions is None else 1.0 * np.isin(directions, (3, 4, 5))
        rates = {"M": 0, "D": 1}.get(role[0], 2)
        A.data *= self.mass / self.time**rates * self.length ** (turns[A.row] + turns[A.col])
        return sparse.csr_array(A)


def _solved(units: tuple[Unit, ...]) -> Vector | None:
    """Return the length, mass and time that some units determine, or None if one stays open."""
    powers = np.reshape([unit.dimension for unit in units], (-1, 3))
    if len(powers) < 3 or np.linalg.matrix_rank(powers) < 3:
        return None
    sizes = np.linalg.lstsq(powers, np.log([unit.size for unit in units]), rcond=None)[0]
    return np.array([float(f"{size:.13g}") for size in np.exp(sizes)])


def _fits(units: tuple[Unit, ...], sizes: Vector) -> bool:
    return all(
        math.isclose(np.prod(sizes**unit.dimension), unit.size, rel_tol=1e-9) for unit in units
    )


def _system(statement: Statement) -> Vector:
    """Return the SI in its length, mass and time. Seconds are understood, where they are usual."""
    units, names = statement.units, {unit.name for unit in statement.units}
    if (sizes := _solved(units)) is None:
        has_mass = any(unit.dimension in (MASS, FORCE, STRESS) for unit in units)
        has_time = any(unit.dimension == TIME for unit in units)
        length = statement.length.name if statement.length else ""
        mass = "" if has_mass or names - {length, "s"} else _USUAL.get(length, "")
        time = "" if has_time or ("mm" in names and names & _EITHER_TIME) else "s"
        sizes = _solved(units := units + listed_units(f"{mass} {time}")[0])
    if sizes is None:
        raise ValueError("which is not all of length, mass or force, and time")
    if not _fits(units, sizes) or not np.isclose(sizes[2], _TIMES, rtol=1e-9, atol=0).any():
        raise ValueError("which is not a consistent system")
    return sizes


def given_units(units: object) -> Statement:
    """Read the argument `units`."""
    found, is_all = listed_units(units) if isinstance(units, str) else ((), False)
    statement = Statement(str(units), found if is_all else ())
    try:
        _system(statement)
    except ValueError as cause:
        raise ControlArgument(
            f"Unknown units {units!r}, {cause}; choose 'm', 'mm', or a system like 'mm,kg,ms'"
        ) from None
    return statement


def find_units(
    given: Statement | None,
    lengths: list[Variable],
    points: Matrix | None,
    size: float,
    K: Any,
    M: Any,
) -> Units:
    """Return the units that the user or the headings of `lengths` state, and by default SI."""
    stated = {_speaker(v): found for v in lengths if (found := units_of(v))}
    source, statement = ("units=", given) if given else _only_statement(stated)
    if statement is None:
        if size > _HUGE:
            warn(
                f"the cell is {size:g} m across. If it is in millimetres, tonnes and newtons, pass "
                "units='mm'; if not, units='m'."
            )
        return Units()
    try:
        sizes = _system(statement)
    except ValueError as cause:
        raise ValueError(
            f"{source} says {statement.text!r}, {cause}. Pass the whole system, as units='mm,t,s'"
        ) from None
    for other, said in stated.items():
        if not _fits(said.units, sizes) and (not given or _is_consistent(said)):
            raise ValueError(f"{source} says {statement.text} but {other} says {said.text}")
    length, mass, time = sizes.tolist()
    units = Units(length, length, mass, time, f"{_named(sizes)} (from {source})")
    is_bare = [unit.name for unit in statement.units] == ["mm"]
    return _checked(units, points, K, M, given is None) if is_bare else units


def _speaker(lengths: Variable) -> str:
    return "the deck" if lengths.program not in ("", "ANSYS") else f"the heading of {lengths.name}"


def _only_statement(stated: dict[str, Statement]) -> tuple[str, Statement | None]:
    """Return the fullest statement. One that leaves the length open must at least agree with SI."""
    if not stated:
        return "", None
    source = max(stated, key=lambda source: len(stated[source].units))
    said = stated[source]
    if said.length or (len(said.units) > 1 and _is_system(said)):
        return source, said
    if not (said.units and _fits(said.units, np.ones(3))):
        warn(f"{source} says {said.text!r}, which is not understood. Pass units=.")
    return source, None


def _is_system(statement: Statement) -> bool:
    try:
        _system(statement)
    except ValueError:
        return False
    return True


def _is_consistent(statement: Statement) -> bool:
    """A statement that contradicts itself, or has no length, cannot contradict the user."""
    dimensions = [unit.dimension for unit in statement.units]
    is_partial = len(set(dimensions)) == len(dimensions) and _solved(statement.units) is None
    return _is_system(statement) or (is_partial and LENGTH in dimensions)


def _named(sizes: Vector) -> str:
    names = listed_units("m mm cm um inch ft kg t g slug slinch s ms us N mN kN lbf")[0]
    fitting = {unit.dimension: unit.name for unit in names if _fits((unit,), sizes)}
    return ", ".join(fitting[d] for d in (LENGTH, MASS, TIME, FORCE) if d in fitting)


def _checked(units: Units, points: Matrix | None, K: Any, M: Any, is_from_heading: bool) -> Units:
    """Hold a bare "mm" against the mass of a solid: a post-processor may show SI in mm."""
    if points is None or points.shape[1] != 3:
        return units
    places = np.unique(points.real, axis=0) * units.lengths
    volume = float(np.prod(np.ptp(places, axis=0)))
    if not _DENSITIES[0] * volume < abs(M.sum()) / 3 < _DENSITIES[1] * volume:
        return units
    spacing = np.median(KDTree(places).query(places, 2)[0][:, 1])
    sound = spacing * math.sqrt(abs(K.diagonal()).sum() / abs(M.diagonal()).sum())
    if is_from_heading and sound > _SLOWEST_SOUND:
        return Units(units.lengths, description="lengths in mm, and matrices in SI (by their mass)")
    warn(
        "the cell is read in mm, tonnes and seconds, but has the mass of a solid in kilograms. "
        "Pass the whole system, as units='mm,t,s', units='mm,kg,s' or units='mm,kg,ms'."
    )
    return units
