"""The square-root method: balancing from factors of the two Gramians.

Let P = S Sᴴ and Q = R Rᴴ solve A P Eᴴ + E P Aᴴ + B Bᴴ = 0 and Aᴴ Q E + Eᴴ Q A + Cᴴ C = 0, or their
discrete forms. With Rᴴ E S = U Σ Vᴴ, the bases R U Σ^(−1/2) and S V Σ^(−1/2) take both to Σ.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..core._tolerances import ROUNDING
from ..kernels._blas import EPS, Breakdown, Matrix, Vector, blas, lapack, mul, norm
from ..kernels._star import H
from ._cholesky import in_range

# Empirical: from this order, a tenth of the eigenvectors cost well under a whole SVD.
_PARTIAL_FROM = 150

# Squaring magnifies the error of the i-th singular vector by σ₁/σᵢ. This allows two digits.
_WIDEST_RATIO = 100


class BalancingBases(NamedTuple):
    """For r columns W of left and V of right, Wᴴ E V = I and the model is (Wᴴ A V, Wᴴ B, C V)."""

    #: The Hankel singular values, largest first.
    hsv: Vector
    #: These have a column for each value that is not rounding, so there may be fewer than values.
    left: Matrix
    right: Matrix
    #: At least the sum of the values that `hsv` leaves out.
    rest: float = 0.0


def balancing_bases(
    S: Matrix, R: Matrix, ES: Matrix | None = None, count: int | None = None
) -> BalancingBases:
    """Balance, given tall factors S for controllability and R for observability, and E S.

    With `count`, only so many columns are returned, and perhaps only so many values.
    """
    product = in_range(mul(H(R), S if ES is None else ES))
    if not product.size:
        return BalancingBases(np.zeros(0), R[:, :0], S[:, :0])
    noise = max(product.shape) * EPS  # the SVD's backward error
    rest, floor = 0.0, cancellation(S if ES is None else ES, R)
    if count and (dominant := _dominant_subspace(product, count)) is not None:
        whole, product, S = product, mul(product, dominant), mul(S, dominant)
        rest = min(whole.shape) ** 0.5 * norm(whole - mul(product, H(dominant)))
    U, hsv, Vh = _svd(product, True)
    rank = np.count_nonzero(hsv[:count] > noise * hsv[0]) if hsv[0] > floor else 0
    weights = hsv[:rank] ** -0.5
    left, right = mul(R, U[:, :rank] * weights), mul(S, H(Vh[:rank]) * weights)
    return BalancingBases(hsv, left, right, rest)


def cancellation(S: Matrix, R: Matrix) -> float:
    """Return what rounding leaves of Rᴴ S if the transfer function is zero, in any units."""
    rows = abs(S).max(axis=1, initial=0), abs(R).max(axis=1, initial=0)
    return float(ROUNDING * len(S) * rows[0] @ rows[1])


def singular_values(M: Matrix) -> Vector:
    """Return them, largest first."""
    return _svd(M, False)[1] if M.size else np.zeros(0)


def _svd(M: Matrix, with_vectors: bool) -> tuple[Matrix, Vector, Matrix]:
    """Divide and conquer can fail where the QR iteration does not."""
    for driver in "gesdd", "gesvd":
        U, values, Vh, info = lapack(driver, M.dtype)(M, with_vectors, False)
        if not info:
            return U, values, Vh
    raise Breakdown("LAPACK's singular value iteration did not converge")


def _dominant_subspace(M: Matrix, count: int) -> Matrix | None:
    """Return the leading right singular vectors from Mᴴ M, where that is cheaper and accurate."""
    if min(M.shape) < max(_PARTIAL_FROM, 10 * count) or not M.any():
        return None
    M, n = M / norm(M), M.shape[1]
    gram = blas("herk" if M.dtype.kind == "c" else "syrk", M.dtype)(1.0, M, trans=2, lower=1)
    squares, vectors = linalg.eigh(gram, overwrite_a=True, subset_by_index=(n - count, n - 1))
    is_accurate = len(squares) == count and squares[-1] <= _WIDEST_RATIO**2 * squares[0]
    return np.asarray(vectors) if is_accurate else None
