"""The front functions for norms and minimal realizations."""

import math
import warnings
from typing import Any

import numpy as np
from control import ControlArgument, TransferFunction

from ..core._errors import verified, warn
from ..core._inputs import flag, method_option, tolerance
from ..core._refinement import correct_digits
from ..feedback._lyapunov import dlyap, lyap
from ..kernels._blas import EPS, Breakdown, mul
from ..kernels._blas import norm as frobenius
from ..reduction._cholesky import cholesky_factor
from ._minimal import minimal
from ._peak import PEAK_ERROR, peak
from ._poles import frequency_of, locate_poles
from ._reading import read_system
from ._response import Response
from ._system import System


def peak_gain(system: System, tol: float) -> tuple[float, float, float]:
    """Return the peak, its frequency and its error, for a balanced system with no boundary pole."""
    if not (system.B.any() and system.C.any()):
        return float(np.linalg.norm(system.D, 2)) if system.D.size else 0.0, 0.0, 0.0
    response = Response(system)
    value, omega, _, error = peak(response, tol)
    return float(value), float(response.frequency(omega)), error


def h2_norm(system: System) -> float:
    """Return that of a balanced, stable system. In continuous time D is left out."""
    A, B, C, D, _ = system
    direct = frobenius(D) if system.discrete else 0.0
    if not (B.any() and C.any()):
        return direct
    b, c = frobenius(B), frobenius(C)
    B, C = B / b, C / c
    P = (dlyap if system.discrete else lyap)(A, mul(B, B.T))
    square, terms = (mul(C, P) * C).sum(), (mul(abs(C), abs(P)) * abs(C)).sum()
    if not square > math.sqrt(EPS) * terms:  # a factor loses only half as many digits
        square = frobenius(mul(cholesky_factor(A, B, None, system.discrete), C.T)) ** 2
    return math.hypot(direct, b * c * math.sqrt(square))


def _verified_peak(system: System, tol: float) -> tuple[float, float]:
    try:
        value, frequency, error = peak_gain(system, tol)
    except Breakdown:
        raise Breakdown("a pole is too near the stability boundary for twofold precision") from None
    if error > max(PEAK_ERROR, tol):
        warn(
            f"the peak gain may have {correct_digits(error)}: a pole is very near the stability "
            "boundary, or large terms cancel in the transfer function"
        )
    return value, frequency


@verified
def linfnorm(sys: Any, tol: float = 1e-10) -> tuple[float, float]:
    """Return the peak gain over all frequencies, and where it is reached.

    For a stable system this is the H∞ norm. It is finite for an unstable one too.

    Parameters
    ----------
    sys : StateSpace or TransferFunction
        In continuous or discrete time, with any number of inputs and outputs.
    tol : float
        The relative accuracy to aim at.

    Returns
    -------
    gpeak : float
        The largest singular value of the frequency response. It is infinite if a pole is on the
        stability boundary, or rounding the entries of A could put it there.
    fpeak : float
        Its frequency in rad/s, which may be infinite.

    Warns
    -----
    AccuracyWarning
        If the relative error may exceed both 1e-7 and `tol`.

    Notes
    -----
    Each local maximum is checked by the level-set test of [1]_, in O(n³) operations. Where rounding
    could matter, as at a sharp resonance, the gain is evaluated in twice the working precision.

    References
    ----------
    .. [1] SLICOT, routine AB13DD, after N. A. Bruinsma and M. Steinbuch, Systems Control Lett. 14,
       287–293, 1990.

    Examples
    --------
    >>> import control as ct
    >>> np.round(cs.linfnorm(ct.tf(100, [1, 10, 100])), 4)
    array([1.1547, 7.0711])
    """
    system, aim = read_system("sys", sys).balanced(), tolerance(tol) or 1e-10
    if (pole := locate_poles(system).on_boundary) is not None:
        return math.inf, frequency_of(pole, system)
    return _verified_peak(system, aim)


@verified
def system_norm(
    system: Any,
    p: Any = 2,
    tol: float = 1e-6,
    print_warning: bool = True,
    method: str | None = None,
) -> float:
    """Return the H2 norm or the L∞ norm of a system. `norm` is another name for this.

    Parameters
    ----------
    system : StateSpace or TransferFunction
        In continuous or discrete time.
    p : {2, "inf"}
        ``numpy.inf`` means "inf" too.
    tol : float
        The relative accuracy of the L∞ norm.
    print_warning : bool
        Whether a `UserWarning` says why a norm is infinite.
    method : {None, "scipy", "slycot"}
        Accepted as in python-control. All three give this package's verified result.

    Returns
    -------
    float
        Both norms are infinite for a pole on the stability boundary. The H2 norm is infinite also
        for an unstable system, and in continuous time for a direct feedthrough.

    See Also
    --------
    linfnorm : The L∞ norm with its frequency.

    Examples
    --------
    >>> import control as ct
    >>> round(cs.norm(ct.tf(1, [1, 2])), 12), round(cs.norm(ct.tf(1, [1, 2]), "inf"), 12)
    (0.5, 0.5)
    """
    G, aim = read_system("system", system).balanced(), tolerance(tol) or 1e-6
    method_option(method, ("auto", "scipy", "slycot"))
    if not (np.ndim(p) == 0 and p in (2, "inf", math.inf)):
        raise ControlArgument(f"Norm computation for p={p} currently not supported; use 2 or 'inf'")
    is_stable, on_boundary = locate_poles(G)
    if on_boundary is not None:
        where = "complex unit circle" if G.discrete else "imaginary axis"
        cause = f"Poles close to, or on, the {where}. Norm value may be uncertain."
    elif p != 2:
        return _verified_peak(G, min(aim, PEAK_ERROR / 10))[0]
    elif not is_stable:
        cause = "System is unstable!"
    elif G.D.any() and not G.discrete:
        cause = "System has a direct feedthrough term!"
    else:
        return h2_norm(G)
    if flag("print_warning", print_warning):  # python-control's words, which programs filter by
        warnings.warn(cause, UserWarning, stacklevel=3)
    return math.inf


@verified
def minreal(sys: Any, tol: float | None = None, verbose: bool = True) -> Any:
    """Remove the states that the inputs cannot reach or the outputs cannot see.

    Parameters
    ----------
    sys : StateSpace or TransferFunction
        Of a transfer function, each entry's matching poles and zeros are cancelled.
    tol : float, optional
        A coupling below this share of the balanced matrices counts as none. By default it is the
        largest of 1e-9, 4e-12 and 4e-15 that leaves samples of the transfer function as they are.
    verbose : bool
        Whether to print how many states were removed.

    Returns
    -------
    StateSpace or TransferFunction
        With the timebase and the names of inputs and outputs of `sys`. A minimal realization keeps
        its coordinates.

    Notes
    -----
    This is the orthogonal staircase algorithm, in O(n³) operations for each input and output. For a
    long chain of states, `balred` decides more reliably which of them matter.

    Examples
    --------
    >>> import control as ct
    >>> cs.minreal(ct.ss(np.diag([-1, -2]), [[1], [0]], [[1, 1]], 0)).A
    1 states have been removed from the model
    array([[-1.]])
    """
    least = None if isinstance(tol, int | float) and not tol else tolerance(tol)
    if isinstance(sys, TransferFunction):
        result = sys.minreal(least)
        before, after = (sum(len(P) - 1 for row in G.den for P in row) for G in (sys, result))
    else:
        system = read_system("sys", sys)
        names = {"inputs": getattr(sys, "input_labels", None)}
        names["outputs"] = getattr(sys, "output_labels", None)
        result = minimal(system, least).as_state_space(**{k: v for k, v in names.items() if v})
        before, after = len(system.A), result.nstates
    if flag("verbose", verbose):
        print(f"{before - after} states have been removed from the model")
    return result
