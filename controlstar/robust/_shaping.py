"""The front functions for mixed-sensitivity and loop-shaping design."""

import math
import warnings
from numbers import Real
from typing import Any

import control
import numpy as np
from control import ControlArgument, ControlDimension, TransferFunction

from ..core._errors import NotStabilizingError, number, verified
from ..core._inputs import flag
from ..core._tolerances import ROUNDING
from ..kernels._twofold import Operand, blocks
from ..systems._comparison import Reference
from ..systems._connections import Feedback, series, side_by_side
from ..systems._peak import GainCurve
from ..systems._reading import in_one_timebase, is_system, read_rounded, read_system
from ..systems._response import Response
from ..systems._system import System
from ._design import as_synthesis, hinf_design
from ._hinf import HINF
from ._plant import Plant
from ._plots import LoopShape, Sensitivities
from ._search import Search
from ._verification import measured

# From a helper to the user's call: the helper, the front function, and its `verified` wrapper.
_CALLER = 4


def _read_as_augw_does(name: str, value: Any, may_be_gain: bool = False) -> System:
    """Take python-control's realization where it is as good, and so `hinfsyn`'s controller."""
    system = read_system(name, value, may_be_gain)
    if isinstance(value, TransferFunction) and value.issiso() and control.slycot_check():
        theirs = read_system(name, control.ss(value))
        is_like = 0 < len(system.A) == len(theirs.A) and (response := Response(system)).is_plain
        if is_like and Reference(response).change(theirs) <= 100 * ROUNDING:
            return theirs
    return system


def _fitted(name: str, W: System, size: int, side: int) -> System:
    """Check that a weight has so many inputs (side 1) or outputs (0). A scalar one is repeated."""
    if W.D.shape == (1, 1):
        return side_by_side([W] * size)
    if W.D.shape[side] != size:
        kind = "inputs" if side else "outputs"
        raise ControlDimension(f"{name} has {W.D.shape[side]} {kind}, but needs {size} to fit")
    return W


def _weight(name: str, value: Any, size: int, side: int, read: Any) -> System:
    """Read a weight, or a list with one for each channel."""
    if not (isinstance(value, list | tuple) and any(map(is_system, value))):
        W = _fitted(name, read(name, value, True), size, side)
        if isinstance(value, list) and np.ndim(value) == 1 < len(value):
            warnings.warn(
                f"{name} is a list of numbers, which is one row and weights the sum of the "
                f"channels. For a gain on each, pass numpy.diag({name}); for the row, [{name}].",
                UserWarning,
                stacklevel=_CALLER,
            )
        return W
    each = {f"{name}[{k}]": read(f"{name}[{k}]", W, True) for k, W in enumerate(value)}
    W = side_by_side(in_one_timebase(**each))
    return _fitted(name, W, size, side)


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
    g : StateSpace, TransferFunction or tuple
        The plant.
    w1, w2, w3 : StateSpace, TransferFunction or array_like, optional
        Stable, proper weights, of which at least one is needed. A scalar one acts on each channel,
        and a list of systems holds one for each.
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

    Warns
    -----
    AccuracyWarning
        As for `hinfsyn`.
    UserWarning
        If g has an integrator or an undamped mode. The controller then all but cancels it, which is
        optimal for these weights but slow to reject a load.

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
    G = _read_as_augw_does("g", g)
    p, m = G.D.shape
    weights = {}
    for name, value, size in ("w1", w1, p), ("w2", w2, m), ("w3", w3, p):
        gain = np.zeros((0, size)) if value is None else value
        weights[name] = _weight(name, gain, size, 1, _read_as_augw_does)
    G, *Ws = in_one_timebase(g=G, **weights)
    for name, W in zip(weights, Ws, strict=True):
        _require_stable(name, W)
    signals = _error_control_and_output(G)
    M = series(signals, side_by_side([*Ws, System.static(np.eye(p))]))
    n = len(M.A)
    order = np.roll(np.arange(n), -len(G.A))  # the weights' states first, as in `control.augw`
    rows, columns = (np.append(order, n + np.arange(size)) for size in M.D.shape)
    plant = Plant(System.unpack(M.packed()[np.ix_(rows, columns)], n, G.dt), p, m)
    design = hinf_design(plant, gamma, tol)
    K = design.found.controller
    _mention_cancelled_pole(G, K)
    found = as_synthesis(design, _shape=Sensitivities(Feedback(signals, K).loop, Ws))
    if flag("full_output", full_output):
        return found
    return found.controller, found.closed_loop, (found.gamma, np.array(design.conditions))


def _error_control_and_output(G: System) -> System:
    """Return the system from (r, u) to (r − y, u, y, r − y)."""
    (A, B, C, D), (p, m), n = G.exact(), G.D.shape, len(G.A)
    error: list[Operand] = [-C, np.eye(p), -D]
    effort: list[Operand] = [np.zeros((m, n)), np.zeros((m, p)), np.eye(m)]
    M = blocks([[A, np.zeros((n, p)), B], error, effort, [C, np.zeros((p, p)), D], error])
    return System.unpack(M, n, G.dt)


def _four_blocks(G: System) -> Plant:
    """Return the plant from disturbances at the output and the input, and u, to y, u and −y."""
    (A, B, C, D), (p, m), n = G.exact(), G.D.shape, len(G.A)
    rows: list[list[Operand]] = [
        [A, np.zeros((n, p)), B, B],
        [C, np.eye(p), D, D],
        [np.zeros((m, n + p + m)), np.eye(m)],
        [-C, -np.eye(p), -D, -D],
    ]
    return Plant(System.unpack(blocks(rows), n, G.dt), p, m)


def _mention_cancelled_pole(G: System, K: System) -> None:
    """No reference excites a pole of G on the boundary, so the optimum leaves it all but there."""
    if (pole := Response(G).pole_on_boundary) is None:
        return
    (A, B, C, D), p = Feedback(_four_blocks(G).system, K).loop.exact(), len(G.D)
    load = Response(System.of_exact(A, B[:, p:], C[:p], D[:p, p:], G.dt))
    nearest = load.poles[abs(load.poles - pole).argmin()] + G.discrete
    where = number(1j * pole.imag + G.discrete * (1 + pole.real), 4)
    gain = GainCurve(load, 1e-3).peak().value
    warnings.warn(
        f"the controller all but cancels the plant's pole at {where}, as mixed sensitivity does. "
        f"The loop keeps a pole at {number(nearest, 10 if G.discrete else 3)}, and a load at the "
        f"input reaches the output with a gain of {gain:.3g}. To reject loads, add an input "
        "disturbance and call hinfsyn, or use ncfsyn.",
        UserWarning,
        stacklevel=_CALLER,
    )


def _require_stable(name: str, W: System) -> None:
    if not Response(W).is_stable:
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
    G : StateSpace, TransferFunction or tuple
        The plant.
    w1, w2 : StateSpace, TransferFunction or array_like, optional
        The weights before and after it, which may have integrators; by default none. A scalar one
        acts on each channel, and a list of systems holds one for each.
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
    before = _weight("w1", 1 if w1 is None else w1, plant.D.shape[1], 0, read_rounded)
    after = _weight("w2", 1 if w2 is None else w2, len(plant.D), 1, read_rounded)
    plant, before, after = in_one_timebase(G=plant, w1=before, w2=after)
    shaped, given = series(series(before, plant), after), _four_blocks(plant).system

    def with_weights(K: System) -> System:
        return series(series(after, K), before).rounded()

    def holds(K: System) -> bool:
        found = measured(given, with_weights(K), False, math.inf)
        return bool(found and found.rounded_gamma < math.inf)

    search = Search(_four_blocks(shaped), HINF, None if w1 is w2 is None else holds)
    try:
        design = search.optimal(1e-3)
    except NotStabilizingError as error:
        if w1 is w2 is None:
            raise
        raise NotStabilizingError(
            f"{error} The mode may be a weight's: a zero of G can cancel its integrator, and G "
            "cannot steer more integrators than it has inputs or outputs."
        ) from None
    if (level := factor * design.lower_bound) > design.found.gamma:
        design = search.at_level(level)._replace(lower_bound=design.lower_bound)
    Ks = design.found.controller
    design = design._replace(found=design.found._replace(controller=with_weights(Ks)))
    found = as_synthesis(design, _shape=LoopShape(shaped, series(Ks, shaped)))
    if flag("full_output", full_output):
        return found
    return found.controller, found.closed_loop, found.gamma
