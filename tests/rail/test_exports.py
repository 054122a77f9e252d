"""A job's folder, as its program left it, gives the model that went in."""

import shutil
import subprocess
import warnings

import numpy as np
import pytest
from control import ControlArgument
from numpy.testing import assert_allclose

import controlstar as cs
from controlstar.rail import PeriodicStructure, list_variables
from tests.rail import jobs

read = PeriodicStructure.from_file
OMEGA = 2 * np.pi * 1500
SOLID, FRAME = jobs.small(), jobs.frame()
every_writer = pytest.mark.parametrize("writer", jobs.WRITERS, ids=lambda f: f.__name__)


def responses(structure, cell):
    """Between all directions at two nodes."""
    ends = [structure.unknown(cell.points[k], d) for k in (1, -1) for d in range(cell.each)]
    return structure.receptance(OMEGA, ends, cells=2).frdata


def assert_same(found, cell):
    G, clean = responses(found, cell), responses(cell.structure(), cell)
    assert (found.axis, found.length) == (2, pytest.approx(np.ptp(cell.points[:, 2])))
    assert abs(G - clean).max() < 1e-6 * abs(clean).max()


@every_writer
@pytest.mark.parametrize("cell", [SOLID, FRAME], ids=["solid", "frame"])
@pytest.mark.parametrize("units", [None, "mm"])
def test_a_job_gives_its_model(tmp_path, writer, cell, units):
    writer(tmp_path, cell.in_mm() if units else cell)
    (tmp_path / "job.log").write_text("The analysis has completed.")
    assert_same(read(tmp_path, units=units), cell)


def test_a_heading_states_the_units(tmp_path):
    jobs.ansys_market(tmp_path, SOLID.in_mm(), unit="mm")
    assert_same(read(tmp_path), SOLID)
    with pytest.raises(ValueError, match=r"units= says m but the heading .* says mm"):
        read(tmp_path, units="m")
    jobs.ansys_market(tmp_path, SOLID._replace(points=1e3 * SOLID.points), unit="mm")
    assert_same(read(tmp_path), SOLID)  # in tonnes, its mass would be that of no solid
    jobs.ansys_market(tmp_path, SOLID, unit="in")
    with pytest.raises(ValueError, match="says 'in', which is not all of length, mass or force"):
        read(tmp_path)


def test_millimetres_are_not_taken_for_metres(tmp_path):
    jobs.calculix(tmp_path, SOLID.in_mm())
    with pytest.warns(cs.AccuracyWarning, match=r"160 m across.*units='mm'"):
        read(tmp_path)
    deck = tmp_path / "cell.inp"
    deck.write_text("** Units: N, mm, tonne\n" + deck.read_text())
    assert_same(read(tmp_path), SOLID)


def test_several_jobs_and_abaqus_damping(tmp_path):
    jobs.abaqus_input(tmp_path, SOLID)
    jobs.calculix(tmp_path, FRAME)
    with pytest.raises(ValueError, match=r"several models.*struct='Job-1'"):
        read(tmp_path)
    assert_same(read(tmp_path, struct="cell"), FRAME)
    assert_same(read(tmp_path / "Job-1.inp"), SOLID)
    for kind in "DMPV", "DMPS":
        shutil.copy(tmp_path / "Job-1_STIF2.mtx", tmp_path / f"Job-1_{kind}2.mtx")
    G = responses(read(tmp_path / "Job-1_MASS2.mtx", loss=0.5), SOLID)
    expected = responses(SOLID._replace(K=SOLID.K * (1 + 1.5j + 1j * OMEGA)).structure(), SOLID)
    assert abs(G - expected).max() < 1e-6 * abs(expected).max()


def test_an_instance_is_placed_and_its_nodes_may_be_included(tmp_path):
    jobs.abaqus_input(tmp_path, SOLID._replace(labels=np.arange(len(SOLID.labels)) + 1))
    part = SOLID.points[:, [1, 0, 2]] * [1, -1, 1] - [1, 0, 0]
    jobs.write(
        tmp_path / "mesh.txt",
        (f"{k}, {x}, {y}, {z}" for k, (x, y, z) in zip(SOLID.labels, part, strict=False)),
    )
    lines = ["*Part, name=rail", "*Node", "*INCLUDE, INPUT=mesh.txt", "*End Part", "*Assembly"]
    lines += [
        "*Instance, name=a, part=rail",
        "1., 0., 0.",
        "0., 0., 0., 0., 0., 2., 90.",
        "*End Instance",
    ]
    jobs.write(tmp_path / "Job-1.inp", lines)
    assert_same(read(tmp_path), SOLID)
    for more, message in ("*Instance, part=rail", "several instances"), ("*Transform\n1,0", "axes"):
        jobs.write(tmp_path / "Job-1.inp", [*lines, more])
        with pytest.raises(ValueError, match=message):
            read(tmp_path)


def test_nastran_fields_and_constraints(tmp_path):
    cards = ["GRID,1,,0.,0.,0.", "GRID           5            5.-1      0.      0.  $ the end"]
    cards += [
        "DMIG,KAAX,0,6,1",
        "DMIG,KAAX,1,1,,1,1,1.+2,,+A",
        "+A,5,1,-1.+2",
        "DMIG,KAAX,5,1,,5,1,100.",
    ]
    cards += ["DMIG,MAAX,0,6,1", "DMIG,MAAX,1,1,,1,1,.5", "DMIG,MAAX,5,1,,5,1,5.D-1"]
    jobs.write(tmp_path / "rod.dat", cards)
    assert_allclose(read(tmp_path).waves(10.0).k, 2 * np.pi / 3)
    (tmp_path / "rod.dat").unlink()
    jobs.op4_text(tmp_path, SOLID)
    with (tmp_path / "cell.bdf").open("a") as deck:
        deck.write("SPC1,1,123,7\n")
    with pytest.warns(cs.AccuracyWarning, match=r"SPC1, but .* without those constraints"):
        read(tmp_path)


@every_writer
def test_a_missing_or_cut_file_is_named(tmp_path, writer):
    writer(tmp_path, SOLID)
    for path in sorted(tmp_path.iterdir()):
        whole = path.read_bytes()
        for part in (
            None,
            whole[: len(whole) // 2],
            whole[: whole.rfind(b"\n", 0, len(whole) // 2) + 1],
        ):
            path.unlink() if part is None else path.write_bytes(part)
            with pytest.raises((ValueError, cs.AccuracyWarning)):
                read(tmp_path)
        path.write_bytes(whole)


def fuzz(path, rng, count, bias):
    """Damage a file, near its start if `bias` is over 1. Return how often its job is refused."""
    junk = [b"", b"-", b"\0\xff", b"99999999999", b"\n", b"nan", b",", b"*", b"1e308"]
    junk += [b"\x7f\xff\xff\xff"]
    refused, whole = 0, path.read_bytes()
    for _ in range(count):
        at = int(len(whole) * rng.random() ** bias)
        path.write_bytes(whole[:at] + junk[rng.integers(len(junk))] + whole[at + rng.integers(9) :])
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", cs.AccuracyWarning)
                read(path.parent)
        except (ValueError, ControlArgument, MemoryError):
            refused += 1
    path.write_bytes(whole)
    return refused


@every_writer
def test_fuzzed_files_are_read_or_refused(tmp_path, writer, rng):
    writer(tmp_path, FRAME)
    assert sum(fuzz(path, rng, 25, bias=3) for path in sorted(tmp_path.iterdir())) > 10


def test_an_oversized_declaration_is_refused_before_reading(tmp_path):
    jobs.ansys_hb(tmp_path, FRAME)
    lines = (tmp_path / "one.txt").read_text().splitlines()
    jobs.write(tmp_path / "one.txt", [*lines[:2], "RSA 24 24 99999999999999 0", *lines[3:]])
    with pytest.raises(MemoryError, match=r"one.txt is declared as 24 x 24"):
        read(tmp_path)


def test_real_exports(data):
    folder = data / "exports"
    block = read(folder / "abaqus", struct="blockC3D8")
    assert (block.axis, block.length) == (0, 4)
    assert abs(block.waves(100.0).k[0] - 100 / (2e11 / 2900) ** 0.5).min() < 2e-6
    beam = read(folder / "abaqus" / "model.inp").waves(3.0)
    assert_allclose(beam.k[0, beam.kinds.index("longitudinal")], 3e-3, 1e-4)
    rotor = folder / "ansys" / "rotorAnsysStiffnessMatrixSparse.txt"
    with pytest.warns(cs.AccuracyWarning, match="along axis 2 match too"):
        read(rotor)
    assert read(rotor, axis=2).length == 0.5
    job = {
        v.field: v.read()
        for v in list_variables(folder / "ansys")
        if "rotor" in v.name and v.program
    }
    turn = np.cross([1, 2, 3], job["coordinates"])[
        range(345), job["directions"].ravel().astype(int)
    ]
    assert abs(job["K"] @ turn).max() < 1e-7 * abs(job["K"]).max()
    files = {v.name: v for v in list_variables(folder / "ansys")}
    hb, market = (files[f"STIFF_ANSYS.{suffix}"].read() for suffix in ("hb", "mmf"))
    assert abs(hb - market).max() < 1e-14 * abs(hb).max()
    turn = np.cross([1, 2, 3], files["STIFF_ANSYS.coordinates"].read())[
        range(81), np.arange(81) % 3
    ]
    assert abs(hb @ turn).max() < 1e-12 * abs(hb).max()


def test_real_nastran_matrices(data):
    def matrices(name):
        found = list_variables(data / "exports" / "nastran" / name)[:-2]
        return {v.name.partition(".")[2]: v.read().toarray() for v in found}

    text, binary = matrices("double_dense_ascii.op4"), matrices("inboard_mk.op4")
    assert text["RMAT"].shape == text["CMAT"].shape == (25, 31)
    assert text["RMAT"][[6, 22], 1].tolist() == [-406.2035008, 714.9293476]
    assert_allclose(binary["MXX"], binary["MXX"].T, atol=1e-9 * binary["MXX"].max())
    assert np.linalg.eigvalsh(binary["KXX"]).min() > -1e-6 * binary["KXX"].max()
    punched = matrices("matrix_factory.pch")
    assert (punched["IDENT"] == np.eye(21)).all()
    assert punched["CMPLX"][0, 0] == 6.223991745e-1 + 9.231721747e-2j


@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")
def test_the_real_calculix(data, tmp_path):
    shutil.copy(data / "exports" / "calculix" / "slice.inp", tmp_path)
    subprocess.run(["ccx", "slice"], cwd=tmp_path, check=True, capture_output=True)
    waves = read(tmp_path, loss=0.01).waves(2 * np.pi * 3000, max_decay=1)
    expected = [3.656571 - 0.018436j, 10.873242 - 0.052398j, 11.167288 - 0.048794j]
    expected += [13.139570 - 0.068228j, 15.692076 - 0.058937j]
    assert_allclose(np.sort(waves.k[0, waves.decay_rates[0] < 1]), expected, 3e-7)
    kinds = read(tmp_path).waves(2 * np.pi * 200, max_decay=0.01).kinds
    assert sorted(kinds) == ["lateral bending", "longitudinal", "torsion", "vertical bending"]
