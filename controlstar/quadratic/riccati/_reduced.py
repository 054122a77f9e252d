"""A Riccati equation as three matrices, with E, S and R eliminated."""

from typing import NamedTuple

import numpy as np

from ...kernels._blas import Matrix, mul, shifted
from ...kernels._lu import LU
from ...kernels._sda import StandardForm, cayley_form
from ...kernels._star import H, symmetric_part
from ._equation import ControlRiccati


class Reduced(NamedTuple):
    """AᴴY + YA − YGY + Q = 0 or Y = AᴴY(I + GY)⁻¹A + Q, for Y = EᴴXE − shift I."""

    A: Matrix
    G: Matrix
    Q: Matrix
    discrete: bool
    E: LU | None
    shift: float

    def restore(self, Y: Matrix) -> Matrix:
        """Return X."""
        X = shifted(Y, self.shift)
        return self.E.solve_congruence(X, adjoint=True) if self.E else symmetric_part(X)

    def hamiltonian(self) -> Matrix:
        """Return the matrix whose stable subspace [I; Y] spans; if discrete, by a Cayley map."""
        A, G, Q, n = self.A, self.G, self.Q, len(self.A)
        M = np.empty((2 * n, 2 * n), A.dtype, "F")
        M[:n, :n], M[:n, n:], M[n:, :n], M[n:, n:] = A, -G, -Q, -H(A)
        if not self.discrete:
            return M
        flip = np.repeat([1.0, -1.0], n)  # the pencil's sum and difference are M ± diag(flip)
        return LU(shifted(M, flip) * flip).solve(shifted(M, -flip))

    def standard_form(self) -> StandardForm:
        """Return the symplectic pencil for doubling: if continuous, by a Cayley map."""
        if self.discrete:
            return StandardForm(self.A, None, -self.G, self.Q)
        return cayley_form(self.hamiltonian(), len(self.A), hamiltonian=True)


def reduce(equation: ControlRiccati, shift: float = 0.0) -> Reduced:
    """Eliminate E, S and R. A shift makes a singular R regular, and an unweighted mode count."""
    A, B, Q, R, S = equation.A, equation.B, equation.Q, equation.R, equation.S
    E = None if equation.E is None else LU(equation.E)
    if E:
        A, B = E.solve(A), E.solve(B)
    if shift and equation.discrete:
        Q = shifted(Q + shift * mul(H(A), A), -shift)
        R, S = R + shift * mul(H(B), B), S + shift * mul(H(A), B)
    elif shift:
        Q, S = Q + shift * (A + H(A)), S + shift * B
    weight = LU(R) if R is not equation.R else equation.weight
    if S.any():
        cross = weight.solve(H(S))
        A, Q = A - mul(B, cross), symmetric_part(Q - mul(S, cross))
    G = symmetric_part(mul(B, weight.solve(H(B))))
    return Reduced(A, G, Q, equation.discrete, E, shift)
