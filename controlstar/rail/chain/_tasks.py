"""Tasks on the user's executor: how many to make, and how to wait for them."""

import os
import pickle
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

_Result = TypeVar("_Result")

# Short tasks keep a cluster busy, move the progress bar, and end soon after an interruption.
_MAX_TASKS = 256

# But every task carries the model. Its copies may take this many bytes (an empirical figure),
# or more where a worker would otherwise have under two tasks to even out the load.
_MAX_BYTES = 2**23
_TASKS_PER_WORKER = 2

# Seconds between chances for Ctrl-C, which cannot interrupt an endless wait on Windows.
_WAKE_EVERY = 0.2


def task_count(executor: Executor, model: object) -> int:
    """Return the most tasks that are worth making, if each carries `model`."""
    if type(executor) is ThreadPoolExecutor:  # its workers share the model
        return _MAX_TASKS
    try:
        affordable = _MAX_BYTES // len(pickle.dumps(model))
    except (pickle.PicklingError, AttributeError, TypeError):  # the executor may have its own way
        affordable = 0
    return max(min(affordable, _MAX_TASKS), _TASKS_PER_WORKER * _workers(executor))


def _workers(executor: Any) -> int:
    """Estimate how many tasks run at once, for which executors have no public interface."""
    count = getattr(executor, "_max_workers", None)  # the standard library's pools
    if count is None:
        with suppress(AttributeError):
            count = sum(executor._client.nthreads().values())  # Dask's
    return count or os.cpu_count() or 1


def outcomes(
    executor: Executor, function: Callable[..., _Result], arguments: Sequence[tuple[Any, ...]]
) -> Generator[tuple[int, _Result | BaseException], None, None]:
    """Yield each task's index, with its result or its error, as it ends or is cancelled.

    Closing the iterator cancels what is queued. `concurrent.futures.as_completed` would wait for
    ever on the tasks that ``shutdown(cancel_futures=True)`` cancels, but their callbacks do run.
    """
    pending: dict[Future[_Result], int] = {}
    ended: SimpleQueue[Future[_Result]] = SimpleQueue()
    try:
        for index, task in enumerate(arguments):
            try:
                future = executor.submit(function, *task)
            except RuntimeError as refusal:  # the executor has been shut down, or is broken
                yield from ((k, refusal) for k in range(index, len(arguments)))
                break
            pending[future] = index
            future.add_done_callback(ended.put)
        while pending:
            try:
                future = ended.get(timeout=_WAKE_EVERY)
            except Empty:
                continue
            error = CancelledError() if future.cancelled() else future.exception()
            yield pending.pop(future), future.result() if error is None else error
    finally:
        for future in pending:
            future.cancel()
