"""The right-going waves of a chain, at each frequency by the cheapest method that is accurate.

The methods are a reduced interior; the exact condensation to the face; and, for waves that decay so
fast that condensing loses them, the refinement of `palindromic_eig`.
"""

from concurrent.futures import Executor
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from ...core._errors import numbers
from ...kernels._blas import EPS, Breakdown, Matrix, Vector
from ...palindromic._condense import Coupling, Lift, condense
from ...palindromic._directions import UNDAMPED, Transfer
from ...palindromic._eig import solve
from ...palindromic._input import equilibrate
from ...palindromic._polynomial import Modes, Palindromic
from ...palindromic._refine import accuracy
from ._cell import Numbering
from ._chain import VANISHING_LOSS, Chain
from ._following import WaveSet
from ._interior import Reduced, reduce_interior
from ._sweep import sweep

#: The relative error of a wavenumber that a reduced interior may cause.
TOLERANCE = 1e-6

# The estimated error is corrected. That leaves about (ω/Ω)² of it, where Ω is the lowest resonance
# that the basis lacks: a few hundredths on solid rails. This allows for a tenth.
_LEFT_OVER = 0.1

# What the basis of the interior omits. It is empirical, and only speed depends on it.
_OMITTED = 1e-5

# A Rayleigh quotient about squares an error below the first; one above the second is reported.
_CORRECTABLE = 1e-4
_DOUBTFUL = 1e-4

# The coupling is cut off this far below the weakest wave that is wanted, but never above the second
# figure, which is absolute and so matters for long waves too. Both are empirical.
_MARGIN = 1e-4
_NEGLIGIBLE = 1e-10

# Condensing leaves an error near EPS, so below this modulus it leaves under four digits.
_RESOLVED = 1e4 * EPS

# Waves with a smaller modulus may be taken from `palindromic_eig`; their direction is not in doubt.
_DECAYING = 0.1


class _Found(NamedTuple):
    """Modes on all unknowns, corrected by their Rayleigh quotients."""

    modes: Modes
    #: The moduli of the two parts of `Accuracy`.
    correction: Vector
    floor: Vector
    #: The derivative of zᵀP(μ)x/μ with respect to log μ.
    derivative: Vector
    #: As in `Directions`.
    standing: bool
    mixed: bool


def _modes(condensed: Palindromic, lift: Lift, least: float, P: Palindromic | None) -> _Found:
    """Return the right-going waves, judged on the original P if there is one."""
    empty, none = np.zeros((0 if P is None else P.order, 0), complex), np.zeros(0)
    nothing = _Found(Modes(none + 0j, none > 0, empty, empty), none, none, none, False, False)
    if not condensed.A1.any():
        return nothing
    transfer = Transfer(condensed, min(_MARGIN * least, _NEGLIGIBLE))
    directions = transfer.directions()
    if not (abs(directions.values[: transfer.rank]) > least).any():
        return nothing
    values, paired, *_ = on_face = transfer.modes(directions, least)
    X, Z = on_face.vectors()
    modes = Modes(values, paired, lift(values, X), lift(1 / values, Z))
    correction, floor = accuracy(condensed, on_face) if P is None else accuracy(P, modes)
    derivative = _forms(condensed, on_face)[1]
    if directions.standing:  # no first-order estimate holds for a defective eigenvalue
        defective = (abs(np.log(abs(values))) < UNDAMPED) & (floor > np.sqrt(EPS) / 100)
        correction[defective], floor[defective] = 0, np.sqrt(EPS)
    values *= 1 + np.where(abs(correction) < _CORRECTABLE, correction, 0)
    return _Found(modes, abs(correction), floor, derivative, directions.standing, directions.mixed)


def _forms(P: Palindromic, modes: Modes) -> tuple[Vector, Vector]:
    """Return zᵀFx for F = P(μ)/μ, and its derivative with respect to log μ."""
    X, Z = modes.vectors()
    up, level, down = ((Z * term).sum(axis=0) for term in P.terms(modes.values, X))
    return up + level + down, up - down


def reduced_modes(
    reduced: Reduced,
    omega: float,
    condensed: tuple[Palindromic, Lift],
    least: float,
    tolerance: float,
) -> _Found:
    """Return modes whose vectors are motions of the cell, or raise `Breakdown` if in doubt."""
    found = _modes(*condensed, least, None)
    if found.standing or found.mixed:
        raise Breakdown("the waves are too sensitive for a reduced interior")
    if len(values := found.modes.values):
        error, bound = reduced.errors(omega, *found.modes.vectors())
        errors = np.maximum(abs(error), abs(values) * bound) / abs(found.derivative)
        accurate = (errors <= tolerance * abs(np.log(values))) & (found.floor <= TOLERANCE)
        if not (accurate & (found.correction < _CORRECTABLE)).all():
            raise Breakdown("the reduced interior is not accurate enough")
        values *= 1 + error / found.derivative
    return found


def _exact_modes(chain: Chain, omega: float, least: float) -> tuple[Modes, Vector, list[str]]:
    """Return modes in the chain's own units, rounding's effect, and doubts."""
    rows, doubts = chain.face(), list[str]()
    face = Coupling(rows, len(rows), None)
    P, scaling = equilibrate(chain.at(omega))
    found = _modes(*condense(P, face), max(least, _RESOLVED), P)
    if found.mixed:
        P, scaling = equilibrate(chain.at(omega * (1 - 1j * VANISHING_LOSS)))
        found = _modes(*condense(P, face), max(least, _RESOLVED), P)
        found.floor[:] += 10 * VANISHING_LOSS
    modes, floor, error = found.modes, found.floor, np.maximum(found.correction, found.floor)
    strong = abs(modes.values) > _DECAYING
    if least < _RESOLVED or not (error[~strong] < _CORRECTABLE).all():
        modes, doubts = _with_refined(P, modes.take(strong), least)
        added = (0, len(modes.values) - int(strong.sum()))
        floor, error = np.pad(floor[strong], added), np.pad(error[strong], added)
    phases = np.maximum(abs(np.log(modes.values)), np.sqrt(_DOUBTFUL))
    if (poor := ~(error <= _DOUBTFUL * phases)).any():
        doubts.append(
            f"the multipliers {numbers(modes.values[poor])} may be off by {error[poor].max():.0e}. "
            "The mesh may be too fine for so low a frequency."
        )
    X, Z = (scaling[:, None] * V for V in modes.vectors())
    return modes._replace(X=X, Z=Z), floor, doubts


def _with_refined(P: Palindromic, strong: Modes, least: float) -> tuple[Modes, list[str]]:
    """Add to the least damped modes all others down to `least`, to high relative accuracy."""
    spectrum, doubts = solve(P, vectors=True)
    values, vectors = spectrum.eigenvalues, spectrum.vectors
    assert vectors is not None
    weak = np.argsort(abs(values))[: len(values) // 2 - len(strong.values)]
    weak = weak[abs(values[weak]) > least]
    partners = [abs(value * values - 1).argmin() for value in values[weak]]
    X, Z = strong.vectors()
    values = np.concatenate([strong.values, values[weak]])
    X, Z = np.hstack([X, vectors[:, weak]]), np.hstack([Z, vectors[:, partners]])
    return Modes(values, np.ones(len(values), bool), X, Z), doubts


def _wave_set(values: Vector, shapes: Matrix, ratios: Vector, floor: Vector) -> WaveSet:
    """Along a branch zᵀP(μ)x stays zero, so the `ratios` of its derivatives give dω/d(kL)."""
    lossless = np.log(abs(values)) > -np.minimum(floor + 10 * EPS, UNDAMPED)
    return WaveSet(np.where(lossless, values / abs(values), values), shapes, 1j * ratios)


def _slice_waves(
    chain: Chain, reduced: Reduced | None, least: float, omega: float
) -> tuple[WaveSet, list[str]]:
    none = WaveSet(np.zeros(0), np.zeros((chain.blocks["K0"].shape[0], 0)), np.zeros(0))
    if reduced is not None and least >= _RESOLVED:
        with suppress(Breakdown):
            condensed = reduced.condensed(omega)
            found = reduced_modes(reduced, omega, condensed, least, TOLERANCE / _LEFT_OVER)
            values, (X, Z) = found.modes.values, found.modes.vectors()
            if not len(values):
                return none, []
            ratios = found.derivative / reduced.slopes(omega, X, Z)
            return _wave_set(values, reduced.expand(X), ratios, found.floor), []
    modes, floor, doubts = _exact_modes(chain, omega, least)
    if not len(floor):
        return none, doubts
    ratios = _forms(chain.at(omega), modes)[1] / _forms(chain.slope(omega), modes)[0]
    return _wave_set(modes.values, modes.vectors()[0], ratios, floor), doubts


def _waves_at(
    chain: Chain,
    reduced: Reduced | None,
    numbering: Numbering,
    length: float,
    least: float,
    omega: float,
) -> tuple[WaveSet, list[str]]:
    """Return the waves whose multipliers exceed `least` in modulus, and doubts."""
    (values, shapes, speeds), doubts = _slice_waves(chain, reduced, least, omega)
    return WaveSet(values, numbering.shapes(shapes, values), length * speeds), doubts


def find_waves(
    chain: Chain,
    numbering: Numbering,
    length: float,
    least: float,
    omega: Vector,
    executor: Executor | None,
) -> tuple[list[WaveSet | None], dict[float, str]]:
    """Return the waves at each frequency, and the failures, as `sweep` does."""
    reduced = reduce_interior(chain, chain.face(), omega, _OMITTED)
    return sweep(partial(_waves_at, chain, reduced, numbering, length, least), omega, executor)
