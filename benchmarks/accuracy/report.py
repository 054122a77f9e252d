"""Judge every library on every problem, and print the counts as Markdown tables."""

import pickle
from collections.abc import Callable
from itertools import chain
from pathlib import Path

from tqdm import tqdm

from . import families, oracle, planted, published, scattered
from .libraries import CONTROLSTAR, CONTROLSTAR_FULL, SCIPY, SLYCOT, WITHOUT_BOUND
from .outcomes import Outcome, judge
from .records import Problem, Reference

Pairs = list[tuple[Problem, Reference | None]]


def fingerprint(problem: Problem) -> tuple:
    """The call, to the last bit."""
    values = [*problem.args, *problem.kwargs.values()]
    values = values[0] if problem.function == "solvent" else values
    data = [v if isinstance(v, str | int) else (v.shape, v.tobytes()) for v in values]
    return problem.function, *problem.kwargs, *data


def references(problems: list[Problem], cache: Path | None = None) -> Pairs:
    """Pair the problems with their solutions, which `cache`, a pickle of such pairs, keeps."""
    stored = pickle.loads(cache.read_bytes()) if cache and cache.exists() else []
    known = {fingerprint(problem): reference for problem, reference in stored}
    missing = [problem for problem in problems if fingerprint(problem) not in known]
    if missing:
        new = [(p, oracle.reference(p)) for p in tqdm(missing, "Exact solutions", disable=None)]
        known |= {fingerprint(problem): reference for problem, reference in new}
        if cache:
            cache.write_bytes(pickle.dumps(stored + new))
    return [(problem, known[fingerprint(problem)]) for problem in problems]


def share_right(outcomes: list[Outcome]) -> str:
    right = [o.right for o in outcomes if o.well_posed]
    return f"{sum(right)} ({sum(right) / len(right):.1%})" if right else ""


def bounds(fault: Callable[[Outcome], bool]) -> Callable[[list[Outcome]], str]:
    def cell(outcomes: list[Outcome]) -> str:
        faults = [fault(o) for o in outcomes if o.bound is not None]
        return f"{sum(faults)} of {len(faults)}" if faults else ""

    return cell


COLUMNS: dict[str, Callable[[list[Outcome]], object]] = {
    "Problems": len,
    "Well-posed": lambda outcomes: sum(o.well_posed for o in outcomes),
    "Wrong, no warning": lambda outcomes: sum(o.silently_wrong for o in outcomes),
    "Well-posed: right, no warning": share_right,
    "Well-posed: refused": lambda outcomes: sum(o.well_posed and o.refused for o in outcomes),
    "Destabilizing gains": lambda outcomes: sum(o.destabilizing for o in outcomes),
    "Bound false": bounds(lambda o: o.bound_false),
    "Bound loose": bounds(lambda o: o.bound_loose),
}


def table(title: str, rows: dict[str, list[Outcome]]) -> str:
    lines = [[title, *COLUMNS], ["---"] * (len(COLUMNS) + 1)]
    for name, outcomes in rows.items():
        if outcomes:
            lines.append([name, *(str(cell(outcomes)) for cell in COLUMNS.values())])
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def run(cache: Path | None = None, every: int = 1) -> None:
    """Print a row for each library, and then controlstar's rows for each family."""
    pairs = references(list(families.problems(every=every)), cache)
    rows = {
        f"{library.name}, to {library.tolerance:.0e}": [
            judge(problem, reference, library)
            for problem, reference in tqdm(pairs, library.name, disable=None)
            if library.takes(problem)
        ]
        for library in (CONTROLSTAR, CONTROLSTAR_FULL, SCIPY, SLYCOT)
    }
    ours = next(iter(rows.values()))
    by_family = {name: [o for o in ours if o.problem.family == name] for name in families.FAMILIES}
    print(table("Solver", rows), table("Family", by_family), sep="\n")
    print(f"Problems without a solution: {sum(reference is None for _, reference in pairs)}")
    for name, outcomes in rows.items():
        if crashes := [o for o in outcomes if o.crashed]:
            print(f"{name}: {len(crashes)} undocumented exceptions, such as {crashes[0]}")
    others: dict[str, list[Outcome]] = {}
    for problem, reference in tqdm(chain(planted.pairs(), scattered.pairs()), disable=None):
        others.setdefault(problem.family, []).append(judge(problem, reference, WITHOUT_BOUND))
    print("", table("Planted and scattered", others), sep="\n")
    published.run()
