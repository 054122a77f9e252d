"""From a transfer function to a minimal realization, and to one that double precision can hold."""

from ..core._errors import warn
from ..core._tolerances import DEFAULT_ERROR, SAFETY
from ..kernels._blas import EPS
from ..kernels._estimates import probe
from ._cancellation import cancelled
from ._comparison import RESPONSE_ERROR, Reference
from ._coordinates import in_schur_form
from ._kalman import MAX_EXACT, without_exact_copies
from ._merging import merged
from ._response import Response
from ._system import System
from ._transfer import Transfer, companion, realized

#: Typed coefficients have about six digits. Poles that they repeat are merged, with a warning, if
#: that changes the response by less than this share.
TYPED = 1e-3


def minimal(name: str, G: Transfer, tol: float = TYPED) -> System:
    """Return a minimal realization: an exact one, unless entries share poles only nearly."""
    G = G._replace(entries=[cancelled(entry, G.dt) for entry in G.entries])
    exact = realized(G)
    if len(exact.A) == max(len(bottom) - 1 for _, bottom in G.entries):
        return exact
    if len(exact.A) <= MAX_EXACT:
        exact = without_exact_copies(exact)
    system, change = merged([companion([entry], G.dt) for entry in G.entries], G.shape, tol)
    if len(system.A) >= len(exact.A) or not change <= max(SAFETY * tol, RESPONSE_ERROR):
        return exact
    if change > RESPONSE_ERROR:
        warn(
            f"poles that differ slightly between the entries of {name} were merged, to "
            f"{len(system.A)} states. That changes its response by {change:.0e}. To keep them "
            "apart, use tf2ss with a smaller tol."
        )
    return system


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
