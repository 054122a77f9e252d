"""X ± A⋆X⁻¹A = Q, against planted solutions and the closed forms of a lead."""

import pickle

import numpy as np
import pytest
from control import ControlArgument, ControlDimension
from numpy.testing import assert_allclose

import controlstar as cs
from tests import oracles as o

KINDS = [("T", False), ("T", True), ("H", True)]


def planted(rng, n, star, cplx, sign=1, radius=0.9, rank=None):
    op = np.transpose if star == "T" else lambda M: M.conj().T
    S, G = (o.randn(rng, n, n, cplx=cplx) for _ in range(2))
    S[:, rank or n :] = 0
    S *= radius / abs(np.linalg.eigvals(S)).max()
    X = np.eye(n) + (G + op(G)) / (8 * np.sqrt(n))
    return X @ S, X + sign * op(S) @ X @ S, X, S


def chain(z):
    """The root of x + 1/x = z that is outside the circle, or on it with Im x > 0."""
    return (z + np.sqrt(z - 2 + 0j) * np.sqrt(z + 2 + 0j)) / 2


def strip(n, energy):
    """A square lattice of width n, whose transverse modes are chains."""
    H0 = np.eye(n, k=1) + np.eye(n, k=-1)
    levels, V = np.linalg.eigh(H0)
    return np.eye(n), energy * np.eye(n) - H0, (V * chain(energy - levels)) @ V.T


@pytest.mark.parametrize(("star", "cplx"), KINDS)
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("n", "rank"), [(1, 1), (5, 5), (9, 2), (70, 70), (210, 12), (210, 210)])
def test_planted(rng, star, cplx, sign, n, rank):
    A, Q, X, S = planted(rng, n, star, cplx, sign, rank=rank)
    solution = cs.nme(A, Q, star, sign=sign)
    assert o.error(solution, X) < 1e-11
    assert (solution.X.dtype, solution.method) == (A.dtype, "doubling")
    assert solution.residual < 1e-14
    assert abs(solution.eigenvalues).max() == pytest.approx(0.9)
    assert o.mismatch(solution.eigenvalues + 2, np.linalg.eigvals(S) + 2) < 1e-6


@pytest.mark.parametrize("n", [4, 70])
def test_estimates_history_and_pickling(rng, n):
    A, Q, *_ = planted(rng, n, "H", True)
    solution = pickle.loads(pickle.dumps(cs.nme(A, Q, "H", refine="full")))
    assert np.array_equal(solution.X, solution.X.conj().T)
    assert solution.error_bound() < 1e-14
    assert 1 < solution.condition() < 1e5
    assert len(solution.history) == solution.iterations > 3
    assert solution.history[-1].residual < 1e-14 < solution.history[0].residual
    assert len(solution.eigenvalues) == n


def test_units(rng):
    A, Q, X, _ = planted(rng, 6, "T", False)
    units = np.outer(*[10 ** rng.uniform(-60, 60, 6)] * 2)
    assert o.error(cs.nme(A * units, Q * units).X / units, X) < 1e-11


def test_a_first_pivot_that_is_singular():
    X, S = np.diag([1.0, -4]), np.array([[0, 0], [0.5, 0]])
    assert o.error(cs.nme(X @ S, X + S.T @ X @ S), X) < 1e-14


@pytest.mark.parametrize("n", [1, 4, 70])
@pytest.mark.parametrize("damping", [None, 1])
def test_the_critical_case(n, damping):
    S = np.diag(np.r_[1, np.arange(1, n) % 3 / 4])
    U = np.eye(n) + np.eye(n, k=1) / 2
    with pytest.warns(cs.AccuracyWarning, match="unit circle"):
        solution = cs.nme(U.T @ S @ U, U.T @ (np.eye(n) + S @ S) @ U, damping=damping)
    assert o.error(solution, U.T @ U) < 1e-7


@pytest.mark.parametrize("n", [1, 6, 70])
@pytest.mark.parametrize("energy", [0, 0.3, -2.7, 4.5])
def test_the_limit_of_vanishing_damping(n, energy):
    A, Q, X = strip(n, energy + 0.01 * (n > 1))
    assert o.error(cs.nme(A, Q, damping=1), X) < 1e-9
    assert o.error(cs.nme(A, Q, damping=-np.diag(np.arange(n) + 1)), X.conj()) < 1e-9


@pytest.mark.parametrize("offset", [1e-3, 1e-7, 1e-11, -1e-11, -1e-7])
def test_near_the_edge_of_a_band(offset):
    assert o.error(cs.nme(1, 2 + offset, damping=1), np.atleast_2d(chain(2 + offset))) < 1e-8


@pytest.mark.parametrize("loss", [1e-2, 1e-7, 1e-12])
@pytest.mark.parametrize("n", [3, 70])
def test_a_finite_loss(n, loss):
    A, Q, X = strip(n, 0.3 + 1j * loss)
    assert o.error(cs.nme(A, Q), X) < 1e-9
    assert o.error(cs.nme(1j * A, Q, "H"), X) < 1e-9


def test_waves_that_cross():
    A, Q = np.diag([1, -1]), np.diag([0.5, -0.5])
    with pytest.warns(cs.AccuracyWarning, match="opposite directions"):
        assert o.error(cs.nme(A, Q, damping=1), np.diag(chain(Q.diagonal()))) < 1e-8


@pytest.mark.parametrize("gap", [1e-3, 1e-6])
def test_a_narrow_gap_between_waves_that_would_cross(gap):
    A, Q = np.diag([1, -1]), np.array([[0.5, gap], [gap, -0.5]])
    solution = cs.nme(A, Q, damping=1)
    assert o.error(solution, cs.nme(A, Q).X) < 1e-8
    assert abs(solution.eigenvalues).max() < 1 - gap / 4


@pytest.mark.parametrize("n", [1, 6, 70])
def test_waves_that_propagate_need_damping(n):
    with pytest.raises(cs.NotStabilizingError, match=r"on the unit circle.*damping=1"):
        cs.nme(*strip(n, 0.3)[:2])
    with pytest.raises(cs.NotStabilizingError, match="on the unit circle"):
        cs.nme(1j * np.eye(n), strip(n, 0.3)[1], "H")


def test_other_refusals():
    with pytest.raises(cs.SingularEquationError, match="singular for every"):
        cs.nme(np.diag([1, 0]), np.diag([3, 0]))
    with pytest.raises(cs.SolverError):
        cs.nme([[0, 1], [0, 0]], np.diag([0, 0]))
    with pytest.raises(ControlArgument, match="star="):
        cs.nme(1j, 3)
    with pytest.raises(ControlArgument, match="sign"):
        cs.nme(1, 3, sign=2)
    with pytest.raises(ControlArgument, match="damping is zero"):
        cs.nme(1, 3, damping=0)
    with pytest.raises(ControlDimension, match="damping"):
        cs.nme(np.eye(2), np.eye(2), damping=np.eye(3))
    with pytest.raises(ValueError, match="Q contains NaN"):
        cs.nme(1, np.nan)
    assert cs.nme(np.eye(0), np.eye(0)).X.shape == (0, 0)


def test_a_sweep_is_a_stack():
    energies = np.linspace(-2.95, 3.05, 13).reshape(-1, 1, 1)
    given = energies.copy()
    solution = cs.nme(1, energies, damping=1)
    assert_allclose(solution.X, chain(energies), rtol=1e-10)
    assert_allclose(solution.eigenvalues, 1 / chain(energies[:, 0]), rtol=1e-10)
    assert solution.error_bound().max() < 1e-10
    assert np.array_equal(energies, given)
    with pytest.warns(cs.AccuracyWarning, match="8 of 13 members failed"):
        X = cs.nme(1, energies, on_error="nan").X
    assert np.array_equal(np.isnan(X), abs(energies) < 2)


@pytest.mark.parametrize(("n", "energy"), [(2, 1), (2, -1), (5, 1), (5, 2), (29, 3)])
def test_a_band_edge_beside_waves_that_propagate(n, energy):
    A, Q, X = strip(n, energy)
    with pytest.warns(cs.AccuracyWarning, match="edge of a band"):
        assert o.error(cs.nme(A, Q, damping=1), X) < 1e-6


@pytest.mark.parametrize("width", [1e-4, 1e-8])
def test_a_narrow_band_beside_a_wide_one(width):
    D = np.diag([1, width])
    assert_allclose(cs.nme(D, D, damping=1).X, D * chain(1), rtol=1e-10, atol=1e-25)


@pytest.mark.parametrize("energy", [0, 0.5, 1.5, -0.9])
def test_a_wave_that_the_damping_does_not_move(energy):
    with pytest.raises(cs.NotStabilizingError, match="does not move"):
        cs.nme(np.eye(2), np.diag([1, energy]), damping=np.diag([1, 0]))
    with pytest.raises(cs.NotStabilizingError, match="does not move"):
        cs.nme(1j, 1j * energy, "T", damping=1)


def test_the_limit_is_part_of_the_method_and_no_refinement():
    assert o.error(cs.nme(1, 1, damping=1, refine=False), np.atleast_2d(chain(1))) < 1e-10
