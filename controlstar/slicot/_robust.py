"""SLICOT's peak gain and its H2 and H∞ controllers, measured by this package.

SB10AD is never called. Its search steps down from 1e100 by 0.1, and so does not end if no γ passes.
Here the routine for one γ is called by a bisection of bounded length.
"""

import math
from contextlib import suppress
from typing import Any

import numpy as np
from control import ControlArgument

from ..core._errors import ConvergenceError, SolverError, verified
from ..core._inputs import tolerance, tolerance_or_zero
from ..kernels._blas import Breakdown
from ..robust._plant import Plant, read_plant
from ..systems._connections import Feedback, around
from ..systems._h2 import h2_norm
from ..systems._peak import GainCurve
from ..systems._reading import read_rounded, read_system
from ..systems._response import Response
from ..systems._system import System
from ._binding import call, slycot

# The range in which γ is sought.
_LEAST, _MOST = 1e-12, 1e12


@verified
def linfnorm(sys: Any, tol: float = 1e-10) -> tuple[float, float]:
    """Return the peak gain and its frequency, by AB13DD. They are not checked.

    Parameters
    ----------
    sys, tol
        As for `controlstar.linfnorm`.

    Examples
    --------
    >>> import control as ct
    >>> cs.slicot.linfnorm(ct.tf(1, [1, 2]))
    (0.5, 0.0)
    """
    slycot()
    system = read_rounded("sys", sys)
    (A, B, C, D), dt = system, system.dt
    if not (B.size and C.size):
        return float(np.linalg.norm(D, 2)) if D.size else 0.0, 0.0
    aim = tolerance_or_zero(tol) or 1e-10
    options = "D" if system.discrete else "C", "I", "S", "D", *B.shape, len(C)
    gain, frequency = call("ab13dd", *options, A, np.eye(len(A)), B, C, D, aim)
    return float(gain), float(frequency / (dt or 1))


def _controller(plant: Plant, routine: str, *gamma: float) -> tuple[System, System, Any]:
    """Return the routine's controller, its loop and its `rcond`, if that loop is stable."""
    (A, B, C, D), p, m = plant
    if not A.size:
        raise ControlArgument(f"SLICOT's {routine} needs a plant with states")
    D12, D21 = plant.blocks[6:8]
    if np.linalg.matrix_rank(D12) < m or np.linalg.matrix_rank(D21) < p:
        raise ConvergenceError(f"SLICOT's {routine} needs D12 and D21 of full rank")
    D, D22 = D.copy(), plant.blocks[-1]
    D[-p:, -m:] = 0
    found = call(routine, *B.shape, len(C), m, p, *gamma, A, B, C, D)
    Ak, Bk, Ck, Dk = found[1:5] if routine == "sb10dd" else found[:4]
    K = around(System(Ak, Bk, Ck, Dk, plant.system.dt), D22)
    loop = Feedback(plant.system, K).loop
    if not Response(loop).is_stable:
        raise ConvergenceError(f"the controller of SLICOT's {routine} does not stabilize the plant")
    return K, loop, found[-1]


@verified
def hinfsyn(P: Any, nmeas: int, ncon: int, *, gamma: float | None = None, tol: float = 1e-3) -> Any:
    """Design an H∞ controller by SB10FD, or in discrete time by SB10DD, for a regular plant.

    Parameters
    ----------
    P, nmeas, ncon, gamma, tol
        As for `controlstar.hinfsyn`. A level passes if its loop is stable and its measured norm is
        within that level.

    Returns
    -------
    K, CL, gam, rcond
        Likewise, with the routine's own `rcond`.

    Examples
    --------
    >>> import control as ct
    >>> P = ct.ss(1, [[1, 0, 1]], [[1], [0], [1]], [[0, 0, 0], [0, 0, 1], [0, 1, 0]])
    >>> round(cs.slicot.hinfsyn(P, 1, 1)[2], 2)
    2.73
    """
    slycot()
    plant, aim = read_plant(P, nmeas, ncon), max(tolerance(tol) or 1e-3, 1e-10)
    routine = "sb10dd" if plant.system.discrete else "sb10fd"

    def design(level: float) -> tuple[Any, ...]:
        K, loop, rcond = _controller(plant, routine, level)
        norm = GainCurve(Response(loop), 1e-9).peak().value
        return K.as_state_space(), loop.as_state_space(), norm, rcond

    if gamma is not None:
        return design(tolerance(gamma) or _MOST)
    best = None
    for level in np.geomspace(1, _MOST, 13)[:-1]:
        with suppress(SolverError, Breakdown):
            best = best or design(level)
    best = best or design(_MOST)
    low, high = _LEAST, best[2]
    while high > low * (1 + aim):
        level, found = math.sqrt(low * high), None
        with suppress(SolverError, Breakdown):
            found = design(level)
        if found and found[2] <= level * (1 + aim / 10):
            best, high = found, min(level, found[2])
        else:
            low = level
    return best


@verified
def h2syn(P: Any, nmeas: int, ncon: int) -> Any:
    """Design the H2 controller by SB10HD, for a regular, continuous plant with D₁₁ = 0.

    Parameters
    ----------
    P, nmeas, ncon
        As for `controlstar.h2syn`.

    Examples
    --------
    >>> import control as ct
    >>> P = ct.ss(0, [[1, 0, 1]], [[1], [0], [1]], [[0, 0, 0], [0, 0, 1], [0, 1, 0]])
    >>> cs.slicot.h2syn(P, 1, 1).A.round(8)
    array([[-2.]])
    """
    slycot()
    plant = read_plant(P, nmeas, ncon)
    if plant.system.discrete or plant.blocks[5].any():
        raise ControlArgument("SLICOT's sb10hd needs a continuous plant with D11 = 0")
    return _controller(plant, "sb10hd")[0].as_state_space()


def achieved_h2_norm(plant: Plant, K: Any) -> float:
    """Return the H2 norm of a stabilizing controller's loop."""
    return h2_norm(Response(Feedback(plant.system, read_system("K", K)).loop))[0]
