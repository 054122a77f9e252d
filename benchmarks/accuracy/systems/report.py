"""Call controlstar on each model, judge the result, and count the faults."""

import sys
import warnings
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

import control as ct
import numpy as np
from scipy import signal
from tqdm import tqdm

import controlstar as cs

from . import exact, models, optimum
from .exact import Rational, closed, states

UNSTABLE = "the exact loop is unstable"
FRAGILE = "it is unstable once K is rounded to 12 digits"
WRONG_NORM = "the norm differs from the exact loop's by over 1e-6"
FALSE_BOUND = "`lower_bound` is above it"
SILENT_MISS = "not proved within 1% of the optimum, and no warning"
WRONG = "wrong by over 1e-7, and no warning"
WARNED_MISS = "of those not proved within 1%"
WARNED, REFUSED, OTHER_ORDER = "have a warning", "refused", "not of their own order"


def _called(function: Callable[..., Any], *args: Any, **options: Any) -> tuple[Any, set[str]]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = function(*args, **options)
        except cs.SolverError:
            return None, {REFUSED}
    return result, {WARNED for w in caught if issubclass(w.category, cs.AccuracyWarning)}


def printed(K: ct.StateSpace) -> ct.StateSpace:
    """Round each entry to 12 digits."""
    twelve = np.vectorize(lambda x: float(f"{x:.11e}"), otypes=[float])
    return ct.ss(*map(twelve, (K.A, K.B, K.C, K.D)), K.dt)


def exact_plant(task: models.Task) -> exact.States:
    G = states(task.args[0])
    if task.function == "mixsyn":
        return exact.weighted(G, [W if W is None else states(W) for W in task.args[1:]])
    return exact.four_blocks(G) if task.function == "ncfsyn" else G


def design_faults(task: models.Task) -> set[str]:
    options = {"factor": 1} if task.function == "ncfsyn" else {}
    found, faults = _called(getattr(cs, task.function), *task.args, full_output=True, **options)
    if found is None:
        return faults
    P, gamma = exact_plant(task), found.gamma
    loop = Rational(closed(P, states(found.controller)))
    if not loop.is_stable:
        return faults | {UNSTABLE}
    if task.function == "h2syn":
        is_right = abs(loop.h2_norm() / gamma - 1) <= 1e-6
        is_near = P.discrete or gamma <= 1.01 * optimum.least_h2_norm(P)
    else:
        is_right = loop.has_peak(gamma, 1e-6)
        # Without a weight on u, S = 1 where the plant has rolled off, and |w1| is 1/2 there.
        is_near = task.function == "mixsyn" and task.args[2] is None and gamma <= 1.01 / 2
        is_near = is_near or optimum.is_out_of_reach(P, gamma / 1.01, task.bandwidth)
    checks = {
        FRAGILE: Rational(closed(P, states(printed(found.controller)))).is_stable,
        WRONG_NORM: is_right,
        FALSE_BOUND: found.lower_bound <= gamma,
        WARNED_MISS if WARNED in faults else SILENT_MISS: is_near,
    }
    return faults | {fault for fault, holds in checks.items() if not holds}


def peak_faults(G: Any) -> set[str]:
    found, faults = _called(cs.linfnorm, G)
    return faults or (set() if Rational(states(G)).has_peak(found[0], 1e-7) else {WRONG})


def h2_faults(G: Any) -> set[str]:
    (found, faults), true = _called(cs.norm, G, print_warning=False), Rational(states(G))
    if not true.is_stable or (not true.discrete and states(G).D.any()):
        return faults or (set() if found == np.inf else {WRONG})
    return faults or (set() if abs(found / true.h2_norm() - 1) <= 1e-7 else {WRONG})


def _points(G: Any, poles: np.ndarray | None) -> np.ndarray:
    """Return points of the axis: at and beside each pole, and a grid that goes well beyond them."""
    if poles is None:
        poles = G.poles if isinstance(G, signal.ZerosPolesGain) else G.poles()
    poles = (poles - 1) / (poles + 1) if G.dt else poles
    beside = [abs(poles.imag) + k * abs(poles.real) for k in (-1, 0, 1)]
    grid = np.geomspace(abs(poles).min() / 30, 30 * abs(poles).max(), 30)
    points = np.concatenate([*beside, grid])
    return 1j * points[points > 0]


def response_change(G: Any, H: Any, poles: np.ndarray | None = None) -> float:
    """Return the largest change of an entry, over that entry's peak."""
    points = _points(G, poles)
    if isinstance(G, ct.TransferFunction) and not G.issiso():
        rows = [[G[i, j] for j in range(G.ninputs)] for i in range(G.noutputs)]
        first = np.array([[Rational(states(g)).at(points)[0, 0] for g in row] for row in rows])
    else:
        first = Rational(states(G)).at(points)
    second = Rational(states(H)).at(points)
    return float((abs(first - second).max(axis=2) / abs(first).max(axis=2)).max())


def realization_faults(
    function: Callable[..., Any], G: Any, order: int | None = None, poles: Any = None
) -> set[str]:
    H, faults = _called(function, G)
    if H is None:
        return faults
    faults = faults or ({WRONG} if response_change(G, H, poles) > 1e-7 else set())
    return faults | ({OTHER_ORDER} if order not in (None, getattr(H, "nstates", None)) else set())


def quiet_minreal(G: Any) -> Any:
    return cs.minreal(G, verbose=False)


def _row(title: str, judge: Callable[..., set[str]], cases: list[tuple[Any, ...]]) -> None:
    """Each case is a name and the judge's arguments. Faults other than warnings are named."""
    counts: Counter[str] = Counter()
    for name, *arguments in tqdm(cases, title, disable=None, leave=False):
        counts.update(faults := judge(*arguments))
        if faults - {WARNED, WARNED_MISS, OTHER_ORDER}:
            print(f"{title}, {name}: {', '.join(sorted(faults))}", file=sys.stderr)
    found = "; ".join(f"{count} {fault}" for fault, count in sorted(counts.items()))
    print(f"| {title} | {len(cases)} | {found or 'none'} |", flush=True)


def run_designs(count: int = 600, seed: int = 0) -> None:
    tasks = [models.design(k, seed) for k in range(count)]
    for function in "mixsyn", "ncfsyn", "hinfsyn", "h2syn":
        _row(f"`{function}`", design_faults, [(t.name, t) for t in tasks if t.function == function])


def run_systems(count: int = 600, seed: int = 0) -> None:
    systems = list(models.systems(count, seed))
    _row("`linfnorm`", peak_faults, systems)
    _row("`norm`, H2", h2_faults, systems)
    _row("`minreal`", partial(realization_faults, quiet_minreal), systems)
    realized = partial(realization_faults, cs.tf2ss)
    _row("`tf2ss`, scalar", realized, [c for c in systems if not isinstance(c[1], ct.StateSpace)])
    matrices = list(models.transfer_matrices(count * 2 // 3, seed))
    for kind in "continuous", "sampled":
        _row(f"`tf2ss`, MIMO, {kind}", realized, [c for c in matrices if kind in c[0]])


def run() -> None:
    """Print a row for each function."""
    print("| Call | Cases | Faults and warnings |\n|---|---|---|")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", signal.BadCoefficients)
        run_designs()
        run_systems()
