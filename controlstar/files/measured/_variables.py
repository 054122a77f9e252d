"""Responses as the variables of a MAT or .npz file."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ...core._errors import listed, warn
from ...kernels._sparse import dense
from .._open import stored_variables
from .._variable import Variable
from ._headings import DISTANCE, FREQUENCY, REMARK, parsed, to_omega
from ._lengths import Lengths
from ._tables import combined
from ._trace import Places, Trace

ROLES = ("frequencies", "positions", "responses")


def _chosen(role: str, found: list[Variable], variables: list[Variable]) -> Variable:
    if len(found) != 1:
        raise ValueError(
            f"it is unclear which of {listed([v.name for v in found or variables], 12)} holds the "
            f"{role}. Pass names={{'{role}': 'NAME'}}"
        )
    return found[0]


def read_variables(
    path: Path, lengths: Lengths, decibels: bool | None, names: Mapping[str, str]
) -> tuple[list[Trace], Places | None]:
    """Find the frequencies and positions by their names, and the responses by their shape."""
    variables = stored_variables(path)
    arrays = [v for v in variables if not v.is_text and v.shape and np.prod(v.shape) > 1]
    vectors = [v for v in arrays if v.shape and np.prod(v.shape) == max(v.shape)]
    given = {
        role: [v for v in variables if name in (v.name, v.field)] for role, name in names.items()
    }
    lines = given.get("frequencies", [v for v in vectors if FREQUENCY.match(v.field)])
    # A file often has both f and omega.
    lines = [v for v in lines if not re.match("omega|w$", v.field, re.I)] or lines
    line = _chosen("frequencies", lines, variables)
    omega = to_omega(np.ravel(line.read()).astype(float), line.field)
    fitting = [v for v in arrays if v not in vectors and len(omega) in (v.shape or ())]
    matrices = given.get("responses", [v for v in fitting if not REMARK.search(v.field)])
    firsts = [v for v in matrices if parsed(v.field).part in ("", "real")]
    if len({parsed(v.field).direction for v in firsts}) != (len(firsts) or 1):
        _chosen("responses", firsts, variables)
    columns = []
    for variable in matrices:
        Y = np.squeeze(dense(variable.read()))
        if Y.ndim != 2 or Y.shape.count(len(omega)) != 1:
            raise ValueError(
                f"{variable.name} must be a matrix with one side, and only one, as long as the "
                f"{len(omega)} frequencies"
            )
        heading = re.sub(r"\d", "", variable.field)
        rows = Y if Y.shape[1] == len(omega) else Y.T
        columns += [(f"{heading} point {k}", omega, row) for k, row in enumerate(rows)]
    texts = [v.name for v in variables if v.is_text and re.search("unit|quant|dir", v.field, re.I)]
    if texts:
        warn(f"the text in {listed(texts)} is not read. Check quantity= and units= against it")
    traces = [
        trace._replace(label="", is_presumed=trace.is_presumed and not texts)
        for trace in combined(columns, "", decibels)
    ]
    if not (found := given.get("positions", [v for v in vectors if DISTANCE.search(v.field)])):
        return traces, None
    place = _chosen("positions", found, variables)
    unit = lengths.unit_in(place.field)
    return traces, Places(lengths.in_metres(np.ravel(place.read()) * 1.0, unit))
