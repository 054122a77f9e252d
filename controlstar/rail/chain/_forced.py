"""The response of an infinite chain to forces in one slice.

To the right of the forces the slices obey xⱼ₊₁ = S xⱼ, and to the left xⱼ₋₁ = S̃ xⱼ, with the
solvents that hold the outgoing waves. So the loaded slice has the stiffness H0 + H1ᵀS + H1S̃. The
loaded unknowns are kept beside the face, and all others are condensed.
"""

from collections.abc import Callable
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
from ._banded import real_product
from ._chain import RESONANT_CHANGE, VANISHING_LOSS, Chain
from ._free_waves import TOLERANCE, reduced_modes
from ._interior import Reduced, reduce_interior
from ._projection import Bands, Projection, has_large_face, project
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

# So many steps from slice to slice are cheaper than squaring the solvent.
_STEPS = 16

# The least modulus of the ring on which a projection learns the loads.
_RING = 0.9

# A projected face is checked over so many slices beyond the farthest response: a thin slice's
# longest waves and near fields reach that far.
_REACH = 256


class Paths(NamedTuple):
    """Unknowns of a slice, and how many slices each response lies to the right of each force."""

    forces: Vector
    responses: Vector
    distances: Matrix

    @property
    def ends(self) -> Vector:
        """The distinct unknowns among both."""
        return np.union1d(self.forces, self.responses)


class _Green:
    """The motion of every slice under some loads on a condensed one."""

    def __init__(
        self, condensed: Palindromic, lift: Lift, loads: Matrix, static: bool, negligible: float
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
            self._solvents.append([S := -LU(A0 + half).solve(back)])
            self.residual = max(self.residual, ratio(norm(mul(back.T, S) - half), norm(A0)))
        self._loaded = LU(A0 + halves[0] + halves[1]).solve(loads + 0j)

    def _kept(self, j: int) -> Matrix:
        X, squares, steps, k = self._loaded, self._solvents[j < 0], abs(j), 0
        while steps > _STEPS:
            if k + 1 == len(squares):
                squares.append(mul(squares[k], squares[k]))
            X, steps, k = mul(squares[k], X) if steps % 2 else X, steps // 2, k + 1
        for _ in range(steps):
            X = mul(squares[k], X)
        return X

    def keep(self, loads: Vector) -> None:
        """Drop all other loads."""
        self._loaded = self._loaded[:, loads]

    def slices(self, numbers: list[int]) -> Matrix:
        """Return all unknowns of some slices, by unknown, slice and load."""
        kept = {j: self._kept(j) for j in {j + step for j in numbers for step in (0, 1)}}
        here, ahead = (np.hstack([kept[j + step] for j in numbers]) for step in (0, 1))
        ones = np.ones(here.shape[1])
        # The interior is linear in this slice and the next.
        from_ahead = self._lift(ones, ahead) - self._lift(0 * ones, ahead)
        whole = self._lift(0 * ones, here) + from_ahead
        return np.asarray(whole).reshape(len(whole), len(numbers), -1)

    def slice(self, j: int) -> Matrix:
        """Return all unknowns of slice j, a column for each load."""
        return self.slices([j])[:, 0]

    def along(self, rows: Callable[[Matrix], Matrix], distances: Matrix) -> Matrix:
        """Return a row for each response, and a column for each load. `rows` picks responses."""
        numbers, which = np.unique(distances, return_inverse=True)
        whole = self.slices(numbers.tolist())
        picked = rows(whole.reshape(len(whole), -1)).reshape(-1, *whole.shape[1:])
        return np.take_along_axis(picked, which.reshape(distances.shape)[:, None], axis=1)[:, 0]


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
    loads = np.eye(condensed[0].order)[:, np.searchsorted(kept, paths.forces)]
    green = _Green(*condensed, loads, not omega, _NEGLIGIBLE)
    table = scaling[paths.responses, None] * green.along(
        lambda X: X[paths.responses], paths.distances
    )
    return table * scaling[paths.forces], green, _rounding(P, green.slice(0))


def _rounding(P: Palindromic, loaded: Matrix) -> float:
    sizes = abs(loaded)
    return float(EPS * ((sizes * times(abs(P.A0), sizes)).sum(axis=0) / sizes.max(axis=0)).max())


def _judged(projection: Projection, paths: Paths, omega: complex) -> tuple[_Green, Matrix]:
    """Return the motions under forces at all `ends`, and corrections if they are inaccurate.

    The error of a response is the sum over all slices of its two ends' residual energies.
    """
    ends, P = paths.ends, projection.large.at(omega)
    loads = projection.basis[ends].T
    green = _Green(projection.small.at(omega), lambda _, Q: Q, loads, not omega, _NEGLIGIBLE)
    octaves = 2 ** np.arange(int(abs(paths.distances).max() + _REACH).bit_length() + 1)
    slices = np.concatenate([[0], octaves, -octaves]).tolist()
    before, here, ahead = (
        projection.expand(np.hstack([green.slice(j + step) for j in slices])) for step in (-1, 0, 1)
    )
    residuals, own = (
        times(P.A1, before) + times(P.A0, here) + times(P.A1.T, ahead),
        range(len(ends)),
    )
    residuals[ends, own] -= 1
    corrections, sizes = projection.corrections(residuals)
    shares = np.outer(np.maximum(np.abs(slices), 1), 1 / (TOLERANCE * abs(here[ends, own])))
    excess = shares * sizes.reshape(shares.shape) ** 2
    needed = corrections / np.maximum(sizes, EPS**2) * np.sqrt(excess.ravel())
    return green, needed[:, np.tile(~(excess.sum(axis=0) <= 1), len(slices))]


def _project(chain: Chain, paths: Paths, omega: Vector) -> Projection | None:
    def judge(projection: Projection, omega: float) -> Matrix:
        return _judged(projection, paths, omega * (1 - 1j * VANISHING_LOSS))[1]

    size = chain.blocks["K0"].shape[0]
    loads = np.sqrt(size) * (np.arange(size)[:, None] == paths.ends)
    return project(chain, omega, _RING, loads, judge)


def _projected(
    projection: Projection, paths: Paths, omega: complex
) -> tuple[Matrix, _Green, float]:
    """Return what `_exact` does, or raise `Breakdown` if the projection is not accurate enough."""
    green, needed = _judged(projection, paths, omega)
    if needed.size:
        raise Breakdown("the projection is not accurate enough")
    green.keep(np.searchsorted(paths.ends, paths.forces))
    table = green.along(partial(real_product, projection.basis[paths.responses]), paths.distances)
    scaling = projection.scaling
    rounding = _rounding(projection.large.at(omega), projection.expand(green.slice(0)))
    return scaling[paths.responses, None] * table * scaling[paths.forces], green, rounding


def _from_reduced(reduced: Reduced, paths: Paths, omega: float) -> Matrix:
    """Return the responses, or raise `Breakdown` if they are in doubt."""
    condensed, tolerance = reduced.condensed(omega), TOLERANCE / (1 + abs(paths.distances).max())
    reduced_modes(reduced, omega, condensed, _CARRIED, tolerance)
    both = np.searchsorted(reduced.kept, paths.ends)
    green = _Green(
        *condensed, np.eye(len(reduced.kept))[:, both], not omega, _NEGLIGIBLE_IF_REDUCED
    )
    before, loaded = green.slice(-1), green.slice(0)
    errors = sum(reduced.errors(omega, motion, motion)[1] for motion in (before, loaded))
    amplitudes = len(loaded) - len(reduced.kept) - len(reduced.face)
    points = abs(loaded[amplitudes + both, np.arange(len(both))])
    if not (green.residual <= _DOUBTFUL and (errors <= TOLERANCE * points).all()):
        raise Breakdown("the reduced interior is not accurate enough")
    forces, responses = (np.searchsorted(reduced.kept, ends) for ends in paths[:2])
    green.keep(np.searchsorted(both, forces))
    table = green.along(lambda X: X[amplitudes + responses], paths.distances)
    return np.asarray(reduced.scaling[responses, None] * table * reduced.scaling[forces])


def _response_at(
    chain: Chain, reduced: Reduced | Bands | None, paths: Paths, omega: float
) -> tuple[Matrix, list[str]]:
    """Return the receptances, a row for each response and a column for each force, and doubts."""
    if isinstance(reduced, Bands):
        for projection in reduced.tries(omega, partial(_project, chain, paths)):
            with suppress(Breakdown):
                return _in_the_limit(partial(_projected, projection, paths), omega)
    elif reduced is not None:
        with suppress(Breakdown):
            return _from_reduced(reduced, paths, omega), []
    return _in_the_limit(partial(_exact, chain, paths), omega)


def _in_the_limit(
    solve: Callable[[complex], tuple[Matrix, _Green, float]], omega: float
) -> tuple[Matrix, list[str]]:
    """Solve with a vanishing loss if the directions of the waves need one, and return doubts."""
    green, doubts = None, []
    try:
        table, green, rounding = solve(omega)
    except Breakdown:
        if not omega:
            raise
    if omega and (green is None or green.ambiguous or not green.residual <= _DOUBTFUL):
        other = solve(omega * (1 - 2j * VANISHING_LOSS))[0]
        table, green, rounding = solve(omega * (1 - 1j * VANISHING_LOSS))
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
            "may be too fine for so low a frequency, or have hourglass modes."
        )
    return table, doubts


def responder(
    chain: Chain, paths: Paths, band: Vector, executor: Executor | None
) -> Callable[[Vector], Matrix]:
    """Reduce the chain for a sweep like `band`, and return a function of frequencies within it.

    That gives the receptances by response, force and frequency; NaN where a frequency fails.
    """
    if len(paths.forces) > len(paths.responses):  # reciprocity saves loads
        reciprocal = Paths(paths.responses, paths.forces, -paths.distances.T)
        respond = responder(chain, reciprocal, band, executor)
        return lambda omega: respond(omega).swapaxes(0, 1)
    reduced: Reduced | Bands | None = None
    if len(paths.ends) <= _MAX_KEPT:
        if has_large_face(chain):
            reduced = Bands.of(chain, band, partial(_project, chain, paths))
        reduced = reduced or reduce_interior(
            chain, np.union1d(chain.face(), paths.ends), band, _OMITTED
        )

    def receptances(omega: Vector) -> Matrix:
        tables, _ = sweep(partial(_response_at, chain, reduced, paths), omega, executor)
        failed = np.full(paths.distances.shape, complex(np.nan, np.nan))
        return np.stack([failed if table is None else table for table in tables], axis=-1)

    return receptances
