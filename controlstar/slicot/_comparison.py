"""What `compare` returns, and its table."""

import html
import math
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field

from ..kernels._blas import Matrix


@dataclass(frozen=True, eq=False)
class Row:
    """One back end's result.

    Attributes
    ----------
    X : ndarray or None
        Its solution, unless it failed.
    residual : float
        By the same formula for every row; NaN if it failed, and where there is no equation.
    seconds : float
        Wall time. Ours includes verification. For a linear equation the others' is one call of the
        bare routine; for a Riccati equation it may be two; for the reduction functions it is the
        whole adapter.
    error : str or None
        Why it failed.
    warning : str or None
        Why its solution deserves doubt.
    """

    X: Matrix | None = field(repr=False)
    residual: float
    seconds: float
    error: str | None = None
    warning: str | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The same equation solved by several back ends. It prints as a table.

    Attributes
    ----------
    name : str
        The function that was compared.
    rows : mapping of str to Row
        For "controlstar", "slicot" and, if it has the equation, "scipy".
    difference : float
        Between our X and SLICOT's, relative to the larger norm; NaN if either failed.
    tolerance : float
        The difference that rounding can explain, given the problem's condition number.
    """

    name: str
    rows: Mapping[str, Row]
    difference: float
    tolerance: float

    @property
    def agree(self) -> bool:
        """Whether both found a solution, and `difference` is within `tolerance`."""
        return self.difference <= self.tolerance

    def _verdict(self) -> str:
        sides = ("controlstar", "slicot")
        if math.isnan(self.difference):
            failed = " and ".join(side for side in sides if self.rows[side].X is None)
            return f"{self.name}: no agreement, because {failed} failed"
        figures = f"difference {self.difference:.1e}, tolerance {self.tolerance:.1e}"
        if self.agree:
            return f"{self.name}: controlstar and slicot agree ({figures})"
        if math.isnan(self.rows["slicot"].residual):
            return f"{self.name}: controlstar and slicot DISAGREE ({figures})"
        better = min(sides, key=lambda side: self.rows[side].residual)
        return (
            f"{self.name}: controlstar and slicot DISAGREE ({figures}); "
            f"{better} has the smaller residual"
        )

    def _cells(self) -> list[tuple[str, str, str, str]]:
        return [("back end", "residual", "seconds", "note")] + [
            (
                name,
                "failed" if row.X is None else f"{row.residual:.1e}".replace("nan", "none"),
                f"{row.seconds:.2g}",
                row.error or row.warning or "",
            )
            for name, row in self.rows.items()
        ]

    def __repr__(self) -> str:
        lines = textwrap.wrap(self._verdict(), 100)
        for name, residual, seconds, note in self._cells():
            start = f"  {name:<12}{residual:>9}{seconds:>10}  "
            wrapped = textwrap.wrap(note, 100 - len(start)) or [""]
            lines += [
                (start + wrapped[0]).rstrip(),
                *(" " * len(start) + more for more in wrapped[1:]),
            ]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        rows = (
            "".join(
                f"<{tag} style='text-align: left'>{html.escape(cell)}</{tag}>" for cell in cells
            )
            for tag, cells in zip(["th"] + ["td"] * len(self.rows), self._cells(), strict=True)
        )
        body = "".join(f"<tr>{row}</tr>" for row in rows)
        return f"<table><caption>{html.escape(self._verdict())}</caption>{body}</table>"
