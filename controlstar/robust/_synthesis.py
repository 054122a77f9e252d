"""What a design returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from control import ControlPlot, StateSpace

from ..core._plots import AxesLike, Title, as_axes, finish
from ..kernels._blas import Vector
from ._reading import read_system


@dataclass(frozen=True, eq=False, repr=False)
class Synthesis:
    """A controller, and what it achieves on the plant as given.

    Attributes
    ----------
    controller : StateSpace
        For u = Ky. It stabilizes the plant.
    closed_loop : StateSpace
        From w to z, with the plant's states first.
    gamma : float
        The measured norm of that loop: H∞, or for `h2syn` H2.
    lower_bound : float
        The optimum is no less than this. For a regularized plant it is the least level that any
        regularization reached, and so an estimate. It is zero where there was no search.
    regularization : float
        The weight that was put on all states and controls, and the noise on all states and
        measurements, in units in which the plant's gains are about one. Zero for a regular plant.
    """

    controller: StateSpace
    closed_loop: StateSpace
    gamma: float
    lower_bound: float
    regularization: float

    def __repr__(self) -> str:
        return (
            f"<Synthesis: {self.controller.nstates} states, gamma={self.gamma:.6g}, "
            f"lower_bound={self.lower_bound:.6g}, regularization={self.regularization:g}>"
        )

    def plot(
        self,
        ax: AxesLike = None,
        label: str | None = None,
        title: Title = None,
        omega: Vector | None = None,
        **style: Any,
    ) -> ControlPlot:
        """Plot the singular values of the closed loop against frequency, with a line at γ.

        Parameters
        ----------
        ax : matplotlib.axes.Axes or array of one, optional
            Where to draw; by default a new figure.
        label : str, optional
            The legend entry.
        title : str or False, optional
            By default the axes keep their title, or get a standard one. False adds none.
        omega : array_like, optional
            The frequencies in rad/s; by default they span the loop's poles.
        **style
            Passed on to `matplotlib.axes.Axes.plot`.

        Returns
        -------
        control.ControlPlot
        """
        [axes], loop = as_axes(ax), read_system("closed_loop", self.closed_loop).balanced()
        dt = float(loop.dt or 1)
        if omega is None:
            rates = abs(loop.sample_points() - loop.discrete) / dt
            omega = np.geomspace(
                rates[0] / 10, np.pi / dt if loop.discrete else 10 * rates[-1], 500
            )
        omega = np.asarray(omega, float)
        G = loop.at(np.exp(1j * omega * dt) if loop.discrete else 1j * omega)
        values = np.linalg.svd(G, compute_uv=False)
        lines = axes.loglog(omega, values[:, 0], **style, label=label or "closed loop")
        colour = lines[0].get_color()
        lines += axes.loglog(omega, values[:, 1:], color=colour, alpha=0.5, linewidth=1)
        lines.append(axes.axhline(self.gamma, color=colour, ls="--", label=f"γ = {self.gamma:.4g}"))
        if self.gamma:
            axes.set_ylim(
                max(values.min() / 2, self.gamma / 1e4), 3 * max(self.gamma, values.max())
            )
        axes.set(xlabel="Frequency [rad/s]", ylabel="Singular values")
        return finish([axes], [lines], title, "Closed loop from w to z")
