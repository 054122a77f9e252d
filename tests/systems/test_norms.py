"""Norms, against closed forms and high precision."""

import math
import tracemalloc

import control as ct
import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize, signal

import controlstar as cs
from benchmarks.accuracy.systems import exact, models
from controlstar.kernels import compiled
from controlstar.kernels._twofold import twofold
from controlstar.kernels._twofold_schur import twofold_schur_form
from tests import oracles as o

s = ct.tf("s")


def random_system(rng, n, p, m, dt=0):
    A = o.randn(rng, n, n) / n**0.5
    poles = linalg.eigvals(A)
    A = A / (1.05 * abs(poles).max()) if dt else A - (poles.real.max() + 0.05) * np.eye(n)
    return ct.ss(A, o.randn(rng, n, m), o.randn(rng, p, n), o.randn(rng, p, m), dt)


def gain(G, omega):
    z = np.exp(1j * omega * G.dt) if G.isdtime(strict=True) else 1j * omega
    return np.linalg.norm(G.C @ np.linalg.solve(z * np.eye(G.nstates) - G.A, G.B) + G.D, 2)


def in_units(G, x):
    return ct.ss(G.A * x / x[:, None], G.B / x[:, None], G.C * x, G.D, G.dt)


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize(("n", "p", "m"), [(1, 1, 1), (2, 3, 1), (5, 2, 3), (12, 1, 1), (45, 2, 2)])
def test_the_peak_against_a_search(rng, n, p, m, dt):
    G = random_system(rng, n, p, m, dt)
    grid = np.linspace(0, np.pi / dt, 700) if dt else np.append(0, np.geomspace(1e-3, 1e9, 1500))
    k = int(np.argmax([gain(G, w) for w in grid]))
    bounds = grid[max(k - 1, 0)], grid[min(k + 1, len(grid) - 1)]
    top = optimize.minimize_scalar(lambda w: -gain(G, w), bounds=bounds, options={"xatol": 1e-11})
    expected = max(-top.fun, gain(G, grid[k]))
    for system in G, in_units(G, 10 ** rng.uniform(-8, 8, n)):
        peak, omega = cs.linfnorm(system)
        assert_allclose([peak, gain(G, min(omega, 1e12))], expected, 1e-8)


@pytest.mark.parametrize("omega", [1, 0.3, 1e5])
def test_a_gain_that_vanishes_at_zero_at_infinity_and_at_the_poles(omega):
    """s(s² + 1)/(s + 1)⁴ has the gain |sin 4θ|/4 at s = i tan θ."""
    A, B = omega * (np.eye(4, k=1) - np.eye(4)), omega * np.eye(4, 1, -3)
    assert_allclose(cs.linfnorm(ct.ss(A, B, [[-2, 4, -3, 1]], 0))[0], 0.25, 1e-9)


@pytest.mark.parametrize("zeta", [0.3, 1e-3, 1e-7, 1e-12])
@pytest.mark.parametrize("omega", [1e-5, 3, 1e6])
def test_a_sharp_resonance(zeta, omega):
    peak, where = cs.linfnorm(omega**2 / (s**2 + 2 * zeta * omega * s + omega**2))
    assert_allclose(peak, 1 / (2 * zeta * math.sqrt(1 - zeta**2)), 1e-7)
    assert_allclose(where, omega * math.sqrt(1 - 2 * zeta**2), 1e-6)


@pytest.mark.parametrize("dt", [0, 1])
def test_a_sharp_resonance_in_mixed_coordinates(rng, dt):
    A, U = linalg.block_diag([[-1e-10, 1], [-1, -1e-10]], -3, -0.01), o.unitary(rng, 4)
    A = U @ (linalg.expm(A) if dt else A) @ U.T
    G = ct.ss(A, U @ np.ones((4, 1)), np.ones((1, 4)) @ U.T, 0, dt)
    with mpmath.workdps(50):
        values, V = mpmath.eig(mpmath.matrix(A))
        k = min(range(4), key=lambda k: abs(values[k] - (mpmath.expj(1) if dt else 1j)))
        residue = (mpmath.matrix(G.C) * V)[k] * (V**-1 * mpmath.matrix(G.B))[k]
        expected = float(abs(residue) / (1 - abs(values[k]) if dt else -values[k].real))
    assert_allclose(cs.linfnorm(G)[0], expected, 1e-7)


def test_the_higher_of_two_nearly_equal_peaks():
    G = ct.append(*(ct.ss(k * w**2 / (s**2 + w * s + w**2)) for k, w in ((1, 1), (1 + 1e-6, 900))))
    assert_allclose(cs.linfnorm(G), [(1 + 1e-6) / 0.75**0.5, 900 / 2**0.5], 1e-7)


@pytest.mark.parametrize(
    ("G", "expected"),
    [
        (ct.tf(-2, 1), (2, 0)),
        (1 / (1 - s), (1, 0)),
        ((2 * s + 1) / (s + 1), (2, math.inf)),
        (s / (s + 1) ** 2, (0.5, 1)),
        (1 / s**3, (math.inf, 0)),
        (1 / (s**2 + 4), (math.inf, 2)),
        (ct.tf(1, [1, 0.5], 0.5), (2, 2 * math.pi)),
        (ct.tf(1, [1, 1], True), (math.inf, math.pi)),
        (ct.tf([1, 2], [1, 0, 0], True), (3, 0)),
        (ct.ss(-1, 0, 1, 0), (0, 0)),
        (signal.lti([3], [1, 1]), (3, 0)),
        (ct.tf([[[3], [4]]], [[[1, 1], [1, 1]]]), (5, 0)),
    ],
)
def test_special_cases(G, expected):
    assert_allclose(cs.linfnorm(G), expected, 1e-7)


@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize("n", [1, 6, 70])
def test_the_h2_norm(rng, n, dt):
    G = random_system(rng, n, 2, 3, dt)
    G.D *= dt
    W = G.B @ G.B.T
    P = linalg.solve_discrete_lyapunov(G.A, W) if dt else linalg.solve_lyapunov(G.A, -W)
    assert_allclose(cs.norm(G) ** 2, np.trace(G.C @ P @ G.C.T + G.D @ G.D.T), 1e-9)
    assert cs.norm(G - G) < 1e-11 * cs.norm(G)
    assert_allclose(cs.system_norm(G, np.inf), cs.linfnorm(G)[0], 1e-7)


def test_a_slow_pole_is_not_on_the_boundary():
    assert_allclose(cs.norm(1 / (s + 1e-12) / (s + 1), "inf"), 1e12)
    assert_allclose(cs.norm(1 / (s + 1e-12)), 0.5**0.5 * 1e6)


@pytest.mark.parametrize(
    ("G", "cause"), [(1 / s, "imaginary axis"), (1 / (s - 1), "unstable"), (s / (s + 1), "direct")]
)
def test_an_infinite_norm_says_why(G, cause):
    with pytest.warns(UserWarning, match=cause):
        assert cs.norm(G) == math.inf
    assert cs.norm(G, print_warning=False) == math.inf


def test_bad_arguments():
    with pytest.raises(TypeError, match="StateSpace or a TransferFunction"):
        cs.norm(np.eye(2))
    with pytest.raises(ct.ControlArgument, match="p=1"):
        cs.norm(1 / (s + 1), 1)
    with pytest.raises(ValueError, match="improper"):
        cs.linfnorm(s + 1)
    with pytest.raises(ValueError, match=r"sys\.A contains NaN"):
        cs.linfnorm(ct.ss(np.nan, 1, 1, 0))


def test_narrow_filters():
    """The values are those of the rounded coefficients, so they come from the judge."""
    for design in signal.ellip(6, 0.5, 60, [0.04, 0.06], "band"), signal.cheby1(8, 1, 0.02):
        G = ct.tf(*design, 1)
        true = exact.Rational(exact.states(G))
        assert true.has_peak(cs.linfnorm(G)[0], 1e-8)
        assert_allclose(cs.norm(G), true.h2_norm() if true.is_stable else math.inf, 1e-8)
    sections = signal.ellip(10, 0.5, 60, [0.004, 0.006], "band", output="zpk")
    assert_allclose(cs.linfnorm(signal.dlti(*sections))[0], 1, 1e-7)


@pytest.mark.parametrize("dt", [0, 0.01])
@pytest.mark.parametrize("G", [1 / s**2, 1 / s / (s + 1), 1 / (s**2 + 4) / (s + 1), 1 / s**3])
def test_poles_that_rounding_has_moved_off_the_boundary(rng, G, dt):
    S = models.rotated(rng, ct.ss(*signal.tf2ss(G.num[0][0], G.den[0][0])))
    for system in G, S:
        assert cs.linfnorm(system.sample(dt) if dt else system)[0] == math.inf


def test_a_transfer_function_has_no_pole_that_cancels():
    assert_allclose(cs.norm(ct.feedback(1, 1 / s) / s), 0.5**0.5)


@pytest.mark.parametrize("n", [30, 200])
def test_the_ripples_of_a_long_delay(rng, n):
    taps = rng.standard_normal(n)
    G, coarse = ct.tf(taps, np.eye(n)[0], 1), abs(np.fft.rfft(taps, 2**20)).max()
    assert_allclose([cs.linfnorm(G)[0], cs.norm(G)], [coarse, np.linalg.norm(taps)], 1e-7)


def test_many_inputs_and_outputs_take_little_memory(rng):
    G = random_system(rng, 120, 120, 120)
    tracemalloc.start()
    peak, omega = cs.linfnorm(G)
    used = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_allclose(peak, gain(G, omega), 1e-9)
    assert used < 6e7


@pytest.mark.parametrize("has_core", [True, False])
@pytest.mark.parametrize("n", [1, 2, 5, 14])
def test_the_schur_form_in_double_double(rng, monkeypatch, n, has_core):
    if not has_core:
        monkeypatch.setattr(compiled, "core", None)
    random, cycle = o.randn(rng, n, n), np.roll(np.eye(n), 1, axis=0)
    graded = random * np.logspace(0, 12, n) * 1e100
    for A in (
        random,
        cycle,
        graded,
        random + random.T,
        linalg.companion(np.poly(np.ones(n))),
        0 * cycle,
    ):
        T, U = twofold_schur_form(twofold(A))
        assert not np.tril(T.high, -2).any()
        [pairs] = np.nonzero(T.high.diagonal(-1))
        assert (np.diff(pairs) > 1).all()
        assert np.array_equal(T.high[pairs, pairs], T.high[pairs + 1, pairs + 1])
        with mpmath.workdps(60):
            T, U = (mpmath.matrix(M.high) + mpmath.matrix(M.low) for M in (T, U))
            assert mpmath.norm(U * T * U.T - mpmath.matrix(A), 1) <= 1e-28 * abs(A).sum()
            assert mpmath.norm(U * U.T - mpmath.eye(n), 1) <= 1e-27


@pytest.mark.parametrize("k", [18, 428])
@pytest.mark.filterwarnings("ignore::scipy.signal.BadCoefficients")
def test_a_hill_close_to_zero_frequency(k):
    *_, (_, G) = models.systems(k + 1, 2)
    assert exact.Rational(exact.states(G)).has_peak(cs.linfnorm(G)[0], 1e-8)


def test_a_resonance_whose_coefficients_cannot_hold_its_damping():
    poles = np.exp([-2e-10 + 0.04j, -2e-10 - 0.04j, -0.05, -0.03])
    with pytest.warns(cs.AccuracyWarning, match="rounding the coefficients could put it there"):
        assert cs.linfnorm(ct.tf(1, np.poly(poles).real, 1))[0] == math.inf
