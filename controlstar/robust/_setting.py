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

# The decimal exponents of the weights that are tried together, in a plant's own units.
_LADDER = -np.arange(2.0, 17, 2)[:, None] * np.ones(4)

# Those between which a single weight is sought.
_LIGHTEST, _HEAVIEST = -24.0, 8.0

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
    #: The factors by which the level may exceed the limit, in the order in which they are tried.
    budgets: tuple[float, ...]


class Limit(NamedTuple):
    """The least level that was reached, and the decimal exponents of the weights, if any."""

    setting: "Setting"
    exponents: Vector | None
    formulas: Formulas
    bracket: Bracket
    #: Whether lighter weights were solved too, and gained next to nothing.
    is_settled: bool

    @property
    def gamma(self) -> float:
        """The level in the user's units."""
        return self.setting.gain * self.bracket.level.gamma

    @property
    def is_zero(self) -> bool:
        """Whether it counts as zero."""
        return self.bracket.low <= FLOOR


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

    def controller(self, formulas: Formulas, level: Level) -> System:
        """Return a level's controller, for the plant as given."""
        return self._restored(self._units.undo(formulas.controller(level)))

    def heaviest(self, low: float, high: float, known: Vector | None) -> Vector:
        """Raise each weight in turn, until together they take the level from `low` to `high`."""
        levels = np.geomspace(low, high, 8)[3:] / self.gain

        def passes(exponents: Vector, level: float) -> bool:
            return not self.formulas(exponents).test(level).fault

        ladder = _LADDER if known is None else (known - _LADDER)[: int(-known.max()) // 2][::-1]
        exponents = next((x for x in ladder if passes(x, levels[0])), known)
        exponents = np.full(4, _LIGHTEST) if exponents is None else exponents
        for k, level in enumerate(levels[1:]):
            top, stride = _HEAVIEST, 2.0
            while top - exponents[k] > 1:
                trial, stride = exponents.copy(), 2 * stride
                trial[k] = min((exponents[k] + top) / 2, exponents[k] + stride)
                exponents, top = (trial, top) if passes(trial, level) else (exponents, trial[k])
        return exponents

    def _descended(self, above: float, tol: float, ladder: Iterable[Vector | None]) -> Limit | None:
        """Return the limit over some weights, if it is worth more than the level `above`."""
        limit, step = None, 1 + self._norm.worthwhile
        for exponents in watched(ladder, "regularization"):
            formulas, reached = self.formulas(exponents), limit.gamma if limit else above
            start = formulas.test(reached / self.gain / step)
            if not start.fault:
                bracket = formulas.least(start, tol)
                is_near = reached < self.gain * bracket.level.gamma * (1 + SUBOPTIMAL)
                limit = Limit(self, exponents, formulas, bracket, is_near or exponents is None)
                if limit.is_zero:
                    return limit._replace(is_settled=True)
            elif limit and not limit.is_settled:
                limit = limit._replace(is_settled=not formulas.test(reached / self.gain).fault)
        return limit

    def _whole_ladder(self) -> list[Vector | None]:
        return [None] * self.may_be_regular + list(_LADDER)

    def limit(self, tol: float) -> Limit | None:
        """Find the limit here, and again in units that are taken at the closed loop's poles."""
        if self.formulas(_LADDER[0]).test(math.inf).fault:
            self._given.require_stabilizable()
        limit = latest = self._descended(math.inf, tol, self._whole_ladder())
        if not (limit and latest):
            return None
        for _ in range(_ROUNDS):
            if not len(rates := closed_loop_rates(latest.formulas.poles(latest.bracket.level))):
                break
            setting = Setting(self._given, self._norm, rates)
            if not (latest := setting._descended(latest.gamma, tol, setting._whole_ladder())):
                break
            if not limit.is_zero or (latest.is_settled and not latest.is_zero):
                limit = latest
        for _ in range(_ROUNDS):
            if limit.is_settled:
                break
            # One weight may have had to be far lighter than the others can be. Go on from there.
            setting, gamma = limit.setting, limit.gamma
            heaviest = setting.heaviest(gamma, gamma * (1 + SUBOPTIMAL), limit.exponents)
            if not (latest := setting._descended(gamma * (1 + 2 * SUBOPTIMAL), tol, heaviest + _LADDER[:4])):
                break
            limit = latest if latest.gamma < gamma * (1 + self._norm.worthwhile) else limit
            if limit is not latest:
                break
        return limit
