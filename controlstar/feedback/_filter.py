"""The Kalman filter's gain in the form that corrects the present state."""

import numpy as np

from ..core._errors import warn
from ..core._inputs import MatrixLike, as_numeric
from ..core._refinement import correct_digits
from ..core._tolerances import DEFAULT_ERROR, SAFETY
from ..kernels._blas import EPS, Matrix, norm, ratio
from ..kernels._estimates import probe_like
from ..kernels._sparse import dense
from ..kernels._star import H, symmetric_part
from ..kernels._twofold import Twofold, solve, twofold


def filter_gain(P: Matrix, C: MatrixLike, RN: MatrixLike) -> Matrix:
    """Return PCᴴ(CPCᴴ + RN)⁻¹, for a stack too. Warn if rounding P decides its digits."""
    outputs, noise = (dense(as_numeric(k, M, allow_stack=True)) for k, M in (("C", C), ("RN", RN)))
    shape, (p, n) = P.shape[:-2], (noise.shape[-1], P.shape[-1])
    outputs = outputs if outputs.ndim > 2 else outputs.reshape(p, n)
    outputs, noise = (np.broadcast_to(M, shape + M.shape[-2:]) for M in (outputs, noise))
    gains, error = np.full((*shape, n, p), np.nan, P.dtype), 0.0
    for index in np.ndindex(shape):
        X, data = P[index], (M[index].astype(P.dtype) for M in (outputs, noise))
        if np.isfinite(X).all():
            C, RN = data
            gains[index] = _gain(twofold(X), C, RN)
            moved = _gain(twofold(X) + EPS * symmetric_part(X * probe_like(X)), C, RN)
            error = max(error, SAFETY * ratio(norm(moved - gains[index]), norm(moved)))
    if error > DEFAULT_ERROR:
        warn(f"the filter's gain may have {correct_digits(error)}: C P C^H + RN is ill-conditioned")
    return gains


def _gain(P: Twofold, C: Matrix, RN: Matrix) -> Matrix:
    CP = C @ P
    return np.asarray(H(solve(CP @ H(C) + RN, CP).high))
