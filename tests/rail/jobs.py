"""A small solid cell, and writers of the files that finite-element programs would make of it."""

import struct
from typing import NamedTuple

import numpy as np
import skfem
from scipy import sparse
from skfem.helpers import dot
from skfem.models.elasticity import lame_parameters, linear_elasticity

import controlstar as cs


class Cell(NamedTuple):
    """The unknowns run through the nodes, each with `each` directions."""

    K: np.ndarray
    M: np.ndarray
    labels: np.ndarray
    points: np.ndarray
    each: int = 3

    def structure(self, **options):
        points = np.repeat(self.points, self.each, axis=0)
        return cs.rail.PeriodicStructure.from_cell(
            self.K, self.M, coordinates=points, directions=range(self.each), **options
        )

    def rows(self, nodes):
        return (self.each * nodes[:, None] + np.arange(self.each)).ravel()

    def reordered(self, nodes):
        rows = np.ix_(*[self.rows(nodes)] * 2)
        return Cell(self.K[rows], self.M[rows], self.labels[nodes], self.points[nodes], self.each)

    def in_mm(self):
        """N/m to N/mm and kg to t; N m to N mm and kg m² to t mm²."""
        s = np.tile([1e-3, 1e-3, 1e-3, 1, 1, 1][: self.each], len(self.labels))
        factors = 1e3 * np.outer(s, s)
        return self._replace(K=self.K * factors, M=self.M * factors, points=1e3 * self.points)

    def in_units(self, length, mass, time):
        """From SI to the system whose units have these sizes."""
        s = np.tile([1, 1, 1, *[1 / length] * 3][: self.each], len(self.labels))
        factors = np.outer(s, s) / mass
        return self._replace(
            K=self.K * factors * time**2, M=self.M * factors, points=self.points / length
        )


def solid(along=3, across=2, up=4, length=0.06, pad=0.0):
    """A rail of sorts along z, with y upwards and gaps in its labels. K and M are sparse."""
    heights = np.linspace(0, 0.16, up)
    box = skfem.MeshHex.init_tensor(
        np.linspace(-1, 1, across), heights, np.linspace(0, length, along)
    )
    x, y, z = box.p
    width = np.interp(y, [0, 0.04, 0.1, 0.16], [0.075, 0.015, 0.015, 0.035])
    mesh = skfem.MeshHex(np.array([x * width, y, z]), box.t)
    basis = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementHex1()), intorder=3)
    K = linear_elasticity(*lame_parameters(210e9, 0.3)).assemble(basis)
    M = skfem.BilinearForm(lambda u, v, _: 7850 * dot(u, v)).assemble(basis)
    K = (K + K.T) / 2 + (pad * sparse.diags_array(np.repeat(1.0 * (y == 0), 3)) if pad else 0)
    return Cell(sparse.csr_array(K), sparse.csr_array(M), 7 + 3 * np.arange(len(x)), mesh.p.T)


def small():
    cell = solid()
    return cell._replace(K=cell.K.toarray(), M=cell.M.toarray())


def bar(reduced=False):
    """Three bricks along z, five times as high as wide, with four nodes in each plane in turn."""
    mesh = skfem.MeshHex.init_tensor([0, 0.04], [0, 0.2], np.linspace(0, 0.3, 4))
    x, y, z = mesh.p
    mesh = skfem.MeshHex(
        np.array([(x - 0.02) * (1 - y), y + x / 10, z]), mesh.t
    )  # a box would fit every axis
    element = skfem.ElementVector(skfem.ElementHex1())
    full = skfem.Basis(mesh, element, intorder=3)
    centre = skfem.Basis(mesh, element, quadrature=(np.full((3, 1), 0.5), np.ones(1)))
    K = linear_elasticity(*lame_parameters(210e9, 0.3)).assemble(centre if reduced else full)
    M = skfem.BilinearForm(lambda u, v, _: 7850 * dot(u, v)).assemble(full)
    cell = Cell((K + K.T).toarray() / 2, M.toarray(), np.arange(16), mesh.p.T)
    return cell.reordered(np.lexsort(mesh.p))._replace(labels=np.arange(16) + 1)


def beam(elements, length=0.6, EI=210e9 * 3.0383e-5, mass=60.2):
    """K and M of Hermite elements, with a deflection and a rotation at each node."""
    h = length / elements
    s = np.outer(*[[1, h, 1, h]] * 2)
    k = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]])
    m = np.array([[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]])
    K, M = np.zeros((2, 2 * elements + 2, 2 * elements + 2))
    for e in range(0, 2 * elements, 2):
        K[e : e + 4, e : e + 4] += EI / h**3 * s * k
        M[e : e + 4, e : e + 4] += mass * h / 420 * s * m
    return K, M


def frame(elements=3, length=0.3):
    """A beam along z with six unknowns at a node."""
    n, G = elements + 1, np.diff(np.eye(elements + 1), axis=0)
    K, M = np.zeros((2, 6 * n, 6 * n))
    rod = G.T @ G * elements / length, np.diag(abs(G).sum(axis=0)) * length / elements / 2
    parts = [([2], [1], 1.6e9 * rod[0], 60 * rod[1]), ([5], [1], 1.8e5 * rod[0], 0.28 * rod[1])]
    parts += [
        ([0, 4], [1, 1], *beam(elements, length, 1e6)),
        ([1, 3], [1, -1], *beam(elements, length)),
    ]
    for directions, signs, k, m in parts:
        rows, s = (6 * np.arange(n)[:, None] + directions).ravel(), np.tile(signs, n)
        K[np.ix_(rows, rows)], M[np.ix_(rows, rows)] = np.outer(s, s) * k, np.outer(s, s) * m
    return Cell(K, M, 10 * np.arange(1, n + 1), np.outer(np.linspace(0, length, n), [0, 0, 1]), 6)


def lower(A):
    """The lower triangle by columns, with the whole diagonal."""
    return [(i, j, A[i, j]) for j in range(len(A)) for i in range(j, len(A)) if A[i, j] or i == j]


def write(path, lines):
    path.write_text("".join(f"{line}\n" for line in lines))


def deck(path, cell):
    nodes = (
        f"{k}, {x:.15g}, {y:.15g}, {z:.15g}"
        for k, (x, y, z) in zip(cell.labels, cell.points, strict=False)
    )
    write(
        path, ["*Heading", "** a cell", "*Node", *nodes, "*Step", "*Node Print", "U", "*End Step"]
    )


def shuffled(cell):
    return cell.reordered(np.random.default_rng(0).permutation(len(cell.labels)))


def abaqus_input(folder, cell):
    deck(folder / "Job-1.inp", cell)
    cell = shuffled(cell)
    keys = [f"{k},{d + 1}" for k in cell.labels for d in range(cell.each)]
    for name, A in ("STIF", cell.K), ("MASS", cell.M):
        write(
            folder / f"Job-1_{name}2.mtx",
            (f"{keys[i]}, {keys[j]}, {a: .15e}" for i, j, a in lower(A)),
        )


def abaqus_coordinate(folder, cell):
    deck(folder / "Job-1.inp", shuffled(cell))
    for name, A in ("STIF", cell.K), ("MASS", cell.M):
        lines = (f"{i + 1} {j + 1} {A[i, j]: .15e}" for i, j in np.argwhere(A))
        write(folder / f"Job-1_{name}1.mtx", lines)


def calculix(folder, cell):
    deck(folder / "cell.inp", cell)
    cell = shuffled(cell)
    write(folder / "cell.dof", (f"{k}.{d + 1}" for k in cell.labels for d in range(cell.each)))
    for suffix, A in ("sti", cell.K), ("mas", cell.M):
        write(
            folder / f"cell.{suffix}",
            (f"{j + 1} {i + 1} {a:20.13e}" for i, j, a in sorted(lower(A))),
        )


def ansys_hb(folder, cell):
    def trimmed(point):
        return "".join(f"{x:20.13E}" for x in np.trim_zeros(point, "b"))

    write(
        folder / "file.node",
        (f"{k:8}{trimmed(p)}" for k, p in zip(cell.labels, cell.points, strict=False)),
    )
    rows = np.random.default_rng(1).permutation(len(cell.K))
    names = "UX UY UZ ROTX ROTY ROTZ".split()
    lines = (
        f"{k + 1:14}{cell.labels[r // cell.each]:14}    {names[r % cell.each]}"
        for k, r in enumerate(rows)
    )
    write(folder / "one.mapping", ["    Matrix Eqn          Node    DOF", *lines])
    for name, title, A in ("one.txt", "Stiffness", cell.K), ("two.txt", "Mass", cell.M):
        i, j, a = zip(*lower(A[np.ix_(rows, rows)]), strict=False)
        starts, n = np.searchsorted(j, np.arange(len(A) + 1)), len(A)
        head = [
            f"{title} matrix from ANSYS FULL file dumped into Harwell-Boeing format",
            "".join(f"{x:14}" for x in (n + 1 + 2 * len(a), n + 1, len(a), len(a), 0)),
            "RSA           " + "".join(f"{x:14}" for x in (n, n, len(a), 0)),
            "(I14)           (I14)           (d25.15)            (d25.15)",
        ]
        body = [f"{k + 1:14}" for k in (*starts, *i)] + [f"{x:25.15E}".replace("E", "D") for x in a]
        write(folder / name, head + body)


def ansys_market(folder, cell, forward=False, unit=None):
    head = "\t".join(
        ["Knotennummer", *(f"{x}-Position" + f" ({unit})" * bool(unit) for x in "XYZ")]
    )
    rows = (
        "\t".join([str(k), *(f"{x:.12g}" for x in p)])
        for k, p in zip(cell.labels, cell.points, strict=False)
    )
    write(folder / "export.txt", [head, *(row.replace(".", ",") + "\t" for row in rows)])
    cell, banner = shuffled(cell), "%%MatrixMarket matrix {}\n% Creator: ANSYS Inc"
    vector = cell.labels
    if forward:
        vector = np.zeros(cell.labels.max(), int)
        vector[cell.labels - 1] = np.arange(len(cell.labels)) + 1
    write(
        folder / "order.txt", [banner.format("array integer general"), f"{len(vector)} 1", *vector]
    )
    for name, A in ("railStiffness.txt", cell.K), ("railMass.txt", cell.M):
        lines = [f"{i + 1} {j + 1} {a:.15E}" for i, j, a in lower(A)]
        size = f"{len(A)} {len(A)} {len(lines)}"
        write(folder / name, [banner.format("coordinate real symmetric"), size, *lines])


def ansys_forward(folder, cell):
    ansys_market(folder, cell, True)


def grids(folder, cell):
    lines = ["SOL 103", "CEND", "BEGIN BULK"]
    for k, (x, y, z) in zip(cell.labels, cell.points, strict=False):
        lines += [f"GRID*   {k:16}{'':16}{x:16.9E}{y:16.9E}*", f"*       {z:16.9E}"]
    write(folder / "cell.bdf", [*lines, "ENDDATA"])


def dmig(folder, cell):
    grids(folder, cell)
    keys, lines = [f"{k:16}{d + 1:16}" for k in cell.labels for d in range(cell.each)], []
    for name, A in ("KAAX", cell.K), ("MAAX", cell.M):
        lines.append(f"DMIG    {name:8}{0:8}{6:8}{2:8}{0:8}")
        for j in range(len(A)):
            lines.append(f"DMIG*   {name:16}{keys[j]}")
            lines += [f"*       {keys[i]}{A[i, j]:16.9E}" for i in np.flatnonzero(A[: j + 1, j])]
    write(folder / "cell.pch", lines)


def g_set(cell):
    rows = (6 * np.arange(len(cell.labels))[:, None] + np.arange(cell.each)).ravel()
    for name, A in ("KGG", cell.K), ("MGG", cell.M):
        G = np.zeros((6 * len(cell.labels),) * 2)
        G[np.ix_(rows, rows)] = A
        yield name, G


def op4_text(folder, cell):
    grids(folder, cell)
    write_op4(folder / "cell.op4", g_set(cell))


def write_op4(path, matrices):
    lines = []
    for name, A in matrices:
        lines.append(f"{len(A):8}{len(A):8}{6:8}{2:8}{name:8}1P,3E23.16")
        for j in np.flatnonzero(A.any(axis=0)):
            run = np.trim_zeros(A[:, j])
            lines.append(f"{j + 1:8}{np.flatnonzero(A[:, j])[0] + 1:8}{len(run):8}")
            lines += ["".join(f"{x:23.16E}" for x in run[k : k + 3]) for k in range(0, len(run), 3)]
        lines += [f"{len(A) + 1:8}{1:8}{1:8}", f"{1:23.16E}"]
    write(path, lines)


def op4_binary(folder, cell):
    grids(folder, cell)
    for name, A in g_set(cell):
        records = [struct.pack(">4i8s", len(A), len(A), 6, 2, name.ljust(8).encode())]
        for j in np.flatnonzero(A.any(axis=0)):
            runs = b"".join(
                struct.pack(">id", 3 * 65536 + i + 1, A[i, j]) for i in np.flatnonzero(A[:, j])
            )
            records.append(struct.pack(">3i", j + 1, 0, len(runs) // 4) + runs)
        records.append(struct.pack(">3id", len(A) + 1, 1, 1, 1.0))
        marked = (struct.pack(">i", len(r)) + r + struct.pack(">i", len(r)) for r in records)
        (folder / f"{name.lower()}.op4").write_bytes(b"".join(marked))


WRITERS = [
    abaqus_input,
    abaqus_coordinate,
    calculix,
    ansys_hb,
    ansys_market,
    ansys_forward,
    dmig,
    op4_text,
    op4_binary,
]


def uff(path, hertz, responses, kind=12, nodes=None):
    """Write a dataset 58 for each row, and a coherence after it."""
    lines = []
    if nodes is not None:
        rows = (
            f"{k + 1:10}{0:10}{0:10}{1:10}{x:13.5E}{0:13.5E}{0:13.5E}" for k, x in enumerate(nodes)
        )
        lines += ["    -1", "    15", *rows, "    -1"]
    for k, row in enumerate(responses):
        for function, values in (4, row), (6, 1 + 0 * row):
            flat = np.column_stack([values.real, values.imag]).ravel()
            lines += ["    -1", "    58", *["NONE"] * 5]
            lines.append(
                f"{function:5}{0:10}{0:5}{0:10} {'rail':10}{1:10}{3:4} {'rail':10}{k + 1:10}{3:4}"
            )
            lines.append(
                f"{6:10}{len(row):10}{1:10}{hertz[0]:13.5E}{hertz[1] - hertz[0]:13.5E}{0:13.5E}"
            )
            lines += [
                f"{code:10}{0:5}{0:5}{0:5} {'NONE':20} {'NONE':20}" for code in (18, kind, 13, 0)
            ]
            lines += [
                "".join(f"{x:20.12E}" for x in flat[j : j + 4]) for j in range(0, len(flat), 4)
            ]
            lines.append("    -1")
    write(path, lines)
