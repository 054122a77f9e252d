"""The first plants of a textbook, whose loops are closed and measured in 400 digits."""

import control as ct
import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import controlstar as cs
from benchmarks import robust
from benchmarks.accuracy.systems import exact, models, report

s = ct.tf("s")
MASS = ct.ss([[0, 1], [0, 0]], [[0], [1]], [[1, 0]], 0)
pytestmark = pytest.mark.filterwarnings("ignore:the controller all but cancels")


def with_friction(f, angle=0.0, gain=1.0):
    Q = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    B, C = gain * np.array([[0, 0, 0], [1, 0, 1]]), np.array([[1, 0], [0, 0], [1, 0]])
    return ct.ss(Q @ [[0, 1], [0, -f]] @ Q.T, Q @ B, C @ Q.T, [[0, 0, 0], [0, 0, 1], [0, 1, 0]])


@pytest.mark.parametrize(
    "args",
    [
        (MASS, (s / 2 + 1) / (s + 0.01), 0.01, None),
        (100 * MASS, (s / 2 + 10) / (s + 0.1), 0.01, None),
        (1 / s**2, (s / 2 + 1) / (s + 1e-3), 0.1, None),
        (1 / s**3, (s / 2 + 1) / (s + 1e-3), 0.1, None),
        (1 / s / (s + 1), (s / 2 + 1) / (s + 1e-3), 0.1, None),
        (MASS.sample(0.01), ((s / 2 + 1) / (s + 1e-3)).sample(0.01, "tustin"), 0.1, None),
        (
            1e6 / s**2 - 3e5 / (s**2 + 100 * s + 25e6) + 2e5 / (s**2 + 200 * s + 1e8),
            (s / 2 + 1000) / (s + 1),
            None,
            (s + 5000) / (s / 100 + 1e4),
        ),
        (
            100 / s**2 - 30 / (s**2 + 4 * s + 1e4),
            (s / 2 + 10) / (s + 1e-3),
            0.01,
            (s + 50) / (s / 100 + 100),
        ),
    ],
)
def test_mixed_sensitivity(args):
    assert not report.design_faults(models.Task("", "mixsyn", args, 1))


@pytest.mark.parametrize("gain", [1e-12, 1, 1e12])
@pytest.mark.parametrize(("f", "angle"), [(0, 0), (1e-9, 0), (1e-6, 0), (0, 0.1), (1e-6, 1)])
def test_tiny_poles_do_not_set_the_units(f, angle, gain):
    P = with_friction(f * gain**0.5, angle * (gain == 1), gain)
    assert_allclose(cs.hinfsyn(P, 1, 1)[2], 2.613, 5e-3)
    assert_allclose(cs.h2syn(P, 1, 1, full_output=True).gamma, 2.913 * gain**0.25, 1e-3)


def test_a_sampled_mass():
    G = ct.tf([0.005, 0.005], [1, -2, 1], 0.1)
    assert_allclose(cs.ncfsyn(G, factor=1)[2], 2.696, 2e-3)
    assert not report.design_faults(models.Task("", "ncfsyn", (G,), 0.1))


@pytest.mark.parametrize("pole", [0, 0.5])
@pytest.mark.parametrize("seed", range(4))
def test_a_transfer_matrix_is_as_good_as_its_states(seed, pole):
    rng = np.random.default_rng(seed)
    B, C = rng.standard_normal((2, 4, 3))
    G = models.rotated(rng, ct.ss(np.diag([pole, -1, -2, -5]), B, C.T, 0))
    w1 = (s / 2 + 1) / (s + 0.01)
    found = cs.mixsyn(G, w1, 0.1, full_output=True)
    assert found.lower_bound <= found.gamma <= 1.01 * found.lower_bound
    k, _, (gamma, _) = cs.mixsyn(ct.tf(G), w1, 0.1)
    assert_allclose(gamma, found.gamma, 0.01)
    assert ct.feedback(cs.tf2ss(ct.tf(G)), k).poles().real.max() < 0


def test_a_cancelled_integrator_is_mentioned():
    g, w1 = 1 / s / (s + 1), (s / 2 + 1) / (s + 1e-3)
    with pytest.warns(UserWarning, match="cancels.*input disturbance.*ncfsyn") as caught:
        cs.mixsyn(g, w1, 0.1)
    assert [(w.category, w.filename) for w in caught] == [(UserWarning, __file__)]


def test_a_given_level_on_a_mass():
    args = MASS, (s / 2 + 1) / (s + 0.01), 0.01, None
    k, _, (gamma, _) = cs.mixsyn(*args, gamma=0.8)
    P = report.exact_plant(models.Task("", "mixsyn", args, 1))
    loop = exact.Rational(exact.closed(P, exact.states(report.printed(k))))
    assert loop.is_stable
    assert loop.has_peak(gamma, 1e-5)
    assert gamma <= 0.8
    with pytest.raises(cs.NotStabilizingError, match="no controller was found for gamma"):
        cs.mixsyn(*args, gamma=0.5)


def test_an_h2_controller_that_survives_printing(data):
    [example] = (e for e in robust.examples(data / "robust") if e.name == "compleib_AC18")
    K = report.printed(cs.h2syn(*example[1:4]))
    assert exact.Rational(exact.closed(exact.states(example.P), exact.states(K))).is_stable


def test_a_list_has_a_weight_for_each_channel():
    G = ct.tf([[[1], [1]], [[2, 1], [2]]], [[[0.2, 1.2, 1]] * 2] * 2)
    weights = [(s / 1.5 + w) / (s + 1e-4 * w) for w in (0.25, 25)]
    assert_allclose(cs.mixsyn(G, weights, [1, ct.tf(1, 1)])[2][0], 2.92, atol=0.012)
    with pytest.warns(UserWarning, match=r"one row.*numpy\.diag"):
        assert cs.mixsyn(G, weights, [1, 1])[1].noutputs == 3
    with pytest.raises(ct.ControlDimension, match="w1 has 3 inputs, but needs 2"):
        cs.mixsyn(G, [*weights, 1], 1)


def test_signal_names():
    P = ct.ss(with_friction(0), inputs=["load", "noise", "u"], outputs=["e", "effort", "y"])
    K, loop, *_ = cs.hinfsyn(P, 1, 1)
    assert (K.input_labels, K.output_labels) == (["y"], ["u"])
    assert (loop.input_labels, loop.output_labels) == (["load", "noise"], ["e", "effort"])
    repeated = P[[0, 1, 0], :]
    assert cs.hinfsyn(repeated, 1, 1)[0].output_labels == cs.h2syn(repeated, 1, 1).output_labels


@pytest.mark.parametrize("dt", [0, 0.01])
def test_plots_show_the_sensitivities_and_the_loop_shape(dt):
    G, w1 = (
        H.sample(dt, "tustin") if dt else H for H in (1 / (s + 1) ** 2, (s / 2 + 1) / (s + 0.01))
    )
    omega = np.array([0.1, 1, 10])
    points = np.exp(1j * omega * dt) if dt else 1j * omega
    found = cs.mixsyn(G, w1, 0.1, full_output=True)
    K, g, plot = found.controller(points), G(points), found.plot(omega=omega)
    drawn = [line.get_ydata() for lines in plot.lines[:, 0] for line in lines]
    S, bounds = 1 / (1 + g * K), found.gamma / np.array([w1(points), [0.1] * 3])
    assert_allclose(drawn, np.abs([S, bounds[0], K * S, bounds[1], 1 - S]), 1e-6)
    assert len(found.plot(ax=plt.subplots()[1], label="first").lines[0, 0]) == 5
    found = cs.ncfsyn(G, 10, full_output=True)
    drawn = [line.get_ydata() for line in found.plot(omega=omega).lines[0, 0]]
    assert_allclose(drawn, np.abs([g * found.controller(points), 10 * g]), 1e-6)
