"""What is compared of a norm or a design: the norm, since controllers are not unique."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..core._scaling import UNSCALED
from ..core._tolerances import DEFAULT_ERROR
from ..kernels._blas import Matrix
from ..robust._plant import read_plant
from ..robust._setting import SUBOPTIMAL
from ..systems._peak import PEAK_ERROR
from ..systems._reading import read_model
from . import _robust
from ._cases import Case

#: Each side may be off by what is promised. An H2 norm is a square root.
TOLERANCES = {"linfnorm": 2 * PEAK_ERROR, "h2syn": math.sqrt(DEFAULT_ERROR), "hinfsyn": SUBOPTIMAL}


def robust_case(name: str, given: dict[str, Any]) -> tuple[Case, Callable[[Any], Matrix]]:
    """Check the arguments of `name`. Return their case, and the map from a result to its norm."""
    arguments = {key: value for key, value in given.items() if key != "full_output"}
    if name == "linfnorm":
        read_model("sys", given["sys"])
    else:
        plant = read_plant(given["P"], given["nmeas"], given["ncon"])

    def invariant(result: Any) -> Matrix:
        if hasattr(result, "gamma"):
            return np.array([[result.gamma]])
        if name == "h2syn":
            return np.array([[_robust.achieved_h2_norm(plant, result)]])
        return np.array([[result[0 if name == "linfnorm" else 2]]])

    def by_slicot() -> Matrix:
        return invariant(getattr(_robust, name)(**arguments))

    case = Case(UNSCALED, {"slicot": by_slicot}, lambda _: math.nan, lambda _: math.nan)
    return case._replace(may_be_infinite=name == "linfnorm"), invariant
