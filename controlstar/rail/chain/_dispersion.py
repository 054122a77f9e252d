"""The waves of a periodic structure over frequency."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from control import ControlArgument, ControlPlot

from ...core._plots import AxesLike, Title, as_axes, finish, with_defaults
from ...kernels._blas import Matrix, Vector
from ...palindromic._spectrum import PalindromicSpectrum

DECIBELS_PER_NEPER = 20 / np.log(10)

#: Attenuations below this many dB a cell are rounding, in a pass band of an undamped structure.
LOSSLESS = 1e-9


def decaying_half(spectrum: PalindromicSpectrum) -> Vector:
    """Return the logarithm of one eigenvalue of each pair, the least damped first."""
    logarithms = spectrum.log_eigenvalues[: len(spectrum.eigenvalues) // 2]
    damping = np.maximum(-logarithms.real, LOSSLESS / DECIBELS_PER_NEPER)
    return logarithms[np.lexsort((abs(logarithms.imag), damping))]


def wave_tables(waves: list[Vector | None]) -> tuple[Matrix, Matrix]:
    """Return the phases and attenuations, a row a frequency, with NaN for what is missing."""
    width = max((len(row) for row in waves if row is not None), default=0)
    table = np.full((len(waves), max(width, 1)), complex(np.nan, np.nan))
    for k, row in enumerate(waves):
        if row is not None:
            table[k, : len(row)] = row
    return abs(table.imag), DECIBELS_PER_NEPER * abs(table.real)


def scale_frequencies(axes: Sequence[Any], hertz: Vector) -> None:
    """Use a logarithmic axis if the frequencies stand more evenly on that."""
    values = np.unique(hertz)
    if len(values) > 2 and values[0] > 0:
        even = np.linspace(0, 1, len(values))
        linear, geometric = (
            abs((x - x[0]) / (x[-1] - x[0]) - even).max() for x in (values, np.log(values))
        )
        for ax in axes if 2 * geometric < linear else ():
            ax.set_xscale("log")


@dataclass(frozen=True, eq=False, repr=False)
class Dispersion:
    """Waves over frequency. Each runs both ways, and is listed once.

    Attributes
    ----------
    omega : ndarray
        The frequencies, in rad/s.
    wavenumbers : ndarray
        The phase per cell, from 0 to π: a row a frequency, and a column a wave, the least damped
        first. NaN where a frequency failed, or has fewer waves than another.
    attenuation : ndarray
        The decay of the same waves, in dB per cell.
    failures : dict
        The reason for each frequency that failed.
    """

    omega: Vector
    wavenumbers: Matrix
    attenuation: Matrix
    failures: dict[float, str]

    def _decay(self) -> tuple[Matrix, str]:
        return self.attenuation, "Attenuation [dB/cell]"

    def plot(
        self,
        ax: AxesLike = None,
        label: str | None = None,
        title: Title = None,
        waves: int = 4,
        **style: Any,
    ) -> ControlPlot:
        """Plot phase and decay against frequency in Hz.

        Parameters
        ----------
        ax : array_like of two matplotlib.axes.Axes, optional
            Where to draw the phase and the decay; by default a new figure.
        label : str, optional
            The prefix of the legend entries.
        title : str or False, optional
            By default the axes keep their title, or get a standard one. False adds none.
        waves : int
            How many of the least damped waves to show.
        **style
            Passed on to `matplotlib.axes.Axes.plot`.

        Returns
        -------
        control.ControlPlot
        """
        if not isinstance(waves, Real):
            raise ControlArgument(f"waves must be how many to show, not {waves!r}")
        axes = as_axes(ax, 2, figsize=(6.4, 5.6))
        hertz, (decay, decay_label) = self.omega / (2 * np.pi), self._decay()
        shown = min(waves, decay.shape[1])
        names = [f"{label + ', ' if label else ''}wave {k + 1}" for k in range(shown)]
        # Points, because the order of the waves by damping can change between frequencies.
        style = with_defaults(style, linestyle="none", marker=".", markersize=3)
        lines = [
            [axis.plot(hertz, table[:, k], label=names[k], **style)[0] for k in range(shown)]
            for axis, table in zip(axes, (self.wavenumbers, decay), strict=True)
        ]
        axes[0].set_yticks([0, np.pi / 2, np.pi], ["0", "π/2", "π"])
        axes[0].set(ylabel="Phase [rad/cell]")
        axes[1].set(xlabel="Frequency [Hz]", ylabel=decay_label)
        scale_frequencies(axes, hertz)
        if (self.attenuation > LOSSLESS).any() and not (self.attenuation <= LOSSLESS).any():
            axes[1].set_yscale("log")
        return finish(axes, lines, title, "Dispersion")

    def __repr__(self) -> str:
        rows, columns = self.wavenumbers.shape
        failed = f", {len(self.failures)} failed" if self.failures else ""
        return f"<{type(self).__name__} of {columns} waves at {rows} frequencies{failed}>"


@dataclass(frozen=True, eq=False, repr=False)
class TrackDispersion(Dispersion):
    """The `Dispersion` of a track, whose cell has a length.

    Attributes
    ----------
    spacing : float
        The length of a cell, in m.
    """

    spacing: float

    @property
    def decay_rate(self) -> Vector:
        """The decay of the least damped wave at each frequency, in dB/m."""
        return np.asarray(self.attenuation[:, 0] / self.spacing)

    def _decay(self) -> tuple[Matrix, str]:
        return self.attenuation / self.spacing, "Decay rate [dB/m]"
