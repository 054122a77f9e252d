"""The nodes and elements of an input deck, which Abaqus and CalculiX write alike.

meshio reads such decks, but drops the labels of the nodes, by which the matrices name them.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ..kernels._blas import Matrix, Vector
from ._job import Nodes
from ._table import unit_of_length
from ._text import fortran_number, numbered_lines, quoted, whole

# These move nodes, or turn the directions of their unknowns.
_UNSUPPORTED = ("SYSTEM", "TRANSFORM", "NMAP")

_MAX_INCLUDES = 256


class Deck(NamedTuple):
    """The nodes; the labels that elements use, and their types; and whether it has an assembly."""

    nodes: Nodes
    connected: Vector
    types: set[str]
    is_assembly: bool


class _Block(NamedTuple):
    keyword: str
    options: dict[str, str]
    lines: list[tuple[str, int, str]]

    def rows(self) -> Iterator[list[float]]:
        for source, number, line in self.lines:
            try:
                yield [fortran_number(x.strip() or "0") for x in line.rstrip(", ").split(",")]
            except ValueError:
                raise ValueError(f"in {source}, {quoted(number, line)} is not numbers") from None


def _read(path: Path, blocks: list[_Block], notes: list[str], opened: list[Path]) -> None:
    """Append the blocks and comments of a file, and of those that it includes."""
    opened.append(path)
    if len(opened) > _MAX_INCLUDES:
        raise ValueError(f"{path.name} includes itself, or too many other files")
    if not path.is_file():
        raise ValueError(f"it includes {path.name}, which is missing")
    with numbered_lines(path) as lines:
        for number, line in lines:
            if line.startswith("**") or (line[0] != "*" and blocks[-1].keyword == "HEADING"):
                notes.append(line)
            elif line[0] != "*":
                blocks[-1].lines.append((path.name, number, line))
            else:
                keyword, *words = (word.strip() for word in line[1:].split(","))
                pairs = (word.partition("=") for word in words)
                options = {key.strip().upper(): value.strip('" ') for key, _, value in pairs}
                if keyword.upper() != "INCLUDE":
                    blocks.append(_Block(keyword.upper(), options, []))
                if "INPUT" in options and keyword.upper() in ("INCLUDE", "NODE", "ELEMENT"):
                    _read(path.parent / options["INPUT"].replace("\\", "/"), blocks, notes, opened)


def _placed(points: Matrix, instance: _Block) -> Matrix:
    """Translate a part, and then turn it about a line."""
    rows = list(instance.rows())
    if [len(row) for row in rows] not in ([], [3], [3, 7]):
        raise ValueError("its *INSTANCE must have a translation, and then perhaps a rotation")
    points = points + (rows[0] if rows else 0)
    if len(rows) < 2:
        return points
    start, axis = np.array(rows[1][:3]), np.subtract(rows[1][3:6], rows[1][:3])
    turn = Rotation.from_rotvec(axis / np.linalg.norm(axis) * rows[1][6], degrees=True)
    return np.asarray(start + turn.apply(points - start))


def _mesh_blocks(blocks: list[_Block]) -> list[_Block]:
    """Return the blocks without those of parts that have no instance."""
    used = {b.options.get("PART", "").upper() for b in blocks if b.keyword == "INSTANCE"}
    kept, skips = [], False
    for block in blocks:
        if block.keyword in ("PART", "END PART"):
            skips = bool(used) and block.options.get("NAME", "").upper() not in used | {""}
        if not skips:
            kept.append(block)
    return kept


def read_deck(path: Path) -> Deck:
    """Return the mesh, which may be one instance of a part."""
    blocks, notes = [_Block("", {}, [])], list[str]()
    _read(path, blocks, notes, [])
    blocks = _mesh_blocks(blocks)
    instances = [block for block in blocks if block.keyword == "INSTANCE"]
    if len(instances) > 1:
        raise ValueError(
            "it has several instances, whose nodes Abaqus numbers anew. Write the deck with "
            "'Do not use parts and assemblies in input files'"
        )
    for keyword, options, lines in blocks:
        if lines and (keyword in _UNSUPPORTED or options.get("SYSTEM", "R").upper() != "R"):
            raise ValueError(f"its *{keyword} uses other axes than the global Cartesian ones")
    rows = [(row + [0] * 3)[:4] for b in blocks if b.keyword == "NODE" for row in b.rows()]
    if not rows:
        raise ValueError("it has no *NODE")
    table = np.array(rows)
    points = _placed(table[:, 1:], instances[0]) if instances else table[:, 1:]
    elements = [block for block in blocks if block.keyword == "ELEMENT"]
    connected = []
    for block in elements:
        continues = False
        for row, (_, _, line) in zip(block.rows(), block.lines, strict=True):
            connected += row[not continues :]
            continues = line.endswith(",")
    notes = [note for note in notes if re.search("unit|einheit", note, re.I)]
    nodes = Nodes(path.name, whole(table[:, 0], "a node"), points, unit_of_length(notes, False))
    types = {block.options.get("TYPE", "").upper() for block in elements}
    return Deck(nodes, np.unique(whole(connected, "a node")), types, bool(instances))
