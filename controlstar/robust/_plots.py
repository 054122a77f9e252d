"""What each kind of design shows of itself."""

from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
from control import ControlPlot

from ..core._plots import AxesLike, Title, as_axes, finish, with_defaults
from ..kernels._blas import Matrix, Vector
from ..systems._response import Response
from ..systems._system import System

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

# The frequencies, and the decades of gain that stay in view on either side of what matters.
_POINTS, _DECADES = 500, 4


class _Canvas:
    """Singular values against the frequencies given, or those that span a system's poles."""

    def __init__(self, system: System, omega: Vector | None, style: dict[str, Any]) -> None:
        self._dt, self._style = float(system.dt or 0), style
        if omega is None:
            poles = Response(system).poles
            poles = np.log1p(poles[poles != -1]) / self._dt if self._dt else poles
            rates = abs(poles[poles != 0]) if poles.any() else np.array([1 / (self._dt or 1)])
            high = np.pi / self._dt if self._dt else 10 * rates.max()
            low = min(rates.min(), high / 10) / 10
            resonances = poles.imag[(poles.imag > low) & (poles.imag < high)]
            omega = np.sort(np.append(np.geomspace(low, high, _POINTS), resonances))
        self.omega = np.asarray(omega, float)

    def response(self, system: System) -> Matrix:
        s = 1j * self.omega
        return Response(system).at(np.expm1(s * self._dt) if self._dt else s)

    def draw(self, ax: "Axes", G: Matrix, label: str, **own: Any) -> list["Line2D"]:
        """Draw the largest singular value, and the others more faintly."""
        values = np.linalg.svd(np.nan_to_num(G), compute_uv=False)
        lines = ax.loglog(
            self.omega, values[:, 0], **with_defaults(own or self._style, label=label)
        )
        faint = {"color": lines[0].get_color(), "ls": lines[0].get_linestyle(), "alpha": 0.5}
        return lines + ax.loglog(self.omega, values[:, 1:], linewidth=1, **faint)


def _show(ax: "Axes", lines: list["Line2D"], low: float, high: float, ylabel: str) -> None:
    """Label the axes, and show the lines as far as they lie between two gains."""
    values = np.concatenate([np.ravel(line.get_ydata()) for line in lines])
    if 0 < low < high:
        ax.set_ylim(np.clip([values.min() / 2, 3 * values.max()], low, high))
    ax.set(xlabel="Frequency [rad/s]", ylabel=ylabel)


class ClosedLoop(NamedTuple):
    """The loop from w to z."""

    loop: System

    def plot(
        self, gamma: float, ax: AxesLike, label: str | None, title: Title, *options: Any
    ) -> ControlPlot:
        """Draw it with a line at γ."""
        [axes], canvas = as_axes(ax), _Canvas(self.loop, *options)
        lines = canvas.draw(axes, canvas.response(self.loop), label or "closed loop")
        colour = lines[0].get_color()
        lines.append(axes.axhline(gamma, color=colour, ls="--", label=f"γ = {gamma:.4g}"))
        _show(axes, lines, gamma / 10**_DECADES, np.inf, "Singular values")
        return finish([axes], [lines], title, "Closed loop from w to z")


class LoopShape(NamedTuple):
    """The shaped plant Gs, and the loop GsKs."""

    target: System
    achieved: System

    def plot(
        self, gamma: float, ax: AxesLike, label: str | None, title: Title, *options: Any
    ) -> ControlPlot:
        """Draw one beside the other."""
        [axes], canvas = as_axes(ax), _Canvas(self.achieved, *options)
        lines = canvas.draw(axes, canvas.response(self.achieved), label or "achieved loop")
        colour = lines[0].get_color()
        lines += canvas.draw(axes, canvas.response(self.target), "target", color=colour, ls="--")
        axes.axhline(1, color="0.3", linewidth=1)
        _show(axes, lines, 10.0**-_DECADES, 10.0**_DECADES, "Singular values")
        return finish([axes], [lines], title, f"Loop shape, γ = {gamma:.4g}")


class Sensitivities(NamedTuple):
    """The loop from the reference to the error, the control and the output; and their weights."""

    loop: System
    weights: list[System]

    def plot(
        self, gamma: float, ax: AxesLike, label: str | None, title: Title, *options: Any
    ) -> ControlPlot:
        """Draw S, KS and T below their bounds, on axes of their own or all on one."""
        is_shared = ax is not None and np.asarray(ax, object).size == 1
        axes = as_axes(ax, 1) if is_shared else as_axes(ax, 3, figsize=(6.4, 7))
        canvas, rows = _Canvas(self.loop, *options), []
        ends = np.cumsum([W.D.shape[1] for W in self.weights])
        parts = np.split(canvas.response(self.loop), ends[:2], axis=1)
        for k, (name, G, W) in enumerate(zip(("S", "KS", "T"), parts, self.weights, strict=True)):
            own = axes[0 if is_shared else k]
            lines = canvas.draw(own, G, f"{name}, {label}" if label else name)
            peak = float(np.max(lines[0].get_ydata()))
            if W.D.size:
                bound = gamma * np.linalg.pinv(canvas.response(W))
                colour = lines[0].get_color()
                lines += canvas.draw(own, bound, f"γ / |w{k + 1}|", color=colour, ls="--")
            rows.append(lines)
            if not is_shared:
                _show(own, lines, peak / 10**_DECADES, 100 * peak, name)
                own.label_outer()
                own.legend()
        if is_shared:
            rows = [[line for row in rows for line in row]]
            _show(axes[0], rows[0], 10.0**-_DECADES, np.inf, "Singular values")
        return finish(axes, rows, title, f"Mixed sensitivity, γ = {gamma:.4g}")


Shape: TypeAlias = ClosedLoop | LoopShape | Sensitivities
