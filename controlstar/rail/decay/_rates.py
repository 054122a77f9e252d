"""Track decay rates in third octaves (EN 15461), and their lower limits (ISO 3095).

A single wave that decays by Δ dB/m has ∫|Y(x)/Y(0)|² dx = 4.343/Δ. The standard turns this round:
it sums the measured mobilities Y over the hammer's positions, and calls the resulting Δ the rate.
"""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from control import ControlArgument, ControlDimension, ControlPlot, FrequencyResponseData
from numpy.typing import NDArray

from ...core._errors import numbers, warn
from ...core._inputs import MatrixLike, as_dense, as_numeric, option
from ...core._plots import AxesLike, Title, as_axes, finish, with_defaults
from ...kernels._blas import EPS, Matrix, Vector, norm
from ...kernels._sparse import dense
from .._inputs import distances, frequencies

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The nominal centres, in Hz.
BANDS = np.concatenate(
    [
        [100.0, 125, 160, 200, 250, 315, 400, 500, 630, 800],
        [1000, 1250, 1600, 2000, 2500, 3150, 4000, 5000],
    ]
)

#: The edges of the bands, in rad/s. The exact centres are ten to a decade.
EDGES = 2 * np.pi * 10 ** (np.arange(19.5, 38) / 10)

# In dB/m, from 250 Hz up. Two public implementations agree on them.
_LIMITS = {
    "vertical": [2, 2, 6, 6, 6, 2.19, 0.8, 0.8, 0.8, 0.8, 0.8, 0.8, 0.8, 0.8],
    "lateral": [2.04, 1.38, 0.94, 0.64, 0.43, 0.29, 0.2, 0.2, 0.32, 0.5, 0.5, 0.5, 0.5, 0.5],
}

DIRECTIONS = tuple(_LIMITS)

# Levels of mobility in dB lie between these, whether re 1 nm/s/N or re 50 nm/s/N.
_LEVELS = 10, 200

# The lowest limit, in dB/m. A far response that seems to decay more slowly is taken for noise.
_LEAST_DECAY = 0.2

# 10 / ln 10, as the standard's formula rounds it.
_DECIBELS = 4.343


@dataclass(frozen=True, eq=False, repr=False)
class DecayRates:
    """Track decay rates in third-octave bands, beside the lower limit of ISO 3095.

    The limits come from two public implementations that agree, not from the standard's text.

    Attributes
    ----------
    bands : ndarray
        The nominal centres, from 100 to 5000 Hz.
    rates : ndarray
        In dB/m; NaN for a band without data.
    direction : {"vertical", "lateral"}
        It selects the limit.
    undecided : ndarray of bool or None
        The bands whose rates reach the limit, perhaps only because the hammer did not go far
        enough, or dented a fine mesh. They do not pass.
    """

    bands: Vector
    rates: Vector
    direction: str = "vertical"
    undecided: NDArray[np.bool_] | None = None
    _positions: Vector | None = field(default=None, kw_only=True)

    @property
    def limit(self) -> Vector:
        """The least rate allowed in each band, in dB/m; NaN below 250 Hz, where there is none."""
        limits = dict(zip(BANDS[BANDS >= 250], _LIMITS[self.direction], strict=True))
        return np.array([limits.get(band, np.nan) for band in self.bands], float)

    @property
    def passes(self) -> NDArray[np.bool_]:
        """For each band, whether it has no limit, or a rate that is known to reach it."""
        return np.asarray(np.isnan(self.limit) | ((self.rates >= self.limit) & ~self._open))

    @property
    def _open(self) -> NDArray[np.bool_]:
        return np.zeros(len(self.bands), bool) if self.undecided is None else self.undecided

    def plot(
        self, ax: AxesLike = None, label: str | None = None, title: Title = None, **style: Any
    ) -> ControlPlot:
        """Plot the rates and their limit on logarithmic axes.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure. Plots on the same axes share one limit.
        label : str, optional
            The legend entry; by default the direction.
        title : str or False, optional
            By default the axes keep their title, or get a standard one. False adds none.
        **style
            Passed on to `matplotlib.axes.Axes.plot`.

        Returns
        -------
        control.ControlPlot
        """
        from matplotlib.ticker import LogLocator, NullFormatter

        [axes] = as_axes(ax)
        name = f"ISO 3095 limit, {self.direction}"
        if not any(line.get_gid() == name for line in axes.lines):
            dashes = "--" if self.direction == "vertical" else ":"
            axes.plot(self.bands, self.limit, dashes, color="black", label=name, gid=name)
        style = with_defaults(style, marker="o", markersize=4)
        lines = axes.plot(self.bands, self.rates, label=label or self.direction, **style)
        if self._open.any():
            hollow: dict[str, Any] = {
                "color": lines[0].get_color(),
                "markerfacecolor": "white",
                "markersize": 7,
            }
            axes.plot(
                self.bands[self._open], self.rates[self._open], "v", label="at most", **hollow
            )
        axes.set(xscale="log", yscale="log", ylabel="Decay rate [dB/m]")
        axes.set(xlabel="Third-octave band [Hz]")
        axes.set_xticks(BANDS[1::3], [f"{band:g}" for band in BANDS[1::3]])
        axes.set_xticks(BANDS, [""] * len(BANDS), minor=True)
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(NullFormatter())
        plot = finish([axes], [lines], title, "Track decay rate")
        plot.legend = _legend_above_data(axes)
        return plot

    def __repr__(self) -> str:
        faults = {
            "below the limit": self.rates < self.limit,
            "undecided": self._open,
            "no data": ~self.passes & np.isnan(self.rates),
        }
        verdict = [
            f"{fault} at {numbers(self.bands[where], len(BANDS))} Hz"
            for fault, where in faults.items()
            if where.any()
        ]
        return f"<DecayRates, {self.direction}: {'; '.join(verdict) or 'all reach the limit'}>"


def _legend_above_data(ax: "Axes") -> Any:
    """Put the legend at the top of logarithmic axes, and extend them so that it covers nothing."""
    legend = ax.legend(loc="upper center", ncols=2, fontsize="small")
    height = legend.get_window_extent().height / ax.get_window_extent().height
    share = min(height + 0.07, 0.7)  # with a gap; some room is always left for the data
    low, high = ax.dataLim.minposy / 1.2, ax.dataLim.y1
    ax.set_ylim(low, low * (high / low) ** (1 / (1 - share)))
    return legend


def sums(positions: Vector) -> Matrix:
    """Return rows that take from the powers at ascending positions all that `judged` needs.

    They give P₀; Σ PΔx/4.343; and P halfway and at the end. Δx runs between the midpoints to the
    neighbours. The first starts at 0, and the last equals the last gap.
    """
    widths, places = np.gradient(positions), np.eye(len(positions))
    widths[0] /= 2
    return np.array([places[0], widths / _DECIBELS, places[_halfway(positions)], places[-1]])


def _halfway(positions: Vector) -> int:
    return int(np.searchsorted(positions, positions[-1] / 2, "right")) - 1


def judged(
    powers: Matrix, positions: Vector, direction: str, beside: Vector | None = None
) -> DecayRates:
    """Return the rates, given a row of `sums` for each band, and perhaps P `beside` position 0.

    The sum stops with the grid, so a rate is too high. It decides only if the grid is as long as
    the standard asks, and if it still reaches the limit with the rest of the rail added. There the
    decay is taken to slow once more, as it did from the near half of the grid to the far half.

    A force on one node of a fine solid mesh dents it, which raises P₀ and the rate. Where P falls
    to under half beside it, the rate must reach the limit with that value too.
    """
    first, total, middle, last = powers.T
    reach, beyond = positions[-1], (positions[-1] - positions[-2]) / 2
    with np.errstate(all="ignore"):
        halfway = positions[_halfway(positions)]
        near, far = 10 * np.log10([first / middle, middle / last]) / [[halfway], [reach - halfway]]
        slope = np.fmax(far * np.fmin(abs(far / near), 1), _LEAST_DECAY)
        rest = last * 10 ** (-slope * beyond / 10) / slope
        undented = first if beside is None else np.where(beside < first / 2, beside, first)
        least = undented / (total + rest - sums(positions)[1, 0] * (first - undented))
        found = DecayRates(BANDS.copy(), first / total, direction)
    reaches, is_bound = found.rates >= found.limit, found.rates < 2 * _DECIBELS / reach
    undecided = reaches & (is_bound | (least < found.limit))
    if (reaches & is_bound).any():
        warn(
            f"the hammer went only {reach:.3g} m, which is too short to decide the bands at "
            f"{numbers(BANDS[undecided])} Hz. Their rates are upper bounds, and they do not pass."
        )
    return replace(found, undecided=undecided, _positions=positions)


def track_decay_rate(
    omega: MatrixLike,
    positions: MatrixLike,
    responses: MatrixLike | FrequencyResponseData,
    direction: str = "vertical",
) -> DecayRates:
    """Return the decay rates of EN 15461 from measured or computed mobilities.

    With Pₙ the mean of the squared magnitude over a third octave at position n, the rate is
    4.343 / Σ (Pₙ/P₀) Δxₙ [1]_.

    Parameters
    ----------
    omega : array_like
        The frequencies, in rad/s, in any order: narrow-band lines, or one for each band.
    positions : array_like
        The distances between hammer and accelerometer, in m, in any order. One must be 0.
    responses : array_like or control.FrequencyResponseData
        The mobilities or their magnitudes, in any one unit but not in dB: a row, or an output, for
        each position, and a column for each frequency.
    direction : {"vertical", "lateral"}
        It selects the limit.

    Returns
    -------
    DecayRates

    Warns
    -----
    AccuracyWarning
        If a band holds no frequency, so that its rate is NaN, or the frequencies stop inside it; if
        the positions end too soon to decide a band; or if the responses may be levels.

    Notes
    -----
    Δxₙ runs between the midpoints to the neighbouring positions; the first starts at 0, and the
    last equals the last gap. A rail that does not decay at all thus gets 4.343 / Σ Δxₙ, and not 0.
    The standard takes a rate below 8.686 / max(positions) only as an upper bound, and such a band
    does not pass.

    References
    ----------
    .. [1] phonometry, ``track_decay.py``, after EN 15461:2008+A1:2010, clause 7 and Annex A.

    Examples
    --------
    >>> omega, x = 2 * np.pi * np.arange(80, 6000, 5), np.linspace(0, 40, 401)
    >>> mobilities = np.outer(10 ** (-1.5 * x / 20), np.ones(len(omega)))  # 1.5 dB/m
    >>> result = cs.rail.track_decay_rate(omega, x, mobilities)
    >>> print(result.rates[0].round(2), result)
    1.5 <DecayRates, vertical: below the limit at 250, 315, 400, 500, 630, 800 Hz>
    """
    option("direction", direction, _LIMITS)
    omega, x = frequencies(omega), _positions(positions)
    magnitudes = _magnitudes(responses, omega, x)[np.argsort(x)][:, np.argsort(omega)]
    omega, x = np.sort(omega), np.sort(x)
    powers = np.full((len(BANDS), 4), np.nan)
    bounds = np.searchsorted(omega, EDGES)
    for k in np.flatnonzero(np.diff(bounds)):
        lines = slice(bounds[k], bounds[k + 1])
        inside, Y = omega[lines], magnitudes[:, lines]
        if not Y[0].any():
            raise ValueError(f"the response at position 0 is zero in the {BANDS[k]:g} Hz band")
        # Each line stands for the part of the band that is nearest to it.
        shares = np.diff([EDGES[k], *(inside[:-1] + inside[1:]) / 2, EDGES[k + 1]])
        power = (Y / Y.max()) ** 2 @ shares
        powers[k] = sums(x) @ power
    _check_coverage(omega, np.isnan(powers[:, 0]))
    return judged(powers, x, direction)


def _positions(positions: MatrixLike) -> Vector:
    x = distances("positions", positions)
    if len(x) < 2:
        raise ControlDimension("positions must hold at least two distances")
    if x.min():
        raise ControlArgument(
            "positions must be distances from the accelerometer, and include the 0 of the point "
            f"mobility, but the least is {x.min():g}"
        )
    _require_distinct("positions", x)
    return x


def _require_distinct(name: str, values: Vector) -> None:
    distinct, counts = np.unique(values, return_counts=True)
    if (counts > 1).any():
        raise ControlArgument(
            f"{name} repeats {numbers(distinct[counts > 1])}: average repeated measurements first"
        )


def _magnitudes(responses: MatrixLike | FrequencyResponseData, omega: Vector, x: Vector) -> Matrix:
    """Return |responses|, with a row for each position and a column for each entry of omega."""
    _require_distinct("omega", omega)
    rows, in_bands = len(x), (omega >= EDGES[0]) & (omega < EDGES[-1])
    if isinstance(responses, FrequencyResponseData):
        if responses.ninputs != 1:
            raise ControlDimension("responses must have one input, and an output for each position")
        own = responses.omega
        if len(own) != len(omega) or not np.allclose(np.sort(own), np.sort(omega), 1e-12, 0):
            raise ControlArgument("omega differs from the frequencies of responses")
        responses = responses.frdata[:, 0, np.argsort(own)[np.argsort(np.argsort(omega))]]
    values = as_numeric("responses", responses, rows)
    if values.shape != (rows, len(omega)):
        advice = "; transpose it" * (values.shape == (len(omega), rows))
        raise ControlDimension(
            f"responses must have a row for each of the {rows} positions and a column for each of "
            f"the {len(omega)} frequencies, but has the shape {values.shape}{advice}"
        )
    Y = np.zeros(values.shape, complex)  # a line outside the bands may be NaN, as at 0 Hz
    Y[:, in_bands] = as_dense("responses", dense(values)[:, in_bands], np.dtype(complex))
    if values.dtype.kind != "c" and (Y.real < 0).any():
        raise ControlArgument(
            "responses is real but has negative entries: pass complex mobilities or their "
            "magnitudes, not levels in dB"
        )
    if values.dtype.kind != "c" and in_bands.any():
        advice = "Pass 10 ** (levels / 20); or if they are magnitudes, add 0j."
        check_levels(x, Y.real[:, in_bands], advice)
    return np.asarray(abs(Y))


def check_levels(x: Vector, Y: Matrix, advice: str) -> None:
    """Levels have a telling size, and fall along a line where magnitudes fall along a curve."""
    if not (_LEVELS[0] < np.median(Y[x.argmin()]) and Y.max() < _LEVELS[1]):
        return
    profile = Y.mean(axis=1)
    curve = np.exp(np.polyval(np.polyfit(x, np.log(profile + profile.max() * EPS), 1), x))
    line = np.polyval(np.polyfit(x, profile, 1), x)
    if len(x) > 2 and 4 * norm(profile - line) + EPS**0.5 * norm(profile) < norm(profile - curve):
        raise ControlArgument(f"responses fall along the rail as levels in dB do. {advice}")
    if profile[x.argmax()] > profile[x.argmin()] / 10:
        warn(f"responses look like levels in dB, by their size and their slow decay. {advice}")


def _check_coverage(omega: Vector, empty: NDArray[np.bool_]) -> None:
    """Report the bands that the ascending frequencies miss, or leave by more than two steps."""
    if empty.all():
        raise ControlArgument(
            f"omega, which is in rad/s, has no frequency in the bands from 100 to 5000 Hz "
            f"({EDGES[0]:.0f} to {EDGES[-1]:.0f} rad/s)"
        )
    problems = [f"none lies in the bands at {numbers(BANDS[empty])} Hz, whose rates are NaN"]
    problems *= bool(empty.any())
    if len(omega) > 1:
        first, last = omega[0] - 2 * (omega[1] - omega[0]), omega[-1] + 2 * (omega[-1] - omega[-2])
        partial = ~empty & ((EDGES[:-1] < first) | (EDGES[1:] > last))
        if partial.any():
            problems.append(f"they cover only part of the bands at {numbers(BANDS[partial])} Hz")
    if problems:
        low, high = omega[[0, -1]] / (2 * np.pi)
        warn(
            f"the frequencies, read in rad/s, span {low:.4g} to {high:.4g} Hz: "
            + "; ".join(problems)
        )
