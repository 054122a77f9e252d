"""Verified factors of the Gramians of small real systems, from the compiled core."""

import numpy as np

from ..core._tolerances import DEFAULT_ERROR
from ..kernels import compiled
from ..kernels._blas import Matrix

# Measured: beyond this order the blocked method in Python, with its cheaper check, is the faster.
_UP_TO = 300

_JOBS = [
    compiled.Job(kind, DEFAULT_ERROR) for kind in (compiled.Kind.GRAMIAN, compiled.Kind.DGRAMIAN)
]


def compiled_factors(A: Matrix, B: Matrix, C: Matrix | None, discrete: bool) -> list[Matrix] | None:
    """Return S with SSᵀ = P, and given C, R with RRᵀ = Q; or None if the core does not accept them.

    It accepts only a system that is plainly stable. Trailing columns of zeros are dropped.
    """
    sizes = (*B.shape, 1 if C is None else len(C))
    if not (compiled.core and A.dtype == float and 0 < min(sizes) <= max(sizes) <= _UP_TO):
        return None
    factors = tuple(np.empty((1 + (C is not None), 1, len(A), len(A))))
    if compiled.solve(_JOBS[discrete], [A, B, C], factors, 0, 1, compiled.WORKING).declined:
        return None
    return [F if F[:, -1].any() else F[:, F.any(axis=0)] for (F,) in factors]
