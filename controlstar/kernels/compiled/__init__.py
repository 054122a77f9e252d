"""The compiled core: whole solvers for small real problems, in C and without the GIL.

It returns only results that pass its checks, and never warns or explains; the rest is left to the
solvers in Python. Without it the package works, more slowly. The environment variable
CONTROLSTAR_CORE, read on import, can choose "python" or "baseline" in place of the fastest core.
"""

import os
from enum import IntEnum
from importlib import import_module
from typing import Any

import scipy

# As in _core.pyx, where it rises with each change of the calls. A checkout may hold an old build.
_INTERFACE = 2

#: As in interface.h.
Kind = IntEnum(
    "Kind",
    "SYLVESTER NEGATED_SYLVESTER DISCRETE_SYLVESTER STAR_SYLVESTER LYAP DLYAP STAR_RICCATI "
    "CARE DARE LQE DLQE",
    start=0,
)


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
