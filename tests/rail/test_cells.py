"""Cells, their waves and their receptance, against closed forms and dense computations."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import io, linalg, sparse

import controlstar as cs
from controlstar.palindromic import _eig
from controlstar.rail import PeriodicStructure
from controlstar.rail.chain import _forced, _free_waves

HERTZ = 2 * np.pi


def line(n):
    """Stiffness and mass of n linear elements on a unit length."""
    G = np.diff(np.eye(n + 1), axis=0)
    return n * G.T @ G, (abs(G).T @ abs(G) + np.diag(abs(G).sum(axis=0))) / (6 * n)


def strip(along=5, across=2, loss=0.0, width=0.5):
    """A membrane of unit length, with a spring inside. Returns K, M, left, right, coordinates."""
    (Kx, Mx), (Ky, My) = line(along), line(across)
    K = np.kron(Kx, My * width) + np.kron(Mx, Ky / width)
    K[len(K) // 2, len(K) // 2] += 0.7
    grid = np.meshgrid(np.linspace(0, 1, along + 1), np.linspace(0, width, across + 1))
    left = np.arange(across + 1)
    points = np.column_stack([x.T.ravel() for x in grid])
    K = K * (1 + 1j * loss) if loss else K
    return K, np.kron(Mx, My * width), left, left + along * (across + 1), points


def multipliers(H, left, right):
    """All multipliers of a cell, by dense condensation and QZ."""
    ends, m = np.concatenate([left, right]), len(left)
    Z = np.linalg.inv(np.linalg.inv(H)[np.ix_(ends, ends)])
    I, zero = np.eye(m), np.zeros((m, m))
    A = np.block([[zero, I], [-Z[m:, :m], -Z[:m, :m] - Z[m:, m:]]])
    return linalg.eigvals(A, np.block([[I, zero], [zero, Z[:m, m:]]]))


def green(H, left, right, cells, points=256):
    """The receptances of a damped chain, by the trapezoidal rule over the Bloch phase."""
    total = 0
    for z in np.exp(2j * np.pi * np.arange(points) / points):
        B = np.eye(len(H), dtype=complex)
        B[right, left] = z
        B = np.delete(B, right, axis=1)
        total = total + z**cells * B @ np.linalg.solve(B.conj().T @ H @ B, B.conj().T)
    return total / points


def test_faces_are_found_in_any_numbering(rng):
    K, M, left, right, points = strip(loss=0.1)
    order = rng.permutation(len(K))
    given = [sparse.coo_array(A[order][:, order]) for A in (K, M)]
    points = 2 * points[order, ::-1] + 1e-7 * rng.standard_normal(points.shape)
    before = pickle.dumps([given, points])
    chain = PeriodicStructure.from_cell(*given, coordinates=points, axis=1)
    assert pickle.dumps([given, points]) == before
    assert chain.length == pytest.approx(2, 1e-6)
    expected = PeriodicStructure.from_cell(K, M, left, right, chain.length).waves(2.0)
    assert_allclose(chain.waves(2.0).k, expected.k)
    assert_allclose(abs(chain.waves(2.0).shapes), abs(expected.shapes[..., order]), atol=1e-9)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"right": [16, 15, 17]}, "unknowns 0, 1 on the left are not opposite .* 16, 15"),
        ({"right": [15, 16]}, "left lists 3 unknowns, and right 2"),
        ({"right": [16, 17, 18]}, "counted from 1"),
        ({"right": [15, 15, 17]}, "unknowns 15 more than once"),
        ({"right": [15, 16, 16.5]}, "whole numbers"),
        ({"right": None}, "both left and right"),
        ({"left": [0, 1], "right": [15, 16]}, "omit the unknowns 2 and 17"),
        ({"left": [15, 16, 17], "right": [0, 1, 2]}, "beyond left"),
        ({"length": 1000}, "1 apart"),
        ({"length": -1}, "length must be a positive"),
        ({"axis": 2}, "axis"),
        ({"coordinates": np.zeros((9, 2))}, "repeat each 2 times"),
        ({"M": np.triu(np.ones((18, 18)))}, "M must be a symmetric"),
    ],
)
def test_bad_cells(changes, message):
    given = dict(zip(("K", "M", "left", "right", "coordinates"), strip(), strict=True))
    with pytest.raises((ct.ControlArgument, ct.ControlDimension), match=message):
        PeriodicStructure.from_cell(**given | changes)


def test_slips_in_the_faces_are_named():
    K, M, left, _, points = strip()
    with pytest.warns(cs.AccuracyWarning, match="unknowns 0, 1 on the left"):
        PeriodicStructure.from_cell(K, M, left, [16, 15, 17])
    points[16, 1] += 0.01
    with pytest.raises(ct.ControlArgument, match="1 on the left and 16 on the right"):
        PeriodicStructure.from_cell(K, M, coordinates=points)
    K, M = np.kron(line(1)[0], np.diag([1, 4])), np.eye(4)
    with pytest.raises(ct.ControlArgument, match="match in their order"):
        PeriodicStructure.from_cell(K, M, [0, 1], [3, 2], coordinates=[0, 0, 1, 1])
    order = np.ix_([0, 1, 3, 2], [0, 1, 3, 2])
    PeriodicStructure.from_cell(K[order], M, [0, 1], [3, 2], coordinates=[0, 0, 1, 1])


@pytest.mark.parametrize("sign", [1, -1])
def test_undamped_waves_carry_energy_to_the_right(sign):
    omega = np.array([0.3, 1.0, 1.9, 2.5])
    waves = PeriodicStructure(2, -sign, 1, 0, length=0.5).waves(omega)
    phase = np.arccos(sign * (1 - omega[:3] ** 2 / 2))
    assert_allclose(waves.k[:3, 0], sign * phase / 0.5)
    assert_allclose(waves.group_velocities[:3, 0], 0.5 * np.sin(phase) / omega[:3])
    assert_allclose(waves.k[3, 0].imag, -np.arccosh(2.125) / 0.5)


@pytest.mark.parametrize("loss", [0, 0.05])
def test_waves_solve_the_cell(loss):
    K, M, left, right, _ = strip(loss=loss)
    D, omega = loss * M, np.linspace(0.4, 9, 13)
    chain = PeriodicStructure.from_cell(K, M, left, right, 1, D=D)
    waves, above, below = (chain.waves(omega + step) for step in (0, 1e-6, -1e-6))
    assert_allclose(waves.group_velocities, (2e-6 / (above.k - below.k)).real, 1e-4, 1e-5)
    for w, k, shapes in zip(omega, waves.k, waves.shapes, strict=True):
        H, mu = K + 1j * w * D - w * w * M, np.exp(-1j * k)
        assert abs(multipliers(H, left, right) / mu[:, None] - 1).min(axis=1).max() < 1e-8
        forces = H @ shapes.T
        assert_allclose(shapes.T[right], mu * shapes.T[left], atol=1e-12)
        assert_allclose(forces[right], -mu * forces[left], atol=1e-9)
        assert_allclose(forces[3:-3], 0, atol=1e-9)
        assert ((shapes.T[left].conj() * forces[left]).sum(axis=0).imag > -1e-10).all()
    assert (waves.k.imag <= 0).all()


def test_columns_follow_waves_through_crossings(rng):
    K, M = line(40)
    K, M = np.kron(K, np.diag([1, 4])) + np.kron(M, np.diag([0, -60])), np.kron(M, np.eye(2))
    omega = rng.permutation(np.linspace(0.5, 11, 22))
    waves = PeriodicStructure.from_cell(K, M, [0, 1], [80, 81], 1).waves(omega)
    k = waves.k[:, np.argsort(-waves.k[omega.argmin()].real)]
    assert_allclose(k[:, 0], omega, rtol=5e-3)
    assert_allclose(np.exp(-1j * k[:, 1]), np.exp(-0.5j * np.sqrt(omega**2 + 60)), atol=0.01)
    assert_allclose(np.ptp(k[:, 1].real - np.sqrt(omega**2 + 60) / 2), 0, atol=0.01)


def test_equal_waves_and_equal_multipliers_of_opposite_direction(rng):
    Q = rng.standard_normal((3, 3)) + 2 * np.eye(3)
    blocks = [Q.T @ np.diag(d) @ Q for d in ([2, 2, 0], [-1, -1, 1], [1, 1, 1], [0, 0, 0])]
    chain, k = PeriodicStructure(*blocks), np.pi / 3
    waves = chain.waves(1.0)
    assert_allclose(np.sort(waves.k[0].real), [-k, k, k], rtol=1e-7)
    assert_allclose(waves.group_velocities, np.sin(k), rtol=1e-5)
    modal = np.diag(np.exp([-2j * k, -2j * k, 2j * k])) / (2j * np.sin(k))
    found = chain.receptance(1.0, [0, 1, 2], cells=2).frdata[..., 0]
    assert_allclose(Q @ found @ Q.T, modal, atol=1e-5)


def test_max_decay():
    chain = PeriodicStructure(
        np.diag([3, 1e4, 1e15]), -np.eye(3), np.zeros((3, 3)), np.zeros((3, 3))
    )
    for limit, count in (1, 0), (60, 1), (120, 2), (np.inf, 3):
        waves = chain.waves([1.0], max_decay=limit)
        assert_allclose(waves.decay_rates[0], [8.359506, 80, 300][:count], rtol=1e-6)
        waves.plot()
    assert chain.waves([]).k.shape == (0, 0)
    for limit in 0, np.nan, "120":
        with pytest.raises(ct.ControlArgument, match="max_decay"):
            chain.waves(1.0, max_decay=limit)


def test_a_failure_leaves_a_gap_in_the_column():
    loose = PeriodicStructure(np.diag([9, 4]), np.diag([-4, 0]), np.eye(2), np.zeros((2, 2)))
    with pytest.warns(cs.AccuracyWarning, match="omega = 2 rad/s.*singular"):
        waves = loose.waves([1.5, 2, 3])
    assert list(waves.failures) == [2]
    assert_allclose(waves.k.real[:, 0], np.arccos([6.75 / 8, np.nan, 0]))


@pytest.mark.parametrize("cells", [0, 1, -1, -4])
def test_receptance_between_all_unknowns(monkeypatch, cells):
    monkeypatch.delattr(_forced.Transfer, "directions")  # damped waves need no eigenvectors
    K, M, left, right, _ = strip(loss=0.2)
    chain, every = PeriodicStructure.from_cell(K, M, left, right, D=0.3 * M), range(len(K))
    expected = green(K + (0.9j - 9) * M, left, right, cells)
    assert_allclose(chain.receptance(3, every, cells=cells).frdata[..., 0], expected, atol=1e-11)
    for force, response in ([16], [7, 0]), ([7, 16, 16], [1]):
        found = chain.receptance(3, force, response, cells).frdata[..., 0]
        assert_allclose(found, expected[np.ix_(response, force)], atol=1e-11)


@pytest.mark.parametrize("cells", [0, -3, 10**6])
def test_undamped_receptance_radiates(cells):
    omega = np.array([0.5, 1.5, 2.5])
    mu = 1 - omega**2 / 2 - 1j * np.sqrt(omega**2 - omega**4 / 4 + 0j).conj()
    mu[2] = -0.25
    found = PeriodicStructure(2, -1, 1, 0).receptance(omega[::-1], 0, cells=cells)
    assert_allclose(found.frdata[0, 0], mu ** abs(cells) / (1 / mu - mu), rtol=1e-7)
    assert found.dt == 0


def test_undamped_receptance_is_the_limit_of_damped_ones():
    omega = np.linspace(0.4, 9, 9)
    none, slight = (
        PeriodicStructure.from_cell(*strip(loss=loss)[:4]).receptance(omega, 7, [2, 16], -3).frdata
        for loss in (0, 1e-8)
    )
    assert_allclose(none, slight, rtol=1e-5, atol=1e-9)


def test_unbounded_responses_are_reported():
    chain = PeriodicStructure(2, -1, 1, 0)
    with pytest.warns(cs.AccuracyWarning, match="undamped resonance"):
        chain.receptance(2, 0)
    with pytest.warns(cs.AccuracyWarning, match="nothing holds"):
        assert np.isnan(chain.receptance(0, 0).frdata).all()
    assert_allclose(chain.waves(2).k, np.pi, atol=1e-6)
    assert_allclose(PeriodicStructure(3, -1, 1, 0).receptance(0, 0).frdata, 5**-0.5)
    assert_allclose(PeriodicStructure(3, 0, 1, 0).receptance(1, 0).frdata, 0.5)
    for name, value in ("force", 1), ("response", -1), ("cells", 0.5), ("force", True):
        with pytest.raises(ct.ControlArgument, match=name):
            chain.receptance(1, **{"force": 0, name: value})


@pytest.mark.parametrize("loss", [0, 0.05])
@pytest.mark.parametrize("coarse", [False, True])
def test_a_reduced_interior_agrees_or_is_not_used(monkeypatch, loss, coarse):
    K, M, left, right, _ = strip(60, 5, loss)
    D = np.diag(loss * (np.arange(len(K)) == 100))
    chain, omega = PeriodicStructure.from_cell(K, M, left, right, D=D), np.linspace(0.5, 8, 7)
    singles = [chain.waves(w) for w in omega]
    response = [chain.receptance(w, 50, 363, -2).frdata.item() for w in omega]
    if coarse:
        monkeypatch.setattr(_free_waves, "_OMITTED", 0.1)
        monkeypatch.setattr(_forced, "_OMITTED", 0.1)
    else:
        monkeypatch.delattr(_free_waves, "_exact_modes")
        monkeypatch.delattr(_forced, "_exact")
    with ThreadPoolExecutor(2) as pool:
        waves = chain.waves(omega, pool)
    for i, single in enumerate(singles):
        gaps = abs(np.exp(1j * (single.k.T - waves.k[i])) - 1)
        same = np.nanargmin(gaps, axis=1)
        assert np.isfinite(waves.k[i]).sum() == len(same)
        assert np.nanmin(gaps, axis=1).max() < 1e-6
        assert_allclose(waves.group_velocities[i, same], single.group_velocities[0], 1e-3, 1e-4)
        assert_allclose(abs(waves.shapes[i, same]), abs(single.shapes[0]), atol=1e-2)
    assert_allclose(chain.receptance(omega, 50, 363, -2).frdata[0, 0], response, rtol=1e-6)


def test_an_interior_reduced_to_its_static_motions(monkeypatch):
    K, M = line(240)
    chain = PeriodicStructure.from_cell(K + np.diag(np.arange(241) == 0), M, [0], [240])
    monkeypatch.delattr(_free_waves, "_exact_modes")
    omega = np.linspace(1e-4, 1e-3, 6)
    decay = np.arccosh(np.cos(omega) + np.sin(omega) / (2 * omega))  # a rod on unit springs
    assert_allclose(chain.waves(omega).k[:, 0], -1j * decay, rtol=1e-8)


def test_uncoupled_slices_have_no_waves_even_at_their_resonance():
    assert PeriodicStructure(1, 0, 1, 0).waves([0.5, 1]).k.shape == (2, 0)


def test_a_mesh_too_fine_for_the_frequency_is_reported():
    G = np.diff(np.eye(303), 2, axis=0)  # a beam by finite differences
    M = np.diag(np.arange(303) < 301) / 301**4
    beam = PeriodicStructure.from_cell(G.T @ G, M, [0, 1], [301, 302], coordinates=range(303))
    omega = np.geomspace(0.01, 5, 7)
    for call in beam.waves, lambda omega: beam.receptance(omega, 9):
        with pytest.warns(cs.AccuracyWarning, match="omega = 0.01.*too fine"):
            call(omega)


def test_tiny_multipliers_of_a_long_cell(monkeypatch):
    """Each mode across a uniform strip is a chain of its own, with a closed form."""
    along, across, omega = 16, 24, 1.0
    (Kx, Mx), (Ky, My) = line(along), line(across)
    K, M = (1 + 0.1j) * (np.kron(Kx, My) + np.kron(np.diag(Mx.sum(1)), Ky)), np.kron(Mx, My)
    left = np.arange(across + 1)
    chain = PeriodicStructure.from_cell(K, M, left, left + along * len(left))
    squares = linalg.eigvalsh(Ky, My) / along**2
    inertia = omega**2 / (1 + 0.1j) / along**2
    exact = along * np.arccosh((1 + squares / 2 - inertia / 3) / (1 + inertia / 6))
    assert exact.real.max() > 50
    monkeypatch.delattr(_eig, "condense")
    found = chain.dispersion([omega])
    assert_allclose(found.attenuation[0], 20 / np.log(10) * exact.real, rtol=1e-9)
    monkeypatch.undo()
    rough = chain.dispersion([omega], refine=False)
    assert_allclose(rough.attenuation[0, :4], found.attenuation[0, :4])


def test_plots():
    K, M = (
        np.kron(np.kron(np.kron(x, y), z), np.eye(3))
        for x, y, z in zip(line(2), *[[line(1)[1]] * 2] * 2, strict=True)
    )
    points = np.repeat(np.indices((3, 2, 2)).reshape(3, -1).T / 2, 3, axis=0)
    waves = PeriodicStructure.from_cell(K, M, coordinates=points).waves([2.0, 1.0])
    plot = waves.plot(label="bar", lw=3)
    assert len(plot.lines[0, 0]) == waves.k.shape[1] == 12
    assert plot.axes[0, 0].get_ylabel() == "Wavenumber [rad/m]"
    assert_array_equal(plot.lines[0, 0][0].get_xdata(), np.array([1, 2]) / HERTZ)
    assert len(waves.plot(plot.axes, waves=[3]).lines[1, 0]) == 1
    [outline] = waves.plot_shape(0, 1.1, lw=3).lines[0, 0]
    assert outline.get_linewidth() == 3
    assert np.isnan(outline.get_xdata()).sum() == 4  # sides, and no diagonals
    with pytest.raises(ct.ControlArgument, match="no wave 12"):
        waves.plot_shape(12, 1)
    with pytest.raises(ct.ControlArgument, match="coordinates"):
        PeriodicStructure(2, -1, 1, 0).waves(1).plot_shape(0, 1)


def test_the_bay_of_a_solid_rail(data):
    bay = io.loadmat(data / "rail" / "bay.mat")
    rail = PeriodicStructure.from_cell(bay["K"], bay["M"], coordinates=bay["coordinates"])
    waves = rail.waves(HERTZ * np.linspace(200, 1000, 9))
    k = [1.199905 - 0.015741j, 7.260925 - 0.052532j, 4.795222 - 0.07734j, 5.232151 - 0.275469j]
    assert_allclose(waves.k[-1, np.argsort(waves.decay_rates[-1])[:4]], k, atol=2e-6)
    for cells, expected in (0, -9.23236e-11 - 1.117859e-9j), (5, -8.48034e-10 + 1.84689e-10j):
        assert_allclose(rail.receptance(1000 * HERTZ, 1895, cells=cells).frdata, expected, 1e-6)
    assert rail.dispersion(1000 * HERTZ).attenuation.shape == (1, 99)
