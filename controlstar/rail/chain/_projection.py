"""A chain with a large face, projected on a real basis that serves a band of frequencies.

With x = Vq in every slice the blocks become VᵀAV, so the small chain is palindromic and as passive
as the large one. V grows from sparse solves P(μ, ω)⁻¹f, at points of the band and of a ring about
the unit circle, until the small chain leaves next to no residual r = f − PVq anywhere there.

For the waves f is random, and that is the check that none is missed. If zᵀP(μ, ω) = 0 at a point
where the small chain is regular, then zᵀr = zᵀf there, which is about ‖z‖ for entries of f of unit
variance. So a missing wave keeps the residual of that order around it, fifty times its limit.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse
from scipy.linalg import svd

from ...core._progress import watched
from ...kernels._blas import Breakdown, Matrix, Vector, mul
from ...kernels._lu import LU
from ...kernels._sparse import Factor
from ...kernels._star import T, symmetric_part
from ._banded import BandedCholesky, definite_factor, real_product
from ._chain import Chain, factors

#: A face is large from this many unknowns: its dense eigenproblem then takes seconds. If the slice
#: has over so many times as many, its sparse factors cost more than reducing its interior does.
_LARGE_FACE, _THICK = 300, 12

#: The norm of a residual that passes, for loads of unit variance.
_RESIDUAL = 0.02

# The points at which a growing basis is tried, and then the result at each frequency.
_TRIALS, _SPOT_CHECKS = 32, 4

# The frequencies of a band at which the results must be accurate before it is swept.
_SAMPLES = 5

# A band has a frequency for so many unknowns of the face: then its basis and its sweep cost alike.
_FACE_PER_FREQUENCY = 10

# A new direction must have this share of the largest among its companions.
_NEW = 1e-2

#: Takes a projection and a frequency to columns that would mend its result; none if it is accurate.
Judge: TypeAlias = Callable[["Projection", float], Matrix]


class Projection:
    """The `large` chain, scaled to a unit diagonal; the `basis`; and the `small` chain."""

    def __init__(self, chain: Chain, highest: float, least: float) -> None:
        diagonal = abs(chain.blocks["K0"].diagonal())
        self.scaling = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1))
        D = sparse.diags_array(self.scaling)
        self.large = Chain({k: sparse.csr_array(D @ A @ D) for k, A in chain.blocks.items()})
        self.basis, self.loads = np.zeros((2, len(diagonal), 0))
        self.small = Chain({name: np.zeros((0, 0), A.dtype) for name, A in chain.blocks.items()})
        self._highest, self._least, self._most = highest, least, len(chain.face()) // 2

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_reference"}

    @cached_property
    def _reference(self) -> BandedCholesky | Factor:
        """K + ω²M, for all slices moving alike. Its inverse stands for P⁻¹ outside the basis."""
        K0, K1, M0, M1 = (self.large.blocks[name].real for name in ("K0", "K1", "M0", "M1"))
        return definite_factor(K0 + K1 + K1.T + self._highest**2 * (M0 + M1 + M1.T))

    def expand(self, Q: Matrix) -> Matrix:
        """Return the scaled unknowns of a slice."""
        return real_product(self.basis, Q)

    def corrections(self, R: Matrix) -> tuple[Matrix, Vector]:
        """Return the motions that residual forces cause, and the roots of their energies."""
        X = self._reference.solve(np.ascontiguousarray(R, complex).view(float))
        X = np.ascontiguousarray(X).view(complex)
        return X, np.sqrt(abs((R.conj() * X).sum(axis=0)))

    def grow(self, X: Matrix) -> None:
        """Add to the basis what is new in the real and imaginary parts of some columns."""
        V, W = self.basis, np.hstack([X.real, X.imag])
        for _ in range(2):
            W = W - mul(V, mul(V.T, W)) if V.size else W
            U, sizes, _ = svd(W, full_matrices=False)
            W = U[:, sizes > _NEW * sizes[0]]
        if not W.size or V.shape[1] + W.shape[1] > self._most:
            raise Breakdown("the waves are too many for a projection to pay")
        self.basis, old, blocks = np.asfortranarray(np.hstack([V, W])), V.shape[1], {}
        for name, A in self.large.blocks.items():
            B = np.pad(self.small.blocks[name], (0, W.shape[1]))
            B[:, old:], B[old:, :old] = mul(self.basis.T, A @ W), mul((A.T @ W).T, V) if old else 0
            blocks[name] = symmetric_part(B, T) if name[1] == "0" else B
        self.small = Chain(blocks)

    def _points(self, rng: np.random.Generator, count: int) -> Vector:
        """Return multipliers all around the ring, and more of them near 1, where long waves are."""
        angles = np.pi * np.where(
            np.arange(count) % 2, rng.random(count), 1e-3 ** rng.random(count)
        )
        depths = np.log(self._least) * np.clip(rng.uniform(-0.2, 1.5, count), 0, 1)
        return np.asarray(np.exp(rng.choice([-1, 1], count) * (depths + 1j * angles)))

    def _residuals(self, values: Vector, omega: Vector) -> tuple[Matrix, Vector]:
        """Return f − P(μ, ω)Vq by row, point and load; and at each point the largest norm."""
        k, right = self.loads.shape[1], mul(self.basis.T, self.loads) + 0j
        Q = [LU(self.small.at(w).at(mu)).solve(right) for mu, w in zip(values, omega, strict=True)]
        X, R = self.expand(np.hstack(Q)), np.tile(self.loads + 0j, len(Q))
        weights, mu = factors(np.repeat(omega, k)), np.repeat(values, k)
        for name, A in self.large.blocks.items():
            Y = X * weights[name[0]]
            R -= (
                real_product(A, Y * mu) + real_product(A.T, Y / mu)
                if name[1] == "1"
                else real_product(A, Y)
            )
        R = R.reshape(len(R), -1, k)
        return R, np.linalg.norm(R, axis=0).max(axis=1)

    def learn_loads(self, omega: Vector) -> None:
        """Grow until a fresh sample of the ring and the band has no residual above the limit."""
        rng = np.random.default_rng(self.basis.shape[1])
        if not self.basis.size:
            self.grow(Factor(self.large.at(self._highest).at(np.exp(1j))).solve(self.loads + 0j))
        for _ in watched(range(self._most), "step"):
            values, tried = self._points(rng, _TRIALS), rng.choice(omega, _TRIALS)
            R, sizes = self._residuals(values, tried)
            if sizes[worst := sizes.argmax()] < _RESIDUAL:
                return
            self.grow(Factor(self.large.at(tried[worst]).at(values[worst])).solve(R[:, worst]))

    def require_complete(self, omega: float) -> None:
        """Raise `Breakdown` if the loads show at this frequency that the basis lacks something."""
        values = self._points(np.random.default_rng(0), _SPOT_CHECKS)
        if not self._residuals(values, np.full(len(values), omega))[1].max() < 10 * _RESIDUAL:
            raise Breakdown("the projection may miss a wave")


class Bands(NamedTuple):
    """Projections for ascending bands, each up to its highest frequency; None where one failed."""

    tops: Vector
    projections: list[Projection | None]

    @classmethod
    def of(
        cls, chain: Chain, omega: Vector, make: Callable[[Vector], Projection | None]
    ) -> "Bands | None":
        """Split a sweep, as a narrow band has a small basis. Return None if the first fails."""
        omega, projections = np.unique(omega), list[Projection | None]()
        count = -(-_FACE_PER_FREQUENCY * len(omega) // max(len(chain.face()), 2 * _LARGE_FACE))
        bands = np.array_split(omega, max(count, 1))
        for band in bands:
            projections.append(make(band))
            if projections[0] is None:
                return None
        return cls(np.array([band[-1] for band in bands[:-1]]), projections)

    def tries(
        self, omega: float, make: Callable[[Vector], Projection | None]
    ) -> Iterator[Projection]:
        """Yield the projection of a frequency's band, and then one for that frequency alone."""
        if shared := self.projections[int(np.searchsorted(self.tops, omega))]:
            yield shared
            if own := make(np.array([omega])):
                yield own


def has_large_face(chain: Chain) -> bool:
    """Tell whether a projection is worth trying."""
    face, K0 = len(chain.face()), chain.blocks["K0"]
    return bool(sparse.issparse(K0) and face >= _LARGE_FACE and K0.shape[0] <= _THICK * face)


def project(
    chain: Chain, omega: Vector, least: float, loads: Matrix, judge: Judge
) -> Projection | None:
    """Return a projection for these frequencies, loads and |μ| ≥ `least`; None if that fails."""
    if not len(omega := np.unique(omega[omega > 0])):
        return None
    samples = np.unique(omega[np.linspace(0, len(omega) - 1, _SAMPLES).round().astype(int)])
    try:
        projection = Projection(chain, float(omega[-1]), least)
        projection.loads = loads
        projection.learn_loads(omega)
        for frequency in samples[::-1].tolist():
            while (needed := judge(projection, frequency)).size:
                projection.grow(needed)
    except (ArithmeticError, ValueError, MemoryError):
        return None
    return projection
