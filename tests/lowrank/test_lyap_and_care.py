"""lowrank.lyap and lowrank.care, against SciPy's dense solvers."""

import numpy as np
import pytest
from control import ControlArgument, ControlDimension
from scipy import io, linalg, sparse

import controlstar as cs
from controlstar import lowrank
from tests.lowrank.models import error, grid, plant


def dense_lyap(A, B, E):
    F, G = linalg.solve(E.toarray(), A.toarray()), linalg.solve(E.toarray(), B)
    return linalg.solve_continuous_lyapunov(F, -G @ G.conj().T)


def dense_gain(A, B, C, R, E):
    F, G = linalg.solve(E.toarray(), A.toarray()), linalg.solve(E.toarray(), B)
    return linalg.solve(R, G.conj().T @ linalg.solve_continuous_are(F, G, C.conj().T @ C, R))


@pytest.mark.parametrize("wind", [0, 30, 400])
@pytest.mark.parametrize("kind", [float, complex])
def test_lyap(rng, kind, wind):
    A, B, _, E = plant(rng, 12, kind, wind)
    result = lowrank.lyap(A, B, E)
    X, Q = result.toarray(), B @ B.conj().T
    assert error(X, dense_lyap(A, B, E)) < 1e-8
    assert result.left.dtype == kind
    assert result.rank <= len(B)
    residual = error(A @ X @ E.conj().T + E @ X @ A.conj().T, -Q)
    assert result.residual == pytest.approx(residual, rel=0.01, abs=1e-13)
    assert residual < 1e-10


@pytest.mark.parametrize("wind", [0, 400])
@pytest.mark.parametrize("kind", [float, complex])
def test_care(rng, kind, wind):
    A, B, C, E = plant(rng, 10, kind, wind)
    R = np.array([[2, 0.5j], [-0.5j, 1]]) if kind is complex else np.array([[2, 0.5], [0.5, 1]])
    result = lowrank.care(A, B, 30 * C, R, E)
    assert error(result.gain, dense_gain(A, B, 30 * C, R, E)) < 1e-8
    assert error(result.gain, linalg.solve(R, B.conj().T @ result @ E)) < 1e-12
    assert result.gain.dtype == kind
    assert result.residual < 1e-10


@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_the_size_of_B_does_not_matter(rng, scale):
    A, B, _, E = plant(rng, 8)
    assert error(lowrank.lyap(A, scale * B, E).toarray() / scale**2, dense_lyap(A, B, E)) < 1e-8


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "lil", "dok", "dia", "bsr", "dense"])
def test_formats_and_integers(form):
    A = sparse.diags_array([1.0, -3, 1], offsets=[-1, 0, 1], shape=(50, 50)).astype(np.int8)
    A = A.toarray() if form == "dense" else sparse.csr_matrix(A).asformat(form)
    C = sparse.csc_matrix(np.full((1, 50), 300, np.int16))  # CᵀC overflows in this type
    one, before = sparse.eye_array(50), A.copy()
    exact = dense_gain(sparse.csr_array(A), np.eye(50, 1), np.full((1, 50), 300.0), [[1]], one)
    assert error(lowrank.care(A, np.eye(50, 1), C).gain, exact) < 1e-8
    assert (before != A).sum() == 0
    assert A.dtype == np.int8


def test_zero_and_tiny_problems():
    A = -grid(5)[0]
    assert lowrank.lyap(A, np.zeros((25, 2))).rank == 0
    assert not lowrank.care(A, np.ones((25, 1)), np.zeros((1, 25))).gain.any()
    assert lowrank.lyap([[-2]], [[2]]).toarray() == pytest.approx(1)
    assert lowrank.care([[1]], [[1]], [[3**0.5]]).gain == pytest.approx(3)


def with_mode(value, m=12):
    """Return a stable plant with one more state, which B drives and C does not see."""
    A = sparse.block_diag([-grid(m)[0], [[value]]], format="csr")
    return A, np.ones((m * m + 1, 1)), np.append(np.ones(m * m), 0)[None]


@pytest.mark.parametrize("value", [0, 1e-3, 5, 1e5])
def test_an_unstable_mode_that_leaves_the_residual_perfect(value):
    A, B, C = with_mode(value)
    with pytest.raises(cs.NotStabilizingError, match="unstable mode"):
        lowrank.lyap(A, C.T)
    with pytest.raises(cs.NotStabilizingError, match=r"unstable mode.*K0"):
        lowrank.care(A, B, C)


def test_K0_moves_a_mode_that_C_does_not_see():
    A, B, C = with_mode(5)
    exact = dense_gain(A, B, C, [[1]], sparse.eye_array(len(B)))
    assert error(lowrank.care(A, B, C, K0=20 * (1 - C)).gain, exact) < 1e-8
    with pytest.raises(cs.NotStabilizingError, match="K0 must stabilize"):
        lowrank.care(A, B, C, K0=1 - C)


@pytest.mark.parametrize("shift", [19.7, 25, 60])
def test_an_unstable_plant_that_C_sees_needs_no_K0(rng, shift):
    one = sparse.eye_array(100)
    A, B, C = (
        shift * one - grid(10)[0],
        rng.standard_normal((100, 3)),
        rng.standard_normal((3, 100)),
    )
    assert error(lowrank.care(A, B, C).gain, dense_gain(A, B, C, np.eye(3), one)) < 1e-8


def test_an_integrator():
    A, B, _ = with_mode(0)
    exact = dense_gain(A, B, B.T, [[1]], sparse.eye_array(len(B)))
    assert error(lowrank.care(A, B, B.T).gain, exact) < 1e-8


def test_a_plant_that_cannot_be_stabilized():
    A, B, C = with_mode(5)
    with pytest.raises(cs.NotStabilizingError, match="stabilizable"):
        lowrank.care(A, C.T, B.T)


def test_bad_input(rng):
    A, B, C, E = plant(rng, 6)
    with pytest.raises(cs.SingularEquationError, match="E is singular"):
        lowrank.lyap(A, B, sparse.csr_array((36, 36)))
    ring = sparse.csr_array(linalg.circulant(np.r_[0.7, -0.3, np.zeros(33), -0.4]))
    with pytest.raises(cs.SingularEquationError, match="E is singular"):
        lowrank.care(A, B, C, E=ring)
    with pytest.raises(ControlDimension, match="of C"):
        lowrank.care(A, B, C.T)
    with pytest.raises(ControlArgument, match="positive definite"):
        lowrank.care(A, B, C, -np.eye(2))
    with pytest.raises(ValueError, match=r"A .*NaN"):
        lowrank.lyap(A * np.nan, B, E)


def test_an_unfinished_iteration_says_what_to_try(rng):
    A, B, _, E = plant(rng, 12)
    with pytest.warns(cs.AccuracyWarning, match="Raise maxiter"):
        assert lowrank.lyap(A, B, E, maxiter=8).residual > 1e-10
    with pytest.raises(cs.ConvergenceError, match="Raise maxiter"):
        lowrank.lyap(A, B, E, maxiter=1)
    with pytest.warns(cs.AccuracyWarning, match="rounding"):
        lowrank.lyap(A, B, E, tol=1e-20)


def test_the_solution_multiplies_and_plots(rng):
    A, B, _, E = plant(rng, 6, complex)
    result = lowrank.lyap(A, B, E)
    X = result.left @ result.right.T
    assert error(result @ B, X @ B) < 1e-13
    assert error(B.T @ result, B.T @ X) < 1e-13
    assert error(result @ B[:, 0], X @ B[:, 0]) < 1e-13
    assert tuple(result.plot().lines.flat[0][0].get_ydata()) == result.history


@pytest.mark.parametrize("name", ["iss", "cdplayer"])
def test_lightly_damped_models(data, name):
    with np.load(data / "reduction" / f"{name}.npz") as model:
        A, B, C = sparse.csr_array(model["A"]), model["B"], model["C"]
    one, gramian, regulator = sparse.eye_array(len(B)), lowrank.lyap(A, B), lowrank.care(A, B, C)
    assert gramian.left.dtype == regulator.left.dtype == float
    assert max(gramian.residual, regulator.residual) < 1e-10
    assert error(gramian.toarray(), dense_lyap(A, B, one)) < 1e-7
    assert error(regulator.gain, dense_gain(A, B, C, np.eye(B.shape[1]), one)) < 1e-5


def test_the_steel_profile_as_loaded(data):
    model = io.loadmat(data / "steel_profile" / "rail_1357.mat")
    A, B, C, E = (model[name] for name in "ABCE")
    X, C = lowrank.care(A, B, C, E=E).toarray(), sparse.csr_array(C).toarray().astype(float)
    K = B.T @ X @ E
    assert error(A.T @ X @ E + E.T @ X @ A - K.T @ K, -C.T @ C) < 1e-10


@pytest.mark.parametrize("name", ["lyap", "care", "star_sylvester", "star_riccati"])
def test_the_dense_solvers_name_the_function_to_use(name):
    A = sparse.eye_array(10**6, format="csr")
    with pytest.raises(MemoryError, match=f"controlstar.lowrank.{name}"):
        getattr(cs, name)(*[A] * {"lyap": 2, "star_riccati": 4}.get(name, 3))


@pytest.mark.parametrize("seed", range(12))
def test_stability_is_judged_as_by_all_eigenvalues(seed):
    rng = np.random.default_rng(seed)
    A, B, _, E = plant(rng, 9, (float, complex)[seed % 2], rng.uniform(0, 400))
    edge = linalg.eigvals(A.toarray(), E.toarray()).real.max()
    assert lowrank.lyap(A - (edge + 20) * E, B, E).residual < 1e-10
    with pytest.raises(cs.NotStabilizingError):
        lowrank.lyap(A - (edge - 5) * E, B, E)


def test_undamped_masses_in_physical_units():
    K, one = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(30, 30)), np.eye(30)
    A, stiff = (sparse.block_array([[None, one], [-k * K, None]]) for k in (1, 1e10))
    B, C = np.eye(60, 1, -59), np.eye(1, 60)
    with pytest.raises(cs.NotStabilizingError, match="unstable mode"):
        lowrank.lyap(stiff, B)
    gain = lowrank.care(stiff, B, 1e10 * C).gain / np.repeat([1e10, 1e5], 30)
    assert error(gain, dense_gain(A, B, C, [[1]], sparse.eye_array(60))) < 1e-7


def with_block(rng, block):
    """Return a stable plant with more states, all of which B drives and C sees."""
    A = sparse.block_diag([-grid(6)[0], block], format="csr")
    return A, rng.standard_normal((A.shape[0], 2)), rng.standard_normal((2, A.shape[0]))


def test_a_very_lightly_damped_mode(rng):
    A, B, _ = with_block(rng, [[-1e-6, 1e4], [-1e4, -1e-6]])
    X = lowrank.lyap(A, B, tol=1e-5).toarray()
    assert error(X, dense_lyap(A, B, sparse.eye_array(len(B)))) < 1e-5


@pytest.mark.parametrize(("length", "leak"), [(2, 0), (3, 0), (4, 0), (2, 1e-6), (3, 1e-6)])
def test_a_chain_of_integrators(rng, length, leak):
    A, B, C = with_block(rng, np.eye(length, k=1) - leak * np.eye(length))
    exact = dense_gain(A, B, C, np.eye(2), sparse.eye_array(len(B)))
    assert error(lowrank.care(A, B, C, tol=1e-8).gain, exact) < 1e-6


def test_K0_with_an_undamped_mode_that_C_does_not_see(rng):
    A, B, C = with_block(rng, [[0, 30], [-30, 0]])
    K0 = dense_gain(A, B, C, np.eye(2), sparse.eye_array(len(B)))
    C[:, -2:] = 0
    with pytest.warns(cs.AccuracyWarning, match="only linearly"):
        lowrank.care(A, B, C, K0=K0)


def test_K0_with_too_few_steps_does_not_blame_rounding(rng):
    A, B, C, _ = plant(rng, 8)
    with pytest.raises(cs.ConvergenceError, match="Raise maxiter"):
        lowrank.care(A, B, C, K0=0 * B.T, maxiter=1)


def test_many_unstable_modes_that_grow_equally_fast():
    waves = sparse.diags_array([-1.0, 3, 1], offsets=[-1, 0, 1], shape=(2000, 2000))
    A = sparse.block_diag([np.diag(-np.geomspace(0.01, 0.1, 8)), waves])
    with pytest.warns(cs.AccuracyWarning, match="may well be unstable"):
        lowrank.lyap(A, np.eye(2008, 1))


def test_a_mass_matrix_whose_projection_is_singular():
    E = sparse.csr_array(np.roll(np.eye(9), 3, axis=0))
    A, B = (-0.5 + 1j) * E, np.eye(9, 1, -1)
    assert error(lowrank.lyap(A, B, E).toarray(), dense_lyap(A, B, E)) < 1e-8


def test_overflow_is_a_solver_error(capfd):
    A, B = sparse.diags_array([-1.0, 1e4], offsets=[0, 1], shape=(100, 100)), np.ones((100, 1))
    with pytest.raises(cs.ConvergenceError), pytest.warns(cs.AccuracyWarning, match="overflow"):
        lowrank.care(A, B, B.T, K0=0 * B.T, maxiter=60)
    with pytest.raises(cs.ConvergenceError, match="overflow"):
        lowrank.lyap([[-1e200]], [[1]], [[1e-200]])
    assert not capfd.readouterr().out  # where LAPACK complains of a NaN
