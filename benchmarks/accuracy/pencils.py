"""Sylvester, ⋆-Sylvester and ⋆-Riccati equations. Each public function draws one."""

import numpy as np
from numpy.random import Generator
from scipy.linalg import block_diag

from . import plants
from .arithmetic import adjoint
from .plants import decades, pick
from .regulators import Draw


def _gaussian(rng: Generator, n: int, cplx: bool) -> np.ndarray:
    M = rng.standard_normal((n, n))
    return M + 1j * rng.standard_normal((n, n)) if cplx else M


def _pencil(
    rng: Generator, alpha: np.ndarray, beta: np.ndarray, coupling: float, cplx: bool
) -> list[np.ndarray]:
    """Two matrices whose pencil has the eigenvalues alpha/beta."""
    n = len(alpha)
    Q, Z = (np.linalg.qr(_gaussian(rng, n, cplx))[0] for _ in range(2))
    return [
        Q @ (np.diag(d) + coupling * np.triu(_gaussian(rng, n, cplx), 1)) @ Z for d in (alpha, beta)
    ]


def _kind(rng: Generator) -> tuple[str, bool, int]:
    """The star, whether the data are complex, and the size."""
    star, cplx = pick(rng, *[("T", False)] * 4, ("T", True), ("H", True))
    return star, cplx, plants.order(rng, 4 if cplx else 8)


def sylvester(rng: Generator) -> Draw:
    """A cross Gramian, the tracking of sinusoids, or two spectra that nearly meet."""
    kind = pick(rng, "cross Gramian", "tracking", "close spectra")
    if kind == "close spectra":
        n, gap, cplx = plants.order(rng, 7), decades(rng, -10, -1), rng.random() < 0.25
        A, C = _gaussian(rng, n, cplx), _gaussian(rng, n, cplx)
        U = plants.orthogonal(rng, n)
        return Draw(
            f"{kind}, gap {gap:.0e}", "sylvester", (A, gap * np.eye(n) - U @ A @ U.T, C), {}
        )
    if kind == "tracking":
        p = pick(rng, plants.physical, plants.stiff, plants.structure)(rng)
        S = block_diag(*(w * np.array([[0, 1], [-1, 0]]) for w in decades(rng, -3, 3, 2)))
        args = p.A, -S, p.B @ rng.standard_normal((p.B.shape[1], 4))
    else:
        stable = plants.piezo, plants.car, plants.oven, plants.stiff, plants.structure
        p = pick(rng, *stable, lambda rng: plants.lowpass(rng, False))(rng)
        args = p.A, p.A, -p.B[:, :1] @ p.C[:1]
    return Draw(f"{kind}, {p.name}", "sylvester", args, {})


def paper_example(rng: Generator) -> Draw:
    """A triangular pencil with unit coupling and a dominant eigenvalue of 1 − epsilon."""
    n, epsilon = pick(rng, 4, 6, 6, 8, 8, 10), 10.0 ** -pick(rng, 1, 2, 4, 8)
    beta = np.append(rng.random(n - 1), 1)
    A, Bt = _pencil(rng, beta * np.append(rng.random(n - 1), 1 - epsilon), beta, 1, False)
    X = rng.standard_normal((n, n))
    return Draw(f"epsilon {epsilon:.0e}", "star_sylvester", (A, Bt.T, A @ X + X.T @ Bt.T), {})


def star_sylvester(rng: Generator) -> Draw:
    """Spectra on either side of the circle, nearly reciprocal, near −1, or graded."""
    (star, cplx, n), gap = _kind(rng), decades(rng, -10, -1)
    alpha, beta = rng.uniform(-0.9, 0.9, n), np.ones(n)
    kind = pick(rng, "inside", "split", "nearly reciprocal", "near -1", "graded")
    if kind == "split":
        beta[::2] = alpha[::2] * rng.uniform(0.1, 0.9)
    elif kind == "nearly reciprocal":
        alpha[1], beta[1] = 1 + gap, alpha[0]
    elif kind == "near -1":
        alpha[0] = gap - 1
    elif kind == "graded":
        beta = np.geomspace(1, gap, n)
        alpha *= beta
    A, Bs = _pencil(rng, alpha, beta, pick(rng, 0.1, 1) * beta.min(), cplx)
    label = kind if kind in ("inside", "split") else f"{kind}, {gap:.0e}"
    args = A, adjoint(Bs, star), _gaussian(rng, n, cplx)
    return Draw(label, "star_sylvester", args, {"star": star})


def star_riccati(rng: Generator) -> Draw:
    """Built from a solution of any size, with a closed loop up to 1e-6 from the circle."""
    (star, cplx, n), gap, size = _kind(rng), decades(rng, -6, -0.3), decades(rng, -3, 2)
    alpha = np.append(rng.uniform(-0.9, 0.9, n - 1), pick(rng, 1, -1) * (1 - gap))
    left, right = _pencil(rng, alpha, np.ones(n), pick(rng, 0.1, 1), cplx)
    A, X = decades(rng, -4, 0) * _gaussian(rng, n, cplx), size * _gaussian(rng, n, cplx)
    Xs = adjoint(X, star)
    B, C = adjoint(right, star) - A @ Xs, left - X @ A
    args = A, B, C, -(X @ A @ Xs + X @ B + C @ Xs)
    return Draw(f"margin {gap:.0e}, X near {size:.0e}", "star_riccati", args, {"star": star})


def nme(rng: Generator) -> Draw:
    """Built from a solution up to 1e-6 from the critical one, at times with a singular A."""
    (star, cplx, n), gap, sign = _kind(rng), decades(rng, -6, -0.3), pick(rng, 1, 1, -1)
    values = np.append(
        rng.uniform(-0.9, 0.9, n - 1) * rng.integers(0, 4, n - 1).clip(0, 1), 1 - gap
    )
    U, G = np.linalg.qr(_gaussian(rng, n, cplx))[0], _gaussian(rng, n, cplx)
    S = U @ (np.diag(values) + pick(rng, 0.1, 1) * np.triu(_gaussian(rng, n, cplx), 1)) @ adjoint(U)
    X = pick(rng, G @ adjoint(G, star), G + adjoint(G, star))
    Q = X + sign * adjoint(S, star) @ X @ S
    args, options = (X @ S, (Q + adjoint(Q, star)) / 2), {"star": star, "sign": sign}
    return Draw(f"margin {gap:.0e}, sign {sign}", "nme", args, options)


def lead(rng: Generator) -> Draw:
    """A surface Green's function at any energy or near the edge of a band, with a loss or none."""
    n, cplx = plants.order(rng, 3), rng.random() < 0.3
    A, G = _gaussian(rng, n, cplx), _gaussian(rng, n, cplx)
    A[:, 1:] *= rng.random() < 0.7
    H0, loss = G + adjoint(G), pick(rng, 0, 0, decades(rng, -11, -2))
    edge = np.linalg.eigvalsh(H0 + A + adjoint(A))[rng.integers(n)]
    Q = (edge + pick(rng, 1, -1) * decades(rng, -9, 0.5)) * np.eye(n) - H0
    if loss:
        return Draw(f"loss {loss:.0e}", "nme", (A, Q + 1j * loss * np.eye(n)), {"star": "H"})
    return Draw("no loss", "nme", (A, Q), {"star": "H", "damping": np.eye(n)})
