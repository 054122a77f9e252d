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
    "radius 0.9, cond(B) = 1e6": lambda n: partial(
        cs.star_sylvester, *problems.ill_conditioned(n, 0.88)
    ),
    "radius 0.9, pda": lambda n: partial(cs.star_sylvester, *problems.contracting(n), method="pda"),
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
    units = {n: product_time(n) for n in SIZES}
    print(
        "\n| Case | Products, n = 1000 | 2000 | 4000 | Time, 4000 over 400 | Peak in arrays, 2000 |"
    )
    print("|---" * 6 + "|")
    for name, make in _CASES.items():
        times = {}
        for n in SIZES:
            call = make(n)
            times[n] = best_times([call], 3 if n <= 1000 else 1)[0][0]
            if n == 2000:
                peak = peak_bytes(call) / (8 * n**2)
        products = " | ".join(f"{times[n] / units[n]:.0f}" for n in (1000, 2000, 4000))
        print(f"| {name} | {products} | {times[4000] / times[400]:.0f}× | {peak:.0f} |", flush=True)
        ax.loglog(SIZES, list(times.values()), "o-", label=name)
    few = [n for n in SIZES if n <= _PEERS_UP_TO]
    qz = [best_times([partial(linalg.qz, *problems.gaussian(2, n))], 1)[0][0] for n in few]
    ax.loglog(few, qz, "k--", label="scipy.linalg.qz alone")
    ax.loglog(SIZES, list(units.values()), "k:", label="one matrix product")
    ax.set(xlabel="n", ylabel="Time [s]", title="Verified solve time against size")
    ax.grid(alpha=0.3)
    ax.legend()
    plt.savefig(figure, dpi=110)
