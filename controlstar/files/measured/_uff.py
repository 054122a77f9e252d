"""Frequency responses in a universal file. pyuff parses it; here its datasets are checked."""

import re
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ...core._errors import listed, warn
from ...kernels._blas import Vector
from .._text import beginning
from .._units import FORCE, Dimension, Unit, compound_unit
from .._variable import require_fit
from ._headings import Quantity, direction_named, quantity_named, quantity_of, to_omega
from ._lengths import Lengths
from ._trace import Trace

Dataset: TypeAlias = dict[str, Any]

_FUNCTION, _NODES, _UNITS = 58, (15, 2411), 164
_RESPONSE_FUNCTION = 4

# The codes of an axis: unknown, general, and frequency; and motions and forces by their dimension.
_UNSAID, _FREQUENCY = (0, 1), 18
_DIMENSIONS: dict[int, Dimension] = {
    8: (1, 0, 0),
    11: (1, 0, -1),
    12: (1, 0, -2),
    9: FORCE,
    13: FORCE,
}
_AXES = ("", "x", "y", "z")


def is_uff(path: Path) -> bool:
    """Tell whether a file begins with the delimiter of a dataset, and its number."""
    return bool(re.match(r"\s*-1\s*\n\s*\d+b?\b", beginning(path)))


def _datasets(path: Path) -> list[Dataset]:
    import pyuff

    require_fit(path.name, (path.stat().st_size, 1), path.stat().st_size)
    # pyuff passes over a last dataset that has no end.
    if len(re.findall(rb"    -1(?: {74}|[\r\n]|\Z)", data := path.read_bytes())) % 2 or not (
        data.rstrip(b"\x1a\0 \r\n").endswith(b"-1")
    ):
        raise ValueError("it is cut short, inside a dataset")
    file = pyuff.UFF(str(path))
    names = ("get_dataset_types", "read_datasets")
    if not hasattr(file, names[0]):  # as older versions call them
        names = ("get_set_types", "read_sets")
    types, read = (getattr(file, name) for name in names)
    return [read(int(k)) for k in np.flatnonzero(np.isin(types(), (_FUNCTION, *_NODES, _UNITS)))]


def _distances(sets: list[Dataset], records: list[Dataset], lengths: Lengths) -> Vector | None:
    """Return the distances between the nodes of force and response, if the file places them."""
    nodes = {
        int(label): (np.array(point), system if s["type"] == _NODES[0] else 0)
        for s in sets
        if s["type"] in _NODES
        for label, system, *point in zip(
            s["node_nums"], s["def_cs"], s["x"], s["y"], s["z"], strict=True
        )
    }
    pairs = [(record["ref_node"], record["rsp_node"]) for record in records]
    used = {node for pair in pairs for node in pair}
    # Coordinates in different systems cannot be compared.
    if not nodes.keys() >= used or len({nodes[node][1] for node in used}) > 1:
        return None
    x = np.array([np.linalg.norm(nodes[a][0] - nodes[b][0]) for a, b in pairs])
    if len(x) > 1 and not x.any():
        return None
    system = next((s for s in sets if s["type"] == _UNITS), None)
    return lengths.in_metres(x / system["length"], "m") if system else lengths.in_metres(x, None)


def _unit(record: Dataset, axis: str, system: Dataset, strange: set[str]) -> Unit | None:
    """Return the unit of an axis by its label, or else by its code and the file's system."""
    label = record[f"{axis}_axis_units_lab"].strip()
    if unit := compound_unit(label):
        return unit
    if label.upper() not in ("", "NONE", "-", "1", "SI"):
        strange.add(label)
    if dimension := _DIMENSIONS.get(record[f"{axis}_spec_data_type"]):
        return Unit("", 1 / system["force" if dimension == FORCE else "length"], dimension)
    return None


def _quantity(record: Dataset, system: Dataset, strange: set[str]) -> Quantity | None:
    """Return what the ordinate is, or None if it does not relate a motion and a force."""
    codes = record["ordinate_spec_data_type"], record["orddenom_spec_data_type"]
    kinds = [_DIMENSIONS.get(code) for code in codes]
    if any(code not in (*_UNSAID, *_DIMENSIONS) for code in codes) or (
        all(kinds) and kinds.count(FORCE) != 1
    ):
        return None
    top, bottom = (_unit(record, axis, system, strange) for axis in ("ordinate", "orddenom"))
    if top is None:
        return quantity_named(f"{record['ordinate_axis_units_lab']} {record['ordinate_axis_lab']}")
    if top.dimension[0]:  # else the label gives the whole ratio
        bottom = bottom or Unit("", 1 / system["force"], FORCE)
        a, b, c = (p - q for p, q in zip(top.dimension, bottom.dimension, strict=True))
        top = Unit("", top.size / bottom.size, (a, b, c))
    if not top.dimension[1] or not (found := quantity_of(top)):
        return None
    # If the label contradicts the code, the file does not say.
    coded = {kind[2] + 1 for kind in kinds if kind and kind != FORCE}
    return found if coded <= {found.power} else found._replace(power=None)


def _written(record: Dataset, system: Dataset) -> str:
    """Return the units of the ordinate, for a report."""
    labels = [record[f"{axis}_axis_units_lab"].strip() for axis in ("ordinate", "orddenom")]
    factors = f"units of {1 / system['length']:.4g} m and {1 / system['force']:.4g} N"
    return " over ".join(filter(compound_unit, labels)) or factors * ("type" in system)


def _lines(record: Dataset) -> tuple[Vector, Vector]:
    """Return frequencies and values, without the zeros that may fill the last line."""
    count, values = record["num_pts"], np.asarray(record["data"])
    if not 0 < count <= len(values) < count + 6 or values[count:].any():
        raise ValueError(f"a response declares {count} lines, but holds {len(values)}")
    if record["abscissa_spec_data_type"] not in (*_UNSAID, _FREQUENCY):
        raise ValueError("a response is not a function of frequency")
    x = np.asarray(record["x"], float)[:count]
    return to_omega(x, record["abscissa_axis_units_lab"]), values[:count]


def read_uff(path: Path, lengths: Lengths, decibels: bool | None) -> list[Trace]:
    """Return the frequency responses, and pass over coherences, spectra and time records."""
    sets = _datasets(path)
    functions = [s for s in sets if s["type"] == _FUNCTION]
    if not (records := [s for s in functions if s["func_type"] == _RESPONSE_FUNCTION]):
        kinds = {"time records" if s["func_type"] == 1 else "other functions" for s in functions}
        raise ValueError(
            f"it holds {listed(sorted(kinds)) or 'no dataset 58'}, and no frequency response"
        )
    if not (records := [s for s in records if max(abs(s["rsp_dir"]), abs(s["ref_dir"])) < 4]):
        raise ValueError("its responses are of rotations or moments, not of a motion over a force")
    system = next((s for s in sets if s["type"] == _UNITS), {"length": 1.0, "force": 1.0})
    x, traces, strange = _distances(sets, records, lengths), [], set[str]()
    for k, record in enumerate(records):
        label = record["ordinate_axis_units_lab"]
        is_level = bool(re.search(r"\bdb\b", label, re.I)) if decibels is None else decibels
        if quantity := _quantity(record, system, strange):
            omega, values = _lines(record)
            is_real = values.dtype.kind != "c"
            trace = Trace(
                omega,
                quantity.of(10 ** (values / 20) if is_real and is_level else values),
                quantity.power,
                position=None if x is None else x[k],
                direction=direction_named(f"{record['id1']} {record['id2']}"),
                axes=_AXES[abs(record["rsp_dir"])] + _AXES[abs(record["ref_dir"])],
                nodes=(record["rsp_node"], record["ref_node"]),
                unit=_written(record, system),
                is_bare=is_real and not is_level and decibels is None,
            )
            traces.append(trace)
    others = "are not a motion over a force, but a ratio such as of two accelerations"
    if not traces:
        raise ValueError(f"its responses {others}")
    if len(traces) < len(records):
        warn(f"{len(records) - len(traces)} responses of {path.name} were left out: they {others}")
    if strange:
        warn(f"{path.name} has the unknown unit {listed(sorted(strange))}, which was not converted")
    return traces
