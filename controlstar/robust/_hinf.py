"""H∞ design in either timebase. A discrete plant goes through the bilinear map."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..kernels._blas import EPS, Matrix, norm
from ..kernels._estimates import probe
from ..kernels._schur import eigenvalues
from ..systems._connections import bilinear, from_bilinear, offset, reflected
from ..systems._system import System
from ._central import Central, Level
from ._gamma import Bracket, least_level
from ._plant import Plant
from ._setting import SUBOPTIMAL, Norm


class _Formulas(Central):
    def least(self, start: Level, tol: float) -> Bracket:
        return least_level(self, start, tol)


def _continuous(plant: Plant) -> tuple[Plant, Callable[[System], System]]:
    """Map −1 to infinity, or else 1. Poles at both are first moved, by static feedback."""
    dt, unshifted = plant.system.dt, None
    if not plant.system.discrete:
        return plant, lambda K: replace(K, dt=dt)
    reflects, clearance = _clearer_end(plant.system.A)
    if clearance < math.sqrt(EPS):
        plant.require_stabilizable()
        A, _, B2, _, C2, *_, D22 = plant.blocks
        size = 4 * (norm(B2) * norm(C2) + norm(D22))
        plant, unshifted = plant.with_feedback(probe(D22.T.shape, A.dtype) / (size or 1))
        reflects = _clearer_end(plant.system.A)[0]

    def restored(K: System) -> System:
        K = reflected(from_bilinear(K, dt)) if reflects else from_bilinear(K, dt)
        return unshifted(K) if unshifted else K

    mapped = bilinear(offset(reflected(plant.system) if reflects else plant.system))
    return plant._replace(system=mapped), restored


def _clearer_end(A: Matrix) -> tuple[bool, float]:
    """Tell whether 1 is far clearer of poles than −1 is; and return the chosen one's clearance."""
    values = eigenvalues(A) if A.size else np.zeros(1)
    below, above = abs(values + 1).min(), abs(values - 1).min()
    return (False, below) if below >= above**2 / 16 else (True, above)


HINF = Norm(False, _Formulas, _continuous, SUBOPTIMAL / 4, (1.004, 1.007))
