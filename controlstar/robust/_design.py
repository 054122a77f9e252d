"""The front functions for H∞, H2, mixed-sensitivity and loop-shaping design."""

import math
from numbers import Real
from typing import Any

import numpy as np
from control import ControlArgument, ControlDimension

from ..core._errors import NotStabilizingError, verified
from ..core._inputs import flag, tolerance
from ._h2 import h2_design
from ._hinf import Design, Designer
from ._plant import Plant, read_plant
from ._poles import locate_poles
from ._reading import in_one_timebase, read_as_augw_does, read_system
from ._synthesis import Synthesis
from ._system import System, series, side_by_side


def _synthesis(design: Design, lower_bound: float, P: Any = None) -> Synthesis:
    """Name the signals as the plant does, so that `control.interconnect` can join them."""
    (m, p), names, loop_names = design.controller.D.shape, {}, {}
    if hasattr(P, "input_labels"):
        names = {"inputs": P.output_labels[-p:], "outputs": P.input_labels[-m:]}
        loop_names = {"inputs": P.input_labels[:-m], "outputs": P.output_labels[:-p]}
    K, loop = design.controller.as_state_space(**names), design.loop.as_state_space(**loop_names)
    return Synthesis(K, loop, design.gamma, lower_bound, design.regularization)


def _hinf(plant: Plant, gamma: object, tol: object) -> tuple[Design, float]:
    aim = max(tolerance(tol) or 1e-3, 1e-10)
    if gamma is None:
        return Designer(plant).optimal(aim)
    if isinstance(gamma, bool) or not isinstance(gamma, Real) or not float(gamma) > 0:
        raise ControlArgument(f"gamma must be a positive number, not {gamma!r}")
    return Designer(plant).at_level(float(gamma)), 0.0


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
    P : StateSpace or TransferFunction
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
        The controller, of the plant's order. It has been checked to stabilize P.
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
        If `gam` may be more than 1% above the optimum.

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
    design, low = _hinf(read_plant(P, nmeas, ncon), gamma, tol)
    found = _synthesis(design, low, P)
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
    design = h2_design(read_plant(P, nmeas, ncon))
    found = _synthesis(design, 0.0 if design.regularization else design.gamma, P)
    return found if flag("full_output", full_output) else found.controller


def _weight(name: str, value: Any, size: int, side: int) -> System:
    """Read a weight that has so many inputs (side 1) or outputs (0). One of size 1 is repeated."""
    W = read_as_augw_does(name, value, may_be_gain=True)
    if W.D.shape == (1, 1):
        return side_by_side([W] * size)
    if W.D.shape[side] != size:
        kind = "inputs" if side else "outputs"
        raise ControlDimension(f"{name} has {W.D.shape[side]} {kind}, but needs {size} to fit")
    return W


@verified
def mixsyn(
    g: Any,
    w1: Any = None,
    w2: Any = None,
    w3: Any = None,
    *,
    gamma: float | None = None,
    tol: float = 1e-3,
    full_output: bool = False,
) -> Any:
    """Design u = k(r − y) to minimize the H∞ norm of [w1 S; w2 kS; w3 T].

    Here S = (I + gk)⁻¹ is the sensitivity, and T = I − S.

    Parameters
    ----------
    g : StateSpace or TransferFunction
        The plant.
    w1, w2, w3 : StateSpace, TransferFunction or array_like, optional
        Stable, proper weights, of which at least one is needed. A scalar one acts on each channel.
    gamma, tol, full_output
        As for `hinfsyn`.

    Returns
    -------
    k : StateSpace
        The controller, for negative feedback.
    cl : StateSpace
        The weighted closed loop.
    info : tuple
        Its measured norm, and the `rcond` of `hinfsyn`.

    Examples
    --------
    >>> import control as ct
    >>> s = ct.tf("s")
    >>> g, w1 = 200 / (10 * s + 1) / (0.05 * s + 1) ** 2, (s / 1.5 + 10) / (s + 1e-3)
    >>> k, cl, (gam, rcond) = cs.mixsyn(g, w1, 1)
    >>> round(gam, 2)
    1.37
    """
    if w1 is None and w2 is None and w3 is None:
        raise ValueError("At least one weighting must not be None")
    G = read_as_augw_does("g", g)
    p, m = G.D.shape
    weights = {
        name: System.static(np.zeros((0, size))) if W is None else _weight(name, W, size, 1)
        for name, W, size in (("w1", w1, p), ("w2", w2, m), ("w3", w3, p))
    }
    G, *Ws = in_one_timebase(g=G, **weights)
    for name, W in zip(weights, Ws, strict=True):
        _require_stable(name, W)
    # From (r, u) to (r − y, u, y, r − y), and then through the weights.
    out, I = np.vstack([-np.eye(p), np.zeros((m, p)), np.eye(p), -np.eye(p)]), np.eye(p)
    D = np.hstack([np.vstack([I, np.zeros((m + p, p)), I]), out @ G.D + np.eye(3 * p + m, m, -p)])
    signals = System(G.A, np.hstack([np.zeros((len(G.A), p)), G.B]), out @ G.C, D, G.dt)
    A, B, C, D, dt = series(signals, side_by_side([*Ws, System.static(I)]))
    order = np.roll(np.arange(len(A)), -len(G.A))  # the weights' states first, as in `control.augw`
    plant = Plant(System(A[np.ix_(order, order)], B[order], C[:, order], D, dt), p, m)
    design, low = _hinf(plant, gamma, tol)
    found = _synthesis(design, low)
    if flag("full_output", full_output):
        return found
    return found.controller, found.closed_loop, (found.gamma, np.array(design.conditions))


def _require_stable(name: str, W: System) -> None:
    if not locate_poles(W.balanced()).are_stable:
        raise NotStabilizingError(
            f"the weight {name} is not stable, and no controller can move a pole outside the loop. "
            f"Replace an integrator by a slow pole, such as {'0.9999' if W.discrete else '-1e-4'}."
        )


@verified
def ncfsyn(
    G: Any, w1: Any = None, w2: Any = None, *, factor: float = 1.1, full_output: bool = False
) -> Any:
    """Make the loop shape w2 G w1 robust, by McFarlane and Glover's method.

    The controller Ks of the shaped plant Gs minimizes the H∞ norm of [I; Ks](I + GsKs)⁻¹[I, Gs].
    Its reciprocal is the stability margin for perturbations of Gs's normalized coprime factors.

    Parameters
    ----------
    G : StateSpace or TransferFunction
        The plant.
    w1, w2 : StateSpace, TransferFunction or array_like, optional
        The weights before and after it, which may have integrators; by default none. A scalar one
        acts on each channel.
    factor : float
        The level of the design over the optimal one. 1 asks for the optimum, to 0.1%.
    full_output : bool
        Whether to return a `Synthesis`.

    Returns
    -------
    k : StateSpace
        w1 Ks w2, for negative feedback around G.
    cl : StateSpace
        The loop of Gs and Ks, from disturbances at the output and the input to those signals.
    gam : float
        Its measured H∞ norm. Below about 4, the loop keeps the shape that was asked for.

    Examples
    --------
    >>> import control as ct
    >>> k, cl, gam = cs.ncfsyn(ct.tf(1, [1, 0]), factor=1)
    >>> round(gam**2, 2)
    2.0
    """
    if isinstance(factor, bool) or not isinstance(factor, Real) or not 1 <= factor < math.inf:
        raise ControlArgument(f"factor must be a number of at least 1, not {factor!r}")
    plant = read_system("G", G)
    before = _weight("w1", 1 if w1 is None else w1, plant.D.shape[1], 0)
    after = _weight("w2", 1 if w2 is None else w2, len(plant.D), 1)
    plant, before, after = in_one_timebase(G=plant, w1=before, w2=after)
    A, B, C, D, dt = series(series(before, plant), after)
    (p, m), I = D.shape, np.eye(len(D))
    y, u = np.hstack([I, D, D]), np.eye(m, p + 2 * m, p + m)
    B, C = np.hstack([np.zeros((len(A), p)), B, B]), np.vstack([C, np.zeros((m, len(A))), -C])
    designer = Designer(Plant(System(A, B, C, np.vstack([y, u, -y]), dt), p, m))
    design, low = designer.optimal(1e-3)
    if factor * low > design.gamma:
        design = designer.at_level(factor * low)
    design = design._replace(controller=series(series(after, design.controller), before))
    found = _synthesis(design, low)
    return (
        found
        if flag("full_output", full_output)
        else (found.controller, found.closed_loop, found.gamma)
    )
