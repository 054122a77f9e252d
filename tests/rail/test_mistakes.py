"""Ordinary mistakes give the right result, or a message. None is wrong in silence."""

import warnings

import numpy as np
import pytest
from control import ControlArgument
from numpy.testing import assert_allclose
from scipy.io import savemat

import controlstar as cs
from controlstar.files import _mat5
from controlstar.rail import PeriodicStructure, Track, list_variables, track_decay_rate
from tests.rail import jobs

read, HERTZ = PeriodicStructure.from_file, 2 * np.pi
LINES = HERTZ * np.arange(0.0, 5700, 5)
GRID = 0.6 * np.array(
    [*np.arange(11) / 4, 3, 3.5, 4, 5, 6, 7, 8, 10, 12, 16, 20, 24, 30, 36, 42, 48, 54, 66]
)
SOLID = jobs.small()


def save(folder, fmt="%.17g", **variables):
    for name, value in variables.items():
        np.savetxt(folder / f"{name}.txt", np.atleast_1d(value), fmt)
    return folder


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 2, 0), (2, 0, 1), (0, 2, 1)])
def test_the_axis_is_found(order):
    points = np.repeat(SOLID.points, 3, axis=0)[:, order]
    chain = PeriodicStructure.from_cell(SOLID.K, SOLID.M, coordinates=points)
    assert (chain.axis, chain.length) == (order.index(2), pytest.approx(0.06))


def test_an_axis_that_was_given_is_kept():
    assert SOLID.structure(axis=0).length == pytest.approx(0.15)


def decaying(rate, x):
    return np.outer(10 ** (-rate * x / 20), np.ones(len(LINES)))


@pytest.mark.parametrize("rate", [0.3, 0.7])
def test_a_short_grid_passes_nothing_that_would_fail(rate):
    x = GRID[GRID < 4.3]
    with pytest.warns(cs.AccuracyWarning, match="only 4.2 m, which is too short"):
        result = track_decay_rate(LINES, x, decaying(rate, x))
    assert not result.passes[result.bands >= 250].any()
    assert "undecided at 1000" in repr(result)
    assert len(result.plot().axes[0, 0].lines) == 3


@pytest.mark.parametrize("near_field", [2, 3, 5, 9])
def test_a_near_field_does_not_hide_a_wave_that_hardly_decays(near_field):
    def passes(x):
        return track_decay_rate(LINES, x, decaying(0.3, x) + near_field * decaying(12, x)).passes

    assert (passes(GRID[GRID < 4.3]) <= passes(GRID)).all()


def test_a_long_grid_decides():
    assert track_decay_rate(LINES, GRID, decaying(0.85, GRID)).passes[-8:].all()
    assert track_decay_rate(LINES, GRID[:16], decaying(8, GRID[:16])).passes.all()


def test_positive_levels_are_not_taken_for_magnitudes():
    with pytest.raises(ControlArgument, match="as levels in dB do"):
        track_decay_rate(LINES, GRID, 100 + 20 * np.log10(decaying(2, GRID)))
    with pytest.warns(cs.AccuracyWarning, match="look like levels"):
        track_decay_rate(LINES, GRID, 90 + 20 * np.log10(decaying(4, GRID) + 0.01))
    assert_allclose(track_decay_rate(LINES, GRID, 80 * decaying(2, GRID)).rates, 2, 0.02)


def test_the_line_at_zero_is_passed_over():
    with np.errstate(all="ignore"):
        mobilities = LINES * decaying(2, GRID) / (1j * LINES)
    assert_allclose(track_decay_rate(LINES, GRID, mobilities).rates, 2, 0.02)


@pytest.mark.parametrize("base", [None, 1])
def test_nodes_are_not_taken_for_unknowns(tmp_path, base):
    left, right = (np.flatnonzero(SOLID.points[:, 2] == z) for z in (0, 0.06))
    save(tmp_path, K=SOLID.K, M=SOLID.M, left=left + 1, right=right + 1, length=0.06)
    with pytest.raises(ValueError, match=r"numbers of nodes.* 3 unknowns"):
        read(tmp_path, index_base=base)
    with pytest.warns(cs.AccuracyWarning, match="numbers of nodes"):
        PeriodicStructure.from_cell(SOLID.K, SOLID.M, left, right)


@pytest.mark.parametrize("fmt", ["%.5g", "%g", "%.7e"])
def test_few_digits_are_reported_where_they_matter(tmp_path, fmt):
    K, M = jobs.beam(22)
    K[22, 22] += 3e8
    exact = PeriodicStructure.from_cell(K, M, [0, 1], [44, 45], 0.6)
    chain = read(save(tmp_path, fmt, K=K, M=M), left=[0, 1], right=[44, 45], length=0.6)
    for hertz in 50, 300, 3000:
        with warnings.catch_warnings(record=True) as doubts:
            warnings.filterwarnings("always", ".*rounded to")
            error = abs(
                chain.receptance(hertz * HERTZ, 0).frdata
                / exact.receptance(hertz * HERTZ, 0).frdata
                - 1
            )
        assert doubts or error < 1e-3
        assert not doubts or error > 1e-6
    if fmt == "%.5g":
        for method in chain.waves, chain.dispersion, chain.spectrum:
            with pytest.warns(
                cs.AccuracyWarning, match="5 digits, and that can change a wavenumber"
            ):
                method(50 * HERTZ)


def test_a_last_digit_may_differ_from_its_mirror_image(tmp_path):
    K = np.vectorize(lambda x: float(f"{x:g}"))(SOLID.K)
    K[0, 1] += 10 ** (np.floor(np.log10(abs(K[0, 1]))) - 5)
    save(tmp_path, "%g", K=K, M=SOLID.M, coordinates=np.repeat(SOLID.points, 3, axis=0))
    found, exact = (
        chain.receptance(3e4, 4).frdata for chain in (read(tmp_path), SOLID.structure())
    )
    assert_allclose(found, exact, 1e-3)


@pytest.mark.parametrize(
    "heading", ["X Location (mm),Y (mm),Z (mm)", "x_mm,y_mm,z_mm", "# units: mm", "x,y,z\nmm,mm,mm"]
)
def test_coordinates_in_millimetres(tmp_path, heading):
    cell = SOLID.in_mm()
    save(tmp_path, K=cell.K, M=cell.M)
    points = np.repeat(cell.points, 3, axis=0)
    np.savetxt(tmp_path / "coordinates.csv", points, delimiter=",", header=heading, comments="")
    assert_allclose(
        *(chain.receptance(3e4, 4).frdata for chain in (read(tmp_path), SOLID.structure()))
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1,5\t-2,e-01\n3\t0,125\n", [[1.5, -0.2], [3, 0.125]]),
        ("1e9+2e7i,3\n-2i,4 - 1i\n", [[1e9 + 2e7j, 3], [-2j, 4 - 1j]]),
        (" (1.0e+00+2.0e+00j)  (3.0e+00+-4.0e+00j)\n", [[1 + 2j, 3 - 4j]]),
        ("Rail 60E1\n1 2\n", [[1, 2]]),
        ("60E1 rail, left face\n1\n2\n", [[1], [2]]),
        ("Bay 3\n1\n2\n", [[1], [2]]),
        *((f"{first}\n1\n2\n", "line 1") for first in ("n/a", "NA", "-", "null", "12 mm")),
        ("x,5\n1,2\n", "line 1"),
        ("1,500\t2\n3\t4,250\n", "decimals or thousands"),
    ],
)
def test_ordinary_text(tmp_path, text, expected):
    (tmp_path / "A.txt").write_text(text)
    [table] = list_variables(tmp_path)
    if isinstance(expected, str):
        with pytest.raises(ValueError, match=expected):
            table.read()
    else:
        assert table.read().tolist() == expected


@pytest.mark.parametrize("name", ["Displacements.csv", "Contours.txt", "results.dat"])
@pytest.mark.parametrize("start", [b"", b"x,y,z\n" + b"1,2,3\n" * 200], ids=["no lines", "rows"])
def test_a_huge_bystander_is_not_read(tmp_path, name, start):
    save(tmp_path, K=SOLID.K, M=SOLID.M, coordinates=np.repeat(SOLID.points, 3, axis=0))
    with (tmp_path / name).open("wb") as file:
        file.write(start)
        file.truncate(2**35)  # a hole, which takes no space
    assert read(tmp_path).length == pytest.approx(0.06)


@pytest.mark.parametrize("compressed", [False, True])
def test_an_unused_cell_array_is_not_listed(tmp_path, monkeypatch, compressed):
    log = np.empty(3000, object)
    log[:] = [np.full((1, 1), k) for k in range(len(log))]
    savemat(
        tmp_path / "a.mat",
        {"log": log, "K0": 2, "K1": -1, "M0": 1, "M1": 0},
        do_compression=compressed,
    )
    assert len(list_variables(tmp_path / "a.mat")) == 3004
    headers, header = [], _mat5._header
    monkeypatch.setattr(_mat5, "_header", lambda stream: headers.append(0) or header(stream))
    assert read(tmp_path / "a.mat", names={"length": "log{11}"}).length == 10
    assert len(headers) < 100


def test_names_and_units_of_a_track():
    assert Track.from_section("UIC 60") == Track.from_section("60-e1")
    assert Track.from_section("UIC54").mass_per_length == 54.77
    for name, value in {
        "pad_stiffness": 300,
        "spacing": 600,
        "second_moment": 3038,
        "youngs_modulus": 210,
    }.items():
        with pytest.warns(cs.AccuracyWarning, match=f"no track has {name} = {value} "):
            Track.uic60(**{name: value})


def test_a_geometric_sweep_gets_a_logarithmic_axis():
    for space, scale in (np.geomspace, "log"), (np.linspace, "linear"):
        for sweep in Track.uic60().waves, Track.uic60().dispersion:
            assert sweep(space(100, 1e4, 9)).plot().axes[1, 0].get_xscale() == scale
