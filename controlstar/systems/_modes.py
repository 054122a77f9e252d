"""A system as the sum of two that share its modes between them."""

import numpy as np

from ..kernels._blas import Breakdown, Vector, lapack, mul, norm
from ..kernels._schur import SchurForm
from ..kernels._triangular import flipped_adjoint, solve_sylvester_in_place
from ._system import System


def decoupled(system: System, form: SchurForm, kept: Vector) -> tuple[System, System, float]:
    """Return the kept modes and the rest, whose sum is the system, and the growth of rounding.

    With the kept modes first in the Schur form, T₁₁ Y − Y T₂₂ = −T₁₂ removes the coupling.
    """
    T, Z, *_, info = lapack("trsen", form.R.dtype)(kept.astype(np.int32), form.R, form.Z, job="N")
    if info:
        raise Breakdown("the modes on the two sides of the boundary are too close to separate")
    k = np.count_nonzero(kept)
    B, C, Y = mul(Z.T, system.B), mul(system.C, Z), -T[:k, k:]
    if Y.size:
        solve_sylvester_in_place(
            [(T[:k, :k], None), (None, -flipped_adjoint(T[k:, k:]))], Y[:, ::-1]
        )
    first = System(T[:k, :k], B[:k] - mul(Y, B[k:]), C[:, :k], 0 * system.D, system.dt)
    rest = System(T[k:, k:], B[k:], C[:, k:] + mul(C[:, :k], Y), system.D, system.dt)
    return first, rest, norm(Y)
