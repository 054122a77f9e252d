"""Reference solutions and test problems. Nothing here imports the package."""

import mpmath
import numpy as np

norm = np.linalg.norm

#: (star, complex data)
KINDS = [("T", False), ("T", True), ("H", True)]


def starred(M, star):
    return M.conj().T if star == "H" else M.T


def randn(rng, *shape, cplx=False):
    M = rng.standard_normal(shape)
    return M + 1j * rng.standard_normal(shape) if cplx else M


def unitary(rng, n, cplx=False):
    return np.linalg.qr(randn(rng, n, n, cplx=cplx))[0]


def error(X, reference):
    return norm(np.asarray(X) - reference) / norm(reference)


def kronecker(A, B, C, D, star):
    """The matrix of X -> AXB + CX*D on row-major vec(X); for H, on [Re vec X; Im vec X]."""
    rows, columns = A.shape[1], B.shape[0]
    transposition = np.arange(rows * columns).reshape(columns, rows).T.ravel()
    plain, flipped = np.kron(A, B.T), np.kron(C, D.T)[:, transposition]
    if star == "T":
        return plain + flipped
    plus, minus = plain + flipped, plain - flipped
    return np.block([[plus.real, -minus.imag], [plus.imag, minus.real]])


def star_kronecker(A, B, star):
    I = np.eye(len(A))
    return kronecker(A, I, I, B, star)


def kronecker_solve(K, C, shape, star, solve=np.linalg.solve):
    if star == "T":
        return solve(K, C.ravel()).reshape(shape)
    real, imag = np.split(solve(K, np.concatenate([C.real.ravel(), C.imag.ravel()])), 2)
    return (real + 1j * imag).reshape(shape)


def solve_exactly(K, c):
    with mpmath.workdps(50):
        x = mpmath.lu_solve(mpmath.matrix(K.tolist()), mpmath.matrix(c.tolist()))
    return np.array([complex(v) if np.iscomplexobj(K) else float(v) for v in x])


def least_norm(K, c):
    return np.linalg.pinv(K, 1e-11) @ c


def star_sylvester(A, B, C, star, solve=np.linalg.solve):
    return kronecker_solve(star_kronecker(A, B, star), C, C.shape[::-1], star, solve)


def on_grid(M, bits=40):
    """Round to a grid on which sums of two entries, as in a Kronecker matrix, are exact."""
    return np.round(M * 2.0**bits) / 2.0**bits


def star_sylvester_residual(A, B, C, X, star):
    return norm(A @ X + starred(X, star) @ B - C) / ((norm(A) + norm(B)) * norm(X) + norm(C))


def star_riccati_residual(A, B, C, D, X, star):
    Xs, x = starred(X, star), norm(X)
    divisor = norm(A) * x * x + (norm(B) + norm(C)) * x + norm(D)
    return norm(X @ A @ Xs + X @ B + C @ Xs + D) / divisor


def riccati_residual(A, B, Q, R, X, S=None, E=None, discrete=False):
    """The norm of the sum of the terms, over the sum of their norms."""
    S = np.zeros_like(B) if S is None else S
    E = np.eye(len(A)) if E is None else E
    Ah, Bh, Eh = A.conj().T, B.conj().T, E.conj().T
    if discrete:
        W = Ah @ X @ B + S
        terms = [Ah @ X @ A, -Eh @ X @ E, -W @ np.linalg.solve(R + Bh @ X @ B, W.conj().T), Q]
    else:
        W = Eh @ X @ B + S
        terms = [Ah @ X @ E, Eh @ X @ A, -W @ np.linalg.solve(R, W.conj().T), Q]
    return norm(sum(terms)) / sum(map(norm, terms))


def pencil(rng, alpha, beta=None, star="T", cplx=False, coupling=0.1):
    """A and B for which A - lambda B* has the eigenvalues alpha/beta."""
    n = len(alpha)
    beta = np.ones(n) if beta is None else beta
    Q, Z = unitary(rng, n, cplx), unitary(rng, n, cplx)
    R, S = (coupling * np.triu(randn(rng, n, n, cplx=cplx), 1) + np.diag(d) for d in (alpha, beta))
    return Q @ R @ Z, starred(Q @ S @ Z, star)


def with_radius(rng, n, radius, star="T", cplx=False):
    """A and B for which the pencil has a random spectrum of this radius."""
    M, B = randn(rng, n, n, cplx=cplx), randn(rng, n, n, cplx=cplx) + 3 * np.sqrt(n) * np.eye(n)
    return M * (radius / abs(np.linalg.eigvals(M)).max()) @ starred(B, star), B


def paper_example(rng, epsilon, n=10):
    b = np.append(rng.random(n - 1), 1)
    A, B = pencil(rng, b * np.append(rng.random(n - 1), 1 - epsilon), b, coupling=1)
    X = randn(rng, n, n)
    return A, B, A @ X + X.T @ B, X


def star_riccati_problem(rng, n, radius, star="T", cplx=False):
    """A, B, C, D, and the solution X whose closed loop has this spectral radius."""
    left, right = with_radius(rng, n, radius, star, cplx)
    A, X = randn(rng, n, n, cplx=cplx), randn(rng, n, n, cplx=cplx) / np.sqrt(n)
    Xs = starred(X, star)
    B, C = right - A @ Xs, left - X @ A
    return A, B, C, -(X @ A @ Xs + X @ B + C @ Xs), X


def mismatch(found, wanted):
    """The largest relative distance in the best one-to-one match of two sets of numbers."""
    from scipy.optimize import linear_sum_assignment

    assert len(found) == len(wanted)
    with np.errstate(over="ignore"):
        cost = abs(np.subtract.outer(found, wanted)) / abs(np.asarray(wanted))
    return cost[linear_sum_assignment(np.minimum(cost, 1))].max()


def benchmark_names(prefix, counts):
    return [f"{prefix}_{group}_{k + 1}" for group, n in counts.items() for k in range(n)]


RICCATI_BENCHMARKS = [
    *benchmark_names("carex", {1: 6, 2: 9, 3: 2, 4: 4}),
    "carex_2_9_kalman",
    *benchmark_names("darex", {1: 13, 2: 5, 4: 1}),
]
LYAPUNOV_BENCHMARKS = benchmark_names("ctlex", {4: 4}) + benchmark_names("dtlex", {4: 4})


def benchmark(data, name):
    with np.load(data / "slicot" / f"{name}.npz") as arrays:
        return dict(arrays)
