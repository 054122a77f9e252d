"""Gramians, Hankel singular values and reduced models."""

import subprocess
import sys
import warnings
from pathlib import Path

import control as ct
import numpy as np
import pytest
from scipy import linalg

import controlstar as cs
from controlstar.reduction._square_root import balancing_bases

timebases = pytest.mark.parametrize("dt", [0, 0.1])
methods = pytest.mark.parametrize("method", ["truncate", "matchdc"])


def plant(rng, dt, n=8):
    A, B, C, D = (rng.standard_normal(shape) for shape in [(n, n), (n, 2), (3, n), (3, 2)])
    A = 0.8 * A / abs(linalg.eigvals(A)).max() - (not dt) * np.eye(n)
    return ct.ss(A, B, C, D, dt, inputs=["f", "g"], outputs=["a", "b", "c"])


def gap(G, K, omega=None):
    omega = np.geomspace(1e-2, 30, 40) if omega is None else omega
    points = np.exp(1j * omega * G.dt) if G.dt else 1j * omega
    return max(linalg.norm(G(s, squeeze=False) - K(s, squeeze=False), 2) for s in points)


@timebases
def test_gramians_and_values(rng, dt):
    G = plant(rng, dt)
    solve = (
        linalg.solve_discrete_lyapunov if dt else lambda A, Q: linalg.solve_sylvester(A, A.T, -Q)
    )
    P, Q = solve(G.A, G.B @ G.B.T), solve(G.A.T, G.C.T @ G.C)
    for kind, X in ("c", P), ("o", Q):
        R = cs.gram(G, kind + "f")
        assert np.allclose([cs.gram(G, kind), R.T @ R], X, rtol=0, atol=1e-10)
    assert np.allclose(cs.hsvd(G) ** 2, np.sort(linalg.eigvals(P @ Q).real)[::-1])


@timebases
@methods
def test_reduction_is_within_its_bound(rng, dt, method):
    G = plant(rng, dt)
    hsv = cs.hsvd(G)
    for r, K in enumerate(cs.balred(G, np.arange(9), method)):
        assert (K.nstates, K.dt) == (r, dt)
        assert (K.input_labels, K.output_labels) == (G.input_labels, G.output_labels)
        assert gap(G, K) <= 2 * hsv[r:].sum() + 1e-9
        assert np.allclose(*((M.dcgain() if method == "matchdc" else M.D) for M in (G, K)))


@timebases
@methods
@pytest.mark.parametrize("block", [[[0.5, 1], [-1, 0.5]], [[0, 1], [0, 0]]])
def test_unstable_modes_are_kept(rng, dt, method, block):
    G = plant(rng, dt)
    U = ct.ss(block + bool(dt) * np.eye(2), np.eye(2), np.ones((3, 2)), 0, dt)
    both = ct.similarity_transform(G + U, np.eye(10) + 0.1 * rng.standard_normal((10, 10)))
    assert gap(cs.balred(both, 5, method), cs.balred(G, 3, method) + U, np.arange(1.0, 9)) < 1e-8
    assert gap(cs.balred(U, 2, method), U, np.arange(1.0, 9)) < 1e-10
    with pytest.raises(ValueError, match="at least 2"):
        cs.balred(both, 1, method)


def test_alpha_keeps_slow_modes():
    G = ct.ss(np.diag([-0.1, -1, -2]), [[1e-3], [1], [1]], [[1e-3, 1, 1]], 0)
    assert cs.balred(G, 2, alpha=-0.5).poles().real.max() == pytest.approx(-0.1)


@timebases
@pytest.mark.parametrize("reducible", [False, True])
def test_the_scaling_of_the_states_does_not_matter(rng, dt, reducible):
    G, d = plant(rng, dt), 10.0 ** rng.uniform(-12, 12, (8, 1))
    G = ct.ss(linalg.schur(G.A)[0], G.B, G.C, G.D, dt) if reducible else G
    other = ct.ss(d * G.A / d.T, d * G.B, G.C / d.T, G.D, dt)
    assert np.allclose(cs.hsvd(other), cs.hsvd(G))
    assert gap(cs.balred(other, 3), cs.balred(G, 3)) < 1e-7


def test_degenerate_systems():
    with pytest.warns(cs.AccuracyWarning, match="1 states in place of 2"):
        assert cs.balred(ct.ss(-np.diag([1, 2]), [[1], [0]], [[1, 1]], 0), 2).nstates == 1
    static = ct.ss([], [], [], [[2.0]])
    assert cs.hsvd(static).shape == (0,)
    assert cs.gram(static, "c").shape == (0, 0)
    assert cs.balred(static, 0).D == 2


def test_values_that_overflow():
    G = ct.ss(-np.diag([1, 2]), [[1e200], [1e200]], [[1e200, 1e200]], 0)
    with pytest.raises(cs.SolverError, match="overflows"):
        cs.balred(G, 1)


@pytest.mark.parametrize(
    "arguments", [(9,), (-1,), (1.5,), ("2",), (2, "other"), (2, "truncate", 0.5)]
)
def test_bad_arguments(rng, arguments):
    with pytest.raises((ValueError, ct.ControlArgument), match=r"order|method|alpha"):
        cs.balred(plant(rng, 0), *arguments)


def test_bases_of_tall_factors(rng):
    S, R, E = (rng.standard_normal((9, k, 2)) @ [1, 1j] for k in (4, 6, 9))
    hsv, W, V, _ = balancing_bases(S, R, E @ S)
    assert np.allclose(W.conj().T @ E @ V, np.eye(4))
    for F in W.conj().T @ E @ S, V.conj().T @ E.conj().T @ R:
        assert np.allclose(F @ F.conj().T, np.diag(hsv))


@pytest.mark.parametrize("name", "building pde cdplayer heat random iss beam".split())
def test_published_models(data, name):
    with np.load(data / "reduction" / f"{name}.npz") as file:
        G, published = ct.ss(*(file[key] for key in "ABC"), 0), np.sort(file["hsv"])[::-1]
    count = (published > 1e-12 * published[0]).sum()
    assert abs(cs.hsvd(G)[:count] / published[:count] - 1).max() < 1e-5
    for method in "truncate", "matchdc":
        K = cs.balred(G, 6, method)
        assert gap(G, K, np.append(abs(K.poles()), [0, 1e6])) <= 2 * published[6:].sum() * 1.00001


@pytest.mark.slycot
@timebases
def test_slicot_agrees(rng, dt):
    G = plant(rng, dt)
    unstable = G + ct.ss(2, [[1, 1]], np.ones((3, 1)), 0, dt)
    calls = [("gram", G, "o"), ("gram", G, "cf"), ("hsvd", G), ("balred", G, [2, 4])]
    for call in [*calls, ("balred", unstable, 3), ("balred", unstable, 3, "matchdc")]:
        assert (result := cs.slicot.compare(*call)).agree, result
    assert "failed" in repr(cs.slicot.compare("hsvd", unstable))


THEIR_TESTS = """
import sys
sys.modules["slycot"] = None
import control, control.matlab, controlstar, pytest
control.exception.slycot_check = lambda: True  # which their marks ask
for module in control, control.matlab, control.statefbk, control.modelsimp:
    for name in "gram", "hsvd", "balred":
        setattr(module, name, getattr(controlstar, name))
sys.exit(pytest.main(sys.argv[1:]))
"""


def test_python_controls_own_tests_pass_without_slycot(tmp_path):
    folder = Path(ct.__file__).parent / "tests"
    files = [folder / f"{name}_test.py" for name in ("statefbk", "modelsimp", "matlab")]
    (tmp_path / "pytest.ini").write_text("[pytest]\n")
    options = "-q", "-p", "no:cacheprovider", "-c", tmp_path / "pytest.ini"
    result = subprocess.run(
        [sys.executable, "-c", THEIR_TESTS, *options, "-k", "testGram or hsvd or balred", *files],
        cwd=Path(cs.__file__).parents[1],
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stdout[-5000:] + result.stderr[-2000:]
    assert "skipped" not in result.stdout


def test_leading_bases_alone(rng):
    U, V = (linalg.qr(rng.standard_normal((160, 160, 2)) @ [1, 1j])[0] for _ in range(2))
    for decay in 0.9, 0.1:
        values = decay ** np.arange(160.0)
        hsv, left, right, rest = balancing_bases(U * values @ V, np.eye(160), count=8)
        assert np.allclose(hsv[:8], values[:8], rtol=1e-7, atol=0)
        assert hsv.sum() + rest >= values.sum() * (1 - 1e-12)
        assert np.allclose(right @ left.conj().T, U[:, :8] @ U[:, :8].conj().T, atol=1e-6)


@timebases
def test_a_system_without_a_path(rng, dt):
    G = plant(rng, dt)
    G = ct.ss(G.A, 0 * G.B, G.C, G.D, dt)
    assert np.array_equal(cs.hsvd(G), np.zeros(8))
    assert np.array_equal(cs.balred(G, 0).D, G.D)


def test_an_inaccurate_model_gets_a_warning():
    U, poles = linalg.hadamard(4) / 2, np.array([2.0**-42, 1, 2, 3])
    G = ct.ss(-U * poles @ U, U[:, :1], U[:1], 0)  # exactly 1/(s + 2⁻⁴²)
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always")
        K = cs.balred(G, 1)
    assert doubts or K.dcgain() == pytest.approx(2.0**42, rel=1e-7)
