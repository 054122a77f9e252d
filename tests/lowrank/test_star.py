"""The low-rank ⋆ solvers, against solutions that are known or formed densely."""

import numpy as np
import pytest
from control import ControlArgument
from scipy import linalg, sparse

import controlstar as cs
from controlstar import lowrank
from tests.lowrank.models import draw, error, grid, operators

KINDS = [(float, "T"), (complex, "T"), (complex, "H")]


def starred(M, star):
    return M.conj().T if star == "H" else M.T


@pytest.mark.parametrize("swap", [False, True])
@pytest.mark.parametrize(("kind", "star"), KINDS)
def test_star_sylvester_finds_a_known_solution(rng, kind, star, swap):
    A, B = operators(40)[:: -1 if swap else 1]
    A, B = (A * (1 + 0.2j), B * (0.9 - 0.3j)) if kind is complex else (A, B)
    u, v = draw(rng, (1600, 1), kind), draw(rng, (1600, 1), kind)  # X = u v⋆
    C1, C2 = np.hstack([A @ u, v]), np.hstack([v, starred(B, star) @ u])
    result = lowrank.star_sylvester(A, B, C1, C2, star)
    assert error(result.toarray(), u @ starred(v, star)) < 1e-8
    assert result.left.dtype == result.right.dtype == kind
    assert result.rank < 10


@pytest.mark.parametrize("tol", [1e-4, 1e-10])
@pytest.mark.parametrize(("kind", "star"), KINDS)
def test_the_residual_is_that_of_the_factors(rng, kind, star, tol):
    (A, B), C1, C2 = operators(20), draw(rng, (400, 2), kind), draw(rng, (400, 2), kind)
    result = lowrank.star_sylvester(A, B, C1, C2, star, tol=tol)
    X = result.toarray()
    residual = error(A @ X + starred(X, star) @ B, C1 @ starred(C2, star))
    assert result.residual == pytest.approx(residual, rel=0.01)
    assert residual < tol


@pytest.mark.parametrize("swap", [False, True])
def test_one_singular_coefficient(rng, swap):
    pair = [sparse.diags_array(np.linspace(0, 0.5, 200)), sparse.eye_array(200)]
    (A, B), (c, d) = pair[:: -1 if swap else 1], rng.standard_normal((2, 200, 1))
    X = lowrank.star_sylvester(A, B, c, d).toarray()
    assert error(A @ X + X.T @ B, c @ d.T) < 1e-10


def test_equations_that_are_not_uniquely_solvable(rng):
    B, (c, d) = grid(15)[0], rng.standard_normal((2, 225, 1))
    singular, one = sparse.diags_array(np.arange(225.0)), sparse.eye_array(225)
    pair = sparse.diags_array(np.r_[0.25, 4, np.linspace(2, 3, 223)])
    for case in (B, B), (-B, B), (singular, singular), (pair, one):
        with pytest.raises(cs.SingularEquationError, match="not uniquely solvable"):
            lowrank.star_sylvester(*case, c, d)


def test_a_stall_says_what_to_try(rng):
    (A, B), c = operators(20), rng.standard_normal((400, 1))
    with pytest.warns(cs.AccuracyWarning, match="Raise maxiter"):
        lowrank.star_sylvester(A, B, c, c, maxiter=3)
    with pytest.raises(ControlArgument, match="star"):
        lowrank.star_sylvester(A, B, 1j * c, c)
    assert lowrank.star_sylvester(A, B, c, 0 * c).rank == 0


@pytest.mark.parametrize(("kind", "star"), KINDS)
def test_star_riccati(rng, kind, star):
    B, C = (M.tocsr()[:200, :200] / 1e4 for M in operators(15))
    B, C = (B * (1 + 0.2j), C * (0.9 - 0.3j)) if kind is complex else (B, C)
    A1, A2, D1, D2 = draw(rng, (4, 200, 2), kind) / 12
    result = lowrank.star_riccati(A1, A2, B, C, D1, D2, star)
    X, A, D = result.toarray(), A1 @ starred(A2, star), D1 @ starred(D2, star)
    Xs = starred(X, star)
    assert result.residual == pytest.approx(error(X @ A @ Xs + X @ B + C @ Xs, -D), rel=0.01)
    assert error(X @ B + C @ Xs, -D) > 1e-4 > 1e-10 > result.residual
    assert abs(linalg.eigvals(starred(C + X @ A, star), B + A @ Xs)).max() < 1
    assert error(X, cs.star_riccati(A, B.toarray(), C.toarray(), D, star).X) < 1e-8


def test_star_riccati_notices_a_mode_that_leaves_the_residual_perfect(rng):
    B, C = operators(15)
    B, C = sparse.block_diag([B, [[1.0]]]), sparse.block_diag([C, [[1.5]]])
    thin = rng.standard_normal((4, 226, 1))
    thin[:, -1] = 0
    with pytest.raises(cs.NotStabilizingError, match=r"eigenvalues 1.5"):
        lowrank.star_riccati(*thin[:2], B, C, *thin[2:])
    with pytest.raises(cs.NotStabilizingError):
        lowrank.star_riccati(*thin[:2], C, B, *thin[2:])
    with pytest.raises(cs.SingularEquationError, match="B is singular"):
        lowrank.star_riccati(*thin[:2], 0 * B, C, *thin[2:])


def test_star_riccati_with_a_ring_of_eigenvalues_that_arpack_cannot_separate():
    ring = sparse.eye_array(200, k=1) + sparse.eye_array(200, k=-199)
    one, e = sparse.eye_array(201), np.eye(201, 1)
    lowrank.star_riccati(e, e, one, sparse.block_diag([[[0.1]], 0.99 * ring]), e, -e)
    with pytest.warns(cs.AccuracyWarning, match="may well be unstable"):
        lowrank.star_riccati(e, e, one, sparse.block_diag([[[0.1]], 1.1 * ring]), e, -e)


@pytest.mark.parametrize(
    ("values", "star"), [([0.25, 4], "T"), ([-1, 2], "T"), ([1, 1], "T"), ([1j, 2], "H")]
)
def test_a_singular_equation_that_has_solutions(rng, values, star):
    A, c = sparse.diags_array(np.r_[values, np.linspace(2, 2.1, 18)]), rng.standard_normal((20, 1))
    for C1, C2 in (np.hstack([A @ c, c]), np.hstack([c, c])), (c, 0 * c):
        with pytest.raises(cs.SingularEquationError, match="not uniquely solvable"):
            lowrank.star_sylvester(A, sparse.eye_array(20), C1, C2, star)


def test_a_spectrum_on_both_sides_of_the_circle(rng):
    A = sparse.diags_array(np.r_[1, np.linspace(0.1, 0.2, 49), np.linspace(2, 3, 50)])
    c, d = rng.standard_normal((2, 100, 1))
    X = lowrank.star_sylvester(A, sparse.eye_array(100), c, d).toarray()
    assert error(X, cs.star_sylvester(A.toarray(), np.eye(100), c @ d.T).X) < 1e-8


def test_compression_allows_for_the_quadratic_term(rng):
    (B, C), (A1, A2, D1, D2) = operators(10), 10 * rng.standard_normal((4, 100, 1))
    assert lowrank.star_riccati(A1, A2, B, C, 1e5 * D1, D2).residual < 1e-10


@pytest.mark.parametrize(("star", "kind"), [("T", float), ("T", complex), ("H", complex)])
@pytest.mark.parametrize("m", [2, 9])
def test_star_riccati_on_either_side(rng, star, kind, m):
    C, B = operators(m)
    A1, A2, D1, D2 = draw(rng, (4, m * m, 1), kind)
    A, D = (L @ (R.T if star == "T" else R.conj().T) for L, R in [(A1, A2), (D1, D2)])
    X = cs.star_riccati(A, B.toarray(), C.toarray(), D, star, stabilizing=False).X
    for side in False, None:
        found = lowrank.star_riccati(A1, A2, B, C, D1, D2, star, stabilizing=side)
        assert error(found.toarray(), X) < 1e-8


@pytest.mark.parametrize("side", [True, False])
def test_star_riccati_names_the_other_side_at_once(rng, monkeypatch, side):
    orders, solve = [], cs.star_riccati

    def spy(A, *others, **options):
        orders.append(len(A))
        return solve(A, *others, **options)

    monkeypatch.setattr("controlstar.quadratic.star_riccati._solve.star_riccati", spy)
    thin, pencil = rng.standard_normal((4, 400, 1)), operators(20)[:: -1 if side else 1]
    with pytest.raises(cs.NotStabilizingError, match=f"pass stabilizing={not side}"):
        lowrank.star_riccati(*thin[:2], *pencil, *thin[2:], stabilizing=side)
    assert len(orders) < 20
