"""Every form of equation that the compiled core takes, against oracles, at several orders."""

import re
import subprocess
import sys
from pathlib import Path

import control as ct
import numpy as np
import pytest
from scipy import linalg

import controlstar as cs
from benchmarks.accuracy import families, oracle
from benchmarks.accuracy.libraries import WITHOUT_BOUND
from benchmarks.accuracy.outcomes import judge
from controlstar.core import _calls
from controlstar.kernels import compiled
from tests import oracles as o

pytestmark = pytest.mark.skipif(compiled.core is None, reason="the compiled core is not in use")
orders = pytest.mark.parametrize("n", [1, 2, 3, 7, 16, 23])
fields = pytest.mark.parametrize("cplx", [False, True])


@pytest.fixture(params=["AVX2", "baseline", "twofold"])
def core_alone(request, monkeypatch):
    """Fail if the core declines. In twofold precision, it does so for complex poles in doubt."""
    run = compiled.solve

    def insisting(job, inputs, outputs, start, stop, precisions, history=False):
        if request.param == "twofold" and not job.by_doubling and job.kind < job.kind.GRAMIAN:
            is_star = job.kind is job.kind.STAR_RICCATI and outputs[0].dtype.kind == "c"
            precisions = precisions if is_star else compiled.TWOFOLD
        report = run(job, inputs, outputs, start, stop, precisions, history)
        assert not report.declined
        return report

    monkeypatch.setattr(compiled, "solve", insisting)
    monkeypatch.setattr(compiled, "description", request.param)


@orders
@fields
@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("stabilizing", [True, False])
def test_riccati_with_a_descriptor(rng, core_alone, n, cplx, discrete, stabilizing):
    A, B, S = o.randn(rng, 3, n, n, cplx=cplx) / n**0.5
    A, Q = A + 2 * o.unitary(rng, n, cplx), np.eye(n)
    E = o.unitary(rng, n, cplx) * np.exp2(rng.integers(-1, 2, n))
    B, S = B + 3 * o.unitary(rng, n, cplx), S / 9
    solve = cs.dare if discrete else cs.care
    found = solve(A, B, Q, 2 * Q, S, E, stabilizing, refine="full", full_output=True)
    X, K, poles = found.X, found.gain, found.eigenvalues
    assert o.riccati_residual(A, B, Q, 2 * Q, X, S, E, discrete) < 1e-13
    assert found.residual < 1e-13
    weight = 2 * Q + discrete * B.conj().T @ X @ B
    assert o.error(weight @ K, B.conj().T @ X @ (A if discrete else E) + S.conj().T) < 1e-11
    assert o.mismatch(poles, linalg.eigvals(A - B @ K, E)) < 1e-9
    assert ((abs(poles) < 1 if discrete else poles.real < 0) == stabilizing).all()
    assert len(found.history) == found.iterations


@orders
def test_complex_estimators(rng, core_alone, n):
    A, G, C = o.randn(rng, 3, n, n, cplx=True) / n**0.5
    L, P, poles = cs.lqe(A, G, C, np.eye(n), np.eye(n))
    reference = linalg.solve_continuous_are(A.conj().T, C.conj().T, G @ G.conj().T, np.eye(n))
    assert o.error(P, reference) < 1e-9
    assert o.mismatch(poles, linalg.eigvals(A - L @ C)) < 1e-8


@orders
@fields
def test_linear_equations(rng, core_alone, n, cplx):
    A, B, E, X = (o.on_grid(M, 10) for M in o.randn(rng, 4, n, n, cplx=cplx) / n**0.5)
    E, P, Ah = E + 3 * np.eye(n), X + X.conj().T, A.conj().T
    AP, EP = A @ P, E @ P
    for solution, exact in (
        (cs.lyap(A, -AP @ E.conj().T - EP @ Ah, None, E, refine="full"), P),
        (cs.dlyap(A, EP @ E.conj().T - AP @ Ah, None, E, refine="full"), P),
        (cs.dlyap(A, B, X - A @ X @ B.T, refine="full"), X),
        (cs.lyap(A, B, -A @ X - X @ B, refine="full"), X),
        (cs.star_sylvester(A, B, A @ X + X.T @ B, "T", refine="full"), X),
        (cs.star_sylvester(A, B, A @ X + X.conj().T @ B, "H", refine="full"), X),
    ):
        assert o.error(solution, exact) < 1e-14


@orders
@pytest.mark.parametrize(("star", "cplx"), [("T", False), ("H", False), ("T", True), ("H", True)])
def test_the_pda_and_newtons_method(rng, core_alone, n, star, cplx):
    (A, B), X = o.with_radius(rng, n, 0.9, star, cplx), o.randn(rng, n, n, cplx=cplx)
    found = cs.star_sylvester(A, B, A @ X + o.starred(X, star) @ B, star, method="pda")
    assert o.error(found, X) < 1e-11
    assert (found.method, len(found.history)) == ("pda", found.iterations)
    assert found.history[-1].err < 1e-6 * o.norm(B)
    A, B, C, D, X = o.star_riccati_problem(rng, n, 0.8, star, cplx)
    found = cs.star_riccati(A, B, C, D, star)
    assert o.error(found, X) < 1e-10
    loop = o.starred(C + X @ A, star), B + A @ o.starred(X, star)
    assert o.mismatch(found.eigenvalues, linalg.eigvals(*loop)) < 1e-7


@pytest.mark.parametrize("n", [1, 2, 3, 7, 30, 45, 90])
@pytest.mark.parametrize("dt", [0, 1])
def test_gramians(rng, core_alone, n, dt):
    A = o.randn(rng, n, n) / (3 * n**0.5) - (1 - dt) * np.eye(n)
    units = np.exp2(rng.integers(-9, 9, n))
    B, C = o.randn(rng, n, 1), o.randn(rng, 2, n)
    lyap = linalg.solve_discrete_lyapunov if dt else lambda A, Q: linalg.solve_lyapunov(A, -Q)
    P, Q = lyap(A, B @ B.T), lyap(A.T, C.T @ C)
    G = ct.ss(A * units / units[:, None], B / units[:, None], C * units, 0, dt)
    assert o.error(cs.gram(G, "c") * units * units[:, None], P) < 1e-12
    R = cs.gram(G, "of") / units
    assert o.error(R.T @ R, Q) < 1e-12
    assert o.error(cs.hsvd(G) ** 2, np.sort(linalg.eigvals(P @ Q).real)[::-1]) < 1e-12


def test_hard_plants_stay_in_the_core(monkeypatch):
    """Those that are well-posed, at any rate, and with the poles right too."""
    kinds = "stiff", "barely controllable", "fast sampling", "descriptor", "idle inputs"
    problems = [p for p in families.problems(every=9) if p.family in kinds]
    asked, run = [], _calls.last_word
    monkeypatch.setattr(
        "controlstar.quadratic.riccati._solve.last_word", lambda c: asked.append(c) or run(c)
    )
    for problem in problems:
        if (reference := oracle.reference(problem)) and reference.well_posed:
            before = len(asked)
            outcome = judge(problem, reference, WITHOUT_BOUND)
            assert outcome.right or len(asked) > before
            assert not outcome.silently_wrong
    assert len(asked) <= len(problems) // 25


def test_no_room_for_the_workspace_leaves_the_problem_to_python(monkeypatch):
    class Full:
        @staticmethod
        def solve(job, *arguments):
            if job.kind is not job.kind.PRODUCT:
                raise MemoryError
            return core.solve(job, *arguments)

    core = compiled.core
    monkeypatch.setattr(compiled, "core", Full)
    assert o.error(cs.lyap(-np.eye(3), np.eye(3)), np.eye(3) / 2) < 1e-15


def test_the_import_keeps_subnormal_numbers():
    script = "import controlstar, sys; sys.exit(float('5e-324') * 2 == 0)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_static_initializers_are_literals():
    """MSVC's /fp:strict folds no floating-point arithmetic."""
    sources = "".join(p.read_text("utf-8") for p in Path(compiled.__file__).parent.glob("*.h"))
    declarations = re.findall(r"static const double ([^;]*);", sources)
    assert declarations
    assert not [text for text in declarations if re.search(r"[*/(]|(?<![ep])[-+]", text)]


def test_estimates_of_a_result_that_python_cannot_find(monkeypatch):
    def refuse(*_):
        raise cs.NotStabilizingError

    solution = cs.care(1, 1, 1, full_output=True)
    monkeypatch.setattr("controlstar.feedback._dispatch.solve_riccati", refuse)
    assert (solution.error_bound(), solution.condition()) == (1e-8, np.inf)
