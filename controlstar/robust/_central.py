"""Glover and Doyle's test of a level γ, and their central controller, in continuous time.

The formulas are for a plant with D₁₂ = [0; I] and D₂₁ = [0, I], and any D₁₁. The control that would
cancel z₂ is subtracted first, so that no weight is a difference.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from ..kernels._blas import EPS, Matrix, Vector, lapack, mul, norm, shifted
from ..kernels._lu import LU, invert
from ..kernels._schur import eigenvalues
from ..quadratic.riccati._trial import Failure, trial_solution
from ..systems._connections import around
from ..systems._system import System
from ._plant import Plant


class Level(NamedTuple):
    """What is known of a γ. If both Riccati equations pass, it is reached once γ² > ρ(XY)."""

    gamma: float
    #: The condition that fails, if any does.
    fault: str | None
    #: √ρ(XY), which grows as γ falls; and X and Y with their gains.
    coupling: float | None = None
    solutions: tuple[tuple[Matrix, Matrix], ...] = ()
    #: Whether a Riccati equation could not be solved, which rounding may be to blame for.
    is_unsolved: bool = False


class _FullInformation:
    """The Riccati equation for a controller that knows x and w; for the dual, the filter's."""

    def __init__(self, plant: Plant, name: str) -> None:
        A, B1, self._B2, C1, _, D11, *_ = plant.blocks
        k, self._name = len(C1) - plant.controls, name
        self._C12, self._D2, self._D1 = C1[k:], D11[k:], D11[:k]
        self._A, self._B1 = A - mul(self._B2, C1[k:]), B1 - mul(self._B2, D11[k:])
        self._Q, self._S = mul(C1[:k].T, C1[:k]), mul(C1[:k].T, D11[:k])
        self._DD, self._has_D = mul(self._D1.T, self._D1), self._D1.any()
        self.least_gamma = float(np.linalg.norm(self._D1, 2)) if self._has_D else 0.0
        self._is_zero = not self._Q.any() and _is_stable(self._A)

    def solve(self, gamma: float) -> tuple[Matrix, Matrix] | Level:
        """Return X and the feedback F for w and u; or say why there is none."""
        (n, w), m, t = self._B1.shape, self._B2.shape[1], gamma**-2
        X, F = np.zeros((n, n)), np.zeros((w + m, n))
        if not self._is_zero:
            B1, S = math.sqrt(t) * self._B1, None
            R = np.eye(w + m)
            R[:w, :w] = shifted(t * self._DD, -1)
            if self._has_D:
                S = np.hstack([math.sqrt(t) * self._S, np.zeros((n, m))])
            found = trial_solution(self._A, np.hstack([B1, self._B2]), self._Q, R, S)
            if isinstance(found, Failure):
                fault = f"the Riccati equation for {self._name} has no stabilizing solution"
                return Level(gamma, fault, is_unsolved=found is Failure.UNSOLVED)
            X, F = found[0], -found[1]
            # X ⪰ 0 needs no tolerance: it holds exactly when the loop without w is stable.
            if (
                t
                and lapack("potrf", X.dtype)(X)[1]
                and not _is_stable(self._A + mul(self._B2, F[w:]))
            ):
                fault = f"the Riccati solution {self._name} is not positive semidefinite"
                return Level(gamma, fault, is_unsolved=not _is_plainly_indefinite(X))
            F[:w] *= math.sqrt(t)
        F[w:] -= self._C12 + mul(self._D2, F[:w])
        return X, F


def _is_stable(A: Matrix) -> bool:
    return not A.size or bool(eigenvalues(A).real.max() < 0)


def _is_plainly_indefinite(X: Matrix) -> bool:
    sizes = np.sqrt(abs(X.diagonal()) + EPS * norm(X))
    return bool(lapack("potrf", X.dtype)(shifted(X / sizes / sizes[:, None], math.sqrt(EPS)))[1])


def _normalized(plant: Plant) -> tuple[Plant, Matrix]:
    """Rotate z and change u so that D₁₂ = [0; I]. Return the plant, and the map back to u."""
    (A, B, C, D), m = plant.system, plant.controls
    z = len(D) - plant.measurements
    U, R = qr(D[:z, -m:], check_finite=False)
    U, back = np.roll(U, -m, axis=1), invert(R[:m])
    B = np.hstack([B[:, :-m], mul(B[:, -m:], back)])
    C = np.vstack([mul(U.T, C[:z]), C[z:]])
    D = np.vstack([mul(U.T, D[:z]), D[z:]])
    D[:z, -m:], D[z:, -m:] = np.eye(z, m, m - z), mul(D[z:, -m:], back)
    return plant._replace(system=System(A, B, C, D)), back


class Central:
    """The tests and controllers for a plant whose D₁₂ and D₂₁ have full rank."""

    def __init__(self, plant: Plant) -> None:
        self._D22 = plant.blocks[-1]
        plant, self._controls = _normalized(plant)
        dual, self._measurements = _normalized(plant.T)
        self._plant = dual.T
        self._halves = [_FullInformation(self._plant, "X"), _FullInformation(dual, "Y")]
        #: The feedthrough from w to z that no controller can remove.
        self.least_gamma = max(half.least_gamma for half in self._halves)
        self._first = 0

    def test(self, gamma: float) -> Level:
        """Test a level, which may be infinite. The equation that failed last is tried first."""
        if not gamma > self.least_gamma:
            return Level(gamma, "no controller can remove so much of the feedthrough D11")
        solutions = {}
        for k in self._first, 1 - self._first:
            if isinstance(found := self._halves[k].solve(gamma), Level):
                self._first = k
                return found
            solutions[k] = found
        XY = mul(solutions[0][0], solutions[1][0])
        coupling = math.sqrt(abs(eigenvalues(XY)).max()) if XY.any() else 0.0
        fault = None if coupling < gamma else "the spectral radius of XY is not below gamma^2"
        return Level(gamma, fault, coupling, (solutions[0], solutions[1]))

    def controller(self, level: Level) -> System:
        """Return the central controller for a level that has passed."""
        A, _, B2, _, C2, D11, *_ = self._plant.blocks
        (X, F), (Y, L), t = *level.solutions, level.gamma**-2
        (z, w), m, p = D11.shape, B2.shape[1], len(C2)
        (D1111, D1112), (D1121, D1122) = (np.hsplit(M, [w - p]) for M in np.vsplit(D11, [z - m]))
        D = -D1122
        if D1111.any():
            D = D - t * mul(D1121, D1111.T, LU(shifted(-t * mul(D1111, D1111.T), 1)).solve(D1112))
        seen, L12, L2 = C2 + F[w - p : w], L[z - m : z].T, L[z:].T
        B = LU(shifted(-t * mul(Y, X), 1)).solve(mul(B2 + L12, D) - L2)
        A, C = A + mul(self._plant.system.B, F) - mul(B, seen), F[w:] - mul(D, seen)
        left, right = self._controls, self._measurements.T
        return around(System(A, mul(B, right), mul(left, C), mul(left, D, right)), self._D22)

    def poles(self, level: Level) -> Vector:
        """Return those of the regulator and of the filter, without the worst disturbance."""
        A, _, B2, _, C2, *_ = self._plant.blocks
        (_, F), (_, L) = level.solutions
        loops = A + mul(B2, F[-B2.shape[1] :]), A + mul(L[-len(C2) :].T, C2)
        return np.concatenate([np.zeros(0), *(eigenvalues(M) for M in loops if M.size)])

    def conditions(self, level: Level) -> list[float]:
        """Return the reciprocal condition numbers of what the controller inverts."""
        (X, _), (Y, _) = level.solutions
        inverted = self._controls, self._measurements, shifted(-mul(Y, X) / level.gamma**2, 1)
        found = [1 / (LU(M).condition() or 1) for M in inverted]
        return [*found, 1 - (self.least_gamma / level.gamma) ** 2]
