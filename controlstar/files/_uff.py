"""Frequency responses in a universal file. pyuff parses it; here its datasets are checked."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ..core._errors import listed
from ..kernels._blas import Vector
from ._spectra import Spectra, motion_in, to_omega
from ._text import beginning
from ._variable import require_fit

_FUNCTION, _NODES, _UNITS = 58, (15, 2411), 164
_RESPONSE_FUNCTION = 4

# The codes for displacement, velocity and acceleration, with the powers of iω for a velocity.
_MOTIONS = {8: 1, 11: 0, 12: -1}

_GRAVITY = 9.80665


def is_uff(path: Path) -> bool:
    """Tell whether a file begins with the delimiter of a dataset, and its number."""
    return bool(re.match(r"\s*-1\s*\n\s*\d+b?\b", beginning(path)))


def _datasets(path: Path) -> list[dict[str, Any]]:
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


def _positions(sets: list[dict[str, Any]], records: list[dict[str, Any]]) -> Vector | None:
    """Return the distances between the nodes of force and response, if the file places them."""
    per_metre = next((s["length"] for s in sets if s["type"] == _UNITS), 1.0)
    nodes = {
        int(label): np.array(point) / per_metre
        for s in sets
        if s["type"] in _NODES
        for label, *point in zip(s["node_nums"], s["x"], s["y"], s["z"], strict=True)
    }
    pairs = [(record["ref_node"], record["rsp_node"]) for record in records]
    if not nodes.keys() >= {node for pair in pairs for node in pair}:
        return None
    return np.array([np.linalg.norm(nodes[force] - nodes[response]) for force, response in pairs])


def _motion(record: dict[str, Any]) -> int | None:
    label = f"{record['ordinate_axis_units_lab']} {record['ordinate_axis_lab']}"
    return _MOTIONS.get(record["ordinate_spec_data_type"], motion_in(label))


def _values(record: dict[str, Any]) -> Vector:
    if len(record["data"]) != record["num_pts"]:
        raise ValueError(
            f"a response declares {record['num_pts']} lines, but holds {len(record['data'])}"
        )
    unit = re.search(r"\b(g|mm)\b", record["ordinate_axis_units_lab"], re.I)
    return np.asarray(
        record["data"] * ({"g": _GRAVITY, "mm": 1e-3}[unit[1].lower()] if unit else 1)
    )


def read_uff(path: Path) -> Spectra:
    """Return the frequency responses, and pass over coherences, spectra and time records."""
    sets = _datasets(path)
    functions = [s for s in sets if s["type"] == _FUNCTION]
    if not (records := [s for s in functions if s["func_type"] == _RESPONSE_FUNCTION]):
        kinds = {"time records" if s["func_type"] == 1 else "other functions" for s in functions}
        raise ValueError(
            f"it holds {listed(sorted(kinds)) or 'no dataset 58'}, and no frequency response"
        )
    values, first = [_values(record) for record in records], records[0]
    if not all(np.array_equal(record["x"], first["x"]) for record in records):
        raise ValueError("its responses have different frequencies")
    if len(powers := set(map(_motion, records))) > 1:
        raise ValueError("its responses are of different quantities")
    if len({(abs(record["rsp_dir"]), abs(record["ref_dir"])) for record in records}) > 1:
        raise ValueError(
            "its responses are in different directions; export one direction at a time"
        )
    omega = to_omega(np.asarray(first["x"], float), first["abscissa_axis_units_lab"])
    return Spectra(omega, np.array(values), _positions(sets, records), powers.pop())
