"""H2 design: a regulator and a filter, joined by the separation principle."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg import pinv

from ..core._errors import (
    ConvergenceError,
    SingularEquationError,
    SolverError,
    collected_warnings,
    warn,
)
from ..kernels._blas import EPS, Breakdown, Matrix, mul, norm
from ..kernels._lu import LU
from ..quadratic.riccati._trial import trial_solution
from ._hinf import SUBOPTIMAL, Design
from ._norms import h2_norm
from ._plant import REGULARIZATIONS, Plant, Units
from ._poles import locate_poles
from ._system import System, around, close

# A smaller regularization is worth its faster controller only if it gains this share.
_WORTHWHILE = 1e-4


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
    if found is None:
        raise Breakdown("a Riccati equation has no stabilizing solution")
    return found[0], -found[1] - first


def _controller(plant: Plant, D: Matrix | None) -> System:
    """Return u = Fx̂ + D(y − C₂x̂) with its filter. In discrete time D is the optimal one."""
    A, B1, B2, _, C2, D11, D12, D21, D22 = plant.blocks
    (X, F), (Y, L) = _regulator(plant), _regulator(plant.T)
    if D is None:
        BX = mul(B2.T, X)
        noise = -LU(mul(D12.T, D12) + mul(BX, B2)).solve(mul(BX, B1) + mul(D12.T, D11))
        D = LU(mul(D21, D21.T) + mul(C2, Y, C2.T)).divide(mul(F, Y, C2.T) + mul(noise, D21.T))
    B, C = mul(B2, D) - L.T, F - mul(D, C2)
    return around(System(A + mul(B2, F) - mul(B, C2), B, C, D, plant.system.dt), D22)


def _feedthrough(plant: Plant) -> Matrix:
    """Return the D that cancels D₁₁, without which a continuous loop has no finite norm."""
    *_, D11, D12, D21, D22 = plant.blocks
    if not D11.any():
        return np.zeros_like(D22.T)
    D = -mul(pinv(D12), D11, pinv(D21))
    if norm(D11 + mul(D12, D, D21)) > math.sqrt(EPS) * norm(D11):
        raise SingularEquationError(
            "no controller gives a finite H2 norm: the feedthrough D11 from w to z is not of the "
            "form D12 K D21, so none can cancel it. Filter w or z, or use hinfsyn."
        )
    return D


def _designs(given: Plant) -> Iterator[Design]:
    """Yield the designs that stabilize the plant, with ever less regularization."""
    units = Units.of(given)
    plant = units.apply(given)
    D = None if plant.system.discrete else _feedthrough(plant)
    may_be_regular = plant.system.discrete or plant.has_full_ranks()
    for weight in (0.0,) * may_be_regular + REGULARIZATIONS:
        try:
            K = units.undo(_controller(plant.regularized(weight, units.rate), D))
            loop = close(given.system, K)
            loop = loop if D is None else loop._replace(D=0 * loop.D)  # it is only rounding
            if locate_poles(balanced := loop.balanced()).are_stable:
                with collected_warnings() as doubts:
                    gamma = h2_norm(balanced)
                if not doubts:
                    yield Design(gamma, K, loop, weight, [])
        except (Breakdown, SolverError):
            if weight == REGULARIZATIONS[0]:
                given.require_stabilizable()


def h2_design(plant: Plant) -> Design:
    """Return the optimal design; or for a singular plant, the best regularized one."""
    best, first, gain = None, 0.0, math.inf
    for design in _designs(plant):
        if not design.regularization:
            return design
        gain = 1 - design.gamma / best.gamma if best and best.gamma else 1.0
        if best is None or gain > _WORTHWHILE:
            best, first = design, first or design.gamma
    if best is None:
        plant.require_stabilizable()
        raise ConvergenceError(
            "no controller was found that verifiably stabilizes the plant: it is barely "
            "stabilizable or detectable. Add an actuator or a sensor."
        )
    if gain > SUBOPTIMAL and best.gamma > math.sqrt(_WORTHWHILE) * first:
        warn(
            f"the H2 norm {best.gamma:.6g} may be more than 1% above the optimum: it was still "
            "falling at the least regularization that could be solved"
        )
    return best
