"""The left face of a solid cell, as a picture of a displacement."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from control import ControlArgument
from scipy import sparse
from scipy.spatial import KDTree

from ...core._errors import listed
from ...core._plots import with_defaults
from ...kernels._blas import Matrix, Vector
from .._inputs import SAME_POINT
from ._mesh import Mesh

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

# The largest displacement is drawn as this share of the section's size.
_MAGNIFIED = 0.15

# A mirror image that strays by this share of the size has another outline, not only another mesh.
_LOPSIDED = 0.1

# A rectangle with a rail's area and vertical bending stiffness is over five times as high as wide.
_SLENDER = 2


class Section(NamedTuple):
    """The unknowns of a face, their coordinates, and a matrix that is nonzero where they meet."""

    unknowns: Vector
    points: Matrix
    pattern: Any
    axis: int
    masses: Vector
    directions: Vector | None

    @classmethod
    def of(cls, mesh: Mesh, face: Vector, cell: list[Any]) -> "Section":
        """Return that of a cell with these matrices, of which the second is the mass."""
        pattern = sparse.csr_array(sum(abs(A[face][:, face]) for A in cell))
        directions = None if mesh.directions is None else mesh.directions[face]
        masses = abs(cell[1].diagonal()[face])
        return cls(face, mesh.points[face], pattern, mesh.axis, masses, directions)

    def known_directions(self) -> Vector | None:
        """Return those given, or x, y and z in their order if each point has three unknowns."""
        if self.points.shape[1] != 3 or self.directions is not None:
            return self.directions if self.points.shape[1] == 3 else None
        groups = self._groups()
        if any(len(group) != 3 for group in groups):
            return None
        return np.array([group.index(row) for row, group in enumerate(groups)])

    def _lopsided(self) -> list[int]:
        low, high, unlike = self.points.min(axis=0), self.points.max(axis=0), []
        for across in set(range(3)) - {self.axis}:
            mirrored = np.where(np.arange(3) == across, low + high - self.points, self.points)
            gaps = KDTree(self.points).query(mirrored)[0]
            unlike += [across] * bool(gaps.max() > _LOPSIDED * (high - low).max())
        return unlike

    def upright(self) -> int | None:
        """Return the axis along which the section differs from its mirror image, as a rail does."""
        unlike = self._lopsided()
        return unlike[0] if len(unlike) == 1 else None

    def tallest(self) -> int | None:
        """Return the axis along which a symmetric section is far longer, as a bar for a rail is."""
        sides = np.ptp(self.points, axis=0)
        low, high = sorted(set(range(3)) - {self.axis}, key=sides.item)
        return high if sides[high] > _SLENDER * sides[low] > 0 and not self._lopsided() else None

    def _groups(self) -> list[list[int]]:
        """Return for each row of `points` those at the same point."""
        tolerance = SAME_POINT * np.ptp(self.points, axis=0).max()
        return list(
            KDTree(self.points).query_ball_point(self.points, tolerance, return_sorted=True)
        )

    def _nodes(self) -> tuple[Matrix, Vector]:
        """Return the rows of the three displacements at each node, and the node of each row."""
        if self.points.shape[1] != 3:
            raise ControlArgument("a cross-section needs coordinates with three columns")
        near = self._groups()
        if (known := self.directions) is not None:
            near = [sorted((r for r in g if 0 <= known[r] < 3), key=known.item) for g in near]
        if short := [row for row, group in enumerate(near) if len(group) < 3]:
            raise ControlArgument(
                "a cross-section needs three displacements at each point, but the unknowns "
                f"{listed(self.unknowns[short])} have fewer. Draw `shapes` on your own mesh."
            )
        return np.unique([group[:3] for group in near], axis=0, return_inverse=True)

    def draw(self, ax: "Axes", shape: Vector, **style: Any) -> list["Line2D"]:
        """Draw the face at rest, and at the instant of its largest motion within its plane."""
        rows, node = self._nodes()
        plane = np.delete(np.arange(3), self.axis)
        rest, motion = self.points[rows[:, 0]][:, plane], shape[self.unknowns[rows]]
        motion = motion / (np.linalg.norm(motion, axis=1).max() or 1)
        within = (motion[:, plane] * np.exp(-0.5j * np.angle((motion[:, plane] ** 2).sum()))).real
        moved = rest + _MAGNIFIED * (np.ptp(rest, axis=0).max() or 1) * within
        pairs = node.ravel()[np.array(sparse.coo_array(self.pattern).nonzero()).T]
        edges = _uncrossed(rest, np.unique(pairs[pairs[:, 0] < pairs[:, 1]], axis=0))
        ax.plot(*_polyline(rest, edges), color="0.75", linewidth=0.8)
        lines = ax.plot(*_polyline(moved, edges), **with_defaults(style, linewidth=1.2))
        axial = abs(motion[:, self.axis])
        dots = ax.scatter(
            moved[:, 0], moved[:, 1], c=axial, s=16, vmin=0, vmax=1, cmap="plasma", zorder=3
        )
        ax.figure.colorbar(dots, ax=ax, label="Axial amplitude / largest amplitude", shrink=0.8)
        across, up = ("xyz"[column] for column in plane)
        ax.set(xlabel=f"{across} [m]", ylabel=f"{up} [m]")
        ax.set_aspect("equal", adjustable="datalim")
        return lines


def _uncrossed(points: Matrix, edges: Matrix) -> Matrix:
    """Drop the edges that cross another, which are the diagonals of elements."""
    start, end = (points[edges] @ [1, 1j]).T
    tiny = (SAME_POINT * np.ptp(points, axis=0).max()) ** 2

    def straddles(a: Any, b: Any, c: Any, d: Any) -> Any:
        left, right = (((point - a) * np.conj(b - a)).imag for point in (c, d))
        return (np.minimum(left, right) < -tiny) & (np.maximum(left, right) > tiny)

    crossed = [
        (straddles(a, b, start, end) & straddles(start, end, a, b)).any()
        for a, b in zip(start, end, strict=True)
    ]
    return np.asarray(edges[~np.array(crossed, bool)])


def _polyline(points: Matrix, edges: Matrix) -> Matrix:
    """Return the two coordinates along all edges, with NaN between them."""
    gaps = np.full((len(edges), 1, 2), np.nan)
    return np.asarray(np.concatenate([points[edges], gaps], axis=1).reshape(-1, 2).T)
