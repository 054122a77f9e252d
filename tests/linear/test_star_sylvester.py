import pickle
import tracemalloc
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import controlstar as cs
from tests import oracles as o

DIRECT = ["auto", "schur", "qz", "deflating"]
METHODS = [*DIRECT, "pda", "smith"]
kinds = pytest.mark.parametrize(("star", "cplx"), o.KINDS)


@given(
    kind=st.sampled_from([*o.KINDS, ("H", False)]),
    n=st.integers(1, 9),
    method=st.sampled_from(METHODS),
    outside=st.booleans(),
    left=st.sampled_from([1e-150, 1, 1e150]),
    right=st.sampled_from([1e-150, 1, 1e150]),
    seed=st.integers(0, 10**6),
)
def test_agrees_with_kronecker(kind, n, method, outside, left, right, seed):
    rng, (star, cplx) = np.random.default_rng(seed), kind
    A, B = o.with_radius(rng, n, 0.9, star, cplx)[:: -1 if outside else 1]
    C = o.randn(rng, n, n, cplx=cplx)
    solution = cs.star_sylvester(left * A, left * B, right * C, star, method=method)
    X = solution.X * left / right
    assert o.error(X, o.star_sylvester(A, B, C, star)) < 1e-12
    assert o.star_sylvester_residual(A, B, C, X, star) <= 1e-14
    assert np.iscomplexobj(X) == cplx
    assert method in ("auto", solution.method)
    assert len(solution.history) == solution.iterations


@kinds
@pytest.mark.parametrize("method", METHODS)
def test_agrees_with_mpmath(rng, star, cplx, method):
    A, B = map(o.on_grid, o.with_radius(rng, 3, 0.8, star, cplx))
    C = o.randn(rng, 3, 3, cplx=cplx)
    exact = o.star_sylvester(A, B, C, star, o.solve_exactly)
    assert o.error(cs.star_sylvester(A, B, C, star, method=method), exact) < 2e-14


@kinds
@pytest.mark.parametrize("method", ["schur", "qz"])
@pytest.mark.parametrize("n", [65, 211])
def test_blocked_solves_need_no_refinement(rng, star, cplx, method, n):
    A, B, C = o.randn(rng, 3, n, n, cplx=cplx)
    X = cs.star_sylvester(A, B, C, star, method=method, refine=False, tol=1e-13).X
    assert o.star_sylvester_residual(A, B, C, X, star) < (1e-15 if method == "qz" else 1e-13)


@kinds
@pytest.mark.parametrize(("radius", "method"), [(0.9, "smith"), (0.9999, "schur"), (3, "schur")])
def test_auto_takes_doubling_only_where_it_pays(rng, star, cplx, radius, method):
    A, B = o.with_radius(rng, 120, radius, star, cplx)
    C = o.randn(rng, 120, 120, cplx=cplx)
    if radius == 0.9999:
        A = radius * o.unitary(rng, 120, cplx) @ o.starred(B, star)
    for pair in (A, B), (B, A):
        solution = cs.star_sylvester(*pair, C, star)
        assert solution.method == method
        assert o.star_sylvester_residual(*pair, C, solution.X, star) <= 1e-14


@kinds
@pytest.mark.parametrize("method", DIRECT)
@pytest.mark.parametrize(
    ("alpha", "beta"),
    [([0, 0.5, 3], [1, 1, 1]), ([1, 0.5, 3], [0, 1, 1]), ([1e-9, 1, 3], [1, 1e-5, 1])],
    ids=["singular A", "singular B", "both ill-conditioned"],
)
def test_split_spectra_and_singular_coefficients(rng, star, cplx, method, alpha, beta):
    A, B = o.pencil(rng, alpha, beta, star, cplx)
    C = o.randn(rng, 3, 3, cplx=cplx)
    X = cs.star_sylvester(A, B, C, star, method=method).X
    assert o.error(X, o.star_sylvester(A, B, C, star)) < 1e-8


@pytest.mark.parametrize("method", ["auto", "schur", "qz"])
@pytest.mark.parametrize("gap", [1e-6, 1e-10, 1e-12])
def test_eigenvalue_near_minus_one(rng, method, gap):
    A, B = o.pencil(rng, [-1 + gap, 0.3, 2, 1, -5])
    C = o.randn(rng, 5, 5)
    X = cs.star_sylvester(A, B, C, method=method).X
    assert o.star_sylvester_residual(A, B, C, X, "T") <= 1e-14


@pytest.mark.parametrize("method", [*DIRECT, "pda"])
@pytest.mark.parametrize("cplx", [False, True])
@pytest.mark.parametrize("rest", [[], [0.5, -0.3, 0], [2, -3, 7], [0.5] * 90])
def test_critical_case(rng, method, cplx, rest):
    A, B = o.pencil(rng, [1, *rest], cplx=cplx, coupling=0.01)
    X = o.randn(rng, *A.shape, cplx=cplx)
    solution = cs.star_sylvester(A, B, A @ X + X.T @ B, "T", method=method)
    assert o.error(solution, X) < 1e-12
    assert len(solution.history) == solution.iterations < 10


def test_pda_is_algorithm_one_as_printed(rng):
    for star, cplx in o.KINDS:
        A, B = o.with_radius(rng, 5, 0.9, star, cplx)
        C = o.randn(rng, 5, 5, cplx=cplx)
        As, Cs = o.starred(A, star), o.starred(C, star)
        H12, K12, H22, K22 = (B + As) / 2, (B - As) / 2, (C + Cs) / 2, (C - Cs) / 2
        history = cs.star_sylvester(A, B, C, star, method="pda", scaling=False).history
        assert len(history) >= 8
        for step in history[:6]:
            T = np.linalg.solve(H12, K12)
            Ts = o.starred(T, star)
            H12, H22 = (H12 + K12 @ T) / 2, (H22 + Ts @ H22 @ T + K22 @ T - Ts @ K22) / 2
            X = np.linalg.solve(o.starred(H12 + K12, star), o.starred(H22 + K22, star))
            assert step.err == pytest.approx(o.norm(H12 - K12), rel=1e-8)
            assert step.residual == pytest.approx(o.star_sylvester_residual(A, B, C, X, star), 1e-8)


def test_scaling_saves_steps(rng):
    A, B = o.pencil(rng, [1 - 1e-6, 0.5, 0.1])
    steps = [cs.star_sylvester(A, B, A, method="pda", scaling=s).iterations for s in (True, False)]
    assert steps[0] <= 8
    assert steps[1] >= 20


@pytest.mark.parametrize("method", ["pda", "smith"])
def test_doubling_refuses_a_split_spectrum(rng, method):
    with pytest.raises(cs.NotStabilizingError, match=r"from 0\.5 to 3"):
        cs.star_sylvester(*o.pencil(rng, [0.5, 3]), np.eye(2), method=method)
    with pytest.raises(cs.ConvergenceError, match="2 steps"):
        cs.star_sylvester(*o.pencil(rng, [0.99, 0.1, -0.9]), np.eye(3), method=method, maxiter=2)


@pytest.mark.parametrize("epsilon", [1e-1, 1e-2, 1e-4, 1e-8, 0])
def test_auto_on_the_papers_example(rng, epsilon):
    solved = 0
    for _ in range(60):
        A, B, C, _ = o.paper_example(rng, epsilon)
        if np.linalg.cond(o.star_kronecker(A, B, "T")) < 1e14:
            assert o.star_sylvester_residual(A, B, C, cs.star_sylvester(A, B, C).X, "T") <= 1e-14
            solved += 1
    assert solved > 15


@pytest.mark.parametrize("method", METHODS)
def test_no_method_is_silently_inaccurate(rng, method):
    returned = 0
    for _ in range(40):
        A, B, C, _ = o.paper_example(rng, 0.1)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                X = cs.star_sylvester(A, B, C, method=method, refine=False).X
            except cs.SolverError:
                continue
        returned += 1
        assert all(w.category is cs.AccuracyWarning and w.filename == __file__ for w in caught)
        assert caught or o.star_sylvester_residual(A, B, C, X, "T") <= 1e-14
    assert returned > 10


SINGULAR = [
    ("T", [2, 0.5, 0.1], [1, 1, 1], r"(2 and 0\.5|0\.5 and 2)"),
    ("T", [-1, 0.5, 0.1], [1, 1, 1], "eigenvalue -1 "),
    ("T", [1, 1, 0.1], [1, 1, 1], r"eigenvalues (1|0\.9999)"),
    ("T", [0, 1, 0.1], [1, 0, 1], "must not be reciprocal"),
    ("T", [0, 1, 0.1], [0, 2, 1], "singular for all lambda"),
    ("H", [1j, 0.5, 0.1], [1, 1, 1], "-1j .* unit circle"),
    ("H", [1, 0.5, 0.1], [1, 1, 1], "eigenvalue 1 .* unit circle"),
    ("H", [2j, 0.5j, 0.1], [1, 1, 1], "conjugate reciprocal"),
]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("star", "alpha", "beta", "message"), SINGULAR)
@pytest.mark.parametrize("consistent", [False, True])
def test_singular_equations_are_named(rng, method, star, alpha, beta, message, consistent):
    A, B = o.pencil(rng, alpha, beta, star, np.iscomplexobj(alpha))
    X = o.randn(rng, 3, 3)
    with pytest.raises(cs.SingularEquationError, match=message):
        cs.star_sylvester(A, B, A @ X + X.T @ B if consistent else X, star, method=method)
    verdict = cs.solvability(A, B, star)
    assert not verdict.unique
    assert verdict.margin < 1e-7


@pytest.mark.parametrize("n", [8, 150])
def test_a_defective_clash_is_found_though_its_eigenvalues_scatter(rng, n):
    R = (
        np.diag([2.0] * 4 + [0.5] * 4 + [0.1] * (n - 8))
        + np.diag([1, 1, 1, 0] * 2 + [0] * n, 1)[:n, :n]
    )
    Q, X = o.unitary(rng, n), o.randn(rng, n, n)
    A = Q @ R @ Q.T
    with pytest.raises(cs.SingularEquationError):
        cs.star_sylvester(A, np.eye(n), A @ X + X.T)


@pytest.mark.parametrize("method", METHODS)
def test_zero_right_hand_side(rng, method):
    solution = cs.star_sylvester(*o.with_radius(rng, 4, 0.5), np.zeros((4, 4)), method=method)
    assert not solution.X.any()
    assert solution.residual == solution.error_bound() == 0


def test_results_beyond_the_floating_point_range():
    with pytest.raises(cs.SolverError, match="overflows"):
        cs.star_sylvester(1e-200, 2e-200, 1e200)
    with pytest.warns(cs.AccuracyWarning, match="underflow"):
        cs.star_sylvester(1e200, 2e200, 1e-200)


def test_solution_survives_pickling_and_later_changes_to_the_inputs(rng):
    A, B = map(np.asfortranarray, o.with_radius(rng, 4, 0.5))
    expected = cs.star_sylvester(A, B, A, method="pda")
    expected = expected.history, expected.condition()
    solution = cs.star_sylvester(A, B, A, method="pda")
    A[:] = solution.X[:] = 0
    copy = pickle.loads(pickle.dumps(solution))
    assert (copy.history, copy.condition()) == expected


@pytest.mark.parametrize(
    ("method", "radius"), [("auto", 0.9), ("auto", 3), ("pda", 0.9), ("qz", 3)]
)
def test_peak_memory_is_at_most_twenty_arrays(rng, method, radius):
    A, B = o.with_radius(rng, 300, radius)
    tracemalloc.start()
    cs.star_sylvester(A, B, A, method=method)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak <= 20 * A.nbytes


def test_scaled_pda_does_not_vouch_for_a_unimodular_eigenvalue(rng):
    for _ in range(60):
        A, B = o.pencil(rng, [np.exp(6j * rng.random()), 0.5, 0.1j, -0.3], None, "H", True)
        with pytest.raises(cs.SingularEquationError):
            cs.star_sylvester(A, B, np.eye(4), "H", method="pda")
