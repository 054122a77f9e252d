"""The front functions for minimal realizations."""

from typing import Any

import numpy as np
from control import StateSpace, TransferFunction

from ..core._errors import verified
from ..core._inputs import flag, method_option, tolerance_or_zero
from ..core._tolerances import DEFAULT_ERROR
from ._cancellation import agree, cancelled, cancelled_within
from ._reading import is_transfer_function, read_model, read_ratio, read_rounded, signal_names
from ._realization import TYPED, in_double_precision, minimal
from ._staircase import without_hidden_states
from ._transfer import Ratio, Transfer


@verified
def tf2ss(*args: Any, tol: float = TYPED, method: str | None = None, **names: Any) -> StateSpace:
    """Return a minimal realization of a transfer function, with any number of inputs and outputs.

    Call it as ``tf2ss(G)`` or ``tf2ss(num, den[, dt])``.

    Parameters
    ----------
    *args
        A proper transfer function of python-control or SciPy, or the arguments of `control.tf`.
        A system in state space form is returned as a copy, with all of its states.
    tol : float
        Poles that differ slightly between entries, as typed ones do, are merged if that changes the
        response by less than this share. With 0, only those that differ by rounding are.
    method : {None, "scipy", "slycot"}
        Accepted as in python-control. All three give this package's verified result.
    **names
        `inputs`, `outputs`, `states` and `name`, as for `control.ss`; and `dt`.

    Returns
    -------
    control.StateSpace
        With the timebase and the signal names of G.

    Warns
    -----
    AccuracyWarning
        If its response differs from that of G by more than 1e-7.

    Notes
    -----
    A scalar G gets its controllable companion form, or a Schur form where that is ill-conditioned.
    Poles that several entries share are clustered, and each cluster gets the rank of its Loewner
    matrix. The result is compared with G beside every pole.

    Examples
    --------
    >>> column = cs.tf2ss([[[87.8], [-86.4]], [[108.2], [-109.6]]], [[[75, 1]] * 2] * 2)
    >>> column.nstates, column.dcgain().round(1).tolist()
    (2, [[87.8, -86.4], [108.2, -109.6]])
    """
    if not 1 <= len(args) <= 3:
        raise ValueError(f"tf2ss needs G, or num, den and an optional dt; not {len(args)} values")
    method_option(method, ("auto", "scipy", "slycot"))
    least = TYPED if tol is None else max(tolerance_or_zero(tol) or 0, DEFAULT_ERROR)
    dt = {"dt": names.pop("dt")} if "dt" in names and len(args) == 2 else {}
    G = args[0] if len(args) == 1 else TransferFunction(*args, **dt)
    system = read_model("G", G)
    if isinstance(system, Transfer):
        system = minimal("G", system, least)
    if is_transfer_function(G):
        system = in_double_precision("G", system)
    return system.as_state_space(**signal_names(G) | names)


@verified
def minreal(sys: Any, tol: float | None = None, verbose: bool = True) -> Any:
    """Remove the states that the inputs cannot reach or the outputs cannot see.

    Parameters
    ----------
    sys : StateSpace, TransferFunction or tuple
        As for `linfnorm`. Of python-control's transfer function, which may be improper, each
        entry's common poles and zeros are cancelled.
    tol : float, optional
        By default only that is removed which changes the response by less than 1e-8, also at its
        own frequency. With `tol`, nothing is checked: a coupling below this share of the balanced
        matrices counts as none, and a zero cancels a pole within this distance.
    verbose : bool
        Whether to print how many states were removed.

    Returns
    -------
    StateSpace or TransferFunction
        With the timebase and the names of inputs and outputs of `sys`. What is minimal already
        keeps its coordinates.

    Notes
    -----
    This is the orthogonal staircase algorithm, in O(n³) operations. For a long chain of states,
    `balred` decides more reliably which of them matter.

    Examples
    --------
    >>> import control as ct
    >>> cs.minreal(ct.ss(np.diag([-1, -2]), [[1], [0]], [[1, 1]], 0)).A
    1 states have been removed from the model
    array([[-1.]])
    """
    least = tolerance_or_zero(tol)
    if isinstance(sys, TransferFunction):
        tops, bottoms = np.empty((2, sys.noutputs, sys.ninputs), object)
        for index in np.ndindex(tops.shape):
            given = read_ratio("sys", sys.num_array[index], sys.den_array[index], False)
            tops[index], bottoms[index] = _in_lowest_terms(given, sys.dt, least)
        result = TransferFunction(tops.tolist(), bottoms.tolist(), sys.dt, **signal_names(sys))
        before, after = (sum(len(P) - 1 for P in G.den_array.flat) for G in (sys, result))
    else:
        system = read_rounded("sys", sys)
        result = without_hidden_states(system, least).as_state_space(**signal_names(sys))
        before, after = len(system.A), result.nstates
    if flag("verbose", verbose):
        print(f"{before - after} states have been removed from the model")
    return result


def _in_lowest_terms(given: Ratio, dt: Any, distance: float | None) -> Ratio:
    """The denominator is monic, as in python-control, unless rounding it would change the ratio."""
    ratio = cancelled_within(given, distance) if distance else cancelled(given, dt)
    monic = Ratio(*(P / ratio.bottom[0] for P in ratio))
    top, bottom = monic if ratio.bottom[0] == 1 or agree(ratio, monic, dt) else ratio
    return Ratio(top if len(top) else np.zeros(1), bottom)
