"""Sweeps that are cancelled or interrupted, and what a sweep sends to its workers."""

from concurrent.futures import Executor, Future, ThreadPoolExecutor
from threading import Event

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import controlstar as cs
from controlstar.rail import PeriodicStructure, Track
from controlstar.rail.chain import _sweep

OMEGA = np.linspace(0.1, 1.9, 6)
CHAIN = PeriodicStructure(2, -1, 1, 0)


class Scripted(Executor):
    """Runs the first tasks at once and queues the others, until `submit` raises `error`."""

    _max_workers = 2

    def __init__(self, run=np.inf, accept=np.inf, error=None):
        self.run, self.accept, self.error = run, accept, error
        self.futures = []

    def submit(self, function, *arguments):
        if len(self.futures) == self.accept:
            raise self.error
        self.futures.append(future := Future())
        if len(self.futures) <= self.run:
            future.set_result(function(*arguments))
        return future


def test_an_interruption_while_submitting_cancels_the_queue():
    executor = Scripted(run=0, accept=3, error=KeyboardInterrupt)
    with pytest.raises(KeyboardInterrupt):
        CHAIN.dispersion(OMEGA, executor)
    assert [future.cancelled() for future in executor.futures] == [True] * 3


def test_an_interruption_between_results_cancels_the_queue(monkeypatch):
    class Interrupting(list):
        def __iter__(self):
            raise KeyboardInterrupt

    monkeypatch.setattr(_sweep, "_evaluate", lambda *_: Interrupting())
    executor = Scripted(run=1)
    with pytest.raises(KeyboardInterrupt) as held:  # as a prompt holds the last traceback
        CHAIN.dispersion(OMEGA, executor)
    assert [future.cancelled() for future in executor.futures] == [False] + [True] * 5, held


def outcome(sweep, futures):
    """Return the result of a sweep. If it hangs, wake it, so that the test can fail."""
    try:
        return sweep.result(timeout=60)
    finally:
        for future in futures:
            if future.cancelled() and not sweep.done():
                future.set_running_or_notify_cancel()


def test_a_shutdown_that_cancels_keeps_the_finished_frequencies():
    class Closing(ThreadPoolExecutor):
        """Finishes two tasks, and is then shut down with the others in its queue."""

        def submit(self, function, task, omega):
            if omega[0] == OMEGA[2]:
                super().submit(lambda: (busy.set(), release.wait()))
                busy.wait()
            futures.append(super().submit(function, task, omega))
            if omega[0] == OMEGA[-1]:
                self.shutdown(wait=False, cancel_futures=True)
                release.set()
            return futures[-1]

    busy, release, futures = Event(), Event(), []
    with ThreadPoolExecutor(1) as caller, pytest.warns(cs.AccuracyWarning, match="cancelled"):
        waves = outcome(caller.submit(CHAIN.dispersion, OMEGA, Closing(1)), futures)
    assert list(waves.failures) == list(OMEGA[2:])
    assert_array_equal(waves.wavenumbers[:2], CHAIN.dispersion(OMEGA[:2]).wavenumbers)


def test_a_shutdown_while_submitting_keeps_the_finished_frequencies():
    refusal = RuntimeError("cannot schedule new futures after shutdown")
    with pytest.warns(cs.AccuracyWarning, match="after shutdown"):
        waves = CHAIN.dispersion(OMEGA, Scripted(accept=2, error=refusal))
    assert list(np.isnan(waves.wavenumbers[:, 0])) == [False] * 2 + [True] * 4
    with pytest.raises(RuntimeError, match="after shutdown"):
        CHAIN.dispersion(OMEGA, Scripted(accept=0, error=refusal))


@pytest.mark.parametrize(("workers", "tasks"), [(2, 4), (10, 20)])
def test_a_large_model_travels_in_few_tasks(workers, tasks):
    structure, omega = PeriodicStructure(2, -1, 1, 0), np.linspace(0.1, 1.9, 50)
    structure.padding = bytes(4 * 10**6)
    executor = Scripted()
    executor._max_workers = workers
    waves = structure.dispersion(omega, executor)
    assert len(executor.futures) == tasks
    assert_array_equal(waves.wavenumbers, CHAIN.dispersion(omega).wavenumbers)


def test_a_small_model_travels_in_short_tasks():
    executor = Scripted()
    Track.uic60().dispersion(np.arange(1, 21), executor)
    assert len(executor.futures) == 20
