"""Speed off the common path: hard plants, other forms of equation, and refusals."""

import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import control as ct
import numpy as np
from scipy import linalg
from threadpoolctl import threadpool_limits

import controlstar as cs

from . import problems
from .accuracy import families
from .accuracy.libraries import LYAPUNOV, RICCATI
from .plants import HEADING, Pair, pair, print_row

ORDERS, REFUSED_ORDERS = (2, 6, 12, 20, 30), (2, 6, 12, 30, 100, 196)


def seconds(call: Callable[[], Any], rounds: int) -> float:
    """Return the least time that a call takes to return or to refuse."""
    times = []
    for _ in range(rounds):
        start = time.perf_counter()
        with suppress(ArithmeticError, ValueError, RuntimeError, Warning):
            call()
        times.append(time.perf_counter() - start)
    return min(times)


def hard_plants(rounds: int) -> None:
    """Time every real Riccati and Lyapunov problem of the accuracy suite, refused or not."""
    pairs = [
        pair(p.function, p.label, *p.args, **p.kwargs)
        for p in families.problems()
        if p.function in RICCATI + LYAPUNOV and not p.is_complex
    ]
    with threadpool_limits(1):
        ours, theirs = np.array([[seconds(f, rounds) for f in p[1:]] for p in pairs]).T
    print("| Problems | Median | Total | Over ten times slower | Slowest |\n" + "|---" * 5 + "|")
    print(
        f"| {len(pairs)} | {np.median(theirs / ours):.1f}× | {theirs.sum() / ours.sum():.2f}× | "
        f"{np.mean(ours > 10 * theirs):.1%} | {1e3 * ours.max():.0f} ms |\n"
    )


def forms(n: int) -> Iterator[tuple[str, Pair]]:
    """Yield each form at one order: against slycot, or SciPy's standard equation of its type."""
    m, I, label = max(1, n // 4), np.eye(n), f"n = {n}"
    A, B, C = (M / n**0.5 for M in problems.gaussian(3, n))
    plant, E, stable = (A, B[:, :m].copy(), I, np.eye(m)), I + C / 5, A - 2 * I
    for name in RICCATI:
        named = f"{name}, {label}"
        yield "`care`, `dare` with E", pair(name, named, *plant, S=np.zeros((n, m)), E=E)
        yield "`stabilizing=False`", pair(name, named, 2 * A, *plant[1:], stabilizing=False)
    for name, args in ("care", plant), ("lyap", (stable, I)):
        _, ours, theirs = pair(name, label, *args)
        yield '`refine="full"`', Pair(f"{name}, {label}", partial(ours, refine="full"), theirs)
    for name in LYAPUNOV:
        yield "`lyap`, `dlyap` with E", pair(name, f"{name}, {label}", stable / 4, I, E=E)
    G = ct.ss(stable, plant[1], C[:m], 0)
    for name, args in ("gram", ("c",)), ("hsvd", ()), ("balred", (1 + (n > 2),)):
        yield f"`{name}`", Pair(label, *(partial(getattr(p, name), G, *args) for p in (cs, ct)))
    data = problems.contracting(n)
    ours = partial(cs.star_sylvester, *data, method="pda")
    yield '`method="pda"`', Pair(label, ours, partial(linalg.solve_sylvester, *data))

    A, B, C = (M / (2 * n) ** 0.5 for M in problems.gaussian(3, n, True))
    plant = A, B[:, :m].copy(), I, np.eye(m)
    care = partial(linalg.solve_continuous_are, *plant)
    sylvester = partial(linalg.solve_sylvester, A, B, C)
    yield "Complex `care`", Pair(label, partial(cs.care, *plant), care)
    for title, M in ("stable", A - 2 * I), ("any spectrum", A):
        theirs = partial(linalg.solve_continuous_lyapunov, M, I)
        yield f"Complex `lyap`, {title}", Pair(label, partial(cs.lyap, M, I), theirs)
    yield "Complex `sylvester`", Pair(label, partial(cs.sylvester, A, B, C), sylvester)
    for star in "TH":
        named = f"{star}, {label}"
        ours = partial(cs.star_sylvester, A, B, C, star)
        yield "Complex `star_sylvester`", Pair(named, ours, sylvester)
        ours = partial(cs.star_riccati, A / 4, B + 3 * I, C, A.T, star)
        yield "Complex `star_riccati`", Pair(named, ours, care)


def refusals(n: int) -> Iterator[tuple[str, str, tuple[Any, ...], tuple[Any, ...]]]:
    """Yield a title, a function, data that it refuses, and like data that it solves."""
    m, I = max(1, n // 4), np.eye(n)
    A, B, U = (M / n**0.5 for M in problems.gaussian(3, n))
    U, plant = linalg.qr(U)[0], (A, B[:, :m].copy(), I, np.eye(m))
    hidden, inputs, singular = A.copy(), B[:, :m].copy(), A - 2 * I
    hidden[-1], hidden[-1, -1], inputs[-1], singular[-1] = 0, 1.5, 0, 0
    yield "`lqr`: not stabilizable", "lqr", (U @ hidden @ U.T, U @ inputs, *plant[2:]), plant
    yield "`care`: eigenvalues on the axis", "care", (-I, I, 4 * I, -I), plant
    yield "`lyap`: singular", "lyap", (U @ singular @ U.T, I), (A - 2 * I, I)
    yield "`star_sylvester`: singular", "star_sylvester", (A, A.T, I), (A, B, I)


def run(rounds: int) -> None:
    """Print the three tables."""
    warnings.simplefilter("ignore")  # both sides have doubts about the hard plants
    hard_plants(rounds)
    rows = defaultdict(list)
    for n in ORDERS:
        for title, calls in forms(n):
            rows[title].append(calls)
    print(HEADING)
    for title, pairs in rows.items():
        print_row(title, pairs, rounds)
    cells = defaultdict(list)
    with threadpool_limits(1):
        for n in REFUSED_ORDERS:
            for title, name, refused, solved in refusals(n):
                ours, unit = seconds(partial(getattr(cs, name), *refused), rounds), "solves"
                other = partial(getattr(cs, name), *solved)
                if n <= 12 and hasattr(ct, name):
                    other, unit = pair(name, "", *refused).theirs, "× slycot"
                cells[title].append(
                    f"{1e3 * ours:.1f} ms, {ours / seconds(other, rounds):.0f} {unit}"
                )
    print(f"\n| Refusal | n = {' | '.join(map(str, REFUSED_ORDERS))} |")
    print("|---" * (1 + len(REFUSED_ORDERS)) + "|")
    for title, row in cells.items():
        print(f"| {title} | {' | '.join(row)} |")
