"""Sparse coefficients and thin factors, from whatever a user passes."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..core._errors import ConvergenceError, warn
from ..core._inputs import (
    MatrixLike,
    as_dense,
    as_numeric,
    common_type,
    count,
    require_finite,
    require_shape,
    tolerance,
)
from ..core._memory import require_memory

# Empirical: arrays as large as a thin input that an iteration holds before its first compression.
_WORKSPACE = 64

# Empirical: an iteration that ends above this residual has no result at all.
MAX_RESIDUAL = 1e-2


def read(shapes: str, /, **named: MatrixLike | None) -> list[Any]:
    """Return checked copies of one type: CSR arrays for the shape "nn", and else dense ones.

    A shape that ends in "?" may be None, and stays so.
    """
    sizes: dict[str, int] = {}
    arrays, specs = {}, dict(zip(named, shapes.split(), strict=True))
    for name, value in named.items():
        if value is not None or specs[name][-1] != "?":
            arrays[name] = as_numeric(name, value, sizes.get(specs[name][0]))
            require_shape(name, arrays[name], specs[name], sizes)
    dtype = common_type(arrays.values())
    for name, A in arrays.items():
        if specs[name][:2] == "nn":
            arrays[name] = A = sparse.csr_array(A.astype(dtype))
            A.sum_duplicates()
            require_finite(name, A.data)
        else:
            require_memory(name, A.shape, dtype.itemsize, _WORKSPACE, f"{name} must be thin.")
            arrays[name] = as_dense(name, A, dtype)
    return [arrays.get(name) for name in named]


class Limits(NamedTuple):
    """When an iteration ends."""

    tol: float
    maxiter: int

    @classmethod
    def of(cls, tol: float | None, maxiter: int | None, default: int) -> "Limits":
        """Check the arguments."""
        return cls(
            tolerance(tol) or 1e-10, default if maxiter is None else count("maxiter", maxiter)
        )

    @property
    def share(self) -> float:
        """The part of `tol` that the iteration gets; the compression gets the same."""
        return 0.45 * self.tol

    def judge(self, residual: float, history: list[float], advice: str) -> None:
        """Warn of a residual above `tol`, or raise if it is above `MAX_RESIDUAL` too."""
        if residual <= self.tol:
            return
        words = f"the iteration ended after {len(history)} steps at a residual of {residual:.1e}"
        if history and history[-1] <= self.tol and np.isfinite(residual):
            advice = "That is what rounding leaves for these matrices: scale them, or raise tol."
        if not residual <= max(MAX_RESIDUAL, self.tol):
            raise ConvergenceError(f"{words}. {advice}")
        warn(f"{words}, above tol={self.tol:.0e}. {advice}")
