"""The front functions for the norms of a system."""

import math
import warnings
from typing import Any

import numpy as np
from control import ControlArgument

from ..core._errors import verified, warn
from ..core._inputs import flag, method_option, tolerance_or_zero
from ..core._refinement import correct_digits
from ..core._tolerances import DEFAULT_ERROR, ROUNDING, SAFETY
from ..kernels._blas import ratio
from ._boundary import margins
from ._h2 import h2_norm
from ._peak import PEAK_ERROR, GainCurve
from ._reading import read_model
from ._realization import minimal
from ._response import NOISE, Response
from ._system import System
from ._transfer import realized


def _response(name: str, value: Any) -> Response:
    """Read a system. A transfer function stays exact, unless a pole that is not stable cancels."""
    model = read_model(name, value)
    if isinstance(model, System):
        return Response(model)
    response = Response(realized(model))
    return response if response.is_stable else Response(minimal(name, model, DEFAULT_ERROR))


def _frequency(point: complex, response: Response) -> float:
    """Return that of a point on the boundary, in rad/s."""
    if response.discrete:
        return abs(math.atan2(point.imag, 1 + point.real)) / float(response.system.dt)
    return abs(point.imag)


def _judge(what: str, value: float, error: float, response: Response) -> None:
    """Warn of an absolute error, unless the system is zero but for rounding, as G − G is."""
    is_zero = value <= SAFETY * error and response.is_zero_far_out().all()
    if not (error <= PEAK_ERROR * value or is_zero):
        warn(
            f"{what} may have {correct_digits(ratio(error, value))}: a pole is very near the "
            "stability boundary, or large terms cancel in the transfer function"
        )


def _peak(response: Response, tol: float) -> tuple[float, float]:
    value, omega, _, error = GainCurve(response, tol).peak()
    if error > tol and value:
        _judge("the peak gain", value, error * value, response)
    if response.discrete:
        omega = 2 * math.atan(omega) / float(response.system.dt)
    return float(value), float(omega)


@verified
def linfnorm(sys: Any, tol: float = 1e-10) -> tuple[float, float]:
    """Return the peak gain over all frequencies, and where it is reached.

    For a stable system this is the H∞ norm. It is finite for an unstable one too.

    Parameters
    ----------
    sys : StateSpace, TransferFunction or tuple
        Of python-control or SciPy, or (A, B, C, D) with an optional dt; in continuous or discrete
        time, with any number of inputs and outputs.
    tol : float
        The relative accuracy to aim at; 0 asks for all digits.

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
    could matter, as at a sharp resonance or for a narrow filter, the Schur form and the gain are
    computed in double-double precision.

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
    response, aim = _response("sys", sys), tolerance_or_zero(tol)
    if (pole := response.pole_on_boundary) is not None:
        margin = abs(margins(np.array(pole + response.discrete), response.discrete))
        if abs(pole.imag) > abs(pole) / 2 and margin > NOISE * (abs(pole) + response.discrete):
            warn(
                f"a resonance is {margin:.0e} from the stability boundary, and rounding the "
                "coefficients could put it there. The peak gain is taken to be infinite."
            )
        return math.inf, _frequency(pole, response)
    return _peak(response, 1e-10 if aim is None else max(aim, ROUNDING))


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
    system : StateSpace, TransferFunction or tuple
        As for `linfnorm`.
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

    Warns
    -----
    AccuracyWarning
        If the relative error may exceed 1e-7.

    See Also
    --------
    linfnorm : The L∞ norm with its frequency.

    Examples
    --------
    >>> import control as ct
    >>> round(cs.norm(ct.tf(1, [1, 2])), 12), round(cs.norm(ct.tf(1, [1, 2]), "inf"), 12)
    (0.5, 0.5)
    """
    response, aim = _response("system", system), tolerance_or_zero(tol) or 1e-6
    method_option(method, ("auto", "scipy", "slycot"))
    if not (np.ndim(p) == 0 and p in (2, "inf", math.inf)):
        raise ControlArgument(f"Norm computation for p={p} currently not supported; use 2 or 'inf'")
    if response.pole_on_boundary is not None:
        where = "complex unit circle" if response.discrete else "imaginary axis"
        cause = f"Poles close to, or on, the {where}. Norm value may be uncertain."
    elif p != 2:
        return _peak(response, min(aim, PEAK_ERROR / 10))[0]
    elif not response.is_stable:
        cause = "System is unstable!"
    elif response.system.D.any() and not response.discrete:
        cause = "System has a direct feedthrough term!"
    else:
        value, error = h2_norm(response)
        _judge("the H2 norm", value, error, response)
        return value
    if flag("print_warning", print_warning):  # python-control's words, which programs filter by
        warnings.warn(cause, UserWarning, stacklevel=3)
    return math.inf
