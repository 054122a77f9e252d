"""Every stable Lyapunov equation as a continuous one with a triangular matrix and no E.

Let A = Q R Zᴴ and E = Q S Zᴴ be triangular forms, and X = Z Y Zᴴ. For a constant term K, the
equation becomes T Y + Y Tᴴ + W K Wᴴ = 0, where

    in continuous time,  T = S⁻¹ R                    and  W = S⁻¹ Qᴴ;
    in discrete time,    T = (R − ωS)⁻¹ (R + ωS)      and  W = √2 (R − ωS)⁻¹ Qᴴ.

The pole ω of this Cayley transform is any point on the unit circle. A real Schur form stays real
in continuous time without E; otherwise its 2 × 2 blocks are split first. They are also split if a
pole is within rounding of the boundary, since elimination on a block would lose its real part.
"""

import math

import numpy as np

from ..core._tolerances import ROUNDING
from ..kernels._blas import Matrix, Vector, blas, lapack, mul, norm, or_identity
from ..kernels._schur import SchurForm, Spectrum, triangular
from ..kernels._star import H, congruence
from ..kernels._triangular import flipped_adjoint, solve_lyapunov_in_place
from ._hammarling import hammarling


def adjoint(form: SchurForm) -> SchurForm:
    """Return the Schur form of Aᴴ from that of A, without E."""
    Z, (alpha, beta) = np.asfortranarray(form.Z[:, ::-1]), form.spectrum
    return SchurForm(flipped_adjoint(form.R), None, Z, Z, Spectrum(alpha[::-1].conj(), beta[::-1]))


def triangular_factor(F: Matrix) -> Matrix:
    """Return the square upper triangular R with Rᴴ R = F Fᴴ and a nonnegative diagonal."""
    n, m = F.shape
    R = np.zeros((n, n), F.dtype)
    if F.size:
        top = lapack("geqrf", F.dtype)(H(F), lwork=64 * n)[0][:n]  # 64: a block's width
        index, signs = np.arange(n), np.copysign(1, top.diagonal().real)[:, None]
        np.multiply(top, signs, out=R[:m], where=index[:m, None] <= index)
    return R


def _cayley_pole(poles: Vector) -> complex:
    """Return the middle of the widest arc of the unit circle between the poles' arguments."""
    angles = np.sort(np.angle(poles))
    gaps = np.diff(angles, append=angles[0] + 2 * math.pi)
    return complex(np.exp(1j * (angles + gaps / 2)[gaps.argmax()]))


class TriangularLyapunov:
    """The equation of a stable Schur form, ready for any constant term."""

    def __init__(self, form: SchurForm, discrete: bool) -> None:
        if (
            discrete
            or form.S is not None
            or form.R.diagonal().real.max() > -ROUNDING * norm(form.R)
        ):
            form = triangular(form)
        T, S, W = form.R, form.S, H(form.Q)
        if discrete:
            shift = _cayley_pole(form.spectrum.values) * or_identity(S, T)
            T, S, W = T + shift, T - shift, math.sqrt(2) * W
        if S is not None:
            T, W = (blas("trsm", S.dtype)(1.0, S, M) for M in (T, W))
        self._T, self._W, self._Z = np.asfortranarray(T), W, form.Z
        #: False if rounding in the transform has moved a pole onto the imaginary axis or beyond.
        self.is_stable = bool(T.diagonal().real.max() < 0)

    def factor(self, B: Matrix) -> Matrix:
        """Return an R with X = Rᴴ R, and at most n rows, for the constant term B Bᴴ."""
        if B.shape[1] > len(B):
            B = H(triangular_factor(B))
        U = hammarling(self._T, mul(self._W, B))
        F = mul(self._Z, U[:, U.any(axis=0).argmax() :])  # without the leading zero columns
        if F.dtype != B.dtype:  # a real F Fᴴ is the sum of the two parts' products
            return triangular_factor(np.hstack([F.real, F.imag]))
        return H(F)

    def solve(self, K: Matrix) -> Matrix:
        """Return X, for the Hermitian constant term K."""
        Y = congruence(self._W, -K.astype(self._T.dtype))
        solve_lyapunov_in_place(self._T, Y, H, 1, exact_pivots=True)
        X = congruence(self._Z, Y)
        return X if K.dtype.kind == "c" else X.real
