"""Hammer tests of cells, dampers, measured responses, and the command."""

import csv
import subprocess
import sys

import numpy as np
import pytest
from control import ControlArgument
from numpy.testing import assert_allclose
from scipy.io import savemat

import controlstar as cs
from controlstar.cli import main
from controlstar.rail import Damper, PeriodicStructure, Track, read_responses
from tests.rail import jobs
from tests.rail.test_mistakes import GRID
from tests.rail.test_track import free_rail, support

HERTZ = 2 * np.pi
SLAB = {"beam": "euler-bernoulli", "ballast_stiffness": np.inf}
DAMPER = Damper(8, 2e8, 0.35, 0.15)


def beam_cell(elements=24, damper=None, bays=1):
    """From mid-span to mid-span. The damper's mass has the last unknown."""
    K, M = (np.pad(A, (0, bool(damper))) for A in jobs.beam(elements * bays, 0.6 * bays))
    K, x = K * (1 + 0.02j), np.repeat(np.linspace(0, 0.6 * bays, elements * bays + 1), 2)
    pads = elements * np.arange(1, 2 * bays, 2)
    K[pads, pads] += 300e6 * (1 + 0.25j)
    if damper:
        ends = [np.abs(x - 0.3 - damper.position).argmin(), -1]
        K[np.ix_(ends, ends)] += (
            damper.stiffness * (1 + 1j * damper.loss) * np.array([[1, -1], [-1, 1]])
        )
        M[-1, -1], x = damper.mass, np.append(x, x[ends[0]])
    return PeriodicStructure.from_cell(K, M, coordinates=x)


@pytest.mark.parametrize(("damper", "bays"), [(None, 1), (DAMPER, 1), (None, 2)])
def test_a_beam_cell_has_the_rates_of_the_track(damper, bays):
    expected = Track.uic60(**SLAB, dampers=damper).hammer_test()
    found = beam_cell(24, damper, bays).hammer_test(48 * (bays - 1))
    assert_allclose(found.rates, expected.rates, 2e-3)
    assert (found.passes == expected.passes).all()


def test_a_solid_slice_vertically_and_laterally():
    cell = jobs.solid(2, 2, 3, 0.05, pad=2e5)
    rail = cell._replace(K=cell.K * (1 + 0.05j)).structure()
    for direction, along in ("vertical", "y"), ("lateral", "x"):
        sensor, omega = rail.unknown([0.035, 0.16, 0], along), HERTZ * np.geomspace(88, 5650, 300)
        test = rail.hammer_test(sensor, direction)
        G = rail.receptance(omega, sensor, cells=np.round(GRID / 0.05).astype(int)).frdata[:, 0]
        expected = cs.rail.track_decay_rate(omega, GRID, omega * G, direction)
        assert_allclose(test.rates, expected.rates, 0.02)
        assert_allclose(test.limit, expected.limit)
    with pytest.warns(cs.AccuracyWarning, match="the section is vertical along y"):
        rail.hammer_test(rail.unknown([0.035, 0.16, 0], "x"))
    with pytest.raises(ControlArgument, match="from the cell"):
        rail.unknown([35, 160, 0], "y")
    with pytest.raises(ControlArgument, match="directions='xyz'"):
        beam_cell().unknown([0], "x")


def test_a_dent_does_not_pass_a_band():
    """A free beam, which fails, is struck through a soft spring at each of its nodes."""
    (K, M), link = jobs.beam(1, 0.03), np.array([[1, -1], [-1, 1]])
    K, M = np.pad(K * (1 + 0.001j), (0, 1)), np.pad(M, (0, 1))
    K[np.ix_([0, 4], [0, 4])] += 1e7 * link
    test = PeriodicStructure.from_cell(K, M, [0, 1], [2, 3], 0.03).hammer_test(4)
    assert (test.rates > test.limit)[-8:].all()
    assert not test.passes[-8:].any()


@pytest.mark.parametrize("x", [0, 0.15, 0.4])
@pytest.mark.parametrize("hertz", [200, 800, 5000])
def test_dampers_against_a_long_finite_track(x, hertz):
    omega, dampers = hertz * HERTZ, [DAMPER, Damper(3, 9e8, 0.2, 0), Damper(2, 1e8, 0.5, -0.2)]
    springs = [
        1 / (1 / (d.stiffness * (1 + 1j * d.loss)) - 1 / (d.mass * omega**2)) for d in dampers
    ]
    green, y = free_rail(omega)[1], np.array([x, 0.15, -2.0, 3.1])
    at = (0.6 * np.arange(-110, 111)[:, None] + [0, 0.15, -0.2]).ravel()
    stiffnesses = np.tile([support(omega) + springs[1], springs[0], springs[2]], 221)
    forces = np.linalg.solve(green(at[:, None] - at) + np.diag(1 / stiffnesses), green(at - x))
    found = Track.uic60(dampers=dampers).transfer_receptance(omega, x, y).frdata[:, 0, 0]
    assert_allclose(found, green(y - x) - green(y[:, None] - at) @ forces, 1e-6)


@pytest.mark.parametrize("kind", ["discrete", "continuous"])
def test_group_velocity_with_dampers(kind):
    waves = Track.uic60(dampers=[DAMPER], support=kind).waves(
        HERTZ * np.array([1499.9, 1500, 1500.1])
    )
    assert_allclose(waves.group_velocities[1], (0.2 * HERTZ / (waves.k[2] - waves.k[0])).real, 1e-4)


def test_bad_dampers():
    with pytest.raises(ControlArgument, match="damper_mass must be positive"):
        Damper(0, 1, 0, 0)
    with pytest.raises(ControlArgument, match="300 m from a sleeper"):
        Track.uic60(dampers=[Damper(8, 2e8, 0.3, 300)])


LINES = np.arange(0.0, 5700, 50)


def mobilities(rate):
    return 1e-5 * np.exp(np.outer(GRID, -rate * np.log(10) / 20 - 1e-3j * LINES)) * (LINES > 0)


@pytest.mark.parametrize(("kind", "power"), [(8, -1), (11, 0), (12, 1)])
def test_a_universal_file(tmp_path, kind, power):
    path, Y = tmp_path / "test.uff", mobilities(2)
    jobs.uff(path, LINES, Y * (1j * HERTZ * np.maximum(LINES, 1)) ** power, kind, nodes=5 + GRID)
    for found, expected in zip(read_responses(path), (HERTZ * LINES, GRID, Y), strict=True):
        assert_allclose(found, expected, 1e-9)
    path.write_bytes(path.read_bytes()[:-3000])
    with pytest.raises(ValueError, match="cut short"):
        read_responses(path)


def test_real_universal_files(data):
    folder = data / "exports" / "uff"
    omega, _, Y = read_responses(folder / "measurement.uff", [0, 1, 2])
    assert_allclose(Y[0, 1] * 1j * omega[1], -1.75151154918e-01 - 1.20423720701e-01j)
    omega, _, Y = read_responses(folder / "non_ascii_header.uff", [0])
    assert_allclose([omega[1], Y[0, 1] * 1j * omega[1]], [HERTZ * 0.195313, -0.0599924 - 0.055326j])
    for name, message in (
        ("measurement.uff", "3 responses.*positions="),
        ("binary8byte.uff", "time"),
    ):
        with pytest.raises(ValueError, match=message):
            read_responses(folder / name)


@pytest.mark.parametrize(
    "text",
    [
        "f [Hz],0,0.15\n100,3+4j,1j\n200,2,-1\n",
        "Test of 60E1\nHz;x = 0 mm;x = 150 mm\n100;3+4i;1i\n200;2,0;-1\n",
        "Hz,Re 0 m,Im 0 m,Re 0.15 m,Im 0.15 m\n100,3,4,0,1\n200,2,0,-1,0\n",
        "kHz\t0 m dB\t0 m phase\t0.15 m dB\t0.15 m phase\n"
        ".1\t13.9794\t53.130102\t0\t90\n.2\t6.0206\t0\t0\t180",
        "position_m,frequency_hz,real,imag\n0.15,200,-1,0\n0,100,3,4\n0,200,2,0\n0.15,100,0,1\n",
    ],
)
def test_tables_of_responses(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    expected = [100 * HERTZ, 200 * HERTZ], [0, 0.15], [[3 + 4j, 2], [1j, -1]]
    for found, value in zip(read_responses(tmp_path / "a.csv"), expected, strict=True):
        assert_allclose(found, value, atol=1e-6)


def test_columns_that_are_only_counted_have_no_positions(tmp_path):
    (tmp_path / "a.csv").write_text("Hz,accelerance 0,accelerance 1\n100,1,2\n")
    with pytest.raises(ValueError, match="Pass positions="):
        read_responses(tmp_path / "a.csv")
    assert_allclose(
        read_responses(tmp_path / "a.csv", [0, 3])[2], [[1], [2]] / np.array(100j * HERTZ)
    )


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return lambda line: (main(line.split()), *capsys.readouterr())


def table(path):
    with open(path, encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_the_command_on_measurements(command, tmp_path):
    np.savetxt(
        "grid.csv", np.c_[np.arange(29), 1e3 * GRID], "%g", ",", header="point,x [mm]", comments=""
    )
    for rate, status in (8, 0), (3, 1):
        hertz = np.arange(80.0, 5700, 10)
        jobs.uff(tmp_path / "a.uff", hertz, np.outer(mobilities(rate)[:, 1], hertz), 11)
        found, out, err = command("decay-rate a.uff --positions grid.csv --csv r.csv --plot r.png")
        assert (found, err, ("PASS", "FAIL")[status] in out) == (status, "", True)
        assert_allclose([float(row["rate_db_per_m"]) for row in table("r.csv")], rate, 0.02)
    assert (tmp_path / "r.png").stat().st_size > 5000


def test_the_command_on_models(command, tmp_path):
    assert command("decay-rate --track UIC60")[0] == 1
    assert (
        command("decay-rate --track 60E1 --damper 8 1.5e8 0.35 0.3 --set pad_stiffness=8e8")[0] == 0
    )
    jobs.calculix(tmp_path, jobs.frame().in_mm())
    status, out, _ = command("decay-rate . --units mm --loss 0.02 --point 0 0 0 y")
    assert (status, "FAIL: vertical: below the limit at 250" in out) == (1, True)
    status, out, _ = command(
        "waves . --units mm --hertz 20:500 --points 5 --csv w.csv --plot w.svg"
    )
    assert (status, out.count("torsion"), out.count("bending along x")) == (0, 5, 5)
    last = [row for row in table("w.csv") if row["kind"] == "bending along y"][-1]
    assert_allclose(float(last["k_real_rad_per_m"]) ** 4, 60.2 * (500 * HERTZ) ** 2 / 6380430, 1e-4)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "required"),
        ("waves absent --hertz 1", "Cannot read absent: No such file"),
        ("waves a.mat", "--hertz"),
        ("waves a.mat --hertz 1:x", "FIRST:LAST"),
        ("waves a.mat --hertz 1 --csv no/a.csv", "Cannot write no/a.csv"),
        ("waves a.mat --hertz 1 --csv a.mat", "it is an input"),
        ("waves a.mat --hertz 1 --plot a.doc", ".png"),
        ("decay-rate a.mat", "--point or --unknown"),
        ("decay-rate a.mat --unknown 0", "needs the length"),
        ("decay-rate a.mat --set spacing=1", "--set is for a beam"),
        ("decay-rate --track 60E1 --set pad=3", "pad_stiffness"),
        ("decay-rate absent.uff", "Cannot read absent.uff"),
    ],
)
def test_an_error_takes_one_line(command, line, message):
    savemat("a.mat", {"K0": 2, "K1": -1, "M0": 1, "M1": 0})
    status, out, err = command(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_the_module_runs_as_the_command():
    arguments = [sys.executable, "-m", "controlstar", "decay-rate", "--help"]
    assert (
        "exit status"
        in subprocess.run(arguments, capture_output=True, text=True, check=True).stdout
    )
