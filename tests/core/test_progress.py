"""The progress bar shows where someone watches, and leaves the process as it was."""

import io
import os
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import pytest

import controlstar as cs


def sweep():
    return cs.rail.Track.uic60().dispersion([1, 2, 3])


@pytest.fixture
def _at_once(monkeypatch):
    monkeypatch.setattr("controlstar.core._progress._QUIET_FOR", 0)


@pytest.mark.usefixtures("_at_once")
@pytest.mark.parametrize("place", ["file", "terminal", "notebook"])
def test_a_bar_only_where_it_is_watched(place, monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: place == "terminal")
    if place == "notebook":
        monkeypatch.setitem(sys.modules, "ipykernel", ModuleType("ipykernel"))
    sweep()
    assert ("/3" in capsys.readouterr().err) == (place != "file")


@pytest.mark.usefixtures("_at_once")
@pytest.mark.parametrize("closed", [False, True])
def test_without_standard_error(monkeypatch, closed):
    stream = io.StringIO()
    stream.close()
    monkeypatch.setattr(sys, "stderr", stream if closed else None)
    assert not sweep().failures


# A notebook without widgets, in a new process, because tqdm reads its settings on import.
NOTEBOOK = """
import multiprocessing, sys, threading, types, warnings
import control, tqdm

sys.modules["ipykernel"] = sys.modules["ipykernel.zmqshell"] = types.ModuleType("ipykernel")
sys.modules["IPython"] = types.SimpleNamespace(get_ipython=object)
sys.modules["ipywidgets"] = None
shown = []
warnings.showwarning = lambda *warning: shown.append(warning)
warnings.simplefilter("always", tqdm.TqdmWarning)
import controlstar as cs

def state():
    method = multiprocessing.get_start_method(allow_none=True)
    return method, threading.enumerate(), list(warnings.filters), dict(vars(tqdm.tqdm))

assert not shown, shown
before = state()
cs.core._progress._QUIET_FOR = 0
cs.rail.Track.uic60().dispersion([1, 2, 3])
assert state() == before
assert "_lock" not in vars(tqdm.tqdm)
multiprocessing.set_start_method("spawn")
"""


@pytest.mark.parametrize("disabled", [False, True])
def test_a_bar_leaves_the_process_alone(disabled):
    environment = {name: value for name, value in os.environ.items() if "TQDM" not in name}
    done = subprocess.run(
        [sys.executable, "-c", NOTEBOOK],
        cwd=Path(cs.__file__).parents[1],
        env=environment | ({"TQDM_DISABLE": "1"} if disabled else {}),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert ("/3" in done.stderr) != disabled


def test_a_long_fallback_shows_progress(monkeypatch, capsys):
    monkeypatch.setattr("controlstar.core._progress._QUIET_FOR", 0)
    monkeypatch.setattr("controlstar.core._progress._is_watched", lambda: True)
    cs.care([[0, 1], [0, 0]], [[0], [1]], [[1, 0], [0, 1]], method="doubling")
    assert "step" in capsys.readouterr().err
