"""The one door to slycot: copies in, and its errors and warnings out as ours."""

import warnings
from importlib import import_module
from typing import Any

import numpy as np
from control import ControlArgument, ControlSlycot

from ..core._errors import ConvergenceError, NotStabilizingError, SingularEquationError, SolverError
from ..feedback._backends import MISSING_SLYCOT
from ..kernels._blas import Matrix

# The values of INFO that mean that a Riccati equation has no solution of the kind asked for.
_NO_SOLUTION = {"sb02od": (5, 6), "sg02ad": (5, 6, 7), "sb02md": (4, 5)}


def slycot() -> Any:
    """Return the package, or raise `ControlSlycot` with the install command."""
    try:
        return import_module("slycot")
    except ImportError:
        raise ControlSlycot(MISSING_SLYCOT) from None


def require_real(like: Matrix) -> None:
    """Refuse complex data, whose imaginary part slycot would drop."""
    if like.dtype.kind == "c":
        raise ControlArgument(
            "SLICOT's routines take real data only, and these are complex; use controlstar's own "
            "function, or pass the real part if the imaginary part is zero"
        )


def call(routine: str, order: int, *args: Any, **options: Any) -> Any:
    """Call a routine on copies, since several overwrite their arrays.

    For a linear equation, an INFO above `order` reports a singular one.
    """
    package = slycot()
    problems = package.exceptions.SlycotError, package.exceptions.SlycotResultWarning
    copies = [np.array(A, order="F") if isinstance(A, np.ndarray) else A for A in args]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", problems[1])
            return getattr(package, routine)(*copies, **options)
    except problems as cause:
        info, words = cause.info, " ".join(str(cause).split()).rstrip(".;")
    error: type[SolverError] = ConvergenceError
    if info in _NO_SOLUTION.get(routine, ()):
        error = NotStabilizingError
    elif routine not in _NO_SOLUTION and info > order:
        error, words = SingularEquationError, "the equation is singular"
    raise error(f"SLICOT's {routine} reports info = {info}: {words}")
