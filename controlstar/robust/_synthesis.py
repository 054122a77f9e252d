"""What a design returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from control import ControlPlot, StateSpace

from ..core._plots import AxesLike, Title
from ..kernels._blas import Vector
from ..systems._reading import read_system
from ._plots import ClosedLoop, Shape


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
        The optimum is no less than this. For a regularized plant it is a level that no lighter
        weights reached, and so an estimate. It is zero where there was no search.
    regularization : float
        The heaviest of the weights that were put on u and y, and of the noises added to them, in
        units in which the plant's gains are about one. Zero if none was needed.
    """

    controller: StateSpace
    closed_loop: StateSpace
    gamma: float
    lower_bound: float
    regularization: float
    _shape: Shape | None = field(default=None, kw_only=True)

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
        """Plot what the design achieves against frequency, as singular values.

        For `mixsyn` these are S, KS and T, each below γ over its weight. For `ncfsyn` it is the
        loop GsKs beside the target shape Gs. Otherwise it is the closed loop, with a line at γ.

        Parameters
        ----------
        ax : matplotlib.axes.Axes or array of them, optional
            Where to draw; by default a new figure. For `mixsyn` give three, or one for all.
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
        shape = self._shape or ClosedLoop(read_system("closed_loop", self.closed_loop))
        with np.errstate(all="ignore"):
            return shape.plot(self.gamma, ax, label, title, omega, style)
