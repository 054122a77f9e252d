"""Inputs that other solvers get wrong, in every function and method that they can reach."""

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import controlstar as cs
from tests import oracles as o

I = np.eye(2)
OWN = [None, "newton", "doubling", "schur"]
BACKENDS = ["scipy", pytest.param("slycot", marks=pytest.mark.slycot)]
linear = pytest.mark.parametrize("method", [None, *BACKENDS])
riccati = pytest.mark.parametrize("method", OWN + BACKENDS)
GOLDEN = (1 + np.sqrt(5)) / 2


@linear
def test_singular_but_for_rounding(rng, method):
    # Trace 0 and determinant 1, but for a few roundings of each entry, on any processor.
    for a, b in (0, 1), *o.randn(rng, 10, 2):
        A = np.array([[a, b], [-(1 + a * a) / b, -a]])
        for rounded in A, np.nextafter(A, A * rng.integers(3, size=(2, 2))):
            for solver in cs.lyap, cs.dlyap:
                with pytest.raises(cs.SingularEquationError, match="1j"):
                    solver(rounded, I, method=method)
    with pytest.raises(cs.SingularEquationError, match="1 of A and the eigenvalue -1 of Q"):
        cs.lyap(np.diag([1, 2]), np.diag([-1, 3]), I, method=method)
    with pytest.raises(cs.SingularEquationError):
        cs.lyap(np.diag([1, -1]), I, method=method)  # consistent, but not unique


@linear
def test_a_replaced_pivot_hides_no_clash(method):
    A = [[1.4129302765005123, -4.081369056314313], [0.734158544573691, -1.4129302765005123]]
    with pytest.raises(cs.SingularEquationError, match="1j"):
        cs.lyap(A, I, method=method)


def test_slight_damping_that_the_entries_determine():
    a, d = 2.0**-8, 2.0**-52 - 2.0**-8  # the trace is ε, and 256 roundings of the diagonal
    A, adjugate = np.array([[a, -2], [0.5, d]]), np.array([[d, 2], [-0.5, a]])
    determinant = a * d + 1
    X = -(determinant * I + adjugate @ adjugate.T) / (2 * (a + d) * determinant)
    assert_allclose(cs.lyap(A, I), X, rtol=1e-8)


def test_singular_discrete_sylvester_and_descriptor():
    with pytest.raises(cs.SingularEquationError, match=r"8 of A and the eigenvalue 0\.125 of Q"):
        cs.dlyap(8, 0.125, 1)
    with pytest.raises(cs.SingularEquationError, match="E is singular"):
        cs.lyap(-I, I, None, np.diag([1, 0]))
    for solver in cs.care, cs.dare:
        with pytest.raises(cs.SingularEquationError, match="E is singular"):
            solver(I, I, I, I, None, np.ones((2, 2)))
    with pytest.raises(cs.SingularEquationError, match="R is singular"):
        cs.care(I, I, I, np.ones((2, 2)))


@riccati
def test_not_stabilizable(method):
    for regulator in cs.lqr, cs.dlqr:
        with pytest.raises(cs.NotStabilizingError, match=r"not stabilizable.* mode 1 "):
            regulator(I, [[1], [1]], I, 1, method=method)
    for estimator in cs.lqe, cs.dlqe:
        with pytest.raises(cs.NotStabilizingError, match=r"not detectable.* mode 3 "):
            estimator(3 * I, I, [[1, 1]], I, 1, method=method)


@pytest.mark.parametrize(("solver", "modes"), [(cs.care, [2, 0]), (cs.dare, [2, 1, -1])])
@pytest.mark.parametrize("weighted", [True, False])
def test_hidden_fixed_modes(rng, solver, modes, weighted):
    for mode in modes * 8:
        A, B, V = o.randn(rng, 5, 5), o.randn(rng, 5, 2), o.unitary(rng, 5)
        A[4], B[4] = [0, 0, 0, 0, mode], 0
        Q = V @ np.diag([1, 1, 1, 1, weighted]) @ V.T
        with pytest.raises(cs.NotStabilizingError, match="not stabilizable"):
            solver(V @ A @ V.T, V @ B, Q, I)


@riccati
def test_no_solution(method):
    with pytest.raises(cs.NotStabilizingError, match="unit circle"):
        cs.dare(1, 1, -1, 1, method=method)
    for q in 1, 1e-3, 1e-8:
        with pytest.raises(cs.NotStabilizingError, match="imaginary axis"):
            cs.care(-1, 1, -1 - q, 1, method=method)


@pytest.mark.parametrize("method", [None, "scipy"])
def test_complex_data(method):
    assert_allclose(cs.lyap([[-1, 2], [-2, -1]], I + 0j, method=method), I / 2, atol=1e-15)
    assert_allclose(cs.lyap(-1 + 2j, -1, 1, method=method), 0.25 + 0.25j)
    assert_allclose(
        np.ravel([np.ravel(M) for M in cs.care(0, 1j, 1, 1, method=method)]), [1, -1, -1j]
    )
    assert_allclose(cs.lqe(1j, 1, 1j, 1, 1, method=method)[2], -1 + 1j)


@pytest.mark.slycot
def test_slycot_refuses_complex_data():
    with pytest.raises(ct.ControlArgument, match="complex"):
        cs.lyap(-1 + 2j, 1, method="slycot")


WEIGHTED = [
    lambda Q: cs.lyap(-I, Q),
    lambda Q: cs.dlyap(I / 2, Q),
    lambda Q: cs.care(I, I, Q),
    lambda Q: cs.dare(I, I, I, Q),
    lambda Q: cs.lqr(I, I, I, Q),
    lambda Q: cs.lqe(I, I, I, Q, I),
    lambda Q: cs.dlqe(I, I, I, I, Q),
]


@pytest.mark.parametrize("call", WEIGHTED)
def test_symmetry_is_relative(call):
    call([[2, 1], [1 + 2**-52, 2]])
    call(np.float32([[2, 1], [1 + 2**-23, 2]]))
    for Q in 1e-17 * np.array([[1, 5], [0, 1]]), [[2, 1j], [1j, 2]]:
        with pytest.raises(ct.ControlArgument, match=r"must be a (symmetric|Hermitian)"):
            call(Q)


@riccati
@pytest.mark.parametrize("q", [1e12, 1e-20, 1e150, 1e-150])
def test_units(method, q):
    assert_allclose(cs.dare(1, 1, q, q, method=method)[0], GOLDEN * q, rtol=1e-10)
    assert_allclose(cs.care(0, 1, q, q, method=method)[0], q, rtol=1e-10)
    assert_allclose(cs.dlqe(1, 1, 1, q, q, method=method)[1], GOLDEN * q, rtol=1e-10)
    K, _, poles = cs.lqr(q, q, 3, 1, method=method)
    assert_allclose([K.item(), poles.item()], [3, -2 * q], rtol=1e-10)


@linear
def test_scalars(method):
    assert_allclose(cs.lyap(-1e-10, 1e290, method=method), 5e299)
    assert_allclose(cs.dlyap(0.999, 1e300, method=method), 1e300 / (1 - 0.999**2))
    assert_allclose(cs.lyap(-1.0, np.uint8(1), method=method), 0.5)
    assert_allclose(cs.dlyap(2, 1, method=method), -1 / 3)


@riccati
def test_singular_A_and_no_inputs(method):
    X, poles, _ = cs.dare([[0, 1], [0, 0]], [[0], [1]], I, 1, method=method)
    assert_allclose(X, np.diag([1, 2]), atol=1e-14)
    assert poles.dtype == np.complex128
    X, _, G = cs.care(-1, np.zeros((1, 0)), 1, method=method)
    assert_allclose(X, 0.5)
    assert G.shape == (0, 1)
    assert_allclose(cs.dare(0.5, np.zeros((1, 0)), 3, np.zeros((0, 0)), method=method)[0], 4)


@pytest.mark.parametrize("method", OWN)
def test_zero_weight(method):
    assert not cs.care([[-1, 3], [0, -2]], I, 0 * I, method=method)[0].any()
    assert_allclose(cs.care(np.diag([1, -2]), I, 0 * I, method=method)[1], [-2, -1])
    assert_allclose(cs.dare(np.diag([2, 0.1]), I, 0 * I, I, method=method)[1], [0.1, 0.5])
    assert_allclose(cs.dare(2, 1, 1, 0, method=method)[1], 0, atol=1e-14)


@pytest.mark.parametrize(
    "call",
    [
        lambda: cs.care(0, 1, 0),
        lambda: cs.care(-1, 1, -1),
        lambda: cs.dare(1, 1, 0, 1),
        lambda: cs.lqr([[0, 1], [0, 0]], [[0], [1]], np.diag([0, 1]), 1),
        lambda: cs.lqr([[0, 1], [-1, 0]], [[0], [1]], 0 * I, 1),
    ],
)
def test_a_marginal_closed_loop_comes_with_a_warning(call):
    with pytest.warns(cs.AccuracyWarning, match="stability boundary"):
        call()


def test_an_unweighted_integrator_is_flagged_in_any_basis(rng):
    for _ in range(30):
        A, B, V = o.randn(rng, 4, 4), o.randn(rng, 4, 2), o.unitary(rng, 4)
        A[:, 0] = 0
        with pytest.warns(cs.AccuracyWarning, match="stability boundary"):
            cs.care(V @ A @ V.T, V @ B, V @ np.diag([0, 1, 1, 1]) @ V.T)


def test_a_slow_pole_is_not_marginal():
    assert_allclose(cs.care(np.diag([0, -1e3]), I, np.diag([1e-16, 1]))[1][1], -1e-8)


@pytest.mark.parametrize("solver", [cs.care, cs.dare])
@pytest.mark.parametrize("method", OWN)
@pytest.mark.parametrize("w", [1e-8, 1e-16, 1e-40])
def test_a_subsystem_in_small_units_is_solved_too(solver, method, w):
    W, gain = np.diag([1, w]), solver(1.1, 1, 1, 1)[2].item()
    assert_allclose(solver(np.diag([2, 1.1]), I, W, W, method=method)[2][1, 1], gain, 1e-12)
    stale = solver(np.diag([2, 1]), I, W, W)[0]
    assert_allclose(solver(np.diag([2, 1.1]), I, W, W, X0=stale)[2][1, 1], gain, 1e-12)


def test_multiple_roots_on_the_boundary():
    with pytest.warns(cs.AccuracyWarning, match="stability boundary"):
        assert not cs.dlqr([[1, 1], [0, 1]], [[0.5], [1]], 0 * I, 1)[0].any()
    with pytest.warns(cs.AccuracyWarning, match="stability boundary"):
        assert_allclose(cs.care(0, [[-2, 0]], 1, I, [[2, -1]])[0], 1, 1e-6)


def test_terms_that_cancel_are_not_trusted():
    assert_allclose(cs.dare(1e6, 1, 1, 1)[0], 1e12 + 1, 1e-10)
    with pytest.raises(cs.NotStabilizingError, match="cannot decide"):
        cs.dare(1e100, 1, 1, 1)


def test_filters_in_companion_form():
    A, B, C, _ = signal.tf2ss(*signal.butter(4, 1e6, analog=True))
    assert cs.lqr(A, B, C.T @ C, 1)[2].real.max() < -1e5
    A, B, C, D = signal.tf2ss(*signal.butter(6, 0.02))
    energy = C @ cs.dlyap(A, B @ B.T) @ C.T + D**2
    impulse = signal.sosfilt(signal.butter(6, 0.02, output="sos"), signal.unit_impulse(5000))
    assert_allclose(energy, impulse @ impulse, 1e-6)


def test_units_of_a_descriptor_equations_rows(rng):
    A, E = o.randn(rng, 2, 4, 4)
    d = np.array([[1e-7], [1], [1e7], [1e3]])
    assert (
        o.error(cs.lyap(d * A, np.diagflat(d * d), None, d * E), cs.lyap(A, np.eye(4), None, E))
        < 1e-11
    )


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize(("n", "p"), [(1, 1), (2, 1), (5, 2), (70, 3)])
def test_a_filter_in_innovations_form(rng, n, p, discrete):
    """Its noise can be recovered from the measurements, so its gain is G and it makes no error."""
    for _ in range(3):
        F, G, C, W = (rng.standard_normal(shape) for shape in ((n, n), (n, p), (p, n), (p, p)))
        F = F / np.linalg.norm(F, 2) / 2 - (not discrete) * np.eye(n)
        noise = W @ W.T + np.eye(p)
        L, P, _ = (cs.dlqe if discrete else cs.lqe)(F + G @ C, G, C, noise, noise, noise)
        assert np.allclose(L, G, 1e-12, 0)
        assert not P.any()


def test_weights_that_cancel_on_an_unstable_plant():
    """With u = −x + v this is the least effort for dx/dt = 2x + v."""
    K, S, _ = cs.lqr(3, 1, 1, 1, 1)
    assert np.allclose([K, S], [[[5]], [[4]]], 1e-12)
