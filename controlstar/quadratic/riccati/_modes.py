"""Modes of a plant that its inputs cannot move, or that its weights do not see."""

import math
from typing import NamedTuple

import numpy as np

from ...core._scaling import nearest_powers
from ...core._tolerances import DOUBLE_SCATTER, FOURFOLD_SCATTER, ROUNDING, UNSTEADY
from ...kernels._blas import Matrix, mul, norm, or_identity
from ...kernels._certificates import null_vector
from ...kernels._estimates import probe
from ...kernels._schur import eigenvectors
from ...kernels._star import H
from ._equation import ControlRiccati

# Each candidate costs a QR decomposition.
_CANDIDATES = 3

# Empirical: an eigenvector this close to orthogonal to every row of C may be hidden from it.
_UNSEEN = 1e-11


class HiddenMode(NamedTuple):
    """An eigenvalue of A − λE whose eigenvector C annihilates, if the data change a little."""

    #: On the wrong side of the boundary, or on it.
    value: complex
    vector: Matrix
    #: The relative change of the entries that it takes.
    change: float
    #: The eigenvalue for the data as they are, and its margin over the terms that make it up.
    given: complex
    margin: float

    @property
    def may_be_at_fault(self) -> bool:
        """Whether rounding the data would leave its margin unsteady, if it has any."""
        return self.margin <= ROUNDING / UNSTEADY

    @property
    def is_certain(self) -> bool:
        """Whether it is hidden but for the n roundings that other coordinates can leave."""
        return self.margin <= ROUNDING and self.change <= len(self.vector) * ROUNDING


def unreached_mode(equation: ControlRiccati) -> HiddenMode | None:
    """Return the mode, not safely on the side asked for, that the inputs come nearest to missing.

    Its vector is a left one, and its values are conjugated.
    """
    return _hidden(equation, H(equation.A), equation.Eh, H(equation.B), -math.inf)


def unweighted_mode(equation: ControlRiccati) -> HiddenMode | None:
    """Return the mode on the boundary that Q and S come nearest to missing."""
    C = np.vstack([equation.Q, H(equation.S)]) if equation.S.any() else equation.Q
    return _hidden(equation, equation.A, equation.E, C, -FOURFOLD_SCATTER)


def _hidden(
    equation: ControlRiccati, A: Matrix, E: Matrix | None, C: Matrix, least_margin: float
) -> HiddenMode | None:
    """Random output injection moves the other modes, so that hidden ones have clean vectors."""
    C = C / nearest_powers(abs(C).max(axis=1, keepdims=True))
    gain = (norm(A) or 1) / math.sqrt(C.size or 1)
    values, vectors = eigenvectors(A + gain * mul(probe(C.T.shape, C.dtype), C), E)
    seen = abs(mul(C, vectors)).max(axis=0, initial=0) / abs(vectors).max(axis=0)
    margins = equation.margins(values, A)
    suspects = (seen < _UNSEEN) & (least_margin < margins) & (margins < FOURFOLD_SCATTER)
    if A.dtype.kind != "c":
        suspects &= values.imag >= 0
    order = np.flatnonzero(suspects)
    order = order[np.argsort(margins[order])][:_CANDIDATES]
    E, is_marginal = or_identity(E, A), least_margin > -math.inf
    modes = [_certified(equation, A, E, C, values[k], is_marginal) for k in order]
    return min(modes, key=_blame, default=None)


def _certified(
    equation: ControlRiccati, A: Matrix, E: Matrix, C: Matrix, given: complex, is_marginal: bool
) -> HiddenMode:
    """Find the vector for the nearest value that is at fault.

    Rounding scatters a multiple eigenvalue, so a nearby point of the boundary is tried first.
    """

    def at(value: complex) -> HiddenMode:
        value = value if A.dtype.kind == "c" or value.imag else value.real
        M, sizes = np.vstack([A - value * E, C]), np.vstack([abs(A) + abs(value * E), abs(C)])
        x, change = null_vector(M, sizes)
        y = mul(E, x) / norm(mul(E, x)) ** 2
        quotient, terms = mul(H(y), A, x).item(), mul(abs(y).T, sizes[: len(A)], abs(x)).item()
        return HiddenMode(value, x, change, quotient, inside(quotient) / (terms or 1))

    def inside(value: complex) -> float:
        return equation.side * (1 - abs(value) if equation.discrete else -value.real)

    def on_boundary(value: complex) -> complex:
        return value / abs(value) if equation.discrete and value else 1j * value.imag

    scatter = DOUBLE_SCATTER * (equation.discrete or norm(A) / norm(E))
    nearby = on_boundary(given if abs(given.imag) > scatter else given.real)
    modes = [at(nearby)] if abs(given - nearby) <= scatter else []
    for _ in range(2):
        if modes and modes[-1].is_certain:
            break
        modes.append(at(on_boundary(given) if is_marginal or inside(given) > 0 else given))
        given = modes[-1].given
    return min(modes, key=_blame)


def _blame(mode: HiddenMode) -> tuple[bool, bool, float]:
    """Sort the likeliest culprit first."""
    return not mode.is_certain, not mode.may_be_at_fault, mode.change
