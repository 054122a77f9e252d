"""A pytest plugin that puts our eight functions in place of python-control's."""

import control
import numpy as np
import pytest

import controlstar

NAMES = ("lyap", "dlyap", "care", "dare", "lqr", "dlqr", "lqe", "dlqe")
called = set()


def _recorded(name):
    def function(*args, **kwargs):
        called.add(name)
        return getattr(controlstar, name)(*args, **kwargs)

    return function


def pytest_configure():
    for name in NAMES:
        for module in (control, control.mateqn, control.statefbk, control.stochsys):
            if hasattr(module, name):
                setattr(module, name, _recorded(name))


@pytest.fixture(autouse=True)
def _seeded():
    np.random.seed(1)  # noqa: NPY002  (control.rss draws from the global generator)


def pytest_terminal_summary(terminalreporter):
    terminalreporter.write_line(f"replaced and called: {len(called)}")
