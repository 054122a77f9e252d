"""Cholesky factors, Gramians and balanced truncation by SLICOT."""

from typing import Any

import numpy as np

from ..core._errors import verified
from ..core._inputs import MatrixLike
from ..kernels._blas import Matrix, Vector
from ..reduction._cholesky import cholesky_factor, coefficients
from ..reduction._equation import FactoredLyapunov
from ..reduction._gramians import gramian, hankel_values
from ..reduction._triangular_form import triangular_factor
from ..reduction._truncation import (
    as_balred_returns,
    leading_states,
    reduction_problem,
    require_room,
)
from ..systems._system import System
from ._binding import call, require_real, slycot


def _factor(equation: FactoredLyapunov) -> Matrix:
    A, E, n = equation.A, equation.E, len(equation.A)
    require_real(A)
    time, I = "D" if equation.discrete else "C", np.eye(n)
    B = triangular_factor(equation.B)  # slycot wants it square
    if E is None:
        R, scale = call("sb03od", n, n, A.T, I, B, time)[:2]
    else:  # slycot's default workspace is too short for LAPACK's QZ
        R, scale = call("sg03bd", n, n, A.T, E.T, I, I, B, time, ldwork=8 * n + 16)[:2]
    return np.asarray(np.triu(R) / scale)


def _reduced(system: System, order: int, method: str, alpha: float) -> tuple[Matrix, ...]:
    (A, B, C, D), discrete = system, system.discrete
    if not (B.size and C.size):  # no states remain, by the routines' rule; slycot refuses the call
        return A[:0, :0], B[:0], C[:, :0], D
    # The square-root method, which returns a balanced model, after scaling the states.
    arguments = "D" if discrete else "C", "B", "S", *B.shape, len(C), A, B, C
    if method == "truncate":
        r, A, B, C, stable, _ = call("ab09md", *arguments, alpha=alpha, nr=order)
    elif discrete:  # the discrete model of slycot's ab09nd does not have the system's DC gain
        r, A, B, C, stable, _ = call("ab09md", *arguments, alpha=alpha, nr=len(A))
        require_room(order, len(system.A) - stable)
        return leading_states(System(A[:r, :r], B[:r], C[:, :r], D, True), order, True)
    else:
        r, A, B, C, D, stable, _ = call("ab09nd", *arguments, D, alpha=alpha, nr=order)
    require_room(order, len(system.A) - stable)
    return A[:r, :r], B[:r], C[:, :r], D


@verified
def lyapchol(A: MatrixLike, B: MatrixLike, E: MatrixLike | None = None) -> Matrix:
    """Solve AXEᵀ + EXAᵀ + BBᵀ = 0 for R with X = RᵀR, by SLICOT's ``sb03od`` or ``sg03bd``.

    Parameters
    ----------
    A, B, E : array_like
        As for `controlstar.lyapchol`, but real.

    Returns
    -------
    R : ndarray

    See Also
    --------
    controlstar.lyapchol, compare
    """
    slycot()
    return cholesky_factor(*coefficients(A, B, E), False, _factor)


@verified
def dlyapchol(A: MatrixLike, B: MatrixLike, E: MatrixLike | None = None) -> Matrix:
    """Solve AXAᵀ − EXEᵀ + BBᵀ = 0 for R with X = RᵀR, by SLICOT's ``sb03od`` or ``sg03bd``.

    Parameters
    ----------
    A, B, E : array_like
        As for `controlstar.dlyapchol`, but real.

    Returns
    -------
    R : ndarray

    See Also
    --------
    controlstar.dlyapchol, compare
    """
    slycot()
    return cholesky_factor(*coefficients(A, B, E), True, _factor)


@verified
def gram(sys: Any, type: str) -> Matrix:
    """Return a Gramian or its Cholesky factor, by SLICOT's ``sb03od``.

    Parameters
    ----------
    sys, type
        As for `controlstar.gram`.

    Returns
    -------
    ndarray

    See Also
    --------
    controlstar.gram, compare
    """
    slycot()
    return gramian(sys, type, _factor)


@verified
def hsvd(sys: Any) -> Vector:
    """Return the Hankel singular values, from the two factors of SLICOT's ``sb03od``.

    Parameters
    ----------
    sys : control.StateSpace
        As for `controlstar.hsvd`.

    Returns
    -------
    ndarray

    See Also
    --------
    controlstar.hsvd, compare
    """
    slycot()
    return hankel_values(sys, _factor)


@verified
def balred(sys: Any, orders: Any, method: str = "truncate", alpha: float | None = None) -> Any:
    """Reduce a system by SLICOT's ``ab09md`` or, for continuous "matchdc", ``ab09nd``.

    Parameters
    ----------
    sys, orders, method, alpha
        As for `controlstar.balred`.

    Returns
    -------
    control.StateSpace or list of control.StateSpace

    Notes
    -----
    The routines do not return their Gramians, so the accuracy of the model is not checked.

    They move the default `alpha` inwards by 1e-8, whatever the unit of time [1]_, and keep the
    modes that are closer to the boundary than that. To reduce those too, pass a tiny negative
    `alpha`, or in discrete time one just below 1.

    References
    ----------
    .. [1] SLICOT, routines AB09MD and AB09ND.
    """
    slycot()
    system, orders, alpha = reduction_problem(sys, orders, method, alpha)
    return as_balred_returns(sys, orders, [_reduced(system, r, method, alpha) for r in orders])
