"""Abaqus, after ``*MATRIX OUTPUT``.

With ``FORMAT=MATRIX INPUT`` an entry names two nodes and their directions, and internal nodes are
negative. With ``FORMAT=COORDINATE`` it names a row and a column, which run through the nodes.
"""

import re
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from ..core._errors import listed, warn
from ..kernels._blas import Matrix, Vector
from ._deck import Deck, read_deck
from ._entries import assembled, read_entries
from ._job import INTERNAL, STRUCTURAL, Job, Nodes, Unknowns, companion, once
from ._text import suffix_of, uncompressed, whole

_FIELDS = {"STIF": "K", "MASS": "M", "DMPV": "D", "DMPS": STRUCTURAL}
_NAME = re.compile(rf"(.+)_({'|'.join(_FIELDS)})(\d+)\.mtx", re.I)

# A row's key is its node times this, plus its direction.
_DIRECTIONS = 2**10

# The directions at a node, by the start of an element's type. Springs and masses bring none.
_ELEMENTS = {
    "C3D|T3D|M3D|SC[68]|COH3D": (0, 1, 2),
    "CP[SE]|CAX|T2D|COH2D": (0, 1),
    "B2|PIPE2|FRAME2D": (0, 1, 5),
    r"B3|PIPE3|FRAME3D|S[348]R?S?$|STRI3$": tuple(range(6)),
}


def _read_keyed(path: Path) -> tuple[Matrix, Vector, bool]:
    """Return the keys of each entry's row and column, its value, and whether keys name nodes."""
    table = read_entries(path, (3, 5))
    keys, by_nodes = whole(table[:, :-1], "a row or a node"), table.shape[1] == 5
    if by_nodes and ((keys[:, 1::2] < 1) | (keys[:, 1::2] > _DIRECTIONS)).any():
        raise ValueError("its second and fourth columns must hold directions, from 1 up")
    return (
        keys[:, ::2] * _DIRECTIONS + keys[:, 1::2] - 1 if by_nodes else keys,
        table[:, -1],
        by_nodes,
    )


class _Step:
    """The matrices of one step, on the rows that any of them has."""

    def __init__(self, name: str, files: dict[str, Path], decks: list[Path]) -> None:
        self._name, self._files, self._decks = name, files, decks
        self._entries = {kind: once(_read_keyed, path) for kind, path in files.items()}

    @cached_property
    def _deck(self) -> Deck:
        return once(read_deck, companion(self._name, self._decks, f"the deck {self._name}.inp"))()

    @cached_property
    def _keys(self) -> Vector:
        entries = [load() for load in self._entries.values()]
        if len({by_nodes for *_, by_nodes in entries}) > 1:
            raise ValueError("its matrices were written in different formats")
        return np.unique(np.concatenate([keys.ravel() for keys, *_ in entries]))

    def matrix(self, kind: str) -> Any:
        (keys, values, _), n = self._entries[kind](), len(self._keys)
        rows, columns = np.searchsorted(self._keys, keys).T
        name, diagonal = self._files[kind].name, rows[rows == columns]
        needed = np.arange(n) if kind == "STIF" else np.append(rows, columns)
        if len(missing := np.setdiff1d(needed, diagonal)):
            raise ValueError(
                f"{name} is cut short: {len(missing)} of its rows have no diagonal entry"
            )
        # The last node may have rotations without inertia.
        if kind == "MASS" and (last := diagonal.max()) < n - 4:
            warn(f"{name} ends at row {last + 1} of {n}. It is cut short, or the rest massless.")
        return assembled(rows, columns, values, (n, n), "symmetric")

    def unknowns(self) -> Unknowns:
        if not self._entries["STIF"]()[2]:
            return self._unknowns_in_order()
        nodes, directions = np.divmod(self._keys, _DIRECTIONS)
        return Unknowns(nodes, np.where(nodes < 0, INTERNAL, directions))

    def _unknowns_in_order(self) -> Unknowns:
        deck, n = self._deck, len(self._keys)
        labels = deck.nodes.labels[: len(deck.nodes.labels) - deck.loose]
        labels = labels[np.isin(labels, deck.connected)] if len(deck.connected) else labels
        each, left_over = divmod(n, len(labels) or n + 1)
        own = {d for kind in deck.types for rule, d in _ELEMENTS.items() if re.match(rule, kind)}
        choices = own or {(0, 1), (0, 1, 2), tuple(range(6))}
        fitting = [directions for directions in choices if len(directions) == each]
        if left_over or not fitting or len(own) > 1 or deck.nodes.generators:
            counts = " or ".join(map(str, sorted({len(directions) for directions in choices})))
            causes = sorted({*deck.constraints, *deck.nodes.generators})
            raise ValueError(
                f"the {n} rows cannot be told to be {counts} for each of the {len(labels)} nodes "
                f"of {deck.nodes.source}{f', which has {listed(causes)}' * bool(causes)}. If the "
                "files are whole, export with FORMAT=MATRIX INPUT, which names the node of each row"
            )
        numberings = [Unknowns.alike(order, fitting[0]) for order in (np.sort(labels), labels)]
        return self._of_instance().likeliest(self.matrix("STIF"), numberings)

    def _of_instance(self) -> Nodes:
        nodes, own = self._deck.nodes, slice(-self._deck.loose or None)
        return nodes._replace(labels=nodes.labels[own], points=nodes.points[own])

    def nodes(self) -> Nodes:
        """In an assembly, Abaqus numbers the nodes anew: without gaps, and its own ones last."""
        nodes, unknowns = self._of_instance(), self.unknowns()
        named, whole = np.unique(unknowns.nodes[unknowns.nodes > 0]), self._deck.nodes
        if not self._deck.is_assembly or np.isin(named, nodes.labels).all():
            return nodes
        if named[-1] > len(whole.labels):
            return whole
        is_loose = np.arange(len(whole.labels)) >= len(nodes.labels)
        return whole._replace(labels=np.argsort(np.lexsort((whole.labels, is_loose))) + 1)


def abaqus_jobs(paths: Sequence[Path]) -> Iterator[Job]:
    """Yield a job for each step that wrote a stiffness matrix."""
    decks = [path for path in paths if suffix_of(path) == "inp"]
    named = [(found, path) for path in paths if (found := _NAME.fullmatch(uncompressed(path).name))]
    steps = [(found[1], found[3]) for found, _ in named if found[2].upper() == "STIF"]
    for name, number in steps:
        is_alone = [other for other, _ in steps].count(name) == 1
        own = [(m, path) for m, path in named if m[1] == name and (is_alone or m[3] == number)]
        files = {
            m[2].upper(): path for m, path in sorted(own, key=lambda pair: pair[0][3] == number)
        }
        step = _Step(name, files, decks)
        yield Job(
            "Abaqus",
            name if is_alone else f"{name}_{number}",
            [*files.values(), *(deck for deck in decks if uncompressed(deck).stem == name)],
            {kind: (_FIELDS[kind], partial(step.matrix, kind)) for kind in files},
            step.unknowns,
            step.nodes,
        )
