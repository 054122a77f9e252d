"""Refusals come before any last resort, and they and the warnings name the true cause."""

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

import controlstar as cs
from controlstar.linear.sylvester import _operator
from controlstar.quadratic.riccati import _starts
from tests import oracles as o

I = np.eye(2)
orders = pytest.mark.parametrize("n", [1, 3, 12, 40, 130])


@pytest.fixture
def no_last_resort(monkeypatch):
    def forbidden(*_, **__):
        pytest.fail("a last resort was tried")

    monkeypatch.setattr(_starts, "twofold_iterates", forbidden)
    monkeypatch.setattr(_starts, "qz_solution", forbidden)
    monkeypatch.setattr(_operator, "TwofoldDoubling", forbidden)


def with_last_mode(rng, n, mode, mixed):
    """A and B, where no input reaches the last mode, and a Q that does not see it in Aᵀ."""
    A, B = o.randn(rng, n, n) / n**0.5, o.randn(rng, n, 1 + n // 2)
    A[-1], A[-1, -1], B[-1] = 0, mode, 0
    U = o.unitary(rng, n) if mixed else np.eye(n)
    return U @ A @ U.T, U @ B, U[:, :-1] @ U[:, :-1].T


@orders
@pytest.mark.parametrize("mixed", [False, True])
@pytest.mark.parametrize(("name", "mode"), [("lqr", 1.5), ("lqr", 0), ("dlqr", -2), ("dlqr", 1)])
def test_an_unreached_mode(rng, no_last_resort, n, mixed, name, mode):
    A, B, _ = with_last_mode(rng, n, mode, mixed)
    named = "" if mixed and not mode else f"{mode} "
    with pytest.raises(cs.NotStabilizingError, match=f"not stabilizable.*the mode {named}"):
        getattr(cs, name)(A, B, np.eye(n), np.eye(B.shape[1]))


def test_a_double_mode_with_one_input(rng, no_last_resort):
    A = linalg.block_diag(I, o.randn(rng, 194, 194) / 14 - 2 * np.eye(194))
    with pytest.raises(cs.NotStabilizingError, match="cannot move the mode 1 of A"):
        cs.lqr(A, np.ones((196, 1)), np.eye(196), 1)


@orders
def test_eigenvalues_on_the_boundary(no_last_resort, n):
    I = np.eye(n)
    with pytest.raises(cs.NotStabilizingError, match=r"1.7320508j.*imaginary axis"):
        cs.care(-I, I, 4 * I, -I)
    with pytest.raises(cs.NotStabilizingError, match="unit circle"):
        cs.dare(I / 2, I, I, -I)
    with pytest.raises(cs.NotStabilizingError, match="unit circle"):
        cs.star_riccati(I, I, 0 * I, I)


@pytest.mark.parametrize("n", [3, 12, 40, 130])
@pytest.mark.parametrize("mixed", [False, True])
@pytest.mark.parametrize(("name", "mode"), [("lyap", 0), ("dlyap", -1)])
def test_a_singular_lyapunov_equation(rng, no_last_resort, n, mixed, name, mode):
    with pytest.raises(cs.SingularEquationError, match="not uniquely solvable"):
        getattr(cs, name)(with_last_mode(rng, n, mode, mixed)[0], np.eye(n))


def test_failing_members_of_a_stack(no_last_resort):
    B = np.array([[[0], [1]], [[1], [1]]] * 10)
    with pytest.warns(cs.AccuracyWarning, match="10 of 20 members failed.*cannot move the mode 1"):
        K = cs.lqr(np.diag([1, -1]), B, I, 1, on_error="nan")[0]
    assert (np.isnan(K).all(axis=(1, 2)) == (B[:, 0, 0] == 0)).all()


@pytest.mark.parametrize("reach", [1e-30, 1e-8])
def test_a_faint_input_is_no_missing_one(reach):
    K = cs.lqr(np.diag([-1, 1]), [[1], [reach]], I, 1)[0]
    assert_allclose(K[0, 1] * reach, 1 + 2**0.5)


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize(
    ("B", "C", "cause"),
    [
        ([[1], [1]], I, r"more integrators \(2\) than inputs \(1\)"),
        (I, [[1, 2], [2, 4]], "rows of integral_action are linearly dependent"),
        ([[1], [1]], [[1, -2]], "plant has a zero at (s = 0|z = 1)"),
    ],
)
def test_why_integral_action_cannot_work(discrete, B, C, cause):
    A = np.diag([-1, -2]) / (1 + 3 * discrete) + discrete * I
    with pytest.raises(cs.NotStabilizingError, match=f"integral action cannot work.*{cause}"):
        (cs.dlqr if discrete else cs.lqr)(
            A, B, np.eye(2 + len(C)), np.eye(len(B[0])), integral_action=C
        )


def test_integral_action_does_not_take_the_plants_blame():
    with pytest.raises(cs.NotStabilizingError, match="inputs cannot move the mode 3 of A"):
        cs.lqr(np.diag([-1, 3]), [[1], [0]], np.eye(3), 1, integral_action=[[1, 0]])


def test_an_integrator_without_weight():
    with pytest.warns(cs.AccuracyWarning, match="Q leaves out an integrator of integral_action"):
        K = cs.lqr(-1, 1, np.diag([1, 0]), 1, integral_action=1)[0]
    assert_allclose(K, [[2**0.5 - 1, 0]])


def test_noise_that_leaves_out_a_mode():
    with pytest.warns(cs.AccuracyWarning, match="QN leaves out the mode 1 of A.*limit") as caught:
        L, _, poles = cs.dlqe([[1, 1], [0, 1]], I, [[1, 0]], np.diag([1, 0]), 1)
    assert "digits" not in str(caught[0].message)
    assert_allclose(L, [[(5**0.5 - 1) / 2], [0]], 1e-14)
    assert_allclose(poles, [(3 - 5**0.5) / 2, 1], 1e-14)


@pytest.mark.parametrize("n", [3, 12, 70])
@pytest.mark.parametrize("mixed", [False, True])
def test_the_limit_is_that_of_a_vanishing_weight(rng, n, mixed):
    A, _, Q = with_last_mode(rng, n, 0, mixed)
    B, R = o.randn(rng, n, n), np.eye(n)
    with pytest.warns(cs.AccuracyWarning, match="Q leaves out the mode 0 of A"):
        K, X, poles = cs.lqr(A.T, B, Q, R)
    near = linalg.solve_continuous_are(A.T, B, Q + 1e-10 * R, R)
    assert o.error(X, near) < 1e-3
    assert o.riccati_residual(A.T, B, Q, R, X) < 1e-13
    assert o.error(K, B.T @ X) < 1e-13
    assert abs(poles - linalg.eigvals(A.T - B @ K)[:, None]).min(axis=0).max() < 1e-9


def test_an_undamped_pair_without_weight():
    A = linalg.block_diag([[0, 2], [-2, 0]], 1)
    with pytest.warns(cs.AccuracyWarning, match="Q leaves out the mode 2j of A"):
        K, _, poles = cs.lqr(A, np.ones((3, 1)), np.diag([0, 0, 3]), 1)
    assert_allclose(K, [[0, 0, 3]], atol=1e-14)
    assert_allclose(poles, [-2, -2j, 2j], atol=1e-14)


@pytest.mark.parametrize("Q", [3 + 4j, np.diag([1, 1j])])
def test_a_complex_diagonal_is_no_missing_triangle(Q):
    with pytest.raises(ct.ControlArgument, match=r"Hermitian.*diagonal must be real"):
        cs.lyap((1 + 2j) * np.eye(len(np.atleast_2d(Q))), Q)


def test_a_named_method_in_doubt_points_to_the_default():
    A, B, C = [[1e-20, 0], [0, 0]], [[7e19, 8e-21], [5e19, 0]], [[9e-21, -1e-21], [0, -1]]
    with pytest.warns(cs.AccuracyWarning, match="[Tt]ry the default method"):
        cs.star_sylvester(A, B, C, method="schur")
    assert cs.star_sylvester(A, B, C).X[0, 0] == pytest.approx(1.5625e20)


@pytest.mark.parametrize("n", [1, 4, 20])
def test_no_damping_is_refused_at_once_but_slight_damping_is_solved(n, request):
    K = 2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)
    A = np.block([[0 * K, np.eye(n)], [-K, -1e-19 * np.eye(n)]])
    X = cs.lyap(A, linalg.block_diag(0 * K, 2 * np.eye(n)))
    assert o.error(X, 1e19 * linalg.block_diag(linalg.inv(K), np.eye(n))) < 1e-8
    request.getfixturevalue("no_last_resort")
    A[n:, n:] = 0
    with pytest.raises(cs.SingularEquationError, match="a sum of 0"):
        cs.lyap(A, np.eye(2 * n))


@pytest.mark.parametrize("n", [1, 2, 5])
@pytest.mark.parametrize("R", [1e60, 1e100])
def test_a_weight_too_faint_to_move_a_pole_is_not_passed_off_as_none(n, R):
    I = np.eye(n)  # X is √R times that, and the closed loop is 1 − 1/√R
    with pytest.warns(cs.AccuracyWarning) as doubts:
        solution = cs.dare(I, I, I, R * I, full_output=True)
    is_right = o.error(solution, R**0.5 * I) < 1e-8  # whether doubling gets that far is luck
    assert is_right or "correct digit" in str(doubts[0].message)
    assert solution.X.any() or solution.residual > 0.1
