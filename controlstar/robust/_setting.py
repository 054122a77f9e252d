"""A plant in some coordinates and units, and the least level that regularizing it reaches.

A plant is singular if a control is free, a measurement is clean, or a pole on the boundary is not
disturbed or not seen. No controller then attains the optimum, and those near it have poles near
zero or infinity. Four small weights make any plant regular (see `Plant.regularized`). They are
lowered together until the level stops falling: that is the limit.
"""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple, Protocol

import numpy as np

from ..core._progress import watched
from ..kernels._blas import Vector
from ..systems._system import System
from ._central import Level
from ._gamma import FLOOR, Bracket
from ._plant import Plant
from ._units import Units, closed_loop_rates, open_loop_rates

#: A norm that may be more than this share above the optimum comes with a warning.
SUBOPTIMAL = 1e-2

#: Measured: up to this order a search takes under a second, so it can afford second attempts.
SMALL = 25

# The decimal exponents of the weights that are tried together, in a plant's own units. Lighter
# ones would drown in its rounding.
_LADDER = -np.arange(2.0, 13, 2)[:, None] * np.ones(4)

# Those between which a single weight is sought.
_LIGHTEST, _HEAVIEST = -16.0, 4.0

# A limit that still falls after so many rounds is chasing an optimum of zero.
_ROUNDS = 4


class Formulas(Protocol):
    """The tests and the controllers of one regular plant."""

    def test(self, gamma: float) -> Level:
        """Tell whether a level, which may be infinite, can be reached."""

    def least(self, start: Level, tol: float) -> Bracket:
        """Narrow down the optimum, from a level that has passed."""

    def controller(self, level: Level) -> System:
        """Return the controller for a level that has passed."""

    def poles(self, level: Level) -> Vector:
        """Return those of its regulator and its filter, as offsets."""

    def conditions(self, level: Level) -> list[float]:
        """Return the reciprocal condition numbers of what the controller inverts."""


class Norm(NamedTuple):
    """What sets H2 and H∞ design apart."""

    is_h2: bool
    formulas: Callable[[Plant], Formulas]
    #: Returns the plant that the formulas take, and the map of their controllers back.
    prepared: Callable[[Plant], tuple[Plant, Callable[[System], System]]]
    #: Lighter weights are worth their more extreme controller only if they gain this share.
    worthwhile: float
    #: The factors by which the level may exceed the limit without a warning, the least first.
    budgets: tuple[float, ...]


class Limit(NamedTuple):
    """The least level that was reached, and the decimal exponents of the weights, if any."""

    setting: "Setting"
    exponents: Vector | None
    formulas: Formulas
    bracket: Bracket
    #: Whether lighter weights were solved too, and gained next to nothing.
    is_settled: bool
    #: A norm up to this counts as zero, in the user's units.
    zero: float

    @property
    def gamma(self) -> float:
        """The level in the user's units."""
        return self.setting.gain * self.bracket.level.gamma

    @property
    def is_zero(self) -> bool:
        """Whether it counts as zero."""
        return self.setting.gain * self.bracket.low <= 2 * self.zero

    def regularized(self, gamma: float) -> "Limit":
        """Return it with weights so heavy that they take most of the room up to the level γ."""
        low = min(self.gamma, gamma)
        exponents = self.setting.heaviest(low, low * (gamma / low) ** 0.875, self.exponents)
        return self._replace(exponents=exponents, formulas=self.setting.formulas(exponents))


class Setting:
    """The plant in units that are taken at some rates; by default, at its own poles."""

    def __init__(self, plant: Plant, norm: Norm, rates: Vector | None = None) -> None:
        self._given, self._norm = plant, norm
        prepared, self._restored = norm.prepared(plant)
        rates = open_loop_rates(prepared.system) if rates is None else rates
        self._units = Units.of(prepared, rates)
        #: The user's norm over that in these units.
        self.gain = self._units.gain
        self._plant = self._units.apply(prepared)
        self.may_be_regular = self._plant.has_full_ranks() or self._plant.system.discrete

    def formulas(self, exponents: Vector | None) -> Formulas:
        """Return those for the weights with these decimal exponents, or for no weights."""
        plant = self._plant if exponents is None else self._plant.regularized(10.0**exponents)
        return self._norm.formulas(plant)

    def unweighted(self, formulas: Formulas, bracket: Bracket) -> Limit:
        """Return the limit of a regular plant."""
        return Limit(self, None, formulas, bracket, True, FLOOR * self.gain)

    def controller(self, formulas: Formulas, level: Level) -> System:
        """Return a level's controller, for the plant as given."""
        return self._restored(self._units.undo(formulas.controller(level)))

    def heaviest(self, low: float, high: float, known: Vector | None) -> Vector:
        """Raise each weight in turn, until together they take the level from `low` to `high`."""
        levels = np.geomspace(low, high, 8)[3:] / self.gain

        def passes(exponents: Vector, level: float) -> bool:
            return not self.formulas(exponents).test(level).fault

        if known is None:
            known = next((x for x in _LADDER if passes(x, levels[0])), np.full(4, _LIGHTEST))
        exponents = known
        for k, level in enumerate(levels[1:]):
            top, stride = _HEAVIEST, 1.0
            while top - exponents[k] > 1:
                trial = exponents.copy()
                trial[k] = min((exponents[k] + top) / 2, exponents[k] + stride)
                exponents, top = (trial, top) if passes(trial, level) else (exponents, trial[k])
                stride *= 2
        return exponents

    def _descend(self, found: list[Limit], tol: float, ladder: Iterable[Vector | None]) -> bool:
        """Add each optimum for lighter weights that is well below the last. Tell if any is."""
        count, skips = len(found), False
        for exponents in watched(ladder, "regularization"):
            if skips:
                skips = False
                continue
            formulas, reached = self.formulas(exponents), found[-1].gamma if found else math.inf
            start = formulas.test(reached / self.gain / (1 + self._norm.worthwhile))
            if not start.fault:
                bracket = formulas.least(start, tol)
                is_near = reached < self.gain * bracket.level.gamma * (1 + SUBOPTIMAL)
                is_settled = (is_near and len(found) > count) or exponents is None
                found.append(
                    Limit(self, exponents, formulas, bracket, is_settled, FLOOR * self.gain)
                )
                if found[-1].is_zero:
                    break
            elif found:
                # Weights that reach the last level but no lower one show that it is the limit.
                if not found[-1].is_settled and self._is_plateau(
                    formulas, start, len(found) > count
                ):
                    found[-1] = found[-1]._replace(is_settled=True)
                skips = found[-1].is_settled  # the other rungs only look for a second drop
        return len(found) > count

    def _is_plateau(self, formulas: Formulas, failed: Level, are_lighter: bool) -> bool:
        if are_lighter and not failed.is_unsolved:
            return True
        return not formulas.test(
            failed.gamma * (1 + self._norm.worthwhile) ** (2 - are_lighter)
        ).fault

    def limits(self, tol: float) -> list[Limit]:
        """Descend here, and again in units taken at the closed loop's poles. The least is last."""
        found: list[Limit] = []
        setting = self
        for _ in range(1 + _ROUNDS):
            if not setting._descend(found, tol, [*[None] * setting.may_be_regular, *_LADDER]):
                break
            last = found[-1]
            if not len(rates := closed_loop_rates(last.formulas.poles(last.bracket.level))):
                break
            setting = Setting(self._given, self._norm, rates)
        for _ in range(_ROUNDS * (len(self._given.system.A) <= SMALL)):
            if not found or found[-1].is_settled or found[-1].is_zero:
                break
            # One weight may have had to be far lighter than the others can be. Go on from there.
            setting, gamma = found[-1].setting, found[-1].gamma
            heaviest = setting.heaviest(gamma, gamma * (1 + SUBOPTIMAL), found[-1].exponents)
            if not setting._descend(found, tol, heaviest + _LADDER[:4]):
                break
        return _without_chase(found, FLOOR * self.gain)


def _without_chase(found: list[Limit], zero: float) -> list[Limit]:
    """Drop what follows a level of zero, unless that was only small in units that were far off."""
    first = next((k for k, limit in enumerate(found) if limit.gamma <= 2 * zero), None)
    if first is None:
        return found
    last = found[-1]
    is_plunging = last.is_zero or (not last.is_settled and found[-2:][0].gamma > 2 * last.gamma)
    return [limit._replace(zero=zero) for limit in found[: first + 1]] if is_plunging else found
