"""A reduced model beside its plant, at a few points.

Their difference is stable, so its bound holds on and beyond the stability boundary. The mirror
image of a pole is where a wrong pole or residue shows most, and is never at a resonance itself.
"""

from contextlib import suppress

import numpy as np

from ..core._errors import number, warn
from ..core._tolerances import DEFAULT_ERROR, ROUNDING
from ..kernels._blas import Breakdown, Vector, mul, norm, shifted
from ..kernels._lu import LU
from ..kernels._twofold import MAX_ORDER
from ..systems._response import Response, values_at
from ..systems._system import System

#: The share by which a difference may exceed its bound, which is often attained.
SLACK = 1e-3


def mirror_images(poles: Vector) -> Vector:
    """Return those of the slowest, the least damped and the fastest of some poles in Re s < 0."""
    if not len(poles):
        return poles + 0j
    sizes = abs(poles)
    chosen = poles[list({sizes.argmin(), (poles.real / sizes).argmax(), sizes.argmax()})]
    return np.asarray(1j * abs(chosen.imag) - 1.1 * chosen.real)  # an unstable pole may be at 1.0


def _uncertainty(system: System, z: complex) -> float:
    """Return what a few roundings of the entries can do to the transfer function."""
    A, B, C, D = system
    lu = LU(M := shifted(-A + 0j, z))
    X, Y = abs(lu.solve(B + 0j)), abs(lu.divide(C + 0j))
    return ROUNDING * float(np.max(len(A) * (mul(abs(C), X) + abs(D)) + mul(Y, abs(M), X)))


def compare(plant: System, model: System, poles: Vector, bound: float, has_dc_gain: bool) -> None:
    """Warn if the model, whose stable part has these poles, misses the bound."""
    if not (plant.A.size and plant.D.size):
        return
    if plant.discrete:
        poles = (poles - 1) / (poles + 1)
    points = mirror_images(poles if len(poles) else np.array([-0.3 * norm(plant.A) or -1.0]))
    # Beside kept modes, which may be integrators, a slow point shows a fault in their residues.
    points = np.append(points, 0 if has_dc_gain else abs(points).min() / 10)
    points = (1 + points) / (1 - points) if plant.discrete else points
    with suppress(Breakdown):  # a point is a pole to working precision
        G, Gr = values_at(plant, points), values_at(model, points)
        allowed = (1 + SLACK) * bound + DEFAULT_ERROR * abs(G).max(axis=(1, 2))
        for k in np.flatnonzero(~(np.linalg.norm(G - Gr, axis=(1, 2)) <= allowed)):
            miss = np.linalg.norm(np.nan_to_num(G[k] - Gr[k]), 2)
            if miss > allowed[k] and len(plant.A) <= MAX_ORDER:
                exact = Response(plant).exactly_at(points[k : k + 1] - plant.discrete).G
                miss = np.linalg.norm(exact[0] - Gr[k], 2)
            if miss > allowed[k] and miss > allowed[k] + _uncertainty(plant, points[k]):
                warn(missed(float(miss), bound, "z" if plant.discrete else "s", points[k]))
                return


def missed(miss: float, bound: float, variable: str, point: complex) -> str:
    """Say that a model is not as good as its Hankel singular values promise."""
    return (
        f"the model differs from the plant by {miss:.1e} at {variable} = {number(point, 4)}, which "
        f"exceeds its bound of {bound:.1e}: the plant is too stiff or too ill-conditioned for this "
        "order. Keep fewer states, or use other coordinates."
    )
