"""A progress bar for long computations, which leaves the state of the process alone."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from tqdm.std import TqdmDefaultWriteLock, tqdm  # type: ignore[attr-defined]

_Item = TypeVar("_Item")

# Seconds that a computation may take before its bar appears.
_QUIET_FOR = 1.0


class _Bar(tqdm):  # type: ignore[type-arg]
    """A bar without tqdm's monitor thread, which would outlive it."""

    monitor_interval = 0


# tqdm's default adds a multiprocessing lock to this thread lock, and so fixes the start method.
_Bar.set_lock(TqdmDefaultWriteLock.th_lock)


def _is_watched() -> bool:
    """Tell whether standard error goes to a terminal or a notebook."""
    try:
        return sys.stderr.isatty() or "ipykernel" in sys.modules
    except (AttributeError, ValueError):  # it is None, no file, or closed
        return False


@contextmanager
def progress(total: int | None, unit: str) -> Iterator[Callable[[int], object]]:
    """Yield a function that advances a bar by so many units. Call it from one thread.

    The bar is text, so a notebook needs no widgets. ``TQDM_DISABLE=1`` turns it off.
    """
    if not _is_watched():
        yield lambda _: None
        return
    # Without the monitor thread, only miniters=1 keeps the bar moving when the work slows down.
    with _Bar(total=total, unit=unit, delay=_QUIET_FOR, leave=False, miniters=1) as bar:
        yield bar.update


def watched(items: Iterable[_Item], unit: str) -> Iterator[_Item]:
    """Yield the items of a loop that may end early or take long, and count them in a bar."""
    with progress(None, unit) as advance:
        for item in items:
            yield item
            advance(1)
