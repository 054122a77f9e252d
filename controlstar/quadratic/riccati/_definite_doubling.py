"""Palindromic doubling for AᴴX + XA − XGX + Q = 0 with Q > 0 and G ≥ 0, at half the cost of SDA.

The doubling step H ← (H + KH⁻¹K)/2, with the Hermitian H = [[Q, Aᴴ], [A, −G]] and the skew
K = [[0, −I], [I, 0]], keeps that form of H and the signs of its diagonal blocks. So two Cholesky
factorizations invert H, and only triangles are computed. KᴴH tends to the sign of the Hamiltonian
matrix (Roberts's method), here with Byers's scaling by the determinant.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from ...kernels._blas import EPS, Breakdown, Matrix, blas, lapack, norm, ratio, shifted
from ...kernels._lu import LU
from ...kernels._sign import SCALE_UNTIL
from ...kernels._star import H, symmetric_part
from .._search import Iterate
from ._equation import ControlRiccati
from ._reduced import Reduced, reduce

# With scaling, more steps mean eigenvalues so close to the imaginary axis that SDA is safer.
_MAX_STEPS = 20


def _inverse_factor(S: Matrix) -> Matrix:
    """Return L⁻¹ for S = LLᴴ."""
    L, info = lapack("potrf", S.dtype)(S, lower=1)
    if info:
        raise Breakdown("the weights are not definite")
    return np.asarray(lapack("trtri", S.dtype)(L, lower=1, overwrite_c=1)[0])


def definite_iterates(equation: ControlRiccati) -> Iterator[Iterate]:
    """Yield the steps towards the stabilizing X. Only the lower triangles of G and Q are kept."""
    reduced = reduce(equation)
    A, G, Q = reduced.A, reduced.G, reduced.Q
    trmm, lauum = blas("trmm", A.dtype), lapack("lauum", A.dtype)
    herk = blas("herk" if A.dtype.kind == "c" else "syrk", A.dtype)
    A, G, Q, change = np.asfortranarray(A), G.copy("F"), np.asfortranarray(Q), math.inf
    for _ in range(_MAX_STEPS):
        U = _inverse_factor(Q)  # Q⁻¹ = UᴴU
        Z = trmm(1.0, U, A, side=1, lower=1, trans_a=2)
        V = _inverse_factor(herk(1.0, Z, beta=1.0, c=G, lower=1))  # (G + AQ⁻¹Aᴴ)⁻¹ = VᴴV
        Z = trmm(1.0, U, Z, side=1, lower=1, overwrite_b=1)
        Z = trmm(1.0, V, Z, lower=1, overwrite_b=1)  # VAQ⁻¹
        pivots = (U.diagonal() * V.diagonal()).real  # their product is |det H|^(−1/2)
        mu = math.exp(np.log(pivots).sum() / len(A)) if change > SCALE_UNTIL else 1.0
        old, new = mu / 2, 1 / (2 * mu)
        G = herk(-new, Z, old, G, trans=2, lower=1, overwrite_c=1)
        G += new * lauum(U, lower=1, overwrite_c=1)[0]
        step = trmm(new, V, H(Z), side=1, lower=1)
        Q = Q * old
        Q += new * lauum(V, lower=1, overwrite_c=1)[0]
        A = A * old
        previous, change = change, ratio(norm(A - step), norm(A))
        A += step
        yield partial(_from_sign, reduced, A, Q), change
        if change < EPS ** (1 / 3) or previous / 2 < change < SCALE_UNTIL**2:
            return
    raise Breakdown(f"the doubling iteration did not converge in {_MAX_STEPS} steps")


def _from_sign(reduced: Reduced, A: Matrix, Q: Matrix) -> Matrix:
    """Solve (sign + I) [I; Y] = 0."""
    Q = np.where(np.tri(len(Q), dtype=bool), Q, H(Q))
    return reduced.restore(symmetric_part(LU(shifted(-H(A), 1)).solve(Q)))
