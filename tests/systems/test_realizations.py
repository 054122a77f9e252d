"""`tf2ss` and `minreal`, against exact values of the transfer function."""

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import controlstar as cs
from benchmarks.accuracy.systems import exact, models, report
from benchmarks.accuracy.systems.report import quiet_minreal, response_change
from tests import oracles as o
from tests.systems.test_norms import in_units, random_system

s, z = ct.tf("s"), ct.tf("z")
NARROW = [
    ct.tf(*signal.butter(6, [0.04, 0.06], "band"), 1),
    ct.tf(*signal.ellip(6, 0.5, 60, [0.04, 0.06], "band"), 1),
    ct.tf(*signal.cheby1(8, 1, 0.02), 1),
]


@pytest.mark.parametrize(
    "G",
    [
        (z - 0.99999) / (z - 0.999999),
        (s**2 + 2e-6 * s + 1) / (s**2 + 2e-5 * s + 1),
        (s + 1e-10) / s / (s + 1),
        (s + 1.001e6) / (s + 1e6) / (s + 1) ** 3,
        *NARROW,
    ],
)
def test_minreal_leaves_what_matters(G):
    H = quiet_minreal(G)
    assert_array_equal(H.num[0][0], G.num[0][0])
    assert_array_equal(H.den[0][0], G.den[0][0])
    assert cs.tf2ss(G).nstates == len(G.den[0][0]) - 1


@pytest.mark.parametrize(
    "G", [(z - 0.99999) / (z - 0.999999), (s**2 + 2e-10 * s + 1) / (s**2 + 2e-9 * s + 1), *NARROW]
)
def test_minreal_leaves_the_states_of_a_notch_or_a_narrow_filter(G):
    S = ct.ss(*signal.tf2ss(G.num[0][0], G.den[0][0]), G.dt)
    assert_array_equal(quiet_minreal(S).A, S.A)


@pytest.mark.parametrize(
    "common",
    [
        (s + 1) ** 3,
        (s + 0.1) ** 4,
        s**2,
        (s**2 + 0.3 * s + 7.1) ** 2,
        (s - 0.7) * (s + 3e5),
        3 * s + 1e-7,
    ],
)
@pytest.mark.parametrize("rest", [1 / (s + 2), (s + 0.1) / (s + 0.3) / s, s + 0.7])
def test_common_factors_cancel_however_often_they_occur(common, rest):
    H = quiet_minreal(rest * common / common)
    assert_allclose(H.num[0][0], rest.num[0][0], 1e-9)
    assert_allclose(H.den[0][0], rest.den[0][0], 1e-9)


def test_minreal_with_a_tolerance_cancels_unchecked():
    H = cs.minreal(2 * (s + 1.001) * (s + 5) / (s + 1) / (2 * s + 6), 0.01, False)
    assert_allclose([H.num[0][0], H.den[0][0]], [[1, 5], [1, 3]])


def test_names_are_kept_unless_a_signal_is_repeated(rng):
    G = ct.tf([1, 1], [1, 3, 2], 0.1, inputs="force", outputs="position")
    for H in quiet_minreal(G), cs.tf2ss(G):
        assert (H.input_labels, H.output_labels, H.dt) == (["force"], ["position"], 0.1)
    assert cs.tf2ss(G, inputs="u", name="plant").input_labels == ["u"]
    assert quiet_minreal(random_system(rng, 3, 2, 2)[[0, 1, 0], :]).noutputs == 3


@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize("n", [1, 4, 9])
def test_minreal_removes_hidden_states_in_any_units(rng, capsys, n, dt):
    G = random_system(rng, n, 2, 2, dt)
    unreached, unseen = (
        ct.ss(0.5, [[0, 0]], [[1], [2]], 0, dt),
        ct.ss(2, [[1, 1]], [[0], [0]], 0, dt),
    )
    large = ct.similarity_transform(G + unreached + unseen, o.unitary(rng, n + 2))
    small = cs.minreal(in_units(large, 10 ** rng.uniform(-4, 4, n + 2)))
    assert (small.nstates, small.dt) == (n, dt)
    assert capsys.readouterr().out.startswith("2 states")
    assert o.error(small(0.3 + 1j), G(0.3 + 1j)) < 1e-9
    assert np.array_equal(cs.minreal(G, verbose=False).A, G.A)
    assert cs.minreal(G - G, verbose=False).nstates == 0


@pytest.mark.parametrize("n", [3, 40, 150])
def test_minreal_of_a_long_chain(rng, n):
    G = random_system(rng, n, 1, 1)
    assert_array_equal(quiet_minreal(G).A, G.A)
    assert_array_equal(quiet_minreal(G + ct.ss(0, 0, 1, 0)).A, G.A)


def test_minreal_keeps_a_faint_state_that_matters():
    G = ct.ss(np.diag([-1, -2]), [[1], [1e-14]], [[1, 1e14]], 0)
    assert cs.minreal(G, verbose=False).nstates == 2


@pytest.mark.parametrize("G", NARROW)
def test_a_narrow_filter_is_realized_as_it_is(G):
    assert response_change(G, cs.tf2ss(G)) < 1e-8


@pytest.mark.parametrize(
    ("rows", "order"),
    [
        ([[1 / (s + 1), 2 / (s + 1)], [2 / (s + 1), 4 / (s + 1)]], 1),
        ([[1 / s, 1 / s**2], [0 * s, 1 / s]], 2),
        ([[1 / s**2, 1 / s], [1 / s, 1 / s**2]], 4),
        ([[1 / (s + 1) ** 2, 1e8 / (s + 1) / (s + 2)], [1e-8 / (s + 2), s / (s + 2)]], 4),
        ([[1 / (s**2 + 4), s / (s**2 + 4) + 1 / (s - 1)]], 3),
        ([[1 / (z - 1) / z], [(z + 1) / (z - 1) ** 2 / z**3]], 5),
        ([[2 + 0 * s, 0 * s]], 0),
    ],
)
def test_a_transfer_matrix_gets_its_mcmillan_degree(rows, order):
    G = ct.combine_tf(rows)
    S = cs.tf2ss(G)
    assert (S.nstates, bool(S.dt)) == (order, bool(G.dt))
    for point in 0.01 + 0.02j, 1.3j, 40j:
        assert_allclose(S(point), G(point), 1e-8, 1e-12)


def test_typed_poles_are_merged_with_a_warning():
    num, den = [[[1], [2]]], [[[1, -0.333333], [3, -1]]]
    with pytest.warns(cs.AccuracyWarning, match="merged, to 1 states"):
        assert cs.tf2ss(num, den).nstates == 1
    assert cs.tf2ss(num, den, tol=0).nstates == 2


def test_a_realization_that_double_precision_cannot_hold_says_so():
    with pytest.warns(cs.AccuracyWarning, match="changes its response"):
        cs.tf2ss([1], [3, -2, 3 - 1e-11], True)


def test_the_forms_of_a_transfer_function():
    for G in signal.lti([2], [1, 3]), signal.lti([], [-3], 2), ct.ss(-3, 1, 2, 0), (-3, 1, 2, 0):
        assert_allclose(cs.tf2ss(G)(1j), 2 / (3 + 1j))
        assert_allclose(cs.hsvd(G), 1 / 3)
        assert_allclose(cs.balred(G, 1)(1j), 2 / (3 + 1j))
        assert_allclose([cs.linfnorm(G, 0)[0], cs.norm(G) ** 2], 2 / 3)
    assert cs.tf2ss([1], [1, 0.5], 0.1).dt == cs.tf2ss([1], [1, 0.5], dt=0.1).dt == 0.1
    for refers_to_states in cs.balreal, lambda G: cs.gram(G, "c"):
        with pytest.raises(ValueError, match=r"controlstar\.tf2ss"):
            refers_to_states(1 / (s + 1))
    with pytest.raises(ValueError, match="improper"):
        cs.tf2ss(s)


def test_hankel_singular_values_of_a_narrow_all_pass_filter():
    bottom = signal.butter(6, 0.02)[1]
    assert_allclose(cs.hsvd(ct.tf(bottom[::-1], bottom, 1)), 1, 1e-8)


@pytest.mark.parametrize("w", [1e-6, 1, 1e6])
@pytest.mark.parametrize(
    ("rows", "order"),
    [
        (lambda x: [[5 / x**4, 2 / x**2]], 4),
        (lambda x: [[3 / x], [1 / x**3]], 3),
        (lambda x: [[1 / x**4, 2 / x**2 / (x + 1)]], 5),
        (lambda x: [[5 / x**3, 2 / x], [3 / x**2, 3 / x]], 4),
        (lambda x: [[2 / x**2, 2 / x], [1 / x**3, 5 / (16.7 * x + 1)]], 5),
    ],
)
def test_chains_of_integrators_in_any_unit_of_time(rows, order, w):
    G = ct.combine_tf(rows(s / w))
    S = cs.tf2ss(G)
    assert S.nstates == order
    points = 1j * w * np.array([1e-3, 1, 1e3])
    assert_allclose(exact.Rational(exact.states(S)).at(points), G(points), 1e-9)


@pytest.mark.parametrize("w", [1e-6, 1, 1e6])
def test_masses_that_share_their_integrators_only_to_rounding(w):
    G = ct.combine_tf([[a * b * (w / s) ** 2 for b in (0.1, 0.3)] for a in (1, 0.7)])
    S = cs.tf2ss(G)
    assert S.nstates == 2
    assert_allclose(S(1j * w), G(1j * w), 1e-9)


@pytest.mark.parametrize("dt", [0.01, 0.05, 0.2])
@pytest.mark.parametrize("is_rotated", [False, True])
def test_sampled_masses_as_polynomials_are_right_or_warn(rng, dt, is_rotated):
    B = rng.standard_normal((4, 3)) * [1e-2, 1, 1e2]
    S = ct.ss(np.diag([1, 0, 0.3], 1), B, rng.standard_normal((2, 4)), 0)
    S = (models.rotated(rng, S) if is_rotated else S).sample(dt)
    columns = [signal.ss2tf(S.A, S.B, S.C, S.D, j) for j in range(3)]
    tops = [[top[i] for top, _ in columns] for i in range(2)]
    G = ct.tf(tops, [[bottom for _, bottom in columns]] * 2, dt)
    assert report.realization_faults(cs.tf2ss, G, None, np.exp([-dt])) <= {report.WARNED}


@pytest.mark.parametrize(
    ("rows", "order"),
    [
        ([[(z - 1) * (z - 0.3) / (z - 1) ** 3]], 2),
        ([[(z - 1) ** 2 * (z + 1) / (z - 1) ** 4, 0 * z, 2 / (z - 1)]], 2),
        ([[a * b * (z + 1) / (z - 1) ** 2 for b in (0.1, 0.3)] for a in (1, 0.7)], 2),
    ],
)
def test_typed_sampled_masses_need_no_warning(rows, order):
    assert cs.tf2ss(ct.combine_tf(rows)).nstates == order


@pytest.mark.parametrize(("lag", "order"), [(1e4, 12), (100, 12), (1e3, 16), (1e7, 6), (1e-6, 14)])
def test_a_chain_of_lags_in_any_unit_of_time(lag, order):
    G, same = 1 / (lag * s + 1) ** order, 1 / (s + 1) ** order
    S = ct.ss(np.eye(order, k=-1), np.eye(order, 1), np.eye(order)[-1:] / lag**order, 0)
    S.A[0] = -G.den[0][0][1:] / G.den[0][0][0]
    for system in G, S, cs.tf2ss(G):
        assert_allclose(cs.linfnorm(system)[0], 1, 1e-9)
        assert_allclose(cs.norm(system), cs.norm(same) / lag**0.5, 1e-9)
        assert_allclose(cs.hsvd(system)[:4], cs.hsvd(same)[:4], 1e-7)
