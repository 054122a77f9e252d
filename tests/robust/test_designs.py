"""Designs against closed forms and published values. Each loop is closed and measured anew."""

import subprocess
import sys
from pathlib import Path

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

import controlstar as cs
from benchmarks import robust
from tests import oracles as o

s = ct.tf("s")
SCALAR = ct.ss(1, [[1, 0, 1]], [[1], [0], [1]], [[0, 0, 0], [0, 0, 1], [0, 1, 0]])


def swept(G):
    omega = np.append(0, np.geomspace(1e-4, 1e4, 1000))
    points = (1 + 1j * omega) / (1 - 1j * omega) if G.isdtime(strict=True) else 1j * omega
    x = np.linalg.solve(points[:, None, None] * np.eye(G.nstates) - G.A, G.B[None])
    return np.linalg.norm(G.C @ x + G.D, 2, axis=(1, 2)).max()


def check(P, K, gamma, tolerance=1e-3):
    loop = P.lft(K)
    poles = loop.poles()
    assert (abs(poles) < 1 if P.isdtime(strict=True) else poles.real < 0).all()
    assert gamma * (1 - tolerance) <= swept(loop) <= gamma * (1 + 1e-5)


def random_plant(rng, n, dt=0):
    return ct.ss(
        o.randn(rng, n, n) / n**0.5 / 1.2,
        o.randn(rng, n, 5),
        o.randn(rng, 5, n),
        o.randn(rng, 5, 5),
        dt,
    )


def test_a_scalar_plant():
    found = cs.hinfsyn(SCALAR, 1, 1, tol=1e-6, full_output=True)
    assert found.lower_bound <= 1 + 3**0.5 <= found.gamma < (1 + 2e-6) * found.lower_bound
    assert found.regularization == 0
    check(SCALAR, found.controller, found.gamma)
    assert len(found.plot().lines[0, 0]) == 3


@pytest.mark.parametrize("dt", [0, 0.5])
@pytest.mark.parametrize("n", [1, 3, 8])
def test_any_feedthrough_in_any_units(rng, n, dt):
    P = random_plant(rng, n, dt)
    found = cs.hinfsyn(P, 2, 2, full_output=True)
    check(P, found.controller, found.gamma)
    assert found.gamma < 1.002 * found.lower_bound
    other = robust.in_other_units(robust.Example("", P, 2, 2, True, 0, 0)).P
    assert_allclose(cs.hinfsyn(other, 2, 2)[2], found.gamma, 2e-3)
    K, _, gamma, rcond = cs.hinfsyn(P, 2, 2, gamma=2 * found.gamma)
    assert found.gamma < gamma < 2 * found.gamma
    assert ((rcond > 0) & (rcond <= 1 + 1e-9)).all()
    check(P, K, gamma, 0.02)
    with pytest.raises(cs.NotStabilizingError, match=r"Riccati|spectral radius|feedthrough"):
        cs.hinfsyn(P, 2, 2, gamma=0.99 * found.lower_bound)


@pytest.mark.slycot
@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize("n", [1, 4, 10])
def test_slicot_agrees(rng, n, dt):
    P = random_plant(rng, n, dt)
    assert cs.slicot.compare("hinfsyn", P, 2, 2).agree
    assert cs.slicot.compare("linfnorm", P).agree
    P.D[:3, :3] = 0
    assert cs.slicot.compare("h2syn", P, 2, 2).agree == (not dt)


@pytest.mark.slycot
def test_slicots_search_ends_where_sb10ad_would_not():
    P = ct.ss(SCALAR.A, SCALAR.B, SCALAR.C, 0 * SCALAR.D)
    assert "rank" in cs.slicot.compare("hinfsyn", P, 1, 1).rows["slicot"].error
    assert cs.slicot.compare("linfnorm", 1 / s).agree


def test_a_singular_plant_reaches_the_bound_of_its_zero():
    """With a zero at 1, no controller takes |w1 S| there below w1(1)."""
    g, w1 = (1 - s) / (s + 2) / (s + 3), (s / 2 + 1) / (s + 0.01)
    found = cs.mixsyn(g, w1, full_output=True)
    assert found.regularization > 0
    assert 1.5 / 1.01 < found.gamma < 1.5
    assert ct.feedback(ct.ss(g) * found.controller).poles().real.max() < 0


@pytest.mark.filterwarnings("ignore:the controller all but cancels")
def test_a_plant_with_an_integrator():
    g, w1 = 1 / (s * (s + 1)), (s / 2 + 1) / (s + 0.01)
    found = cs.mixsyn(g, w1, 0.1, full_output=True)
    assert found.regularization > 0
    assert_allclose(found.gamma, cs.mixsyn(1 / (s + 1e-5) / (s + 1), w1, 0.1)[2][0], 0.01)


def test_poles_at_both_ends_of_the_circle(rng):
    P = random_plant(rng, 2, True)
    P.A[...] = np.diag([1, -1])
    K, _, gamma, _ = cs.hinfsyn(P, 2, 2)
    check(P, K, gamma)
    P.A *= 1 - 1e-6
    assert_allclose(cs.hinfsyn(P, 2, 2)[2], gamma, 3e-3)


def test_a_plant_without_states():
    """Parrott's theorem gives the optimum."""
    P = ct.ss([], [], [], [[1, 2, 0], [3, 4, 1], [0, 1, 0]])
    assert_allclose(cs.hinfsyn(P, 1, 1)[2], 10**0.5, 1e-3)


def test_published_mixed_sensitivity_designs():
    """Skogestad and Postlethwaite's examples 2.11 and 3.8."""
    g, w1 = 200 / (10 * s + 1) / (0.05 * s + 1) ** 2, (s / 1.5 + 10) / (s + 1e-3)
    k, _, (gamma, _) = cs.mixsyn(g, w1, 1)
    assert round(gamma, 2) == 1.37
    assert swept(ct.ss(w1) * ct.feedback(1, ct.ss(g) * k)) < gamma
    G = ct.tf([[[1], [1]], [[2, 1], [2]]], [[[0.2, 1.2, 1]] * 2] * 2)
    for rates, published in ((0.25, 0.25), 2.80), ((0.25, 25), 2.92), ((25, 0.25), 6.73):
        W = ct.append(*(ct.ss((s / 1.5 + w) / (s + 1e-4 * w)) for w in rates))
        assert_allclose(cs.mixsyn(G, W, np.eye(2))[2][0], published, atol=0.012)


def test_the_weight_on_t():
    g, w1, w3 = 1 / (s - 1), 1 / (s + 0.1), (s + 1) / (s + 100)
    k, loop, _ = cs.mixsyn(g, w1, 0.1, w3)
    S = 1 / (1 + g(2j) * k(2j))
    assert_allclose(loop(2j)[:, 0], [w1(2j) * S, 0.1 * k(2j) * S, w3(2j) * (1 - S)], 1e-6)


@pytest.mark.parametrize("n", [1, 4])
def test_loop_shaping(rng, n):
    G = ct.ss(o.randn(rng, n, n), o.randn(rng, n, 2), o.randn(rng, 1, n), 0)
    after = 3 * (s + 1) / s
    shaped = ct.ss(after) * G * 2
    A, B, C, I = shaped.A, shaped.B, shaped.C, np.eye(shaped.nstates)
    X = linalg.solve_continuous_are(A, B, C.T @ C, np.eye(2))
    Y = linalg.solve_continuous_are(A.T, C.T, B @ B.T, 1)
    optimum = abs(linalg.eigvals(I + X @ Y)).max() ** 0.5
    for factor in 1, 1.1:
        k, loop, gamma = cs.ncfsyn(G, 2, after, factor=factor)
        assert optimum <= gamma <= optimum * factor * 1.001
        assert_allclose(swept(loop), gamma, 1e-3)
        assert ct.feedback(G, k).poles().real.max() < 0


def test_a_published_loop_shape():
    G = 200 / (10 * s + 1) / (0.05 * s + 1) ** 2
    assert round(cs.ncfsyn(G, (s + 2) / s, factor=1)[2], 2) == 2.34


def h2(G):
    W = G.B @ G.B.T
    P = linalg.solve_discrete_lyapunov(G.A, W) if G.dt else linalg.solve_lyapunov(G.A, -W)
    return np.trace(G.C @ P @ G.C.T + G.D @ G.D.T)


@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize("n", [1, 3, 6])
def test_no_nearby_controller_has_a_smaller_h2_norm(rng, n, dt):
    P = random_plant(rng, n, dt)
    if not dt:
        P.D[:3, :3] = P.D[:3, 3:] @ o.randn(rng, 2, 2) @ P.D[3:, :3]
    found = cs.h2syn(P, 2, 2, full_output=True)
    K, least = found.controller, h2(P.lft(found.controller))
    assert_allclose(found.gamma**2, least, 1e-7)
    for _ in range(10):
        A, B, C, D = (M + 1e-4 * o.randn(rng, *M.shape) for M in (K.A, K.B, K.C, K.D))
        assert h2(P.lft(ct.ss(A, B, C, D if dt else K.D, dt))) > least


def test_a_singular_h2_problem():
    """With free control and a noisy measurement, the filter's variance 1 + √2 remains."""
    P = ct.ss(1, [[1, 0, 1]], [[1], [1]], [[0, 0, 0], [0, 1, 0]])
    found = cs.h2syn(P, 1, 1, full_output=True)
    assert found.regularization > 0
    assert_allclose(found.gamma**2, 1 + 2**0.5, 1e-3)


@pytest.mark.parametrize("design", [cs.hinfsyn, cs.h2syn])
@pytest.mark.parametrize("dt", [0, 1])
def test_impossible_problems(design, dt):
    B, C = [[1, 0, 1], [1, 0, 0]], [[1, 1], [0, 0], [1, 1]]
    P = ct.ss(np.diag([-0.5, 2]), B, C, SCALAR.D, dt)
    with pytest.raises(cs.NotStabilizingError, match="controls cannot move the mode 2 of A"):
        design(P, 1, 1)
    with pytest.raises(cs.NotStabilizingError, match="mode 2 of A does not show in the meas"):
        design(ct.ss(P.A, P.C.T, P.B.T, P.D.T, dt), 1, 1)
    with pytest.raises(ct.ControlDimension, match="leave no disturbance"):
        design(P, 1, 3)


def test_other_refusals():
    with pytest.raises(cs.SingularEquationError, match="no controller gives a finite H2 norm"):
        cs.h2syn(SCALAR + np.diag([1, 0, 0]), 1, 1)
    with pytest.raises(cs.NotStabilizingError, match="weight w1 is not stable"):
        cs.mixsyn(1 / (s + 1), 1 / s, 1)
    with pytest.raises(ValueError, match="timebase"):
        cs.mixsyn(ct.tf(1, [1, 0.5], 0.1), 1 / (s + 1))
    with pytest.raises(ValueError, match="At least one"):
        cs.mixsyn(1 / (s + 1))
    with pytest.raises(ct.ControlArgument, match="gamma must be a positive"):
        cs.hinfsyn(SCALAR, 1, 1, gamma=0)


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("method", [None, "schur"])
def test_a_cross_covariance(rng, discrete, method):
    A, G, C, W = o.randn(rng, 4, 4), o.randn(rng, 4, 3), o.randn(rng, 2, 4), o.randn(rng, 5, 5)
    (QN, NN), (_, RN) = (np.hsplit(M, [3]) for M in np.vsplit(W @ W.T, [3]))
    solve = linalg.solve_discrete_are if discrete else linalg.solve_continuous_are
    expected = solve(A.T, C.T, G @ QN @ G.T, RN, s=G @ NN)
    L, P, _ = (cs.dlqe if discrete else cs.lqe)(A, G, C, QN, RN, NN, method=method)
    innovation = RN + discrete * C @ P @ C.T
    assert o.error(P, expected) < 1e-9
    assert o.error(L @ innovation, (A @ P if discrete else P) @ C.T + G @ NN) < 1e-11
    if discrete:
        M = cs.dlqe([A, A], G, C, QN, RN, NN=NN, return_filter_form=True, method=method)[0]
        assert o.error(M[1] @ innovation, P @ C.T) < 1e-11


def test_the_regular_plants_of_the_collection(data):
    for example in robust.examples(data / "robust"):
        if example.is_regular and example.P.nstates < 30:
            assert cs.hinfsyn(*example[1:4])[2] <= max(1.01 * example.hinf, robust.ZERO), (
                example.name
            )


PLUGIN = """
import control, controlstar
for name in "h2syn", "hinfsyn", "mixsyn", "linfnorm", "norm", "minreal":
    for module in control, control.robust, control.statesp, control.sysnorm, control.modelsimp:
        if hasattr(module, name):
            setattr(module, name, getattr(controlstar, name))
"""


@pytest.mark.slycot  # their tests skip without it
def test_python_controls_own_tests_pass(tmp_path, monkeypatch):
    folder = Path(ct.__file__).parent / "tests"
    (tmp_path / "ours.py").write_text(PLUGIN)
    (tmp_path / "pytest.ini").write_text("[pytest]\n")
    monkeypatch.setenv("PYTHONPATH", str(Path(cs.__file__).parents[1]))
    files = "robust_test.py", "sysnorm_test.py", "statesp_test.py::TestLinfnorm"
    options = "-q", "-p", "ours", "-p", "no:cacheprovider", "-c", "pytest.ini"
    command = [sys.executable, "-m", "pytest", *options, *(f"{folder / file}" for file in files)]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout[-5000:]
