"""The H2 norm, as trace(CPCᵀ) for a Gramian P that is refined until that trace has settled.

An error that is small beside ‖P‖ can still be all of the trace, as for a narrow filter or for the
difference of two like systems. So P, its residual and the trace are in double-double precision.
"""

import math

import numpy as np

from ..core._scaling import exponent
from ..core._tolerances import DEFAULT_ERROR, ROUNDING, SAFETY, SLOWEST_CONTRACTION
from ..kernels._blas import EPS, Matrix, mul, norm, ratio, shifted
from ..kernels._lu import invert
from ..kernels._schur import triangular
from ..kernels._star import H, congruence, symmetric_part
from ..kernels._triangular import solve_lyapunov_in_place
from ..kernels._twofold import Twofold, twofold
from ._response import Response


def h2_norm(response: Response) -> tuple[float, float]:
    """Return that of a stable system, and its absolute error. In continuous time D is left out."""
    (A, B, C, D), discrete = response.system.exact(), response.discrete
    direct = norm(D.high) if discrete else 0.0
    if not (B.high.any() and C.high.any()):
        return direct, 0.0
    b, c = (math.ldexp(1, exponent(M.high)) for M in (B, C))
    B, C = B * (1 / b), C * (1 / c)
    # Elimination on a real 2 × 2 block would lose the real part of a barely damped pole.
    T, _, U, *_ = response.form if response.is_plain else triangular(response.form)
    W = H(U)
    if discrete:  # with A for A − I, the equation is AP + PAᵀ + APAᵀ + BBᵀ = 0
        inverse = invert(shifted(T, 2))
        T, W = np.asfortranarray(mul(inverse, T)), math.sqrt(2) * mul(inverse, W)

    def correction(residual: Matrix) -> Matrix:
        Y = congruence(W, -symmetric_part(residual).astype(T.dtype))
        solve_lyapunov_in_place(T, Y, H, 1, exact_pivots=True)
        return np.asarray(congruence(U, Y).real)

    def trace(P: Twofold) -> float:
        product = (C @ P) @ C.T
        return math.fsum([*product.high.diagonal(), *product.low.diagonal()])

    constant = B @ B.T
    P, change, moved, stalls = twofold(correction(constant.high)), math.inf, math.inf, 0
    while True:
        AP = A @ P
        residual = constant + AP + AP.T
        step = correction((residual + A @ AP.T if discrete else residual).high)
        P, previous, change = P + step, change, ratio(norm(step), norm(P.high))
        square, error, before = trace(P), _terms(C.high, step), moved
        if not SAFETY * error <= DEFAULT_ERROR * square:  # one step's terms may cancel by chance
            moved = abs(trace(twofold(step)))
            error = min(error, SAFETY * max(moved, before))
        error += EPS * ROUNDING * _terms(C.high, P.high)
        # The error counts the step before too, so it takes a second stall to show how small it is.
        stalls += not change < SLOWEST_CONTRACTION * previous
        if SAFETY * error <= DEFAULT_ERROR * square or stalls == 2:
            value = math.hypot(direct, b * c * math.sqrt(max(square, 0)))
            return value, math.hypot(value, b * c * math.sqrt(error)) - value


def _terms(C: Matrix, P: Matrix) -> float:
    return float((mul(abs(C), abs(P)) * abs(C)).sum())
