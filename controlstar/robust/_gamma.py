"""The search for the least level that passes the test."""

import math
from typing import NamedTuple

from ._central import Central, Level

#: An optimum below this, in a plant's own units, counts as zero.
FLOOR = 1e-9

# A level above this, in those units, is left to a controller that ignores the level.
_CEILING = 1e12

# A level that is proved to fail vouches for those up to this share above it.
_GAP = 5e-3


class Bracket(NamedTuple):
    """A level that fails, or the floor; and one that passes."""

    low: float
    level: Level
    #: Whether `low` rests only on an equation that could not be solved.
    is_unproved: bool = False


def least_level(central: Central, start: Level, tol: float) -> Bracket:
    """Narrow the optimum down to the relative width `tol`, from a level that has passed.

    As γ falls the coupling c(γ) grows, so the optimum lies between γ and c(γ). As a rule it is
    where they meet, and 1/c² is nearly linear in 1/γ², so the secant method finds it in a few
    steps. Any other limit is found by bisection, in steps that first grow.
    """
    best, known, stride, was_secant = start, [start], 2.0, False
    low, high = max(central.least_gamma, start.coupling or 0, FLOOR), start.gamma
    has_failed, proved = False, low
    while best.gamma > low * (1 + tol) and low < _CEILING:
        width = math.log(high / low)
        if high == math.inf:
            gamma = stride * low if low > FLOOR else 1.0
        else:
            gamma = (
                math.sqrt(low * high) if has_failed else max(math.sqrt(low * high), high / stride)
            )
        guess = _secant(*known[-2:]) if len(known) > 1 and not was_secant else None
        if is_secant := guess is not None and low < guess < high:
            gamma = guess * (1 + tol / 3)
        elif not has_failed and low == central.least_gamma and high < 2 * low:
            gamma = low * (1 + 0.9 * tol)
        gamma = max(min(gamma, best.gamma / (1 + 0.9 * tol)), low * (1 + 0.45 * tol))
        level, stride = central.test(gamma), stride**2 if stride < 1e3 else stride
        if level.coupling is not None:
            known.append(level)
        if not level.is_unsolved:
            proved = max(proved, gamma if level.fault else level.coupling or 0)
        if level.fault:
            low, high, has_failed = gamma, min(high, level.coupling or math.inf), True
            high = best.gamma if high <= low * (1 + tol / 3) else high  # rounding misled it
        else:
            best, low, high = level, max(low, level.coupling or 0), gamma
        was_secant = is_secant and not math.log(max(high / low, 1)) < width / 2
    return Bracket(low, best, proved * (1 + _GAP) < low)


def _secant(first: Level, second: Level) -> float | None:
    """Return the γ at which the coupling would equal it."""
    if not (first.coupling and second.coupling):
        return None
    s, t = first.gamma**-2, second.gamma**-2
    f, g = first.coupling**-2 - s, second.coupling**-2 - t
    root = t - g * (t - s) / (g - f) if f != g else 0.0
    return root**-0.5 if root > 0 else None
