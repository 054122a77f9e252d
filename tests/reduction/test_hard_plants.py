"""Stiff plants, poles on the boundary, other call forms, and the balanced realization."""

import warnings
from dataclasses import replace

import control as ct
import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, signal

import controlstar as cs
from controlstar.reduction import _truncation
from tests.reduction.test_systems import plant


def miss(G, K, points):
    """In 50 digits, for one input and output."""

    def at(S, z):
        M = mpmath.matrix((-S.A).tolist()) + mpmath.eye(S.nstates) * mpmath.mpc(z)
        x = mpmath.lu_solve(M, mpmath.matrix(S.B.tolist()))
        return (mpmath.matrix(S.C.tolist()) * x)[0] + S.D.item()

    with mpmath.workdps(50):
        return max(float(abs(at(G, z) - at(K, z))) for z in points)


def in_units(G, x):
    return ct.ss(G.A * x / x[:, None], G.B / x[:, None], G.C * x, G.D, G.dt)


@pytest.mark.parametrize("spread", [0, 8])
def test_a_stiff_plant_with_an_integrator(rng, spread):
    G = ct.ss(np.diag([0, -0.01, -10, -1e6]), np.ones((4, 1)), [[1, 1e-8, 10, 1]], 0)
    K = cs.balred(in_units(G, 10 ** rng.uniform(-spread, spread, 4)), 2)
    assert_allclose(np.sort(K.poles().real), [-10.00004, 0], atol=1e-5)
    assert miss(G, K, 1j * np.geomspace(1e-3, 1e7, 11)) < 2.1e-6


def test_a_stiff_decay_chain():
    rates = np.array([1e-10, 1e-6, 1e-5, 1, 1e5])
    G = ct.ss(np.diag(rates[:-1], -1) - np.diag(rates), np.eye(5, 1), rates * np.eye(1, 5, 4), 0)
    bound = 2 * cs.hsvd(G)[2:].sum()
    assert miss(G, cs.balred(G, 2), 1j * np.geomspace(1e-12, 1e5, 18)) < 1.01 * bound < 1e-4


@pytest.mark.parametrize("count", [1, 2, 3, 4])
@pytest.mark.parametrize("turned", [False, True])
def test_a_multiple_integrator_is_kept_whole(rng, count, turned):
    G = ct.ss(ct.tf([1, 2], np.poly([0] * count + [-1, -10])))
    Q = np.linalg.qr(rng.standard_normal(G.A.shape))[0] if turned else np.eye(count + 2)
    K = cs.balred(ct.ss(Q.T @ G.A @ Q, Q.T @ G.B, G.C @ Q, 0), count + 1)
    residues = np.array([1 / 9, 8 / 9]) / np.array([-1.0, -10]) ** count
    bound = 2 * cs.hsvd(ct.ss(np.diag([-1, -10]), [[1], [1]], [residues], 0))[1]
    assert K.nstates == count + 1
    assert miss(G, K, [1j, 10j]) < 1.01 * bound + 1e-9


@pytest.mark.parametrize("slow", [[1e-16], [1e-9], [1e-7, 2e-7], [0, 1e-6]])
def test_slow_modes_do_not_drown_the_others(slow):
    rates = np.array([*slow, 1, 10])
    G = ct.ss(np.eye(len(rates), k=-1) - np.diag(rates), np.eye(len(rates), 1), rates[None] + 1, 0)
    assert miss(G, cs.balred(G, len(slow) + 1), [1j, 10j]) < 0.1


def test_sampled_integrators_need_no_warning(rng):
    for _ in range(50):
        poles = -(10 ** rng.uniform(-0.5, 1, 3))
        G = ct.ss(ct.c2d(ct.tf(1, np.poly([0, *poles])), 0.1))
        stable = ct.c2d(
            ct.ss(
                np.diag(poles),
                np.ones((3, 1)),
                [1 / np.polyval(np.polyder(np.poly([0, *poles])), poles)],
                0,
            ),
            0.1,
        )
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            K = cs.balred(G, 3)
        assert miss(G, K, np.exp([0.01j, 1j])) < 2.02 * cs.hsvd(stable)[2] + 1e-7


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.filterwarnings("ignore:Setting the shape")  # python-control, for no states
def test_a_difference_that_is_zero(rng, dt):
    G = plant(rng, dt)
    with pytest.warns(cs.AccuracyWarning, match="0 states in place of 4"):
        assert cs.balred(G - G, 4).nstates == 0
    assert cs.hsvd(G - G).max() < 1e-13


def lowpass(order, edge):
    b, a = signal.butter(order, edge)
    return ct.ss(linalg.companion(a), np.eye(order, 1), [b[1:] - b[0] * a[1:]], b[0], True)


def test_rounding_is_not_called_unstable():
    refusals = []
    for order in range(4, 13):
        for edge in 0.002, 0.01, 0.03:
            G = lowpass(order, edge)
            with mpmath.workdps(80):
                roots = mpmath.eig(mpmath.matrix(G.A.tolist()), right=False)
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", cs.AccuracyWarning)
                    cs.hsvd(G)
            except cs.NotStabilizingError as error:
                refusals += [str(error)] * (max(map(abs, roots)) < 1)
    assert all("ill-conditioned" in message for message in refusals)
    with pytest.raises(cs.NotStabilizingError, match="ill-conditioned"):
        cs.hsvd(lowpass(10, 0.002))


@pytest.mark.parametrize("dt", [0, 0.1])
def test_call_forms(rng, dt):
    G = plant(rng, dt)
    expected, matrices = cs.balred(G, 2), (G.A, G.B, G.C, G.D)
    for other in signal.StateSpace(*matrices, **({"dt": dt} if dt else {})), (*matrices, dt):
        K = cs.balanced_reduction(other, 2.0)
        assert_allclose(K.A, expected.A)
        assert K.dt == dt
        assert_allclose(cs.hankel_singular_values(other), cs.hsvd(G))
        assert_allclose(cs.gram(other, "o"), cs.gram(G, "o"))
    assert cs.balred(G[[0, 0, 1], :], 2).noutputs == 3


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize(("n", "spread"), [(1, 0), (8, 0), (8, 9), (16, 3)])
def test_balreal(rng, dt, n, spread):
    G = in_units(plant(rng, dt, n), 10 ** rng.uniform(-spread, spread, n))
    K, hsv, T, Ti = cs.balreal(G)
    assert_allclose(T @ Ti, np.eye(n), atol=1e-7)
    for found, expected in (K.A, T @ G.A @ Ti), (K.B, T @ G.B), (K.C, G.C @ Ti):
        assert_allclose(found, expected, atol=1e-7)
    P, one = np.diag(hsv), np.eye(n)
    for A, B in (K.A, K.B), (K.A.T, K.C.T):
        image = A @ P @ A.T - P if dt else A @ P @ one + P @ A.T
        assert_allclose(image, -B @ B.T, atol=1e-10 * hsv[0])
    with pytest.raises(cs.NotStabilizingError):
        cs.balreal(ct.ss(2, 1, 1, 0, dt))


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("n", [8, 50])
def test_a_model_that_misses_its_bound_is_noticed(rng, monkeypatch, dt, n):
    leading = _truncation.leading_states
    monkeypatch.setattr(
        _truncation, "leading_states", lambda S, r, dc: leading(replace(S, C=30 * S.C), r, dc)
    )
    with pytest.warns(cs.AccuracyWarning) as doubts:
        cs.balred(plant(rng, dt, n), 7)
    assert "exceeds its bound" in str(doubts[0].message)


@pytest.mark.parametrize("count", [2, 3])
def test_integrators_keep_their_residues_beside_noise(rng, count):
    poles = np.array([-1, -10, -100, -300, -1e3] + [0] * count)
    n = len(poles)
    A = np.diag(poles) + np.eye(n, k=-1) + 1e-14 * np.triu(rng.standard_normal((n, n)), 1)
    G = ct.ss(A, np.eye(n, 1), np.eye(1, n, n - 1), 0)
    K = cs.balred(G, n - 1)
    assert max(miss(G, K, [s]) / abs(G(s)) for s in (0.03j, 0.3j)) < 1e-7
