"""Gramians and Hankel singular values of a system."""

from typing import Any

import numpy as np

from ..core._errors import verified
from ..core._second_try import better_of_two
from ..kernels._blas import Matrix, Vector, mul
from ..kernels._star import H, symmetric_part
from ..systems._reading import read_rounded, read_states
from ._cholesky import Method, cholesky_factor, in_range
from ._compiled import compiled_factors
from ._equation import FactoredLyapunov, reported
from ._pair import GramianPair
from ._square_root import cancellation, singular_values


def gramian_equation(sys: Any, type: str) -> tuple[Matrix, Matrix, None, bool]:
    """Read the arguments of `gram` as those of `cholesky_factor`."""
    system = read_states("sys", sys)
    (A, B, C, _), discrete = system, system.discrete
    if not (isinstance(type, str) and type in ("c", "o", "cf", "of")):
        raise ValueError(f"That type is not supported: {type!r}; choose 'c', 'o', 'cf' or 'of'")
    return (A, B, None, discrete) if type[0] == "c" else (H(A), H(C), None, discrete)


def gramian(sys: Any, type: str, method: Method = FactoredLyapunov.factor) -> Matrix:
    """Return the result of `gram`."""
    A, B, _, discrete = gramian_equation(sys, type)
    is_plain = method is FactoredLyapunov.factor and not type.endswith("f")
    if is_plain and (factors := compiled_factors(A, B, None, discrete)):
        return in_range(symmetric_part(mul(factors[0], factors[0].T)))
    R = cholesky_factor(A, B, None, discrete, method)
    return R if type.endswith("f") else in_range(symmetric_part(mul(H(R), R)))


def hankel_values(sys: Any, method: Method = FactoredLyapunov.factor) -> Vector:
    """Return the result of `hsvd`."""
    system = read_rounded("sys", sys)
    if not system.A.size:
        return np.zeros(0)

    def values(S: Matrix, R: Matrix) -> Vector:
        found = np.zeros(len(S))
        found[: min(S.shape[1], R.shape[1])] = singular_values(in_range(mul(H(R), S)))
        return found

    def attempt(fit: bool) -> tuple[Vector, float]:
        pair = GramianPair(system.scaled(system.balancing(fit)), method=method)
        found = values(pair.S, pair.R)
        if found[0] <= cancellation(pair.S, pair.R):
            return 0 * found, 0.0
        return found, reported("the largest Hankel singular value", pair.error())

    (A, B, C, _), discrete = system, system.discrete
    if method is FactoredLyapunov.factor and (factors := compiled_factors(A, B, C, discrete)):
        return values(*factors)
    return better_of_two(attempt)


@verified
def gram(sys: Any, type: str) -> Matrix:
    """Return a Gramian: P with AP + PAᵀ + BBᵀ = 0, or Q with AᵀQ + QA + CᵀC = 0.

    In discrete time the equations are APAᵀ − P + BBᵀ = 0 and AᵀQA − Q + CᵀC = 0.

    Parameters
    ----------
    sys : StateSpace or tuple
        As for `balred`, and stable.
    type : {"c", "o", "cf", "of"}
        The controllability Gramian P or the observability Gramian Q; with "f", the upper
        triangular R for which RᵀR is that Gramian.

    Returns
    -------
    (n, n) ndarray
        As accurate as the result of `lyapchol`.

    Raises
    ------
    NotStabilizingError
        If a mode is unstable. This is a `ValueError`, as in python-control.
    ValueError
        If `sys` is not in state space form, or `type` is unknown.

    Notes
    -----
    The factor comes from Hammarling's method [1]_, in O(n³) operations. The Gramian is formed from
    it, and so is positive semidefinite but for the rounding of that product.

    References
    ----------
    .. [1] SLICOT, routine SB03OD, after S. J. Hammarling, IMA J. Numer. Anal. 2, 303–325, 1982.

    Examples
    --------
    >>> import control as ct
    >>> cs.gram(ct.ss(-2, 4, 1, 0), "c")
    array([[4.]])
    """
    return gramian(sys, type)


@verified
def hsvd(sys: Any) -> Vector:
    """Return the Hankel singular values, σᵢ = √λᵢ(PQ) for the Gramians P and Q.

    They are found as the singular values of a product of Cholesky factors, so they are real, and
    small ones are not lost to squaring.

    Parameters
    ----------
    sys : StateSpace, TransferFunction or tuple
        As for `balred`, and stable, in continuous or discrete time.

    Returns
    -------
    (n,) ndarray
        Largest first. The error is checked relative to the largest; above 1e-8 it is an
        `AccuracyWarning`.

    Raises
    ------
    NotStabilizingError
        If a mode is unstable. This is a `ValueError`, as in python-control.

    Notes
    -----
    Both factors come from one Schur form by Hammarling's method [1]_, in O(n³) operations.

    References
    ----------
    .. [1] SLICOT, routine SB03OD, after S. J. Hammarling, IMA J. Numer. Anal. 2, 303–325, 1982.

    Examples
    --------
    >>> import control as ct
    >>> cs.hsvd(ct.ss(-2, 1, 1, 0))
    array([0.25])
    """
    return hankel_values(sys)
