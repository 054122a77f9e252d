"""The nodes and elements of an input deck, which Abaqus and CalculiX write alike.

meshio reads such decks, but drops the labels of the nodes, by which the matrices name them.
"""

import math
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ..kernels._blas import Matrix, Vector
from ._job import Nodes
from ._keywords import CONSTRAINTS, GENERATORS, MOVES_AXES, remarks_on_keyword
from ._text import fortran_number, numbered_lines, quoted, whole
from ._units import stated_units
from ._variable import require_fit

_MAX_INCLUDES = 256

# The bytes that a generated node or element takes.
_ITEM = 500


class Deck(NamedTuple):
    """The nodes, the labels that elements use, and the types of those and of the constraints."""

    nodes: Nodes
    connected: Vector
    types: set[str]
    constraints: set[str]
    is_assembly: bool
    #: How many of the nodes, the last ones, belong to the assembly and not to its instance.
    loose: int
    #: Whether some nodes are given by radius and angle.
    is_cylindrical: bool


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
    is_open = False  # a keyword line that ends in a comma goes on, if the next has a parameter
    with numbered_lines(path) as lines:
        for number, line in lines:
            if line.startswith("**") or (line[0] != "*" and blocks[-1].keyword == "HEADING"):
                notes.append(line)
                continue
            if line[0] != "*" and not (is_open and "=" in line):
                blocks[-1].lines.append((path.name, number, line))
                is_open = False
                continue
            keyword, *words = (
                line[1:] if line[0] == "*" else f"{blocks[-1].keyword},{line}"
            ).split(",")
            keyword, pairs = " ".join(keyword.upper().split()), (w.partition("=") for w in words)
            options = {"".join(key.upper().split()): value.strip('" ') for key, _, value in pairs}
            if line[0] != "*":
                blocks[-1].options.update(options)
            elif keyword != "INCLUDE":
                blocks.append(_Block(keyword, options, []))
            if "INPUT" in options and keyword in ("INCLUDE", "NODE", "ELEMENT"):
                # The programs look from the job's folder; people also from the including file's.
                places = [f.parent / options["INPUT"].replace("\\", "/") for f in (opened[0], path)]
                _read(next((p for p in places if p.is_file()), places[0]), blocks, notes, opened)
            is_open = line.endswith(",")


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


def _system(block: _Block) -> str:
    return block.options.get("SYSTEM", "R").upper()[:1]


def _listed_nodes(block: _Block) -> list[list[float]]:
    rows = [(row + [0] * 3)[:4] for row in block.rows()]
    if (system := _system(block)) == "C":
        return [[k, r * np.cos(np.radians(t)), r * np.sin(np.radians(t)), z] for k, r, t, z in rows]
    if system != "R" and rows:
        raise ValueError("its *NODE uses other axes than Cartesian or cylindrical ones")
    return rows


def _generated_nodes(block: _Block, known: list[list[float]]) -> Iterator[list[float]]:
    """Follow ``*NGEN`` along a straight line: from a node to another, in steps of their labels."""
    places = {row[0]: np.array(row) for row in known}
    for row in block.rows():
        first, last, step = whole([*row, 0, 0][:3], "a node").tolist()
        count, left_over = divmod(last - first, step or 1)
        if left_over or count < 1 or not places.keys() >= {first, last}:
            raise ValueError(f"its *NGEN from {first} to {last} does not fit the nodes before it")
        require_fit("*NGEN", (count, 4), _ITEM * count)
        for new in np.linspace(places[first], places[last], count + 1)[1:-1]:
            new[0] = round(new[0])
            places[new[0]] = new
            yield new.tolist()


def _listed_elements(block: _Block) -> dict[float, list[float]]:
    elements: dict[float, list[float]] = {}
    label, continues = 0.0, False
    for row, (_, _, line) in zip(block.rows(), block.lines, strict=True):
        label = label if continues else row[0]
        elements.setdefault(label, []).extend(row[not continues :])
        continues = line.endswith(",")
    return elements


def _generate_elements(block: _Block, elements: dict[float, list[float]]) -> None:
    """Follow ``*ELGEN``: a master, and thrice a count with the steps of nodes and of elements."""
    for row in block.rows():
        master, *rest = whole((row + [0] * 9)[:10], "an element").tolist()
        counts, node_steps, steps = ([x or 1 for x in rest[k::3]] for k in range(3))
        if master not in elements or min(counts) < 1:
            raise ValueError(f"its *ELGEN copies the element {master}, which is not there")
        require_fit("*ELGEN", (math.prod(counts), 1), _ITEM * math.prod(counts))
        for index in product(*map(range, counts)):
            shift = int(np.dot(index, node_steps))
            elements[master + int(np.dot(index, steps))] = [k + shift for k in elements[master]]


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
    # The nodes of the part or of a flat deck, and those of the assembly.
    rows: tuple[list[list[float]], ...] = [], []
    elements: dict[float, list[float]] = {}
    generators, remarks, level = [], [], 0
    for block in blocks[1:]:
        keyword = block.keyword
        level = {"END INSTANCE": 1, "PART": 0}.get(keyword, level)
        if keyword in MOVES_AXES and block.lines:
            raise ValueError(f"its *{keyword} uses other axes than the global Cartesian ones")
        if keyword == "NODE":
            rows[level].extend(_listed_nodes(block))
        elif level and keyword in ("ELEMENT", "ELGEN"):
            continue  # springs and masses, on nodes with names like RAIL-1.7
        elif keyword == "ELEMENT":
            elements.update(_listed_elements(block))
        elif keyword == "NGEN" and "LINE" not in block.options:
            rows[level].extend(list(_generated_nodes(block, rows[level])))
        elif keyword == "ELGEN":
            _generate_elements(block, elements)
        elif keyword in GENERATORS:
            generators.append(f"*{keyword}")
        else:
            remarks += remarks_on_keyword(keyword, block.options, [x[2] for x in block.lines])
    if not rows[0]:
        raise ValueError("it has no *NODE")
    table = np.array(rows[0] + rows[1])
    if instances:
        table[: len(rows[0]), 1:] = _placed(table[: len(rows[0]), 1:], instances[0])
    labels = whole(table[:, 0], "a node")
    nodes = Nodes(path.name, labels, table[:, 1:], stated_units(notes), remarks, generators)
    connected = np.unique(whole([k for own in elements.values() for k in own], "a node"))
    types = {b.options.get("TYPE", "").upper() for b in blocks if b.keyword == "ELEMENT"}
    constraints = {f"*{block.keyword}" for block in blocks if block.keyword in CONSTRAINTS}
    is_cylindrical = any(_system(block) == "C" for block in blocks if block.keyword == "NODE")
    return Deck(nodes, connected, types, constraints, bool(instances), len(rows[1]), is_cylindrical)
