"""The search for a controller that is nearly optimal and not fragile, for either norm.

A regular plant's optimal controller is taken if it does what it should. Otherwise:

1. Find the limit, which is the least level that ever lighter regularization reaches.
2. Raise each weight as far as a small budget above the limit allows. That gives the least extreme
   controller of nearly the same norm.
3. Measure it on the plant as given. If it fails or is fragile, raise the budget.
4. If that ends far from the limit, start again in other coordinates.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from ..core._errors import ConvergenceError, NotStabilizingError, warn
from ..core._progress import watched
from ..core._tolerances import SAFETY
from ..kernels._blas import Breakdown, Vector
from ..systems._coordinates import (
    MAX_COMPANION,
    in_companion_form,
    in_schur_form,
    in_staircase_form,
)
from ..systems._realization import well_conditioned
from ..systems._system import System
from ._central import Level
from ._gamma import FLOOR
from ._plant import Plant
from ._setting import SUBOPTIMAL, Formulas, Limit, Norm, Setting
from ._verification import Measured, measured

# A measured norm may exceed the level that it was designed for by this share.
_SLACK = 1e-6


class Design(NamedTuple):
    """A measured controller, and how it was found."""

    found: Measured
    regularization: float
    conditions: list[float]
    lower_bound: float = 0.0

    def reaches(self, gamma: float) -> bool:
        """Tell whether it is within a level, and not fragile."""
        return not self.found.is_fragile and self.found.gamma <= gamma * (1 + _SLACK)


def _best(designs: list[Design | None]) -> Design | None:
    found = filter(None, designs)
    return min(found, key=lambda design: (design.found.is_fragile, design.found.gamma), default=None)


def _forms(K: System) -> Iterator[System]:
    yield K
    if K.A.size:
        yield in_schur_form(K).rounded()
        if min(K.D.shape) == 1 and len(K.A) <= MAX_COMPANION:
            yield in_companion_form(K).rounded()


class Search:
    """Designs in the plant's own units, and measures on the plant as given.

    If the controller will be part of a larger one, `holds` tells whether that is not fragile.
    """

    def __init__(
        self, plant: Plant, norm: Norm, holds: Callable[[System], bool] | None = None
    ) -> None:
        self._plant, self._norm, self._holds = plant, norm, holds
        self._as_given = Setting(plant, norm)

    def _limits(self, tol: float) -> Iterator[Limit]:
        """Yield the limit in the given coordinates or those of the Schur form, then a staircase's."""
        plant, given = self._plant, self._plant.system
        system = well_conditioned(given)
        first = Setting(plant._replace(system=system), self._norm)
        if limit := first.limit(tol):
            yield limit
        system = in_staircase_form(given, plant.blocks[2]) if given.A.size else given
        if limit := Setting(plant._replace(system=system), self._norm).limit(tol):
            yield limit

    def _design(
        self, setting: Setting, exponents: Vector | None, formulas: Formulas, level: Level
    ) -> Design | None:
        """Measure a level's controller: as an observer, or if that is fragile, in other forms."""
        if level.fault:
            return None
        designs: list[Design | None] = []
        weight = 0.0 if exponents is None else float(10 ** exponents.max())
        try:
            for K in _forms(setting.controller(formulas, level)):
                found = measured(self._plant.system, K, self._norm.is_h2, FLOOR * setting.gain)
                if found and self._holds and not found.is_fragile:
                    found = found._replace(is_fragile=not self._holds(K))
                designs.append(found and Design(found, weight, formulas.conditions(level)))
                if not designs[0] or (found and not found.is_fragile):
                    break
        except Breakdown:
            pass
        return _best(designs)

    def _regularized(self, limit: Limit, gamma: float) -> Design | None:
        """Design for γ, with weights so heavy that they take most of the room above the limit."""
        setting, low = limit.setting, min(limit.gamma, gamma)
        exponents = setting.heaviest(low, low * (gamma / low) ** 0.875, limit.exponents)
        formulas = setting.formulas(exponents)
        return self._design(setting, exponents, formulas, formulas.test(gamma / setting.gain))

    def _regular(self, tol: float) -> Design | None:
        """Return the optimal design, if the plant is plainly regular."""
        setting = self._as_given
        if not setting.may_be_regular:
            return None
        formulas = setting.formulas(None)
        if (start := formulas.test(math.inf)).fault:
            return None
        low, level = formulas.least(start, tol)
        design = self._design(setting, None, formulas, level) if low > FLOOR else None
        low *= setting.gain
        if design and design.reaches(low * (1 + tol + self._norm.worthwhile)):
            gamma = design.found.gamma
            return design._replace(lower_bound=min(low, gamma)) if low <= gamma * (1 + _SLACK) else None
        return None

    def optimal(self, tol: float) -> Design:
        """Return the best design that is not fragile, with a warning if it may be far from best."""
        if design := self._regular(tol):
            return design
        least, doubt = None, ""
        for limit in self._limits(min(tol, self._norm.worthwhile / 2)):
            least = limit if not least or limit.gamma < least.gamma else least
            if limit.exponents is None:
                level = limit.bracket.level
                design = _best([design, self._design(limit.setting, None, limit.formulas, level)])
            for budget in watched(self._norm.budgets, "budget"):
                if design and design.reaches(budget * limit.gamma):
                    break
                design = _best([design, self._regularized(limit, budget * limit.gamma)])
            if design and not (doubt := self._doubt(design.found, least, tol)):
                break
        if not (design and least):
            raise self._refusal()
        if doubt:
            warn(doubt)
        return design._replace(lower_bound=min(self._lower_bound(least), design.found.gamma))

    def _lower_bound(self, limit: Limit) -> float:
        if limit.is_zero:
            return 0.0
        if limit.exponents is None:
            return limit.setting.gain * limit.bracket.low
        return limit.gamma / (1 + self._norm.worthwhile)  # no lighter weights reached it

    def _doubt(self, found: Measured, limit: Limit, tol: float) -> str:
        start = f"{'the H2 norm' if self._norm.is_h2 else 'gamma ='} {found.gamma:.6g} may be"
        if found.is_fragile:
            return _FRAGILE
        if found.gamma <= SAFETY * FLOOR * limit.setting.gain:
            return ""
        if found.gamma > self._lower_bound(limit) * (1 + max(SUBOPTIMAL, 2 * tol)):
            return (
                f"{start} above the optimum: the search reached {limit.gamma:.6g}, but the "
                "controllers nearer to that are too ill-conditioned to survive rounding"
            )
        if limit.is_settled:
            return ""
        return (
            f"{start} more than 1% above the optimum: it was still falling at the least "
            "regularization that could be solved. Weight every control, and add noise to every "
            "measurement, to make the problem regular."
        )

    def at_level(self, gamma: float) -> Design:
        """Return the central controller for γ, or raise the condition that fails."""
        design, fault = None, None
        for candidate, fault in self._candidates(gamma):  # noqa: B007
            if candidate and candidate.found.gamma <= gamma * (1 + _SLACK):
                design = _best([design, candidate])
            if design and not design.found.is_fragile:
                return design
        if design:
            warn(_FRAGILE)
            return design
        fault = fault or "its controller is too ill-conditioned to reach it, so near the optimum"
        raise NotStabilizingError(
            f"no controller was found for gamma = {gamma:.6g}: {fault}. Raise gamma, or leave it "
            "out to find the least."
        )

    def _candidates(self, gamma: float) -> Iterator[tuple[Design | None, str | None]]:
        """Yield designs for a level, each with the condition that has failed, if any."""
        if (setting := self._as_given).may_be_regular:
            level = (formulas := setting.formulas(None)).test(gamma / setting.gain)
            yield self._design(setting, None, formulas, level), level.fault
        for limit in self._limits(self._norm.worthwhile / 2):
            level = limit.formulas.test(gamma / limit.setting.gain)
            if limit.exponents is None or level.fault:
                yield self._design(limit.setting, None, limit.formulas, level), level.fault
            if not level.fault:
                yield self._regularized(limit, gamma), None

    def _refusal(self) -> ConvergenceError:
        self._plant.require_stabilizable()
        return ConvergenceError(
            "no controller was found that verifiably stabilizes the plant: it is barely "
            "stabilizable or detectable. Add an actuator or a sensor."
        )


_FRAGILE = (
    "the controller is fragile: rounding its entries to 12 digits may raise the norm or make the "
    "loop unstable. Keep all of its digits, or ask for less."
)
