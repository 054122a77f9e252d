import os
import subprocess
import sys
from pathlib import Path

import control
import pytest


@pytest.mark.slycot  # without it, one of their tests expects stabilizing=False to be refused
def test_python_controls_own_tests_pass(tmp_path):
    folder = Path(control.__file__).parent / "tests"
    files = [folder / f"{name}_test.py" for name in ("mateqn", "statefbk", "stochsys")]
    (tmp_path / "pytest.ini").write_text("[pytest]\n")
    paths = Path(__file__).parent, Path(__file__).parents[2]
    options = "-q", "-p", "drop_in", "-p", "no:cacheprovider", "-c", "pytest.ini"
    options += "-k", "not test_lqe_call_format"  # it insists that a cross covariance is refused
    result = subprocess.run(
        [sys.executable, "-m", "pytest", *options, *files],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(map(str, paths)), "MPLBACKEND": "Agg"},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stdout[-5000:]
    assert "replaced and called: 8" in result.stdout


def test_importing_changes_nothing_in_control():
    script = (
        "import control; names, defaults = dict(vars(control)), dict(control.config.defaults);"
        "import controlstar; assert names == vars(control) and defaults == control.config.defaults"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
