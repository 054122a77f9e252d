"""H∞ design: search each regularization, then measure the most promising controllers."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..core._errors import ConvergenceError, NotStabilizingError, warn
from ..core._progress import watched
from ..core._tolerances import SAFETY
from ..kernels._blas import EPS, Breakdown, Matrix, norm
from ..kernels._estimates import probe
from ._central import Central, Level
from ._gamma import FLOOR, Bracket, least_level
from ._norms import peak_gain
from ._plant import REGULARIZATIONS, Plant, Units
from ._poles import locate_poles
from ._system import System, around, bilinear, close, farther_pole, from_bilinear

#: A γ that may be more than this share above the optimum comes with a warning.
SUBOPTIMAL = 1e-2

# A smaller regularization is worth its faster controller only if it gains this share.
_WORTHWHILE = SUBOPTIMAL / 4

# A controller near the optimum can be too ill-conditioned to do what it should. These are the
# factors by which its level is then raised.
_BACKOFFS = 1, 1 + _WORTHWHILE, 1.03, 1.3, 10


class Design(NamedTuple):
    """A controller for the plant as given, its loop, and the measured norm of that."""

    gamma: float
    controller: System
    loop: System
    regularization: float
    conditions: list[float]


class _Search(NamedTuple):
    regularization: float
    central: Central
    bracket: Bracket


class Designer:
    """Works on a continuous plant in its own units, and measures on the plant as given."""

    def __init__(self, plant: Plant) -> None:
        self._given, self._pole = plant, 0
        self._shift: Matrix | None = None
        if plant.system.discrete:
            plant = self._continuous(plant)
        self._units = Units.of(plant)
        self._plant = self._units.apply(plant)

    def _continuous(self, plant: Plant) -> Plant:
        """Apply the bilinear map. Poles at both 1 and −1 are first moved, by a static feedback."""
        self._pole, clearance = farther_pole(plant.system.A)
        if clearance < math.sqrt(EPS):
            A, _, B2, _, C2, *_, D22 = plant.blocks
            size = 4 * (norm(B2) * norm(C2) + norm(D22))
            self._shift = probe(D22.T.shape, A.dtype) / (size or 1)
            plant = plant._replace(system=_with_feedback(plant, self._shift))
            self._pole, clearance = farther_pole(plant.system.A)
        if clearance < math.sqrt(EPS):
            self._given.require_stabilizable()
        return plant._replace(system=bilinear(plant.system, self._pole))

    def _centrals(self) -> Iterator[tuple[float, Central]]:
        weights = ((0.0,) if self._plant.has_full_ranks() else ()) + REGULARIZATIONS
        for weight in watched(weights, "regularization"):
            yield weight, Central(self._plant.regularized(weight, self._units.rate))

    def _measured(self, weight: float, central: Central, level: Level) -> Design | None:
        """Return the level's controller with its true norm, if it stabilizes the plant."""
        try:
            K = self._units.undo(central.controller(level))
            K = from_bilinear(K, self._pole, self._given.system.dt) if self._pole else K
            K = K._replace(dt=self._given.system.dt)
            if self._shift is not None:
                K = around(K._replace(D=K.D + self._shift), self._given.blocks[-1])
            loop = close(self._given.system, K)
            if not locate_poles(balanced := loop.balanced()).are_stable:
                return None
            gamma, _, error = peak_gain(balanced, 1e-9)
            if not error * gamma < 1e-6 * max(gamma, FLOOR * self._units.gain):
                return None
            return Design(gamma, K, loop, weight, central.conditions(level))
        except Breakdown:
            return None

    def optimal(self, tol: float) -> tuple[Design, float]:
        """Return the best design, and the least level that any search has reached."""
        searches: list[_Search] = []
        best, gain, is_settled = None, self._units.gain, False
        for weight, central in self._centrals():
            reached = searches[-1].bracket.level.gamma if searches else math.inf
            if reached <= FLOOR * (1 + tol):
                is_settled = True
                break
            start = central.test(reached / (1 + _WORTHWHILE))
            if start.fault:
                if not searches and weight:
                    self._given.require_stabilizable()
                # A lighter weight that is solved but gains nothing shows that the limit is near.
                is_settled = is_settled or bool(searches and not central.test(reached).fault)
                continue
            searches.append(_Search(weight, central, least_level(central, start, tol)))
            is_settled = reached < searches[-1].bracket.level.gamma * (1 + SUBOPTIMAL)
            if not weight:
                best, low = self._best(searches, tol), gain * searches[0].bracket.low
                if best and best.gamma <= max(low, FLOOR * gain) * (1 + tol + _WORTHWHILE):
                    return best, low * (low > FLOOR * gain)
                searches = []
        best = min(filter(None, (best, self._best(searches, tol))), key=_norm_of, default=None)
        if best is None:
            self._given.require_stabilizable()
            raise ConvergenceError(
                "no controller was found that verifiably stabilizes the plant: it is barely "
                "stabilizable or detectable. Add an actuator or a sensor."
            )
        low = min([best.gamma, *(gain * search.bracket.low for search in searches)])
        if best.gamma > SAFETY * FLOOR * gain:
            _warn_if_suboptimal(best.gamma, low, is_settled, tol)
        return best, low * (low > FLOOR * gain)

    def _best(self, searches: list[_Search], tol: float) -> Design | None:
        """Measure controllers in the order of their levels, until none promises a gain."""
        candidates = [(s.bracket.level.gamma * f, f, s) for s in searches for f in _BACKOFFS]
        best = None
        for gamma, factor, (weight, central, (_, level)) in sorted(candidates, key=lambda c: c[:2]):
            if best and best.gamma <= self._units.gain * gamma * (1 + min(tol, _WORTHWHILE)):
                break
            level = level if factor == 1 else central.test(gamma)
            if not level.fault and (design := self._measured(weight, central, level)):
                best = min(best or design, design, key=_norm_of)
        return best

    def at_level(self, gamma: float) -> Design:
        """Return the central controller for γ, or raise the condition that fails."""
        fault = None
        for weight, central in self._centrals():
            level = central.test(gamma / self._units.gain)
            if not level.fault:
                design = self._measured(weight, central, level)
                if design and design.gamma <= gamma * (1 + 1e-6):
                    return design
                fault = (
                    "its central controller is too ill-conditioned to reach it, so near the optimum"
                )
            elif not central.test(math.inf).fault:
                fault = fault if fault and "ill-conditioned" in fault else level.fault
                if not weight:
                    break
        self._given.require_stabilizable()
        raise NotStabilizingError(
            f"no controller was found for gamma = {gamma:.6g}: {fault or level.fault}. Raise "
            "gamma, or leave it out to find the least."
        )


def _norm_of(design: Design) -> float:
    return design.gamma


def _with_feedback(plant: Plant, gain: Matrix) -> System:
    """Return the plant without D₂₂, after u = gain · y + v."""
    A, B1, B2, C1, C2, D11, D12, D21, D22 = plant.blocks
    state, direct = gain @ C2, gain @ D21
    D = np.block([[D11 + D12 @ direct, D12], [D21, 0 * D22]])
    B, C = np.hstack([B1 + B2 @ direct, B2]), np.vstack([C1 + D12 @ state, C2])
    return System(A + B2 @ state, B, C, D, plant.system.dt)


def _warn_if_suboptimal(gamma: float, low: float, is_settled: bool, tol: float) -> None:
    if gamma > low * (1 + max(SUBOPTIMAL, 2 * tol)):
        warn(
            f"gamma = {gamma:.6g} may be above the optimum: the search reached {low:.6g}, but the "
            "controllers nearer to that are too ill-conditioned to be verified"
        )
    elif not is_settled:
        warn(
            f"gamma = {gamma:.6g} may be more than 1% above the optimum: it was still falling at "
            "the least regularization that could be solved. Weight every control, and add noise "
            "to every measurement, to make the problem regular."
        )
