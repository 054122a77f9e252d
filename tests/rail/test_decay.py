"""Decay rates of EN 15461, simulated and from mobilities."""

import csv

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import controlstar as cs
from controlstar.rail import DecayRates, Track, track_decay_rate
from controlstar.rail.decay._hammer import GRID, simulate

HERTZ = 2 * np.pi
BAYS = [*np.arange(0, 2.6, 0.25), 3, 3.5, 4, 5, 6, 7, 8, 10, 12, 16, 20, 24, 30, 36, 42, 48, 54, 66]
LINES = HERTZ * np.arange(85.0, 5700, 5)
X = np.array([0, 1, 3.0])
ONES = np.ones((3, len(LINES)))


@pytest.fixture(scope="module")
def standard():
    return Track.uic60().hammer_test()


def at(result, *bands):
    return result.rates[np.isin(result.bands, bands)]


def test_reference_values(standard):
    soft = Track.uic60(pad_stiffness=150e6).hammer_test()
    assert_allclose(at(standard, 250, 500, 1000, 2000), [19.23, 8.00, 1.344, 0.875], rtol=1e-3)
    assert_allclose(at(soft, 250, 500, 1000, 2000), [12.37, 2.26, 0.870, 0.699], rtol=1e-3)


def test_the_least_damped_wave_would_fail_where_the_hammer_test_passes(standard):
    assert Track.uic60().dispersion(1000 * HERTZ).decay_rate == pytest.approx(0.77, abs=0.005)
    assert standard.bands[~standard.passes].tolist() == [630, 800]
    assert repr(standard) == "<DecayRates, vertical: below the limit at 630, 800 Hz>"


def test_computed_mobilities_give_the_hammer_test(standard):
    omega, x = HERTZ * np.geomspace(5650, 88, 500), 0.6 * np.array(BAYS)
    response = Track.uic60().transfer_receptance(omega, 0.3, 0.3 + x)
    mobility = ct.frd(1j * response.omega * response.frdata, response.omega)
    assert_allclose(track_decay_rate(omega, x, mobility).rates, standard.rates, rtol=0.01)


def test_misfit_against_measurements(data):
    with open(data / "rail" / "measured_decay_rates.csv", encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if (row["dir"], row["damp"]) == ("v", "False")]
    test = Track.uic60(pad_stiffness=800e6).hammer_test()
    median = [
        np.median([float(row["tdr"]) for row in rows if float(row["freq"]) == band])
        for band in test.bands
    ]
    assert np.exp(np.sqrt(np.mean(np.log(test.rates / median) ** 2))) == pytest.approx(
        1.6, abs=0.05
    )


def resonant(width):
    """Return mobilities that are 1 everywhere, but for a peak at the accelerometer at 1 kHz."""

    def mobilities(omega):
        peak = 100 * width / ((omega - 6283) ** 2 + width**2)
        return np.sqrt(1 + np.outer(GRID == 0, peak))

    return mobilities


def test_a_narrow_resonance_is_resolved():
    low, high = HERTZ * 10 ** np.array([2.95, 3.05])
    point = 1 + 100 * (np.arctan((high - 6283) / 2) - np.arctan((low - 6283) / 2)) / (high - low)
    expected = 4.343 / (0.125 + (72 - 0.125) / point)
    assert at(simulate(resonant(2), GRID), 1000) == pytest.approx(expected, 1e-3)


def test_a_mean_that_diverges_is_reported():
    with pytest.warns(cs.AccuracyWarning, match="1000 Hz are in doubt"):
        simulate(lambda omega: np.outer(1 + GRID, abs(omega - 6283) ** -0.5), GRID)


@pytest.mark.parametrize("unit", [1e-200, 1j, 1e200])
def test_the_sum_by_hand(unit):
    responses = unit * np.array([[1], [4], [2]]) * ONES
    positions, copy = np.array([3, 0, 1.0]), responses.copy()
    result = track_decay_rate(LINES, positions, responses)
    assert_allclose(result.rates, 4.343 / (0.5 + 1.5 / 4 + 2 / 16))
    assert_array_equal(responses, copy)
    assert positions.tolist() == [3, 0, 1]


def test_powers_are_averaged_before_they_are_divided(rng):
    responses, order = ONES.copy(), rng.permutation(len(LINES))
    responses[0, ::2] = 3
    result = track_decay_rate(LINES[order], X, responses[:, order])
    assert at(result, 5000) == pytest.approx(4.343 / (0.5 + 3.5 / 5), 0.01)


def test_one_value_for_each_band(standard):
    x = np.linspace(0, 60, 6001)
    responses = 10 ** (-np.outer(x, standard.rates) / 20)
    result = track_decay_rate(HERTZ * standard.bands, x, responses, "lateral")
    assert_allclose(result.rates, standard.rates, rtol=1e-3)
    assert_array_equal(result.limit[3:14:2], [np.nan, 1.38, 0.64, 0.29, 0.2, 0.5])
    assert_array_equal(standard.limit[3:14:2], [np.nan, 2, 6, 2.19, 0.8, 0.8])


def test_missing_bands_do_not_pass():
    with pytest.warns(cs.AccuracyWarning, match=r"4000, 5000 Hz, whose .* part of .* 3150 Hz"):
        result = track_decay_rate(LINES[:600], X, 0.1 ** X[:, None] * ONES[:, :600])
    assert result.passes[-3:].tolist() == [True, False, False]
    assert "no data at 4000, 5000 Hz" in repr(result)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((LINES, X, ONES.T), "transpose"),
        ((LINES, X + 1, ONES), "the least is 1"),
        ((LINES, X - 1, ONES), "the least is -1"),
        ((LINES, [0, 1, 1], ONES), "positions repeats 1"),
        ((LINES, [0], ONES[:1]), "at least two"),
        (([900, 900], X, ONES[:, :2]), "omega repeats"),
        ((LINES, X, -ONES), "dB"),
        ((LINES, X, np.nan * ONES), "responses contains NaN"),
        ((LINES, X, X[:, None] * ONES), "position 0 is zero"),
        ((LINES / 1000, X, ONES), "rad/s"),
        ((LINES, X, ONES, "v"), "Unknown direction"),
        ((LINES, X, ct.frd(ONES[:, None], 2 * LINES)), "omega differs"),
    ],
)
def test_bad_measurements(arguments, message):
    with pytest.raises((ct.ControlArgument, ValueError), match=message):
        track_decay_rate(*arguments)


def test_plot(standard):
    plot = standard.plot(title="Pads")
    for k in range(1, 6):  # peaks in every part of the axes
        plot = DecayRates(standard.bands, np.roll(standard.rates, 3 * k)).plot(plot.axes, f"{k}")
    ax = plot.axes[0, 0]
    plot.figure.canvas.draw()
    assert (ax.get_xscale(), ax.get_yscale(), ax.get_title()) == ("log", "log", "Pads")
    assert len(ax.lines) == 7
    heights = np.concatenate([ax.transData.transform(line.get_xydata())[:, 1] for line in ax.lines])
    assert ax.bbox.y0 < np.nanmin(heights) < np.nanmax(heights) < plot.legend.get_window_extent().y0
