"""The sparse factors of A + pE, and real shifts that span the spectrum."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from ..core._balancing import ruiz, scaled_entries
from ..kernels._banded import BandFactor, BandPencil
from ..kernels._blas import EPS, Matrix, Vector
from ..kernels._sparse import Factor, Ordering, times
from ..kernels._star import H
from ._descriptor import Descriptor
from ._spectrum import Apply, regular_factor, rough_radius

# Measured: where a factorization costs some ten solves, real shifts are best this factor apart.
_SPACING = 8

#: Feedback often reflects an unstable eigenvalue of A. A shift exactly at the reflection would make
#: A + pE singular, so all shifts are moved by this (empirical) factor.
OFFSET = 1.001

# Empirical: the least shift for a singular A, over the largest. Nearer to zero, A + pE is singular
# to working precision for a chain of a few integrators.
_SLOWEST = EPS ** (1 / 3)

# The scaling suits the fastest shift. For one that is slower by more than this factor, the pivots
# of a second-order plant can lose as many digits, and a step of refinement wins them back.
_MISFIT = 1e-4

_Solve = Callable[[Matrix, bool], Matrix]

# Sweeps of the fit that takes the user's units out. More would begin to tilt a flow or a cascade.
_SWEEPS = 8


def _equilibration(M: Any) -> tuple[Vector, Vector]:
    """Return exponents for rows and columns. Ruiz's alone would keep much of the states' units."""
    M = sparse.coo_array(M)
    kept, n = M.data != 0, M.shape[0]
    i, j, logarithms = M.row[kept], M.col[kept], np.log2(M.data[kept])
    rows, columns = np.zeros((2, n))
    counts = [np.maximum(np.bincount(side, minlength=n), 1) for side in (i, j)]
    for _ in range(_SWEEPS):
        rows = -np.bincount(i, logarithms + columns[j], n) / counts[0]
        columns = -np.bincount(j, logarithms + rows[i], n) / counts[1]
    return ruiz(M.tocsr(), rows.round().astype(int), columns.round().astype(int))


def _fastest_rate(plant: Descriptor) -> float:
    mass, E = plant.mass_factor(), plant.mass
    return rough_radius(lambda x: mass.solve(plant.times(x)), E.shape[0], E.dtype) or 1.0


class Factors:
    """The factors of A + pE. Those for the `cycle`, real shifts across the spectrum, are kept.

    SuperLU takes twice as long for an adjoint solve, so `adjoint` says which kind will prevail.
    """

    def __init__(self, plant: Descriptor, adjoint: bool = False) -> None:
        self.plant, self._adjoint = plant, adjoint
        self.E, self.Eh = plant.mass, H(plant.mass).tocsr()
        self._is_hermitian = not any((H(M) != M).nnz for M in (plant.A, plant.E))
        fastest, shape = _fastest_rate(plant), (self.E.shape[0], self.E.dtype)
        self._exponents = _equilibration(abs(plant.A) / fastest + abs(plant.E))
        #: Exponents for the rows and columns. Without them, Ritz values depend on the scaling.
        self.scaling = tuple(x[k] for x, k in zip(self._exponents, plant.kept(False), strict=True))
        A, E = (scaled_entries(M, *self._exponents) for M in (plant.A, plant.E))
        self._A, self._E = ((H(M) if adjoint else M).tocsc() for M in (A, E))
        self._band, self._ordering = BandPencil.of(self._A, self._E), Ordering()
        self._refined_below = 0 if self._is_hermitian else _MISFIT * fastest
        self._kept: dict[complex, Factor | BandFactor] = {}
        stiffness = regular_factor(self._A, Ordering().factor)
        self.is_singular, slowest = stiffness is None, fastest * _SLOWEST
        if stiffness:
            solve = self._in_users_units(stiffness.solve, adjoint, False)
            M = self.Eh if adjoint else self.E
            slowest = 1 / rough_radius(lambda x: solve(times(M, x)), *shape)
        # An end of the spectrum has shifts on one side only, so they must lie nearer to it.
        count = 1 + round(abs(math.log(fastest / slowest, _SPACING)))
        shares = (np.arange(count) + 0.2) / (count - 0.6)
        self.cycle: list[complex] = (-OFFSET * slowest * (fastest / slowest) ** shares).tolist()
        if self.is_singular:  # feedback should move the integrators before a shift comes near them
            self.cycle.reverse()

    def _in_users_units(self, inner: _Solve, adjoint: bool, is_other: bool) -> Apply:
        """Return a solver on the differential states. A Hermitian pencil is its own adjoint."""
        as_factored = self._adjoint != is_other
        before, after = (
            np.ldexp(1.0, self._exponents[k])[:, None] for k in (as_factored, not as_factored)
        )
        states = self.plant.kept(adjoint)[1]

        def solve(W: Matrix) -> Matrix:
            X = after * inner(before * self.plant.padded(W, adjoint), is_other)
            return X if len(X) == len(W) else X[states]

        return solve

    def _factor(self, p: complex) -> Factor | BandFactor:
        return self._band.factor(p) if self._band else self._ordering.factor(self._A + p * self._E)

    @cached_property
    def _adjoints(self) -> tuple[Any, Any]:
        return H(self._A), H(self._E)

    def _refined(self, factor: Factor | BandFactor, p: complex, B: Matrix, adjoint: bool) -> Matrix:
        X = factor.solve(B, adjoint)
        A, E, p = (*self._adjoints, p.conjugate()) if adjoint else (self._A, self._E, p)
        return X + factor.solve(B - times(A, X) - p * times(E, X), adjoint)

    def solver(self, p: complex, adjoint: bool) -> Apply:
        """Return the solver for A + pE, or for Aᴴ + pEᴴ."""
        is_other = adjoint != self._adjoint and not self._is_hermitian
        p = p.conjugate() if is_other else p
        factor = self._kept.get(p) or self._factor(p)
        if p in self.cycle:
            self._kept[p] = factor
        solve = partial(self._refined, factor, p) if abs(p) < self._refined_below else factor.solve
        return self._in_users_units(solve, adjoint, is_other)
