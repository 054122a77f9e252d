"""Minimal realizations by orthogonal staircase forms, checked against the transfer function."""

import numpy as np
from scipy.linalg import qr, svd

from ..core._scaling import nearest_powers
from ..core._tolerances import DEFAULT_ERROR, ROUNDING
from ..kernels._blas import Matrix, Vector, mul, norm, shifted
from ._system import System


def _reachable(system: System, tol: float, sizes: Vector) -> System:
    """Return the part that the inputs reach. Each step finds what the last states drive."""
    A, B, C, D, dt = system
    basis: Matrix = np.eye(len(A))
    M, n, rank = shifted(A, -system.discrete), len(A), 0
    drive = B / sizes
    least = tol
    while rank < n and drive.size:
        U, values, _ = svd(drive, full_matrices=False, check_finite=False)
        if not (new := int((values > least).sum())):
            break
        basis[:, rank:] = mul(basis[:, rank:], qr(U[:, :new], check_finite=False)[0])
        drive = mul(basis[:, rank + new :].T, mul(M, basis[:, rank : rank + new]))
        rank, least = rank + new, tol * norm(M)
    if rank == n:
        return system
    V = basis[:, :rank]
    return System(shifted(mul(V.T, M, V), system.discrete), mul(V.T, B), mul(C, V), D, dt)


def _staircases(system: System, tol: float) -> System:
    inputs, outputs = (nearest_powers(np.linalg.norm(M, axis=0)) for M in (system.B, system.C.T))
    return _reachable(_reachable(system, tol, inputs).T, tol, outputs).T


def minimal(system: System, tol: float | None = None) -> System:
    """Return the system itself if it is minimal.

    Rounding grows along a staircase, by a factor that is not known beforehand. So without a `tol`,
    the loosest is taken that leaves the transfer function as it is.
    """
    balanced = system.balanced()
    for trial in (tol,) if tol else (DEFAULT_ERROR / 10, 1000 * ROUNDING, ROUNDING):
        smaller = _staircases(balanced, trial)
        if len(smaller.A) == len(system.A):
            break
        if tol or _agree(balanced, smaller):
            return smaller
    return system


def _agree(system: System, smaller: System) -> bool:
    """Compare entry by entry, beside the terms that cancel in each."""
    points = system.sample_points()
    x = system.resolvents(points)
    terms = np.linalg.norm(system.C, axis=1)[:, None] * np.linalg.norm(x, axis=1)[:, None, :]
    found = system.at(points)
    allowed = DEFAULT_ERROR * abs(found) + 1000 * ROUNDING * terms
    return bool((abs(found - smaller.at(points)) <= allowed).all())
