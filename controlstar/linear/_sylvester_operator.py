"""The Sylvester and Lyapunov operators, continuous and discrete, with or without descriptors."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core._errors import number
from ..kernels._blas import Matrix, mul, norm
from ..kernels._estimates import probe, two_norm
from ..kernels._scaling import NEARLY_BALANCED, balance
from ..kernels._schur import Spectrum, spectrum
from ..kernels._star import H, symmetric_part
from ._operator import Operator, Route
from ._pencils import Pencils
from ._sylvester_schur import SylvesterSchur, without_descriptor


class Sylvester(Operator):
    """X ↦ AXFᴴ + EXBᴴ or X ↦ EXFᴴ − AXBᴴ, as `Pencils` describes."""

    def __init__(self, pencils: Pencils) -> None:
        self.pencils = pencils
        self.bound = sum(_size(L) * _size(R) for L, R in pencils.terms())

    def __call__(self, X: Matrix) -> Matrix:
        pencils = self.pencils
        products = (mul(L, X, None if R is None else H(R)) for L, R in pencils.terms())
        first = next(products)
        if pencils.hermitian and not pencils.discrete:
            return np.asarray(first + H(first))
        total = first + next(products)
        return symmetric_part(total) if pencils.hermitian else total

    def probe(self) -> Matrix:
        A, B = self.pencils.A, self.pencils.B
        Z = probe((len(A), len(B)), A.dtype)
        return symmetric_part(Z) if self.pencils.hermitian else Z

    def spectral_bound(self) -> float:
        return sum(two_norm(L) * two_norm(R) for L, R in self.pencils.terms())

    def direct_routes(self) -> Sequence[Route]:
        reducible = self.pencils.hermitian and self.pencils.E is not None
        return (without_descriptor, SylvesterSchur) if reducible else (SylvesterSchur,)

    def balanced(self) -> tuple["Sylvester", Matrix | None]:
        """Return the operator in better units for the states, and the factors that X then lacks.

        Singularity is judged there, so that a mere choice of units cannot cause it.
        """
        pencils = self.pencils
        d = _units(pencils.A, pencils.E)
        e = d if pencils.hermitian else _units(pencils.B, pencils.F)
        if d.max() / d.min() * e.max() / e.min() <= NEARLY_BALANCED**2:
            return self, None
        A, B = pencils.A * (d / d[:, None]), pencils.B * (e / e[:, None])
        E, F = (
            M if M is None else M * (s / s[:, None]) for M, s in ((pencils.E, d), (pencils.F, e))
        )
        return Sylvester(replace(pencils, A=A, B=B, E=E, F=F)), np.outer(d, e)

    def fault(self) -> str:
        pencils = self.pencils
        left = spectrum(pencils.A, pencils.E)
        right = left if pencils.hermitian else spectrum(pencils.B, pencils.F)
        alpha, beta = right.alpha.conj(), right.beta.conj()
        forbidden = Spectrum(beta, alpha) if pencils.discrete else Spectrum(-alpha, beta)
        i, j = divmod(int(left.distances(forbidden).argmin()), len(alpha))
        first, second = (
            number(unit * value if np.isfinite(value) else value)
            for unit, value in zip(
                pencils.units, (left.values[i], right.values[j].conjugate()), strict=True
            )
        )
        if first == "inf" and not pencils.discrete:
            return (
                "E is singular, so the pencil has the eigenvalue inf. Remove the algebraic states."
            )
        relation = "a product of 1" if pencils.discrete else "a sum of 0"
        return (
            f"the eigenvalue {first} of {pencils.names[0]} and the eigenvalue {second} of "
            f"{pencils.names[1]} have {relation}, or rounding can give them one. Shift the "
            "spectrum, or remove these modes from the model."
        )


def _size(M: Matrix | None) -> float:
    return 1.0 if M is None else norm(M)


def _units(A: Matrix, E: Matrix | None) -> Matrix:
    return balance(A if E is None else abs(A) / (norm(A) or 1) + abs(E) / (norm(E) or 1))
