"""``controlstar waves``."""

import argparse
from pathlib import Path

import numpy as np

from ..kernels._blas import Vector
from ..palindromic._eig import palindromic_eig
from ..palindromic._spectrum import PalindromicSpectrum
from ..rail import PeriodicStructure, Waves
from ._models import add_model, read_any
from ._output import add_outputs, print_table, write_outputs

HELP = """\
Find the waves of a periodic structure, or the spectrum of a palindromic model.

PATH is a job's folder as Abaqus, ANSYS, CalculiX or Nastran left it; or a MAT
file, a .npz file or a folder of Matrix Market files, which holds one of:
  K and M, perhaps D (or C), with left and right or coordinates: a cell;
  K0, K1, M0 and M1, perhaps D0 and D1 (or C0 and C1): a slice;
  A0 and A1, for lambda^2 A1* + lambda A0 + A1;
  sA and sB, for NLEVP's lambda^2 sA + lambda sB + sA^T.
A cell or a slice needs --hertz or --omega. For example:

  controlstar waves job --units mm --hertz 20:6000 --csv waves.csv --plot waves.png
"""

# The default limit of decay in dB/m, and in dB a cell.
_DECAY_RATE, _DECAY = 100, 120

# The frequencies that are printed, and the waves of a spectrum.
_PRINTED, _LEAST_DAMPED = 10, 5


def _span(text: str) -> list[float]:
    try:
        values = [float(part) for part in text.split(":")]
    except ValueError:
        values = []
    if len(values) not in (1, 2):
        raise argparse.ArgumentTypeError(f"{text!r} is not a frequency, or a range FIRST:LAST")
    return values


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags."""
    add = parser.add_argument
    add("path", type=Path, metavar="PATH")
    band = parser.add_mutually_exclusive_group()
    band.add_argument("--hertz", type=_span, metavar="F[:F2]", help="a frequency or a range, in Hz")
    band.add_argument("--omega", type=_span, metavar="W[:W2]", help="the same in rad/s")
    add("--points", type=int, default=200, help="in a range; by default 200")
    add("--log", action="store_true", help="space the frequencies geometrically")
    add("--max-decay", type=float, metavar="DB", help="a cell; by default that of 100 dB/m")
    add("--brief", action="store_true", help="print only the least damped wave at a frequency")
    add("--spectrum", action="store_true", help="at one frequency, give all the multipliers")
    add("--cells", type=int, default=1, help="slices to a period of that spectrum")
    add("--star", choices=("T", "H"), default="T", help="for A0 and A1; by default T")
    add_outputs(parser)
    add_model(parser)


def _frequencies(options: argparse.Namespace) -> Vector:
    values = options.omega or [2 * np.pi * f for f in options.hertz or ()]
    if not values:
        raise ValueError(
            "it holds a finite-element model: give a frequency with --omega or --hertz, or a range "
            "such as --hertz 20:3000."
        )
    if len(values) == 1:
        return np.array(values)
    if options.points < 2 or (options.log and min(values) <= 0):
        raise ValueError("A range has at least two --points, and with --log it lies above 0.")
    if options.cells != 1:
        raise ValueError("--cells needs a single frequency.")
    return (np.geomspace if options.log else np.linspace)(values[0], values[1], options.points)


def _report_spectrum(spectrum: PalindromicSpectrum, options: argparse.Namespace) -> None:
    print(spectrum)
    inside = spectrum.log_eigenvalues[: len(spectrum.eigenvalues) // 2][::-1]
    rows = list(zip(inside.imag.tolist(), (-20 * inside.real / np.log(10)).tolist(), strict=True))
    for phase, decibels in rows[:_LEAST_DAMPED]:
        print(f"  wave with phase {phase:+.4f} rad and decay {decibels:.4g} dB")
    write_outputs(options, ["phase_rad", "decay_db"], rows, spectrum.plot)


def _print_waves(waves: Waves, unit: str, is_brief: bool) -> None:
    """Print at a few frequencies the waves that travel there, or else the least damped one."""
    table = []
    for i in np.unique(np.linspace(0, len(waves.omega) - 1, _PRINTED).round().astype(int)):
        k, rates, hertz = waves.k[i], waves.decay_rates[i], f"{waves.omega[i] / (2 * np.pi):.5g}"
        found = [j for j in np.argsort(rates) if np.isfinite(rates[j])]
        if is_brief:
            words = [
                f"k = {k[j].real:+.4f} rad/{unit}, decay {rates[j]:.4g} dB/{unit}" for j in found
            ]
            print(f"  {hertz:>9} Hz: {next(iter(words), 'no wave')}")
            continue
        table += [[hertz, *[""] * 4, "no wave"]] * (not found)
        for j in sorted(j for j in found if abs(k[j].imag) < abs(k[j].real) / 2) or found[:1]:
            numbers = f"{k[j].real:.4f}", f"{rates[j]:.4g}", f"{waves.group_velocities[i, j]:.4g}"
            table.append([hertz, str(j), *numbers, waves.kinds[j]])
            hertz = ""
    if table:
        columns = f"k, rad/{unit}", f"decay, dB/{unit}", f"group velocity, {unit}/s"
        print_table(["Hz", "wave", *columns, "kind" * any(waves.kinds)], table)


def _report_waves(structure: PeriodicStructure, omega: Vector, options: argparse.Namespace) -> None:
    length, most = structure.length, options.max_decay
    if most is None:
        most = min(_DECAY_RATE * (length or np.inf), _DECAY)
    waves, unit = structure.waves(omega, max_decay=most), "m" if length else "cell"
    if len(waves.failures) == len(omega):
        raise ValueError(f"no frequency could be solved: {next(iter(waves.failures.values()))}")
    along = "" if structure.axis is None else f" along {'xyz'[structure.axis]}"
    print(f"{waves}, in cells of {length:.6g} m{along}" if length else waves)
    _print_waves(waves, unit, options.brief)
    header = ["frequency_hz", "wave", f"k_real_rad_per_{unit}", f"k_imag_rad_per_{unit}"]
    header += [f"decay_db_per_{unit}", f"group_velocity_{unit}_per_s", "kind"]
    tables = waves.k.real, waves.k.imag, waves.decay_rates, waves.group_velocities
    rows = [
        [
            float(omega[i] / (2 * np.pi)),
            j,
            *(table[i, j].item() for table in tables),
            waves.kinds[j],
        ]
        for i, j in np.argwhere(np.isfinite(waves.k)).tolist()
    ]
    write_outputs(options, header, rows, waves.plot)


def work(options: argparse.Namespace) -> int:
    """Solve whichever form the file holds."""
    model = read_any(options)
    if not isinstance(model, PeriodicStructure):
        if options.omega or options.hertz or options.cells != 1 or options.rayleigh:
            raise ValueError("--omega, --hertz, --cells and --rayleigh need a slice; it has none.")
        _report_spectrum(palindromic_eig(*model), options)
    elif len(omega := _frequencies(options)) == 1 and (
        options.spectrum or options.cells != 1 or not model.length
    ):
        _report_spectrum(model.spectrum(omega[0], options.cells), options)
    else:
        _report_waves(model, omega, options)
    return 0
