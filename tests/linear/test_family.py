"""⋆-Lyapunov, generalized and least-squares equations."""

import control as ct
import numpy as np
import pytest

import controlstar as cs
from tests import oracles as o

kinds = pytest.mark.parametrize(("star", "cplx"), o.KINDS)


def least_norm(A, B, C, D, E, star):
    shape = A.shape[1], len(B)
    return o.kronecker_solve(o.kronecker(A, B, C, D, star), E, shape, star, o.least_norm)


@kinds
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("m", "n", "rank"), [(4, 4, 4), (3, 5, 3), (5, 3, 3), (5, 4, 2)])
def test_star_lyapunov_has_least_norm(rng, star, cplx, sign, m, n, rank):
    A = o.randn(rng, m, rank, cplx=cplx) @ o.randn(rng, rank, n, cplx=cplx)
    P = A @ o.randn(rng, n, m, cplx=cplx)
    C, I = P + sign * o.starred(P, star), np.eye(m)
    X = cs.star_lyapunov(1e150 * A, C, star, sign=sign).X * 1e150
    assert o.error(X, least_norm(A, I, I, sign * o.starred(A, star), C, star)) < 1e-11


def test_star_lyapunov_says_when_inconsistent():
    with pytest.raises(ct.ControlArgument, match="inconsistent"):
        cs.star_lyapunov(np.eye(2), [[1, 2], [3, 4]])
    for A in np.diag([1, 0]), np.zeros((2, 2)), np.zeros((2, 0)):
        with pytest.raises(cs.SingularEquationError, match="inconsistent"):
            cs.star_lyapunov(A, np.eye(2))
    for small in 1e-13, 1e-14:  # a huge X must not hide it
        with pytest.raises(cs.SingularEquationError, match="inconsistent"):
            cs.star_lyapunov(np.diag([1, small, 0]), np.eye(3))
    with pytest.raises(ct.ControlArgument, match="sign"):
        cs.star_lyapunov(1, 1, sign=2)


@kinds
@pytest.mark.parametrize("singular", ["", "A", "B", "AB", "C", "D", "CD"])
@pytest.mark.parametrize("units", [(1, 1, 1, 1), (1e150, 1e-150, 1e-100, 1e100)])
def test_generalized_by_reduction(rng, star, cplx, singular, units):
    M = o.randn(rng, 5, 4, 4, cplx=cplx)
    for name in singular:
        M["ABCD".index(name), 0] = 0
    solution = cs.generalized_star_sylvester(*(M[:4] * np.reshape(units, (4, 1, 1))), M[4], star)
    assert solution.method == "schur"
    assert o.error(solution, least_norm(*M, star)) < 1e-10


@kinds
def test_rectangular_star_stein(rng, star, cplx):
    C, D, E = o.randn(rng, 3, 3, 5, cplx=cplx)
    solution = cs.generalized_star_sylvester(np.eye(3), np.eye(5), C, D, E, star)
    assert solution.method == "schur"
    assert o.error(solution, least_norm(np.eye(3), np.eye(5), C, D, E, star)) < 1e-11


def test_generalized_with_a_vanishing_term(rng):
    A, B, E = o.randn(rng, 3, 3, 3)
    X = cs.generalized_star_sylvester(1e-150 * A, 1e-150 * B, 0 * A, B, 1e-300 * E).X
    assert o.error(A @ X @ B, E) < 1e-13


@pytest.mark.parametrize("star", ["T", "H"])
def test_singular_star_stein(rng, star):
    I, Q = np.eye(2), o.unitary(rng, 2)
    C = Q @ np.diag([2, 0.5] if star == "T" else [1, 0.5]) @ Q.T
    with pytest.raises(cs.SingularEquationError, match="eigenvalue"):
        cs.generalized_star_sylvester(I, I, C, I, I + C, star)


@kinds
@pytest.mark.parametrize(("n", "method"), [(4, "svd"), (40, "lsmr")])
def test_generalized_without_an_invertible_term(rng, star, cplx, n, method):
    A, B, C, D = (o.unitary(rng, n, cplx) for _ in range(4))
    A[:, 0] = C[:, 0] = 0
    C *= 0.3
    X = o.randn(rng, n, n, cplx=cplx)
    E = A @ X @ B + C @ o.starred(X, star) @ D
    with pytest.warns(cs.AccuracyWarning, match="many solutions"):
        solution = cs.generalized_star_sylvester(A, B, C, D, E, star)
    assert solution.method == method
    assert o.error(A @ solution.X @ B + C @ o.starred(solution.X, star) @ D, E) < 1e-12
    with pytest.raises(cs.SingularEquationError, match="inconsistent"):
        cs.generalized_star_sylvester(A, B, C, D, X, star)


def test_overdetermined_but_unique(rng):
    A, C, B, D = *o.randn(rng, 2, 5, 3), *o.randn(rng, 2, 3, 4)
    X = o.randn(rng, 3, 3)
    assert o.error(cs.generalized_star_sylvester(A, B, C, D, A @ X @ B + C @ X.T @ D), X) < 1e-13


@pytest.mark.parametrize(("star", "cplx"), [*o.KINDS, ("H", False)])
@pytest.mark.parametrize("case", ["tall", "wide", "regular", "singular", "cancelling"])
def test_least_squares(rng, star, cplx, case):
    m, n = {"tall": (5, 2), "wide": (3, 6)}.get(case, (4, 4))
    A, B = o.randn(rng, m, n, cplx=cplx), o.randn(rng, n, m, cplx=cplx)
    if case == "singular":
        A, B = o.pencil(rng, [2, 0.5, 0.1, 3], None, star, cplx)
    if case == "cancelling":
        B = -o.starred(A, star)
    C, I = o.randn(rng, m, m, cplx=cplx), np.eye(m)
    solution = cs.star_sylvester_lstsq(A, B, C, star)
    assert o.error(solution, least_norm(A, I, I, B, C, star)) < 1e-10
    assert solution.residual == pytest.approx(
        o.star_sylvester_residual(A, B, C, solution.X, star), abs=1e-15
    )


@pytest.mark.parametrize(("star", "cplx"), [("T", False), ("H", True)])
def test_large_least_squares_is_matrix_free(rng, star, cplx):
    A, C = o.unitary(rng, 80, cplx) * np.linspace(1, 3, 80), o.randn(rng, 80, 80, cplx=cplx)
    solution = cs.star_sylvester_lstsq(A, o.starred(A, star), C, star)
    assert solution.method == "lsmr"
    P = A @ solution.X
    assert o.error(P + o.starred(P, star), (C + o.starred(C, star)) / 2) < 1e-12
    W = np.linalg.solve(A.conj().T, solution.X)  # least norm: X = AᴴW with W = W⋆
    assert o.error(W, o.starred(W, star)) < 1e-11
    with pytest.raises(cs.ConvergenceError, match="3 steps"):
        cs.star_sylvester_lstsq(A, o.starred(A, star), C, star, maxiter=3)
