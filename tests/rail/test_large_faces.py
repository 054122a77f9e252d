"""Projected faces, against the dense solution of the same cell."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from controlstar.kernels._blas import Breakdown
from controlstar.rail import PeriodicStructure
from controlstar.rail.chain import _forced, _free_waves, _projection
from tests.rail.test_cells import green, line

HERTZ = 2 * np.pi


def membrane(across, loss, along=1, copies=1, bed=0.0):
    """A slice of 0.02 of some strips of unit width. Returns K, M, the faces, and eigenvalues."""
    (Kx, Mx), (Ky, My) = line(along), line(across - 1)
    Kx, Mx = Kx / 0.02, Mx * 0.02
    Ky, My = (sparse.kron(sparse.eye_array(copies), A) for A in (Ky + bed * My, My))
    K, M = sparse.kron(Kx, My) + sparse.kron(Mx, Ky), sparse.kron(Mx, My)
    left, c = np.arange(across * copies), np.cos(np.pi * np.arange(across) / (across - 1))
    squares = np.repeat(6 * (across - 1) ** 2 * (1 - c) / (2 + c) + bed, copies)
    return K * (1 + 1j * loss) if loss else K, M, left, left + along * len(left), squares


@pytest.mark.parametrize(
    ("across", "loss", "along", "copies"),
    [(500, 0, 1, 1), (3000, 0.02, 1, 1), (700, 0.02, 3, 1), (250, 0.02, 1, 3)],
)
def test_no_wave_is_missed(monkeypatch, across, loss, along, copies):
    monkeypatch.delattr(_free_waves, "_exact_modes")
    *cell, squares = membrane(across, loss, along, copies)
    omega, h = np.linspace(1, 11, 6), 0.02 / along
    waves = PeriodicStructure.from_cell(*cell, 0.02).waves(omega, max_decay=1)
    for w, found in zip(omega, waves.k, strict=True):
        s = h * h * (w * w / (1 + 1j * loss) - squares)
        k = 2 * np.arcsin(np.sqrt(1.5 * s / (6 + s) + 0j)) / h
        k = k[abs(k.imag) * 0.02 < np.log(10) / 20]
        found = found[np.isfinite(found)]
        assert_allclose(np.sort(abs(found)), np.sort(abs(k)), 1e-6)
        assert (found.imag <= 0).all()
        assert (found.real > -1e-9).all()


def test_a_basis_that_lacks_a_wave_is_noticed():
    chain = PeriodicStructure.from_cell(*membrane(500, 0.02)[:4], 0.02)._chain
    projection = pickle.loads(pickle.dumps(_free_waves._project(chain, np.array([8.0]), 0.9)))
    projection.require_complete(8.0)
    V, wave = projection.basis, np.cos(2 * np.pi * np.linspace(0, 1, 500)) / projection.scaling
    others = V @ np.linalg.svd((wave @ V)[None])[2][1:].T
    poorer = _projection.Projection(chain, 8.0, 0.9)
    poorer.loads = projection.loads
    poorer.grow(others + 0j)
    with pytest.raises(Breakdown, match="miss a wave"):
        poorer.require_complete(8.0)


@pytest.mark.parametrize(("across", "loss"), [(500, 0), (1200, 0.05)])
def test_receptance_against_the_modes_of_the_section(monkeypatch, across, loss):
    monkeypatch.delattr(_forced, "_exact")
    *cell, squares = membrane(across, loss)
    omega, cells, h = np.array([2.0, 7.5]), np.array([0, 1, -40, 300]), 0.02
    found = PeriodicStructure.from_cell(*cell, h).receptance(omega, 0, [0, 77], cells).frdata
    modes = np.cos(np.pi * np.outer(np.linspace(0, 1, across), np.arange(across)))
    masses = (modes * (sparse.csr_array(line(across - 1)[1]) @ modes)).sum(axis=0)
    for w, G in zip(omega, found.transpose(2, 0, 1), strict=True):
        stiff = 1 + 1j * (loss or 1e-13)
        s = h * h * (w * w / stiff - squares)
        root = np.sqrt(3 * s * (s - 12)) / (6 + s)
        pair = (6 - 2 * s) / (6 + s) + np.outer([1, -1], root)
        mu = pair[abs(pair).argmin(axis=0), range(across)]
        direct = h / (stiff * (1 + s / 6) * (1 / mu - mu) * masses)
        expected = [
            (modes[0] * modes[j] * direct * mu ** abs(d)).sum() for d in cells for j in (0, 77)
        ]
        assert abs(G[:, 0] - expected).max() < 2e-6 * abs(expected[0])


def test_several_distances_of_a_small_cell():
    K, M, left, right, _ = membrane(3, 0.3, 2, bed=4e3)
    response = PeriodicStructure.from_cell(K, M, left, right).receptance(
        30.0, [1, 4], [7, 3], [2, -1, 0]
    )
    expected = [
        green((K - 900 * M).toarray(), left, right, j)[[7, 3]][:, [1, 4]] for j in (2, -1, 0)
    ]
    assert_allclose(response.frdata[..., 0], np.vstack(expected), 1e-9)
    assert response.output_labels[2] == "response[7] at cell -1"
