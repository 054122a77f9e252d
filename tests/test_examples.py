"""Every example script, and every Python snippet of the README and the manual.

Their released versions run too, wherever they differ from the present ones.
"""

import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import io, sparse

ROOT = Path(__file__).parents[1]
RELEASED = ROOT / "tests" / "released"


def snippets(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def versions(*patterns, content=Path.read_bytes):
    """Return the files that match, with the released ones whose content differs, as parameters."""
    distinct = {}
    for root in ROOT, *sorted(path.parent for path in RELEASED.glob("*/names.txt")):
        for path in sorted(path for pattern in patterns for path in root.glob(pattern)):
            if found := content(path):
                distinct.setdefault(repr(found), (path, f"{root.name}-" * (root != ROOT)))
    return [
        pytest.param(
            path,
            id=release + path.name,
            marks=[pytest.mark.slycot] * ("cross" in path.name or "opinion" in path.name),
        )
        for path, release in distinct.values()
    ]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(script, *arguments):
        monkeypatch.setattr(sys, "argv", [script.name, *map(str, arguments)])
        runpy.run_path(str(script), run_name="__main__")
        return capsys.readouterr().out

    return run


EXPECTED = {
    "quickstart": "steps of pda",
    "lqg": "lqg.png",
    "motion": "motion.png",
    "heat": "Reduction to 12 states",
    "gain_schedule": "46 designs",
    "paper_table": "| 0.1 | published | 5 |",
    "lead": "largest error",
    "track": "1068 Hz",
    "pads": "300 MN/m: fails at 630, 800 Hz",
    "rail_cell": "the least damped waves at 2500 Hz",
    "cross_validate": "| care, n = 60 |",
}


@pytest.mark.parametrize(
    "script", [s for s in versions("examples/*.py") if "analyse_mat" not in s.id]
)
def test_script(run, script):
    output = run(script, *["--points", 40] * (script.stem == "heat"))
    assert EXPECTED[script.stem] in output
    assert "| no |" not in output
    for figure in re.findall(r"\w+\.png", output):
        assert Path(figure).stat().st_size > 5000


@pytest.mark.parametrize(
    ("variables", "options"),
    [
        ({"A0": 5, "A1": 2}, []),
        ({"model": {"A0": np.int16(5), "A1": sparse.csc_array([[2.0]])}}, []),
        ({"sB": 5, "sA": 2, "notes": "text"}, []),
        ({"K0": 6, "K1": 2, "M0": 1, "M1": 0}, ["--omega", 1]),
    ],
)
@pytest.mark.parametrize("script", versions("examples/analyse_mat.py"))
def test_mat_file(run, script, variables, options):
    io.savemat("my model.mat", variables, do_compression=True)
    assert "decay 6.021 dB" in run(script, "my model.mat", *options)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "Cannot read.*No such file"),
        (b"", "Cannot read"),
        (b"# Created by Octave\n# name: A0\n" * 9, "binary MAT file"),
        (b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM", r"v7\.3"),
        ({"A0": 1, "B": 2}, "lacks A1; it holds A0, B"),
        ({"K0": 1, "K1": 1, "M0": 1}, "lacks M1"),
        ({"K0": 1, "K1": 1, "M0": 1, "M1": 1}, "--omega"),
        ({"A0": "five", "A1": 1}, "A0 must be a matrix of numbers"),
        ({"A0": np.eye(2), "A1": 1}, "Incompatible dimensions of A1"),
    ],
)
@pytest.mark.parametrize("script", versions("examples/analyse_mat.py"))
def test_bad_mat_file(run, script, content, message):
    if isinstance(content, dict):
        io.savemat("bad.mat", content)
    elif content is not None:
        Path("bad.mat").write_bytes(content)
    with pytest.raises(SystemExit, match=message):
        run(script, "bad.mat")


@pytest.mark.parametrize("script", versions("examples/cross_validate.py"))
def test_folder_of_problems(run, script, capsys):
    with pytest.raises(SystemExit, match=r"no \.npz file"):
        run(script, ".")
    np.savez("dare_good.npz", A=1, B=1, Q=1, R=1)
    np.savez("care_short.npz", A=1, Q=1)
    np.savez("other.npz", A=1, Q=1)
    Path("lyap_broken.npz").write_text("text")
    with pytest.raises(SystemExit, match=r"(?s)lacks B and R.*not a readable.*name must begin"):
        run(script, ".")
    assert re.search(r"dare_good .* yes", capsys.readouterr().out)


@pytest.mark.parametrize("page", versions("README.md", "docs/**/*.md", content=snippets))
def test_snippets(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "snippet"}
    for snippet in snippets(page):
        exec(compile(snippet, page.name, "exec"), namespace)
    assert "cs" in namespace
