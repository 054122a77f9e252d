"""The compiled core: whole solvers for small problems, in C and without the GIL.

It returns only results that pass its checks, and never warns or explains; the rest is left to the
solvers in Python. Without it the package works, more slowly. The environment variable
CONTROLSTAR_CORE, read on import, can choose "python" or "baseline" in place of the fastest core.
"""

import os
from enum import IntEnum
from importlib import import_module
from typing import Any, NamedTuple

import scipy

# As in _core.pyx, where it rises with each change of the calls. A checkout may hold an old build.
_INTERFACE = 4

#: As in interface.h.
Kind = IntEnum(
    "Kind",
    "SYLVESTER NEGATED_SYLVESTER DISCRETE_SYLVESTER STAR_SYLVESTER LYAP DLYAP STAR_RICCATI "
    "CARE DARE LQE DLQE GRAMIAN DGRAMIAN PRODUCT SCHUR",
    start=0,
)
Verdict = IntEnum("Verdict", "UNKNOWN AS_ASKED ON_BOUNDARY OUT_OF_REACH", start=0)

#: The precisions to try, in this order.
WORKING, TWOFOLD, BOTH = 1, 2, 3


class Job(NamedTuple):
    """An equation, and what is asked of its solution."""

    kind: Kind
    error: float
    #: Of the closed loop: 1 stable, −1 unstable.
    side: int = 1
    #: Whether ⋆ is H; None if that was left open, so that the data must be real.
    conjugates: bool | None = True
    #: Whether a linear equation must be solved by doubling.
    by_doubling: bool = False


class Report(NamedTuple):
    """The members that the core has declined, and the extreme counts among the others."""

    declined: list[int]
    least_steps: int
    steps: int
    corrections: int
    #: The last member's history: Newton's always, and that of doubling if it was asked for.
    rows: list[tuple[float, float]]
    #: If the last member is a Riccati equation of control: a `Verdict`, and the error if it is more
    #: than was asked for.
    verdict: int = Verdict.UNKNOWN
    error: float = 0.0


def _load(choice: str) -> tuple[Any, str]:
    """Return the extension or None, and its instruction set or the reason why there is none."""
    if choice == "python":
        return None, "switched off by CONTROLSTAR_CORE"
    built_with = scipy.show_config(mode="dicts").get("Build Dependencies", {})
    if built_with.get("blas", {}).get("cython blas ilp64"):
        return None, "it passes 32-bit integers, and this SciPy's LAPACK takes 64-bit ones"
    try:
        extension = import_module("._core", __name__)
    except ModuleNotFoundError:
        return None, "not built: install again with a C compiler"
    except (ImportError, TypeError) as cause:  # Cython's word for a changed signature in SciPy
        return None, f"built for another SciPy or Python: {cause}"
    if getattr(extension, "INTERFACE", None) != _INTERFACE:
        return None, "built from other sources: install again"
    return extension, "AVX2" if extension.HAS_AVX2 and choice != "baseline" else "baseline"


core, description = _load(os.environ.get("CONTROLSTAR_CORE", ""))


def solve(
    job: Job | None,
    inputs: list[Any],
    outputs: tuple[Any, ...],
    start: int,
    stop: int,
    precisions: int,
    history: bool = False,
) -> Report:
    """Solve some members of a stack. All are declined if there is no room for the workspace."""
    try:
        avx2 = description == "AVX2"
        return Report._make(
            core.solve(job, inputs, outputs, start, stop, avx2, precisions, history)
        )
    except MemoryError:
        return Report(list(range(start, stop)), 0, 0, 0, [])
