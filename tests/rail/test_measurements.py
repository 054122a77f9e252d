"""Hammer tests as analysers and spreadsheets save them. The judge is the data that was written."""

import warnings
import zipfile
from contextlib import suppress

import numpy as np
import openpyxl
import pytest
from control import ControlArgument
from numpy.testing import assert_allclose
from scipy.io import savemat

import controlstar as cs
from controlstar.cli import main
from controlstar.rail import read_decay_rates, read_responses
from tests.rail.test_mistakes import GRID

F = np.arange(80.0, 5700, 20)
W = 2 * np.pi * F
Y = 1e-5 * np.exp(np.outer(GRID, -0.92 - 1e-3j * F)) * (1 + F / 900)
G, LBF = 9.80665, 4.4482216152605


def record(values, node, codes=(11, 13), units=("NONE", "NONE"), axes=(3, 3), zeros=0):
    flat = np.r_[np.column_stack([values.real, values.imag]).ravel(), np.zeros(zeros)]
    return [
        *("    -1", "    58", *["NONE"] * 5),
        f"{4:5}{0:10}{0:5}{0:10} {'rail':10}{101:10}{axes[0]:4} {'rail':10}{node:10}{axes[1]:4}",
        f"{6:10}{len(values):10}{1:10}{F[0]:13.5E}{20:13.5E}{0:13.5E}",
        *(
            f"{code:10}{0:5}{0:5}{0:5} {'NONE':20} {unit:20}"
            for code, unit in zip((18, *codes, 0), ("Hz", *units, "NONE"), strict=True)
        ),
        *("".join(f"{x:20.12E}" for x in flat[j : j + 4]) for j in range(0, len(flat), 4)),
        "    -1",
    ]


def records(values=Y, order=range(29), **how):
    return [line for k in order for line in record(values[k], 101 + k, **how)]


def nodes(x):
    rows = (f"{101 + k:10}{0:10}{0:10}{1:10}{v:13.5E}{0:13.5E}{0:13.5E}" for k, v in enumerate(x))
    return ["    -1", "    15", *rows, "    -1"]


def system(length, force):
    factors = f"{length:25.17E}{force:25.17E}{1:25.17E}"
    return ["    -1", "   164", f"{9:10}{'user':20}{2:10}", factors, f"{0:25.17E}", "    -1"]


@pytest.fixture
def save(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(name, lines):
        (path := tmp_path / name).parent.mkdir(exist_ok=True)
        path.write_text(lines if isinstance(lines, str) else "\n".join(lines) + "\n", "utf-8")
        return name

    return write


def check(found, x=GRID, values=Y):
    order = np.argsort(found.positions)
    assert_allclose(found.omega, W)
    assert_allclose(found.positions[order], x, 1e-5)
    assert_allclose(found.responses[order], values, 1e-9)


def test_records_meet_positions_by_their_node(save):
    path = save("a.uff", records(order=[*range(1, 29), 0]))
    rows = [f"{101 + k},{x}" for k, x in enumerate(GRID)]
    check(read_responses(path, save("x.csv", ["Node,Distance [m]", *rows[::-1]])))
    with pytest.raises(ValueError, match="lacks node 129"):
        read_responses(path, save("x.csv", ["Node,Distance [m]", *rows[:-1]]))
    with pytest.warns(cs.AccuracyWarning, match="out of order"):
        read_responses(path, GRID)


@pytest.mark.parametrize(
    ("values", "codes", "units", "head"),
    [
        (G / (1j * W * Y), (13, 12), ("N", "g"), []),
        (G / (1j * W * Y), (0, 0), ("N/g", "NONE"), []),
        (1 / Y, (9, 11), ("NONE", "NONE"), []),
        (1j * W * Y / G * LBF, (12, 13), ("g", "lbf"), []),
        (1j * W * Y / G, (12, 13), ("g/N", "NONE"), system(1000, 1000)),
        (Y, (11, 13), ("NONE", "NONE"), system(1000, 1000)),
        (Y * 1000, (11, 13), ("NONE", "NONE"), system(1000, 1)),
        (Y / 0.0254 * LBF, (11, 13), ("NONE", "NONE"), system(1 / 0.0254, 1 / LBF)),
        (Y / (1j * W) * 1e9, (8, 13), ("um", "kN"), []),
    ],
)
def test_numerator_denominator_and_units(save, values, codes, units, head):
    check(read_responses(save("a.uff", head + records(values, codes=codes, units=units)), GRID))


@pytest.mark.parametrize(
    ("how", "message"),
    [
        ({"codes": (12, 12)}, "not a motion over a force"),
        ({"codes": (0, 0), "units": ("g", "g")}, "not a motion over a force"),
        ({"codes": (21, 13)}, "not a motion over a force"),
        ({"axes": (4, 3)}, "rotations"),
        ({"units": ("g", "N")}, "quantity="),
    ],
)
def test_records_that_are_no_mobilities(save, how, message):
    with pytest.raises(ValueError, match=message):
        read_responses(save("a.uff", records(**how)), GRID)


def test_an_unknown_unit_is_named(save):
    with pytest.warns(cs.AccuracyWarning, match="unknown unit mV"):
        read_responses(save("a.uff", records(units=("mV", "N"))), GRID)


def test_nodes_without_a_unit_and_a_padded_line(save):
    path = save("a.uff", nodes(1000 * GRID) + records(zeros=2))
    with pytest.raises(ValueError, match=r"39\.6 km"):
        read_responses(path)
    check(read_responses(path, units="mm"))
    check(read_responses(path, GRID))


def test_repeated_hits_and_two_directions(save):
    lines = records(1.1 * Y) + records(3 * Y, axes=(2, 2)) + records(-0.9 * Y)
    path = save("a.uff", nodes(GRID) + lines + records(Y, axes=(2, 3)))
    check(read_responses(path, direction="vertical"))
    check(read_responses(path, GRID, direction="z"))
    check(read_responses(path, direction="lateral"), values=3 * Y)
    with pytest.raises(ValueError, match="directions, y, z"):
        read_responses(path)
    with pytest.warns(cs.AccuracyWarning, match="hits at 0 m differ"):
        read_responses(save("a.uff", nodes(GRID) + records() + record(Y[0] / 9, 101)))


SMALL = [[3 + 4j, 2], [1j, -1]]


@pytest.mark.parametrize(
    "text",
    [
        ",Hz,0 m,0.15 m\n0,100,3+4j,1j\n1,200,2,-1",
        ",0 m,,0.15 m,\nHz,Re,Im,Re,Im\n100,3,4,0,1\n200,2,0,-1,0",
        ",0,,0.15,\nHz,Re,Im,Re,Im\n100,3,4,0,1\n200,2,0,-1,0",
        "Hz,0 m,Hz,0.15 m\n100,3+4j,100,1j\n200,2,200,-1",
        "f;Realteil 0 m;Imaginärteil 0 m;Realteil 0,15 m;Imaginärteil 0,15 m\n"
        "100;3,0;4;0;1\n200;2;0;-1;0",
        "Im 0.15 m,Re 0 m,Frequency [Hz],Re 0.15 m,Im 0 m\n1,3,100,0,4\n0,2,200,-1,0",
        'Hz,0 m,Remark,0.15 m\n100,3+4j,"wet, cold",1j\n200,2,,-1\nEnd of data',
        "Site,Bern\nDate,2024-01-05\n\nHz,0 m,0.15 m\n100,3+4j,1j\n200,2,-1",
        ",0 m,0 m,0.15 m,0.15 m\n,Re,Im,Re,Im\nHz,,,,\n100,3,4,0,1\n200,2,0,-1,0",
        "x [cm],0,0,15,15\npart,Re,Im,Re,Im\nHz,,,,\n100,3,4,0,1\n200,2,0,-1,0",
        "Pads of 300 MN/m\nHz,|Y| 0 m (m/s/N),|Y| 0.15 m (m/s/N)\n100,3+4j,1j\n200,2,-1",
        "Pads of 300 MN/m\nHz,0,0.15\n100,3+4j,1j\n200,2,-1",
        "Hz,0 bays,0.25 bays\n100,3+4j,1j\n200,2,-1",
        "Hz,H1 0 cm [mm/s/N],H1 15 cm [mm/s/N]\n100,3000+4000j,1000j\n200,2000,-1000",
        "# Hz  0 m  0.15 m\n100  3 + 4i  1j\n200  2  -1",
        "Hz,0 m,0.15 m,0 m\n100,3.3+4.4j,1j,2.7+3.6j\n200,1.8,-1,2.2",
        "real,remark,x [mm],imag,f\n-1,a,150,0,200\n3,b,0,4,100\n2,,0,0,200\n0,,150,1,100",
    ],
)
def test_ordinary_tables(save, text):
    omega, x, values = read_responses(save("a.csv", text), spacing=0.6)
    assert_allclose([omega / 2 / np.pi, x], [[100, 200], [0, 0.15]])
    assert_allclose(values, SMALL, atol=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        "Point,Distance [m]\nP2,0.15\nP1,0",
        "Distance [sleeper spacings];Remark;Point\n0,25;weld;2\n0;;1",
        "Grid of 2024\n\n,Point,x_mm\n0,P01,0\n1,P02,150\nTotal,,150",
        "0\n0,15",
        "0,0.15",
        "Positions in mm\n0\n150",
        "Distance (vertical)\n0\n0.15",
        "Point no. Distance from sensor [mm]\n1 0\n2 150",
        "Distance\n0 cm\n15 cm",
        "Position\tDistance (m)\n1\t0\n2\t0.15",
    ],
)
def test_ordinary_positions(save, text):
    path = save("a.csv", "Hz,P1,P2\n100,3+4j,1j\n200,2,-1")
    _, x, values = read_responses(path, save("x.csv", text), spacing=0.6)
    assert_allclose(x, [0, 0.15])
    assert_allclose(values, SMALL)


@pytest.mark.parametrize(
    ("text", "positions", "message"),
    [
        ("Hz,0 m,1 m\n100,,2\n200,1,2\n300,1,2", None, r"line 2, column 2 \(0 m\), is empty"),
        ("Hz,0 m,1 m\n100,1,2\n200,1,#N/A", None, "line 3, column 3"),
        ("Hz,0 m,1 m\n100,1,\n200,1,", None, "column 3"),
        ("Hz,0 m,1 m\nabout 100,1,2\n200,1,2\n300,1,2", None, "line 2, column 1"),
        ("Hz,0 m,1 m\n100,1,2\ninf,1,2", None, "line 3, column 1"),
        ("Hz,0 m mean,0 m std,1 m mean,1 m std\n100,1,2,3,4", None, "'mean' and 'std'"),
        ("Hz,x,rail,value\n100,0,left,1\n100,0,right,2", None, "'left' and 'right'"),
        ("Hz,0 bays,1 bays\n100,1,2", None, "spacing="),
        ("Hz,0 m,1 m\n100,20,-3", None, "decibels=True"),
        ("Time [s],0 m,1 m\n1,2,3", None, "must be in Hz"),
        ("Hz,a,b\n100,1,2", "Point,Distance [m]\n0,\n1,", "is empty"),
        ("Hz,a,b\n100,1,2", "Point\tDistance [m]\n0\t\n1\t", "is empty"),
        ("Hz,a,b\n100,1,2", "0,\n1,", "one column of distances"),
        ("Hz,a,b\n100,1,2", "Point,Distance [m]\nP1,0\nP2,", "line 3"),
        ("Hz,a,b\n100,1,2", "Point,Distance [m]\nP1,\nP2,1\nP3,2", "line 2"),
        ("Hz,a,b\n100,1,2", "Distance [paces]\n0\n1", "paces"),
    ],
)
def test_a_fault_is_named(save, text, positions, message):
    with pytest.raises(ValueError, match=message):
        read_responses(save("a.csv", text), positions and save("x.csv", positions))


@pytest.mark.parametrize(
    "text",
    [
        "Hz,0 m Z,0 m Y,1 m Z,1 m Y\n100,2,3,4,5",
        "Hz,L 0 m,V 0 m,L 1 m,V 1 m\n100,3,2,5,4",
        "Hz,x,axis,value\n100,0,z,2\n100,0,y,3\n100,1,z,4\n100,1,y,5",
        "Hz,x,direction,value\n100,0,V,2\n100,0,L,3\n100,1,V,4\n100,1,L,5",
    ],
)
def test_directions_by_their_letters(save, text):
    assert_allclose(read_responses(save("a.csv", text), direction="vertical")[2], [[2], [4]])
    assert_allclose(read_responses("a.csv", direction="lateral")[2], [[3], [5]])


def test_the_quantity_wherever_it_is_stated(save):
    save("a.csv", "Hz,position,value,unit\n100,0,2,m/s^2/N\n100,1.05,4,m/s^2/N")
    rows = [["Hz", "0 mm", "1.050 mm"], [100, 2, 4]]
    workbook("a.xlsx", Accelerance=rows, Coherence=rows)
    save("test/accelerance_0m.csv", "100,2")
    save("test/accelerance_1_05m.csv", "100,4")
    for path in "a.csv", "a.xlsx", "test":
        _, x, values = read_responses(path)
        assert_allclose([x, values[:, 0] * 200j * np.pi], [[0, 1.05], [2, 4]])
    title = "According to EN 15461 from the accelerometer\nHz,0 m\n100,2"
    assert read_responses(save("a.csv", title))[2] == 2
    savemat("a.mat", {"f": F, "x": GRID, "H": Y, "units": "g/N"})
    warning = pytest.warns(cs.AccuracyWarning, match="units is not read")
    with warning, pytest.raises(ValueError, match="quantity="):
        read_responses("a.mat")


def test_signs_and_lines_of_one_hertz(save):
    assert_allclose(read_responses(save("a.csv", "Hz,-0.5,0,0.5\n100,1,2,3"))[1], [-0.5, 0, 0.5])
    omega, _, values = read_responses(save("a.csv", "0,1,2\n1,2,3\n2,3,4"), [0, 1])
    assert_allclose([omega / 2 / np.pi, *values], [[0, 1, 2], [1, 2, 3], [2, 3, 4]])


def wide(values, heading="{} m"):
    rows = np.c_[F, values.T].tolist()
    return [["Hz", *map(heading.format, GRID)], *rows]


def as_text(rows):
    return [",".join(map(str, row)) for row in rows]


def test_levels(save):
    levels = 20 * np.log10(abs(Y) / 1e-30)
    path = save("a.csv", as_text(wide(levels, "{} m [dB re 1e-30 m/s/N]")))
    check(read_responses(path), values=abs(Y))
    levels = np.outer(60 - GRID, 1 + 0 * F)
    path = save("a.csv", as_text(wide(levels)))
    with pytest.raises(ValueError, match=r"as levels in dB do.*decibels=True"):
        read_responses(path)
    check(read_responses(path, decibels=True), values=10 ** (levels / 20))
    check(read_responses(path, decibels=False), values=levels)


def workbook(name, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(name)
    return name


def test_a_workbook(save):
    rows = [["Hammer test"], [], *wide(abs(Y))]
    check(read_responses(workbook("a.xlsx", Data=rows)), values=abs(Y))
    rows[2] = ["Frequency", *(f"P{k + 1}" for k in range(29))]
    grid = [["Point", "Distance [mm]"], *([f"P{k + 1}", 1e3 * x] for k, x in enumerate(GRID))]
    path = workbook("a.xlsx", Grid=grid, Vertical=rows, Lateral=[rows[2], *wide(2 * abs(Y))[1:]])
    check(read_responses(path, direction="lateral"), values=2 * abs(Y))


def test_an_oversized_workbook(save):
    with zipfile.ZipFile("a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", "")
        archive.filelist[0].file_size = 10**9
    with pytest.raises(ValueError, match="unpacks to 1000 MB"):
        read_responses("a.xlsx")


def test_mat_files(save):
    savemat("a.mat", {"f": F, "x_mm": 1e3 * GRID, "accelerance": (1j * W * Y).T, "coh": abs(Y)})
    check(read_responses("a.mat"))
    savemat("a.mat", {"test": {"omega": W, "H_real": Y.real, "H_imag": Y.imag}})
    check(read_responses("a.mat", GRID))
    savemat("a.mat", {"freq": F, "positions": GRID, "H1": Y, "H2": 2 * Y})
    with pytest.raises(ValueError, match="which of H1, H2"):
        read_responses("a.mat")
    check(read_responses("a.mat", names={"responses": "H2"}), values=2 * Y)


@pytest.mark.parametrize(
    "name", ["x_{x:g}m.csv", "x{p}m.csv", "2024-05-01 site 7 {mm:g}mm.txt", "P{k}.csv"]
)
def test_a_file_for_each_position(save, name):
    for k, x in enumerate(GRID):
        rows = as_text([["f", "Re", "Im"], *np.c_[F, Y[k].real, Y[k].imag].tolist()])
        save("test/" + name.format(k=k + 1, x=x, mm=1e3 * x, p=f"{x:.2f}".replace(".", "p")), rows)
    check(read_responses("test", GRID))
    if name.startswith("P"):
        save("test/grid.csv", ["Point,Distance", *(f"{k + 1},{x}" for k, x in enumerate(GRID))])
    check(read_responses("test"))


def test_a_universal_file_for_each_position(save):
    for k in range(29):
        save(f"test/{(7 * k) % 29}.uff", record(Y[k], 101 + k))
    rows = ["Node,x", *(f"{101 + k},{x}" for k, x in enumerate(GRID))]
    check(read_responses("test", save("test/grid.csv", rows)))


def test_the_command_says_what_it_understood(save, capsys):
    save("a.uff", records(1j * W * Y, codes=(12, 13)) + records(axes=(2, 2)))
    save("x.csv", ["Node,Distance [bays]", *(f"{101 + k},{x / 0.6}" for k, x in enumerate(GRID))])
    assert main(["decay-rate", "a.uff", "--positions", "x.csv"]) == 2
    assert "--spacing" in capsys.readouterr().err
    assert main("decay-rate a.uff --positions x.csv --spacing 0.6 --csv r.csv".split()) == 0
    said = " ".join(capsys.readouterr().out.partition("band")[0].split())
    for part in "accelerance", "in bays", "z, taken as vertical", "node 101", "from 0 to 39.6 m":
        assert part in said
    assert_allclose(read_decay_rates("r.csv").rates, 0.92 * 20 / np.log(10), 0.02)
    assert main(["decay-rate", "r.csv"]) == 0
    savemat("a.mat", {"f": F, "x": GRID, "Y": Y})
    assert main(["decay-rate", "a.mat"]) == 0
    save("a.csv", ["The limit is 6 dB/m", *as_text(wide(abs(Y), "TDR test {} m"))])
    assert main(["decay-rate", "a.csv"]) == 0


def test_a_table_of_rates(save):
    text = "Terz;TDR vertikal [dB/m];TDR lateral [dB/m];Limit\n80;9;9;\n251,2;2,5;1;2\n315;;3;2"
    vertical, lateral = (read_decay_rates(save("r.csv", text), d) for d in ("vertical", "lateral"))
    assert_allclose([vertical.rates[4:6], lateral.rates[4:6]], [[2.5, np.nan], [1, 3]])
    assert (vertical.passes[4:6].tolist(), lateral.passes[4:6].tolist()) == ([1, 0], [0, 1])
    assert main(["decay-rate", "r.csv"]) == 1
    text = "Band no,Hz,direction,dB/m\n30,1k,V,1\n30,1k,L,2\n31,1.25k,L,3"
    assert_allclose(read_decay_rates(save("r.csv", text), "lateral").rates[10:12], [2, 3])
    for text, message in (
        ("Hz,dB/m\n280,1", "280 Hz is not the centre"),
        ("Hz,lateral dB/m\n250,1", "one column of vertical"),
        ("Hz,dB/m\n250,1\n250,2", "twice"),
    ):
        with pytest.raises(ValueError, match=message):
            read_decay_rates(save("r.csv", text))


@pytest.mark.parametrize("name", ["a.uff", "a.csv", "a.xlsx", "a.mat", "x.csv"])
def test_a_damaged_file_reads_or_gets_a_clear_error(save, tmp_path, name):
    save("a.uff", system(1, 1) + nodes([0, 1]) + records(Y[:, :4], range(2), units=("m/s", "N")))
    save("a.csv", ",0 m,,1.5 m,\nHz,Re [g/N],Im,Re,Im\n100,3,4,0,1\n200,2,0,-1,0")
    save("x.csv", "Node;Distance [mm]\n101;0\n102;1,5")
    workbook("a.xlsx", Data=[["Hz", "0 m", "1 m"], [100, 1, 2]])
    savemat("a.mat", {"f": F[:3], "x": GRID[:2], "Y": Y[:2, :3]})
    rng, clean, refusals = np.random.default_rng(0), (tmp_path / name).read_bytes(), []
    for _ in range(150):
        damaged = np.frombuffer(clean, np.uint8).copy()
        damaged[rng.integers(len(clean), size=2)] = rng.choice(list(b'09-.,;e"( \n\0\xff'), 2)
        (tmp_path / name).write_bytes(damaged.tobytes())
        with warnings.catch_warnings(), suppress(ControlArgument, MemoryError):
            warnings.simplefilter("ignore", cs.AccuracyWarning)
            try:
                omega, x, values = read_responses(*(["a.uff"] * (name == "x.csv")), name)
                assert values.shape == (len(x), len(omega))
            except ValueError as error:
                refusals.append(str(error))
    assert refusals
    assert all(text.startswith("Cannot read") for text in refusals)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Hz,0 m\n" + "1" * 10**5 + "x,2\n1,2", "line 2"),
        ("Hz" + ",2" * 10**4, "10001 columns"),
        ("\n" * 2 * 10**6 + "1,2", "too long"),
    ],
    ids=["cell", "row", "file"],
)
def test_an_oversized_table(save, text, message):
    with pytest.raises(ValueError, match=message):
        read_responses(save("a.csv", text))


@pytest.mark.parametrize("spacing", [0, np.inf])
def test_a_bad_spacing(save, capsys, spacing):
    with pytest.raises(ControlArgument, match="must be positive"):
        read_responses(save("a.csv", "Hz,0 bays\n100,1"), spacing=spacing)
    assert main(["decay-rate", "a.csv", "--spacing", str(spacing)]) == 2
    assert "--spacing must be positive" in capsys.readouterr().err
