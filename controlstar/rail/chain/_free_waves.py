"""The right-going waves of a chain, at each frequency by the cheapest method that is accurate.

The methods are the projection of a large face, or a reduced interior; the exact condensation to the
face; and, for waves that decay so fast that condensing loses them, the refinement of
`palindromic_eig`.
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
from ._projection import Bands, Projection, has_large_face, project
from ._sweep import sweep

#: The relative error of a wavenumber that a reduced interior may cause.
TOLERANCE = 1e-6

# The estimated error is corrected. That leaves about (ω/Ω)² of it, where Ω is the lowest resonance
# that the basis lacks: a few hundredths on solid rails. This allows for a tenth.
_LEFT_OVER = 0.1

# What a projected face may cause by its estimate, in which a definite matrix stands for P.
_PROJECTED = TOLERANCE / 10

# The least modulus for which a projection is tried. Below it a thin slice has too many waves.
_WIDEST_RING = 0.03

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
            "The mesh may be too fine for so low a frequency, or have hourglass modes."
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


def _projected_modes(projection: Projection, omega: complex, least: float) -> tuple[_Found, Matrix]:
    """Return modes in the scaled unknowns, and corrections for those that are inaccurate."""
    P = projection.large.at(omega)
    found = _modes(projection.small.at(omega), lambda _, Q: projection.expand(Q), least, P)
    values, (X, Z) = found.modes.values, found.modes.vectors()
    if not len(values):
        return found, X
    residuals = sum(P.terms(np.concatenate([values, 1 / values]), np.hstack([X, Z])))
    corrections, sizes = projection.corrections(np.asarray(residuals))
    errors = np.prod(sizes.reshape(2, -1), axis=0) / abs(found.derivative)
    excess = np.tile(
        errors / np.maximum(_PROJECTED * abs(np.log(values)), found.floor * _LEFT_OVER), 2
    )
    return found, (corrections / sizes * np.sqrt(np.minimum(excess, 1e4)))[:, ~(excess <= 1)]


def _project(chain: Chain, omega: Vector, least: float) -> Projection | None:
    """Project for the waves. A wave can be missed only if it is more multiple than the loads."""
    multiplicity = 1

    def judge(projection: Projection, omega: float) -> Matrix:
        nonlocal multiplicity
        found, needed = _projected_modes(projection, omega, least)
        phases = np.log(found.modes.values)
        alike = abs(phases[:, None] - phases) <= _DOUBTFUL * abs(phases)
        multiplicity = max(multiplicity, alike.sum(axis=1).max(initial=0))
        if multiplicity >= projection.loads.shape[1]:
            projection.loads = loads(multiplicity + 1)
            projection.learn_loads(band)
            return _projected_modes(projection, omega, least)[1]
        return needed

    def loads(count: int) -> Matrix:
        return np.random.default_rng(0).standard_normal((count, chain.blocks["K0"].shape[0])).T

    band = omega[omega > 0]
    return project(chain, omega, least, loads(2), judge)


def _projected_waves(projection: Projection, least: float, omega: float) -> WaveSet:
    """Return the waves, or raise `Breakdown` if they are in doubt."""
    found, needed = _projected_modes(projection, omega, least)
    projection.require_complete(omega)
    if found.mixed:
        found, needed = _projected_modes(projection, omega * (1 - 1j * VANISHING_LOSS), least)
        found.floor[:] += 10 * VANISHING_LOSS
    modes = found.modes
    phases = np.maximum(abs(np.log(modes.values)), np.sqrt(_DOUBTFUL))
    if needed.size or not (np.maximum(found.correction, found.floor) <= _DOUBTFUL * phases).all():
        raise Breakdown("the projection is not accurate enough")
    shapes = projection.scaling[:, None] * modes.vectors()[0]
    slopes = _forms(projection.large.slope(omega), modes)[0] if len(phases) else phases
    return _wave_set(modes.values, shapes, found.derivative / slopes, found.floor)


def _slice_waves(
    chain: Chain, reduced: Reduced | Bands | None, least: float, omega: float
) -> tuple[WaveSet, list[str]]:
    if isinstance(reduced, Bands):
        for projection in reduced.tries(omega, lambda band: _project(chain, band, least)):
            with suppress(Breakdown):
                return _projected_waves(projection, least, omega), []
        reduced = None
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
    reduced: Reduced | Bands | None,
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
    bands = None
    if least >= _WIDEST_RING and has_large_face(chain):
        bands = Bands.of(chain, omega, lambda band: _project(chain, band, least))
    reduced = bands or reduce_interior(chain, chain.face(), omega, _OMITTED)
    return sweep(partial(_waves_at, chain, reduced, numbering, length, least), omega, executor)
