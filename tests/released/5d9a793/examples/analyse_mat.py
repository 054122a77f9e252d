"""Plot the spectrum of a palindromic model in a file, or its waves over a range of frequencies.

The file is a MAT file, a .npz file, or a folder of Matrix Market files. It holds one of:
  A0 and A1, for lambda^2 A1* + lambda A0 + A1;
  sA and sB, for NLEVP's lambda^2 sA + lambda sB + sA^T;
  K0, K1, M0 and M1, and optionally D0 and D1 (or C0 and C1): a finite-element slice;
  K and M, optionally D (or C), with left and right or coordinates: a finite-element cell.
A slice or a cell needs --omega or --hertz.
"""

import argparse
import re
import sys
from pathlib import Path
from typing import Any

import control as ct
import numpy as np

import controlstar as cs
from controlstar.rail import Variable, list_variables

POLYNOMIALS = (("A0", "A1"), ("sB", "sA"))
FORMS = (*POLYNOMIALS, ("K0", "K1", "M0", "M1"), ("K", "M"))

# The flags that go to `from_file`, by the names of its keywords.
KEYWORDS = ("struct", "names", "ignore", "index_base", "length", "axis", "rayleigh")


def called(name: str, variables: list[Variable]) -> list[Variable]:
    """Return the variables of this name, or else those of this name in another letter case."""
    exact = [v for v in variables if v.field == name]
    return exact or [v for v in variables if v.field.lower() == name.lower()]


def closeness(form: tuple[str, ...], variables: list[Variable]) -> tuple[float, float]:
    """Return the share of a form's names that are there, in any letter case and as written."""
    fields = {v.field for v in variables}
    any_case = np.mean([bool(called(name, variables)) for name in form])
    return any_case, np.mean([name in fields for name in form])


def read_polynomial(
    form: tuple[str, ...], variables: list[Variable], options: argparse.Namespace
) -> tuple[Any, Any, str]:
    """Return A0, A1 and the star."""
    found = [called(name, variables) for name in form]
    if missing := [name for name, rivals in zip(form, found, strict=True) if not rivals]:
        sys.exit(
            f"{options.file} lacks {' and '.join(missing)}; it holds "
            f"{', '.join(v.name for v in variables) or 'no variables'}. --help lists the forms "
            "that it can take."
        )
    found = [[v for v in rivals if not v.scope] or rivals for rivals in found]
    if len(rivals := max(found, key=len)) > 1:
        sys.exit(f"{options.file} holds {', '.join(v.name for v in rivals)}: choose with --struct.")
    if options.omega or options.hertz or options.cells != 1 or options.rayleigh:
        sys.exit(f"--omega, --hertz, --cells and --rayleigh need a slice; {options.file} has none.")
    first, second = (rivals[0].read() for rivals in found)
    return (first, second.T, "T") if form[0] == "sB" else (first, second, options.star)


def span(text: str) -> list[float]:
    """Return the one number in "1000", or the two in "20:3000"."""
    return [float(part) for part in text.split(":")]


def frequencies(options: argparse.Namespace) -> np.ndarray:
    """Return one frequency or a range, in rad/s."""
    values = options.omega or [2 * np.pi * f for f in options.hertz or ()]
    if not values:
        sys.exit(
            f"{options.file} holds a finite-element model: give a frequency with --omega or "
            "--hertz, or a range such as --hertz 20:3000."
        )
    if len(values) > 2 or options.points < 2:
        sys.exit("A range is FIRST:LAST, with at least two --points.")
    if len(values) == 2 and options.cells != 1:
        sys.exit("--cells needs a single frequency.")
    return np.linspace(*values, options.points) if len(values) == 2 else np.array(values)


def report_spectrum(spectrum: cs.PalindromicSpectrum) -> ct.ControlPlot:
    """Print the least damped waves at one frequency."""
    print(spectrum)
    inside = spectrum.log_eigenvalues[: len(spectrum.eigenvalues) // 2]
    for logarithm in inside[::-1][:5]:
        decibels = -20 * logarithm.real / np.log(10)
        print(f"  wave with phase {logarithm.imag:+.4f} rad and decay {decibels:.4g} dB")
    return spectrum.plot()


def report_range(structure: cs.rail.PeriodicStructure, omega: np.ndarray) -> ct.ControlPlot:
    """Print the least damped wave at up to ten frequencies of a range."""
    waves, unit = structure.waves(omega), "m" if structure.length else "cell"
    print(waves)
    for row in np.unique(np.linspace(0, len(omega) - 1, 10).round().astype(int)):
        rates, line = waves.decay_rates[row], "no wave"
        if not np.isnan(rates).all():
            j = np.nanargmin(rates)
            line = f"k = {waves.k[row, j].real:+.4f} rad/{unit}, decay {rates[j]:.4g} dB/{unit}"
        print(f"  {waves.omega[row] / (2 * np.pi):9.5g} Hz: {line}")
    return waves.plot()


def analyse(options: argparse.Namespace) -> ct.ControlPlot:
    """Solve whichever form the file holds."""
    variables = list_variables(options.file)
    if options.struct is not None:
        variables = [v for v in variables if ".".join(v.scope) == options.struct]
    form = max(FORMS, key=lambda form: closeness(form, variables))
    share, exact = closeness(form, variables)
    if form in POLYNOMIALS and (share or not (options.names or options.struct)):
        return report_spectrum(cs.palindromic_eig(*read_polynomial(form, variables, options)))
    keywords = {key: value for key in KEYWORDS if (value := getattr(options, key)) is not None}
    keywords["names"] = dict(pair.partition("=")[::2] for pair in options.names or ())
    if exact == 1 and not options.names:  # where the file holds a slice and a cell, the slice
        keywords["names"] = {name: name for name in form}
    structure = cs.rail.PeriodicStructure.from_file(options.file, **keywords)
    omega = frequencies(options)
    if len(omega) == 1:
        return report_spectrum(structure.spectrum(omega[0], options.cells))
    return report_range(structure, omega)


def with_flags(message: str) -> str:
    """Rewrite the keywords that a message recommends as this script's flags."""
    message = re.sub(r"names=\{'(\w+)': '?(.*?)'?\}", r"--names \1=\2", message)
    message = re.sub(r"ignore=\[(.*?)\]", r"--ignore \1", message)
    message = re.sub(r"\b(struct|length|index_base)=(?=\S)(?!,)", r"--\1 ", message)
    return re.sub(r"\b(struct|length)=", r"--\1", message).replace("--index_base", "--index-base")


def main() -> None:
    """Read the command line, and report."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("file", type=Path)
    parser.add_argument("--star", choices="TH", default="T", help="for A0 and A1; by default T")
    band = parser.add_mutually_exclusive_group()
    band.add_argument("--omega", type=span, metavar="W[:W2]", help="frequency or range, in rad/s")
    band.add_argument("--hertz", type=span, metavar="F[:F2]", help="the same in Hz, as 20:3000")
    parser.add_argument("--points", type=int, default=200, help="in a range; by default 200")
    parser.add_argument("--cells", type=int, default=1, help="slices to a period")
    parser.add_argument(
        "--rayleigh", type=float, nargs=2, metavar=("A", "B"), help="add A K + B M to the damping"
    )
    parser.add_argument("--figure", type=Path, default="spectrum.png")
    unclear = parser.add_argument_group("for a file that is ambiguous or incomplete")
    unclear.add_argument("--struct", help="the struct that holds the model")
    unclear.add_argument("--names", action="append", metavar="ROLE=NAME", help="such as K=Kcell")
    unclear.add_argument(
        "--ignore", action="append", metavar="NAME", help="a variable to pass over"
    )
    unclear.add_argument("--index-base", type=int, choices=(0, 1), help="of left and right")
    unclear.add_argument("--length", type=float, help="of a cell, in m")
    unclear.add_argument("--axis", type=int, help="the column of coordinates along the chain")
    options = parser.parse_args()
    try:
        plot = analyse(options)
    except OSError as error:
        sys.exit(f"Cannot read {options.file}: {error.strerror or error}.")
    except (ValueError, MemoryError, ImportError, ct.ControlArgument) as error:
        message = with_flags(str(error))
        sys.exit(message if str(options.file) in message else f"{options.file}: {message}")
    plot.figure.savefig(options.figure)
    print(f"Wrote {options.figure}")


if __name__ == "__main__":
    main()
