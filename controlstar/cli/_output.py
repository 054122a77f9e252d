"""Tables for reading, tables for spreadsheets, and plots."""

import argparse
import csv
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from control import ControlPlot


def add_outputs(parser: argparse.ArgumentParser) -> None:
    """Add the flags for files."""
    group = parser.add_argument_group("output")
    group.add_argument("--csv", type=Path, metavar="FILE", help="write all results, in full digits")
    group.add_argument(
        "--plot", "--figure", type=Path, metavar="FILE", help="as .png, .pdf or .svg"
    )


def check_outputs(options: argparse.Namespace) -> None:
    """Find before a long sweep what would keep its results from being written."""
    inputs = [path.resolve() for path in (options.path, vars(options).get("positions")) if path]
    for path in filter(None, (options.csv, options.plot)):
        if not path.parent.is_dir():
            raise FileNotFoundError(0, f"there is no folder {path.parent}", str(path))
        if path.resolve() in inputs or path.is_dir():
            raise FileExistsError(0, "it is an input, or a folder", str(path))
    if options.plot:
        from matplotlib.backend_bases import FigureCanvasBase

        if options.plot.suffix[1:].lower() not in (*FigureCanvasBase.get_supported_filetypes(), ""):
            raise OSError(0, "a plot must be like .png, .pdf or .svg", str(options.plot))


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Print numbers flush right, and the last column, which holds words, flush left."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    for row in header, *rows:
        print("  ".join([*map(str.rjust, row[:-1], widths), row[-1]]).rstrip())


def write_outputs(
    options: argparse.Namespace,
    header: Sequence[str],
    rows: Sequence[Sequence[Any]],
    draw: Callable[[], ControlPlot],
) -> None:
    """Write the files that were asked for. A missing number is an empty cell."""
    if options.csv:
        with options.csv.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(
                [header, *([x if x == x else "" for x in row] for row in rows)]
            )
        print(f"Wrote {options.csv}")
    if options.plot:
        import matplotlib.pyplot as plt

        figure = draw().figure
        figure.savefig(options.plot)
        plt.close(figure)
        print(f"Wrote {options.plot}")
