"""One function of frequency, at many frequencies: serially or on any executor."""

from collections.abc import Callable, Generator
from concurrent.futures import CancelledError, Executor
from contextlib import closing
from typing import TypeVar

import numpy as np
from control import ControlArgument

from ...core._errors import number, numbers, warn
from ...core._progress import progress
from ...kernels._blas import Vector
from ._tasks import outcomes, task_count

_Value = TypeVar("_Value")


def sweep(
    task: Callable[[float], tuple[_Value, list[str]]], omega: Vector, executor: Executor | None
) -> tuple[list[_Value | None], dict[float, str]]:
    """Return the task's value at each frequency, or None; and why it failed where it did."""
    if executor is not None and not isinstance(executor, Executor):
        raise ControlArgument(
            f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}; "
            "for Dask, pass client.get_executor()"
        )
    values: list[_Value | None] = [None] * len(omega)
    failures, doubts = {}, {}
    with (
        progress(len(omega), "frequency") as advance,
        closing(_chunks(task, omega, executor)) as chunks,
    ):
        for indices, points in chunks:
            for k, (value, doubt, failure) in zip(indices, points, strict=True):
                values[k] = value
                if failure:
                    failures[float(omega[k])] = failure
                if doubt:
                    doubts[float(omega[k])] = doubt[0]
            advance(len(points))
    for what, found in (("the result is NaN", failures), ("the result is in doubt", doubts)):
        if found:
            first = min(found)
            warn(
                f"{what} at omega = {numbers(sorted(found), 8)} rad/s. "
                f"At {number(first)}: {found[first]}"
            )
    return values, dict(sorted(failures.items()))


def _chunks(
    task: Callable[[float], tuple[_Value, list[str]]], omega: Vector, executor: Executor | None
) -> Generator[tuple[range, list[tuple[_Value | None, list[str], str]]], None, None]:
    """Yield indices into `omega` with their values, doubts and failures, as they are found."""
    if executor is None:
        for k in range(len(omega)):
            yield range(k, k + 1), _evaluate(task, omega[k : k + 1])
        return
    # Each task takes frequencies from the whole band, along which their cost varies.
    count, failed = min(len(omega), task_count(executor, task)), 0
    arguments = [(task, omega[k::count]) for k in range(count)]
    with closing(outcomes(executor, _evaluate, arguments)) as ended:
        for k, outcome in ended:
            indices = range(k, len(omega), count)
            if isinstance(outcome, CancelledError):
                yield indices, [(None, [], "its task was cancelled")] * len(indices)
            elif isinstance(outcome, BaseException):
                failed += 1
                if failed == count:  # the executor is at fault
                    raise outcome
                yield indices, [(None, [], f"its task failed: {outcome!r}")] * len(indices)
            else:
                yield indices, outcome


def _evaluate(
    task: Callable[[float], tuple[_Value, list[str]]], omega: Vector
) -> list[tuple[_Value | None, list[str], str]]:
    """Return values, doubts and failures. The last two are strings, which always pickle."""
    points: list[tuple[_Value | None, list[str], str]] = []
    for frequency in omega.tolist():
        try:
            with np.errstate(all="ignore"):
                points.append((*task(frequency), ""))
        except (ArithmeticError, ValueError, MemoryError) as cause:  # SolverError is a ValueError
            points.append((None, [], str(cause) or type(cause).__name__))
    return points
