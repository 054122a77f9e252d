"""``controlstar decay-rate``."""

import argparse
from dataclasses import fields
from pathlib import Path
from typing import TypeAlias

import numpy as np

from ..files import list_variables
from ..files._text import suffix_of
from ..files._variable import reading
from ..files.measured._lengths import Lengths
from ..files.measured._open import SUFFIXES, holds_rates
from ..files.measured._sheet import read_sheets
from ..files.measured._tables import frequency_columns
from ..files.measured._uff import is_uff
from ..rail import Damper, DecayRates, Track, read_decay_rates, track_decay_rate
from ..rail.decay._responses import measurement
from ._models import add_model, given_names, read_structure
from ._output import add_outputs, print_table, write_outputs

HELP = """\
Hold track decay rates (EN 15461) against the limit of ISO 3095.

PATH is a measured hammer test: a universal file, a table, an .xlsx or MAT file,
or a folder with a file for each position. Or it is a table of decay rates; or
a cell, as for the command waves. With --track in its place, the model is a beam.

  controlstar decay-rate measured.uff --positions grid.csv --plot rates.png
  controlstar decay-rate job --units mm --point 0 0.172 0 y
  controlstar decay-rate --track 60E1 --set pad_stiffness=800e6

The exit status is 0 if every band reaches its limit, 1 if one does not or cannot
be decided, and 2 after an error.
"""

# The flags that each kind of input takes.
_FLAGS = {
    "a beam": ("set", "damper"),
    "measurements": ("positions", "quantity", "component", "decibels", "spacing", "units"),
    "a cell": ("point", "unknown", "spacing", "units", "rayleigh", "loss", "length"),
    "a table of rates": (),
}

#: The rates, and in words what was understood.
Report: TypeAlias = tuple[DecayRates, dict[str, str]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags."""
    parser.add_argument("path", type=Path, nargs="?", metavar="PATH")
    parser.add_argument(
        "--direction",
        choices=("vertical", "lateral"),
        default="vertical",
        help="selects the limit, and among measurements; by default vertical",
    )
    add_outputs(parser)
    add = parser.add_argument_group("for measurements").add_argument
    add("--positions", type=Path, metavar="FILE", help="the hammer's distances, if PATH has none")
    add(
        "--quantity", choices=("mobility", "accelerance", "receptance"), help="if PATH does not say"
    )
    add("--component", choices=tuple("xyz"), help="the axis to take, if z is not the vertical")
    add("--decibels", action=argparse.BooleanOptionalAction, help="whether the values are levels")
    add = parser.add_argument_group("for a beam").add_argument
    add("--track", metavar="SECTION", help="the standard track, with a rail like 60E1 or 54E1")
    add("--set", action="append", metavar="NAME=VALUE", help="a parameter of Track, in SI units")
    add(
        "--damper",
        type=float,
        nargs=4,
        action="append",
        metavar=("KG", "N/M", "LOSS", "M"),
        help="its mass, stiffness, loss factor and distance from a sleeper",
    )
    add = parser.add_argument_group("for a cell").add_argument
    add(
        "--point", nargs="+", metavar="X", help="of the sensor in m, and its direction: 0 0.172 0 y"
    )
    add("--unknown", type=int, help="or its unknown, counted from 0")
    add(
        "--spacing",
        type=float,
        help="of the sleepers in m, if a cell is not one bay, or for distances in bays",
    )
    add_model(parser)


def _of_track(options: argparse.Namespace) -> Report:
    if options.direction != "vertical":
        raise ValueError("a beam has only vertical motion; a lateral rate needs a cell")
    changes: dict[str, float | str] = {}
    for name, _, value in (pair.partition("=") for pair in options.set or ()):
        if name not in (
            names := [field.name for field in fields(Track) if field.name != "dampers"]
        ):
            raise ValueError(f"--set has no parameter {name!r}; choose from {', '.join(names)}")
        try:
            changes[name] = float(value)
        except ValueError:
            changes[name] = value
    dampers = [Damper(*numbers) for numbers in options.damper or ()]
    return Track.from_section(options.track, dampers=dampers, **changes).hammer_test(), {
        "quantity": "mobility of a beam",
        "units": "m, kg, s",
        "direction": "vertical",
        "sensor": "at mid-span",
    }


def _of_cell(options: argparse.Namespace) -> Report:
    structure, unknown = read_structure(options), options.unknown
    if (unknown is None) == (options.point is None):
        raise ValueError("a cell needs its sensor, as either --point or --unknown")
    if unknown is None:
        *point, direction = options.point
        if not direction.isalpha():
            raise ValueError("--point must end in a direction, as in --point 0 0.172 0 y")
        unknown = structure.unknown([float(x) for x in point], direction)
    rates = structure.hammer_test(unknown, options.direction, spacing=options.spacing)
    source, mesh = structure._source, structure._mesh
    sensor, along = f"unknown {unknown}", "not known"
    if source.nodes is not None and unknown < len(source.nodes):
        sensor = f"node {source.nodes[unknown]}, {sensor}"
    if mesh is not None and unknown < len(mesh.points):
        sensor += f", at ({', '.join(f'{x:.4g}' for x in mesh.points[unknown])}) m"
        if mesh.directions is not None and mesh.directions[unknown] in range(6):
            along = ("x", "y", "z", "rx", "ry", "rz")[mesh.directions[unknown]]
    return rates, {
        "quantity": "mobility of a cell",
        "units": source.units,
        "direction": along,
        "sensor": sensor,
    }


def _of_measurements(options: argparse.Namespace) -> Report:
    responses, understood = measurement(
        options.path,
        options.positions,
        options.quantity,
        options.component or options.direction,
        Lengths(options.spacing, options.units),
        options.decibels,
        given_names(options),
    )
    return track_decay_rate(*responses, options.direction), understood


def _of_rates(options: argparse.Namespace) -> Report:
    understood = {"quantity": "decay rates", "units": "dB/m", "direction": options.direction}
    return read_decay_rates(options.path, options.direction), understood


def _kind(options: argparse.Namespace) -> str:
    path = options.path
    if (path is None) == (options.track is None):
        raise ValueError("give either a PATH, of measurements or of a cell, or --track")
    if path is None:
        return "a beam"
    if not path.is_dir() and is_uff(path):
        return "measurements"
    if not path.is_dir() and suffix_of(path) in (*SUFFIXES, "xls", "ods"):
        with reading(path):
            tables = [sheet for sheet in read_sheets(path) if frequency_columns(sheet)]
        return "a table of rates" if tables and all(map(holds_rates, tables)) else "measurements"
    if options.point or options.unknown is not None:
        return "a cell"
    if suffix_of(path) in ("dat", "asc") and not path.is_dir():
        return "measurements"
    is_model = any(v.program or v.field.upper() in ("K", "K0") for v in list_variables(path))
    return "a cell" if is_model else "measurements"


def _report(options: argparse.Namespace) -> Report:
    kind = _kind(options)
    for other, flags in _FLAGS.items():
        for flag in flags:
            if flag not in _FLAGS[kind] and getattr(options, flag) is not None:
                raise ValueError(f"--{flag} is for {other}, not for {kind}")
    ways = _of_track, _of_measurements, _of_cell, _of_rates
    return dict(zip(_FLAGS, ways, strict=True))[kind](options)


def work(options: argparse.Namespace) -> int:
    """Report what was understood and the rates, and return 1 unless all bands pass."""
    result, understood = _report(options)
    if (x := result._positions) is not None:
        understood["grid"] = f"{len(x)} positions, from 0 to {x[-1]:.4g} m"
    print(*(f"{name + ':':11}{value}" for name, value in understood.items()), "", sep="\n")
    rates, limit = result.rates, result.limit
    verdicts = np.select(
        [np.isnan(rates), np.isnan(limit), result.passes, rates < limit],
        ["no data", "no limit", "pass", "fail"],
        "undecided",
    )
    rows = list(zip(*(x.tolist() for x in (result.bands, rates, limit, verdicts)), strict=True))
    print_table(
        ["band, Hz", "rate, dB/m", "limit, dB/m", "verdict"],
        [
            [f"{band:g}", *("" if np.isnan(x) else f"{x:.2f}" for x in pair), verdict]
            for band, *pair, verdict in rows
        ],
    )
    print(f"{'PASS' if result.passes.all() else 'FAIL'}: {repr(result).partition(', ')[2][:-1]}")
    write_outputs(
        options, ["band_hz", "rate_db_per_m", "limit_db_per_m", "verdict"], rows, result.plot
    )
    return int(not result.passes.all())
