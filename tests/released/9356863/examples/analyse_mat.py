"""Plot the spectrum of a palindromic model in a MATLAB file.

The file holds one of:
  A0 and A1, for lambda^2 A1* + lambda A0 + A1;
  sA and sB, for NLEVP's lambda^2 sA + lambda sB + sA^T;
  K0, K1, M0 and M1, and optionally D0 and D1: a finite-element slice, which needs --omega.
"""

import argparse
import sys
from pathlib import Path
from typing import Any

import control as ct
import numpy as np
from scipy.io import loadmat

import controlstar as cs

FORMS = (("A0", "A1"), ("sB", "sA"), ("K0", "K1", "M0", "M1"))


def read(path: Path) -> dict[str, Any]:
    """Return the file's variables, or the fields of the one struct that it holds."""
    try:
        with path.open("rb") as file:
            model = {name: value for name, value in loadmat(file).items() if name[:2] != "__"}
    except NotImplementedError:
        sys.exit(f"{path} is in MATLAB's v7.3 format. Save it again with save(..., '-v7').")
    except Exception as cause:  # a damaged file can fail anywhere in SciPy's reader
        hint = "" if not path.is_file() else " It must be a binary MAT file: save(..., '-v7')."
        sys.exit(f"Cannot read {path}: {str(cause).rstrip('.')}.{hint}")
    if len(model) == 1:
        [only] = model.values()
        if only.dtype.names and only.size == 1:
            return {name: only[name].item() for name in only.dtype.names}
    return model


def analyse(model: dict[str, Any], options: argparse.Namespace) -> cs.PalindromicSpectrum:
    """Solve whichever form the variables come closest to."""
    form = max(FORMS, key=lambda names: np.mean([name in model for name in names]))
    if missing := [name for name in form if name not in model]:
        sys.exit(
            f"{options.file} lacks {' and '.join(missing)}; it holds "
            f"{', '.join(model) or 'no variables'}. --help lists the forms that it can take."
        )
    blocks = [model[name] for name in form]
    if len(form) == 2:
        if options.omega is not None or options.cells != 1 or options.rayleigh:
            sys.exit(f"--omega, --cells and --rayleigh need a slice; {options.file} has none.")
        if form[0] == "sB":
            return cs.palindromic_eig(blocks[0], blocks[1].T, "T")
        return cs.palindromic_eig(*blocks, options.star)
    if options.omega is None:
        sys.exit(f"{options.file} holds a finite-element slice: give a frequency with --omega.")
    damping = [model.get("D0"), model.get("D1")]
    if options.rayleigh:
        a, b = options.rayleigh
        damping = [a * K + b * M for K, M in zip(blocks[:2], blocks[2:], strict=True)]
    return cs.rail.PeriodicStructure(*blocks, *damping).spectrum(options.omega, options.cells)


def main() -> None:
    """Read the command line, and report."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("file", type=Path)
    parser.add_argument("--star", choices="TH", default="T", help="for A0 and A1; by default T")
    parser.add_argument("--omega", type=float, help="frequency in rad/s")
    parser.add_argument("--cells", type=int, default=1, help="slices to a period")
    parser.add_argument("--rayleigh", type=float, nargs=2, metavar=("A", "B"), help="D = A K + B M")
    parser.add_argument("--figure", type=Path, default="spectrum.png")
    options = parser.parse_args()
    try:
        spectrum = analyse(read(options.file), options)
    except (ValueError, MemoryError, ct.ControlArgument) as error:
        sys.exit(f"{options.file}: {error}")
    print(spectrum)
    inside = spectrum.log_eigenvalues[: len(spectrum.eigenvalues) // 2]
    for logarithm in inside[::-1][:5]:
        decibels = -20 * logarithm.real / np.log(10)
        print(f"  wave with phase {logarithm.imag:+.4f} rad and decay {decibels:.4g} dB")
    spectrum.plot().figure.savefig(options.figure)
    print(f"Wrote {options.figure}")


if __name__ == "__main__":
    main()
