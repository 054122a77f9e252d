"""Fixtures."""

import os
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest


@pytest.fixture
def rng():
    return np.random.default_rng(2014)


@pytest.fixture(scope="session")
def data():
    """The folder with the SLICOT and NLEVP benchmark problems."""
    if not os.environ.get("CONTROLSTAR_DATA"):
        pytest.skip("CONTROLSTAR_DATA is not set")
    return Path(os.environ["CONTROLSTAR_DATA"]).resolve()


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")
