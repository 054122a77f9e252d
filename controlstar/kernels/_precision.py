"""Single precision, for corrections and small terms, of which a few digits are enough."""

import math
from collections.abc import Callable

import numpy as np

from ._blas import EPS, Matrix, mul, norm

SINGLE_EPS = 2.0**-23

#: The share of an error that a correction may miss. Refinement asks only that it be well below one.
ROUGH = 1e-2

# From this order on, halving the cost of the products outweighs the conversions.
_SINGLE_FROM = 200

# What `Kept` may hold: so many arrays in working precision, or else so many bytes.
_KEPT_ARRAYS, _KEPT_BYTES = 6, 2**21


def suits_single(A: Matrix) -> bool:
    """Tell whether products with A should be in single precision where that is enough.

    The powers and inverses of a sparse or graded matrix decay into slow subnormal numbers.
    """
    if len(A) < _SINGLE_FROM:
        return False
    sample = abs(A[:, ::8] if A.flags.f_contiguous else A[::8])
    return int(np.count_nonzero(sample > EPS * sample.max())) > sample.size / 2


def single(A: Matrix) -> Matrix:
    """Return A in single precision."""
    return A.astype(np.complex64 if A.dtype.kind == "c" else np.float32, copy=False)


def unit_of(A: Matrix) -> float:
    """Return a power of two near ‖A‖. Dividing by it brings A into the range of any precision."""
    return math.ldexp(0.5, math.frexp(norm(A))[1])


def widened(A: Matrix, unit: float) -> Matrix:
    """Return A times `unit`, in double precision. NumPy 1 would not widen it for a scalar."""
    return np.asarray(np.multiply(A, unit, dtype=np.promote_types(A.dtype, float)))


def at_unit_size(solve: Callable[[Matrix], Matrix], C: Matrix) -> Matrix:
    """Apply a linear map within the range of single precision."""
    unit = unit_of(C)
    return widened(solve(C / unit), unit)


def thin_product(M: Matrix, Z: Matrix) -> Matrix:
    """Return MZ, computed in the precision of M, and stored in that of Z."""
    if M.dtype == Z.dtype:
        return mul(M, Z)
    unit = unit_of(Z)
    product: Matrix = mul(M, (Z / unit).astype(M.dtype)).astype(Z.dtype)
    return product * unit


class Kept:
    """The matrices of each doubling step, so that a correction need not compute them again.

    They are rounded to single precision if that suits them and leaves their products `ROUGH`.
    """

    def __init__(self) -> None:
        #: None once they have outgrown their room.
        self.steps: list[tuple[Matrix, ...]] | None = []
        self._bytes = 0

    def add(self, *matrices: Matrix) -> None:
        """Keep those of one more step."""
        if self.steps is None:
            return
        room = max(_KEPT_ARRAYS * sum(M.nbytes for M in matrices), _KEPT_BYTES)
        if all(suits_single(M) and SINGLE_EPS * norm(M) ** 2 < ROUGH for M in matrices):
            matrices = tuple(map(single, matrices))
        self._bytes += sum(M.nbytes for M in matrices)
        self.steps = [*self.steps, matrices] if self._bytes <= room else None
