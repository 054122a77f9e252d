"""Measured hammer tests, from an analyser's files or a spreadsheet."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core._errors import listed
from ...core._inputs import MatrixLike, option
from ...files._variable import reading
from ...files.measured._lengths import Lengths
from ...files.measured._open import read_places, read_traces
from ...files.measured._trace import Places, Trace
from ...files.measured._variables import ROLES
from ...kernels._blas import Matrix, Vector
from .._inputs import distances
from ._points import averaged, in_direction, placed, require_alike
from ._rates import DIRECTIONS, EDGES, check_levels

# The power of iω that turns each into a mobility.
_POWERS = {"receptance": 1, "mobility": 0, "accelerance": -1}


class Responses(NamedTuple):
    """The arguments of `track_decay_rate`."""

    omega: Vector
    positions: Vector
    responses: Matrix


def read_responses(
    path: str | os.PathLike[str],
    positions: MatrixLike | str | os.PathLike[str] | None = None,
    *,
    quantity: str | None = None,
    direction: str | None = None,
    spacing: float | None = None,
    units: str | None = None,
    decibels: bool | None = None,
    names: Mapping[str, str] | None = None,
) -> Responses:
    r"""Read the responses of a hammer test, as mobilities.

    Parameters
    ----------
    path : str or path-like
        A universal file (UFF), as text or binary; a table, as text or ``.xlsx``; a MAT or ``.npz``
        file; or a folder with a file for each position.
    positions : array_like, str or path-like, optional
        The distances from the accelerometer in m, in the file's order; or a table of them, which
        may name each one's node. By default they come from nodes, headings or the names of files.
    quantity : {"mobility", "accelerance", "receptance"}, optional
        What was measured. By default the file tells; a table that does not holds mobilities.
    direction : {"vertical", "lateral", "x", "y", "z"}, optional
        Which responses to take, if there are several kinds. Unless the file says otherwise, z is
        vertical and y lateral.
    spacing : float, optional
        The length of a sleeper bay in m, for distances in bays.
    units : str, optional
        The unit of distances for which a file states none, such as "mm" or "bays".
    decibels : bool, optional
        Whether real values are levels. By default they are if a heading says dB.
    names : dict, optional
        The variables of a MAT file that hold the "frequencies", "positions" and "responses".

    Returns
    -------
    omega : ndarray
        In rad/s. A file's frequencies are in Hz, unless it says rad/s.
    positions : ndarray
        In m.
    responses : ndarray
        Complex mobilities, a row for each position. Repeated hits are averaged. At 0 Hz a
        converted one is zero.

    Raises
    ------
    ValueError
        If the file is damaged, or does not tell what it holds. The message says what to pass.

    Warns
    -----
    AccuracyWarning
        If something that could matter was left out or not understood, or repeated hits disagree.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "test.csv")
    ...     _ = path.write_text("Hz;0 m;0,15 m\n100;4e-6;3e-6\n200;5e-6;2e-6")
    ...     omega, positions, mobilities = cs.rail.read_responses(path)
    >>> positions, mobilities.shape
    (array([0.  , 0.15]), (2, 2))
    """
    lengths = Lengths(spacing, units)
    return measurement(path, positions, quantity, direction, lengths, decibels, names or {})[0]


def measurement(
    path: str | os.PathLike[str],
    positions: MatrixLike | str | os.PathLike[str] | None,
    quantity: str | None,
    direction: str | None,
    lengths: Lengths,
    decibels: bool | None,
    names: Mapping[str, str],
) -> tuple[Responses, dict[str, str]]:
    """Return the responses, and in words what was understood."""
    if quantity is not None:
        option("quantity", quantity, _POWERS)
    if direction is not None:
        option("direction", direction, (*DIRECTIONS, *"xyz"))
    for role in names:
        option("a key of names", role, ROLES)
    path, table, given = Path(path).expanduser(), None, None
    if isinstance(positions, str | os.PathLike):
        given = read_places(table := Path(positions).expanduser(), lengths)
    elif positions is not None:
        given = Places(distances("positions", positions))
    with reading(path):
        lengths = replace(lengths, is_overridden=given is not None)
        traces, stored = read_traces(path, lengths, decibels, names, table)
        traces, way = in_direction(traces, direction)
        omega, powers = traces[0].omega, [_power(trace, quantity) for trace in traces]
        if not all(np.array_equal(trace.omega, omega) for trace in traces):
            raise ValueError("its responses have different frequencies")
        places = given or stored
    try:
        x, values = placed(traces, places, path), np.array([trace.values for trace in traces])
        require_alike(traces, x)
    except ValueError as cause:
        raise ValueError(f"Cannot read {path}: {cause}.") from None
    if all(trace.is_bare for trace in traces):
        with reading(path):
            _check_bare(x, values[:, (omega >= EDGES[0]) & (omega < EDGES[-1])])
    factors = (1j * np.where(omega > 0, omega, 1)) ** np.c_[powers]
    x, Y = averaged(x, np.where((omega > 0) | (np.c_[powers] == 0), values * factors, 0))
    kinds = listed([name for name, power in _POWERS.items() if power in powers])
    is_presumed = quantity is None and any(trace.is_presumed for trace in traces)
    units = listed(sorted({trace.unit or "SI (none is stated)" for trace in traces}))
    is_taken = direction in DIRECTIONS and direction != traces[0].direction
    hertz = omega / (2 * np.pi)
    sensors = {trace.nodes[0] for trace in traces if trace.nodes}
    return Responses(omega, x, Y), {
        "quantity": kinds + ", as the file names none" * is_presumed,
        "units": f"responses in {units}; distances in {listed(sorted(lengths.met)) or 'm'}",
        "direction": (way or "not stated") + f", taken as {direction}" * is_taken,
        "sensor": f"node {min(sensors)}" if len(sensors) == 1 else "at distance 0",
        "records": f"{len(traces)}, from {hertz.min():g} to {hertz.max():g} Hz"
        + "; repeated hits are averaged" * (len(x) < len(traces)),
    }


def _power(trace: Trace, quantity: str | None) -> int:
    if quantity is None and trace.power is None and not trace.is_presumed:
        raise ValueError(
            "it does not say whether displacement, velocity or acceleration was measured. Pass "
            f"quantity= as one of {listed(list(_POWERS))}"
        )
    return _POWERS[quantity] if quantity else trace.power or 0


def _check_bare(x: Vector, values: Matrix) -> None:
    """Look for levels in dB that nothing labels."""
    advice = "Pass decibels=True; or if they are magnitudes, decibels=False."
    if values.dtype.kind != "c" and (values < 0).any():
        raise ValueError(f"its responses are real, and negative in places. {advice}")
    if values.size and len(np.unique(x)) > 1:
        check_levels(x, abs(values), advice)
