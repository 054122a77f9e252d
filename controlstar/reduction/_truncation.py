"""Balanced truncation and singular perturbation of the stable part of a system."""

import math
from collections.abc import Iterable
from functools import partial
from numbers import Integral, Real
from typing import Any

import numpy as np
from control import ControlArgument, StateSpace
from scipy.linalg import block_diag

from ..core._errors import number, verified, warn
from ..core._tolerances import DEFAULT_ERROR, SAFETY
from ..kernels._blas import EPS, Matrix, mul, shifted
from ..kernels._lu import LU
from ..kernels._schur import eigenvalues, schur_form
from ._cholesky import in_range
from ._compiled import compiled_factors
from ._equation import in_better_scaling
from ._pair import GramianPair
from ._realization import Realization, decoupled, modes_to_keep
from ._square_root import balancing_bases
from ._triangular_form import margins


def reduction_problem(
    sys: Any, orders: Any, method: str, alpha: float | None
) -> tuple[Realization, list[int], float]:
    """Read the arguments of `balred`."""
    if not (isinstance(method, str) and method in ("truncate", "matchdc")):
        raise ValueError(f"supported methods are 'truncate' or 'matchdc', not {method!r}")
    system = Realization.of(sys)
    orders, n = orders.tolist() if isinstance(orders, np.ndarray) else orders, len(system.A)
    orders = [orders] if type(orders) is int or not isinstance(orders, Iterable) else list(orders)
    for order in orders:
        if isinstance(order, bool) or not isinstance(order, int | Integral):
            raise ControlArgument(f"an order must be an integer, not {order!r}")
        if not 0 <= int(order) <= n:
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
            f"the system has {kept} modes that are unstable or beyond alpha. They are kept, so the "
            f"order must be at least {kept}, not {order}"
        )


def as_balred_returns(sys: Any, orders: list[int], models: list[tuple[Matrix, ...]]) -> Any:
    """Return systems with the signals and timebase of `sys`; a single one without its list."""
    names = {"inputs": sys.input_labels, "outputs": sys.output_labels}
    systems = []
    for order, model in zip(orders, models, strict=True):
        if len(model[0]) < order:
            warn(
                f"the model has {len(model[0])} states in place of {order}: the other Hankel "
                "singular values are zero to working precision, so it is already exact."
            )
        systems.append(
            StateSpace(*map(in_range, model), sys.dt, remove_useless_states=False, **names)
        )
    return systems[0] if len(systems) == 1 else systems


def _balanced_parts(
    system: Realization, alpha: float, order: int, match_dc: bool, fit: bool
) -> tuple[tuple[Realization, Realization], float]:
    """Return the kept modes, the balanced states of the rest that `order` needs, and the error."""
    rest, growth = system.rescaled(fit), 0.0
    A, discrete, first = rest.A, rest.discrete, _without_states(rest)
    form = schur_form(A) if A.size else None
    if form and (kept := modes_to_keep(form, discrete, alpha)).any():
        (first, rest, growth), form = decoupled(rest, form, kept), None
    if not rest.A.size:
        return (first, rest), 0.0
    pair = GramianPair(rest, form)
    hsv, W, V = balancing_bases(pair.S, pair.R, count=None if match_dc else order)
    r = min(order, W.shape[1])
    error = pair.projected_error(hsv[:r], W[:, :r], V[:, :r])
    if not SAFETY * error <= DEFAULT_ERROR:
        error = pair.error()
    return (first, _projected(rest, W, V)), error + EPS * growth


def _projected(system: Realization, W: Matrix, V: Matrix) -> Realization:
    if (
        B := mul(W.T, system.B)
    ).size:  # fix each state's sign: its largest input weight is positive
        signs = np.copysign(1, B[np.arange(len(B)), abs(B).argmax(axis=1)])
        W, V, B = W * signs, V * signs, B * signs[:, None]
    return Realization(mul(W.T, system.A, V), B, mul(system.C, V), system.D, system.discrete)


def _without_states(system: Realization) -> Realization:
    A, B, C, D, discrete = system
    return Realization(A[:0, :0], B[:0], C[:, :0], 0 * D, discrete)


def _parts(
    system: Realization, alpha: float, order: int, match_dc: bool
) -> tuple[Realization, Realization]:
    """Return the kept modes, and the balanced states of the rest that `order` needs."""
    A, B, C, _, discrete = system
    if alpha == discrete and (factors := compiled_factors(A, B, C, discrete)):
        _, W, V = balancing_bases(factors[0], factors[1], count=None if match_dc else order)
        return _without_states(system), _projected(system, W, V)
    return in_better_scaling(partial(_balanced_parts, system, alpha, order, match_dc), "the model")


def leading_states(system: Realization, r: int, match_dc: bool) -> tuple[Matrix, ...]:
    """Drop the states after the first r, or hold them at their steady state."""
    A, B, C, D, discrete = system
    r = min(r, len(A))
    if not match_dc or r == len(A):
        return A[:r, :r], B[:r], C[:, :r], D
    steady = LU(shifted(A[r:, r:], -discrete)).solve(np.hstack([A[r:, :r], B[r:]]))
    M = np.block([[A[:r, :r], B[:r]], [C[:, :r], D]])
    M = M - mul(np.vstack([A[:r, r:], C[:, r:]]), steady)
    return M[:r, :r], M[:r, r:], M[r:, :r], M[r:, r:]


def _check_stability(A: Matrix, discrete: bool) -> None:
    if A.size and (inside := margins(poles := eigenvalues(A), discrete)).min() <= 0:
        warn(
            f"the reduction has made the unstable pole {number(poles[inside.argmin()])}: the order "
            "splits Hankel singular values that are equal but for rounding. Choose another order."
        )


@verified
def balred(sys: Any, orders: Any, method: str = "truncate", alpha: float | None = None) -> Any:
    """Reduce a system by balanced truncation.

    At order r the H∞ error is at most 2 (σᵣ₊₁ + … + σₙ), for the Hankel singular values σᵢ.
    Unstable modes are kept as they are and count towards the order; the bound is then that of the
    stable part.

    Parameters
    ----------
    sys : control.StateSpace
        In continuous or discrete time.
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
    can give an unstable model, which is an `AccuracyWarning`.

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
    kept, rest = _parts(system, alpha, max(orders, default=0), match_dc)
    models: list[tuple[Matrix, ...]] = []
    for order in orders:
        require_room(order, k := len(kept.A))
        A, B, C, D = leading_states(rest, order - k, match_dc)
        _check_stability(A, system.discrete)
        if k:
            A, B, C = block_diag(kept.A, A), np.vstack([kept.B, B]), np.hstack([kept.C, C])
        models.append((A, B, C, D))
    return as_balred_returns(sys, orders, models)
