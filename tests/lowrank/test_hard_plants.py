"""Sparse plants in awkward units, with algebraic states, light damping or hidden modes."""

import control as ct
import numpy as np
import pytest
from scipy import linalg, sparse

import controlstar as cs
from benchmarks.sparse_models import beam, chain, flow, published
from controlstar import lowrank
from controlstar.kernels._banded import BandPencil
from controlstar.kernels._sparse import Ordering
from controlstar.lowrank import _balred, _spectrum
from tests.lowrank.models import draw, error, plant
from tests.lowrank.test_lyap_and_care import dense_gain, dense_lyap


def largest_miss(model, system, omega):
    A, B, C, E = model
    responses = (C @ sparse.linalg.splu((1j * w * E - A).tocsc()).solve(B + 0j) for w in omega)
    return max(
        linalg.norm(G - system(1j * w, squeeze=False), 2)
        for w, G in zip(omega, responses, strict=True)
    )


def in_units(rng, model, spread):
    A, B, C, E = model
    L, R = (sparse.diags_array(10 ** rng.uniform(-spread, spread, len(B))) for _ in "LR")
    return L @ A @ R, L @ B, C @ R, L @ E @ R


def reduced(model, **options):
    A, B, C, E = model
    return lowrank.balred(A, B, C, E=E, **options)


def test_the_timebase_is_continuous_whatever_the_default(monkeypatch):
    monkeypatch.setitem(ct.config.defaults, "control.default_dt", True)
    assert reduced(flow(8, 0), order=2).system.dt == 0


@pytest.mark.parametrize("unit", [1, 1e-6, 1e9])
def test_states_that_are_small_but_well_seen(unit):
    A, B, C, _ = flow(20, 0)
    rates = np.geomspace(1e-3, 1, 30)
    A = sparse.block_diag([A, sparse.diags_array(-rates)])
    B, C = np.vstack([B, np.full((30, 1), unit)]), np.hstack([C, np.full((1, 30), 1e-3 / unit)])
    result = reduced(model := (A, B, C, sparse.eye_array(430)), error=1e-4)
    omega = np.r_[0, np.geomspace(1e-4, 1e4, 25)]
    assert largest_miss(model, result.system, omega) <= 1.01 * result.error_bound < 1.01e-4


@pytest.mark.parametrize("model", [flow(12, 30), chain(40, 0.2), beam(12)], ids=range(3))
def test_the_units_do_not_decide_the_model(rng, model):
    expected = reduced(model, order=6)
    for spread in 3, 8:
        found = reduced(in_units(rng, model, spread), order=6)
        assert error(found.hsv[:8], expected.hsv[:8]) < 1e-6
        assert found.error_bound == pytest.approx(expected.error_bound, rel=0.01)


@pytest.mark.parametrize("elements", [6, 36])
def test_either_first_order_form_of_a_beam(elements):
    forms = [beam(elements, symmetric) for symmetric in (False, True)]
    X, Y = (lowrank.lyap(A, B, E).toarray() for A, B, _, E in forms)
    K, L = (lowrank.care(A, B, 1e4 * C, E=E).gain for A, B, C, E in forms)
    first, second = (reduced(form, order=4) for form in forms)
    assert max(error(X, Y), error(K, L), error(first.hsv[:6], second.hsv[:6])) < 1e-7


def test_a_model_that_misses_its_bound_is_noticed(monkeypatch):
    bases = _balred.balancing_bases
    monkeypatch.setattr(
        _balred, "balancing_bases", lambda *S: bases(*S)._replace(hsv=1e-3 * bases(*S).hsv)
    )
    with pytest.warns(cs.AccuracyWarning, match="exceeds its bound"):
        result = reduced(model := flow(12, 0), order=2)
    assert result.error_bound > 0.5 * largest_miss(model, result.system, [0])


def with_algebraic_states(rng, m, kind, extra):
    """Return a shuffled descriptor plant, what eliminating by hand leaves, and the states' map."""
    A, B, C, E = plant(rng, m, kind)
    n, E = len(B), E.toarray()
    A12, A21 = (draw(rng, s, kind) * (rng.random(s) < 0.05) for s in [(n, extra), (extra, n)])
    A22 = np.roll(np.eye(extra), 1, 0) * 4 + 0.1 * np.diag(draw(rng, extra, kind))
    B2, C2 = draw(rng, (extra, 2), kind), draw(rng, (3, extra), kind)
    F, G = -linalg.solve(A22, A21), -linalg.solve(A22, B2)
    ordinary = sparse.csr_array(A + A12 @ F), B + A12 @ G, C + C2 @ F, sparse.csr_array(E)
    i, j = rng.permutation(n + extra), rng.permutation(n + extra)
    whole = np.block([[A.toarray(), A12], [A21, A22]]), linalg.block_diag(E, 0 * A22)
    A, E = (sparse.csr_array(M[i][:, j]) for M in whole)
    shuffled = A, np.vstack([B, B2])[i], np.hstack([C, C2])[:, j], E
    return shuffled, ordinary, np.vstack([np.eye(n), F])[j]


@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize(("m", "extra"), [(2, 1), (5, 40), (12, 30)])
def test_index_one(rng, kind, m, extra):
    (A, B, C, E), (F, G, H, M), T = with_algebraic_states(rng, m, kind, extra)
    assert error(lowrank.lyap(A, B, E).toarray(), T @ dense_lyap(F, G, M) @ T.conj().T) < 1e-8
    found = lowrank.care(A, B, C, E=E)
    assert error(found.gain @ T, dense_gain(F, G, H, np.eye(2), M)) < 1e-8
    assert error(found.gain, B.conj().T @ found @ E) < 1e-10
    assert error(lowrank.care(A, B, C, E=E, K0=found.gain).gain, found.gain) < 1e-8


@pytest.mark.parametrize("spread", [0, 5])
def test_reduction_keeps_the_feedthrough_of_algebraic_states(rng, spread):
    model, *_ = with_algebraic_states(rng, 9, float, 30)
    result = reduced(in_units(rng, model, spread), error=1e-4)
    assert largest_miss(model, result.system, np.geomspace(0.1, 1e9, 21)) < result.error_bound


def test_a_higher_index_is_named():
    A, B, C, E = chain(20)
    tie = sparse.csr_array(np.eye(1, 40, 3))  # holds a mass in place, by a force on it
    A = sparse.block_array([[A, sparse.csr_array(np.eye(40, 1, -23))], [tie, None]])
    model = A, np.vstack([B, [0]]), np.hstack([C, [[0]]]), sparse.block_diag([E, [[0]]])
    for call in (
        lambda A, B, C, E: lowrank.lyap(A, B, E),
        lambda A, B, C, E: lowrank.care(A, B, C, E=E),
        lambda *model: reduced(model, order=2),
    ):
        with pytest.raises(cs.SingularEquationError, match="index is higher than 1"):
            call(*model)


@pytest.mark.parametrize(
    ("name", "order"), [("LF10", 4), ("LF10", 6), ("tline", 30), ("bips98_606", 40)]
)
def test_published_models_reduce_within_their_bounds(data, name, order):
    result = reduced(model := published(data, name), order=order)
    poles = abs(result.system.poles())
    omega = np.r_[np.unique(poles)[::2], np.geomspace(poles.min() / 10, poles.max() * 10, 15)]
    assert largest_miss(model, result.system, omega) <= 1.01 * result.error_bound


def test_a_published_circuit_of_higher_index(data):
    with pytest.raises(cs.SingularEquationError, match="index"):
        reduced(published(data, "MNA_1"), order=10)


@pytest.mark.parametrize("model", [beam(400), flow(44, 1000)], ids=range(2))
def test_the_ordering_gives_little_fill(model):
    A, _, _, E = model
    M = (A - 300 * E).tocsc()
    M = (sparse.diags_array(1 / abs(M).max(axis=1).toarray().ravel()) @ M).tocsc()
    assert Ordering().factor(M).fill <= 1.05 * sparse.linalg.splu(M).nnz


@pytest.mark.parametrize("n", [1, 7, 90])
@pytest.mark.parametrize(("kind", "p"), [(float, -2.0), (float, 1j), (complex, -2.0)])
def test_a_band_in_disguise(rng, n, kind, p):
    order = rng.permutation(n)
    A, E = (np.triu(np.tril(draw(rng, (n, n), kind), k), -1)[order][:, order] for k in (2, 0))
    factor, B = BandPencil.of(*map(sparse.csc_array, (A, E))).factor(p), draw(rng, (n, 2), complex)
    for adjoint, M in enumerate([A + p * E, (A + p * E).conj().T]):
        X = factor.solve(B, adjoint)
        assert linalg.norm(M @ X - B) < 1e-13 * linalg.norm(X)


@pytest.mark.parametrize("model", [flow(14, 400), chain(100)], ids=range(2))
def test_a_stable_plant_needs_no_eigensolver(monkeypatch, model):
    monkeypatch.delattr(_spectrum, "eigs")
    A, B, C, E = model
    assert error(lowrank.lyap(A, B, E).toarray(), dense_lyap(A, B, E)) < 1e-7
    assert error(lowrank.care(A, B, C, E=E).gain, dense_gain(A, B, C, np.eye(1), E)) < 1e-7


@pytest.mark.parametrize("mode", [1e-4, 1, 0.02 + 0.5j])
@pytest.mark.parametrize(("model", "rate"), [(flow(20, 400), 1e3), (chain(100), 1)], ids=range(2))
def test_an_unstable_mode_that_nothing_excites(model, rate, mode):
    A, B, _, E = model
    block = rate * np.array([[mode.real, mode.imag], [-mode.imag, mode.real]])
    A, E = sparse.block_diag([A, block]), sparse.block_diag([E, np.eye(2)])
    with pytest.raises(cs.NotStabilizingError, match="unstable mode"):
        lowrank.lyap(A, np.vstack([B, [[0], [0]]]), E)
