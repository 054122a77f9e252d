"""The exact judge against closed forms, and then a sample of its suite."""

import math

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose

import controlstar as cs
from benchmarks.accuracy.systems import exact, models, optimum, report

s = ct.tf("s")
pytestmark = pytest.mark.filterwarnings("ignore::scipy.signal.BadCoefficients")


def rational(G):
    return exact.Rational(exact.states(G))


def test_the_judge_knows_norms_and_stability():
    resonance, lag = rational(1 / (s**2 + 0.2 * s + 1)), rational(ct.tf([1, 0], [1, -0.5], 1))
    assert_allclose([resonance.peak(), resonance.h2_norm()], [5 / 0.99**0.5, 2.5**0.5], 1e-10)
    assert_allclose([lag.peak(), lag.h2_norm()], [2, (4 / 3) ** 0.5], 1e-10)
    assert not resonance.has_peak(5 / 0.99**0.5 * (1 + 2e-7), 1e-7)
    assert_allclose(rational(ct.ss(np.diag([-1, -2]), np.eye(2), np.diag([1, 6]), 0)).peak(), 3)
    for a, is_stable in (0.999999, True), (1, False), (1.000001, False):
        assert rational(ct.tf(1, [1, 1, 1, a])).is_stable == is_stable
        assert rational(ct.tf(1, [1, 0.3, a], 1)).is_stable == is_stable


def test_the_judge_knows_optima():
    mass = exact.four_blocks(exact.states(1 / s**2))
    zero = exact.weighted(
        exact.states((1 - s) / (s + 2) ** 2), [exact.states(3 / (s + 1)), None, None]
    )
    for P, least in (mass, math.sqrt(4 + 2 * math.sqrt(2))), (zero, 1.5):
        assert optimum.is_out_of_reach(P, 0.9999 * least, 1)
        assert not optimum.is_out_of_reach(P, 1.0001 * least, 1)


def test_the_judge_notices_a_wrong_design(monkeypatch):
    task = models.Task("", "ncfsyn", (1 / s**2,), 1)
    poor = cs.ncfsyn(1 / s**2, factor=1.1, full_output=True)
    for K, gamma, fault in (
        (poor.controller, poor.gamma, report.SILENT_MISS),
        (poor.controller, poor.gamma * (1 - 1e-5), report.WRONG_NORM),
        (-poor.controller, poor.gamma, report.UNSTABLE),
    ):
        found = cs.Synthesis(K, poor.closed_loop, gamma, 0, 0)
        monkeypatch.setattr(cs, "ncfsyn", lambda *_, found=found, **__: found)
        assert fault in report.design_faults(task)


@pytest.mark.parametrize("k", range(48))
def test_designs(k):
    """Each plant, in each form and either timebase."""
    task = models.design(k)
    allowed = {report.WARNED, report.WARNED_MISS} if "friction, rotated" in task.name else set()
    assert report.design_faults(task) <= allowed, task.name


def test_norms_and_realizations():
    for name, G in models.systems(90):
        assert not report.peak_faults(G) | report.h2_faults(G), name
        assert not report.realization_faults(report.quiet_minreal, G), name
        assert not report.realization_faults(cs.tf2ss, G), name


def test_transfer_matrices():
    for name, G, order, poles in models.transfer_matrices(30):
        allowed = {report.WARNED, report.OTHER_ORDER} if G.dt else set()
        assert report.realization_faults(cs.tf2ss, G, order, poles) <= allowed, name
