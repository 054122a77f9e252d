"""How many digits a file has kept of its matrices, and what else they could have been.

The values tell, in any format: rounded ones end after the same number of digits. Exact ones may be
short too, but then they are few, or short in binary as well.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...kernels._blas import EPS, Vector
from ...kernels._sparse import size_of

# With more digits the solvers' own allowance for rounding applies.
_MOST = 13

# So many distinct values that end together are no coincidence. Fewer count only with at least
# `_ROUND` digits, and if no other matrix shows that the file could have held more.
_MANY, _ROUND = 10, 4

_SAMPLE = 4096
_SINGLE = float(np.finfo(np.float32).eps)


class Precision(NamedTuple):
    """The significant digits; and the last decimal place in use, which limits a fixed point."""

    digits: int
    last_place: float = 0.0

    def steps(self, values: Vector) -> Vector:
        """Return the unit of the last digit of positive values."""
        last = 10.0 ** (np.floor(np.log10(values)) + 1 - self.digits)
        return np.asarray(np.maximum(last, self.last_place))


def _magnitudes(A: Any) -> Vector:
    values = np.ravel(A.data if sparse.issparse(A) else A)
    values = values[:: len(values) // _SAMPLE + 1]
    values = abs(np.concatenate([values.real, values.imag]).astype(float))
    return np.unique(values[(values > 1e-280) & (values < 1e280)])


def _precision(values: Vector) -> Precision | None:
    exponents, used = np.floor(np.log10(values)), np.full(len(values), _MOST + 1)
    for digits in range(_MOST, 0, -1):
        shifted = values / 10.0**exponents * 10.0 ** (digits - 1)
        used[abs(shifted - np.round(shifted)) <= 4 * EPS * shifted] = digits
    if used.max() <= _MOST:
        return Precision(int(used.max()), float(10.0 ** (exponents + 1 - used).min()))
    in_single = np.frexp(values)[0] * 2 / _SINGLE % 1 == 0
    return Precision(7) if in_single.all() else None


def precisions(matrices: dict[str, Any]) -> dict[str, Precision]:
    """Return the precision of those matrices that seem to have been rounded."""
    values = {role: _magnitudes(A) for role, A in matrices.items()}
    inexact = {role: v for role, v in values.items() if (np.frexp(v)[0] * 2**16 % 1).any()}
    found = {role: _precision(v) for role, v in inexact.items()}
    most = max((p.digits if p else np.inf for p in found.values()), default=0)
    return {
        role: p
        for role, p in found.items()
        if p and (len(values[role]) >= _MANY or _ROUND <= p.digits == most)
    }


def symmetric_within(A: Any, precision: Precision | None) -> Any:
    """Return the symmetric part of a matrix that differs from it by its last digits only."""
    if precision is None or A.shape[0] != A.shape[1]:
        return A
    gap = size_of(A - A.T)
    return (
        (A + A.T) / 2 if 0 < gap <= 10.0 ** (1 - max(precision.digits, _ROUND)) * size_of(A) else A
    )


def twin(A: Any, precision: Precision | None, seed: int) -> Any:
    """Move each entry by half a unit to a unit of its last digit. Equal ones were rounded alike."""
    if precision is None:
        return A
    A = sparse.csr_array(A, dtype=np.result_type(A.dtype, float), copy=True)
    for part in (A.data.real, A.data.imag) if A.dtype.kind == "c" else (A.data,):
        moved = np.isfinite(part) & (part != 0)
        distinct, which = np.unique(abs(part[moved]), return_inverse=True)
        shares = np.random.default_rng(seed).uniform(-0.5, 0.5, len(distinct))
        shifts = (shares + np.copysign(0.5, shares)) * precision.steps(distinct)
        part[moved] += np.sign(part[moved]) * shifts[which]
    return A
