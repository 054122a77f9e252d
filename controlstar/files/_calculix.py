"""CalculiX, after ``*FREQUENCY, SOLVER=MATRIXSTORAGE``: upper triangles, and a list of the rows."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ._deck import Deck, read_deck
from ._entries import assembled, read_entries
from ._job import INTERNAL, Absent, Job, Unknowns, companion, once
from ._text import numbered_lines, quoted, suffix_of, uncompressed, whole


def _read_unknowns(path: Path) -> Unknowns:
    pairs = []
    with numbered_lines(path) as lines:
        for number, line in lines:
            if not (found := re.fullmatch(r"(\d{1,9})\.(\d)", line)):
                raise ValueError(f"{quoted(number, line)} is not a node and a direction, like 12.3")
            pairs.append((int(found[1]), int(found[2]) - 1))
    return Unknowns(*np.array(pairs, int).reshape(-1, 2).T)


def _read_matrix(path: Path, unknowns: Callable[[], Unknowns]) -> Any:
    table, n = read_entries(path, (3,)), len(unknowns().nodes)
    rows, columns = whole(table[:, :2], "a row").T - 1
    if min(rows.min(), columns.min()) < 0 or np.maximum(rows, columns).max() >= n:
        raise ValueError(f"it has entries outside the {n} rows that the .dof file lists")
    if not ((rows == n - 1) & (columns == n - 1)).any():
        raise ValueError(f"it is cut short: it ends before the last of {n} rows")
    return assembled(rows, columns, table[:, 2], (n, n), "symmetric")


def _job(name: str, files: dict[str, Path], decks: list[Path]) -> Job:
    def missing() -> Unknowns:
        raise ValueError(f"the folder lacks {name}.dof, which lists the rows")

    @cache
    def deck() -> Deck:
        found = once(read_deck, companion(name, decks, f"the deck {name}.inp"))()
        if any(re.match(r"B3|S\d|M3D|CP[SE]|CAX|T[23]D", kind) for kind in found.types):
            raise ValueError(
                "CalculiX expands beams, shells and plane elements into solids, whose nodes are "
                "not in the deck. Mesh the cell with solid elements"
            )
        if found.is_cylindrical:
            raise ValueError("CalculiX ignores SYSTEM on *NODE, and takes its angles for lengths")
        return found

    def placed() -> Unknowns:
        """The incompatible modes of C3D8I elements get nodes beyond those of the deck."""
        labels, directions = unknowns()
        with suppress(Absent, ValueError):  # `deck` reports it, if the nodes are needed
            if "C3D8I" in deck().types:
                directions = np.where(labels > deck().nodes.labels.max(), INTERNAL, directions)
        return Unknowns(labels, directions)

    unknowns = once(_read_unknowns, files["dof"]) if "dof" in files else missing
    matrices = {
        suffix: (field, once(_read_matrix, files[suffix], unknowns))
        for suffix, field in (("sti", "K"), ("mas", "M"))
        if suffix in files
    }
    return Job("CalculiX", name, list(files.values()), matrices, placed, lambda: deck().nodes)


def calculix_jobs(paths: Sequence[Path]) -> Iterator[Job]:
    """Yield a job for each stiffness matrix."""
    decks = [path for path in paths if suffix_of(path) == "inp"]
    for name in {uncompressed(path).stem: 0 for path in paths if suffix_of(path) == "sti"}:
        yield _job(name, {suffix_of(p): p for p in paths if uncompressed(p).stem == name}, decks)
