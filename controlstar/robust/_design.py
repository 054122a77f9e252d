"""The front functions for H∞ and H2 design."""

from numbers import Real
from typing import Any

import numpy as np
from control import ControlArgument

from ..core._errors import verified
from ..core._inputs import flag, tolerance
from ..systems._reading import signal_names
from ._h2 import H2
from ._hinf import HINF
from ._plant import Plant, read_plant
from ._search import Design, Search
from ._synthesis import Synthesis


def as_synthesis(design: Design, P: Any = None, **more: Any) -> Synthesis:
    """Name the signals as the plant does, so that `control.interconnect` can join them."""
    gamma, K, loop, _ = design.found
    m, p = K.D.shape
    last = signal_names(P, slice(-m, None), slice(-p, None))
    names = {"outputs" if key == "inputs" else "inputs": labels for key, labels in last.items()}
    closed = loop.as_state_space(**signal_names(P, slice(-m), slice(-p)))
    K = K.as_state_space(**names)
    return Synthesis(K, closed, gamma, design.lower_bound, design.regularization, **more)


def hinf_design(plant: Plant, gamma: object, tol: object) -> Design:
    """Return the design for a level, or without one the optimal design."""
    aim = max(tolerance(tol) or 1e-3, 1e-10)
    if gamma is None:
        return Search(plant, HINF).optimal(aim)
    if isinstance(gamma, bool) or not isinstance(gamma, Real) or not float(gamma) > 0:
        raise ControlArgument(f"gamma must be a positive number, not {gamma!r}")
    return Search(plant, HINF).at_level(float(gamma))


@verified
def hinfsyn(
    P: Any,
    nmeas: int,
    ncon: int,
    *,
    gamma: float | None = None,
    tol: float = 1e-3,
    full_output: bool = False,
) -> Any:
    """Design the stabilizing controller u = Ky that minimizes the H∞ norm from w to z.

    Parameters
    ----------
    P : StateSpace, TransferFunction or tuple
        The plant from (w, u) to (z, y), in continuous or discrete time, with any feedthrough. If
        D₁₂ or D₂₁ lacks full rank, or there is a zero on the stability boundary, it is regularized.
    nmeas, ncon : int
        The numbers of measurements y and of controls u.
    gamma : float, optional
        Return the central controller for this level, in place of searching for the least.
    tol : float
        How near the search comes to the optimum. A smaller value gives faster controller poles.
    full_output : bool
        Whether to return a `Synthesis`, which has the regularization and a plot.

    Returns
    -------
    K : StateSpace
        The controller, of the plant's order. It has been checked to stabilize P, also when its
        entries are rounded to 12 digits.
    CL : StateSpace
        The closed loop from w to z.
    gam : float
        The measured H∞ norm of CL.
    rcond : (4,) ndarray
        The reciprocal condition numbers of D₁₂, of D₂₁, of I − YX/γ², and of γ²I − D₁₁ᵀD₁₁ for the
        part of D₁₁ that cannot be cancelled.

    Raises
    ------
    NotStabilizingError
        If the controls cannot move an unstable mode, or the measurements do not show it; or if
        `gamma` cannot be reached. The message names the mode or the condition.

    Warns
    -----
    AccuracyWarning
        If `gam` may be more than 1% above the optimum, or every controller found is fragile.

    Notes
    -----
    Each level is tested by two Riccati equations [1]_. A discrete plant goes through the bilinear
    map, which keeps the norm.

    References
    ----------
    .. [1] SLICOT, routine SB10FD, after Glover and Doyle's formulas of 1988.

    Examples
    --------
    >>> import control as ct
    >>> P = ct.ss(1, [[1, 0, 1]], [[1], [0], [1]], [[0, 0, 0], [0, 0, 1], [0, 1, 0]])
    >>> K, CL, gam, rcond = cs.hinfsyn(P, 1, 1)
    >>> round(gam, 2), bool(CL.poles().real.max() < 0)
    (2.73, True)
    """
    design = hinf_design(read_plant(P, nmeas, ncon), gamma, tol)
    found = as_synthesis(design, P)
    if flag("full_output", full_output):
        return found
    return found.controller, found.closed_loop, found.gamma, np.array(design.conditions)


@verified
def h2syn(P: Any, nmeas: int, ncon: int, *, full_output: bool = False) -> Any:
    """Design the stabilizing controller u = Ky that minimizes the H2 norm from w to z.

    Parameters
    ----------
    P, nmeas, ncon, full_output
        As for `hinfsyn`.

    Returns
    -------
    K : StateSpace
        The controller, which has been checked to stabilize P. In discrete time it uses the present
        measurement.

    Raises
    ------
    NotStabilizingError
        As for `hinfsyn`.
    SingularEquationError
        If the plant is continuous and no controller cancels its feedthrough from w to z.

    Warns
    -----
    AccuracyWarning
        If the plant is singular, and the norm may be more than 1% above its infimum.

    Examples
    --------
    >>> import control as ct
    >>> P = ct.ss(0, [[1, 0, 1]], [[1], [0], [1]], [[0, 0, 0], [0, 0, 1], [0, 1, 0]])
    >>> cs.h2syn(P, 1, 1).A.round(8)
    array([[-2.]])
    """
    found = as_synthesis(Search(read_plant(P, nmeas, ncon), H2).optimal(1e-6), P)
    return found if flag("full_output", full_output) else found.controller
