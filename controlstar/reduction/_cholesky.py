"""The front functions for Cholesky factors of the solutions of Lyapunov equations."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ..core._errors import SolverError, verified
from ..core._inputs import MatrixLike, matrices, optional
from ..core._scaling import scaled
from ..core._second_try import better_of_two
from ..kernels._blas import Matrix, mul, norm, ratio
from ..kernels._star import H
from ._compiled import compiled_factors
from ._equation import FactoredLyapunov, balanced_equation, reported
from ._triangular_form import triangular_factor

#: Returns the unchecked factor of a stable equation.
Method: TypeAlias = Callable[[FactoredLyapunov], Matrix]


def coefficients(
    A: MatrixLike, B: MatrixLike, E: MatrixLike | None
) -> tuple[Matrix, Matrix, Matrix | None]:
    """Read the arguments of `lyapchol` or `dlyapchol`."""
    if optional(E) is None:
        A, B = matrices("nn nm", A=A, B=B)
        return A, B, None
    A, B, E = matrices("nn nm nn", A=A, B=B, E=E)
    return A, B, E


def in_range(M: Matrix) -> Matrix:
    """Return a result that has not overflowed."""
    if not (norm(M) < math.inf or np.isfinite(M).all()):
        raise SolverError("the result overflows in double precision. Scale the inputs or outputs.")
    return M


def cholesky_factor(
    A: Matrix, B: Matrix, E: Matrix | None, discrete: bool, method: Method = FactoredLyapunov.factor
) -> Matrix:
    """Balance, solve, and measure the error of Rᴴ R with and without the balancing."""
    if not A.size:
        return A.copy()
    is_plain = method is FactoredLyapunov.factor and E is None
    if is_plain and (factors := compiled_factors(A, B, None, discrete)):
        return triangular_factor(factors[0])

    def attempt(fit: bool) -> tuple[Matrix, float]:
        equation = balanced_equation(A, B, E, discrete, fit)
        _ = equation.solver  # names an unstable mode before any method meets it
        R = triangular_factor(H(method(equation)))
        X, undo = mul(H(R), R), equation.columns - int(np.max(equation.columns))

        def size(step: Matrix) -> float:
            return max(ratio(norm(scaled(step, u, u)), norm(scaled(X, u, u))) for u in (0, undo))

        error = equation.error(R, size)
        return in_range(scaled(R, 0, equation.columns)), reported("the Gramian", error)

    return better_of_two(attempt)


@verified
def lyapchol(A: MatrixLike, B: MatrixLike, E: MatrixLike | None = None) -> Matrix:
    """Solve AXEᴴ + EXAᴴ + BBᴴ = 0 for the Cholesky factor R of X = RᴴR.

    R is found without forming X. That resolves its singular values down to about 1e-16 of the
    largest, where factoring a computed X stops at 1e-8.

    Parameters
    ----------
    A : (n, n) array_like
        The eigenvalues of A − λE must have negative real parts.
    B : (n, m) array_like
    E : (n, n) array_like, optional
        Nonsingular; by default the identity.

    Returns
    -------
    R : (n, n) ndarray
        Upper triangular, with a nonnegative diagonal. RᴴR is within 1e-8 of X, relative to its
        norm, or an `AccuracyWarning` says how many digits are right.

    Raises
    ------
    NotStabilizingError
        If a mode is unstable. The message names it.
    SingularEquationError
        If E is singular.

    Notes
    -----
    This is Hammarling's method [1]_, recursively blocked, in O(n³) operations. Accuracy is lost as
    an eigenvalue nears the imaginary axis; one step of iterative refinement measures the loss.

    References
    ----------
    .. [1] SLICOT, routine SB03OD, after S. J. Hammarling, IMA J. Numer. Anal. 2, 303–325, 1982.

    Examples
    --------
    >>> A, B = np.array([[-1, 2], [0, -3]]), np.array([[1], [1]])
    >>> R = cs.lyapchol(A, B)
    >>> np.allclose(A @ R.T @ R + R.T @ R @ A.T, -B @ B.T)
    True
    """
    return cholesky_factor(*coefficients(A, B, E), discrete=False)


@verified
def dlyapchol(A: MatrixLike, B: MatrixLike, E: MatrixLike | None = None) -> Matrix:
    """Solve AXAᴴ − EXEᴴ + BBᴴ = 0 for the Cholesky factor R of X = RᴴR.

    Parameters
    ----------
    A : (n, n) array_like
        The eigenvalues of A − λE must lie inside the unit circle.
    B : (n, m) array_like
    E : (n, n) array_like, optional
        Nonsingular; by default the identity.

    Returns
    -------
    R : (n, n) ndarray
        As for `lyapchol`.

    Raises
    ------
    NotStabilizingError
        If a mode is unstable. The message names it.
    SingularEquationError
        If E is singular.

    Notes
    -----
    A Cayley transform of the Schur form gives a continuous equation, which Hammarling's method [1]_
    solves in O(n³) operations. Accuracy is lost as an eigenvalue nears the unit circle.

    References
    ----------
    .. [1] SLICOT, routine SB03OD, after S. J. Hammarling, IMA J. Numer. Anal. 2, 303–325, 1982.

    Examples
    --------
    >>> A, B = np.array([[0.5, 2], [0, -0.3]]), np.array([[1], [1]])
    >>> R = cs.dlyapchol(A, B)
    >>> np.allclose(A @ R.T @ R @ A.T - R.T @ R, -B @ B.T)
    True
    """
    return cholesky_factor(*coefficients(A, B, E), discrete=True)
