"""What is compared of a factor or a reduced model, neither of which is unique."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..core._scaling import UNSCALED
from ..kernels._blas import EPS, Matrix, mul
from ..kernels._schur import eigenvalues
from ..kernels._star import H
from ..reduction._cholesky import coefficients
from ..reduction._equation import FactoredLyapunov
from ..reduction._gramians import gramian_equation
from ..reduction._truncation import reduction_problem
from ..systems._reading import read_model
from ..systems._system import System
from . import _reduction
from ._cases import Case

# Empirical: so many points sample a transfer function.
_POINTS = 16


def reduction_case(name: str, given: dict[str, Any]) -> tuple[Case, Callable[[Any], Matrix]]:
    """Check the arguments of `name`. Return their case, and the map from a result to its X."""
    equation = None
    if name == "balred":
        points = _points(reduction_problem(**given)[0])
    elif name == "hsvd":
        read_model("sys", given["sys"])
    elif name == "gram":
        equation = FactoredLyapunov(*gramian_equation(**given))
    else:
        equation = FactoredLyapunov(*coefficients(**given), name == "dlyapchol")

    def invariant(result: Any) -> Matrix:
        if name == "balred":
            models = result if isinstance(result, list) else [result]
            return np.array([model(points, squeeze=False) for model in models])
        is_factor = equation is not None and given.get("type") not in ("c", "o")
        return mul(H(result), result) if is_factor else np.asarray(result)

    def by_slicot() -> Matrix:
        return invariant(getattr(_reduction, name)(**given))

    residual = equation.relative_residual if equation else lambda _: math.nan
    return Case(UNSCALED, {"slicot": by_slicot}, residual, lambda _: math.nan), invariant


def _points(system: System) -> Matrix:
    """Return points that span the system's rates, just outside the region of stability."""
    if system.discrete:
        return np.asarray(np.exp((0.1 + 1j) * np.geomspace(1e-3, 3, _POINTS)))
    rates = abs(eigenvalues(system.A)) if system.A.size else np.zeros(0)
    high = rates.max(initial=0) or 1.0
    low = rates.min(initial=high, where=rates > math.sqrt(EPS) * high)
    return np.asarray((0.1 + 1j) * np.geomspace(low / 2, 2 * high, _POINTS))
