"""Nastran: matrices in OP4 files or as DMIG cards, and the grid points of a deck.

DMIG names the point of each row. OP4 does not: its rows run through the points in ascending order.
The libraries for these files do not suit. pyNastran needs NumPy 1, and pyYeti reads DMIG as a dense
table and brings Numba and pandas.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ..core._errors import listed, warn
from ..kernels._blas import Vector
from ._bulk import COMPONENTS, Bulk, Dmig, read_bulk
from ._entries import assembled
from ._job import STRUCTURAL, Absent, Job, Nodes, Unknowns, companion, once
from ._op4 import read_op4
from ._text import beginning, suffix_of
from ._variable import Remark, declared_bytes, require_fit

# A letter for the role, and then the set twice, as in KAA and the punched KAAX.
_SET = r"(([GNFALTXJ])\2X?|MAT)?"
_ROLES = {
    "K": f"K{_SET}|STIFF?",
    "M": f"M{_SET}|MASS",
    "D": f"B{_SET}|DAMP",
    STRUCTURAL: f"K4{_SET}",
}

_DECKS = ("bdf", "nas", "pch", "blk", "bulk", "dmig", "asm")
_CARD = re.compile(r"^(GRID|DMIG)[*, \t]|^(BEGIN BULK|CEND|SOL \w+)\b", re.I | re.M)


def _field(name: str) -> str:
    name = name.partition("(")[0]
    return next((field for field, rule in _ROLES.items() if re.fullmatch(rule, name, re.I)), name)


def _by_name(matrices: list[tuple[str, Any]]) -> dict[str, Any]:
    """A name that comes again gets a number, as in KAA(2), unless its matrix is the same."""

    def parts(A: Any) -> tuple[Any, ...]:
        return (A.keys, A.values) if isinstance(A, Dmig) else (A.row, A.col, A.data)

    found: dict[str, Any] = {}
    for name, A in matrices:
        alike = [B for key, B in found.items() if key.partition("(")[0] == name.partition("(")[0]]
        if not any(all(map(np.array_equal, parts(A), parts(B))) for B in alike):
            found[f"{name.partition('(')[0]}({len(alike) + 1})" if alike else name] = A
    return found


class _Model:
    """Matrices of one kind, on common rows."""

    def __init__(
        self, name: str, matrices: dict[str, Any], decks: dict[Path, Callable[[], Bulk]]
    ) -> None:
        self._name, self._matrices, self._decks = name, matrices, decks
        self._used = [A for key, A in matrices.items() if _field(key) in _ROLES] or [
            A for A in matrices.values() if not isinstance(A, Dmig) or A.is_square
        ]

    @cached_property
    def _deck(self) -> Bulk:
        found = {
            path: bulk for path, load in self._decks.items() if len((bulk := load()).grids.labels)
        }
        included = {other for bulk in found.values() for other in bulk.included}
        found = {path: bulk for path, bulk in found.items() if path.resolve() not in included}
        most = max((len(bulk.grids.labels) for bulk in found.values()), default=0)
        whole = [path for path in found if len(found[path].grids.labels) == most]
        if len({found[path].grids.points.tobytes() for path in whole}) == 1:  # they share a mesh
            whole = [max(whole, key=lambda path: len(found[path].constraints))]
        named = [path for path in found if path.name.partition(".")[0] == self._name]
        candidates = (
            [max(named, key=lambda path: len(found[path].grids.labels))] if named else whole
        )
        return found[companion(self._name, candidates, "the deck with the GRID cards")]

    @cached_property
    def _keys(self) -> Vector:
        """Return the keys of all rows."""
        if isinstance(first := self._used[0], Dmig):
            return np.unique(np.concatenate([A.keys.ravel() for A in self._used]))
        n, deck = first.shape[0], self._deck
        grids, scalars = np.unique(deck.grids.labels), np.unique(deck.scalars)
        keys = (COMPONENTS * grids[:, None] + np.arange(1, 7)).ravel()
        keys = np.sort(np.concatenate([keys, COMPONENTS * scalars]))
        constraints = listed(sorted(deck.constraints))
        if n == len(keys):
            if constraints:
                warn(
                    f"{deck.grids.source} has {constraints}, but matrices with six rows for every "
                    "grid point are without those constraints. Write them as DMIG, from the A-set."
                )
            return keys
        # The A-set, with or without the sets of constraints, and the rotations that AUTOSPC fixes.
        sets = [np.setdiff1d(keys, left_out) for left_out in (deck.omitted, deck.fixed)]
        sets += [rows[rows % COMPONENTS < 4] for rows in sets if not deck.has_rotations]
        fitting = {rows.tobytes(): rows for rows in sets if len(rows) == n}
        if len(fitting) != 1:
            raise ValueError(
                f"the {n} rows cannot be matched to the {len(grids)} grid points of "
                f"{deck.grids.source}{f', which has {constraints}' * bool(constraints)}. Write the "
                "matrices as DMIG, which names each row's point"
            )
        return fitting.popitem()[1]

    @cached_property
    def _kept(self) -> Vector:
        """Return the rows in use. The rotations of a solid's points have rows, which are empty."""
        if isinstance(self._used[0], Dmig):
            return np.arange(len(self._keys))
        alike = [A for A in self._used if A.shape == (len(self._keys),) * 2]
        return np.unique(np.concatenate([A.row for A in alike] or [[]]).astype(int))

    def matrix(self, name: str) -> Any:
        A = self._matrices[name]
        if isinstance(A, Dmig):
            own = self._keys if isinstance(self._used[0], Dmig) else np.unique(A.keys)
            keys = [own] * 2 if A.is_square else [np.unique(side) for side in A.keys.T]
            if not all(
                np.isin(side, known).all() for side, known in zip(A.keys.T, keys, strict=True)
            ):
                raise ValueError("it has points that the stiffness and mass lack")
            rows, columns = (np.searchsorted(keys[k], A.keys[:, k]) for k in (0, 1))
            A = assembled(rows, columns, A.values, tuple(map(len, keys)), A.symmetry)
            if _field(name) == "K" and not A.diagonal()[-1:].all():
                raise ValueError("it is cut short: its last row has no stiffness")
            return A
        require_fit(name, A.shape, declared_bytes(A.shape, 16, A.nnz))
        try:
            is_ours = _field(name) in _ROLES and A.shape == (len(self._keys),) * 2
        except (Absent, ValueError):  # `unknowns` reports it, if the points are needed
            return A
        return sparse.csr_array(A)[self._kept][:, self._kept] if is_ours else A

    def unknowns(self) -> Unknowns:
        points, components = np.divmod(self._keys[self._kept], COMPONENTS)
        return Unknowns(points, components - 1)

    def nodes(self) -> Nodes:
        return self._deck.grids


def _chosen(found: list[tuple[str, Any]], added: set[str]) -> tuple[dict[str, Any], list[Remark]]:
    """DMIG names its rows, so it is preferred to OP4, unless it only adds a part to the model."""
    labelled = [(key, A) for key, A in found if isinstance(A, Dmig)]
    if len(labelled) == len(found) or any(_field(k) == "K" and k not in added for k, _ in labelled):
        return _by_name(labelled), []
    apart = {key for key, _ in labelled if _field(key) in _ROLES}
    kept = [(key, A) for key, A in found if not (key in apart and isinstance(A, Dmig))]
    clause = "is a DMIG beside matrices from an OP4 file"
    return _by_name(kept), [Remark(key, clause) for key in sorted(apart - added)]


def nastran_jobs(paths: Sequence[Path], only: Path | None = None) -> Iterator[Job]:
    """Yield one job, or if several files hold a stiffness, one for each of those."""
    decks = {
        path: once(read_bulk, path)
        for path in paths
        if suffix_of(path) in _DECKS
        or (suffix_of(path) in ("dat", "inc", "txt") and _CARD.search(beginning(path, 2**16)))
    }
    sources: dict[Path, dict[str, Any]] = {}
    for path in paths:
        if suffix_of(path) in ("op4", "out4") and (only in (None, path) or only in decks):
            sources[path] = _by_name(once(read_op4, path)())
        elif path in decks and (only is None or only in decks):
            sources[path] = decks[path]().matrices
    sources = {path: matrices for path, matrices in sources.items() if matrices}
    owners = [path for path in sources if "K" in map(_field, sources[path])] or list(sources)
    for name in {path.name.partition(".")[0]: 0 for path in owners}:
        named = [path for path in paths if path.name.partition(".")[0] == name]
        own = [p for p in sources if p in named or (p not in owners and len(owners) == 1)]
        added = {key for path in {*own, *named} & decks.keys() for key in decks[path]().added}
        matrices, remarks = _chosen([pair for path in own for pair in sources[path].items()], added)
        model = _Model(name, matrices, decks)
        loads = {key: (_field(key), partial(model.matrix, key)) for key in matrices}
        yield Job("Nastran", name, own + named, loads, model.unknowns, model.nodes, remarks)
