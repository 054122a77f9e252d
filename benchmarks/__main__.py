"""Print every speed ratio, with accuracy beside time, as Markdown tables."""

import argparse
import platform
from pathlib import Path

import numpy as np
import scipy

from . import cells, cliffs, lowrank, measured, peers, plants, robust, scaling
from .accuracy import report as accuracy
from .accuracy.systems import report as systems
from .cases import SUITES, Group
from .timing import best_times, product


def report(group: Group, rounds: int) -> None:
    """Time a group, and print a row for each pair of ours and a peer."""
    entries = group.ours + group.peers
    *results, (unit, _) = best_times([*(e.call for e in entries), product(group.n or 1)], rounds)
    columns = [
        f"{entry.name} | {seconds:.3g} | {f'{seconds / unit:.0f}' if group.n else ''} | "
        + (f"{entry.error(result):.0e}" if entry.error else "")
        for entry, (seconds, result) in zip(entries, results, strict=True)
    ]
    start = f"| {group.title} | {group.n or ''} |"
    for i in range(len(group.ours)):
        if not group.peers:
            print(f"{start} {columns[i]} | | | | | |")
        for j in range(len(group.ours), len(entries)):
            print(
                f"{start} {columns[i]} | {columns[j]} | **{results[j][0] / results[i][0]:.1f}×** |",
                flush=True,
            )


def main() -> None:
    """Run the suites that the command line names."""
    names = [
        *SUITES,
        "plants",
        "cliffs",
        "robust",
        "lowrank",
        "cells",
        "measured",
        "speed-up",
        "scaling",
        "accuracy",
        "systems",
    ]
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("suites", nargs="*", help=f"any of {', '.join(names)}; by default all")
    parser.add_argument("--rounds", type=int, default=5, help="turns for each contestant")
    parser.add_argument("--figure", type=Path, default="scaling.png", help="where to draw scaling")
    parser.add_argument("--speed-up-figure", type=Path, default="speed_up.png")
    parser.add_argument("--measured-figure", type=Path, default="measured.png")
    parser.add_argument("--cache", type=Path, help="where accuracy keeps its exact solutions")
    options = parser.parse_args()
    if unknown := set(options.suites) - set(names):
        parser.error(f"unknown suites: {', '.join(sorted(unknown))}")
    missing = [name for name in ("mepack", "gges3") if getattr(peers, name)() is None]
    print(f"Python {platform.python_version()}, NumPy {np.__version__}, SciPy {scipy.__version__}")
    print(f"BLAS: {peers.describe_blas()}")
    print(f"Peers not installed: {', '.join(missing) or 'none'}\n")
    chosen = options.suites or names
    if "accuracy" in chosen:
        accuracy.run(options.cache)
    if "systems" in chosen:
        systems.run()
    if "plants" in chosen:
        plants.run(options.rounds)
    if "cliffs" in chosen:
        cliffs.run(options.rounds)
    if "robust" in chosen:
        robust.run()
    if suites := [SUITES[name] for name in chosen if name in SUITES]:
        print(
            "\n| Case | n | Ours | s | Products | Error | Peer | s | Products | Error | Speed-up |"
        )
        print("|---" * 11 + "|")
        for suite in suites:
            for group in suite():
                report(group, options.rounds)
    if "lowrank" in chosen:
        lowrank.run()
    if "cells" in chosen:
        cells.run()
    if "measured" in chosen:
        measured.run(options.measured_figure)
    if "speed-up" in chosen:
        plants.draw(options.speed_up_figure, options.rounds)
    if "scaling" in chosen:
        scaling.run(options.figure)


if __name__ == "__main__":
    main()
