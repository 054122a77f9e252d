"""Time and peak memory against n."""

import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from scipy import linalg

import controlstar as cs

from . import problems
from .timing import best_times, product_time

SIZES = (4, 10, 40, 100, 400, 1000, 2000, 4000)
_PEERS_UP_TO = 1000

_CASES: dict[str, Callable[[int], Callable[[], Any]]] = {
    "star_sylvester, any spectrum": lambda n: partial(cs.star_sylvester, *problems.gaussian(3, n)),
    "star_sylvester, radius 0.9": lambda n: partial(cs.star_sylvester, *problems.contracting(n)),
    "lyap, stable": lambda n: partial(cs.lyap, problems.stable(n), np.eye(n)),
    "care": lambda n: partial(cs.care, *problems.regulator(n)),
}


def peak_bytes(call: Callable[[], Any]) -> int:
    """Return the most memory that a call holds at once, LAPACK's workspaces included."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def run(figure: Path) -> None:
    """Print the growth from n = 400 to 4000, and draw time against n."""
    ax = plt.subplots(layout="constrained")[1]
    print("\n| Case | Time, n = 4000 over 400 | Memory, the same | Peak in arrays, n = 2000 |")
    print("|---|---|---|---|")
    for name, make in _CASES.items():
        times, peaks = {}, {}
        for n in SIZES:
            call = make(n)
            times[n] = best_times([call], 3 if n <= 1000 else 1)[0][0]
            if n in (400, 2000, 4000):
                peaks[n] = peak_bytes(call)
        growth = f"{times[4000] / times[400]:.0f}× | {peaks[4000] / peaks[400]:.1f}×"
        print(f"| {name} | {growth} | {peaks[2000] / (8 * 2000**2):.1f} |", flush=True)
        ax.loglog(SIZES, list(times.values()), "o-", label=name)
    few = [n for n in SIZES if n <= _PEERS_UP_TO]
    qz = [best_times([partial(linalg.qz, *problems.gaussian(2, n))], 1)[0][0] for n in few]
    ax.loglog(few, qz, "k--", label="scipy.linalg.qz alone")
    ax.loglog(SIZES, [product_time(n) for n in SIZES], "k:", label="one matrix product")
    ax.set(xlabel="n", ylabel="Time [s]", title="Verified solve time against size")
    ax.grid(alpha=0.3)
    ax.legend()
    plt.savefig(figure, dpi=110)
