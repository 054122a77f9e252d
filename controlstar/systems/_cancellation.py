"""Cancelling the common roots of two polynomials.

Both are divided by the same factor, and are never rebuilt from their roots. So a multiple root,
which rounding scatters widely, cancels as cleanly as a simple one. A cancellation stands only if
it leaves the transfer function as it is, also at the frequency of that root.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..core._tolerances import DEFAULT_ERROR
from ..kernels._blas import Vector
from ._comparison import Reference
from ._response import Response
from ._system import System
from ._transfer import Ratio, companion

#: Roots within this share of each other may be one. Rounding scatters an eightfold root so far.
NEARBY = 1e-2


def _deflated(P: Vector, root: complex) -> tuple[Vector, float]:
    """Return P/(s − root), and the relative change of P that makes the division exact.

    This is composite deflation: it proceeds from both ends towards P's largest term.
    """
    n = len(P) - 1
    if not root:
        return P[:-1], 0.0
    meeting = 1 + int(np.argmax(np.log(abs(P[1:])) - np.arange(n) * np.log(abs(root))))
    Q = np.zeros(n + 2, complex)
    for k in range(meeting):
        Q[k + 1] = P[k] + root * Q[k]
    for k in range(n, meeting, -1):
        Q[k] = (Q[k + 1] - P[k]) / root
    return Q[1:-1], abs(Q[meeting + 1] - root * Q[meeting] - P[meeting]) / abs(P[meeting])


def _quotients(ratio: Ratio, discrete: bool) -> Iterator[tuple[float, Ratio]]:
    """Yield the ratio without each root that might be common, after the change that this takes."""
    zeros, poles = map(np.roots, ratio)
    if not (len(zeros) and len(poles)):
        return
    are_near = abs(zeros[:, None] - poles) <= NEARBY * abs(poles)
    roots = [*zeros[are_near.any(axis=1)], *poles[are_near.any(axis=0)]]
    if max(abs(zeros).min(), abs(poles).min()) <= NEARBY * max(abs(poles).max(), discrete):
        roots.append(0.0)  # noise in place of a last coefficient of zero
    for root in dict.fromkeys(r for r in roots if r.imag >= 0):
        factors = [root, root.conjugate()] if root.imag else [root]
        if len(factors) <= len(zeros):
            (top, bottom), change = ratio, 0.0
            for factor in factors:
                (top, first), (bottom, second) = _deflated(top, factor), _deflated(bottom, factor)
                change += first + second
            if np.isfinite(change):
                yield change, Ratio(top.real, bottom.real)


def _proper(ratio: Ratio, dt: Any) -> System:
    """Realize the ratio, or else its reciprocal."""
    top, bottom = ratio
    return companion([ratio if len(top) <= len(bottom) else Ratio(bottom, top)], dt)


def agree(ratio: Ratio, other: Ratio, dt: Any) -> bool:
    """Tell whether two ratios have the same response."""
    return Reference(Response(_proper(ratio, dt))).change(_proper(other, dt)) <= DEFAULT_ERROR


def cancelled(ratio: Ratio, dt: Any) -> Ratio:
    """Return the ratio in its lowest terms: the same object if nothing cancels."""
    if not len(ratio.top):
        return Ratio(ratio.top, np.ones(1)) if len(ratio.bottom) > 1 else ratio
    while not (ratio.top[-1] or ratio.bottom[-1]):
        ratio = Ratio(ratio.top[:-1], ratio.bottom[:-1])
    reference = None
    while candidates := sorted(_quotients(ratio, bool(dt)), key=lambda pair: pair[0]):
        reference = reference or Reference(Response(_proper(ratio, dt)))
        for _, smaller in candidates:
            if reference.change(_proper(smaller, dt)) <= DEFAULT_ERROR:
                ratio = smaller
                break
        else:
            break
    return ratio


def cancelled_within(ratio: Ratio, distance: float) -> Ratio:
    """Cancel each zero against a pole within this distance, whatever that does to the response."""
    (top, bottom), poles = ratio, np.roots(ratio.bottom)
    for zero in np.roots(top):
        if len(poles) and abs(poles[k := abs(poles - zero).argmin()] - zero) < distance:
            top, bottom = _deflated(top, zero)[0], _deflated(bottom, poles[k])[0]
            poles = np.delete(poles, k)
    return Ratio(top.real, bottom.real)
