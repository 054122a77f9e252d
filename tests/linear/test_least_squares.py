"""Sums of terms in the least-squares sense, and the factor as a linear operator."""

import pickle

import numpy as np
import pytest
from control import ControlArgument, ControlDimension

import controlstar as cs
from tests import oracles as o

kinds = pytest.mark.parametrize(("star", "cplx"), [("T", False), ("T", True), ("H", True)])


def sum_of_terms(rng, counts, p, m, n, q, star, cplx):
    terms, star_terms = (
        [(o.randn(rng, p, i, cplx=cplx), o.randn(rng, j, q, cplx=cplx)) for _ in range(count)]
        for count, (i, j) in zip(counts, [(m, n), (n, m)], strict=True)
    )

    def L(X):
        return sum(A @ X @ B for A, B in terms) + sum(
            C @ o.starred(X, star) @ D for C, D in star_terms
        )

    return terms, star_terms, L


@kinds
@pytest.mark.parametrize("counts", [(1, 1), (3, 2), (2, 0), (0, 2)])
@pytest.mark.parametrize("sizes", [(3, 3, 3, 3), (5, 2, 3, 4), (2, 4, 5, 3), (2, 2, 3, 3)])
def test_against_the_pseudoinverse(rng, star, cplx, counts, sizes):
    terms, star_terms, L = sum_of_terms(rng, counts, *sizes, star, cplx)
    (p, m, n, q), kind = sizes, complex if cplx else float
    E, units = o.randn(rng, p, q, cplx=cplx), np.eye(m * n * (1 + cplx))
    K = np.array([L(u.view(kind).reshape(m, n)).ravel().view(float) for u in units]).T
    rank, X = np.linalg.matrix_rank(K), np.linalg.pinv(K, 1e-12) @ E.ravel().view(float)
    fit = pickle.loads(pickle.dumps(cs.matrix_lstsq(terms, star_terms, E, star)))
    assert o.error(fit, X.view(kind).reshape(m, n)) < 1e-9
    assert (fit.consistent, fit.unique) == (rank == len(K), rank == len(units))
    assert cs.matrix_lstsq(terms, star_terms, L(fit.X), star).consistent


@kinds
def test_beyond_the_kronecker_matrix(rng, star, cplx):
    terms, star_terms, L = sum_of_terms(rng, (2, 2), 70, 30, 25, 60, star, cplx)
    X = o.randn(rng, 30, 25, cplx=cplx)
    fit = cs.matrix_lstsq(terms, star_terms, 1e200 * L(X), star)
    assert o.error(fit.X / 1e200, X) < 1e-11
    assert (fit.method, fit.consistent, fit.unique) == ("lsmr", True, True)


def test_real_data_under_h_are_unique_only_among_real_matrices():
    assert cs.matrix_lstsq([(1, 1), (1, 1)], [(1, 2)], 4).unique
    assert not cs.matrix_lstsq([(1, 1), (1, 1)], [(1, 2)], 4, "H").unique


def test_an_ill_conditioned_fit_is_not_silent(rng):
    A = o.unitary(rng, 6)[:, :4] * np.geomspace(1, 1e-7, 4) @ o.unitary(rng, 4)
    x = o.randn(rng, 4, 1)
    E = A @ x + np.linalg.svd(A)[0][:, -1:]
    with pytest.warns(cs.AccuracyWarning, match="ill-conditioned"):
        cs.matrix_lstsq([(A, 1)], [], E)


def test_bad_terms():
    I = np.eye(2)
    with pytest.raises(ControlArgument, match="both empty"):
        cs.matrix_lstsq([], [], I)
    with pytest.raises(ControlArgument, match="list of pairs"):
        cs.matrix_lstsq((I, I), [], I)
    with pytest.raises(ControlDimension, match=r"star_terms\[0\]\[1\]"):
        cs.matrix_lstsq([(I, I)], [(I, np.eye(3))], I)
    with pytest.raises(ControlArgument, match="star="):
        cs.matrix_lstsq([], [(I, I)], 1j * I)


def test_a_singular_equation_is_told_consistent_or_not(rng):
    A, H = o.randn(rng, 30, 10), o.randn(rng, 30, 30)
    coefficients, E = (np.eye(30), A.T @ A, A, A), (H + H.T) @ A
    with pytest.raises(
        cs.SingularEquationError, match=r"consistent, but.*not unique: matrix_lstsq"
    ):
        cs.generalized_star_sylvester(*coefficients, E)
    with pytest.raises(cs.SingularEquationError, match="It is inconsistent"):
        cs.generalized_star_sylvester(*coefficients, H @ A)
    fit = cs.matrix_lstsq([coefficients[:2]], [coefficients[2:]], E)
    assert (fit.consistent, fit.unique) == (True, False)


@kinds
@pytest.mark.parametrize(("n", "spread"), [(1, 0), (6, 0), (6, 6), (70, 0)])
def test_the_factor_as_an_operator(rng, star, cplx, n, spread):
    A, B, C, G = o.randn(rng, 4, n, n, cplx=cplx)
    d, e = 10 ** rng.uniform(-spread, spread, (2, n, 1))
    A, B, C = 1e9 * d * A * e.T, 1e9 * e * B * d.T, d * C * d.T
    inverse = cs.star_sylvester_factor(A, B, star).aslinearoperator()
    c, g = (M.ravel().view(inverse.dtype) for M in (C, G))
    assert inverse.shape == (n * n * (1 + (star == "H")),) * 2
    x = inverse @ c
    assert o.error(x.view(C.dtype).reshape(n, n), cs.star_sylvester(A, B, C, star).X) < 1e-7
    assert np.vdot(inverse.H @ g, c) == pytest.approx(np.vdot(g, x), rel=1e-7, abs=0)
    if star == "T":
        assert o.error(inverse @ np.c_[c, 1j * c], np.c_[x, 1j * x]) < 1e-7


def test_h_is_not_linear_over_the_complex_numbers():
    with pytest.raises(ControlArgument, match="real vectors only"):
        cs.star_sylvester_factor(1, 3, "H").aslinearoperator() @ np.array([1j])


def test_a_best_fit_of_zero_is_no_sign_of_ill_conditioning():
    assert abs(cs.star_sylvester_lstsq(np.eye(2), np.eye(2), [[0, 1], [-1, 0]]).X).max() < 1e-15


@pytest.mark.parametrize("k", [2, 300])
def test_the_units_of_the_unknowns_do_not_decide_the_rank(k):
    """A line through time stamps, by the SVD and by LSMR."""
    t = np.arange(24.0)
    V, E = np.vander(1.7e9 + 3600 * t, 2), np.tile(t[:, None], k)
    fit = cs.matrix_lstsq([(V, np.eye(k))], [], E)
    assert np.allclose(fit.X, [[1 / 3600], [-1.7e9 / 3600]], 1e-8, 0)
    assert (fit.method, fit.unique, fit.consistent) == ("svd" if k == 2 else "lsmr", True, True)
    assert np.allclose(cs.matrix_lstsq([], [(np.eye(k), V.T)], E.T).X, fit.X, 1e-8, 0)


def test_the_units_of_the_equations_do_not_decide_the_rank():
    A = np.array([[1, 1], [1e-20, -1e-20]])
    fit = cs.matrix_lstsq([(A, 1)], [], [[3], [-1e-20]])
    assert np.allclose(fit.X, [[1], [2]], 1e-12, 0)
    assert fit.unique
    with pytest.warns(cs.AccuracyWarning, match="ill-conditioned"):
        cs.matrix_lstsq([(A[[0, 0, 1]], 1)], [], [[3], [4], [-1e-20]])


def test_the_least_norm_is_that_of_the_users_units():
    a = np.array([[1e4, 1, 3]])
    fit = cs.matrix_lstsq([(a, 1)], [], 1)
    assert np.allclose(fit.X, a.T / (a @ a.T), 1e-7, 0)
    assert not fit.unique
