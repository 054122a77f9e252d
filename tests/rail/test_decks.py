"""What a job's deck says is followed, or named: its units, damping, nodes and constraints."""

import re

import numpy as np
import pytest
from control import ControlArgument
from numpy.testing import assert_allclose

import controlstar as cs
from controlstar.rail import PeriodicStructure
from tests.rail import jobs
from tests.rail.test_exports import FRAME, OMEGA, SOLID, assert_same, fuzz, responses

read = PeriodicStructure.from_file
INCH, POUND = 0.0254, 0.45359237 * 9.80665
SI, TONNES, MILLISECONDS = (1, 1, 1), (1e-3, 1e3, 1), (1e-3, 1, 1e-3)
MILLINEWTONS, INCHES = (1e-3, 1, 1), (INCH, POUND / INCH, 1)
BAR = jobs.bar()


def add(path, *lines, before=None):
    """Put lines at the top of a file, or before one of its lines."""
    old = path.read_text().splitlines()
    at = old.index(before) if before else 0
    jobs.write(path, [*old[:at], *lines, *old[at:]])


@pytest.mark.parametrize("cell", [SOLID, FRAME], ids=["solid", "frame"])
@pytest.mark.parametrize(
    ("comment", "system"),
    [
        ("Units: mm, kg, ms", MILLISECONDS),
        ("UNITS: MM, KG, MS, KN, GPA", MILLISECONDS),
        ("Units:\n** length: mm\n** mass: kg\n** time: ms", MILLISECONDS),
        ("Unit system: g-mm-ms", (1e-3, 1e-3, 1e-3)),
        ("All units in mm, N, t", TONNES),
        ("units converted to mm", None),
        ("N-mm-s", TONNES),
        ("Units: SI (mm)", TONNES),
        ("Einheiten: mm, to, s", TONNES),
        ("Units: mm\n** density units: kg/m^3", TONNES),
        ("Units: kN, m", (1, 1e3, 1)),
        ("CGS units", (1e-2, 1e-3, 1)),
        ("Units: US (in, lbf, s)", INCHES),
        ("Units: inch, psi", INCHES),
        ("Units in SI", SI),
        ("Change the units to m", SI),
        ("Unit cell, with a plug-in", SI),
        ("unit force in N", SI),
        ("pressure in N/mm2", SI),
        ("Length: 600 mm", SI),
    ],
)
def test_a_comment_states_the_system(tmp_path, cell, comment, system):
    jobs.calculix(tmp_path, cell.in_units(*(system or TONNES)))
    add(tmp_path / "cell.inp", f"** {comment}")
    assert_same(read(tmp_path, units=None if system else "mm"), cell)


@pytest.mark.parametrize(
    ("units", "system"),
    [("mm,kg,ms", MILLISECONDS), ("mm kg s", MILLINEWTONS), ("in,lbf,s", INCHES), ("SI", SI)],
)
def test_the_user_states_the_system(tmp_path, units, system):
    cell = FRAME.in_units(*system)
    jobs.abaqus_input(tmp_path, cell._replace(M=cell.K * 1e-5 / system[2]))
    (tmp_path / "Job-1_MASS2.mtx").rename(tmp_path / "Job-1_DMPV2.mtx")
    jobs.abaqus_input(tmp_path, cell)
    assert_same(read(tmp_path, units=units), FRAME._replace(K=FRAME.K * (1 + 1e-5j * OMEGA)))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("mm, kg", "not all of length"),
        ("inch", "not all of length"),
        ("mm, kg, N", "not a consistent system"),
        ("mm, kg, s, N", "not a consistent system"),
    ],
)
def test_a_system_must_be_whole_and_consistent(tmp_path, text, cause):
    with pytest.raises(ControlArgument, match=cause):
        read(tmp_path, units=text)
    jobs.calculix(tmp_path, SOLID.in_units(*(INCHES if text == "inch" else MILLISECONDS)))
    add(tmp_path / "cell.inp", f"** Units: {text}")
    with pytest.raises(ValueError, match=f"the deck says 'Units: {text}', which is {cause}"):
        read(tmp_path)
    assert_same(read(tmp_path, units="in,lbf,s" if text == "inch" else "mm,kg,ms"), SOLID)


def test_units_in_doubt_are_named(tmp_path):
    jobs.calculix(tmp_path, SOLID.in_units(*MILLISECONDS))
    with pytest.warns(cs.AccuracyWarning, match="mass of a solid in kilograms"):
        read(tmp_path, units="mm")
    add(tmp_path / "cell.inp", "** Units: mm, kg, ms")
    with pytest.raises(ValueError, match="units= says mm but the deck says Units: mm, kg, ms"):
        read(tmp_path, units="mm")
    jobs.calculix(tmp_path, SOLID)
    add(tmp_path / "cell.inp", "** Units: imperial")
    with pytest.warns(cs.AccuracyWarning, match="'Units: imperial', which is not understood"):
        read(tmp_path)
    assert_same(read(tmp_path, units="m"), SOLID)


@pytest.mark.parametrize(
    ("lines", "system"),
    [
        (["$*      UNITS: mm (milli-newton)"], MILLINEWTONS),
        (["PARAM,UNITSYS,MN-MM"], MILLINEWTONS),
        (["PARAM   UNITSYS N-MM"], TONNES),
        (["DTI,UNITS,1,KG,KN,MM,MS"], MILLISECONDS),
        (["$* UNITS: Inch (pound f)"], INCHES),
        (["$ Units: mm, kg, N, s", "PARAM,WTMASS,.001"], TONNES),
    ],
)
def test_nastran_states_the_system(tmp_path, lines, system):
    jobs.op4_text(tmp_path, FRAME.in_units(*system))
    add(tmp_path / "cell.bdf", *lines, before="ENDDATA")
    assert_same(read(tmp_path), FRAME)


@pytest.mark.parametrize(
    ("block", "remedy"),
    [
        ("*DASHPOT, ELSET=pad\n\n10.", None),
        ("*Connector Damping, component=1\n1e4,", None),
        ("*DAMPING, STRUCTURAL=0.1", {"loss": 0.1}),
        ("*SPRING, ELSET=pad, COMPLEX STIFFNESS\n2\n1e8, 0.2", {"loss": 0.1}),
        ("*MODAL DAMPING\n1, 10, 0.02", {"loss": 0.1}),
        ("*MODAL DAMPING, RAYLEIGH\n,,0.,2e-6", {"rayleigh": (2e-6, 0)}),
        ("*DAMPING, ALPHA=0.,\nBETA=<beta>", {"rayleigh": (2e-6, 0)}),
        ("*MASS, ELSET=sleeper, ALPHA=3.\n150.", {"rayleigh": (0, 3)}),
    ],
)
def test_a_keyword_that_damps_is_named(tmp_path, block, remedy):
    jobs.calculix(tmp_path, SOLID)
    add(tmp_path / "cell.inp", block, before="*Step")
    name = re.split("[,\n]", block)[0].upper()
    for keywords in [{}] if remedy else [{}, {"loss": 0.1}]:
        with pytest.warns(cs.AccuracyWarning, match=f"{re.escape(name)} defines damping"):
            read(tmp_path, **keywords)
    assert_same(read(tmp_path, ignore=[name]), SOLID)
    read(tmp_path, **(remedy or {"ignore": name.lower()}))


def test_dashpots_can_be_added_as_a_matrix(tmp_path):
    jobs.abaqus_input(tmp_path, SOLID)
    add(tmp_path / "Job-1.inp", "*Dashpot", "1", "10.", before="*Step")
    np.save(tmp_path / "pads.npy", D := 1e3 * np.eye(len(SOLID.K)))
    assert_same(read(tmp_path, names={"D": "pads"}), SOLID._replace(K=SOLID.K + 1j * OMEGA * D))


def test_damping_that_is_exported_or_zero_needs_no_warning(tmp_path):
    jobs.abaqus_input(tmp_path, SOLID)
    harmless = ["*Damping, alpha=0., beta=0.0e-3,", "*Orientation, name=o, system=RECTANGULAR"]
    harmless += ["1.,0.,0.,0.,1.,0.", "*Spring, elset=pad", "2", "1e8", "*EndStep", "*El Print"]
    add(tmp_path / "Job-1.inp", *harmless, before="*Step")
    assert_same(read(tmp_path), SOLID)
    add(tmp_path / "Job-1.inp", "*Dashpot", "1", "10.", "*Damping, beta=1e-6", before="*Step")
    (tmp_path / "Job-1_DMPV2.mtx").write_text((tmp_path / "Job-1_MASS2.mtx").read_text())
    assert_same(read(tmp_path), SOLID._replace(K=SOLID.K + 1j * OMEGA * SOLID.M))


@pytest.mark.parametrize("writer", [jobs.dmig, jobs.op4_text], ids=["dmig", "op4"])
@pytest.mark.parametrize(
    ("card", "name"),
    [
        ("PARAM,G,0.2", "PARAM,G"),
        ("param   alpha2  1.-6", "PARAM,ALPHA2"),
        ("MAT1,1,2.1+11,,.3,7850.,,,.02", "MAT1"),
        ("PELAS,1,1.+8,,,2,1.+8,.2", "PELAS"),
        ("PBUSH,1,K,1.+8\n,,GE,.2", "PBUSH"),
        ("PBUSH,1,K,1.+8\n,,B,,1.+4", "PBUSH"),
        ("CDAMP2,9,1.+4,10,2", "CDAMP2"),
        ("PARAM,G,0.\nMAT1,1,2.1+11,,.3,7850.\nPBUSH,1,K,1.+8\nEIGRL,1,,,10", None),
    ],
)
def test_a_card_that_damps_is_named(tmp_path, writer, card, name):
    writer(tmp_path, FRAME)
    add(tmp_path / "cell.bdf", card, before="ENDDATA")
    if name:
        with pytest.warns(cs.AccuracyWarning, match=f"{name} defines damping"):
            read(tmp_path)
    assert_same(read(tmp_path, ignore=[name] if name else []), FRAME)


def test_what_is_not_known_is_named(tmp_path):
    jobs.calculix(tmp_path, SOLID)
    add(tmp_path / "cell.inp", "*Cyclic Symmetry Model, n=12", before="*Step")
    with pytest.warns(cs.AccuracyWarning, match=r"\*CYCLIC SYMMETRY MODEL is not known"):
        read(tmp_path)
    (folder := tmp_path / "nastran").mkdir()
    for line, message in ("SEBULK,1,PRIMARY", "SEBULK is not"), ("include 'pad.blk'", "pad.blk"):
        jobs.dmig(folder, FRAME)
        add(folder / "cell.bdf", line, before="ENDDATA")
        with pytest.warns(cs.AccuracyWarning, match=message):
            read(folder)
    jobs.dmig(folder, FRAME)
    add(folder / "cell.bdf", "TITLE = a rail, in SI", "  DISP(PLOT) = ALL", before="BEGIN BULK")
    with (folder / "cell.bdf").open("a") as deck:
        deck.write("Notes on the model\nPARAM,G,.2\n")
    assert_same(read(folder), FRAME)


def test_a_punched_superelement_needs_no_warning(tmp_path):
    jobs.dmig(tmp_path, FRAME)
    grids = (tmp_path / "cell.bdf").read_text().splitlines()[3:-1]
    (tmp_path / "cell.bdf").unlink()
    frame = ["EXTRN         10  123456", "ASET1     123456      10    THRU      40"]
    add(tmp_path / "cell.pch", "BEGIN SUPER     100", *grids, *frame)
    jobs.write(tmp_path / "cell.asm", ["SEBULK       100EXTERNAL", "SECONCT      100", *grids])
    assert_same(read(tmp_path), FRAME)


def test_a_deck_counts_before_the_mesh_that_it_includes(tmp_path):
    jobs.op4_text(tmp_path, FRAME.in_units(*MILLINEWTONS))
    mesh = (tmp_path / "cell.bdf").read_text().splitlines()[3:-1]
    jobs.write(tmp_path / "cell.bdf", mesh)
    jobs.write(tmp_path / "run.dat", ["BEGIN BULK", "PARAM,UNITSYS,MN-MM", "INCLUDE 'cell.bdf'"])
    assert_same(read(tmp_path), FRAME)


def bar_deck(nodes=range(16), elements=range(3)):
    lines = ["*NODE", *(f"{k + 1}, {', '.join(map(str, BAR.points[k]))}" for k in nodes)]
    lines += ["*ELEMENT, TYPE=C3D8"]
    return lines + [", ".join(map(str, [e + 1, *range(4 * e + 1, 4 * e + 9)])) for e in elements]


ENDS, NGEN = [*range(4), *range(12, 16)], [f"{k}, {k + 12}, 4" for k in range(1, 5)]
ASSEMBLY = ["*End Part", "*Assembly", "*Instance, name=P-1, part=P", "*End Instance", "*Node"]
ASSEMBLY += ["1, 0.02, -0.1, 0.15", "*Element, type=Spring1", "1, P-1.5", "*End Assembly"]


@pytest.mark.parametrize("writer", [jobs.abaqus_coordinate, jobs.abaqus_input])
@pytest.mark.parametrize(
    "lines",
    [
        [*bar_deck(ENDS), "*NGEN, NSET=all", *NGEN],
        [*bar_deck(elements=[0]), "*ELGEN, ELSET=all", "1, 3, 4, 1"],
        ["*Part, name=P", *bar_deck(), *ASSEMBLY],
    ],
    ids=["ngen", "elgen", "reference point"],
)
def test_the_mesh_of_a_deck(tmp_path, writer, lines):
    writer(tmp_path, BAR)
    jobs.write(tmp_path / "Job-1.inp", lines)
    assert_same(read(tmp_path), BAR)


@pytest.mark.parametrize("writer", [jobs.abaqus_coordinate, jobs.abaqus_input])
@pytest.mark.parametrize("keyword", ["*NFILL", "*NCOPY", "*NGEN, LINE=P"])
def test_a_generator_that_is_not_followed_is_named(tmp_path, writer, keyword):
    writer(tmp_path, BAR)
    jobs.write(tmp_path / "Job-1.inp", [*bar_deck(ENDS), keyword, "left, right, 3, 4"])
    with pytest.raises(ValueError, match=re.escape(keyword[:5])):
        read(tmp_path)


@pytest.mark.parametrize("block", ["*NGEN\n1, 2000000001, 1", "*ELGEN\n1, 99999, 1, 1, 99999"])
def test_an_oversized_generator_is_refused(tmp_path, block):
    jobs.abaqus_input(tmp_path, BAR)
    jobs.write(tmp_path / "Job-1.inp", [*bar_deck(), "*NODE", "2000000001, 0, 0, 1", block])
    with pytest.raises(MemoryError, match="GEN is declared as"):
        read(tmp_path)


def test_cylindrical_nodes_are_those_of_abaqus_alone(tmp_path):
    x, y, z = SOLID.points.T
    polar = np.column_stack([np.hypot(x, y), np.degrees(np.arctan2(y, x)), z])
    for writer in jobs.abaqus_input, jobs.calculix:
        writer(tmp_path, SOLID._replace(points=polar))
    for path in tmp_path.glob("*.inp"):
        path.write_text(path.read_text().replace("*Node\n", "*Node, system=C\n"))
    assert_same(found := read(tmp_path, struct="Job-1"), SOLID)
    assert [found.unknown(point, "x") for point in SOLID.points] == [*range(0, len(SOLID.K), 3)]
    with pytest.raises(ValueError, match="CalculiX ignores SYSTEM"):
        read(tmp_path, struct="cell")


def test_includes_are_sought_from_the_jobs_folder(tmp_path):
    jobs.calculix(tmp_path, SOLID)
    (tmp_path / "mesh").mkdir()
    (tmp_path / "cell.inp").rename(tmp_path / "mesh" / "nodes.inp")
    jobs.write(tmp_path / "cell.inp", ["*INCLUDE, INPUT=mesh/all.inp"])
    for name in "mesh/nodes.inp", "nodes.inp":
        jobs.write(tmp_path / "mesh" / "all.inp", [f"*INCLUDE, INPUT={name}"])
        assert_same(read(tmp_path), SOLID)


def test_incompatible_modes_have_no_nodes(tmp_path):
    K, M = (np.pad(A, (0, 3)) + np.diag([0] * 48 + [A.max()] * 3) for A in BAR[:2])
    K[-1, 12] = K[12, -1] = 1e-4 * K.max()
    cell = jobs.Cell(K, M, np.arange(17) + 1, np.vstack([BAR.points, [0.01, 0.01, 0.15]]))
    jobs.calculix(tmp_path, cell)
    jobs.write(tmp_path / "cell.inp", (line.replace("C3D8", "C3D8I") for line in bar_deck()))
    expected = responses(cell.structure(), BAR)
    assert_allclose(responses(read(tmp_path), BAR), expected, atol=1e-7 * abs(expected).max())


PLANE = [1, 2, 3]  # y, z and the rotation about x


def a_set(folder, field="", cards=()):
    """Write the frame's motion in one plane, and return it as a structure."""
    rows = (6 * np.arange(4)[:, None] + PLANE).ravel()
    K, M = (A[np.ix_(rows, rows)] for A in FRAME[:2])
    jobs.write_op4(folder / "cell.op4", [("KAA", K), ("MAA", M)])
    grids = (f"GRID,{10 * k + 10},,0.,0.,{k / 10},,{field}" for k in range(4))
    jobs.write(folder / "cell.bdf", ["BEGIN BULK", *grids, "CBAR,1,1,10,20,1.,0.,0.", *cards])
    return K, M


@pytest.mark.parametrize(
    ("field", "cards"),
    [
        ("156", []),
        ("", ["GRDSET,,,,,,,156"]),
        ("1", ["SPC1,1,56,1,THRU,99999999"]),
        ("15", ["SPC,1,10,6,0.,20,6,0.", "OMIT1,6,30,40"]),
        ("", ["ASET1,234,10,20,30", "ASET,40,234"]),
    ],
)
def test_fixed_components_have_no_rows(tmp_path, field, cards):
    a_set(tmp_path, field, cards)
    found, whole = read(tmp_path), FRAME.structure()
    for d in PLANE:
        G, expected = (
            s.receptance(OMEGA, s.unknown([0, 0, 0.1], d)).frdata for s in (found, whole)
        )
        assert_allclose(G, expected, 1e-9)


def test_rows_that_the_deck_does_not_explain_are_refused(tmp_path):
    a_set(tmp_path, cards=["RBE2,5,10,156,20"])
    with pytest.raises(ValueError, match=r"12 rows cannot be matched .* RBE2\. Write .* DMIG"):
        read(tmp_path)


def test_a_name_that_comes_twice(tmp_path):
    K, M = a_set(tmp_path, "156")
    jobs.write_op4(tmp_path / "cell.op4", [("KAA", K), ("MAA", M), ("KAA", 4 * K), ("MAA", M)])
    with pytest.raises(ValueError, match=r"cell.KAA, cell.KAA\(2\) differ"):
        read(tmp_path)
    for name, speed in ("KAA", 1), ("KAA(2)", 2):
        k = read(tmp_path, names={"K": name}).waves(100.0).k
        assert_allclose(abs(k).min(), 100 / speed / (1.6e9 / 60) ** 0.5, 1e-5)
    jobs.dmig(tmp_path, FRAME)
    add(tmp_path / "cell.pch", "DMIG,KAAX,0,6,2")
    with pytest.raises(ValueError, match="KAAX is defined twice"):
        read(tmp_path)


@pytest.mark.parametrize("name", ["KPAD", "KAAX"])
def test_a_dmig_that_the_deck_adds_is_not_the_model(tmp_path, name):
    jobs.op4_text(tmp_path, FRAME)
    add(tmp_path / "cell.bdf", f"K2GG = {name}", before="BEGIN BULK")
    cards = f"DMIG,{name},0,6,2,0", f"DMIG,{name},20,2,,20,2,1.+7"
    add(tmp_path / "cell.bdf", *cards, before="ENDDATA")
    assert_same(read(tmp_path), FRAME)


def test_a_format_in_lower_case(tmp_path):
    jobs.op4_text(tmp_path, FRAME)
    path = tmp_path / "cell.op4"
    path.write_text(path.read_text().replace("1P,3E23.16", "1p,3e23.16"))
    assert_same(read(tmp_path), FRAME)


def test_a_list_of_nodes_in_other_coordinates(tmp_path):
    jobs.ansys_hb(tmp_path, SOLID)
    x, y, z = SOLID.points.T
    table = zip(SOLID.labels, np.hypot(x, y), np.degrees(np.arctan2(y, x)), z, strict=True)
    rows = ["NODE X Y Z THXY THYZ THZX", *(" ".join(map(str, row)) + " 0. 0. 0." for row in table)]
    jobs.write(tmp_path / "file.node", ["LIST ALL SELECTED NODES.   DSYS=      1", *rows])
    assert_same(read(tmp_path), SOLID)
    jobs.write(tmp_path / "file.node", ["LIST ALL SELECTED NODES.   DSYS=     11", *rows])
    with pytest.raises(ValueError, match=r"not the global Cartesian .* DSYS,0"):
        read(tmp_path)


def archive(folder, cell, *commands):
    jobs.ansys_hb(folder, cell)
    (folder / "file.node").unlink()
    rows = (
        f"{k:7}{0:9}{0:9}" + "".join(f"{x:21.13E}" for x in np.trim_zeros(point, "b"))
        for k, point in zip(cell.labels, cell.points, strict=True)
    )
    block = ["NBLOCK,6,SOLID", "(1i7,2i9,6e21.13)", *rows, "N,R5.3,LOC,       -1,"]
    jobs.write(folder / "file.cdb", ["/PREP7", *commands[:1], *block, *commands[1:]])


def test_an_archive_gives_nodes_units_and_damping(tmp_path):
    archive(tmp_path, FRAME.in_mm(), "/UNITS,MPA", "ALPHAD, 0.00000000    ,", "DMPRAT,  0.000")
    assert_same(read(tmp_path), FRAME)
    archive(tmp_path, FRAME.in_units(*INCHES), "/UNITS,BIN", "MPDATA,R5.0, 1,DMPR, 1, 1, 0.02 ,")
    with pytest.warns(cs.AccuracyWarning, match="DMPR defines damping"):
        assert_same(read(tmp_path), FRAME)


def test_a_damper_is_a_part_and_not_a_role(tmp_path):
    jobs.ansys_market(tmp_path, SOLID)
    for kind in "Stiffness", "Mass":
        (tmp_path / f"rail{kind}.txt").rename(tmp_path / f"damper_{kind.lower()}.mtx")
    assert_same(read(tmp_path), SOLID)


def keywords(folder):
    jobs.abaqus_coordinate(folder, BAR)
    mesh = [*bar_deck(ENDS, [0]), "*NGEN", *NGEN, "*ELGEN", "1, 3, 4, 1", "*NODE, SYSTEM=C"]
    more = ["*DAMPING, ALPHA=1.,", "BETA=2e-6", "*DASHPOT", "1", "10.", "*BOUNDARY", "9, 1"]
    head = ["** Units: m, kg, s, N", "*Part, name=P"]
    jobs.write(folder / "Job-1.inp", [*head, *mesh, "99, 1., 45., 0.", *ASSEMBLY, *more])
    return folder / "Job-1.inp"


def cards(folder):
    lines = ["GRDSET,,,,,,,1", "SPC1,1,5,10,THRU,40", "SPC,1,10,6,0.,20,6", "OMIT1,6,30,40"]
    lines += ["ASET1,234,10,THRU,40", "PARAM,UNITSYS,N-M", "DTI,UNITS,1,KG,N,M,S", "PARAM,G,.1"]
    lines += ["PARAM,WTMASS,1.", "PBUSH,1,K,1.", ",,GE,.1", "MAT1,1,1.,,.3,1.,,,.1", "K2GG=KPAD"]
    a_set(folder, cards=[*lines, "DMIG,KPAD,0,6,2", "DMIG,KPAD,20,2,,20,2,1.", "include 'a'"])
    return folder / "cell.bdf"


def commands(folder):
    archive(folder, FRAME, "/UNITS,SI", "BETAD,1e-6", "MPDATA,R5.0, 1,DMPR, 1, 1, 0.02 ,")
    return folder / "file.cdb"


@pytest.mark.parametrize("writer", [keywords, cards, commands])
def test_fuzzed_decks_are_read_or_refused(tmp_path, writer, rng):
    path = writer(tmp_path)
    with pytest.warns(cs.AccuracyWarning):
        read(tmp_path)
    assert 10 < fuzz(path, rng, 150, bias=1) < 150


def on_pads(cell):
    return cell._replace(K=(cell.K + 1e7 * np.eye(len(cell.K))) * (1 + 0.1j))


@pytest.mark.parametrize(
    ("along", "direction", "message"),
    [("z", "lateral", "moves along the rail"), ("z", "vertical", "moves along the rail")],
)
def test_a_sensor_in_another_direction_passes_nothing(along, direction, message):
    bar = on_pads(BAR).structure()
    assert bar.hammer_test(bar.unknown([0, 0.2, 0], "y")).passes[4:].any()
    with pytest.warns(cs.AccuracyWarning, match=f"{message}.*No band passes"):
        test = bar.hammer_test(bar.unknown([0, 0.2, 0], along), direction)
    assert not test.passes[~np.isnan(test.limit)].any()


def test_a_symmetric_section_is_upright_for_sure_only_along_z():
    cell = on_pads(BAR)
    bar = cell.structure()
    with pytest.warns(cs.AccuracyWarning, match="lateral along x.*wider than high"):
        assert bar.hammer_test(bar.unknown([0, 0.2, 0], "y"), "lateral").passes[4:].any()
    rows = np.arange(len(cell.K)).reshape(-1, 3)[:, [0, 2, 1]].ravel()
    K, M = (A[np.ix_(rows, rows)] for A in (cell.K, cell.M))
    bar = cell._replace(K=K, M=M, points=cell.points[:, [0, 2, 1]]).structure()
    with pytest.warns(cs.AccuracyWarning, match="lateral along x.*No band passes"):
        test = bar.hammer_test(bar.unknown([0, 0, 0.2], "z"), "lateral")
    assert not test.passes[4:].any()


def test_hourglass_modes_are_named():
    bar = jobs.bar(reduced=True)
    bar = bar._replace(K=bar.K * (1 + 0.1j)).structure()
    with pytest.warns(cs.AccuracyWarning, match="hourglass modes.*No band passes") as caught:
        test = bar.hammer_test(bar.unknown([0, 0.2, 0], "y"))
    assert len(caught) == 1
    assert not test.passes[~np.isnan(test.limit)].any()


def test_a_hammer_test_in_millimetres_asks_for_the_units():
    bar = on_pads(BAR).in_mm().structure()
    with pytest.raises(ControlArgument, match=r"300 m long.*units='mm'"):
        bar.hammer_test(bar.unknown([0, 200, 0], "y"))
