"""The parameters of a track: their checks, the rail sections, and springs at one frequency."""

import cmath
import math
import re
from collections.abc import Callable
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from control import LTI, ControlArgument

from ...core._errors import listed, warn
from ...core._inputs import option
from .._inputs import finite

#: In N/m: a constant, or a function of the frequency in rad/s.
Stiffness: TypeAlias = float | Callable[[float], complex]

#: The sections of EN 13674-1, as a secondary source gives them.
SECTIONS = {
    "60E1": {"mass_per_length": 60.21, "area": 76.70e-4, "second_moment": 3038e-8},
    "60E2": {"mass_per_length": 60.03, "area": 76.48e-4, "second_moment": 3022e-8},
    "54E1": {"mass_per_length": 54.77, "area": 69.77e-4, "second_moment": 2338e-8},
}
_OLDER_NAMES = {"UIC60": "60E1", "UIC54": "54E1"}

# What any track has, with a wide margin, in SI. Stiffnesses are for a metre of rail.
_USUAL = {
    "youngs_modulus": (1e9, 1e13, "Pa"),
    "shear_modulus": (1e9, math.inf, "Pa"),
    "second_moment": (1e-9, 0.1, "m⁴"),
    "area": (1e-5, 0.5, "m²"),
    "mass_per_length": (0.5, 1e4, "kg/m"),
    "density": (100, 1e5, "kg/m³"),
    "spacing": (0, 20, "m"),
    "pad_stiffness": (1e6, math.inf, "N/m"),
    "ballast_stiffness": (1e6, math.inf, "N/m"),
}
_FREE = 0.01


def section_named(name: object) -> dict[str, float]:
    """Return the parameters of a rail section, however its name is spaced."""
    if isinstance(name, str):
        name = re.sub(r"[-_\s]", "", name.upper())
        name = _OLDER_NAMES.get(name, name)
    return SECTIONS[option("rail section", name, SECTIONS)]


def warn_of_other_units(values: dict[str, Any]) -> None:
    """Name what no track has in SI, unless most values are such: then the model is a scaled one."""
    known = {name: v for name, v in values.items() if name in _USUAL and isinstance(v, float)}
    # Supports that are next to nothing stand for a free rail.
    known = {name: v for name, v in known.items() if "stiffness" not in name or v > _FREE}
    per_metre = 1 / min(values["spacing"], 1)
    odd = [
        f"{name} = {value:g} {_USUAL[name][2]}"
        for name, value in known.items()
        if not _USUAL[name][0]
        <= value * (per_metre if "stiffness" in name else 1)
        <= _USUAL[name][1]
    ]
    if 0 < len(odd) < len(known) / 2:
        warn(f"no track has {listed(odd)}. All parameters must be in SI units.")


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
