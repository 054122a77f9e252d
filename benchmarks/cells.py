"""Waves of finite-element cells against plain condensation and QZ.

It needs rail/bay.mat in the folder CONTROLSTAR_DATA, scikit-fem for the large cell, and CalculiX
for the large face.
"""

import os
import shutil
import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import io, linalg, sparse
from scipy.sparse.linalg import splu

import controlstar as cs

HERTZ = 2 * np.pi


class Cell(NamedTuple):
    """Stiffness and mass, the matching faces, and the position of each unknown."""

    K: Any
    M: Any
    left: np.ndarray
    right: np.ndarray
    coordinates: np.ndarray

    def structure(self) -> cs.rail.PeriodicStructure:
        """Return the chain."""
        return cs.rail.PeriodicStructure.from_cell(*self[:4], coordinates=self.coordinates)


def read_bay(folder: Path) -> Cell:
    """Return the bay of a solid rail, with 2,079 unknowns and 99 on a face."""
    data = io.loadmat(folder / "rail" / "bay.mat")
    left, right = (data[name].ravel().astype(int) - 1 for name in ("left", "right"))
    return Cell(data["K"], data["M"], left, right, data["coordinates"])


def solid_rail(
    bay: Cell, along: int, wide: int, high: int, pad: list[float]
) -> tuple[Any, Any, Any]:
    """Mesh the same rail with so many nodes, on a pad of three stiffnesses. Return K, M, points."""
    import skfem
    from skfem.helpers import dot
    from skfem.models.elasticity import lame_parameters, linear_elasticity

    _, across, up = bay.coordinates.round(9).T
    heights = np.unique(up)
    widths = [across[up == height].max() for height in heights]
    levels = np.interp(np.linspace(0, len(heights) - 1, high), range(len(heights)), heights)
    box = skfem.MeshHex.init_tensor(np.linspace(0, 0.6, along), np.linspace(-1, 1, wide), levels)
    x, y, z = box.p
    mesh = skfem.MeshHex(np.array([x, y * np.interp(z, heights, widths), z]), box.t)
    basis = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementHex1()), intorder=3)
    steel = linear_elasticity(*lame_parameters(210e9, 0.3)).assemble(basis)
    M = skfem.BilinearForm(lambda u, v, _: 7850 * dot(u, v)).assemble(basis)
    x, _, z = basis.doflocs
    seat = (z < 1e-9) & (abs(x - 0.3) < 0.09)
    springs = sparse.diags_array(seat * np.tile(pad, len(x) // 3) * 3 / seat.sum())
    return sparse.csr_array(steel) * (1 + 0.02j) + springs * (1 + 0.25j), M, basis.doflocs.T


def finer(bay: Cell) -> Cell:
    """Return the rail with ten times the unknowns, 315 on a face, on a pad of 300 MN/m."""
    K, M, points = solid_rail(bay, 66, 5, 21, [50e6, 50e6, 300e6])
    left, right = (np.flatnonzero(np.isclose(points[:, 0], end)) for end in (0, 0.6))
    return Cell(K, M, left, right, points)


def calculix_slice(deck: Path) -> Cell:
    """Run CalculiX on a slice along z, and return it with a loss factor of 0.01."""
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(deck, folder)
        subprocess.run(["ccx", deck.stem], cwd=folder, check=True, capture_output=True)
        job = {v.field: v.read() for v in cs.rail.list_variables(folder) if v.program}
    points = job["coordinates"]
    order = np.lexsort((job["directions"].ravel(), *points.round(9).T[:2]))
    left, right = (order[points[order, 2] == end] for end in (0, points[:, 2].max()))
    return Cell(job["K"] * (1 + 0.01j), job["M"], left, right, points)


def large_face_row(cell: Cell) -> str:
    """Time the waves of under 1 dB a cell, and check all of them at the ends of the band."""
    omega, structure = HERTZ * np.linspace(20, 6000, 200), cell.structure()
    ours, waves = timed(structure.waves, omega, max_decay=1)
    theirs, error = 0.0, 0.0
    for i in (10, -1):
        seconds, expected = timed(plain, cell, omega[i], None)
        expected = expected[abs(expected) > 10 ** (-1 / 20)]
        found = np.exp(-1j * structure.length * waves.k[i, np.isfinite(waves.k[i])])
        errors = abs(np.log(found / expected[:, None])).min(axis=1) / abs(np.log(expected))
        theirs, error = (
            theirs + 100 * seconds,
            max(error, errors.max(), len(found) != len(expected)),
        )
    return (
        f"| `waves`, the CalculiX slice | {cell.K.shape[0]:,} | 200 | {ours:.2f} s "
        f"| {theirs:.0f} s, scaled from 2 | {theirs / ours:.0f} | {error:.0e} |"
    )


def plain(cell: Cell, omega: float, count: int | None = 4) -> np.ndarray:
    """Return the least damped multipliers, by a sparse condensation and companion QZ."""
    H, m = sparse.csr_array(cell.K - omega**2 * cell.M), len(cell.left)
    ends = np.concatenate([cell.left, cell.right])
    rest = np.delete(np.arange(H.shape[0]), ends)
    coupling = H[rest][:, ends]
    Z = H[ends][:, ends] - coupling.T @ splu(H[rest][:, rest].tocsc()).solve(coupling.toarray())
    Z, I, zero = Z / abs(Z).max(), np.eye(m), np.zeros((m, m))
    A = np.block([[zero, I], [-Z[m:, :m], -Z[:m, :m] - Z[m:, m:]]])
    values = linalg.eigvals(A, np.block([[I, zero], [zero, Z[:m, m:]]]))
    values = values[abs(values) < 1]
    return values[np.argsort(-abs(values))[:count]]


def timed(call: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[float, Any]:
    """Return the seconds of one call, and its result."""
    start = time.perf_counter()
    result = call(*arguments, **options)
    return time.perf_counter() - start, result


def sweep_row(name: str, cell: Cell, count: int, samples: int) -> str:
    """Time `waves` at `count` frequencies, and the plain route at `samples` of them."""
    omega, structure = HERTZ * np.linspace(20, 3000, count), cell.structure()
    with warnings.catch_warnings():
        warnings.simplefilter("error", cs.AccuracyWarning)
        ours, waves = timed(structure.waves, omega)
    theirs, error = 0.0, 0.0
    for i in np.linspace(count - 1, 0, samples).round().astype(int):
        seconds, expected = timed(plain, cell, omega[i])
        found = np.exp(-1j * structure.length * waves.k[i, np.argsort(waves.decay_rates[i])[:4]])
        errors = abs(np.log(found / expected[:, None])).min(axis=1) / abs(np.log(expected))
        theirs, error = theirs + seconds * count / samples, max(error, errors.max())
    return (
        f"| `waves`, {name} | {cell.K.shape[0]:,} | {count} | {ours:.2f} s "
        f"| {theirs:.1f} s, scaled from {samples} | {theirs / ours:.1f} | {error:.0e} |"
    )


def dispersion_row(cell: Cell, refine: bool) -> str:
    """Time `dispersion` at 1000 Hz."""
    omega = 1000 * HERTZ
    ours, found = timed(cell.structure().dispersion, [omega], refine=refine)
    theirs, expected = timed(plain, cell, omega)
    phases = found.wavenumbers[0, :4] + 1j * found.attenuation[0, :4] * np.log(10) / 20
    error = abs(phases / (abs(np.angle(expected)) - 1j * np.log(abs(expected))) - 1).max()
    return (
        f"| `dispersion`, `refine={refine}`, bay.mat | {cell.K.shape[0]:,} | 1 | {ours:.2f} s "
        f"| {theirs:.2f} s | {theirs / ours:.1f} | {error:.0e} |"
    )


def run() -> None:
    """Print a Markdown table."""
    if not os.environ.get("CONTROLSTAR_DATA"):
        print("CONTROLSTAR_DATA is not set: skipping the cells")
        return
    bay = read_bay(Path(os.environ["CONTROLSTAR_DATA"]))
    print("| Call | Unknowns | Frequencies | Time | Condensation and QZ | Speed-up | Error |")
    print("|---|---|---|---|---|---|---|")
    print(sweep_row("bay.mat", bay, 200, 20), flush=True)
    for refine in (True, False):
        print(dispersion_row(bay, refine), flush=True)
    print(sweep_row("a finer mesh", finer(bay), 50, 1))
    if shutil.which("ccx"):
        deck = Path(os.environ["CONTROLSTAR_DATA"], "exports", "calculix", "slice.inp")
        print(large_face_row(calculix_slice(deck)))
    print(
        "\nSweeps run from 20 to 3000 Hz, and on the slice to 6000 Hz. "
        "The plain route is timed at a sample of the frequencies, "
        "the highest among them. The error is the largest relative difference from it there, in "
        "the wavenumbers of the four least damped waves."
    )
