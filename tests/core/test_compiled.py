"""The compiled core against the solvers in Python, and on memory that is laid out oddly."""

import os
import pickle
import warnings

import numpy as np
import pytest
import scipy
from scipy import linalg

import controlstar as cs
from controlstar.core._calls import Call
from controlstar.kernels import compiled
from tests import oracles as o

needs_core = pytest.mark.skipif(compiled.core is None, reason="the compiled core is not in use")
NAMES = [
    "care",
    "dare",
    "lqe",
    "dlqe",
    "lyap",
    "dlyap",
    "lyap3",
    "dlyap3",
    "sylvester",
    "star_sylvester",
    "star_riccati",
]


def test_the_core_is_built_unless_switched_off(capsys):
    cs.show_config()
    built = "compiled core: yes" in capsys.readouterr().out
    assert built == (compiled.core is not None)
    if os.environ.get("CI") and os.environ.get("CONTROLSTAR_CORE") != "python":
        assert built, compiled.description


def test_the_core_is_off_where_lapack_takes_64_bit_integers(monkeypatch):
    config = {"Build Dependencies": {"blas": {"cython blas ilp64": True}}}
    monkeypatch.setattr(scipy, "show_config", lambda mode: config)
    core, reason = compiled._load("")
    assert core is None
    assert "64-bit" in reason


def problem(name, rng, n):
    m = int(rng.integers(1, n + 3))
    A, B, W = o.randn(rng, n, n) / np.sqrt(n), o.randn(rng, n, m), o.randn(rng, n + m, n + m)
    W, M = W @ W.T, o.randn(rng, m, m) / np.sqrt(m)
    if name.endswith("are"):
        return (
            A,
            np.hstack([B, np.eye(n)]),
            W[:n, :n] + np.eye(n),
            W + np.eye(n + m),
            W[:n] / 9 / (n + m),
        )
    if name.endswith("qe"):
        return A, B, o.unitary(rng, n), W[n:, n:], W[:n, :n]
    if name.endswith("lyap"):
        return (A if rng.random() < 0.5 else A / 3 - (name == "lyap") * np.eye(n)), W[:n, :n]
    if name == "star_riccati":
        return o.star_riccati_problem(rng, n, 0.8)[:4]
    return (A, W[:n, :n] / n, A.T) if name == "star_sylvester" else (A, M, B)


def solve(name, arguments):
    options = {} if "_" in name or name == "sylvester" else {"full_output": True}
    return getattr(cs, name.rstrip("3"))(*arguments, **options)


@pytest.fixture
def accepted(monkeypatch):
    """The verdicts of the core, as they come."""
    verdicts, run = [], Call.compiled

    def spy(*arguments):
        result = run(*arguments)
        verdicts.append(not result[0])
        return result

    monkeypatch.setattr(Call, "compiled", spy)
    return verdicts


@needs_core
@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("instructions", ["AVX2", "baseline"])
def test_agrees_with_python(rng, monkeypatch, accepted, name, instructions):
    monkeypatch.setattr(compiled, "description", instructions)
    large = [41, 57] if name.endswith(("are", "qe")) else [41, 59]
    for n in [*range(1, 14), 22, *large]:
        arguments = problem(name, rng, n)
        fast = solve(name, arguments)
        with monkeypatch.context() as patch:
            patch.setattr(compiled, "core", None)
            slow = solve(name, arguments)
        assert o.error(fast, slow.X) < 1e-13
        assert fast.residual < 1e-13
        if slow.gain is not None:
            assert o.error(fast.gain, slow.gain) < 1e-13
        if slow.eigenvalues is not None:
            assert o.mismatch(fast.eigenvalues, slow.eigenvalues) < 1e-6
            assert np.array_equal(fast.eigenvalues, np.sort_complex(fast.eigenvalues))
    assert sum(accepted) >= 14


@needs_core
@pytest.mark.parametrize("name", NAMES)
def test_odd_strides_and_alignment(rng, accepted, name):
    def unaligned(M):
        copy = np.zeros(M.nbytes + 1, np.uint8)[1:].view(float).reshape(M.shape)
        copy[...] = M
        return copy

    arguments = problem(name, rng, 5)
    expected = solve(name, arguments).X
    for convert in unaligned, np.asfortranarray, lambda M: M[::-1, ::-1].repeat(3, 1)[::-1, ::-3]:
        assert np.array_equal(solve(name, map(convert, arguments)).X, expected)
    assert accepted == [True] * 4


@needs_core
@pytest.mark.parametrize("name", NAMES)
def test_degenerate_data_have_the_same_outcome_on_both_paths(rng, monkeypatch, name):
    def outcome(arguments):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                X = solve(name, arguments).X
            except ValueError as error:
                return None, type(error), False
        return X, len(caught), any("no correct digits" in str(w.message) for w in caught)

    for _ in range(25):
        arguments = [np.round(M) for M in problem(name, rng, int(rng.integers(1, 4)))]
        arguments[rng.integers(len(arguments))] *= rng.choice([1, 1, 1, 0, np.nan, 1e60, 1e-170])
        X, said, is_void = outcome(arguments)
        with monkeypatch.context() as patch:
            patch.setattr(compiled, "core", None)
            Y, says, is_void_too = outcome(arguments)
        assert said == says
        if not (is_void and is_void_too):  # else rounding decides both, as their warnings say
            assert X is None or abs(X - Y).max() <= 1e-8 * abs(Y).max()


@pytest.mark.parametrize("name", NAMES)
def test_estimates_come_later_and_survive_pickling(rng, name):
    arguments = [M.copy() for M in problem(name, rng, 3)]
    solution = solve(name, arguments)
    for M in arguments:
        M[...] = 0
    solution = pickle.loads(pickle.dumps(solution))
    assert 0 < solution.error_bound() < 1e-13
    assert solution.condition() > 0.5
    assert bool(solution.history) <= bool(solution.iterations)


@needs_core
@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("kind", ["diffusion", "modal", "integrator"])
def test_mid_sized_plants_with_few_inputs(rng, accepted, discrete, kind):
    n, I = 90, np.eye(90)
    A = np.eye(n, k=1) - 2.1 * I + np.eye(n, k=-1)
    if kind == "modal":
        omega = np.diag(np.linspace(1, 3, n // 2))
        A = np.block([[0 * omega, I[:45, :45]], [-omega * omega, -0.05 * omega]])
    stable, B, C = linalg.expm(A / 4) if discrete else A, *o.randn(rng, 2, n, 2)
    X = (cs.dlyap if discrete else cs.lyap)(stable, B @ B.T)
    reference = linalg.solve_discrete_lyapunov if discrete else linalg.solve_continuous_lyapunov
    assert o.error(X, reference(stable, B @ B.T if discrete else -B @ B.T)) < 1e-10
    A = A * (np.arange(n) > 0) if kind == "integrator" else A
    A = linalg.expm(A / 4) if discrete else A
    K, X, poles = (cs.dlqr if discrete else cs.lqr)(A, B, C @ C.T, np.eye(2))
    reference = linalg.solve_discrete_are if discrete else linalg.solve_continuous_are
    assert o.error(X, reference(A, B, C @ C.T, np.eye(2))) < 1e-9
    assert o.mismatch(poles, linalg.eigvals(A - B @ K)) < 1e-6
    assert accepted == [True, True]
