"""The ⋆-Lyapunov equation AX ± X⋆A⋆ = C, by one singular value decomposition."""

import numpy as np
from control import ControlArgument
from scipy.linalg import svd

from ...core._errors import SingularEquationError, verified
from ...core._inputs import MatrixLike, as_numeric, as_sign, as_star, asymmetry_allowed, matrices
from ...core._scaling import Scaling, normalize_in_place
from ...core._solution import Solution, check_residual, in_user_units
from ...core._tolerances import DEFAULT_RESIDUAL
from ...kernels._blas import EPS, Matrix, mul, norm, ratio
from ...kernels._star import H, Star, symmetric_part
from ._least_squares import is_inconsistent

# Empirical: a larger share of C outside the operator's range is inconsistent, even if a huge X
# makes the relative residual small.
_MAX_OUTSIDE_RANGE = 1e-4


@verified
def star_lyapunov(
    A: MatrixLike, C: MatrixLike, star: str | None = None, *, sign: int = 1
) -> Solution:
    """Solve AX ± X⋆A⋆ = C for the X of least Frobenius norm.

    A solution exists if C⋆ = ±C, and u⋆Cv = 0 whenever A⋆u = A⋆v = 0. It is seldom unique.

    Parameters
    ----------
    A : (m, n) array_like
        Of any rank.
    C : (m, m) array_like
    star : {"T", "H"}, optional
        Transpose or conjugate transpose. Required for complex data.
    sign : {1, -1}
        The sign between the two terms.

    Returns
    -------
    Solution
        With an (n, m) `X`.

    Raises
    ------
    control.ControlArgument
        If C lacks the symmetry.
    SingularEquationError
        If C has a part that the range of A cannot reach.

    Examples
    --------
    >>> A, C = np.array([[1, 2, 0], [0, 1, 1]]), np.array([[2, 1], [1, 4]])
    >>> X = cs.star_lyapunov(A, C).X
    >>> np.allclose(A @ X + X.T @ A.T, C)
    True
    """
    sign = as_sign(sign)
    allowed = asymmetry_allowed(as_numeric("C", C).dtype)
    A, C = matrices("mn mm", A=A, C=C)
    operation = as_star(star, A)
    power = normalize_in_place(C) - normalize_in_place(A)
    mirror = f"{'-' if sign < 0 else ''}C^{operation.value}"
    if norm(symmetric_part(C, operation, -sign)) > allowed * norm(C):
        raise ControlArgument(
            f"the equation is inconsistent: its left-hand side has a symmetry that needs C = "
            f"{mirror}. Pass (C + {mirror})/2 for the least-squares solution."
        )
    C = symmetric_part(C, operation, sign)
    X, unreached = _least_norm(A, C, operation) if A.size else (np.zeros_like(A.T), norm(C))
    R = 2 * symmetric_part(mul(A, X), operation, sign) - C
    divisor = 2 * norm(A) * norm(X) + norm(C)
    residual = ratio(norm(R), divisor)
    if is_inconsistent(residual, divisor, C) or unreached > _MAX_OUTSIDE_RANGE * norm(C):
        raise SingularEquationError(
            f"the equation is inconsistent: A is rank deficient, and {unreached / norm(C):.1e} "
            "of C lies outside what it can reach. star_sylvester_lstsq gives the best fit."
        )
    check_residual(residual, DEFAULT_RESIDUAL, "svd", "C is consistent only to that accuracy")
    return Solution(in_user_units(X, Scaling(power)), residual, "svd")


def _least_norm(A: Matrix, C: Matrix, star: Star) -> tuple[Matrix, float]:
    """With A = UΣVᴴ and X = VYU⋆, each pair of entries obeys σᵢYᵢⱼ ± σⱼYⱼᵢ⋆ = Ĉᵢⱼ by itself.

    Return X, and the norm of the part of Ĉ for which both σ vanish.
    """
    U, sigma, Vh = svd(A, full_matrices=len(A) > A.shape[1], check_finite=False)
    rank = int((sigma > max(A.shape) * EPS * sigma[0]).sum())
    sigma = np.pad(sigma[:rank], (0, len(A) - rank))
    rows = sigma[:rank, None]
    C = mul(H(U), C, star.dual(U))
    Y = C[:rank] * (rows / (rows**2 + sigma**2))
    return mul(H(Vh[:rank]), Y, star(U)), norm(C[rank:, rank:])
