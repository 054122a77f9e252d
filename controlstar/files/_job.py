"""What a finite-element program exports: matrices, a node and a direction for each row, and nodes.

A job lists itself as variables in a scope of its name: ``K``, ``M``, ``D`` and
``structural_damping``, and for each unknown its ``coordinates`` and ``directions``.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import sparse

from ..core._errors import listed
from ..kernels._blas import Matrix, Vector
from ._units import Statement
from ._variable import Remark, Variable, reading

_Content = TypeVar("_Content")

#: The direction of an unknown that has no place, as inside an element or of a mode.
INTERNAL = -1

#: The field for the imaginary part of the stiffness.
STRUCTURAL = "structural_damping"


class Unknowns(NamedTuple):
    """For each row, its node and direction: 0 to 2 along x, y and z, and 3 to 5 about them."""

    nodes: Vector
    directions: Vector

    @classmethod
    def alike(cls, nodes: Vector, directions: Sequence[int]) -> "Unknowns":
        """Return those of nodes that all have the same directions."""
        return cls(np.repeat(nodes, len(directions)), np.tile(directions, len(nodes)))


class Nodes(NamedTuple):
    """The labels and the three coordinates in a file, and what else it says that matters."""

    source: str
    labels: Vector
    points: Matrix
    units: Statement | None = None
    remarks: Sequence[Remark] = ()
    #: The keywords that make nodes, but were not followed.
    generators: Sequence[str] = ()

    def at(self, unknowns: Unknowns) -> Matrix:
        """Return the position of each unknown. Internal ones stand in the middle of the others."""
        order, placed = np.argsort(self.labels, kind="stable"), unknowns.directions != INTERNAL
        labels, points, wanted = self.labels[order], self.points[order], unknowns.nodes[placed]
        if (twice := (np.diff(labels) == 0) & np.diff(points, axis=0).any(axis=1)).any():
            raise ValueError(
                f"{self.source} puts the nodes {listed(labels[1:][twice])} in two places"
            )
        if len(missing := np.setdiff1d(wanted, labels)) or not len(wanted):
            cause = f", and {listed(self.generators)} is not followed" * bool(self.generators)
            raise ValueError(
                f"the matrices have the nodes {listed(missing)}, which {self.source} lacks. It "
                f"must list every node of the same model{cause}"
            )
        found = points[np.searchsorted(labels, wanted)]
        coordinates = np.tile((found.min(axis=0) + found.max(axis=0)) / 2, (len(placed), 1))
        coordinates[placed] = found
        return coordinates

    def likeliest(self, K: Any, numberings: Sequence[Unknowns]) -> Unknowns:
        """Return the numbering under which the unknowns that K couples lie nearest together."""
        rows, columns = sparse.coo_array(K).nonzero()

        def spread(unknowns: Unknowns) -> float:
            points = self.at(unknowns)
            return float(((points[rows] - points[columns]) ** 2).sum())

        return min(numberings, key=spread)


class Job(NamedTuple):
    """The files of one analysis, none of which need have been read."""

    program: str
    name: str
    files: Sequence[Path]
    #: For the name of each matrix, its field and what reads it.
    matrices: Mapping[str, tuple[str, Callable[[], Any]]]
    unknowns: Callable[[], Unknowns]
    nodes: Callable[[], Nodes]
    remarks: Sequence[Remark] = ()

    def variables(self) -> list[Variable]:
        """Return the matrices, and the coordinates and directions of their rows."""
        unknowns, nodes = cache(self.unknowns), cache(self.nodes)
        loads = dict(self.matrices) | {
            "coordinates": ("coordinates", lambda: nodes().at(unknowns())),
            "directions": ("directions", lambda: unknowns().directions),
        }

        def if_present() -> Nodes:
            """A model whose faces are listed needs no nodes."""
            try:
                return nodes()
            except (Absent, ValueError):
                return Nodes("", np.zeros(0), np.zeros((0, 3)))

        def variable(name: str, field: str, load: Callable[[], Any]) -> Variable:
            return Variable(
                f"{self.name}.{name}",
                (self.name,),
                field,
                lambda: tuple(load().shape),
                load,
                program=self.program,
                _units=lambda: if_present().units if field == "coordinates" else None,
                _remarks=lambda: [*if_present().remarks, *self.remarks],
                _nodes=lambda: unknowns().nodes,
            )

        return [variable(name, field, cache(load)) for name, (field, load) in loads.items()]


class Absent(FileNotFoundError):
    """A job lacks the file that says where its unknowns are."""


def once(read: Callable[..., _Content], path: Path, *arguments: Any) -> Callable[[], _Content]:
    """Return a function that reads a file when first called, and names it in any error."""

    @cache
    def load() -> _Content:
        with reading(path.name):
            return read(path, *arguments)

    return load


def shared_start(first: str, second: str) -> int:
    """Return the number of letters with which two names both begin."""
    pairs = enumerate(zip(first.lower(), second.lower(), strict=False))
    return next((k for k, (a, b) in pairs if a != b), min(len(first), len(second)))


def companion(name: str, candidates: Sequence[Path], what: str) -> Path:
    """Return the file that serves a job: the only candidate, or the one named most like it."""
    if not candidates:
        raise Absent(f"the folder lacks {what}")

    def likeness(path: Path) -> tuple[bool, int]:
        own = path.name.partition(".")[0].lower()
        return own == name.lower(), shared_start(own, name)

    best = max(map(likeness, candidates))
    if len(found := [path for path in candidates if likeness(path) == best]) > 1:
        raise ValueError(
            f"{listed([path.name for path in found])} could each be {what}. Keep only one of them"
        )
    return found[0]
