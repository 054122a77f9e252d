"""ANSYS, after ``HBMAT`` or ``*EXPORT``: matrices in the solver's order, a mapping, and nodes.

The user names all of these files, so they are known by what they hold. Only the role of a Matrix
Market file is not written in it, and must be in its name.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ._harwell_boeing import TYPE_LINE, read_harwell_boeing
from ._job import Absent, Job, Nodes, Unknowns, companion, once, shared_start
from ._market import read_market
from ._table import read_table
from ._text import beginning, fortran_number, numbered_lines, quoted, suffix_of, whole
from ._units import Statement, listed_units, units_of_headings
from ._variable import Remark

_DIRECTIONS = ["UX", "UY", "UZ", "ROTX", "ROTY", "ROTZ"]

_ROLES = {
    "D": r"d(a|ae|ä)mp|(^|[_\W]|mat(rix)?)[cd](mat(rix)?)?$|^[cd]_",
    "M": r"mass|(^|[_\W]|mat(rix)?)m(mat(rix)?)?$|^m_",
    "K": r"stif|steif|(^|[_\W]|mat(rix)?)k(mat(rix)?)?$|^k_",
}

# The labels of /UNITS, and the commands and material properties that damp.
_SYSTEMS = {
    "SI": "SI",
    "MKS": "SI",
    "UMKS": "um kg s",
    "CGS": "CGS",
    "MPA": "mm t s",
    "BFT": "ft lbf s",
    "BIN": "inch lbf s",
}
_DAMPING = dict.fromkeys(("ALPHAD", "BETAD", "ALPD", "BETD", "DAMP"), "rayleigh")
_DAMPING |= dict.fromkeys(("DMPRAT", "DMPSTR", "DMPR", "DMPS"), "structural")

_NODE_HEADING = r"^\W*(node|knoten|n(oe|œ)ud|nodo).*\bx\b.*\by\b|^nblock"
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?", re.I)


def _role(name: str) -> str | None:
    """Return the field that a name mentions last. A damper counts only if nothing else does."""
    for text in re.sub("d(a|ae|ä)mp(f?er|ed)", "", name, flags=re.I), name:
        ends = {m.end(): field for field in _ROLES for m in re.finditer(_ROLES[field], text, re.I)}
        if ends:
            return ends[max(ends)]
    return None


def _kind(path: Path) -> str | None:
    """Return "mapping", "nodes", or the field of a matrix."""
    start, stem = beginning(path), path.name.partition(".")[0]
    if re.match(r"%+MatrixMarket matrix array", start, re.I) and re.search(
        r"^\s*\d+\s+1\s*$", start, re.M
    ):
        is_mapping = ("integer" in start[:60] and "ANSYS" in start) or re.search(
            "map|back|forward|nod2", stem, re.I
        )
        return "mapping" if is_mapping else None
    if re.match(r"%+MatrixMarket", start, re.I) or TYPE_LINE.search(start):
        title = re.match(r"\s*(\w+) matrix", start, re.I)
        texts = [title[1], stem] if title else [stem]
        return next(filter(None, map(_role, texts)), stem)
    if suffix_of(path) == "mapping" or re.match(r"\s*Matrix Eqn", start):
        return "mapping"
    is_named = re.search("node|coord|knoten|nlist", path.name, re.I) or suffix_of(path) == "cdb"
    return "nodes" if is_named or re.search(_NODE_HEADING, start, re.I | re.M) else None


def _read_matrix(path: Path) -> Any:
    return (read_harwell_boeing if TYPE_LINE.search(beginning(path)) else read_market)(path)


def _read_mapping(path: Path) -> Unknowns:
    """Read the list that ``HBMAT`` writes, of each equation's node and direction."""
    rows, directions = [], list(_DIRECTIONS)
    with numbered_lines(path) as lines:
        for number, line in lines:
            if found := re.fullmatch(r"(\d{1,9})\s+(\d{1,9})\s+([A-Z]\w*)", line.upper()):
                directions += [found[3]] * (found[3] not in directions)
                rows.append((int(found[1]), int(found[2]), directions.index(found[3])))
            elif rows or line[0].isdigit():
                raise ValueError(
                    f"{quoted(number, line)} is not an equation, a node and a direction"
                )
    table = np.array(sorted(rows), int).reshape(-1, 3)
    if (table[:, 0] != np.arange(len(table)) + 1).any():
        raise ValueError("its equations do not count up from 1")
    return Unknowns(table[:, 1], table[:, 2])


def _read_nodes(path: Path) -> Nodes:
    """Read Workbench's table, or what ``NWRITE``, ``NLIST`` or ``CDWRITE`` writes."""
    with numbered_lines(path) as source:
        lines = [line for _, line in source]
    blocks = [k for k, line in enumerate(lines) if line.upper().startswith("NBLOCK")]
    if not blocks and any(re.match(r'"?\d+"?\s*[\t,;]', line) for line in lines):
        table, headings = read_table(path)
        if table.shape[1] < 3 + any(re.search(r"\bz\b", line, re.I) for line in headings):
            raise ValueError("it must have a column of nodes, and then their coordinates")
        _require_cartesian(headings)
        table = np.pad(table.real, ((0, 0), (0, 1)))
        return Nodes(
            path.name, whole(table[:, 0], "a node"), table[:, 1:4], units_of_headings(headings)
        )
    rows, headings, integers = [], [], 1
    if blocks:
        layout = "".join(lines[blocks[0] + 1 : blocks[0] + 2])
        integers = sum(int(count or 1) for count in re.findall(r"(\d?)i\d", layout, re.I))
    for line in lines[blocks[0] + 2 if blocks else 0 :]:
        if _NUMBER.sub("", line).strip() or line == "-1":
            if blocks:
                break
            headings.append(line)
        else:
            row = [fortran_number(word) for word in _NUMBER.findall(line)]
            rows.append((row[:1] + row[integers:] + [0] * 6)[:7])  # zeros at the end are left out
    table = np.array(rows).reshape(-1, 7)
    if not rows:
        raise ValueError("it holds no nodes")
    if table[:, 4:].any():
        raise ValueError("some nodes have rotated axes, so their unknowns are not along x, y and z")
    labels, points = whole(table[:, 0], "a node"), table[:, 1:4]
    if blocks:
        return Nodes(path.name, labels, points, *_commands(lines))
    if set(re.findall(r"DSYS\s*=\s*(\d+)", " ".join(headings))) == {"1"}:  # r, θ in degrees, z
        plane = points[:, 0] * np.exp(1j * np.radians(points[:, 1]))
        points = np.column_stack([plane.real, plane.imag, points[:, 2]])
    else:
        _require_cartesian(headings)
    return Nodes(path.name, labels, points, units_of_headings(headings))


def _require_cartesian(headings: list[str]) -> None:
    if found := re.search(r"[CD]SYS\s*=\s*[1-9]\d*|\b(theta|radius)\b", " ".join(headings), re.I):
        raise ValueError(
            f"its coordinates are not the global Cartesian ones, since it says {found[0]!r}. List "
            "the nodes after DSYS,0"
        )


def _commands(lines: list[str]) -> tuple[Statement | None, list[Remark]]:
    """Return the system of units in an archive, and the damping that it defines."""
    units, remarks = None, []
    for line in lines:
        name, *fields = (field.strip() for field in line.upper().partition("!")[0].split(","))
        if name == "/UNITS" and fields and fields[0] != "USER":
            units = Statement(line, listed_units(_SYSTEMS.get(fields[0], ""))[0])
        labels = _DAMPING.keys() & {name, *fields[: 3 * name.startswith("MP")]}
        last = next((field for field in reversed(fields) if field), "")
        if labels and any(map(fortran_number, _NUMBER.findall(last))):
            remarks += [Remark(label, _DAMPING[label]) for label in labels]
    return units, remarks


def _unknowns(K: Any, name: str, mappings: list[Path], nodes: Callable[[], Nodes]) -> Unknowns:
    """A vector lists the nodes in the solver's order, or the solver's place for each node."""
    n = K.shape[0]
    vectors = [path for path in mappings if "matrixmarket" in beginning(path, 20).lower()]
    lists = {path: once(_read_mapping, path)() for path in mappings if path not in vectors}
    if fitting := [path for path in lists if len(lists[path].nodes) == n]:
        are_equal = all(np.array_equal(lists[fitting[0]], lists[path]) for path in fitting)
        return lists[fitting[0] if are_equal else companion(name, fitting, "the mapping")]
    if not mappings:
        raise Absent("the folder lacks the mapping from equations to nodes, which HBMAT writes")
    if not vectors:
        count = len(lists[mappings[0]].nodes)
        raise ValueError(f"{mappings[0].name} lists {count} equations, but K has {n}")
    numberings = []
    for path in vectors:
        vector = whole(once(read_market, path)().ravel(), "a node")
        used = np.flatnonzero(vector > 0)
        for order in vector[used], 1 + used[np.argsort(vector[used])]:
            fits = len(order) and n / len(order) in (2, 3, 6) and len(set(order)) == len(order)
            if fits and np.isin(order, nodes().labels).all():
                numberings.append(Unknowns.alike(order, range(n // len(order))))
    if not numberings:
        raise ValueError(
            f"{vectors[0].name} does not give 2, 3 or 6 of the {n} equations to each node of "
            f"{nodes().source}. For a model with constraints or mixed elements, write the mapping "
            "with HBMAT"
        )
    return nodes().likeliest(K, numberings)


def _job(name: str, matrices: dict[Path, str], kinds: dict[Path, str | None]) -> Job:
    def of_kind(kind: str) -> list[Path]:
        return [path for path in kinds if kinds[path] == kind]

    def nodes() -> Nodes:
        path = companion(name, of_kind("nodes"), "the table of nodes")
        return tables.setdefault(path, once(_read_nodes, path))()

    tables: dict[Path, Callable[[], Nodes]] = {}
    loads = {
        p.name.partition(".")[0]: (field, once(_read_matrix, p)) for p, field in matrices.items()
    }
    stiffness = next((load for field, load in loads.values() if field == "K"), None)
    any_matrix = stiffness or next(iter(loads.values()))[1]
    unknowns = partial(_unknowns, name=name, mappings=of_kind("mapping"), nodes=nodes)
    return Job("ANSYS", name, list(matrices), loads, lambda: unknowns(any_matrix()), nodes)


def ansys_jobs(paths: Sequence[Path]) -> Iterator[Job]:
    """Yield a job for each stiffness matrix, with the matrices that are named most like it."""
    kinds = {path: _kind(path) for path in paths}
    matrices = {
        path: kind for path, kind in kinds.items() if kind not in (None, "mapping", "nodes")
    }
    if not any("ANSYS" in beginning(p) or TYPE_LINE.search(beginning(p)) for p in matrices) and (
        not matrices or "mapping" not in kinds.values()
    ):
        return
    stems = {path: path.name.partition(".")[0] for path in matrices}
    names = sorted({stems[path] for path in matrices if matrices[path] == "K"}) or ["ansys"]

    def owner(path: Path) -> str:
        def likeness(name: str) -> int:
            return sum(shared_start(name[::k], stems[path][::k]) for k in (1, -1))

        return stems[path] if stems[path] in names else max(names, key=likeness)

    for name in names:
        yield _job(name, {p: str(kind) for p, kind in matrices.items() if owner(p) == name}, kinds)
