"""The forms in which people call python-control's functions, coming from there or from MATLAB."""

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import controlstar as cs

A, B, I = np.array([[0, 1], [0, 0]]), np.array([[0], [1]]), np.eye(2)
PLANT = A, B, I, np.zeros((2, 1))


@pytest.mark.parametrize(
    "gain",
    [
        lambda: cs.lqr(A, [0, 1], I, 1)[0],
        lambda: cs.lqr(A, [0, 1], I, 1, [0, 0])[0],
        lambda: cs.lqr(A, B, Q=I, R=1)[0],
        lambda: cs.lqr(A=A, B=B, Q=I, R=1, N=[])[0],
        lambda: cs.lqr(sys=ct.ss(*PLANT), Q=I, R=1, integral_action=[])[0],
        lambda: cs.lqr(signal.StateSpace(*PLANT), I, 1)[0],
        lambda: cs.care(A, B, I, 1, [], I)[2],
        lambda: cs.care(A, B, I, [], np.zeros((0, 0)), [], X0=[])[2],
        lambda: cs.care(A, B, I, 1, method="auto")[2],
        lambda: cs.lqe(A.T, I, [0, 1], QN=I, RN=1, NN=[], method="auto")[0].T,
    ],
)
def test_the_double_integrators_gain(gain):
    assert_allclose(gain(), [[1, np.sqrt(3)]])


def test_scipys_time_base_is_heeded():
    sampled = signal.StateSpace(1, 1, 1, 0, dt=0.1)
    for design in cs.lqr, cs.dlqr, cs.lqe, cs.dlqe:
        assert_allclose(design(sampled, 1, 1)[1], (1 + np.sqrt(5)) / 2)
    for design in cs.dlqr, cs.dlqe:
        with pytest.raises(ct.ControlArgument, match="time"):
            design(signal.StateSpace(1, 1, 1, 0), 1, 1)
    with pytest.raises(ct.ControlArgument, match="state space form"):
        cs.lqr(signal.TransferFunction(1, [1, 1]), 1, 1)


def test_misplaced_arguments():
    with pytest.raises(TypeError, match="multiple values for Q"):
        cs.lqr(A, B, I, 1, Q=I)
    with pytest.raises(ct.ControlArgument, match="not enough"):
        cs.lqr(A, B, R=1)
    with pytest.raises(ct.ControlDimension, match="B"):
        cs.lqr(A, [[0, 1]], I, 1)  # a row that was written as one stays one


def test_placeholders_and_columns_in_linear_equations():
    assert_allclose(cs.lyap(-I, I, [], 2 * I), I / 4)
    assert_allclose(cs.dlyap(0 * I, I, [], []), I)
    assert_allclose(cs.sylvester(I, 1, [2, 4]).X, [[1], [2]])
    assert_allclose(cs.sylvester(1, I, [2, 4]).X, [[1, 2]])


def test_advice_for_an_unsymmetric_weight():
    F, Q = A / 2 - I / 4, np.array([[1, 2], [3, 4]])
    for solver, advice in (cs.lyap, "lyap(A, A.T, Q)"), (cs.dlyap, "dlyap(A, A, Q)"):
        with pytest.raises(ct.ControlArgument) as caught:
            solver(F, Q)
        assert advice in str(caught.value)
        assert "symmetric part" not in str(caught.value)
    X, Y = cs.lyap(F, F.T, Q), cs.dlyap(F, F, Q)
    assert_allclose([F @ X + X @ F.T, F @ Y @ F.T - Y], [-Q, -Q])
    with pytest.raises(ct.ControlArgument, match="symmetric part"):
        cs.lyap(F, [[1, 0.3333333], [1 / 3, 1]])


def test_a_tuple_is_a_system_and_a_list_of_systems_is_not_a_stack():
    G = ct.ss([[0, 1], [0, 0]], [[0], [1]], [[1, 0]], 0)
    for H in G, G.sample(0.1):
        given = (H.A, H.B, H.C, H.D, H.dt)
        assert np.array_equal(cs.lqr(given, np.eye(2), 1)[0], cs.lqr(H, np.eye(2), 1)[0])
        assert np.array_equal(cs.lqe(given, 1, 1, 0.1)[0], cs.lqe(H, 1, 1, 0.1)[0])
    assert np.array_equal(cs.dlqr(given[:4], np.eye(2), 1)[0], cs.dlqr(H, np.eye(2), 1)[0])
    assert cs.lqr((G.A, G.A, G.A), G.B, np.eye(2), 1)[0].shape == (3, 1, 2)
    with pytest.raises(ct.ControlArgument, match="list of systems is not a stack"):
        cs.lqr([G, G], np.eye(2), 1)
    with pytest.raises(ct.ControlArgument, match=r"controlstar\.tf2ss"):
        cs.lqr(ct.tf(1, [1, 0, 0]), np.eye(2), 1)
