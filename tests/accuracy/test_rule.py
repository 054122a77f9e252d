"""The rule of acceptance where shortcuts tempt: large orders, idle inputs, scattered entries."""

import math
import re
import tracemalloc
import warnings
import zlib

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import chi2

import controlstar as cs
from benchmarks.accuracy import families, oracle, planted, scattered
from benchmarks.accuracy.libraries import WITHOUT_BOUND
from benchmarks.accuracy.outcomes import judge
from benchmarks.accuracy.records import Problem
from controlstar.core import _memory, _tolerances
from controlstar.kernels import compiled
from controlstar.kernels._star import Star
from controlstar.linear._rational import rational_solution
from controlstar.linear.star_sylvester._operator import StarSylvester
from controlstar.linear.star_sylvester._pda import PDA
from controlstar.linear.star_sylvester._smith import StarSmith
from controlstar.linear.sylvester._doubling import SylvesterDoubling
from controlstar.linear.sylvester._operator import Sylvester
from controlstar.linear.sylvester._pencils import Pencils
from tests import oracles as o

I = np.eye(2)


def outcomes(pairs):
    found = [judge(problem, reference, WITHOUT_BOUND) for problem, reference in pairs]
    assert not [x for x in found if x.silently_wrong or x.destabilizing or x.crashed]
    return found


@pytest.mark.parametrize(("most", "orders"), [(3, (64, 65, 70)), (1, (200,))])
def test_planted_solutions(most, orders):
    pairs = planted.pairs(most=most, orders=orders)
    quick = (pair for pair in pairs if most > 1 or pair[0].kwargs.get("method") in (None, "pda"))
    assert np.mean([x.right for x in outcomes(quick)]) > 0.9


@pytest.mark.parametrize("method", ["auto", "schur", "factor", "lstsq"])
def test_one_dominant_direction(method):
    """Two eigenvalues nearly clash, so the unrefined error is about the promise."""
    for k in range(25):
        _, (A, B, C), kwargs, X, _ = planted.star_sylvester(np.random.default_rng(k), 64, method)
        solve = {
            "factor": lambda *M, star: cs.star_sylvester_factor(*M[:2], star).solve(M[2]),
            "lstsq": cs.star_sylvester_lstsq,
        }.get(method, lambda *M, star: cs.star_sylvester(*M, star, method=method))
        assert o.error(solve(A, B, C, **kwargs), X) < 1e-8


@pytest.mark.parametrize("n", [120, 260])
@pytest.mark.parametrize(("star", "cplx"), [("T", False), ("T", True), ("H", True)])
def test_samples_and_rough_solves_are_those_of_the_correction(rng, n, star, cplx):
    A, B = o.pencil(rng, rng.uniform(-0.5, 0.5, n), star=star, cplx=cplx, coupling=0.01)
    R, Z = o.randn(rng, n, n, cplx=cplx), o.randn(rng, n, 2, cplx=cplx)
    S = o.randn(rng, n, n, cplx=cplx) / n**0.5 - 3 * np.eye(n)
    inside, outside = (StarSylvester(*M, Star(star)) for M in ((A, B), (B, A)))
    lyapunov = Sylvester(Pencils.lyapunov(S, None, False))
    for operator, solver, C in (
        (inside, PDA(inside), R),
        (outside, PDA(outside), R),
        (inside, StarSmith(inside, False), R),
        (outside, StarSmith(outside, True), R),
        (lyapunov, SylvesterDoubling(lyapunov), R + R.conj().T),
    ):
        X = solver.solve(C)
        assert o.error(operator(X), C) < 1e-11
        assert o.error(solver.solve_roughly(1e-60 * C), 1e-60 * X) < 1e-2
        assert o.error(solver.sample(1e-60 * C, Z), 1e-60 * X @ Z) < 1e-2


def test_a_sample_falls_short_once_in_a_million():
    assert math.isclose(chi2.cdf(_tolerances.LEAST_SAMPLE, _tolerances.SAMPLES), 1e-6, rel_tol=1e-6)


def test_idle_inputs():
    assert_allclose(cs.dlqr(0.9, [[1, 0]], 1e12, 1e-12 * I)[0], [[0.9], [0]], 1e-12)
    assert_allclose(cs.dlqr(1, [[1, 0]], 1e12, 1e-12 * I)[0], [[1], [0]], 1e-12)
    assert_allclose(cs.lqr(-1, [[1, 0]], 1, np.diag([1, 1e-24]))[0], [[2**0.5 - 1], [0]], 1e-12)
    assert_allclose(cs.lqe(-1, 1, [[1], [0]], 1, np.diag([1, 1e-24]))[0], [[2**0.5 - 1, 0]], 1e-12)


def test_entries_far_apart():
    A, B, C = [[1e-20, 0], [0, 0]], [[7e19, 8e-21], [5e19, 0]], [[9e-21, -1e-21], [0, -1]]
    X = 1e20 * np.array([[1.5625, -1.25], [-2.1875, 1.75]])
    assert o.error(cs.star_sylvester(A, B, C), X) < 1e-8
    found = outcomes(scattered.pairs(every=14))
    assert np.mean([x.right for x in found if x.well_posed]) > 0.75


@pytest.mark.parametrize("star", ["T", "H"])
def test_rational_solutions_of_complex_equations(rng, star):
    A, B, C = o.randn(rng, 3, 3, 3, cplx=True)
    X = rational_solution(StarSylvester(A, B, Star(star)), C, C).high
    assert o.error(X, o.star_sylvester(A, B, C, star)) < 1e-12


@pytest.mark.parametrize("speed", [2.0**10, 2.0**20])
@pytest.mark.parametrize("excess", [2.0**-10, 2.0**-20])
def test_a_queue_near_its_double_root(speed, excess):
    """The phases are alike, so G has the row sums 1, and the other root the row sums 1/load."""
    phases = speed * (np.ones((4, 4)) - 4 * np.eye(4))
    down, up = np.eye(4), (1 - excess) * np.eye(4)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        G = cs.solvent([down, phases - down - up, up]).X
    assert caught or abs(G.sum(axis=1) - 1).max() < 1e-8
    assert not (caught and excess > 1e-4)


def test_queues_with_fast_phases():
    problems = [p for p in families.problems(every=2) if p.family == "fast phases"][:12]
    outcomes((problem, oracle.reference(problem)) for problem in problems)


@pytest.mark.parametrize("n", [2, 5, 30, 70])
@pytest.mark.parametrize("name", ["lyap", "dlyap", "care", "dare"])
def test_history_has_the_steps_that_produced_X(rng, name, n):
    A = o.randn(rng, n, n) / (3 * n**0.5) - (name in ("lyap", "care")) * np.eye(n)
    data = (A, np.eye(n)) if name.endswith("lyap") else (A, o.randn(rng, n, 2), np.eye(n), I)
    solution = getattr(cs, name)(*data, full_output=True)
    assert len(solution.history) == solution.iterations
    if solution.iterations:
        assert solution.history[0].residual > solution.history[-1].residual < 1e-9


@pytest.mark.parametrize("n", [70, 210])
@pytest.mark.parametrize(("star", "cplx"), [("T", False), ("H", True)])
def test_newton_steps_by_the_pda_at_large_orders(rng, n, star, cplx):
    *data, X = o.star_riccati_problem(rng, n, 0.8, star, cplx)
    solution = cs.star_riccati(*data, star)
    assert o.error(solution, X) < 1e-8
    assert [step.inner_method for step in solution.history] == ["pda"] * solution.iterations
    assert solution.iterations
    assert solution._estimates.X.cuts == 1


def test_a_mask_inside_a_list_is_noticed():
    A = np.ma.masked_equal([[-1.0, 9], [0, -2]], 9)
    for stack in [A, A], ([A], [A]), list(A), [[-1, np.ma.masked], [0, -2]]:
        with pytest.raises(ValueError, match="masked"):
            cs.lyap(stack, I)


def test_a_stacks_method_is_the_same_for_any_workers(rng):
    stable = o.randn(rng, 200, 6, 6) / 9 - np.eye(6)
    A = np.concatenate([stable, stable * [1, 1, 1, -2, -2, -2]])
    found = [cs.lyap(A, np.eye(6), full_output=True, workers=k) for k in (1, 2, 3)]
    assert len({(s.method, s.iterations, s.refinements) for s in found}) == 1
    assert "schur" in found[0].method


@pytest.mark.skipif(compiled.core is None, reason="the compiled core is not in use")
@pytest.mark.parametrize(
    "function", ["care", "dare", "lyap", "dlyap", "star_sylvester", "sylvester"]
)
def test_the_core_against_python_on_graded_data(monkeypatch, function):
    """Whatever the core accepts, Python must not contradict without a warning."""

    def solved(problem):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                return None if (answer := WITHOUT_BOUND.solve(problem)) and caught else answer
            except cs.SolverError:
                return None

    compared = 0
    for k in range(40):
        rng = np.random.default_rng([k, len(function)])
        n, m = rng.integers(1, 4, 2)
        A, B, C = o.randn(rng, 3, n, n) * (rng.random((3, n, n)) < 0.8)
        A, B, C = (M * 10.0 ** rng.choice([-12, 0, 0, 0, 12], (n, 1)) for M in (A, B, C))
        args = (A, C + C.T) if function.endswith("lyap") else (A, B, C)
        if function.endswith("are"):
            inputs = np.hstack([np.eye(n), np.zeros((n, m))])
            weights = (np.diag(10.0 ** rng.choice([-12, 0, 12], size)) for size in (n, n + m))
            args = o.randn(rng, n, n), inputs, *weights
        fast = solved(problem := Problem("", "", function, args))
        with monkeypatch.context() as patch:
            patch.setattr(compiled, "core", None)
            slow = solved(problem)
        if fast and slow:
            compared += 1
            for ours, theirs in zip(fast[:2], slow[:2], strict=True):
                assert ours is None or o.norm(ours - theirs) <= 2e-8 * o.norm(theirs)
    assert compared > 15


@pytest.mark.parametrize("name", ["star_sylvester", "sylvester", "lyap", "star_riccati", "care"])
def test_refinement_fits_in_the_announced_workspace(rng, monkeypatch, name):
    n, units = 200, np.exp2(np.arange(200) % 20)
    A, B = o.randn(rng, 2, n, n) / n**0.5
    stable = (A - 2 * np.eye(n)) * units / units[:, None]
    data = {
        "star_sylvester": (units[:, None] * A, (B + 3 * np.eye(n)) * units, B),
        "sylvester": (stable, stable, B),
        "lyap": (stable, B + B.T),
        "star_riccati": o.star_riccati_problem(rng, n, 0.8)[:4],
        "care": (A, B, np.eye(n), np.eye(n)),
    }[name]
    with monkeypatch.context() as patch, pytest.raises(MemoryError) as refusal:  # noqa: PT012
        patch.setattr(_memory, "_ALWAYS_FITS", 0)
        patch.setattr(_memory, "_capacity", lambda: 1)
        getattr(cs, name)(*data, refine="full")
    tracemalloc.start()
    getattr(cs, name)(*data, refine="full")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak <= int(re.search(r"(\d+) such arrays", str(refusal.value))[1]) * A.nbytes


@pytest.mark.parametrize(
    ("seed", "function", "k"),
    [(0, "sylvester", 462), (2, "sylvester", 450), (2, "lyap", 63)]
    + [(seed, "star_sylvester", k) for seed, k in ((5, 919), (5, 996), (5, 1198), (7, 316))],
)
def test_entries_that_a_correction_can_lose(seed, function, k):
    args = scattered.draw(np.random.default_rng([seed, zlib.crc32(function.encode()), k]), function)
    [found] = outcomes([(Problem("", "", function, args), scattered.reference(function, args))])
    assert found.right or not found.well_posed
