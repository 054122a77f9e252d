"""The ⋆-Sylvester equation as a Lyapunov equation.

With P = A + B⋆ and N = A − B⋆, the ⋆-symmetric and skew parts of AX + X⋆B = C say that

    PX has the ⋆-symmetric part Cₛ = (C + C⋆)/2,      NX has the skew part (C − C⋆)/2.

So PX = Cₛ + Σ with Σ skew, and K = NP⁻¹ turns the second statement into

    KΣ + ΣK⋆ = G − G⋆,      G = C − KCₛ.

P is nonsingular whenever the equation is, since −1 is never an allowed eigenvalue. No choice is
needed between A and B, either of which may be singular.
"""

from typing import Protocol

import numpy as np

from ...kernels._blas import Matrix, mul
from ...kernels._qr import QR
from ...kernels._star import H, Star, congruence, symmetric_part
from ...kernels._triangular import flipped_adjoint, solve_lyapunov_in_place


class StarPair(Protocol):
    """The coefficients of AX + X⋆B, as the algorithms see them."""

    A: Matrix
    B: Matrix
    star: Star
    bound: float
    probe_is_complete: bool


def cayley_solve(P: QR, K: Matrix, U: Matrix, T: Matrix, C: Matrix, star: Star) -> Matrix:
    """Return X, given the Schur form K = U T Uᴴ."""
    symmetric = symmetric_part(C, star)
    G = C - mul(K, symmetric)
    skew = congruence(H(U), G - star(G), star, -1)
    solve_lyapunov_in_place(T, skew, star, -1)
    symmetric += congruence(U, skew, star, -1)
    return P.solve(symmetric)


def cayley_adjoint(P: QR, K: Matrix, U: Matrix, T: Matrix, C: Matrix, star: Star) -> Matrix:
    """Apply the adjoints of the steps of `cayley_solve`, in reverse order."""
    Z, flipped = P.solve_adjoint(C), np.asfortranarray(U[:, ::-1])
    skew = congruence(H(flipped), Z - star(Z), star, -1)
    solve_lyapunov_in_place(flipped_adjoint(T), skew, star, -1)
    G = congruence(flipped, skew, star, -1)
    G += symmetric_part(Z - mul(H(K), G), star)
    return G
