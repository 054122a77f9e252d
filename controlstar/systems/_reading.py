"""From whatever a user passes as a system to arrays, or to an error that names the cause."""

from dataclasses import replace
from typing import Any

import control
import numpy as np
from control import ControlArgument, StateSpace, TransferFunction
from scipy import signal

from ..core._inputs import as_dense, as_numeric, matrices, require_finite
from ..kernels._blas import Vector, norm
from ._realization import in_double_precision, minimal
from ._system import System
from ._transfer import Ratio, Transfer, cascade

# Measured: up to this order, copying matrices that nothing changes would be a fifth of the time.
_SMALL = 30


class _NoSuchSystem(ControlArgument, ValueError):  # type: ignore[misc]
    """python-control's functions raise either of the two for this, and callers catch either."""


def is_system(value: Any) -> bool:
    """Tell whether a value is a system of python-control or SciPy."""
    return isinstance(value, control.InputOutputSystem | signal.lti | signal.dlti)


def is_transfer_function(value: Any) -> bool:
    """Tell whether a value is a system without states of its own."""
    return isinstance(value, TransferFunction | signal.TransferFunction | signal.ZerosPolesGain)


def timebase(value: Any) -> Any:
    """Return a system's dt, as python-control has it."""
    if isinstance(value, tuple):
        return value[4] if len(value) == 5 else 0
    return 0 if isinstance(value, signal.lti) else value.dt


def state_matrices(name: str, value: Any) -> tuple[Any, ...]:
    """Return A, B, C and any D, unchecked, for a function whose result refers to the states."""
    if is_transfer_function(value):
        raise _NoSuchSystem(
            f"{name} must be StateSpace, since the result refers to its states: an LTI system "
            "must be in state space form. Convert it with controlstar.tf2ss."
        )
    if isinstance(value, StateSpace | signal.StateSpace):
        return value.A, value.B, value.C, value.D
    if isinstance(value, tuple) and len(value) in (3, 4, 5):
        return value[:4]
    raise _NoSuchSystem(
        f"{name} must be a StateSpace or a TransferFunction, or a tuple (A, B, C, D), not "
        f"{f'a tuple of {len(value)}' if isinstance(value, tuple) else type(value).__name__}"
    )


def read_states(name: str, value: Any) -> System:
    """Read a system in state space form."""
    given = state_matrices(name, value)
    if isinstance(value, tuple):  # python-control checks dt, and lets 0 stand for a D of zeros
        A, B, C = matrices("nn nm pn", A=given[0], B=given[1], C=given[2])
        _require_real(name, A, *given[3:])
        value = StateSpace(A, B, C, *(value[3:] or [0]), remove_useless_states=False)
        given = state_matrices(name, value)
    A, B, C, D = given
    is_clean = all(type(M) is np.ndarray and M.dtype == float for M in given)
    is_clean = is_clean and A.shape == (len(B), C.shape[1]) == A.shape[::-1]
    is_clean = is_clean and D.shape == (len(C), B.shape[1]) and len(A) <= _SMALL
    if not (is_clean and sum(map(norm, given)) < np.inf):
        named = {f"{name}.{key}": M for key, M in zip("ABCD", given, strict=True)}
        A, B, C, D = matrices("nn nm pn pm", **named)
        _require_real(name, A)
    return System(A, B, C, D, timebase(value))


def read_model(name: str, value: Any) -> System | Transfer:
    """Read a system in the form in which it is given."""
    if not is_transfer_function(value):
        return read_states(name, value)
    if isinstance(value, signal.ZerosPolesGain):
        zeros, poles = (np.ravel(roots) + 0j for roots in (value.zeros, value.poles))
        require_finite(name, np.concatenate([zeros, poles, np.ravel(value.gain)]))
        _require_real(name, np.poly(zeros), np.poly(poles), value.gain)
        _require_proper(name, zeros, poles)
        return cascade(zeros, poles, value.gain, timebase(value))
    if isinstance(value, TransferFunction):
        shape = value.noutputs, value.ninputs
        pairs = [(value.num_array[index], value.den_array[index]) for index in np.ndindex(shape)]
    else:
        pairs = [(top, value.den) for top in np.atleast_2d(value.num)]
        shape = len(pairs), 1
    return Transfer([read_ratio(name, *pair) for pair in pairs], shape, timebase(value))


def read_ratio(name: str, top: Any, bottom: Any, must_be_proper: bool = True) -> Ratio:
    """Read one entry of a transfer function."""
    _require_real(name, top, bottom)
    ratio = Ratio(*(np.trim_zeros(np.array(P, float), "f") for P in (top, bottom)))
    require_finite(name, np.concatenate(ratio))
    if must_be_proper:
        _require_proper(name, *ratio)
    return ratio


def _require_real(name: str, *values: Any) -> None:
    if any(map(np.iscomplexobj, values)):
        raise _NoSuchSystem(f"{name} must be real")


def _require_proper(name: str, top: Vector, bottom: Vector) -> None:
    if len(top) > len(bottom):
        raise ValueError(
            f"{name} is improper: it has more zeros than poles. Add poles at a high frequency."
        )


def read_system(name: str, value: Any, may_be_gain: bool = False) -> System:
    """Read any system, and realize a transfer function. A number or a matrix too, if it may be."""
    if may_be_gain and not (is_system(value) or is_tuple_of_matrices(value)):
        gain = as_numeric(name, value)
        _require_real(name, gain)
        return System.static(as_dense(name, gain, np.dtype(float)))
    model = read_model(name, value)
    return minimal(name, model) if isinstance(model, Transfer) else model


def read_rounded(name: str, value: Any, may_be_gain: bool = False) -> System:
    """Read any system, for a method that works in double precision."""
    system = read_system(name, value, may_be_gain)
    return in_double_precision(name, system) if is_transfer_function(value) else system


def is_tuple_of_matrices(value: Any) -> bool:
    """Tell a tuple (A, B, C, D) from a matrix that is written as a tuple of rows."""
    if not (isinstance(value, tuple) and len(value) in (3, 4, 5)):
        return False
    return any(np.ndim(M) == 2 for M in value)


def signal_names(value: Any, inputs: slice = slice(None), outputs: slice = slice(None)) -> Any:
    """Return the keywords that give a result these signals' names, unless a signal is repeated."""
    if not isinstance(value, control.InputOutputSystem):
        return {}
    labels = {
        "inputs": (value.input_labels, value.ninputs, inputs),
        "outputs": (value.output_labels, value.noutputs, outputs),
    }
    return {key: own[part] for key, (own, count, part) in labels.items() if len(set(own)) == count}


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
    return [replace(system, dt=dt) for system in systems.values()]
