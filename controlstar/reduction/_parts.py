"""A system as the modes that are kept, and the balanced states of the rest."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..core._errors import SolverError
from ..core._scaling import Exponents, nearest_exponents
from ..core._tolerances import DEFAULT_ERROR, SAFETY
from ..kernels._blas import EPS, Breakdown, Vector, mul, norm, shifted
from ..kernels._lu import LU
from ..kernels._schur import SchurForm, eigenvalues, schur_form
from ..systems._boundary import Boundary, margins
from ..systems._modes import decoupled
from ..systems._system import System
from ._compiled import compiled_factors
from ._pair import GramianPair
from ._square_root import BalancingBases, balancing_bases

# Hankel singular values this far below others lose half their digits. Modes are set aside for it
# only if the next ones decay so many times faster, which makes their decoupling safe.
_DROWNS, _APART = 1 / math.sqrt(EPS), 100


class Parts(NamedTuple):
    """A system as the sum of the kept modes and the leading balanced states of the rest."""

    kept: System
    rest: System
    bases: BalancingBases
    error: float = 0.0
    #: The system was scaled by these before the bases were applied.
    exponents: Exponents = 0


def balanced_parts(system: System, alpha: float | None, count: int | None, fit: bool) -> Parts:
    """Balance `count` states, or all. Without `alpha` no mode is kept, and all must be stable."""
    (A, B, C, D), discrete = system, system.discrete
    kept, growth = System(A[:0, :0], B[:0], C[:, :0], 0 * D, discrete), 0.0
    if not fit and alpha in (None, discrete) and (factors := compiled_factors(A, B, C, discrete)):
        return _projected(kept, system, balancing_bases(factors[0], factors[1], count=count))
    rest = system.scaled(exponents := system.balancing(fit))
    form = schur_form(rest.A) if A.size else None
    if form and alpha is not None and (modes := Boundary(form, discrete, alpha).reached()).any():
        split = decoupled(rest, form, modes) if fit else _split(rest, form, modes, alpha)
        (kept, rest, growth), form = split, None
    if not rest.A.size:
        return Parts(kept, rest, BalancingBases(np.zeros(0), rest.A, rest.A))
    pair = GramianPair(rest, form)
    hsv, W, V, _ = bases = balancing_bases(pair.S, pair.R, count=count)
    error = pair.projected_error(hsv[: W.shape[1]], W, V) if W.size else 0.0
    if not SAFETY * error <= DEFAULT_ERROR:
        error = pair.error()
    error += EPS * growth
    return _projected(kept, rest, bases)._replace(error=error, exponents=exponents)


def _split(
    system: System, form: SchurForm, modes: Vector, alpha: float
) -> tuple[System, System, float]:
    """Decouple the modes, in units that magnify a rounding of A far less, if there are such.

    Where noise stands for the zeros of a chain of integrators, balancing raises it to their size.
    At a point s, a change of A is magnified least if each state is driven as much as it is seen.
    """
    (A, B, C, _), discrete = system, system.discrete
    with suppress(Breakdown):
        rate = abs(form.spectrum.values[~modes] - discrete).min(initial=np.inf)
        lu = LU(shifted(-A, discrete + rate * math.e / 2))  # no pole is likely to be there
        driven, seen = (abs(X).sum(axis=1) for X in (lu.solve(B), lu.solve_adjoint(C.T)))
        x = nearest_exponents(np.sqrt(np.nan_to_num(driven / seen, posinf=0)))
        even = system.scaled(x)
        after = norm(even.A) * norm(np.ldexp(driven, -x)) * norm(np.ldexp(seen, x))
        if _APART * after < norm(A) * norm(driven) * norm(seen):
            other = schur_form(even.A)
            if (same := Boundary(other, discrete, alpha).reached()).sum() == modes.sum():
                return decoupled(even, other, same)
    return decoupled(system, form, modes)


def with_slow_modes_kept(
    system: System, parts: Parts, count: int | None, room: int, fit: bool
) -> Parts:
    """Set aside slow modes whose values drown the others, if every order keeps them anyway."""
    hsv, k = parts.bases.hsv[:count], len(parts.kept.A)
    slow = 1 + int(np.argmax(hsv[1:] < hsv[:-1] / _DROWNS)) if len(hsv) > 1 else 0
    if not (0 < slow <= min(room - k, len(parts.rest.A)) and hsv[slow] < hsv[slow - 1] / _DROWNS):
        return parts
    margin = _APART * margins(eigenvalues(parts.rest.A[:slow, :slow]), system.discrete).max()
    with suppress(SolverError, Breakdown):
        other = balanced_parts(system, system.discrete - abs(margin), count, fit)
        return other if len(other.kept.A) == k + slow else parts
    return parts


def _projected(kept: System, system: System, bases: BalancingBases) -> Parts:
    """Fix each state's sign too: its largest input weight is positive."""
    hsv, W, V, rest = bases
    if (B := mul(W.T, system.B)).size:
        signs = np.copysign(1, B[np.arange(len(B)), abs(B).argmax(axis=1)])
        W, V, B = W * signs, V * signs, B * signs[:, None]
    balanced = System(mul(W.T, system.A, V), B, mul(system.C, V), system.D, system.discrete)
    return Parts(kept, balanced, BalancingBases(hsv, W, V, rest))
