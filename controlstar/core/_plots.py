"""What all plots share. Matplotlib's pyplot is imported only when something is drawn."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from control import ControlPlot

from ..kernels._blas import Vector

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D


def new_axes(ax: "Axes | None") -> "Axes":
    """Return the axes given, or those of a new figure."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]


def finish(axes: Sequence["Axes"], lines: Sequence[list["Line2D"]], title: str) -> ControlPlot:
    """Add the grid, the title and a legend, and wrap a column of axes as python-control does."""
    line_grid, axes_grid = np.empty((2, len(axes), 1), object)
    for row, ax in enumerate(axes):
        ax.grid(visible=True, alpha=0.3)
        line_grid[row, 0], axes_grid[row, 0] = lines[row], ax
    axes[0].set_title(title)
    legend = axes[0].legend() if axes[0].get_legend_handles_labels()[1] else None
    return ControlPlot(line_grid, axes_grid, axes[0].figure, legend)


def draw_logarithms(ax: "Axes", logarithms: Vector, **style: Any) -> list["Line2D"]:
    """Draw eigenvalues, given by their logarithms, as angle against decades of modulus.

    The unit circle is then the horizontal axis, and reciprocal pairs mirror each other in it.
    """
    if not any(line.get_gid() == "unit circle" for line in ax.lines):
        ax.axhline(0, color="0.3", linewidth=1, label="unit circle", gid="unit circle")
    ax.set(xlabel="arg λ [deg]", ylabel="log₁₀ |λ|", xlim=(-190, 190), xticks=range(-180, 181, 90))
    ax.margins(y=0.15)  # room for the legend
    style = {"marker": "x", "linestyle": "none", **style}
    return ax.plot(np.degrees(logarithms.imag), logarithms.real / np.log(10), **style)
