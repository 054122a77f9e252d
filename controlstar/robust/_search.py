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
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from ..core._errors import ConvergenceError, NotStabilizingError, warn
from ..core._progress import watched
from ..core._tolerances import SAFETY
from ..kernels._blas import Breakdown
from ..systems._coordinates import (
    MAX_COMPANION,
    in_companion_form,
    in_schur_form,
    in_staircase_form,
)
from ..systems._system import System
from ._central import Level
from ._gamma import FLOOR, Bracket
from ._plant import Plant
from ._setting import SMALL, SUBOPTIMAL, Limit, Norm, Setting
from ._verification import Measured, measured

# A measured norm may exceed the level that it was designed for by this share.
_SLACK = 1e-6

# The factors by which the level exceeds the limit, once no controller within the budgets has held.
_RETREATS = 1.03, 1.06, 1.12, 1.3, 2, 4, 10, 100, 1e4, 1e6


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
    """Return the one that is best once its controller is rounded."""
    return min(
        filter(None, designs), key=lambda d: (d.found.rounded_gamma, d.found.gamma), default=None
    )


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

    def _limits(self, tol: float) -> Iterator[list[Limit]]:
        """Descend in one set of coordinates after another. Polynomials in z need a Schur form."""
        plant, given = self._plant, self._plant.system
        forms: list[Callable[[System], System]] = [lambda system: system]
        if 1 < len(given.A) <= SMALL:
            forms.insert(not given.discrete, in_schur_form)
            forms.append(partial(in_staircase_form, driven=plant.blocks[2]))
        for form in forms:
            with suppress(Breakdown):
                if limits := Setting(plant._replace(system=form(given)), self._norm).limits(tol):
                    yield limits

    def _design(self, limit: Limit, level: Level) -> Design | None:
        """Measure a level's controller: as an observer, or if that is fragile, in other forms."""
        if level.fault:
            return None
        designs: list[Design | None] = []
        setting, exponents, formulas = limit[:3]
        weight = 0.0 if exponents is None else float(10 ** exponents.max())
        try:
            for K in _forms(setting.controller(formulas, level)):
                found = measured(self._plant.system, K, self._norm.is_h2, limit.zero)
                if found and self._holds and not found.is_fragile:
                    found = found if self._holds(K) else found._replace(rounded_gamma=math.inf)
                designs.append(found and Design(found, weight, formulas.conditions(level)))
                if not designs[0] or (found and not found.is_fragile):
                    break
        except Breakdown:
            pass
        return _best(designs)

    def _at(self, limit: Limit, gamma: float) -> Design | None:
        return self._design(limit, limit.formulas.test(gamma / limit.setting.gain))

    def _regular(self, tol: float) -> Design | None:
        """Return the optimal design, if the plant is plainly regular."""
        setting = self._as_given
        if not setting.may_be_regular:
            return None
        formulas = setting.formulas(None)
        if (start := formulas.test(math.inf)).fault:
            return None
        low, level, is_unproved = bracket = formulas.least(start, tol)
        if low <= FLOOR or (is_unproved and formulas.test(low / 1.005).is_unsolved):
            return None
        design, low = self._design(setting.unweighted(formulas, bracket), level), low * setting.gain
        if not (design and design.reaches(low * (1 + tol + self._norm.worthwhile))):
            return None
        gamma = design.found.gamma
        return design._replace(lower_bound=min(low, gamma)) if low <= gamma * (1 + _SLACK) else None

    def _nearest(self, limits: list[Limit], design: Design | None) -> Design | None:
        """Try ever higher levels until a design holds, each from the nearest limit below it."""
        least = limits[-1]
        if least.exponents is None:
            found = self._design(least, least.bracket.level)
            design = _best([design, found])
        factors = self._norm.budgets + _RETREATS
        if len(self._plant.system.A) > SMALL:
            factors = self._norm.budgets * (least.is_settled or least.is_zero) + _RETREATS[::3]
        levels = [budget * least.gamma for budget in factors]
        for limit in limits[-2::-1]:
            level = limit.gamma * self._norm.budgets[0]
            levels += [level] * all(abs(math.log(level / other)) > 0.1 for other in levels)
        for gamma in watched(sorted(levels), "level"):
            if design and design.found.rounded_gamma <= gamma * (1 + SUBOPTIMAL / 10):
                break
            k = next(k for k, limit in enumerate(limits) if limit.gamma <= gamma)
            limits[k] = limits[k].regularized(gamma)
            design = _best([design, self._at(limits[k], gamma)])
        return design

    def optimal(self, tol: float) -> Design:
        """Return the best design that is not fragile, with a warning if it may be far from best."""
        if design := self._regular(tol):
            return design
        least, doubt = None, ""
        for limits in self._limits(min(tol, self._norm.worthwhile / 2)):
            if not least or limits[-1].gamma < least.gamma * (1 + self._norm.worthwhile):
                least = limits[-1]
            design = self._nearest(limits, design)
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
            return _fragility(found)
        if found.gamma <= SAFETY * limit.zero:
            return ""
        if found.gamma > self._lower_bound(limit) * (1 + max(SUBOPTIMAL, 2 * tol)):
            return (
                f"{start} above the optimum: the search reached {limit.gamma:.6g}, but the "
                "controllers nearer to that are too ill-conditioned to survive rounding"
            )
        if found.gamma < self._lower_bound(limit) * (1 - _SLACK):
            return (
                f"{start} above the optimum: it is below levels that failed their test, so the "
                "plant's realization is too ill-conditioned for those tests"
            )
        if limit.is_settled or limit.is_zero:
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
            warn(_fragility(design.found))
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
            yield self._design(setting.unweighted(formulas, Bracket(0, level)), level), level.fault
        for limits in self._limits(self._norm.worthwhile / 2):
            limit = next((limit for limit in limits if limit.gamma * 1.001 < gamma), limits[-1])
            level = limit.formulas.test(gamma / limit.setting.gain)
            if limit.exponents is None or level.fault:
                yield self._design(limit, level), level.fault
            if not level.fault:
                yield self._at(limit.regularized(gamma), gamma), None

    def _refusal(self) -> ConvergenceError:
        self._plant.require_stabilizable()
        return ConvergenceError(
            "no controller was found that verifiably stabilizes the plant: it is barely "
            "stabilizable or detectable. Add an actuator or a sensor."
        )


def _fragility(found: Measured) -> str:
    effect = f"raise the norm from {found.gamma:.3g} to {found.rounded_gamma:.3g}"
    return (
        "the controller is fragile: rounding its entries to 12 digits may "
        f"{effect if found.rounded_gamma < math.inf else 'make the loop unstable'}. Keep all of "
        "its digits, or weight every control and add noise to every measurement."
    )
