"""From a user's system, transfer function or gain to arrays."""

from typing import Any

import control
import numpy as np
from control import ControlArgument, StateSpace, TransferFunction
from scipy import signal

from ..core._inputs import as_dense, as_numeric, matrices, require_finite
from ..kernels._blas import Vector
from ._minimal import minimal
from ._system import System, side_by_side


def read_system(name: str, value: Any, may_be_gain: bool = False) -> System:
    """Return a system of python-control or SciPy as real arrays; a number too, if it may be."""
    if isinstance(value, signal.lti | signal.dlti):
        value = value.to_ss()
        value = StateSpace(value.A, value.B, value.C, value.D, value.dt or 0)
    if isinstance(value, TransferFunction):
        return _realized(name, value)
    if isinstance(value, StateSpace):
        named = {f"{name}.{key}": getattr(value, key) for key in "ABCD"}
        A, B, C, D = matrices("nn nm pn pm", **named)
        system = System(A, B, C, D, value.dt)
    elif may_be_gain and not isinstance(value, control.InputOutputSystem):
        gain = as_numeric(name, value)
        system = System.static(as_dense(name, gain, np.result_type(gain.dtype, float)))
    else:
        raise TypeError(
            f"{name} must be a StateSpace or a TransferFunction, not {type(value).__name__}"
        )
    if system.D.dtype.kind == "c":
        raise ControlArgument(f"{name} must be real")
    return system


def _realized(name: str, G: TransferFunction) -> System:
    """Realize each entry, and remove the states that entries share. That needs no slycot."""
    entries = []
    for i, j in np.ndindex(G.noutputs, G.ninputs):
        top, bottom = (np.trim_zeros(np.asarray(P[i][j]), "f") for P in (G.num, G.den))
        require_finite(name, np.append(top, bottom).astype(complex))
        if len(top) > len(bottom):
            raise ValueError(
                f"{name} is improper: it has more zeros than poles. Add poles at a high frequency."
            )
        entries.append(_companion(name, top, bottom))
    if len(entries) == 1:
        return entries[0]._replace(dt=G.dt)
    A, B, C, D, _ = side_by_side([entry.balanced() for entry in entries])
    spread = np.tile(np.eye(G.ninputs), (G.noutputs, 1))
    add = np.repeat(np.eye(G.noutputs), G.ninputs, axis=1)
    return minimal(System(A, B @ spread, add @ C, add @ D @ spread, G.dt))


def _companion(name: str, top: Vector, bottom: Vector) -> System:
    """The controllable form only rounds each coefficient, where slycot's would mix them."""
    if np.iscomplexobj(top) or np.iscomplexobj(bottom):
        raise ControlArgument(f"{name} must be real")
    n = len(bottom) - 1 if len(top) else 0
    top, bottom = (
        np.append(np.zeros(n + 1 - len(top)), top) / bottom[0],
        bottom[: n + 1] / bottom[0],
    )
    A = np.eye(n, k=-1)
    A[:1] = -bottom[1:]
    return System(A, np.eye(n, 1), (top[1:] - top[0] * bottom[1:])[None], top[:1, None])


def read_as_augw_does(name: str, value: Any, may_be_gain: bool = False) -> System:
    """Realize a scalar transfer function as python-control does, to get the same controller.

    Without slycot that is our own form, except that SciPy drops coefficients below 1e-14.
    """
    system = read_system(name, value, may_be_gain)
    if isinstance(value, TransferFunction) and value.issiso() and control.slycot_check():
        theirs = read_system(name, control.ss(value))
        return theirs if len(theirs.A) == len(system.A) else system
    return system


def in_one_timebase(**systems: System) -> list[System]:
    """Return the systems with their common timebase. A gain without states fits any."""
    dt = None
    for name, system in systems.items():
        try:
            dt = control.common_timebase(dt, system.dt if system.A.size else None)
        except ValueError:
            raise ValueError(
                f"{name} has the timebase dt = {system.dt}, but the systems before it have {dt}"
            ) from None
    dt = next(iter(systems.values())).dt if dt is None else dt
    return [system._replace(dt=dt) for system in systems.values()]
