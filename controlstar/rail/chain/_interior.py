"""The interior of a cell, reduced once for a whole band of frequencies.

Split the dynamic stiffness as K + Σ cₜ(ω) Aₜ, with K the real stiffness, and real Aₜ for mass and
damping. The interior follows the kept unknowns of its slice and the next slice's face statically,
and deviates from that within a block Krylov space of the K⁻¹Aₜ. The basis Q is real, so the
projected chain is symmetric, and as passive as the original.

A motion q of the projected chain leaves the residual r = Σ cₜ Aₜ Q q in the interior. The error of
an eigenvalue or a receptance is quadratic in it: r̃ᵀK⁻¹r, with r̃ that of the reciprocal motion.
The products (AₛQ)ᵀK⁻¹(AₜQ) are formed once, so each frequency is checked at the small order.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import cholesky, eigh, solve_triangular

from ...core._memory import require_memory
from ...kernels._blas import EPS, Breakdown, Matrix, Vector, lapack, mul, norm
from ...kernels._estimates import probe
from ...kernels._lu import invert
from ...kernels._sparse import Factor, dense, times
from ...kernels._star import T, symmetric_part
from ...palindromic._condense import GROWTH, Lift
from ...palindromic._polynomial import Palindromic
from ._banded import BandedCholesky, definite_factor, real_product
from ._chain import Chain, factors, slopes

# The reduction repays its cost from this many frequencies and interior unknowns (empirical).
_MIN_FREQUENCIES = 6
_MIN_INTERIOR = 200

# Random loads among the first vectors find the resonances that the faces hardly excite.
_PROBES = 2

# The threshold for new directions rises with a block whose norm exceeds this (empirical).
_LARGE_BLOCK = 10

#: The name of a matrix, and 1 or i for its real or imaginary part.
Term = tuple[str, complex]


class Reduced(NamedTuple):
    """A projected cell.

    Its motion q holds the amplitudes of the interior, the `kept` unknowns of its slice divided by
    their `scaling`, and the face of the next slice.
    """

    #: QᵀKQ, QᵀMQ, and perhaps QᵀDQ.
    cell: dict[str, Matrix]
    kept: Vector
    scaling: Vector
    #: The places of the face among the kept unknowns.
    face: Vector
    #: Q, on the unknowns of one slice, in their own units.
    basis: Matrix
    terms: list[Term]
    #: L, where LᵀL holds the products (AₛQ)ᵀK⁻¹(AₜQ).
    root: Matrix
    #: Likewise for a bound on what rounding the entries of K can change in qᵀQᵀKQq.
    rounding: Matrix

    def condensed(self, omega: float) -> tuple[Palindromic, Lift]:
        """Return the chain of the kept unknowns, and the lift of its waves to motions."""
        weights, face, k = factors(omega), self.face, len(self.kept)
        H = self.cell["K"] + sum(weights[name] * A for name, A in self.cell.items() if name != "K")
        n = len(H) - k - len(face)
        Y = -mul(invert(H[:n, :n]), H[:n, n:]) if n else H[:0]
        if not abs(Y).max(initial=0) < GROWTH:
            raise Breakdown("the interior is near a resonance")
        Z = H[n:, n:] + mul(H[n:, :n], Y)
        A0, A1 = Z[:k, :k].copy("F"), np.zeros((k, k), Z.dtype, "F")
        A0[np.ix_(face, face)] += Z[k:, k:]
        A1[face] = Z[k:, :k]

        def lift(values: Vector, X: Matrix) -> Matrix:
            ends = np.vstack([X, X[face] * values])
            return np.vstack([mul(Y, ends), ends])

        return Palindromic(symmetric_part(A0, T), A1, T), lift

    def slopes(self, omega: float, motion: Matrix, reciprocal: Matrix) -> Vector:
        """Return q̃ᵀHq for each pair of columns, differentiated with respect to ω."""
        weights = {name: slope for name, slope in slopes(omega).items() if name in self.cell}
        forces = sum(
            slope * real_product(self.cell[name], motion) for name, slope in weights.items()
        )
        return np.asarray((reciprocal * forces).sum(axis=0))

    def expand(self, motion: Matrix) -> Matrix:
        """Return the unknowns of the original slice."""
        return real_product(self.basis, motion)

    def errors(self, omega: complex, motion: Matrix, reciprocal: Matrix) -> tuple[Vector, Vector]:
        """Return r̃ᵀK⁻¹r for each pair of columns, and a bound on it and on rounding."""
        scales = [part * factors(omega)[name] for name, part in self.terms]
        r, s = (np.vstack([scale * q for scale in scales]) for q in (motion, reciprocal))
        x, z = np.hsplit(real_product(self.root, np.hstack([r, s])), 2)
        u, v = np.hsplit(real_product(self.rounding, np.hstack([motion, reciprocal])), 2)
        sizes = [np.linalg.norm(columns, axis=0) for columns in (x, z, u, v)]
        return (z * x).sum(axis=0), sizes[0] * sizes[1] + sizes[2] * sizes[3]


def reduce_interior(chain: Chain, kept: Vector, omega: Vector, omitted: float) -> Reduced | None:
    """Reduce all but the `kept` unknowns, which include the face; or return None if that fails.

    The basis omits motions below the share `omitted` of the faces', at the highest frequency.
    """
    interior = chain.blocks["K0"].shape[0] - len(kept)
    if (
        np.count_nonzero(omega) < _MIN_FREQUENCIES
        or interior < _MIN_INTERIOR
        or not len(chain.face())
    ):
        return None
    try:
        return _reduce(chain, kept, float(omega.max()), omitted)
    except (ArithmeticError, ValueError, MemoryError):
        return None


def _reduce(chain: Chain, kept: Vector, highest: float, omitted: float) -> Reduced:
    face, size = chain.face(), chain.blocks["K0"].shape[0]
    require_memory("the basis of the interior", (size, len(kept) + len(face)), 8, 16)
    diagonal = abs(chain.blocks["K0"].diagonal())
    scaling = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1))
    parts = _cell_parts(chain, face, scaling)
    K, rest = parts.pop(("K", 1)), np.delete(np.arange(size), kept)
    ends = np.concatenate([kept, size + np.arange(len(face))])
    stiffness = K[rest][:, rest]
    factor = definite_factor(stiffness)
    static = np.zeros((K.shape[0], len(ends)))
    static[ends, np.arange(len(ends))] = 1
    static[rest] = -factor.solve(dense(K[rest][:, ends]))
    if not abs(static).max() < GROWTH:
        raise Breakdown("the faces do not hold the interior")

    loads = [abs(factors(highest)[name]) * A[rest] for (name, _), A in parts.items()]
    V = _krylov(factor, loads, static, rest, omitted)
    if V.size:  # far below its first resonance, the interior moves only statically
        R = cholesky(mul(V.T, times(stiffness, V)))
        V = solve_triangular(R, V.T, trans="T").T  # now VᵀKV = I
    dynamic = np.zeros((K.shape[0], V.shape[1]))
    dynamic[rest] = V
    Q = np.hstack([dynamic, static])

    images = {term: times(A, Q) for term, A in {("K", 1): K, **parts}.items()}
    cell = {name: np.zeros((Q.shape[1], Q.shape[1]), order="F") for name in "KM"}
    for (name, part), image in images.items():
        projected = part * symmetric_part(mul(Q.T, image), T)
        cell[name] = np.asfortranarray(cell.get(name, 0) + projected)
    residuals = np.hstack([images[term][rest] for term in parts])
    residuals -= times(stiffness, mul(V, mul(V.T, residuals)))
    sizes = np.repeat([abs(factors(highest)[name]) for name, _ in parts], Q.shape[1])
    root = _root(sizes[:, None] * mul(residuals.T, factor.solve(residuals)) * sizes) / sizes
    rounding = _root(EPS * mul(Q.T, abs(K).sum(axis=1)[:, None] * Q))
    basis, places = np.asfortranarray(scaling[:, None] * Q[:size]), np.searchsorted(kept, face)
    return Reduced(cell, kept, scaling[kept], places, basis, list(parts), root, rounding)


def _root(G: Matrix) -> Matrix:
    """Return L with few rows and LᵀL = G, by Cholesky's method with pivoting."""
    R, order, rank, _ = lapack("pstrf", G.dtype)(G)
    L = np.triu(R[: max(rank, 1)])[:, np.argsort(order)]
    if not norm(mul(L.T, L) - G) <= np.sqrt(EPS) * norm(G):
        raise Breakdown("the stiffness of the interior is not positive definite")
    return np.asarray(L)


def _cell_parts(chain: Chain, face: Vector, scaling: Vector) -> dict[Term, Any]:
    """Return the real and imaginary parts, scaled, on one slice and the face of the next."""
    zero, parts = sparse.csr_array((len(scaling), len(scaling))), dict[Term, Any]()
    D = sparse.diags_array(np.concatenate([scaling, scaling[face]]))
    for name in "KMD":
        A0, A1 = (sparse.csr_array(chain.blocks.get(name + j, zero)) for j in "01")
        cell = D @ sparse.block_array([[A0, A1[:, face]], [A1[:, face].T, None]]) @ D
        for part, A in (1, cell.real), (1j, cell.imag):
            if (A := sparse.csr_array(A, copy=True)).count_nonzero() or (name, part) == ("K", 1):
                parts[name, part] = A
    return parts


def _krylov(
    factor: BandedCholesky | Factor, loads: list[Any], static: Matrix, rest: Vector, omitted: float
) -> Matrix:
    """Return an orthonormal basis of the motions that the loads cause, and those cause in turn.

    Each block keeps the size of what is new in it, so that the blocks shrink and then end. Where a
    resonance makes a block large, the threshold rises with it.
    """
    V = np.zeros((len(rest), 0))
    block = np.hstack([static, probe((len(static), _PROBES), static.dtype)])
    while block.shape[1]:
        W = factor.solve(np.hstack([times(A, block) for A in loads]))
        W -= mul(V, mul(V.T, W)) if V.size else 0
        squares, directions = eigh(mul(W.T, W))
        new = squares > omitted**2 * max(1, squares[-1] / _LARGE_BLOCK**2)
        if not new.any():
            break
        W = mul(W, directions[:, new] / np.sqrt(squares[new]))
        W -= mul(V, mul(V.T, W)) if V.size else 0
        V = np.hstack([V, W])
        if V.shape[1] > len(rest) / 2:
            raise Breakdown("the band is too wide for a reduction to pay")
        block = np.zeros((len(static), W.shape[1]))
        block[rest] = W * np.minimum(np.sqrt(squares[new]), 1)
    return V
