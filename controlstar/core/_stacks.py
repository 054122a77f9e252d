"""Stacks of problems, whose leading axes broadcast as in `numpy.linalg`.

A stack goes in rounds of some tens of milliseconds. In each, threads share the members in the
compiled core, and the calling thread then solves in order those that the core left. So memory
beyond the result is bounded, an interrupt is heard, and nothing depends on the number of threads.
"""

import math
import os
import threading
from dataclasses import dataclass
from typing import Any

import numpy as np
from control import ControlArgument, ControlDimension, ControlNotImplemented

from ..kernels._blas import Matrix
from ..kernels.compiled import Kind
from ._calls import Call, Deferred
from ._errors import SolverError, collected_warnings, warn
from ._inputs import require_shape
from ._memory import require_memory
from ._progress import progress
from ._solution import Solution

# Measured: a member of order n costs about n³ + 200 units of 25 ns.
_OVERHEAD = 200

# In those units: one thread's work in a round, 26 ms; and the least that repays its start, 0.2 ms.
_ROUND, _WORTH_A_THREAD = 2**20, 2**13

# A stack's `Solution` keeps a copy of data up to this size, for its estimates.
_KEPT_BYTES = 2**22

# The members that a warning names.
_LISTED = 8


def solve_stack(call: Call) -> Solution:
    """Solve every member. With `on_error="nan"`, one problem counts as a stack too."""
    return _Stack(call).solve(call.workers or _usable_cores())


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _leading_shape(call: Call) -> tuple[int, ...]:
    """Check the shapes and the options, which are the same for all members."""
    (names, shapes, *_), leading = call.request.signature, {}
    sizes: dict[str, int] = {}
    for name, letters, A in zip(names, shapes, call.arrays, strict=True):
        if A is not None:
            require_shape(name, A, letters, sizes)
            leading[name] = A.shape[:-2]
    empty = [None if A is None else np.zeros((0, 0), A.dtype) for A in call.arrays]
    with collected_warnings():
        call.request.solve(call._replace(arrays=empty, job=None))
    try:
        return np.broadcast_shapes(*leading.values())
    except ValueError:
        found = ", ".join(f"{name} has {shape}" for name, shape in leading.items() if shape)
        raise ControlDimension(f"the leading axes do not broadcast: {found}") from None


def _member(call: Call, index: tuple[int, ...]) -> Call:
    return call._replace(arrays=[A if A is None or A.ndim == 2 else A[index] for A in call.arrays])


def _broadcast(call: Call, shape: tuple[int, ...]) -> Call:
    return call._replace(
        arrays=[
            A if A is None or A.ndim == 2 else np.broadcast_to(A, shape + A.shape[-2:])
            for A in call.arrays
        ]
    )


class _Remarks:
    """How many members a remark is about, the first few of them, and the first one's words."""

    def __init__(self) -> None:
        self.count, self.words = 0, ""
        self.members: list[str] = []

    def add(self, member: str, words: str) -> None:
        self.count, self.words = self.count + 1, self.words or words
        self.members += [member] * (self.count <= _LISTED)

    def issue(self, what: str, total: int) -> None:
        if self.count:
            more = f" and {self.count - _LISTED} more" * (self.count > _LISTED)
            warn(
                f"{self.count} of {total} members {what}: {', '.join(self.members)}{more}. "
                f"For {self.members[0]}: {self.words}"
            )


class _Stack:
    def __init__(self, call: Call) -> None:
        self.shape, self.given = _leading_shape(call), call
        self.call, self.total = _broadcast(call, self.shape), math.prod(self.shape)
        entries = math.prod(call.sizes[letter] for letter in call.request.signature.X)
        require_memory("the stack of solutions", (self.total, entries), call.dtype.itemsize, 1)
        self.outputs = call.outputs(self.total)
        self.failures, self.doubts = _Remarks(), _Remarks()
        self.methods: set[str] = set()
        self.iterations = self.refinements = 0

    def solve(self, threads: int) -> Solution:
        cost = max(self.call.sizes.values()) ** 3 + _OVERHEAD
        threads = max(1, min(threads, self.total * cost // _WORTH_A_THREAD))
        length = threads * max(1, _ROUND // cost)
        with progress(self.total, "problem") as advance:
            for start in range(0, self.total, length):
                stop = min(start + length, self.total)
                left = (
                    range(start, stop)
                    if self.call.job is None
                    else self._compiled(start, stop, threads)
                )
                advance(stop - start - len(left))
                for flat in left:
                    self._in_python(flat)
                    advance(1)
        self.failures.issue("failed, and are NaN", self.total)
        self.doubts.issue("are in doubt", self.total)
        return self._solution()

    def _compiled(self, start: int, stop: int, threads: int) -> list[int]:
        """Return the members that the core leaves. A share whose thread fails is done again."""
        cuts = np.unique(np.linspace(start, stop, threads + 1).astype(int)).tolist()
        results: dict[int, Any] = {}

        def run(k: int) -> Any:
            results[k] = self.call.compiled(self.outputs, cuts[k], cuts[k + 1])
            return results[k]

        helpers = []
        try:
            for k in range(1, len(cuts) - 1):
                helper = threading.Thread(target=run, args=(k,))
                try:
                    helper.start()
                except RuntimeError:  # the process has no threads to spare, or is shutting down
                    break
                helpers.append(helper)
            run(0)
        finally:
            for helper in helpers:
                helper.join()
        left = []
        for k in range(len(cuts) - 1):
            declined, least, steps, corrections, *_ = results.get(k) or run(k)
            if len(declined) < cuts[k + 1] - cuts[k]:
                is_newton = self.call.job and self.call.job.kind is Kind.STAR_RICCATI
                counts = (corrections, 0) if is_newton else (steps, corrections)
                self._count(self.call.compiled_method(steps), *counts)
                self.methods.add(self.call.compiled_method(least))
            left += declined
        return left

    def _count(self, method: str, iterations: int, refinements: int) -> None:
        self.methods.add(method)
        self.iterations = max(self.iterations, iterations)
        self.refinements = max(self.refinements, refinements)

    def _in_python(self, flat: int) -> None:
        index = tuple(map(int, np.unravel_index(flat, self.shape)))
        member = str(index[0] if len(index) == 1 else index)
        try:
            with collected_warnings() as doubts:
                found = self.call.request.solve(_member(self.call, index))
        except (SolverError, ValueError, ControlArgument) as error:
            if self.call.raises:
                raise type(error)(f"member {member} of the stack: {error}") from None
            self.failures.add(member, str(error))
            results: tuple[Any, ...] = (np.nan,) * 4
        else:
            results = found.X, found.gain, found.eigenvalues, found.residual
            self._count(found.method, found.iterations, found.refinements)
            if doubts:
                self.doubts.add(member, doubts[0])
        for output, result in zip(self.outputs, results, strict=True):
            if output is not None:
                output[flat] = result

    def _solution(self) -> Solution:
        X, gain, poles, residuals = (
            None if M is None else M.reshape(self.shape + M.shape[1:]) for M in self.outputs
        )
        assert X is not None
        estimates = None
        if self.call.full_output:
            estimates = _StackEstimates(None, X)
            if X.nbytes + sum(getattr(A, "nbytes", 0) for A in self.given.arrays) <= _KEPT_BYTES:
                estimates = _StackEstimates(self.given.copy(), X.copy())
        method = ", ".join(sorted(self.methods)) or "none"
        residual = np.nan if residuals is None else residuals[()]
        counts = self.iterations, self.refinements
        return Solution(X, residual, method, *counts, poles, _no_history, estimates, gain=gain)


def _no_history() -> tuple[Any, ...]:
    raise ControlNotImplemented("a stack has no history; solve the member in question by itself")


@dataclass(frozen=True)
class _StackEstimates:
    call: Call | None
    X: Matrix

    def _each(self, estimate: str) -> Any:
        if self.call is None:
            raise ControlNotImplemented(
                "a stack this large keeps no copy of its data; solve the members in question again"
            )
        shape = self.X.shape[:-2]
        call, values = _broadcast(self.call, shape), np.full(shape, np.nan)
        for index in np.ndindex(shape):
            if not np.isnan(self.X[index]).any():
                member = Deferred(_member(call, index), self.X[index])
                values[index] = getattr(member, estimate)()
        return values[()]

    def condition(self) -> Any:
        return self._each("condition")

    def error_bound(self) -> Any:
        return self._each("error_bound")
