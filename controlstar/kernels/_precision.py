"""Single precision, for starts and corrections that double precision then refines and verifies."""

import numpy as np

from ._blas import Matrix

# From this order on, halving the cost of the products outweighs the extra corrections.
_SINGLE_FROM = 200


def suits_single(A: Matrix) -> bool:
    """Tell whether an iteration on A should try single precision first.

    The powers and inverses of a sparse matrix decay into subnormal numbers, which are slow.
    """
    return len(A) >= _SINGLE_FROM and int(np.count_nonzero(A[::8])) > A[::8].size / 2


def single(A: Matrix) -> Matrix:
    """Return a copy in single precision."""
    return A.astype(np.complex64 if A.dtype.kind == "c" else np.float32)
