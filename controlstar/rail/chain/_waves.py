"""The right-going waves of a sweep, and their plots."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral, Real
from typing import Any

import numpy as np
from control import ControlArgument, ControlDimension, ControlPlot

from ...core._plots import AxesLike, Title, as_axes, finish, with_defaults
from ...kernels._blas import Matrix, Vector
from .._inputs import frequencies
from ._dispersion import DECIBELS_PER_NEPER, LOSSLESS, scale_frequencies
from ._kinds import wave_kinds
from ._section import Section

_DASHES = ("-", "--", "-.", ":")
_LEGEND_ROWS = 12


@dataclass(frozen=True, eq=False, repr=False)
class Waves:
    """The right-going waves exp(i(ωt − kx)): a row for each frequency, and a column for each wave.

    Right-going means decaying to the right or, without decay, carrying energy there. A column
    follows one wave through crossings, and is NaN where the wave decays by more than `max_decay`
    or the frequency failed. The columns that are least damped over the whole sweep come first.

    Attributes
    ----------
    omega : ndarray
        The frequencies, in rad/s, in the order given.
    k : ndarray
        Complex wavenumbers, in rad/m. A cell fixes the real part only modulo 2π/`length`: it starts
        within ±π/`length` at a wave's lowest frequency, and is continuous from there.
    group_velocities : ndarray
        The real part of dω/dk, in m/s. It is the speed of energy only where the decay is slight.
    shapes : ndarray
        ``shapes[i, j]`` holds the unknowns of the wave ``k[i, j]``, with the largest equal to 1.
    length : float or None
        Of a cell, in m. If None, a cell is the unit of length throughout.
    failures : dict
        The reason for each frequency that failed.
    """

    omega: Vector
    k: Matrix
    group_velocities: Matrix
    shapes: Matrix
    length: float | None
    failures: dict[float, str]
    _section: Section | None = None

    @property
    def decay_rates(self) -> Matrix:
        """The decay of each wave, in dB/m."""
        return np.asarray(DECIBELS_PER_NEPER * abs(self.k.imag))

    @cached_property
    def kinds(self) -> tuple[str, ...]:
        """For each column a name such as "torsion", or "" where its shapes do not tell."""
        if self._section is None:
            return ("",) * int(self.k.shape[1])
        return wave_kinds(self._section, self.omega, self.k, self.shapes)

    def _name(self, j: int) -> str:
        return f"{j}, {self.kinds[j]}" if self.kinds[j] else str(j)

    @property
    def _unit(self) -> str:
        return "m" if self.length else "cell"

    def _column(self, wave: object) -> int:
        count = self.k.shape[1]
        if isinstance(wave, bool) or not isinstance(wave, Integral) or not 0 <= int(wave) < count:
            raise ControlArgument(f"there are {count} waves, counted from 0, and no wave {wave!r}")
        return int(wave)

    def plot(
        self,
        ax: AxesLike = None,
        label: str | None = None,
        title: Title = None,
        waves: Sequence[int] | None = None,
        **style: Any,
    ) -> ControlPlot:
        """Plot wavenumbers and decay rates against frequency in Hz.

        Parameters
        ----------
        ax : array_like of two matplotlib.axes.Axes, optional
            Where to draw the wavenumbers and the decay rates; by default a new figure.
        label : str, optional
            The prefix of the legend entries.
        title : str or False, optional
            By default the axes keep their title, or get a standard one. False adds none.
        waves : sequence of int, optional
            The columns to show; by default all.
        **style
            Passed on to `matplotlib.axes.Axes.plot`.

        Returns
        -------
        control.ControlPlot
        """
        if waves is not None and np.ndim(waves) != 1:
            raise ControlArgument(f"waves must list columns, such as range(4), not be {waves!r}")
        shown = range(self.k.shape[1]) if waves is None else [self._column(j) for j in waves]
        axes, order = as_axes(ax, 2, figsize=(8, 6.4)), np.argsort(self.omega)
        hertz, k, rates = self.omega[order] / (2 * np.pi), self.k[order], self.decay_rates[order]
        lines: list[list[Any]] = [[], []]
        for j in shown:
            drawn, present = len(axes[0].lines), np.pad(np.isfinite(k[:, j]), 1)
            options: dict[str, Any] = {
                "color": f"C{drawn % 10}",
                "linestyle": _DASHES[drawn // 10 % 4],
            }
            if (alone := present[1:-1] & ~present[:-2] & ~present[2:]).any():
                options |= {"marker": ".", "markevery": alone.tolist()}
            name = f"{label + ', ' if label else ''}wave {self._name(j)}"
            for axis, row, table in zip(axes, lines, (k.real, rates), strict=True):
                row += axis.plot(hertz, table[:, j], label=name, **with_defaults(style, **options))
        axes[0].set(ylabel=f"Wavenumber [rad/{self._unit}]")
        axes[1].set(xlabel="Frequency [Hz]", ylabel=f"Decay rate [dB/{self._unit}]")
        scale_frequencies(axes, hertz)
        _scale_decay(axes[1], LOSSLESS / (self.length or 1))
        plot = finish(axes, lines, title, "Right-going waves")
        if plot.legend is not None:
            plot.legend = _legend_beside(axes)
        return plot

    def plot_shape(
        self, wave: int, omega: float, ax: AxesLike = None, title: Title = None, **style: Any
    ) -> ControlPlot:
        """Plot a wave's displacement on the left face of a solid cell, over the face at rest.

        The cell needs coordinates in three dimensions. Without directions, the first three unknowns
        at each point are taken as its displacements along them. Colour
        shows the motion along the chain.

        Parameters
        ----------
        wave : int
            The column.
        omega : float
            In rad/s. The nearest frequency of the sweep is drawn, and named in the title.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.
        title : str or False, optional
            By default the axes keep their title, or get a standard one. False adds none.
        **style
            Passed on to `matplotlib.axes.Axes.plot`.

        Returns
        -------
        control.ControlPlot
        """
        if self._section is None:
            raise ControlArgument("a cross-section needs a cell that was given with coordinates")
        if len(wanted := frequencies(omega)) != 1:
            raise ControlDimension("omega must be one frequency")
        j, i = self._column(wave), int(abs(self.omega - wanted).argmin())
        where = f"{j} at {self.omega[i] / (2 * np.pi):.5g} Hz"
        if np.isnan(self.k[i, j]):
            raise ControlArgument(f"wave {where} is absent: it decays too fast, or was not found")
        axes = as_axes(ax, figsize=(4.8, 4.4))
        lines = self._section.draw(axes[0], self.shapes[i, j], **style)
        numbers = f"{self.k[i, j].real:.3g} rad/m, {self.decay_rates[i, j]:.3g} dB/m"
        return finish(axes, [lines], title, f"Wave {where}\n{numbers}")

    def __repr__(self) -> str:
        rows, columns = self.k.shape
        failed = f", {len(self.failures)} failed" if self.failures else ""
        return f"<Waves: {columns} at {rows} frequencies{failed}>"


def _scale_decay(ax: Any, lossless: float) -> None:
    """Use a logarithmic axis, with a linear part at the bottom if some wave does not decay."""
    rates = np.concatenate([[], *(line.get_ydata() for line in ax.lines)])
    if not (decaying := rates[rates > lossless]).size:
        return
    if (rates <= lossless).any():
        linear = 10 ** np.floor(np.log10(max(decaying.min(), 1e-3 * decaying.max())))
        ax.set_yscale("symlog", linthresh=linear)
        ax.set_ylim(-0.1 * linear, 1.5 * decaying.max())
    else:
        ax.set_yscale("log")


def _legend_beside(axes: Sequence[Any]) -> Any:
    """Put the legend to the right, where it covers no curve, in columns as high as one axes."""
    count = len(axes[0].get_legend_handles_labels()[1])
    columns = math.ceil(count / _LEGEND_ROWS)
    return axes[0].legend(
        loc="upper left", bbox_to_anchor=(1, 1), ncols=columns, fontsize="small", frameon=False
    )


def least_multiplier(max_decay: object) -> float:
    """Check `max_decay`, in dB a cell, and return the modulus of μ at that decay."""
    if isinstance(max_decay, bool) or not isinstance(max_decay, Real) or not float(max_decay) > 0:
        raise ControlArgument(f"max_decay must be a positive number of dB, not {max_decay!r}")
    return float(10 ** (-float(max_decay) / 20))
