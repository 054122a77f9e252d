"""Sylvester and Lyapunov equations by Schur or QZ forms: the method of Bartels and Stewart."""

from dataclasses import replace

import numpy as np

from ...kernels._blas import EPS, Matrix, mul, norm
from ...kernels._lu import LU
from ...kernels._schur import schur_form
from ...kernels._star import H, congruence
from ...kernels._triangular import (
    Term,
    flipped_adjoint,
    project,
    solve_lyapunov_in_place,
    solve_sylvester_in_place,
)
from .._operator import Solver
from ._pencils import Pencils, TwoSided


class SylvesterSchur(Solver):
    """Backward stable, for any uniquely solvable equation.

    With `reduce`, a Lyapunov equation's E is inverted instead, which saves the QZ form and costs
    the stability.
    """

    name = "schur"

    def __init__(self, operator: TwoSided, reduce: bool = False) -> None:
        self._operator, pencils = operator, operator.pencils
        self._E = LU(pencils.E) if reduce and pencils.E is not None else None
        if self._E:
            pencils = Pencils.lyapunov(self._E.solve(pencils.A), None, pencils.discrete)
        if pencils.hermitian:
            left = right = schur_form(pencils.A, pencils.E)
        else:
            left, right = schur_form(pencils.A, pencils.E), schur_form(pencils.B, pencils.F)
        self._left, self._right, self.spectra = left, right, (left.spectrum, right.spectrum)
        self._reduced = replace(pencils, A=left.R, B=right.R, E=left.S, F=right.S)

    def _transform(self, U: Matrix, C: Matrix, V: Matrix) -> Matrix:
        return congruence(U, C) if self._reduced.hermitian else mul(U, C, H(V))

    def _triangular_in_place(self, terms: list[Term], C: Matrix) -> Matrix:
        pencils, T = self._reduced, terms[0][0]
        if pencils.hermitian and not pencils.discrete and pencils.E is None and T is not None:
            solve_lyapunov_in_place(T, C, H, 1)
            return C
        solve_sylvester_in_place(terms, C)
        return project(C, H, 1) if pencils.hermitian else C

    def _in_schur_basis(self, C: Matrix) -> Matrix:
        C = self._E.solve_congruence(C) if self._E else C
        Y = self._transform(H(self._left.Q), C, H(self._right.Q))
        return self._triangular_in_place(self._reduced.terms(), Y)

    def solve(self, C: Matrix) -> Matrix:
        return self._transform(self._left.Z, self._in_schur_basis(C), self._right.Z)

    def solve_adjoint(self, C: Matrix) -> Matrix:
        left, right = self._left, self._right
        terms = [(_flip(L), _flip(R)) for L, R in self._reduced.terms()]
        Y = self._transform(H(left.Z), C, H(right.Z))[::-1, ::-1]
        X = self._transform(
            left.Q, self._triangular_in_place(terms, Y.copy("F"))[::-1, ::-1], right.Q
        )
        return self._E.solve_congruence(X, adjoint=True) if self._E else X

    def perturbation_bound(self) -> float:
        if self._E:
            return np.inf
        Z = self._triangular_in_place(
            self._reduced.terms(), np.array(self._operator.probe(), order="F")
        )
        return EPS * self._operator.bound * norm(Z)


def without_descriptor(operator: TwoSided) -> SylvesterSchur:
    """Return the solver that inverts E."""
    return SylvesterSchur(operator, reduce=True)


def _flip(T: Matrix | None) -> Matrix | None:
    return None if T is None else flipped_adjoint(T)
