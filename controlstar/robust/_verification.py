"""What a controller achieves on the plant as given, and whether it keeps doing so when rounded.

The loop is formed and measured in double-double precision. A controller that all but cancels a
pole can be right and still useless, if printing it moves that pole across the boundary. So its
entries are also changed at random, and it is fragile if that could matter.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.integrate import trapezoid

from ..core._tolerances import SAFETY, UNSTEADY
from ..kernels._blas import Breakdown, Matrix, Vector, norm, ratio
from ..kernels._estimates import probe
from ..systems._connections import Feedback
from ..systems._h2 import h2_norm
from ..systems._peak import PEAK_ERROR, GainCurve
from ..systems._response import Response
from ..systems._system import System

# The relative change of each entry. Rounding to twelve digits changes one by half of this at most.
_NUDGE = 1e-11

# It may raise the norm by this share.
_DRIFT = 1e-3

# One random change can be harmless by chance, where two large entries cancel.
_DRAWS = 3


class Measured(NamedTuple):
    """A stabilizing controller, its loop, and the norm of that."""

    gamma: float
    controller: System
    loop: System
    #: About the most that the norm becomes if the controller is rounded; infinite if the loop may
    #: then be unstable.
    rounded_gamma: float

    @property
    def is_fragile(self) -> bool:
        """Whether rounding the controller could matter."""
        return not self.rounded_gamma <= (1 + _DRIFT) * self.gamma


def _effects(
    feedback: Feedback, K: Matrix, response: Response, curve: GainCurve
) -> tuple[float, Vector]:
    """Return `Response.effects` of nudging the controller; or bounds, if those are harmless."""
    draws = _NUDGE * K * probe((_DRAWS, *K.shape), K.dtype)
    if response.is_plain:
        change = feedback.change(draws[0])
        size = response.in_roundings(change)
        radius, changes = size * response.sensitivity, size * curve.errors + norm(change.D)
        if max(radius, ratio(changes.max(), curve.gains.max())) < _DRIFT / 2:
            return radius, changes
    return response.effects([feedback.change(draw) for draw in draws], curve.points(curve.omegas))


def measured(P: System, K: System, is_h2: bool, zero: float) -> Measured | None:
    """Return None unless the loop is stable and its norm is known. A norm below `zero` is none."""
    try:
        feedback = Feedback(P, K)
        loop = feedback.loop
        if is_h2 and not loop.discrete:  # its feedthrough is only rounding
            loop = System.of_exact(*loop.exact()[:3], 0 * loop.D, loop.dt)
        response = Response(loop)
        if not response.is_stable:
            return None
        curve = GainCurve(response, PEAK_ERROR / 4)
        radius, changes = _effects(feedback, K.packed().high, response, curve)
        if is_h2:
            gamma, error = h2_norm(response)
            omegas = 2 * np.arctan(curve.omegas) if loop.discrete else curve.omegas
            nudged = gamma + math.sqrt(trapezoid(changes**2, omegas) / math.pi)
        else:
            gamma, _, _, share = curve.peak()
            error, nudged = share * gamma, (curve.gains + changes).max()
    except Breakdown:
        return None
    if not error <= PEAK_ERROR * max(gamma, zero):
        return None
    nudged = gamma if nudged <= SAFETY * zero else max(gamma, nudged)
    return Measured(float(gamma), K, loop, float(nudged) if radius < UNSTEADY else math.inf)
