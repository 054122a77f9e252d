"""Each equation solved in decimal arithmetic, and checked by its residual.

Linear equations go through their Kronecker matrix. The others are read off a deflating subspace,
which the matrix sign function finds with no starting guess, and whose dimension it counts. Each
function takes the arguments of its namesake, and raises `ArithmeticError` if it finds no solution.
"""

from decimal import Decimal, getcontext
from functools import partial
from typing import NamedTuple

import numpy as np

from .arithmetic import (
    Complex,
    adjoint,
    exact,
    eye,
    inner_graph,
    is_complex,
    norm,
    rounded,
    solve,
    stable_graph,
)

Matrix = np.ndarray


class Exact(NamedTuple):
    """X; and for `care` and `dare` the gain K and the closed loop E⁻¹(A − BK)."""

    X: Matrix
    gain: Matrix | None = None
    loop: Matrix | None = None


def verify(*terms: Matrix) -> None:
    """Require that the terms cancel to three fifths of the working digits."""
    if norm(sum(terms)) > sum(map(norm, terms)).scaleb(-getcontext().prec * 3 // 5):
        raise ArithmeticError("the residual is too large")


def solve_uniquely(K: Matrix, c: Matrix) -> Matrix:
    """Solve Kx = c, and also for a random right-hand side, which a singular K cannot reach."""
    probe = exact(np.random.default_rng(0).standard_normal(len(K)))
    x, y = solve(K, np.column_stack([c, probe])).T
    verify(K @ y, -probe)
    return x


def lyapunov(A: Matrix, Q: Matrix, E: Matrix | None = None, *, discrete: bool) -> Exact:
    n = len(A)
    E = eye(n) if E is None else E
    pairs = [(A, A), (-E, E)] if discrete else [(A, E), (E, A)]
    K = sum(np.kron(left, right.conj()) for left, right in pairs)
    if is_complex(K) or is_complex(Q):
        X = solve_uniquely(K, -Q.ravel()).reshape(n, n)
    else:  # X = U + Uᵀ for a triangular U, which halves the unknowns
        i, j = np.triu_indices(n)
        K, U = K[n * i + j], 0 * eye(n)
        U[i, j] = solve_uniquely(K[:, n * i + j] + K[:, n * j + i], -Q[i, j])
        X = U + U.T
    verify(sum(left @ X @ adjoint(right) for left, right in pairs), Q)
    return Exact(X)


def sylvester(A: Matrix, B: Matrix, C: Matrix) -> Exact:
    K = np.kron(A, eye(len(B))) + np.kron(eye(len(A)), B.T)
    X = solve_uniquely(K, C.ravel()).reshape(C.shape)
    verify(A @ X + X @ B, -C)
    return Exact(X)


def star_sylvester(A: Matrix, B: Matrix, C: Matrix, star: str = "T") -> Exact:
    n = len(A)
    transposition = np.arange(n * n).reshape(n, n).T.ravel()
    plain, flipped = np.kron(A, eye(n)), np.kron(eye(n), B.T)[:, transposition]
    if star == "T":
        x = solve_uniquely(plain + flipped, C.ravel())
    else:  # linear over the reals only, in [Re x; Im x]
        real, imag = np.frompyfunc(lambda z: z.real, 1, 1), np.frompyfunc(lambda z: z.imag, 1, 1)
        plus, minus = plain + flipped, plain - flipped
        K = np.block([[real(plus), -imag(minus)], [imag(plus), real(minus)]])
        parts = solve_uniquely(K, np.append(real(C), imag(C)))
        x = np.frompyfunc(Complex, 2, 1)(*np.split(parts, 2))
    X = x.reshape(n, n)
    verify(A @ X + adjoint(X, star) @ B, -C)
    return Exact(X)


def riccati(
    A: Matrix,
    B: Matrix,
    Q: Matrix,
    R: Matrix,
    S: Matrix | None = None,
    E: Matrix | None = None,
    *,
    discrete: bool,
) -> Exact:
    n, I = len(A), eye(len(A))
    S, E = 0 * B if S is None else S, I if E is None else E
    F, G = solve(E, A), solve(E, B)  # Y = EᴴXE solves the equation of (F, G) without E
    Fh, Gh = adjoint(F), adjoint(G)
    # In discrete time Y − I solves an equation with these weights, whose R is invertible.
    shift = int(discrete and np.linalg.matrix_rank(rounded(R)) < len(R))
    Q1, R1, S1 = Q + shift * (Fh @ F - I), R + shift * Gh @ G, S + shift * Fh @ G
    cross = solve(R1, adjoint(S1))
    F1, G1, Q1 = F - G @ cross, G @ solve(R1, Gh), Q1 - S1 @ cross
    if discrete:
        M, L = np.block([[F1, 0 * I], [-Q1, I]]), np.block([[I, G1], [0 * I, adjoint(F1)]])
        Y = inner_graph(M, L, n) + shift * I
    else:
        Y = stable_graph(np.block([[F1, -G1], [-Q1, -adjoint(F1)]]), n)
    Ah, Bh, Eh = adjoint(A), adjoint(B), adjoint(E)
    X = solve(Eh, adjoint(solve(Eh, Y)))
    if discrete:
        W, weight, linear = Ah @ X @ B + S, R + Bh @ X @ B, Ah @ X @ A - Eh @ X @ E
    else:
        W, weight, linear = Eh @ X @ B + S, R, Ah @ X @ E + Eh @ X @ A
    gain = solve(weight, adjoint(W))
    verify(linear, -W @ gain, Q)
    return Exact(X, gain, F - G @ gain)


def star_riccati(A: Matrix, B: Matrix, C: Matrix, D: Matrix, star: str = "T") -> Exact:
    """[I; X⋆] deflates Z⋆ − λZ for Z = [[D, C], [B, A]], to the closed loop of X."""
    Z = np.block([[D, C], [B, A]])
    Xs = inner_graph(adjoint(Z, star), Z, len(A))
    X = adjoint(Xs, star)
    verify(X @ A @ Xs, X @ B, C @ Xs, D)
    return Exact(X)


def nare(A: Matrix, B: Matrix, C: Matrix, D: Matrix) -> Exact:
    """The solution for which A − BX has the n leftmost eigenvalues of [[A, −B], [−C, −D]].

    For an M-matrix that is the minimal nonnegative one, even where rounding has moved the zero
    eigenvalue of a Markov chain across the axis. Double precision only proposes the dividing line.
    """
    H, n = np.block([[A, -B], [-C, -D]]), len(A)
    estimates = np.sort(np.linalg.eigvals(rounded(H)).real)
    if estimates[n - 1] > np.sqrt(np.finfo(float).eps) * abs(estimates).max():
        raise ArithmeticError("too few stable eigenvalues")
    X = stable_graph(H - Decimal(estimates[n - 1 : n + 1].mean()) * eye(len(H)), n)
    verify(C, X @ A, D @ X, -X @ B @ X)
    return Exact(X)


def solvent(coefficients: list[Matrix]) -> Exact:
    """[I; X; X²; …] deflates the companion pencil. Double precision only proposes the circle."""
    n, size = len(coefficients[0]), len(coefficients[0]) * (len(coefficients) - 1)
    M, L = exact(np.eye(size, k=n)), eye(size)
    M[-n:], L[-n:, -n:] = -np.hstack(coefficients[:-1]), coefficients[-1]
    shift = -np.euler_gamma  # any number that is not an eigenvalue
    with np.errstate(divide="ignore", invalid="ignore"):
        inverted = np.linalg.eigvals(rounded(solve(M - Decimal(shift) * L, L)))
        inner, outer = np.sort(abs(1 + shift * inverted) / abs(inverted))[n - 1 : n + 1]
    X = inner_graph(M, Decimal(min((inner + outer) / 2, 2 * inner + 1)) * L, n)[:n]
    verify(*(A @ np.linalg.matrix_power(X, k) for k, A in enumerate(coefficients)))
    return Exact(X)


def nme(
    A: Matrix, Q: Matrix, star: str = "T", sign: int = 1, damping: Matrix | None = None
) -> Exact:
    """[I; X] deflates [[A, 0], [Q, −I]] − λ[[0, I], [±A⋆, 0]].

    A loss of 1e-30 stands for its limit.
    """
    I, B = eye(len(A)), sign * adjoint(A, star)
    if damping is not None:
        Q = Q + exact(np.array([[1e-30j]])) * damping * (norm(Q) + norm(A)) / norm(damping)
    X = inner_graph(np.block([[A, 0 * I], [Q, -I]]), np.block([[0 * I, I], [B, 0 * I]]), len(A))
    verify(X, B @ solve(X, A), -Q)
    return Exact(X)


SOLVERS = {
    "care": partial(riccati, discrete=False),
    "dare": partial(riccati, discrete=True),
    "lyap": partial(lyapunov, discrete=False),
    "dlyap": partial(lyapunov, discrete=True),
    "sylvester": sylvester,
    "star_sylvester": star_sylvester,
    "star_riccati": star_riccati,
    "nare": nare,
    "solvent": solvent,
    "nme": nme,
}
