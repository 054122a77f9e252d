"""Minimal realizations by orthogonal staircase forms, checked against the transfer function."""

import numpy as np
from scipy.linalg import svd

from ..core._scaling import nearest_powers
from ..core._tolerances import DEFAULT_ERROR, ROUNDING
from ..kernels._blas import Vector, mul, norm, shifted
from ._comparison import Reference
from ._response import Response
from ._system import System


def _connected(system: System) -> System:
    """Return the states to which nonzero entries lead from the inputs. That rounds nothing."""
    A, B, C, D = system
    kept = new = B.any(axis=1)
    while new.any() and not kept.all():
        new = A[:, new].any(axis=1) & ~kept
        kept = kept | new
    return system if kept.all() else System(A[kept][:, kept], B[kept], C[:, kept], D, system.dt)


def _reachable(system: System, tol: float, sizes: Vector) -> System:
    """Return the part that the inputs reach. Each step finds what the last states drive."""
    A, B, C, D = system
    M, n, rank = shifted(A, -system.discrete), len(A), 0
    basis, drive, least, size = np.empty((n, n), order="F"), B / sizes, tol, norm(M)
    while rank < n and drive.size:
        V = basis[:, :rank]
        drive = drive - mul(V, mul(V.T, drive))
        if drive.shape[1] > 1:
            U, values, _ = svd(drive, full_matrices=False, check_finite=False)
            drive = U[:, values > least][:, : n - rank]
        else:
            drive = drive / length if (length := norm(drive)) > least else drive[:, :0]
        new = drive - mul(V, mul(V.T, drive))  # twice is enough for Gram and Schmidt's method
        new = np.linalg.qr(new)[0] if new.shape[1] > 1 else new / (norm(new) or 1)
        basis[:, rank : rank + new.shape[1]] = new
        drive, rank, least = mul(M, new), rank + new.shape[1], tol * size
    if rank == n:
        return system
    V = basis[:, :rank]
    return System(shifted(mul(V.T, M, V), system.discrete), mul(V.T, B), mul(C, V), D, system.dt)


def _staircases(system: System, tol: float) -> System:
    inputs, outputs = (nearest_powers(np.linalg.norm(M, axis=0)) for M in (system.B, system.C.T))
    return _reachable(_reachable(system, tol, inputs).T, tol, outputs).T


def without_hidden_states(system: System, tol: float | None = None) -> System:
    """Return the system itself if it is minimal.

    Rounding grows along a staircase, by a factor that is not known beforehand. So without a `tol`,
    the loosest is taken that leaves the transfer function as it is.
    """
    system = _connected(_connected(system).T).T
    balanced, reference = system.balanced(), None
    for trial in (tol,) if tol else (DEFAULT_ERROR / 10, 1000 * ROUNDING, ROUNDING):
        smaller = _staircases(balanced, trial)
        if len(smaller.A) == len(system.A):
            break
        if tol:
            return smaller
        reference = reference or Reference(Response(system))
        if reference.change(smaller, reference.sizes()) <= DEFAULT_ERROR:
            return smaller
    return system
