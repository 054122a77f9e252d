"""A Riccati equation as three matrices, and the methods that work on those."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ..kernels._blas import Breakdown, Matrix, mul, norm, shifted
from ..kernels._hamiltonian import solve_definite
from ..kernels._lu import LU, invert
from ..kernels._sda import StandardForm, cayley_form, mean_modulus, sda_steps
from ..kernels._star import H, symmetric_part
from ..quadratic._search import Iterate
from ..quadratic._star_equation import StarRiccati
from ..quadratic._star_riccati import solve_star_riccati
from ._equation import ControlRiccati

# In discrete time, an R whose inverse is larger than this in normalized units is not inverted.
_CHEAP_CONTROL = 1e6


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
        return symmetric_part(self.E.solve_adjoint(H(self.E.solve_adjoint(X))) if self.E else X)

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
    if equation.discrete and not shift and weight.inverse_norm() > _CHEAP_CONTROL:
        raise Breakdown("R is nearly singular")
    if S.any():
        cross = weight.solve(H(S))
        A, Q = A - mul(B, cross), symmetric_part(Q - mul(S, cross))
    G = symmetric_part(mul(B, weight.solve(H(B))))
    return Reduced(A, G, Q, equation.discrete, E, shift)


def by_doubling(equation: ControlRiccati, shift: float) -> Iterator[Iterate]:
    """Run structure-preserving doubling. The dual pencil gives the anti-stabilizing Y⁻¹."""
    reduced = reduce(equation, shift)
    form = reduced.standard_form()
    if equation.side < 0:
        for Y, change in sda_steps(StandardForm(H(form.E), None, form.P, form.G)):
            yield partial(_restore_inverse, reduced, Y), change
    else:
        for Y, change in sda_steps(form):
            yield partial(reduced.restore, Y), change


def by_definite_doubling(equation: ControlRiccati) -> Matrix:
    """Run the cheaper doubling that a continuous equation with definite weights allows."""
    reduced = reduce(equation)
    return reduced.restore(solve_definite(reduced.A, reduced.G, reduced.Q))


def _restore_inverse(reduced: Reduced, Y: Matrix) -> Matrix:
    return reduced.restore(invert(Y))


def by_star_riccati(equation: ControlRiccati, shift: float, X0: Matrix | None) -> Matrix:
    """Solve the ⋆-Riccati equation (−G, A − γI, (A + γI)ᴴ, Q), whose skew part forces Y = Yᴴ.

    Newton's method on it is Kleinman's iteration, with each step solved by the PDA.
    """
    reduced, n = reduce(equation, shift), len(equation.A)
    M = reduced.hamiltonian()
    A, gamma = M[:n, :n], mean_modulus(M)
    coefficients = M[:n, n:], shifted(A, -gamma), H(shifted(A, gamma)), -M[n:, :n]
    size = max(map(norm, coefficients))
    first, second, third, fourth = (np.asfortranarray(C / size) for C in coefficients)
    star_form = StarRiccati(first, second, third, fourth, H, equation.side)
    Y0 = None if X0 is None else shifted(mul(equation.Eh, X0, equation.E), -shift)
    return reduced.restore(solve_star_riccati(star_form, "newton", Y0).run.X)
