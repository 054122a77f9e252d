"""A state-space realization as arrays: reading, scaling, and decoupling two sets of modes."""

import math
from typing import Any, NamedTuple

import numpy as np
from control import StateSpace
from scipy import signal

from ..core._inputs import matrices
from ..core._scaling import Exponents, exponent, scaled
from ..kernels._blas import Breakdown, Matrix, Vector, lapack, mul, norm
from ..kernels._schur import SchurForm
from ..kernels._triangular import flipped_adjoint, solve_sylvester_in_place
from ._equation import balancing_exponents

# Measured: up to this order, copying matrices that nothing changes would be a fifth of the time.
_SMALL = 30


class Realization(NamedTuple):
    """The real system C (sI − A)⁻¹ B + D."""

    A: Matrix
    B: Matrix
    C: Matrix
    D: Matrix
    discrete: bool

    @classmethod
    def of(cls, sys: Any) -> "Realization":
        """Read a system. An unspecified timebase is continuous, as in python-control."""
        if isinstance(sys, tuple) and len(sys) in (3, 4, 5):
            A, B, C = matrices("nn nm pn", A=sys[0], B=sys[1], C=sys[2])
            sys = StateSpace(A, B, C, *(sys[3:] or [0]), remove_useless_states=False)
        if not isinstance(sys, StateSpace | signal.StateSpace):
            raise ValueError(
                f"sys must be StateSpace, not {type(sys).__name__}; convert it with control.ss"
            )
        A, B, C, D = given = sys.A, sys.B, sys.C, sys.D
        is_clean = all(type(M) is np.ndarray and M.dtype == float for M in given)
        is_clean = is_clean and A.shape == (len(B), C.shape[1]) == A.shape[::-1]
        is_clean = is_clean and D.shape == (len(C), B.shape[1]) and len(A) <= _SMALL
        if not (is_clean and sum(map(norm, given)) < math.inf):
            A, B, C, D = matrices("nn nm pn pm", A=A, B=B, C=C, D=D)
        if A.dtype.kind == "c":
            raise ValueError("sys must be real")
        return cls(A, B, C, D, bool(sys.dt))

    def rescaled(self, fit: bool) -> tuple["Realization", Exponents]:
        """Return the system in states divided by the powers of two that balance A, and those."""
        A, B, C, D, discrete = self
        unit = A if discrete else scaled(A, -exponent(A))
        x = balancing_exponents(unit, B, None, discrete, fit)[1]
        return Realization(scaled(A, -x, x), scaled(B, -x), scaled(C, 0, x), D, discrete), x


def decoupled(
    system: Realization, form: SchurForm, kept: Vector
) -> tuple[Realization, Realization, float]:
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
    first = system._replace(A=T[:k, :k], B=B[:k] - mul(Y, B[k:]), C=C[:, :k], D=0 * system.D)
    rest = system._replace(A=T[k:, k:], B=B[k:], C=C[:, k:] + mul(C[:, :k], Y))
    return first, rest, norm(Y)
