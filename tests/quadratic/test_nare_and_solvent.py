import warnings

import control as ct
import numpy as np
import pytest

import controlstar as cs
from tests import oracles as o

methods = pytest.mark.parametrize("method", ["auto", "newton", "doubling", "schur"])


@methods
@pytest.mark.parametrize("cplx", [False, True])
@pytest.mark.parametrize(("m", "n"), [(1, 1), (4, 4), (2, 5), (6, 3), (70, 80)])
@pytest.mark.parametrize("unit", [1, 1e150])
def test_nare(rng, method, cplx, m, n, unit):
    X, B = o.randn(rng, m, n, cplx=cplx) / m, o.randn(rng, n, m, cplx=cplx)
    loop, other = (o.randn(rng, k, k, cplx=cplx) / k - 3 * np.eye(k) for k in (n, m))
    A, D = loop + B @ X, other + X @ B
    solution = cs.nare(
        unit * A, unit * B, unit * (X @ B @ X - X @ A - D @ X), unit * D, method=method
    )
    assert o.error(solution, X) < 1e-12
    assert o.mismatch(solution.eigenvalues / unit, np.linalg.eigvals(loop)) < 1e-10
    assert solution.method == ("doubling" if method == "auto" else method)
    assert len(solution.history) == solution.iterations


def transport(n, c, alpha):
    """Juang and Lin's equation for the scattering function, in the signs of `nare`."""
    nodes, weights = np.polynomial.legendre.leggauss(n)
    nodes, weights = (nodes + 1) / 2, weights / 2
    q, e = weights / (2 * nodes), np.ones(n)
    A = np.outer(q, e) - np.diag(1 / (c * nodes * (1 - alpha)))
    D = np.outer(e, q) - np.diag(1 / (c * nodes * (1 + alpha)))
    return A, -np.outer(q, q), np.outer(e, e), D


@methods
@pytest.mark.parametrize(("c", "alpha"), [(0.5, 0.5), (0.999, 0.001), (1 - 1e-8, 1e-8)])
def test_neutron_transport(method, c, alpha):
    A, B, C, D = transport(32, c, alpha)
    solution = cs.nare(A, B, C, D, method=method)
    X = solution.X
    assert o.norm(C + X @ A + D @ X - X @ B @ X) < 1e-12 * o.norm(C)
    assert X.min() > 0
    assert np.linalg.eigvals(A - B @ X).real.max() < 0
    assert np.linalg.eigvals(D - X @ B).real.max() < 0


@methods
@pytest.mark.parametrize("n", [1, 8, 32, 64])
def test_neutron_transport_at_the_critical_case(method, n):
    A, B, C, D = transport(n, 1, 0)
    with pytest.warns(cs.AccuracyWarning, match="stability boundary"):
        X = cs.nare(A, B, C, D, method=method).X
    # The matrix has the null vector [weights; 2 nodes], which lies in the subspace [I; X].
    nodes, weights = np.polynomial.legendre.leggauss(n)
    assert o.error(X @ weights / 4, (nodes + 1) / 2) < 1e-6
    assert o.norm(C + X @ A + D @ X - X @ B @ X) < 1e-11 * o.norm(C)


@methods
@pytest.mark.parametrize(
    ("coefficients", "message"),
    [((0, 1, -1, 0), "imaginary axis"), ((1, 0, 1, -3), "only 0 stable"), ((1, 0, 1, 3), "form")],
)
def test_nare_without_a_solution(method, coefficients, message):
    with pytest.raises(cs.NotStabilizingError, match=message):
        cs.nare(*coefficients, method=method)


def test_nare_whose_solution_is_not_the_leftmost_subspace():
    assert cs.nare(-1, 0, 4, 3).X.item() == pytest.approx(-2)


@pytest.mark.parametrize("cplx", [False, True])
@pytest.mark.parametrize("degree", [1, 2, 3, 5])
@pytest.mark.parametrize("singular", [False, True])
@pytest.mark.parametrize("size", [1, 1e-30, 1e30])
def test_solvent(rng, cplx, degree, singular, size):
    X = o.randn(rng, 4, 4, cplx=cplx) / 8
    quotient = [np.eye(4), *(o.randn(rng, degree - 1, 4, 4, cplx=cplx) / 30)]
    if singular and degree > 1:
        quotient[-1][:2] = 0
    zero = np.zeros((4, 4))
    coefficients = [a - b @ X for a, b in zip([zero, *quotient], [*quotient, zero], strict=True)]
    solution = cs.solvent([A / size**k for k, A in enumerate(coefficients)])
    assert o.error(solution.X / size, X) < 1e-13
    assert o.mismatch(solution.eigenvalues / size, np.linalg.eigvals(X)) < 1e-11
    assert np.iscomplexobj(solution.X) == cplx


def test_solvent_is_refined_when_the_roots_are_far_apart(rng):
    A0, A2 = o.randn(rng, 2, 5, 5)
    A1 = o.unitary(rng, 5) * np.geomspace(1e2, 1e7, 5)
    X = cs.solvent([A0, A1, A2, A2]).X
    bound = o.norm(A0) + o.norm(A1) * o.norm(X)
    assert o.norm(A0 + A1 @ X + A2 @ X @ X + A2 @ X @ X @ X) < 1e-14 * bound


def test_no_such_solvent(rng):
    Q = o.unitary(rng, 2)
    roots_1_2_and_3_4 = np.diag([2, 12]), np.diag([-3, -7]), np.eye(2)
    for coefficients in roots_1_2_and_3_4, [Q @ A @ Q.T for A in roots_1_2_and_3_4]:
        with pytest.raises(cs.NotStabilizingError, match="1, 2: their eigenvectors"):
            cs.solvent(coefficients)
    with pytest.raises(cs.NotStabilizingError, match="conjugate pair"):
        cs.solvent([1, 1, 1])
    with pytest.raises(cs.NotStabilizingError, match="infinite"):
        cs.solvent([np.eye(2), np.diag([1, 0])])
    with pytest.raises(cs.SingularEquationError):
        cs.solvent([np.diag([1, 0])] * 3)
    with pytest.raises(ct.ControlArgument, match="two or more"):
        cs.solvent([np.eye(2)])


def test_solvent_warns_of_a_tie():
    with pytest.warns(cs.AccuracyWarning, match="not unique"):
        assert abs(cs.solvent([-4, 0, 1]).X.item()) == pytest.approx(2)


def test_zero_solvent():
    assert not cs.solvent([np.zeros((2, 2)), [[1, 2], [3, 4]], np.eye(2)]).X.any()


@methods
def test_a_huge_x_does_not_solve_an_impossible_equation(method):
    for coefficients in (-1, 0, 2, 1), (np.eye(2), np.zeros((2, 0)), np.zeros((0, 2)), []):
        with pytest.raises(cs.NotStabilizingError):
            cs.nare(*coefficients, method=method)


def test_units_of_the_solvents_rows(rng):
    coefficients = o.randn(rng, 3, 3, 3) + [[[0]], [[9]], [[0]]] * np.eye(3)
    X = cs.solvent(coefficients * [[1e-9], [1], [1e9]]).X
    assert o.error(X, cs.solvent(coefficients).X) < 1e-13


@pytest.mark.parametrize("n", [*range(1, 13), 16, 24, 33, 48])
def test_the_critical_case_is_never_silent(rng, n):
    """Which sizes hide their double root depends on rounding, so vary that too."""
    for method in "auto", "newton", "doubling", "schur":
        p, q = rng.permutation(n), rng.permutation(n)
        A, B, C, D = (M * (1 + rng.integers(-1, 2, M.shape) * 2.0**-52) for M in transport(n, 1, 0))
        with pytest.warns(cs.AccuracyWarning, match="stability boundary"):
            cs.nare(A[p][:, p], B[p][:, q], C[q][:, p], D[q][:, q], method=method)


def generator(rng, n):
    """A symmetric one, with exact sums, so that chains built from it have no drift."""
    rates = rng.integers(1, 9, (n, n))
    return rates + rates.T - np.diag((rates + rates.T).sum(axis=1))


@pytest.mark.parametrize("n", [1, 2, 5, 9])
def test_a_shift_gives_all_digits_of_an_exactly_critical_chain(rng, n):
    T, I = generator(rng, 2 * n), np.eye(n)
    with pytest.warns(cs.AccuracyWarning, match="stability boundary"):
        X = cs.nare(T[:n, :n], -T[:n, n:], T[n:, :n], T[n:, n:]).X
    assert abs(X.sum(axis=1) - 1).max() < 1e-14
    with pytest.warns(cs.AccuracyWarning, match="double root"):
        G = cs.solvent([3 * I, generator(rng, n) - 6 * I, 3 * I]).X
    assert abs(G.sum(axis=1) - 1).max() < 1e-14


@methods
def test_a_recurrent_chain_is_no_cause_for_doubt(rng, method):
    T = generator(rng, 5)
    assert (
        abs(cs.nare(T[:3, :3], -T[:3, 3:], T[3:, :3], T[3:, 3:], method=method).X.sum(1) - 1).max()
        < 1e-14
    )
    assert cs.nare(T[:2, :2], -T[:2, 2:], T[2:, :2], T[2:, 2:], method=method).X.sum(1).max() < 0.9


@pytest.mark.parametrize(
    ("others", "counts"),
    [([2, 3], (2, 0)), ([0.9, 3], (3, 0)), ([1, np.inf], (2, 1)), ([0.7, -0.8], (4, 0))],
)
@pytest.mark.parametrize("size", [1, 1e-3])
def test_solvent_counts_the_eigenvalues_inside(rng, others, counts, size):
    U, X = o.unitary(rng, 2), size * np.array([[0.5, 1], [0, -0.2]])
    M = U @ np.diag(1 / np.array(others)) @ U.T  # (I − λM)(λI − X)
    solution = cs.solvent([-X, np.eye(2) + M @ X, -M])
    assert (solution.inside, solution.on_circle) == counts


def test_an_explosive_model_shows():
    assert cs.solvent([6, -5, 1]).inside == 0


@pytest.mark.parametrize("kind", [float, complex])
def test_a_tie_on_the_unit_circle_is_named(kind):
    I = np.eye(10, dtype=kind)
    with warnings.catch_warnings():  # whether the choice among them gives a solvent is luck
        warnings.simplefilter("error")
        with pytest.raises(
            (cs.NotStabilizingError, cs.AccuracyWarning), match=r"tie on the unit|shares its mod"
        ):
            cs.solvent([I, np.eye(10, k=1) + np.eye(10, k=-1) - 3 * I, I])


@pytest.mark.parametrize("multiplicity", [2, 3, 4])
def test_a_multiple_unit_root_is_on_the_circle(multiplicity):
    solution = cs.solvent(list(np.poly([0.5] + [1] * multiplicity)[::-1]))
    assert (solution.inside, solution.on_circle) == (1, multiplicity)
