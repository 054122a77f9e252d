"""One function of frequency, at many frequencies: serially or on any executor."""

import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, as_completed
from typing import TypeVar

import numpy as np
from control import ControlArgument, ControlDimension
from tqdm.auto import tqdm

from ..core._errors import number, numbers, warn
from ..core._inputs import MatrixLike, as_dense, as_numeric
from ..kernels._blas import Vector

_Value = TypeVar("_Value")

# Few enough tasks that sending the model to each costs little, and enough to keep a cluster busy.
_MAX_TASKS = 256

# Seconds that a sweep may take before its progress bar appears.
_QUIET_FOR = 1.0


def frequencies(omega: MatrixLike) -> Vector:
    """Return a new vector of real, finite, nonnegative frequencies."""
    values = as_numeric("omega", omega)
    if min(values.shape) > 1:
        raise ControlDimension(f"omega must be a vector, but has the shape {values.shape}")
    if values.dtype.kind == "c":
        raise ControlArgument("omega must be real, in rad/s: pass omega rather than 1j * omega")
    vector = as_dense("omega", values, np.dtype(float)).ravel()
    if (vector < 0).any():
        raise ControlArgument(
            f"omega must not be negative, but holds {numbers(vector[vector < 0])}"
        )
    return vector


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
    quiet = False if "ipykernel" in sys.modules else None  # None: unless on a terminal
    with tqdm(
        total=len(omega), unit="frequency", delay=_QUIET_FOR, disable=quiet, leave=False
    ) as bar:
        for start, points in _chunks(task, omega, executor):
            for k, (value, doubt, failure) in enumerate(points, start):
                values[k] = value
                if failure:
                    failures[float(omega[k])] = failure
                if doubt:
                    doubts[float(omega[k])] = doubt[0]
            bar.update(len(points))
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
) -> Iterator[tuple[int, list[tuple[_Value | None, list[str], str]]]]:
    if executor is None:
        yield from ((k, _evaluate(task, omega[k : k + 1])) for k in range(len(omega)))
        return
    size = len(omega) // _MAX_TASKS + 1
    starts = {
        executor.submit(_evaluate, task, omega[k : k + size]): k for k in range(0, len(omega), size)
    }
    try:
        lost = 0
        for future in as_completed(starts):
            start, error = starts[future], future.exception()
            lost += error is not None
            if error is None or lost == len(
                starts
            ):  # if every task fails, the executor is at fault
                yield start, future.result()
            else:
                yield start, [(None, [], f"its task failed: {error!r}")] * len(omega[start:][:size])
    finally:
        for future in starts:
            future.cancel()


def _evaluate(
    task: Callable[[float], tuple[_Value, list[str]]], omega: Vector
) -> list[tuple[_Value | None, list[str], str]]:
    """Return values, doubts and failures. The last two are words, which any worker can send."""
    points: list[tuple[_Value | None, list[str], str]] = []
    for frequency in omega.tolist():
        try:
            with np.errstate(all="ignore"):
                points.append((*task(frequency), ""))
        except (ArithmeticError, ValueError, MemoryError) as cause:  # SolverError is a ValueError
            points.append((None, [], str(cause) or type(cause).__name__))
    return points
