"""Peers that need more than an import. Each is None where it is not installed."""

import ctypes
from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np
from threadpoolctl import threadpool_info

_COLUMN_MAJOR = 102


def mepack() -> Any:
    """Return the package pymepack."""
    try:
        return import_module("pymepack")
    except ImportError:
        return None


def dgges3() -> Callable[[np.ndarray, np.ndarray], None] | None:
    """Return LAPACK's blocked QZ, which SciPy's OpenBLAS exports though SciPy does not wrap it."""
    libraries = [info["filepath"] for info in threadpool_info() if info["user_api"] == "blas"]
    for path in sorted(libraries, key=lambda path: "scipy.libs" not in path):
        for symbol in "scipy_LAPACKE_dgges3", "LAPACKE_dgges3":
            if routine := getattr(ctypes.CDLL(path), symbol, None):
                return lambda A, B, routine=routine: _call_dgges3(routine, A, B)
    return None


def _call_dgges3(routine: Any, A: np.ndarray, B: np.ndarray) -> None:
    n = len(A)
    arrays = [
        np.array(A, order="F"),
        np.array(B, order="F"),
        *np.empty((3, n)),
        *np.empty((2, n, n)),
    ]
    a, b, real, imag, beta, q, z = (ctypes.c_void_p(M.ctypes.data) for M in arrays)
    modes, selected = map(ctypes.c_char, b"VVN"), ctypes.byref(ctypes.c_int())
    if info := routine(
        _COLUMN_MAJOR, *modes, None, n, a, n, b, n, selected, real, imag, beta, q, n, z, n
    ):
        raise RuntimeError(f"dgges3 returned info = {info}")


def describe_blas() -> str:
    """Name the BLAS libraries in use, and their threads."""
    found = {
        f"{info['internal_api']} {info['version']} ({info.get('architecture')}), "
        f"{info['num_threads']} threads"
        for info in threadpool_info()
        if info["user_api"] == "blas"
    }
    return "; ".join(sorted(found))
