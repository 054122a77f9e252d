"""Tall matrices: coordinates in which products of them are small, and orthonormal extensions."""

import numpy as np
from scipy.linalg import qr

from ..kernels._blas import EPS, Matrix, lapack, mul
from ..kernels._sparse import column_norms
from ..kernels._star import H

# Entries that are factored at a time, so that they stay in cache and are never all copied.
_BLOCK = 2**21

# Empirical: what rounding leaves of a unit vector that lies in the span of the basis.
_NEGLIGIBLE = 64 * EPS


def coordinates(*blocks: Matrix) -> list[Matrix]:
    """Return the blocks in one orthonormal basis of all their columns, which is not formed.

    Any product M N⋆ of two of them keeps its norm. Gram matrices would lose half of the digits.
    """
    widths = [block.shape[1] for block in blocks]
    k, dtype = sum(widths), np.result_type(*blocks)
    R, height = np.zeros((0, k), dtype), max(8 * k, _BLOCK // max(k, 1))
    for top in range(0, len(blocks[0]) if k else 0, height):
        rows = np.empty((len(R) + len(blocks[0][top : top + height]), k), dtype, "F")
        rows[: len(R)] = R
        np.concatenate([block[top : top + height] for block in blocks], axis=1, out=rows[len(R) :])
        # Unlike geqrf and tpqrt, geqrt factors even its panels by matrix products.
        R = np.triu(lapack("geqrt", dtype)(min(*rows.shape, 32), rows, overwrite_a=1)[0][:k])
    return np.split(R, np.cumsum(widths)[:-1], axis=1)


def new_directions(basis: Matrix, block: Matrix) -> Matrix:
    """Return orthonormal columns for what a block adds to an orthonormal basis, beyond rounding."""
    sizes = column_norms(block)
    block = block[:, sizes > 0] / sizes[sizes > 0]
    # A second pass restores orthogonality. A direction that loses half in it was only rounding.
    for negligible in _NEGLIGIBLE, 0.5:
        if not block.size:
            break
        block = block - mul(basis, mul(H(basis), block))
        block, R, _ = qr(block, mode="economic", pivoting=True, check_finite=False)
        block = block[:, abs(R.diagonal()) > negligible]
    return block


def span(block: Matrix) -> Matrix:
    """Return orthonormal columns that span those of a block, or the whole space."""
    n, k = len(block), min(block.shape)
    V, T, _ = lapack("geqrt", block.dtype)(min(k, 32), block[:, :k])
    return np.asarray(
        lapack("gemqrt", block.dtype)(V, T, np.eye(n, k, dtype=V.dtype, order="F"))[0]
    )
