"""Speed on what users bring: small plants, benchmark collections, mid-sized models and stacks."""

import os
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import control as ct
import matplotlib.pyplot as plt
import numpy as np
from scipy import linalg
from threadpoolctl import threadpool_limits

import controlstar as cs

from . import problems
from .accuracy import families, published
from .timing import best_times

Array = np.ndarray
SIZES = (2, 3, 5, 8, 12, 20, 30, 50, 80, 120, 200, 400, 1000)
HEADING = "| Problems | Median | Total | Faster on | Least | Most |\n" + "|---" * 6 + "|"


class Pair(NamedTuple):
    """Our call, and the same by a peer."""

    label: str
    ours: Callable[[], Any]
    theirs: Callable[[], Any]


def pair(name: str, label: str, *args: Array, **kwargs: Array) -> Pair:
    """Set one of python-control's functions, with slycot, against ours."""
    theirs = partial(getattr(ct, name), *args, **kwargs, method="slycot")
    return Pair(label, partial(getattr(cs, name), *args, **kwargs), theirs)


def times(calls: Pair, rounds: int) -> tuple[float, float] | None:
    """Return our best time and the peer's; None if the peer has no answer.

    slycot and NumPy each bring BLAS threads, and waiting for each other's can cost a small problem
    8 ms. So the peer also has a turn on one thread, and its better time counts.
    """
    try:
        calls.theirs()
    except (ArithmeticError, ValueError, Warning):
        return None
    (ours, _), (theirs, _) = best_times([calls.ours, calls.theirs], rounds)
    with threadpool_limits(1):
        [(alone, _)] = best_times([calls.theirs], rounds if theirs < 1 else 1)
    return ours, min(theirs, alone)


def speed_up(calls: Pair, rounds: int) -> float:
    """Return the ratio of the best times."""
    ours, theirs = times(calls, rounds) or (np.nan, np.nan)
    return theirs / ours


def print_row(title: str, pairs: list[Pair], rounds: int) -> None:
    """Print the median speed-up, that of the total time, and the extremes."""
    found = [(*both, p.label) for p in pairs if (both := times(p, rounds))]
    if not found:
        return
    ours, theirs, labels = map(np.array, zip(*found, strict=True))
    ratios = theirs / ours
    ends = (f"{ratios[k]:.2f}× ({labels[k]})" for k in (ratios.argmin(), ratios.argmax()))
    print(
        f"| {title} | **{np.median(ratios):.1f}×** | {theirs.sum() / ours.sum():.1f}× | "
        f"{(ratios > 1).sum()} of {len(ratios)} | {' | '.join(ends)} |",
        flush=True,
    )


def models() -> dict[str, tuple[Array, Array, Array]]:
    """Return A, B and C of SLICOT's model reduction collection, smallest first."""
    folder, found = os.environ.get("CONTROLSTAR_DATA"), {}
    for path in Path(folder, "reduction").glob("*.npz") if folder else ():
        with np.load(path) as file:
            found[path.stem] = tuple(file[key].astype(float) for key in "ABC")
    return dict(sorted(found.items(), key=lambda item: (len(item[1][0]), item[0])))


def held(A: Array, B: Array, dt: float) -> tuple[Array, Array]:
    """Return the plant behind a zero-order hold."""
    n, m = B.shape
    both = linalg.expm(dt * np.block([[A, B], [np.zeros((m, n + m))]]))
    return both[:n, :n].copy(), both[:n, n:].copy()


def by_size(name: str, n: int) -> Pair:
    """Return a Gaussian problem: a stable A for Lyapunov equations, and else n/4 inputs or one."""
    A, B = problems.gaussian(2, n)
    if name.endswith("lyap"):
        A /= np.sqrt(n)
        radius = abs(linalg.eigvals(A)).max()
        A = A - (radius + 0.5) * np.eye(n) if name == "lyap" else 0.9 / radius * A
        return pair(name, f"n = {n}", A, B + B.T)
    m = max(1, n // 4)
    return pair(name, f"n = {n}", A / np.sqrt(n), B[:, :m].copy(), np.eye(n), np.eye(m))


def stack(n: int, members: int = 4000) -> Pair:
    """Return one call of `dlqr` on a stack, against a loop."""
    rng, m = np.random.default_rng(n), max(1, n // 4)
    A, B = rng.standard_normal((members, n, n)) / np.sqrt(n), rng.standard_normal((members, n, m))
    Q, R = np.eye(n), np.eye(m)
    return Pair(
        f"n = {n}",
        partial(cs.dlqr, A, B, Q, R),
        lambda: [ct.dlqr(a, b, Q, R, method="slycot") for a, b in zip(A, B, strict=True)],
    )


def rows() -> Iterator[tuple[str, list[Pair]]]:
    """Yield the title and the problems of each row."""
    collections = published.riccati_collections()
    yield "CAREX and DAREX", [pair(p.function, p.label, *p.args, **p.kwargs) for p in collections]
    physical = [
        pair(p.function[0].replace("c", "") + "lqr", p.label.split(": ")[1].split(",")[0], *p.args)
        for p in families.problems()
        if p.family == "SI models" and len(p.args[0]) <= 5 and "C'C" in p.label and not p.kwargs
    ]
    yield "`lqr`, `dlqr`: plants in SI units, n ≤ 5, Q = CᵀC", physical
    for name in "lyap", "dlyap":
        yield f"`{name}`, stable, n = 2 to 30", [by_size(name, n) for n in SIZES if n <= 30]
    unstable = [(n, *problems.gaussian(2, n)) for n in SIZES if n <= 30]
    yield (
        "`lyap`, `dlyap`, any spectrum, n = 2 to 30",
        [
            pair(name, f"{name}, n = {n}", A, B + B.T)
            for n, A, B in unstable
            for name in ("lyap", "dlyap")
        ],
    )
    plants = models().items()
    yield "Seven models: `lyap`, Q = BBᵀ", [pair("lyap", k, A, B @ B.T) for k, (A, B, _) in plants]
    for title, name, sample in (
        ("`lqr`, Q = CᵀC", "lqr", False),
        ("`dlqr`, held at 0.01 s", "dlqr", True),
    ):
        yield (
            f"Seven models: {title}",
            [
                pair(
                    name, k, *(held(A, B, 0.01) if sample else (A, B)), C.T @ C, np.eye(B.shape[1])
                )
                for k, (A, B, C) in plants
            ],
        )
    systems = {k: ct.ss(*plant, 0) for k, plant in plants}
    yield (
        "Seven models: `balred`",
        [Pair(k, partial(cs.balred, G, 10), partial(ct.balred, G, 10)) for k, G in systems.items()],
    )
    A, B, C = problems.gaussian(3, 10)
    ours, theirs = partial(cs.star_sylvester, A, B, C), partial(linalg.solve_sylvester, A, B, C)
    yield "`star_sylvester`, against SciPy's `solve_sylvester`", [Pair("n = 10", ours, theirs)]
    for n in 4, 12:
        yield "A stack of 4,000 `dlqr`, against a loop", [stack(n)]


def run(rounds: int) -> None:
    """Print the speed-ups over python-control with slycot."""
    warnings.simplefilter("ignore", cs.AccuracyWarning)  # carex_2_5 is marginal
    print(HEADING)
    for title, pairs in rows():
        print_row(title, pairs, rounds)


def draw(figure: Path, rounds: int) -> None:
    """Draw the speed-up against n."""
    ax = plt.subplots(layout="constrained", figsize=(7, 4))[1]
    for name in "lyap", "dlyap", "lqr", "dlqr":
        ax.loglog(SIZES, [speed_up(by_size(name, n), rounds) for n in SIZES], "o-", label=name)
    ax.axhline(1, color="0.3", linewidth=1)
    ax.set(
        xlabel="States n",
        ylabel="Speed-up",
        title="Against python-control with slycot, checks included",
    )
    ax.set_xticks(SIZES, SIZES)
    ax.set_yticks([0.5, 1, 2, 5, 10, 20], ["0.5×", "1×", "2×", "5×", "10×", "20×"])
    ax.minorticks_off()
    ax.grid(alpha=0.3)
    ax.legend(ncols=4, loc="upper left")
    plt.savefig(figure, dpi=110)
