"""The errors and the warning, and what their messages share."""

import inspect
import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import ParamSpec, TypeVar

import numpy as np

from ..kernels._blas import Breakdown, Vector
from ._memory import REDUCE

_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")


class SolverError(np.linalg.LinAlgError):
    """A well-formed problem could not be solved. The base of all numerical failures."""


class SingularEquationError(SolverError):
    """The equation is not uniquely solvable to working precision."""


class NotStabilizingError(SolverError):
    """No solution has its spectrum where it was asked for, or the method needs it there."""


class ConvergenceError(SolverError):
    """An iteration broke down, or ended without a solution."""


class Certain(Exception):
    """As the cause of a refusal, it says that no method and no scaling can change the verdict."""


class AccuracyWarning(UserWarning):
    """A result was returned, but deserves doubt."""


_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Gather this thread's calls of `warn` in a list. The process's filters are not touched."""
    doubts: list[str] = []
    token = _collected.set(doubts)
    try:
        yield doubts
    finally:
        _collected.reset(token)


class Final(str):
    """The words of a doubt that no other method or scaling can remove."""

    __slots__ = ()


def warn(message: str, is_final: bool = False) -> None:
    """Issue an `AccuracyWarning` that points at the first caller outside this package."""
    if (doubts := _collected.get()) is not None:
        doubts.append(Final(message) if is_final else message)
        return
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "controlstar":
        level, frame = level + 1, frame.f_back
    warnings.warn(str(message), AccuracyWarning, stacklevel=level)


# The function of `lowrank` that takes a model too large for a dense one.
_LOW_RANK = {
    **{name: name for name in ("star_sylvester", "star_riccati", "lyap", "care", "balred")},
    **{"lqr": "care", "lqe": "care", "lyapchol": "lyap", "gram": "lyap", "hsvd": "balred"},
}


def verified(front: Callable[_Parameters, _Result]) -> Callable[_Parameters, _Result]:
    """Mark a function that checks its own result.

    An overflow on a route that it abandons is of no concern to its caller, so floating-point
    warnings are off inside; and no private `Breakdown` gets out.
    """

    @wraps(front)
    def guarded(*args: _Parameters.args, **kwargs: _Parameters.kwargs) -> _Result:
        try:
            with np.errstate(all="ignore"):
                return front(*args, **kwargs)
        except Breakdown as cause:
            raise ConvergenceError(
                f"{front.__name__} failed: {cause}. Try scaling the data, or another method."
            ) from None
        except MemoryError as cause:
            if front.__name__ in _LOW_RANK and str(cause).endswith(REDUCE):
                name = f"controlstar.lowrank.{_LOW_RANK[front.__name__]}"
                cause.args = (f"{str(cause)[:-1]}, or if it is sparse, use the low-rank {name}.",)
            raise

    return guarded


def number(value: complex, digits: int = 8) -> str:
    """Write an eigenvalue for a message, without the part that is only rounding."""
    size = abs(value)
    if not size < math.inf:
        return "inf"
    real, imag = (x if abs(x) > 10.0**-digits * size else 0.0 for x in (value.real, value.imag))
    if not imag:
        return f"{real:.{digits}g}"
    return f"{real:.{digits}g}{imag:+.{digits}g}j" if real else f"{imag:.{digits}g}j"


def numbers(values: Iterable[complex], most: int = 4) -> str:
    """Write the first few of some values for a message."""
    return listed([number(value) for value in values], most)


def listed(items: Sequence[str] | Vector, most: int = 8) -> str:
    """Write the first few names or indices for a message."""
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + more
