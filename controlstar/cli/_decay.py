"""``controlstar decay-rate``."""

import argparse
from dataclasses import fields
from pathlib import Path

import numpy as np

from ..files._text import suffix_of
from ..files._uff import is_uff
from ..rail import Damper, DecayRates, Track, read_responses, track_decay_rate
from ._models import add_model, read_structure
from ._output import add_outputs, print_table, write_outputs

HELP = """\
Hold track decay rates (EN 15461) against the limit of ISO 3095.

PATH is a measured hammer test, as a universal file or a table; or a cell, as
for the command waves. With --track in its place, the model is a beam.

  controlstar decay-rate measured.uff --positions grid.csv --plot rates.png
  controlstar decay-rate job --units mm --point 0 0.172 0 y
  controlstar decay-rate --track 60E1 --set pad_stiffness=800e6

The exit status is 0 if every band reaches its limit, 1 if one does not or cannot
be decided, and 2 after an error.
"""

_MEASURED = ("uff", "unv", "csv", "tsv", "txt")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags."""
    parser.add_argument("path", type=Path, nargs="?", metavar="PATH")
    parser.add_argument(
        "--direction",
        choices=("vertical", "lateral"),
        default="vertical",
        help="selects the limit; by default vertical",
    )
    add_outputs(parser)
    add = parser.add_argument_group("for measurements").add_argument
    add("--positions", type=Path, metavar="FILE", help="the hammer's distances, if PATH has none")
    add(
        "--quantity", choices=("mobility", "accelerance", "receptance"), help="if PATH does not say"
    )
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
    add("--spacing", type=float, help="of the sleepers in m, if a cell is not one bay")
    add_model(parser)


def _of_track(options: argparse.Namespace) -> DecayRates:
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
    return Track.from_section(options.track, dampers=dampers, **changes).hammer_test()


def _of_cell(options: argparse.Namespace) -> DecayRates:
    structure, unknown = read_structure(options), options.unknown
    if (unknown is None) == (options.point is None):
        raise ValueError("a cell needs its sensor, as either --point or --unknown")
    if unknown is None:
        *point, direction = options.point
        if not direction.isalpha():
            raise ValueError("--point must end in a direction, as in --point 0 0.172 0 y")
        unknown = structure.unknown([float(x) for x in point], direction)
    return structure.hammer_test(unknown, options.direction, spacing=options.spacing)


def _rates(options: argparse.Namespace) -> DecayRates:
    path = options.path
    if (path is None) == (options.track is None):
        raise ValueError("give either a PATH, of measurements or of a cell, or --track")
    is_measured = (
        bool(path) and not path.is_dir() and (suffix_of(path) in _MEASURED or is_uff(path))
    )
    kind = "a beam" if path is None else "measurements" if is_measured else "a cell"
    flags = {
        "a beam": ("set", "damper"),
        "measurements": ("positions", "quantity"),
        "a cell": ("point", "unknown", "spacing", "units", "rayleigh", "loss", "length"),
    }
    for other in flags.keys() - {kind}:
        for flag in flags[other]:
            if getattr(options, flag) is not None:
                raise ValueError(f"--{flag} is for {other}, not for {kind}")
    if is_measured:
        responses = read_responses(path, options.positions, quantity=options.quantity)
        return track_decay_rate(*responses, options.direction)
    return _of_track(options) if path is None else _of_cell(options)


def work(options: argparse.Namespace) -> int:
    """Report the rates, and return 1 unless all bands pass."""
    result = _rates(options)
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
