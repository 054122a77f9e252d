"""Refusal, before anything is allocated, of a problem that cannot fit in memory."""

import os
from functools import cache
from pathlib import Path

import numpy as np

# The limit of a container, under cgroups v2 and v1.
_LIMIT_FILES = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@cache
def _capacity() -> int | None:
    """Return the bytes that this process could have at most, if the system says."""
    try:
        capacity = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, OSError, ValueError):
        return None
    for name in _LIMIT_FILES:
        try:
            capacity = min(capacity, int(Path(name).read_text()))
        except (OSError, ValueError):
            continue
    return capacity


def _can_reserve(size: int) -> bool:
    """Ask a system that never overcommits, as Windows does not."""
    try:
        np.empty(size, np.uint8)
    except (MemoryError, ValueError):
        return False
    return True


def _in_words(size: float) -> str:
    for unit in ("MB", "GB", "TB"):
        if size < 1e9:
            return f"{size / 1e6:.3g} {unit}"
        size /= 1000
    return f"{size / 1e6:.3g} PB"


def require_memory(name: str, shape: tuple[int, ...], itemsize: int, arrays: int) -> None:
    """Raise `MemoryError` unless `arrays` dense arrays of this shape fit."""
    rows, columns = map(int, shape)
    size, capacity = arrays * rows * columns * itemsize, _capacity()
    if size > capacity if capacity else not _can_reserve(size):
        have = f"; this machine has {_in_words(capacity)}" if capacity else ""
        raise MemoryError(
            f"{name} is {rows} x {columns}, so the dense workspace needs about {_in_words(size)} "
            f"of memory ({arrays} such arrays){have}. Reduce the model, or use a low-rank solver."
        )
