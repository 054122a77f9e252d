"""The response of an infinite chain to forces in one slice.

To the right of the forces the slices obey xⱼ₊₁ = S xⱼ, and to the left xⱼ₋₁ = S̃ xⱼ, with the
solvents that hold the outgoing waves. So the loaded slice has the stiffness H0 + H1ᵀS + H1S̃. The
loaded unknowns are kept beside the face, and all others are condensed.
"""

from concurrent.futures import Executor
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from ...kernels._blas import EPS, Breakdown, Matrix, Vector, mul, norm, ratio
from ...kernels._lu import LU
from ...kernels._sparse import times
from ...palindromic._condense import Coupling, Lift, condense
from ...palindromic._directions import Transfer
from ...palindromic._input import equilibrate
from ...palindromic._polynomial import Palindromic
from ._chain import RESONANT_CHANGE, VANISHING_LOSS, Chain
from ._free_waves import TOLERANCE, reduced_modes
from ._interior import Reduced, reduce_interior
from ._sweep import sweep

# What the basis of the interior omits: less than for waves, as a response gets no correction.
_OMITTED = 1e-6

# With more loaded and observed unknowns, keeping them all costs more than a reduction saves.
_MAX_KEPT = 64


# The share of the coupling that is dropped: what condensing leaves as rounding, and for a reduced
# interior, a figure well below its own errors.
_NEGLIGIBLE = 100 * EPS
_NEGLIGIBLE_IF_REDUCED = 1e-11

# Residuals of a solvent that deserve a warning, and that belong to no solvent (empirical).
_DOUBTFUL = 1e-8
_MAX_RESIDUAL = 1e-5

# The relative effect of rounding that deserves a warning: low, since only one cell's is estimated.
_ROUNDED = 1e-5

# A condensed stiffness this small, beside the largest, is rounding (empirical).
_SINGULAR = 1e3 * EPS

# A reduced interior is checked on the waves that keep this share over a cell. Their errors add up
# along the chain, so each cell on the way gets its share of the tolerance.
_CARRIED = 1e-3


class Paths(NamedTuple):
    """Unknowns of a slice, and how many slices each response lies to the right of each force."""

    forces: Vector
    responses: Vector
    distances: Matrix


class _Green:
    """The motion of every slice under unit forces on the `loaded` unknowns of a condensed one."""

    def __init__(
        self, condensed: Palindromic, lift: Lift, loaded: Vector, static: bool, negligible: float
    ) -> None:
        self._lift = lift
        A0, A1 = condensed.A0.astype(complex), condensed.A1.astype(complex)
        halves, self.ambiguous = [0 * A0, 0 * A0], False
        if static and _is_free(condensed):
            raise Breakdown("nothing holds the chain, so a static force moves it without bound")
        if A1.any():
            *halves, self.ambiguous = Transfer(condensed, negligible).half_stiffnesses()
        self._solvents, self.residual = [], 0.0
        for half, back in zip(halves, (A1, A1.T), strict=True):
            self._solvents.append(S := -LU(A0 + half).solve(back))
            self.residual = max(self.residual, ratio(norm(mul(back.T, S) - half), norm(A0)))
        loads = np.eye(len(A0), dtype=complex)[:, loaded]
        self._loaded = LU(A0 + halves[0] + halves[1]).solve(loads)

    def _kept(self, j: int) -> Matrix:
        X, power, steps = self._loaded, self._solvents[j < 0], abs(j)
        while steps > len(power):
            X, power, steps = mul(power, X) if steps % 2 else X, mul(power, power), steps // 2
        for _ in range(steps):
            X = mul(power, X)
        return X

    def slice(self, j: int) -> Matrix:
        """Return all unknowns of slice j, a column for each force."""
        here, ahead, ones = self._kept(j), self._kept(j + 1), np.ones(self._loaded.shape[1])
        # The interior is linear in this slice and the next.
        from_ahead = self._lift(ones, ahead) - self._lift(0 * ones, ahead)
        return np.asarray(self._lift(0 * ones, here) + from_ahead)

    def along(self, responses: Vector, distances: Matrix) -> Matrix:
        """Return a row for each response, and a column for each force."""
        table = np.empty(distances.shape, complex)
        for j in np.unique(distances).tolist():
            table[distances == j] = self.slice(j)[responses][distances == j]
        return table


def _is_free(P: Palindromic) -> bool:
    """Tell whether all slices can move alike without force, to working precision."""
    try:
        return _SINGULAR * norm(P.A0) * LU(P.at(1.0)).inverse_norm() > 1
    except Breakdown:
        return True


def _exact(chain: Chain, paths: Paths, omega: complex) -> tuple[Matrix, _Green, float]:
    """Return the responses, and the relative effect of rounding the loaded slice's entries."""
    P, scaling = equilibrate(chain.at(omega))
    kept = np.union1d(chain.face(), paths.forces)
    condensed = condense(P, Coupling(kept, len(kept), None))
    green = _Green(*condensed, np.searchsorted(kept, paths.forces), not omega, _NEGLIGIBLE)
    table = green.along(paths.responses, paths.distances)
    sizes = abs(green.slice(0))
    rounding = EPS * ((sizes * times(abs(P.A0), sizes)).sum(axis=0) / sizes.max(axis=0)).max()
    return scaling[paths.responses, None] * table * scaling[paths.forces], green, float(rounding)


def _from_reduced(reduced: Reduced, paths: Paths, omega: float) -> Matrix:
    """Return the responses, or raise `Breakdown` if they are in doubt."""
    condensed, tolerance = reduced.condensed(omega), TOLERANCE / (1 + abs(paths.distances).max())
    reduced_modes(reduced, omega, condensed, _CARRIED, tolerance)
    forces, responses = (np.searchsorted(reduced.kept, ends) for ends in paths[:2])
    both = np.concatenate([forces, responses])
    green = _Green(*condensed, both, not omega, _NEGLIGIBLE_IF_REDUCED)
    before, loaded = green.slice(-1), green.slice(0)
    errors = sum(reduced.errors(omega, motion, motion)[1] for motion in (before, loaded))
    amplitudes = len(loaded) - len(reduced.kept) - len(reduced.face)
    points = abs(loaded[amplitudes + both, np.arange(len(both))])
    if not (green.residual <= _DOUBTFUL and (errors <= TOLERANCE * points).all()):
        raise Breakdown("the reduced interior is not accurate enough")
    distances = np.pad(paths.distances, ((0, 0), (0, len(responses))), "edge")
    table = green.along(amplitudes + responses, distances)[:, : len(forces)]
    return np.asarray(reduced.scaling[responses, None] * table * reduced.scaling[forces])


def _response_at(
    chain: Chain, reduced: Reduced | None, paths: Paths, omega: float
) -> tuple[Matrix, list[str]]:
    """Return the receptances, a row for each response and a column for each force, and doubts."""
    if reduced is not None:
        with suppress(Breakdown):
            return _from_reduced(reduced, paths, omega), []
    green, doubts = None, []
    try:
        table, green, rounding = _exact(chain, paths, omega)
    except Breakdown:
        if not omega:
            raise
    if omega and (green is None or green.ambiguous or not green.residual <= _DOUBTFUL):
        other = _exact(chain, paths, omega * (1 - 2j * VANISHING_LOSS))[0]
        table, green, rounding = _exact(chain, paths, omega * (1 - 1j * VANISHING_LOSS))
        if not norm(table - other) <= RESONANT_CHANGE * norm(table):
            doubts.append("an undamped resonance makes it depend on the damping")
    assert green is not None
    if not (green.residual <= _MAX_RESIDUAL and np.isfinite(table).all()):
        raise Breakdown("there is no stabilizing solution")
    if green.residual > _DOUBTFUL:
        doubts.append(f"the stabilizing solution has a residual of {green.residual:.1e}")
    if rounding > _ROUNDED:
        doubts.append(
            f"rounding the matrices' entries can change it by {rounding:.0e} of itself. The mesh "
            "may be too fine for so low a frequency."
        )
    return table, doubts


def receptances(chain: Chain, paths: Paths, omega: Vector, executor: Executor | None) -> Matrix:
    """Return the receptances by response, force and frequency; NaN where a frequency fails."""
    if len(paths.forces) > len(paths.responses):  # reciprocity saves loads
        reciprocal = Paths(paths.responses, paths.forces, -paths.distances.T)
        return receptances(chain, reciprocal, omega, executor).swapaxes(0, 1)
    ends, reduced = np.union1d(paths.forces, paths.responses), None
    if len(ends) <= _MAX_KEPT:
        reduced = reduce_interior(chain, np.union1d(chain.face(), ends), omega, _OMITTED)
    tables, _ = sweep(partial(_response_at, chain, reduced, paths), omega, executor)
    failed = np.full(paths.distances.shape, complex(np.nan, np.nan))
    return np.stack([failed if table is None else table for table in tables], axis=-1)
