"""Norms and designs on a collection of plants, against the best known norms and against slycot."""

import csv
import math
import multiprocessing
import os
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import control as ct
import numpy as np
from threadpoolctl import threadpool_limits

import controlstar as cs

#: The collection's norms below this stand for zero.
ZERO = 1e-5

# Seconds after which slycot's search is taken never to end.
_PATIENCE = 5


class Example(NamedTuple):
    """A generalized plant, and the best known norms; NaN where there is none."""

    name: str
    P: ct.StateSpace
    nmeas: int
    ncon: int
    is_regular: bool
    hinf: float
    h2: float


def examples(folder: Path) -> Iterator[Example]:
    with (folder / "reference.csv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            with np.load(folder / f"{row['name']}.npz") as data:
                P = ct.ss(*(data[key] for key in "ABCD"), float(data["dt"]))
                sizes = (int(data[key]) if key in data else 0 for key in ("nmeas", "ncon"))
                norms = (float(row[key] or "nan") for key in ("hinf", "h2"))
                yield Example(row["name"], P, *sizes, row["regular"] == "1", *norms)


def in_other_units(example: Example) -> Example:
    """Scale each state, control and measurement by a factor between 1e-3 and 1e3."""
    P, rng = example.P, np.random.default_rng(len(example.name))
    x, u, y = (10 ** rng.uniform(-3, 3, k) for k in (P.nstates, P.ninputs, P.noutputs))
    u[: P.ninputs - example.ncon], y[: P.noutputs - example.nmeas] = 1, 1
    x, y = x[:, None], y[:, None]
    return example._replace(P=ct.ss(P.A * x.T / x, P.B * u / x, P.C * x.T * y, P.D * u * y, P.dt))


def in_discrete_time(example: Example) -> Example:
    """Apply Tustin's map, which keeps every H∞ norm, at about the plant's mean rate."""
    rates = abs(example.P.poles())
    rates = rates[rates > 1e-8 * rates.max()]
    dt = 0.7 / np.exp(np.log(rates).mean()) if len(rates) else 1
    return example._replace(
        P=example.P.sample(dt, "bilinear") if example.P.isctime() else example.P
    )


class Outcome(NamedTuple):
    example: Example
    norm: float
    seconds: float
    warned: bool


def outcome(design: Callable[..., cs.Synthesis], example: Example) -> Outcome:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        start = time.perf_counter()
        try:
            norm = design(*example[1:4], full_output=True).gamma
        except cs.SolverError:
            norm = math.inf
    return Outcome(example, norm, time.perf_counter() - start, bool(caught))


def print_row(title: str, outcomes: list[Outcome], best: str, share: float) -> None:
    """Count the norms within that share of the best known, and name the others."""
    missed = [
        o for o in outcomes if not o.norm <= max(getattr(o.example, best) * (1 + share), ZERO)
    ]
    silent = sum(not o.warned and o.norm < math.inf for o in missed)
    slowest = max(outcomes, key=lambda o: o.seconds)
    print(
        f"| {title} | {len(outcomes) - len(missed)} of {len(outcomes)} | {silent} | "
        f"{sum(o.warned for o in outcomes)} | {slowest.seconds:.1f} s ({slowest.example.name}) | "
        f"{', '.join(o.example.name.removeprefix('compleib_') for o in missed)} |",
        flush=True,
    )


def _by_slycot(example: Example, pipe: Any) -> None:
    start = time.perf_counter()
    try:
        ct.hinfsyn(*example[1:4])
    except Exception:  # slycot has many kinds of refusal
        pipe.send(math.nan)
    else:
        pipe.send(time.perf_counter() - start)


def slycot_seconds(example: Example) -> float:
    """Time python-control's `hinfsyn` in a process that can be stopped; NaN without an answer."""
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    process = context.Process(target=_by_slycot, args=(example, theirs))
    process.start()
    seconds = ours.recv() if ours.poll(_PATIENCE) else math.nan
    process.kill()
    process.join()
    return seconds


def least_seconds(call: Callable[..., Any], *args: Any) -> float:
    times = []
    for _ in range(3):
        start = time.perf_counter()
        call(*args)
        times.append(time.perf_counter() - start)
    return min(times)


def print_speed(title: str, times: dict[str, tuple[float, float]]) -> None:
    (ours, theirs), names = np.transpose(list(times.values())), list(times)
    ratios = theirs / ours
    print(
        f"| {title} | **{np.median(ratios):.1f}×** | {theirs.sum() / ours.sum():.1f}× | "
        f"{(ratios > 1).sum()} of {len(ratios)} | {ratios.min():.2f}× ({names[ratios.argmin()]}) |"
    )


def run() -> None:
    """Print the tables, on one thread: the plants are too small to gain from more."""
    if not os.environ.get("CONTROLSTAR_DATA"):
        print("CONTROLSTAR_DATA is not set: skipping the robust designs")
        return
    collection = list(examples(Path(os.environ["CONTROLSTAR_DATA"], "robust")))
    solvable = [e for e in collection if not math.isnan(e.hinf)]
    print(
        "| Plants | Reached | Missed in silence | Warnings | Slowest | Missed |\n"
        + "|---" * 6
        + "|"
    )
    with threadpool_limits(1):
        for form, change in (
            ("", lambda e: e),
            (", other units", in_other_units),
            (", discrete", in_discrete_time),
        ):
            for kind, is_regular in ("regular", True), ("others", False):
                found = [
                    outcome(cs.hinfsyn, change(e)) for e in solvable if e.is_regular == is_regular
                ]
                print_row(f"`hinfsyn`, {kind}{form}", found, "hinf", 0.01)
        regular = [e for e in solvable if e.is_regular]
        found = [outcome(cs.h2syn, e) for e in regular if not math.isnan(e.h2)]
        print_row("`h2syn`, regular", found, "h2", 1e-4)
        print("\n| Against slycot | Median | Total | Faster on | Least |\n" + "|---" * 5 + "|")
        times = {
            e.name: (least_seconds(cs.hinfsyn, *e[1:4]), seconds)
            for e in regular
            if e.P.isctime() and not math.isnan(seconds := slycot_seconds(e))
        }
        print_speed("`hinfsyn`, regular plants on which it ends", times)
        times = {
            e.name: (least_seconds(cs.linfnorm, e.P), least_seconds(ct.linfnorm, e.P))
            for e in collection
        }
        print_speed("`linfnorm`", times)
