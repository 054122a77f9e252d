"""The same problem through controlstar, SLICOT and SciPy."""

import inspect
import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from control import ControlArgument

from ..core._errors import SolverError, collected_warnings, verified
from ..core._inputs import option
from ..core._tolerances import DEFAULT_ERROR
from ..feedback._lyapunov import dlyap, lyap
from ..feedback._riccati import care, dare
from ..kernels._blas import EPS, Breakdown, Matrix, norm, ratio
from ..linear.star_sylvester._solve import star_sylvester
from ..linear.sylvester._solve import sylvester
from ..reduction._cholesky import dlyapchol, lyapchol
from ..reduction._gramians import gram, hsvd
from ..reduction._truncation import balred
from ..robust._design import h2syn, hinfsyn
from ..systems._norms import linfnorm
from ._binding import slycot
from ._cases import Case, make_case
from ._comparison import Comparison, Row
from ._reduction_cases import reduction_case
from ._robust_cases import TOLERANCES, robust_case

_REDUCTION = lyapchol, dlyapchol, gram, hsvd, balred
_OURS: dict[str, Callable[..., Any]] = {
    function.__name__: function
    for function in (sylvester, lyap, dlyap, care, dare, star_sylvester, *_REDUCTION)
} | {"linfnorm": linfnorm, "h2syn": h2syn, "hinfsyn": hinfsyn}

# Two solutions agree if a backward error of this size explains their difference: a stable method's
# few roundings, with room for its growth with n.
_BACKWARD_ERROR = 1000 * EPS

# Whatever the conditioning, ten common digits are agreement, and fewer than three are not.
_TIGHTEST, _LOOSEST = 1e-10, 1e-3


@verified
def compare(name: str, *args: Any, routine: str | None = None, **kwargs: Any) -> Comparison:
    """Solve one equation by controlstar, by SLICOT and, if it has the equation, by SciPy.

    Parameters
    ----------
    name : str
        The function to check: "sylvester", "lyap", "dlyap", "care", "dare", "star_sylvester",
        "lyapchol", "dlyapchol", "gram", "hsvd", "balred", "linfnorm", "h2syn" or "hinfsyn". Of a
        factor R, RᵀR is compared; of a reduced model, samples of its transfer function; of a
        controller, the norm of its loop.
    *args
        Its arguments.
    routine : {None, "sb02od", "sg02ad", "sb02md"}
        SLICOT's routine for a Riccati equation.
    **kwargs
        Its keywords. Those that choose a way to solve, such as `method`, reach only our solver;
        those of `balred` reach both.

    Returns
    -------
    Comparison
        A back end that fails is a row with its error. Malformed input is raised as usual.

    Examples
    --------
    >>> result = cs.slicot.compare("care", [[0, 1], [0, 0]], [[0], [1]], np.eye(2), method="newton")
    >>> result.agree, list(result.rows)
    (True, ['controlstar', 'slicot', 'scipy'])
    """
    ours = _OURS[option("name", name, _OURS)]
    if routine not in (None, "auto") and name not in ("care", "dare"):
        raise ControlArgument(f"routine chooses among Riccati solvers; {name} has no choice")
    slycot()
    bound = inspect.signature(ours).bind(*args, **kwargs)
    bound.apply_defaults()
    if name in TOLERANCES:
        case, invariant = robust_case(name, bound.arguments)
    elif ours in _REDUCTION:
        case, invariant = reduction_case(name, bound.arguments)
    else:
        case, invariant = make_case(name, {**bound.arguments, "routine": routine}), np.asarray

    def by_us() -> Matrix:
        result = ours(*args, **kwargs)
        return case.scaling.apply(
            invariant(
                result[0] if name in ("care", "dare") and isinstance(result, tuple) else result
            )
        )

    rows = {"controlstar": _row(case, by_us, SolverError)}
    for backend, solve in case.solvers.items():
        rows[backend] = _row(case, solve, Exception)
    first, second = rows["controlstar"].X, rows["slicot"].X
    if first is None or second is None:
        return Comparison(name, rows, math.nan, math.nan)
    difference = ratio(norm(first - second), max(norm(first), norm(second), case.least_size))
    if name in TOLERANCES:
        difference = 0.0 if first.item() == second.item() else difference
        return Comparison(name, rows, difference, TOLERANCES[name])
    if ours in _REDUCTION:  # each side may be off by what is promised
        return Comparison(name, rows, difference, 2 * DEFAULT_ERROR)
    best = first if rows["controlstar"].residual <= rows["slicot"].residual else second
    try:
        condition = case.condition(case.scaling.apply(best)) if best.any() else 1.0
    except Breakdown:
        condition = math.inf
    return Comparison(
        name, rows, difference, min(max(_BACKWARD_ERROR * condition, _TIGHTEST), _LOOSEST)
    )


def _row(case: Case, solve: Callable[[], Matrix], failures: type[Exception]) -> Row:
    start = time.perf_counter()
    try:
        with collected_warnings() as doubts:
            X = solve()
        seconds = time.perf_counter() - start
        if not (case.may_be_infinite or np.isfinite(case.scaling.undo(X)).all()):
            raise Breakdown("its result is not finite")
        if not case.is_right_one(X):
            doubts.append("its closed loop is on the wrong side of the stability boundary")
        residual = case.residual(X)
    except (failures, Breakdown) as error:
        kind = "" if isinstance(error, Breakdown) else f"{type(error).__name__}: "
        return Row(None, math.nan, time.perf_counter() - start, f"{kind}{error}")
    return Row(case.scaling.undo(X), residual, seconds, None, "; ".join(doubts) or None)
