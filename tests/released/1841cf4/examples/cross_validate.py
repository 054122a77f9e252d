"""
Beside SLICOT and SciPy
=======================

Compare controlstar with SLICOT and SciPy, on generated problems or a folder of .npz files.

A file holds A, B, Q, R and optionally S and E for a Riccati equation, or A, Q and optionally E for
a Lyapunov equation. Its name tells the time domain: care*, ctlex* or lyap* for continuous time, and
dare*, dtlex* or dlyap* for discrete time.
"""

import argparse
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import control as ct
import matplotlib.pyplot as plt
import numpy as np
from tqdm import tqdm

import controlstar as cs

PREFIXES = {"care": "care", "dare": "dare", "ctlex": "lyap", "dtlex": "dlyap"}
PREFIXES |= {"lyap": "lyap", "dlyap": "dlyap"}
MARKERS = {"controlstar": "o", "slicot": "x", "scipy": "+"}
Job = Callable[[], cs.slicot.Comparison]


def generated() -> dict[str, Job]:
    """Return random problems of each kind."""
    rng, jobs = np.random.default_rng(0), {}
    for n in 5, 20, 60:
        A, B, C = rng.standard_normal((3, n, n)) / np.sqrt(n)
        arguments = dict.fromkeys(["care", "dare"], (A, B[:, : n // 2], np.eye(n), np.eye(n // 2)))
        arguments |= dict.fromkeys(["lyap", "dlyap"], (A, np.eye(n)))
        arguments |= dict.fromkeys(["sylvester", "star_sylvester"], (A, B, C))
        jobs |= {f"{k}, n = {n}": partial(cs.slicot.compare, k, *a) for k, a in arguments.items()}
    return jobs


def from_file(path: Path) -> cs.slicot.Comparison:
    """Compare on one file."""
    name = next((PREFIXES[p] for p in PREFIXES if path.stem.lower().startswith(p)), None)
    if name is None:
        raise ValueError(f"its name must begin with one of {', '.join(PREFIXES)}")
    needed, optional = ("ABQR", "SE") if name.endswith("are") else ("AQ", "CE")
    try:
        with path.open("rb") as file:
            arrays = dict(np.load(file))
    except Exception as cause:  # a damaged archive can fail anywhere in NumPy's reader
        raise ValueError(f"it is not a readable .npz file ({cause})") from None
    if missing := [key for key in needed if key not in arrays]:
        raise ValueError(f"it lacks {' and '.join(missing)}")
    return cs.slicot.compare(name, **{key: arrays.get(key) for key in needed + optional})


def print_table(results: dict[str, cs.slicot.Comparison]) -> None:
    """Print the residuals, and the details wherever the two sides do not agree."""
    print(f"| Problem | {' | '.join(MARKERS)} | Difference | Agree |\n" + "|---" * 6 + "|")
    for name, result in results.items():
        rows = (result.rows.get(backend) for backend in MARKERS)
        cells = [
            "" if not row else "failed" if row.error else f"{row.residual:.0e}" for row in rows
        ]
        difference = "" if np.isnan(result.difference) else f"{result.difference:.0e}"
        print(
            f"| {name} | {' | '.join(cells)} | {difference} | {'yes' if result.agree else 'no'} |"
        )
    for name, result in results.items():
        if not result.agree:
            print(f"\n{name}\n{result}")


def plot(results: dict[str, cs.slicot.Comparison], figure: Path) -> None:
    """Draw every residual, with exact zeros at 1e-18."""
    _, ax = plt.subplots(layout="constrained", figsize=(max(6, len(results) / 4.5), 4.5))
    for backend, marker in MARKERS.items():
        rows = (result.rows.get(backend) for result in results.values())
        residuals = np.maximum([row.residual if row else np.nan for row in rows], 1e-18)
        ax.semilogy(list(results), residuals, marker, label=backend)
    ax.set(ylabel="Relative residual", title="Accuracy (lower is better; no mark: no result)")
    ax.tick_params("x", rotation=90, labelsize=8)
    ax.grid(alpha=0.3)
    ax.legend()
    plt.savefig(figure)


def main() -> None:
    """Read the command line, and report. Files that cannot be used are named, and make it fail."""
    parser = argparse.ArgumentParser(description=__doc__.split("=\n")[-1])
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--figure", type=Path, default="cross_validation.png")
    options = parser.parse_args()
    jobs = generated()
    if options.folder:
        paths = sorted(p for p in options.folder.glob("[!.]*") if p.suffix.lower() == ".npz")
        jobs = {path.stem: partial(from_file, path) for path in paths}
    results, skipped = {}, []
    for name, job in tqdm(jobs.items(), unit="problem", disable=None, leave=False):
        try:
            results[name] = job()
        except ct.ControlSlycot as error:
            sys.exit(str(error))
        except (ValueError, ct.ControlArgument) as error:
            skipped.append(f"Skipped {name}: {error}")
    if results:
        print_table(results)
        plot(results, options.figure)
        print(f"\nWrote {options.figure}")
    if skipped or not results:
        sys.exit("\n".join(skipped) or f"There is no .npz file in {options.folder}")


if __name__ == "__main__":
    main()
