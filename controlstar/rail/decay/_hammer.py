"""The hammer test of EN 15461 on a model, whose mobilities are known at any frequency.

A rate is the ratio of two integrals over its band: of the squared point mobility, and of the
weighted sum of all the squared mobilities. Simpson's rule finds both, on panels that are halved
where it is inaccurate, so a narrow resonance costs only a few more frequencies.
"""

from collections.abc import Callable

import numpy as np

from ...core._errors import numbers, warn
from ...kernels._blas import Matrix, Vector
from ._rates import BANDS, EDGES, DecayRates, judged, sums

#: The hammer's distances from the accelerometer, in bays. Two public implementations agree on them.
GRID = np.array(
    [*np.arange(11) / 4, 3, 3.5, 4, 5, 6, 7, 8, 10, 12, 16, 20, 24, 30, 36, 42, 48, 54, 66]
)

# A panel is accurate if halving it changes its band's integrals by less than this share. Empirical:
# it leaves errors below 0.1%, where measurements scatter by tens of percent.
_TOLERANCE = 3e-4

# Panels to a band at the start, and the most halvings: the last steps are 4e-6 of the frequency.
_PANELS, _HALVINGS = 2, 14

_SIMPSON = np.array([1, 0, 4, 0, 1]) / 6
_HALVED = np.array([1, 4, 2, 4, 1]) / 12


def simulate(
    mobilities: Callable[[Vector], Matrix], positions: Vector, direction: str = "vertical"
) -> DecayRates:
    """Return the rates, given mobilities(omega) with a row for each of the ascending positions.

    A further row may give the mobility a few centimetres beside the first position.
    """
    known: dict[float, Vector] = {}

    def integrands(nodes: Matrix) -> Matrix:
        if new := sorted(set(nodes.ravel().tolist()) - known.keys()):
            powers = abs(mobilities(np.array(new))) ** 2
            beside = powers[-1 if len(powers) > len(positions) else 0]
            rows = np.vstack([sums(positions) @ powers[: len(positions)], beside])
            known.update(zip(new, rows.T, strict=True))
        return np.array([[known[node] for node in panel] for panel in nodes.tolist()])

    band = np.repeat(np.arange(len(BANDS)), _PANELS)
    cuts = np.linspace(EDGES[:-1], EDGES[1:], _PANELS + 1, axis=1)
    nodes = _with_midpoints(_with_midpoints(np.c_[cuts[:, :-1].ravel(), cuts[:, 1:].ravel()]))
    settled = np.zeros((len(BANDS), len(sums(positions)) + 1))
    for _ in range(_HALVINGS):
        values = integrands(nodes) * (nodes[:, -1] - nodes[:, 0])[:, None, None]
        coarse, fine, totals = _SIMPSON @ values, _HALVED @ values, settled.copy()
        np.add.at(totals, band, fine)
        rough = (abs(fine - coarse) > _TOLERANCE * totals[band])[:, :2].any(axis=1)
        np.add.at(settled, band[~rough], fine[~rough])
        if not rough.any():
            break
        band = np.tile(band[rough], 2)
        nodes = _with_midpoints(np.vstack([nodes[rough, :3], nodes[rough, 2:]]))
    else:
        warn(
            f"the decay rates at {numbers(BANDS[np.unique(band)])} Hz are in doubt: a resonance "
            "is too lightly damped for the mean over the band to converge"
        )
    return judged(totals[:, :-1], positions, direction, totals[:, -1])


def _with_midpoints(nodes: Matrix) -> Matrix:
    finer = np.repeat(nodes, 2, axis=1)[:, :-1]
    finer[:, 1::2] = (nodes[:, :-1] + nodes[:, 1:]) / 2
    return finer
