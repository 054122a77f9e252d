"""The parameters of a track: their checks, the rail sections, and springs at one frequency."""

import cmath
import math
from collections.abc import Callable
from numbers import Real
from typing import TypeAlias

import numpy as np
from control import LTI, ControlArgument

from .._inputs import finite

#: In N/m: a constant, or a function of the frequency in rad/s.
Stiffness: TypeAlias = float | Callable[[float], complex]

#: The sections of EN 13674-1, as a secondary source gives them.
SECTIONS = {
    "60E1": {"mass_per_length": 60.21, "area": 76.70e-4, "second_moment": 3038e-8},
    "60E2": {"mass_per_length": 60.03, "area": 76.48e-4, "second_moment": 3022e-8},
    "54E1": {"mass_per_length": 54.77, "area": 69.77e-4, "second_moment": 2338e-8},
}


def checked(name: str, value: object) -> Stiffness:
    """Return a physical value for the parameter of `Track` that has this name."""
    if name.endswith("_stiffness") and callable(value):
        if isinstance(value, LTI):  # it is callable, but takes s and not ω
            raise ControlArgument(
                f"{name} must be a function of omega, not a system: "
                "pass lambda omega: system(1j * omega)"
            )
        return value
    if name == "ballast_stiffness" and isinstance(value, Real) and value == math.inf:
        return math.inf
    number = finite(name, value)
    may_be_zero = name.endswith(("_loss", "_damping")) or name == "sleeper_mass"
    if number < 0 or (number == 0 and not may_be_zero):
        least = "zero or positive" if may_be_zero else "positive"
        raise ControlArgument(f"{name} must be {least}, not {number:g}")
    return number


def spring(
    part: str, stiffness: Stiffness, loss: float, damping: float, omega: float, least_loss: float
) -> complex:
    """Return k(1 + iη) + iωc with a loss factor of at least `least_loss`; at rest, the real k."""
    k = _evaluate(part, stiffness, loss, omega) if callable(stiffness) else complex(stiffness)
    if not omega:
        return complex(k.real)
    return complex(k.real, max(k.imag + loss * k.real + omega * damping, least_loss * abs(k)))


def _evaluate(
    part: str, function: Callable[[float], complex], loss: float, omega: float
) -> complex:
    """Return the value of a user's function, if a passive spring can have it."""
    result, call = function(omega), f"{part}_stiffness({omega:g})"
    value = np.asarray(result)
    if value.size != 1 or value.dtype.kind not in "iufc":
        raise ControlArgument(f"{call} must return one number, not {result!r}")
    k = complex(value.item())
    if not cmath.isfinite(k):
        raise ValueError(f"{call} must be finite, not {result}")
    if k.imag < 0:
        raise ControlArgument(
            f"{call} = {k:g} would supply energy: with the time factor exp(iωt), damping is a "
            "positive imaginary part"
        )
    if k.real <= 0 and not (k.imag and omega):  # a damped spring with mass may have such a part
        raise ControlArgument(f"{call} must be positive, not {k.real:g}")
    if k.imag and loss:
        raise ControlArgument(
            f"{call} is complex, so {part}_loss = {loss:g} would damp it twice: "
            f"pass {part}_loss=0, or return the real part"
        )
    return k
