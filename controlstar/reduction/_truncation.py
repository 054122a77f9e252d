"""Balanced truncation and singular perturbation of the stable part of a system."""

import math
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np
from control import ControlArgument, StateSpace
from scipy.linalg import block_diag

from ..core._errors import number, verified, warn
from ..core._scaling import scaled
from ..core._second_try import better_of_two
from ..core._tolerances import DEFAULT_ERROR
from ..kernels._blas import Matrix, Vector, mul, shifted
from ..kernels._lu import LU
from ..kernels._schur import eigenvalues
from ..systems._boundary import margins
from ..systems._reading import read_rounded, read_states, signal_names, timebase
from ..systems._system import System
from ._cholesky import in_range
from ._comparison import compare
from ._equation import reported
from ._parts import Parts, balanced_parts, with_slow_modes_kept


def reduction_problem(
    sys: Any, orders: Any, method: str, alpha: float | None
) -> tuple[System, list[int], float]:
    """Read the arguments of `balred`."""
    if not (isinstance(method, str) and method in ("truncate", "matchdc")):
        raise ValueError(f"supported methods are 'truncate' or 'matchdc', not {method!r}")
    system = read_rounded("sys", sys)
    orders, n = orders.tolist() if isinstance(orders, np.ndarray) else orders, len(system.A)
    orders = [orders] if type(orders) is int or not isinstance(orders, Iterable) else list(orders)
    for order in orders:
        if isinstance(order, bool) or not (isinstance(order, int | Real) and order % 1 == 0):
            raise ControlArgument(f"an order must be an integer, not {order!r}")
        if not 0 <= float(order) <= n:
            raise ValueError(f"an order must be between 0 and the {n} states, not {order}")
    low, high = (0, 1) if system.discrete else (-math.inf, 0)
    if alpha is None:
        return system, list(map(int, orders)), high
    given: object = alpha
    if not (isinstance(given, Real) and low <= float(given) <= high):
        raise ValueError(f"alpha must be between {low} and {high} in this timebase, not {alpha!r}")
    return system, list(map(int, orders)), float(given)


def require_room(order: int, kept: int) -> None:
    """Refuse an order that has no room for the modes that are kept."""
    if order < kept:
        raise ValueError(
            f"the system has {kept} modes that are unstable, beyond alpha, or within rounding of "
            f"that. They are kept, so the order must be at least {kept}, not {order}"
        )


def as_balred_returns(sys: Any, orders: list[int], models: list[tuple[Matrix, ...]]) -> Any:
    """Return systems with the signals and timebase of `sys`; a single one without its list."""
    names, dt, systems = signal_names(sys), timebase(sys), []
    for order, model in zip(orders, models, strict=True):
        if len(model[0]) < order:
            warn(
                f"the model has {len(model[0])} states in place of {order}: the other Hankel "
                "singular values are zero to working precision, so it is already exact."
            )
        systems.append(StateSpace(*map(in_range, model), dt, remove_useless_states=False, **names))
    return systems[0] if len(systems) == 1 else systems


def leading_states(system: System, r: int, match_dc: bool) -> tuple[Matrix, ...]:
    """Drop the states after the first r, or hold them at their steady state."""
    (A, B, C, D), discrete = system, system.discrete
    r = min(r, len(A))
    if not match_dc or r == len(A):
        return A[:r, :r], B[:r], C[:, :r], D
    steady = LU(shifted(A[r:, r:], -discrete)).solve(np.hstack([A[r:, :r], B[r:]]))
    M = np.block([[A[:r, :r], B[:r]], [C[:, :r], D]])
    M = M - mul(np.vstack([A[:r, r:], C[:, r:]]), steady)
    return M[:r, :r], M[:r, r:], M[r:, :r], M[r:, r:]


def _model(system: System, parts: Parts, order: int, match_dc: bool) -> tuple[Matrix, ...]:
    """Return the model of this order, with a warning if it is unstable or misses its bound."""
    kept, rest, (hsv, _, _, tail), *_ = parts
    require_room(order, k := len(kept.A))
    A, B, C, D = leading_states(rest, order - k, match_dc)
    poles, bound = eigenvalues(A) if A.size else np.zeros(0), 2 * (hsv[len(A) :].sum() + tail)
    if A.size and (inside := margins(poles, system.discrete)).min() <= 0:
        warn(
            f"the reduction has made the unstable pole {number(poles[inside.argmin()])}: the order "
            "splits Hankel singular values that are equal but for rounding. Choose another order."
        )
        poles = poles[inside > 0]
    if k:
        A, B, C = block_diag(kept.A, A), np.vstack([kept.B, B]), np.hstack([kept.C, C])
    model = System(in_range(A), in_range(B), in_range(C), in_range(D), system.discrete)
    compare(system, model, poles, bound + DEFAULT_ERROR * hsv[:1].sum(), has_dc_gain=not k)
    return tuple(model)


@verified
def balred(sys: Any, orders: Any, method: str = "truncate", alpha: float | None = None) -> Any:
    """Reduce a system by balanced truncation.

    At order r the H∞ error is at most 2 (σᵣ₊₁ + … + σₙ), for the Hankel singular values σᵢ.
    Unstable modes are kept as they are and count towards the order; the bound is then that of the
    stable part.

    Parameters
    ----------
    sys : StateSpace, TransferFunction or tuple
        Of python-control or SciPy, in continuous or discrete time; or (A, B, C), (A, B, C, D) or
        (A, B, C, D, dt). A transfer function is realized as by `tf2ss`.
    orders : int or sequence of int
        Several orders share one balancing.
    method : {"truncate", "matchdc"}
        "truncate" drops the weak states and keeps D. "matchdc" holds them at their steady state,
        and keeps the DC gain.
    alpha : float, optional
        Modes whose real part is at least `alpha` ≤ 0 are kept; in discrete time, those whose
        modulus is at least `alpha` ≤ 1. By default it is the stability boundary.

    Returns
    -------
    control.StateSpace or list of control.StateSpace
        A list for several orders. The timebase and the names of inputs and outputs are those of
        `sys`. An order above that of a minimal realization is lowered to it, with a warning.

    Raises
    ------
    ValueError
        If an order exceeds n or has no room for the kept modes, or `method` or `alpha` is invalid.

    Notes
    -----
    The stable part is balanced by the square-root method [1]_, in O(n³) operations. "matchdc" is
    the singular perturbation approximation [2]_. An order that splits equal Hankel singular values
    can give an unstable model, which is an `AccuracyWarning`. So is a model that misses its bound
    at one of a few frequencies. `balanced_reduction` is another name for this function.

    References
    ----------
    .. [1] SLICOT, routine AB09AD, after M. S. Tombs and I. Postlethwaite, Int. J. Control 46,
       1319–1330, 1987.
    .. [2] SLICOT, routine AB09BD, after Y. Liu and B. D. O. Anderson, Int. J. Control 50,
       1379–1405, 1989.

    Examples
    --------
    >>> import control as ct
    >>> G = ct.ss(ct.tf([1, 11, 45, 32], [1, 15, 60, 200, 60]))
    >>> small = cs.balred(G, 2, method="matchdc")
    >>> small.nstates, np.allclose(small.dcgain(), G.dcgain())
    (2, True)
    """
    system, orders, alpha = reduction_problem(sys, orders, method, alpha)
    match_dc = method == "matchdc"
    count = None if match_dc else max(orders, default=0)

    def attempt(fit: bool) -> tuple[list[tuple[Matrix, ...]], float]:
        parts = balanced_parts(system, alpha, count, fit)
        parts = with_slow_modes_kept(system, parts, count, min(orders, default=0), fit)
        reported("the model", parts.error)
        return [_model(system, parts, order, match_dc) for order in orders], parts.error

    return as_balred_returns(sys, orders, better_of_two(attempt))


@verified
def balreal(sys: Any) -> tuple[StateSpace, Vector, Matrix, Matrix]:
    """Return the balanced realization, whose two Gramians are equal and diagonal.

    Parameters
    ----------
    sys : StateSpace or tuple
        As for `balred`, and stable.

    Returns
    -------
    system : control.StateSpace
        It is (T A Ti, T B, C Ti, D). States whose Hankel singular values are zero to working
        precision cannot be balanced; they are left out, with a warning.
    hsv : ndarray
        The diagonal of its Gramians, largest first.
    T, Ti : ndarray
        Its state is T x, and T Ti = I.

    Raises
    ------
    NotStabilizingError
        If a mode is unstable.

    Notes
    -----
    This is the square-root method of `balred`, and is checked in the same way.

    Examples
    --------
    >>> import control as ct
    >>> system, hsv, T, Ti = cs.balreal(ct.ss(-2, 8, 0.5, 0))
    >>> np.round([system.B, system.C, T], 12).ravel(), hsv.round(12)
    (array([2.  , 2.  , 0.25]), array([1.]))
    """
    system = read_states("sys", sys)

    def attempt(fit: bool) -> tuple[tuple[Parts, tuple[Matrix, ...]], float]:
        parts = balanced_parts(system, None, None, fit)
        reported("the model", parts.error)
        return (parts, _model(system, parts, len(system.A), False)), parts.error

    (_, _, (hsv, W, V, _), _, x), model = better_of_two(attempt)
    balanced = as_balred_returns(sys, [len(system.A)], [model])
    return balanced, hsv[: W.shape[1]], scaled(W.T, 0, -x), scaled(V, x)
