"""From a transfer function to a minimal realization, and to one that double precision can hold."""

import operator

import numpy as np

from ..core._errors import warn
from ..core._tolerances import DEFAULT_ERROR, SAFETY
from ..kernels._blas import EPS
from ..kernels._estimates import probe
from ._cancellation import cancelled
from ._comparison import RESPONSE_ERROR, Reference, accurately_at, relative
from ._coordinates import in_schur_form
from ._kalman import MAX_EXACT, without_exact_copies
from ._merging import merged
from ._response import NOISE, Response
from ._system import System
from ._transfer import Transfer, companion, fractions, realized

#: Typed coefficients have about six digits. Poles that they repeat are merged, with a warning, if
#: that changes the response by less than this share.
TYPED = 1e-3

# In radians a sample: a twentieth of the bandwidth of a loop with 3000 samples a period.
_SLOW = 1e-4


def _change_of_integrators(G: Transfer, system: System) -> float:
    """Return the change at a low frequency, if G is sampled and has no poles but integrators.

    No other pole then tells how slow it is, and the other comparisons stay near the sampling rate.
    """
    bottoms = [bottom / bottom[0] for top, bottom in G.entries if len(top)]
    if not (G.dt and system.A.size) or not all(
        np.allclose(P, np.poly(np.ones(len(P) - 1)), NOISE, 0) for P in bottoms
    ):
        return 0.0
    z = 1 + fractions(np.array([_SLOW]))
    values = [[np.polyval(fractions(P), z)[0] for P in entry] for entry in G.entries]
    given = np.reshape([top / bottom if bottom else np.inf for top, bottom in values], G.shape)
    sizes = abs(given := given.astype(float))
    floor = np.minimum(sizes.max(axis=0), sizes.max(axis=1)[:, None])
    [found] = accurately_at(Response(system), np.array([_SLOW + 0j]))
    return relative(abs(found - given), sizes + NOISE / RESPONSE_ERROR * floor)


def minimal(name: str, G: Transfer, tol: float = TYPED) -> System:
    """Return a minimal realization: an exact one, unless entries share poles only nearly."""
    lowest = G._replace(entries=[cancelled(entry, G.dt) for entry in G.entries])
    system, change = _joined(lowest, tol)
    is_exact = change is None and all(map(operator.is_, lowest.entries, G.entries))
    if change is not None and change > RESPONSE_ERROR:
        warn(
            f"poles that differ slightly between the entries of {name} were merged, to "
            f"{len(system.A)} states. That changes its response by {change:.0e}. To keep them "
            "apart, use tf2ss with a smaller tol."
        )
    elif not is_exact and (change := _change_of_integrators(G, system)) > RESPONSE_ERROR:
        warn(
            f"the polynomials of {name} repeat their integrators only to rounding. Removing the "
            f"copies changes its response by {change:.0e} at {_SLOW:.0e} rad a sample. Sample "
            "the state-space model instead."
        )
    return system


def _joined(G: Transfer, tol: float) -> tuple[System, float | None]:
    """Realize entries in their lowest terms. The change of the response is None if it is exact."""
    exact = realized(G)
    if len(exact.A) == max(len(bottom) - 1 for _, bottom in G.entries):
        return exact, None
    if len(exact.A) <= MAX_EXACT:
        exact = without_exact_copies(exact)
    system, change = merged([companion([entry], G.dt) for entry in G.entries], G.shape, tol)
    if len(system.A) >= len(exact.A) or not change <= max(SAFETY * tol, RESPONSE_ERROR):
        return exact, None
    return system, change


def _well_conditioned(system: System, reference: Reference) -> System:
    """Return the system itself, or its Schur form if rounding these entries could change it."""
    if not system.A.size:
        return system
    M = system.packed()
    nudged = M + EPS * M.high * probe(M.high.shape, M.high.dtype)
    change = reference.change(System.unpack(nudged, len(system.A), system.dt), reference.sizes())
    if SAFETY**2 * change <= DEFAULT_ERROR:
        return system
    return in_schur_form(system)


def in_double_precision(name: str, system: System) -> System:
    """Return a realization rounded, with a warning if that changes its response."""
    reference = Reference(Response(system))
    if (other := _well_conditioned(system, reference)) is system:
        return system.rounded()
    if (change := reference.change(other.rounded(), reference.sizes())) > DEFAULT_ERROR:
        before = reference.change(system.rounded(), reference.sizes())
        change, other = (before, system) if before < change else (change, other)
    if change > RESPONSE_ERROR / 4:  # it can be that much larger between the points
        warn(
            f"rounding the realization of {name} to double precision changes its response by "
            f"{change:.0e}: a pole is very near the stability boundary, or large terms cancel"
        )
    return other.rounded()
