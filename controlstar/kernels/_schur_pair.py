"""Two real Schur forms side by side, in two thirds of the time of one after the other.

The QR algorithm gains little from a few BLAS threads, so each matrix gets one thread of its own.
SciPy's wrapper of gees holds the GIL; the same routine is therefore called through the pointer that
`scipy.linalg.cython_lapack` exports.
"""

import ctypes
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import numpy as np
from scipy.linalg import cython_lapack
from threadpoolctl import ThreadpoolController

from ._blas import Breakdown, Matrix
from ._schur import SchurForm, Spectrum, schur_form, workspace

# Smaller matrices do not repay a thread, and more BLAS threads than this are better left together.
_FROM_ORDER = 300
_MOST_THREADS = 4

# The BLAS thread count is the process's, so only one caller at a time may lower and restore it.
_LOWERING = threading.Lock()


@cache
def _dgees() -> Any:
    """Return the routine, or None unless it has the signature of a LAPACK with 32-bit integers."""
    capsule, api = cython_lapack.__pyx_capi__["dgees"], ctypes.pythonapi
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", api))
    pointer_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    signature = name_of(capsule)
    if signature.count(b" int *") != 7:
        return None
    address = pointer_of(("PyCapsule_GetPointer", api))(capsule, signature)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 15)(address)


def _without_gil(A: Matrix) -> SchurForm:
    n, T = len(A), A.copy("F")
    U, real, imag, work = np.empty_like(T), np.empty(n), np.empty(n), np.empty(workspace(n))
    order, selected, length, info = (np.array([k], np.intc) for k in (n, 0, len(work), 0))
    arguments = None, order, T, order, selected, real, imag, U, order, work, length, None, info
    _dgees()(b"V", b"N", *(None if a is None else a.ctypes.data for a in arguments))
    if info[0]:
        raise Breakdown("LAPACK's eigenvalue iteration did not converge")
    return SchurForm(T, None, U, U, Spectrum(real + 1j * imag, np.ones(n)))


def schur_pair(A: Matrix, B: Matrix) -> tuple[SchurForm, SchurForm]:
    """Return the Schur forms of two matrices."""
    suitable = all(
        M.dtype == float and len(M) >= _FROM_ORDER and np.isfinite(M).all() for M in (A, B)
    )
    if suitable and _dgees() and _LOWERING.acquire(blocking=False):
        try:
            pools = ThreadpoolController().select(user_api="blas")
            if 1 < max((pool["num_threads"] for pool in pools.info()), default=0) <= _MOST_THREADS:
                with pools.limit(limits=1), ThreadPoolExecutor(1) as helper:
                    second = helper.submit(_without_gil, B)
                    return _without_gil(A), second.result()
        finally:
            _LOWERING.release()
    return schur_form(A), schur_form(B)
