"""Simulated hammer tests against the decay rates that were measured at Niederwangen.

The data give no stiffnesses, so each model has parameters fitted to the median that it is shown
with. It needs the folder CONTROLSTAR_DATA, and scikit-fem.
"""

import csv
import os
from collections.abc import Callable
from itertools import product
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy import sparse

import controlstar as cs

from .cells import read_bay, solid_rail

PAD = 800e6


def spectra(folder: Path, direction: str, damper: str = "") -> np.ndarray:
    """Return a row for each band, and a column for each spectrum."""
    with open(folder / "rail" / "measured_decay_rates.csv", encoding="utf-8") as file:
        rows = [r for r in csv.DictReader(file) if (r["dir"], r["dampType"]) == (direction, damper)]
    bands = sorted({float(row["freq"]) for row in rows})
    return np.array([[float(r["tdr"]) for r in rows if float(r["freq"]) == band] for band in bands])


def misfit(rates: np.ndarray, measured: np.ndarray) -> float:
    """Return the factor between rates and the measured median, as the rms of its logarithm."""
    return float(np.exp(np.sqrt(np.mean(np.log(rates.T / np.median(measured, axis=1)) ** 2))))


def damped(mass: float, hertz: float) -> cs.rail.DecayRates:
    """Return the vertical rates of the beam with one damper at mid-span."""
    damper = cs.rail.Damper(mass, mass * (2 * np.pi * hertz) ** 2, 0.35, 0.3)
    return cs.rail.Track.uic60(pad_stiffness=PAD, dampers=[damper]).hammer_test()


def lateral(folder: Path, shear: float) -> cs.rail.DecayRates:
    """Return the lateral rates of a coarse solid rail, on pads on a rigid base."""
    K, M, points = solid_rail(read_bay(folder), 21, 3, 11, [shear, shear, PAD])
    rail = cs.rail.PeriodicStructure.from_cell(
        sparse.csr_array(K), M, coordinates=points, directions="xyz"
    )
    return rail.hammer_test(rail.unknown([0, 0.036, 0.155], "y"), "lateral")


def run(figure: Path) -> None:
    """Print the best fits on small grids of parameters, and draw them."""
    if not os.environ.get("CONTROLSTAR_DATA"):
        print("CONTROLSTAR_DATA is not set: skipping the measured decay rates")
        return
    folder = Path(os.environ["CONTROLSTAR_DATA"])
    cases: dict[str, tuple[np.ndarray, Callable[..., cs.rail.DecayRates], list[tuple]]] = {
        "Lateral, no dampers": (
            spectra(folder, "h"),
            lambda shear: lateral(folder, shear),
            [(20e6,), (40e6,), (80e6,), (160e6,)],
        ),
        "Vertical, TATA dampers": (
            spectra(folder, "v", "TATA"),
            damped,
            list(product((5.0, 10.0, 17.0), (700, 900, 1100, 1400))),
        ),
    }
    print("| Spectra | Count | Their scatter | Best parameters | Misfit | Range on the grid |")
    print("|---" * 6 + "|")
    axes = plt.subplots(1, 2, figsize=(11, 4.4), layout="constrained")[1]
    for ax, (name, (measured, model, grid)) in zip(axes, cases.items(), strict=True):
        tests = {parameters: model(*parameters) for parameters in grid}
        misfits = {parameters: misfit(test.rates, measured) for parameters, test in tests.items()}
        best = min(misfits, key=misfits.__getitem__)
        print(
            f"| {name} | {measured.shape[1]} | {misfit(measured, measured):.2f} | {best} "
            f"| {misfits[best]:.2f} | up to {max(misfits.values()):.2f} |"
        )
        bands = tests[best].bands
        ax.fill_between(bands, measured.min(axis=1), measured.max(axis=1), color="0.88")
        ax.plot(bands, np.median(measured, axis=1), color="0.4", label="measured: median, range")
        tests[best].plot(ax, label="model", title=name)
    bare = cs.rail.Track.uic60(pad_stiffness=PAD).hammer_test()
    bare.plot(axes[1], label="model without dampers", linestyle=":", marker="")
    print(f"\nWithout its dampers, the beam's misfit is {misfit(bare.rates, measured):.2f}.")
    plt.savefig(figure, dpi=90)
