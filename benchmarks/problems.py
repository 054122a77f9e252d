"""Seeded random problems, and residuals computed apart from the package."""

import numpy as np
from numpy.linalg import norm
from scipy.linalg import eigvals

Array = np.ndarray


def starred(M: Array, star: str = "T") -> Array:
    """Return M⋆."""
    return M.conj().T if star == "H" else M.T


def gaussian(count: int, n: int, complex_data: bool = False, seed: int = 0) -> Array:
    """Return `count` matrices with independent standard normal entries."""
    rng = np.random.default_rng([seed, n])
    M = rng.standard_normal((count, n, n))
    return M + 1j * rng.standard_normal((count, n, n)) if complex_data else M


def contracting(n: int, star: str | None = None) -> tuple[Array, Array, Array]:
    """Return A = MB⋆, B and C, for Gaussian B, C and M, with M scaled to spectral radius 0.9.

    They are complex if a star is given.
    """
    M, B, C = gaussian(3, n, star is not None)
    return 0.9 / abs(eigvals(M)).max() * M @ starred(B, star or "T"), B, C


def ill_conditioned(n: int, radius: float) -> tuple[Array, Array, Array]:
    """Return a B of condition number 1e6, A = MBᵀ for an M of about this radius, and C."""
    U, V, M, C = gaussian(4, n, seed=2)
    B = np.linalg.qr(U)[0] * np.geomspace(1, 1e-6, n) @ np.linalg.qr(V)[0]
    return radius / np.sqrt(n) * M @ B.T, B, C


def stable(n: int, seed: int = 0) -> Array:
    """Return a matrix whose eigenvalues fill the disc of radius 1 around −1.5."""
    return gaussian(1, n, seed=seed)[0] / np.sqrt(n) - 1.5 * np.eye(n)


def regulator(n: int) -> tuple[Array, Array, Array, Array]:
    """Return A with eigenvalues all over the unit disc, a Gaussian B with n/4 columns, I and I."""
    A, B = gaussian(2, n)
    return A / np.sqrt(n), B[:, : n // 4].copy(), np.eye(n), np.eye(n // 4)


def star_riccati(n: int) -> tuple[Array, Array, Array, Array]:
    """Return an equation built around a Gaussian solution whose closed loop has radius 0.9."""
    left, right, _ = contracting(n)
    A, X = gaussian(2, n, seed=1)
    X /= np.sqrt(n)
    B, C = right - A @ X.T, left - X @ A
    return A, B, C, -(X @ A @ X.T + X @ B + C @ X.T)


def linear_residual(A: Array, B: Array, C: Array, X: Array, star: str | None = None) -> float:
    """Return the relative residual of AX + X⋆B = C, or without a star of AX + XB = C."""
    R = A @ X + (starred(X, star) if star else X) @ B - C
    return norm(R) / ((norm(A) + norm(B)) * norm(X) + norm(C))


def termwise(*terms: Array) -> float:
    """Return the norm of a sum over the sum of the norms."""
    return norm(sum(terms)) / sum(map(norm, terms))


def riccati_residual(A: Array, B: Array, Q: Array, R: Array, X: Array, discrete: bool) -> float:
    """Return the termwise residual of a Riccati equation of control."""
    if discrete:
        W = B.T @ X @ A
        return termwise(A.T @ X @ A, -X, -W.T @ np.linalg.solve(R + B.T @ X @ B, W), Q)
    return termwise(A.T @ X, X @ A, -X @ B @ np.linalg.solve(R, B.T @ X), Q)
