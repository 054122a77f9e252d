"""Names for waves, by the rigid motion of the section that holds most of their kinetic energy."""

import numpy as np

from ...kernels._blas import Matrix, Vector
from ._section import Section

# A wave travels if it decays by less than this many nepers a radian.
_TRAVELS = 0.25

# The share of the energy that names a wave.
_MOST = 0.5


def _rigid_motions(section: Section, directions: Vector) -> Matrix:
    """Return columns for the translations along x, y and z, and the rotations about them."""
    moves = directions < 3
    weights = section.masses * moves
    arms = section.points - weights @ section.points / (weights.sum() or 1)
    motions: Matrix = 1.0 * (directions[:, None] == np.arange(6))
    for about, unit in enumerate(np.eye(3)):
        motions[moves, 3 + about] = np.cross(unit, arms[moves])[
            range(moves.sum()), directions[moves]
        ]
    return motions


def wave_kinds(section: Section, omega: Vector, k: Matrix, shapes: Matrix) -> tuple[str, ...]:
    """Name each column by the lower half of the frequencies at which it travels; or by ""."""
    if (directions := section.known_directions()) is None:
        return ("",) * int(k.shape[1])
    axis, upright, roots = section.axis, section.upright(), np.sqrt(section.masses)
    names = ["longitudinal" if a == axis else f"bending along {'xyz'[a]}" for a in range(3)]
    if upright is not None:
        names[upright], names[3 - axis - upright] = "vertical bending", "lateral bending"
    names += ["torsion" if a == axis else "shear" for a in range(3)]
    motions = roots[:, None] * _rigid_motions(section, directions)
    motions /= np.maximum(np.linalg.norm(motions, axis=0), np.finfo(float).tiny)

    def kind(j: int) -> str:
        rows = np.flatnonzero(abs(k[:, j].imag) < _TRAVELS * abs(k[:, j].real))
        if not len(rows):
            return "near field"
        rows = rows[np.argsort(omega[rows])][: (len(rows) + 1) // 2]
        face = shapes[rows, j][:, section.unknowns] * roots
        shares = (abs(face @ motions) ** 2 / (abs(face) ** 2).sum(axis=1, keepdims=True)).mean(
            axis=0
        )
        if shares.max() > _MOST:
            return names[int(shares.argmax())]
        return "section deformation" if shares.sum() < _MOST else ""

    return tuple(map(kind, range(k.shape[1])))
