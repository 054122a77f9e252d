"""H2 design: a regulator and a filter, joined by the separation principle."""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import pinv

from ..core._errors import SingularEquationError
from ..kernels._blas import EPS, Breakdown, Matrix, Vector, inner, mul, norm, shifted
from ..kernels._lu import LU
from ..kernels._schur import eigenvalues
from ..quadratic.riccati._trial import Failure, trial_solution
from ..systems._connections import around
from ..systems._system import System
from ._central import Level
from ._gamma import FLOOR, Bracket
from ._plant import Plant
from ._setting import Norm


def _regulator(plant: Plant) -> tuple[Matrix, Matrix]:
    """Return X and the feedback F."""
    A, _, B2, C1, _, _, D12, *_ = plant.blocks
    discrete, R = plant.system.discrete, mul(D12.T, D12)
    try:  # the control that would cancel part of z is subtracted first, so that no weight cancels
        first = np.linalg.lstsq(D12, C1, rcond=math.sqrt(EPS) if discrete else 0)[0]
    except np.linalg.LinAlgError:
        raise Breakdown("its weights overflowed") from None
    C = (C1 - mul(D12, first)) * (len(D12) > len(R) or discrete)
    found = trial_solution(A - mul(B2, first), B2, mul(C.T, C), R, mul(C.T, D12), discrete)
    if isinstance(found, Failure):
        raise Breakdown("a Riccati equation has no stabilizing solution")
    return found[0], -found[1] - first


def _feedthrough(plant: Plant) -> Matrix:
    """Return the D that cancels D₁₁, without which a continuous loop has no finite norm."""
    *_, D11, D12, D21, D22 = plant.blocks
    if not D11.any():
        return np.zeros_like(D22.T)
    u, y = (np.linalg.norm(M, axis=0) for M in (D12, D21.T))
    u, y = np.where(u, u, 1), np.where(y, y, 1)
    D = -mul(pinv(D12 / u) / u[:, None], D11, pinv(D21 / y[:, None]) / y)
    if norm(D11 + mul(D12, D, D21)) > math.sqrt(EPS) * norm(D11):
        raise SingularEquationError(
            "no controller gives a finite H2 norm: the feedthrough D11 from w to z is not of the "
            "form D12 K D21, so none can cancel it. Filter w or z, or use hinfsyn."
        )
    return D


class _Formulas:
    """The controller u = Fx̂ + D(y − C₂x̂), and its cost. In continuous time D₁₁ must be zero."""

    def __init__(self, plant: Plant) -> None:
        self._plant, self._cost = plant, math.inf
        _, B1, B2, _, C2, D11, D12, D21, D22 = plant.blocks
        try:
            (X, F), (Y, L) = _regulator(plant), _regulator(plant.T)
            self._F, self._L, self._D = F, L.T, np.zeros_like(D22.T)
            weight, square = mul(D12.T, D12), inner(B1, mul(X, B1))
            if plant.system.discrete:
                weight = weight + mul(B2.T, X, B2)
                noise = -LU(weight).solve(mul(B2.T, X, B1) + mul(D12.T, D11))
                innovation = LU(mul(D21, D21.T) + mul(C2, Y, C2.T))
                self._D = innovation.divide(mul(F, Y, C2.T) + mul(noise, D21.T))
                driven, missed = B1 + mul(B2, noise), noise - mul(self._D, D21)
                square = inner(driven, mul(X, driven)) + norm(D11 + mul(D12, noise)) ** 2
                square += inner(missed, mul(weight, missed))
            gain = F - mul(self._D, C2)
            self._cost = math.sqrt(max(square + inner(gain, mul(weight, gain, Y)), 0))
        except Breakdown:
            pass

    def test(self, gamma: float) -> Level:
        fault = None if self._cost < gamma else "the optimum is above it"
        return Level(gamma, fault, is_unsolved=self._cost == math.inf)

    def least(self, start: Level, tol: float) -> Bracket:
        return Bracket(self._cost, Level(max(self._cost, FLOOR), None))

    def controller(self, level: Level) -> System:
        A, _, B2, _, C2, *_, D22 = self._plant.blocks
        B, C = mul(B2, self._D) - self._L, self._F - mul(self._D, C2)
        K = System(A + mul(B2, self._F) - mul(B, C2), B, C, self._D, self._plant.system.dt)
        return around(K, D22)

    def poles(self, level: Level) -> Vector:
        A, _, B2, _, C2, *_ = self._plant.blocks
        loops = A + mul(B2, self._F), A + mul(self._L, C2)
        offsets = [shifted(M, -self._plant.system.discrete) for M in loops if M.size]
        return np.concatenate([np.zeros(0), *map(eigenvalues, offsets)])

    def conditions(self, level: Level) -> list[float]:
        return []


def _without_feedthrough(plant: Plant) -> tuple[Plant, Callable[[System], System]]:
    """In continuous time, static feedback cancels D₁₁ first."""
    if plant.system.discrete or not plant.blocks[5].any():
        return plant, lambda K: K
    shifted_plant, restored = plant.with_feedback(_feedthrough(plant))
    shifted_plant.blocks[5][...] = 0
    return shifted_plant, restored


H2 = Norm(
    True,
    _Formulas,
    _without_feedthrough,
    1e-4,
    (1.0001, 1.001, 1.007),
)
