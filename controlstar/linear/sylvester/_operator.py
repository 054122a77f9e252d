"""The Sylvester and Lyapunov operators, continuous and discrete, with or without descriptors."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ...core._balancing import (
    SIMILAR,
    Block,
    fit_exponents,
    is_negligible,
    looks_balanced,
    osborne,
    ruiz,
)
from ...core._errors import number
from ...core._scaling import UNSCALED, Exponents, Scaling, scaled
from ...core._tolerances import FOURFOLD_SCATTER, ROUNDING
from ...kernels._blas import Matrix, Vector, mul, norm, or_identity
from ...kernels._certificates import has_eigenvalue
from ...kernels._estimates import perturbed, probe, two_norm
from ...kernels._schur import Spectrum, spectrum
from ...kernels._star import H, symmetric_part
from ...kernels._twofold import Twofold
from .._equation import Balanced
from .._operator import Operator, Solver, SolverFactory, Summand
from ._kronecker import TwofoldKronecker
from ._pencils import Pencils
from ._schur import SylvesterSchur, without_descriptor
from ._twofold import TwofoldDoubling


class Sylvester(Operator):
    """X ↦ AXFᴴ + EXBᴴ or X ↦ EXFᴴ − AXBᴴ, as `Pencils` describes."""

    def __init__(self, pencils: Pencils) -> None:
        self.pencils = pencils
        self.bound = sum(_size(L) * _size(R) for L, R in pencils.terms())

    def __call__(self, X: Matrix) -> Matrix:
        pencils = self.pencils
        products = (mul(L, X, R) for L, _, R in self.summands())
        first = next(products)
        if pencils.hermitian and not pencils.discrete:
            return np.asarray(first + H(first))
        total = first + next(products)
        return symmetric_part(total) if pencils.hermitian else total

    def summands(self) -> Sequence[Summand]:
        return [(L, None, None if R is None else H(R)) for L, R in self.pencils.terms()]

    def exactly(self, X: Twofold) -> Twofold:
        pencils, (A, B) = self.pencils, self.pencils.exact()
        Fh = None if pencils.F is None else H(pencils.F)
        if pencils.discrete:
            total = pencils.E @ X @ Fh - A @ X @ H(B)
            return (total + H(total)) * 0.5 if pencils.hermitian else total
        first = A @ X @ Fh
        return first + (H(first) if pencils.hermitian else pencils.E @ X @ H(B))

    def perturbed(self, trial: int) -> "Sylvester":
        pencils = self.pencils
        A, B, E, F = (
            None if M is None else perturbed(M, ROUNDING, 4 * trial + k)
            for k, M in enumerate((pencils.A, pencils.B, pencils.E, pencils.F))
        )
        assert A is not None
        assert B is not None
        B, F = (A, E) if pencils.hermitian else (B, F)
        return Sylvester(replace(pencils, A=A, B=B, E=E, F=F))

    def probe(self) -> Matrix:
        A, B = self.pencils.A, self.pencils.B
        Z = probe((len(A), len(B)), A.dtype)
        return symmetric_part(Z) if self.pencils.hermitian else Z

    def spectral_bound(self) -> float:
        return sum(two_norm(L) * two_norm(R) for L, R in self.pencils.terms())

    def direct_solvers(self) -> Sequence[SolverFactory]:
        reducible = self.pencils.hermitian and self.pencils.E is not None
        twofold = [partial(TwofoldDoubling, side=side) for side in (1, -1)]
        return [*[without_descriptor] * reducible, SylvesterSchur, *twofold, TwofoldKronecker]

    def balanced(self, C: Matrix | None = None) -> "Balanced[Sylvester]":
        """Balance the pencils. With C, begin from a fit that makes the user's units irrelevant."""
        pencils = self.pencils
        A, B, E, F = pencils.A, pencils.B, pencils.E, pencils.F
        unchanged = Balanced(self, UNSCALED, UNSCALED, self.bound)
        if not (A.size and B.size) or looks_balanced(A, E, *[B, F] * (not pencils.hermitian)):
            return unchanged
        left = rates_of(A, E, pencils.discrete)
        right = left if pencils.hermitian else rates_of(B, F, pencils.discrete)
        starts = [0] * 4 if C is None else _fitted(pencils, left, right, C)
        r, c = _finished(left, E, *starts[:2])
        s, d = (r, c) if pencils.hermitian else _finished(right, F, *starts[2:])
        if is_negligible(r, c, s, d):
            return unchanged
        E, low = (None if M is None else scaled(M, r, c) for M in (E, pencils.low))
        F = None if F is None else scaled(F, s, d)
        operator = Sylvester(
            replace(pencils, A=scaled(A, r, c), B=scaled(B, s, d), E=E, F=F, low=low)
        )
        return Balanced(operator, Scaling(0, -r, -s), Scaling(0, c, d), self.bound)

    def learn_from(self, solver: Solver) -> None:
        if isinstance(solver, SylvesterSchur):
            vars(self).setdefault("_spectra", solver.spectra)
            self.refuse_if_plainly_singular()

    @cached_property
    def _spectra(self) -> tuple[Spectrum, Spectrum]:
        pencils = self.pencils
        left = spectrum(pencils.A, pencils.E)
        return left, left if pencils.hermitian else spectrum(pencils.B, pencils.F)

    @cached_property
    def _clash(self) -> tuple[float, complex, complex]:
        """The least chordal distance from a forbidden pair of eigenvalues, and that pair."""
        pencils, (left, right) = self.pencils, self._spectra
        alpha, beta = right.alpha.conj(), right.beta.conj()
        gaps = left.distances(Spectrum(beta, alpha) if pencils.discrete else Spectrum(-alpha, beta))
        i, j = divmod(int(gaps.argmin()), len(alpha))
        return gaps[i, j], left.values[i], right.values[j].conjugate()

    @cached_property
    def is_plainly_singular(self) -> bool:
        """Whether a few roundings of the entries make the nearest pair of eigenvalues clash."""
        pencils, (gap, first, second) = self.pencils, self._clash
        if not (gap < FOURFOLD_SCATTER and np.isfinite(first) and np.isfinite(second)):
            return False
        A, E = pencils.A, or_identity(pencils.E, pencils.A)
        if pencils.discrete and not first:
            return False
        if pencils.hermitian and abs(first - second.conjugate()) <= FOURFOLD_SCATTER * abs(first):
            normal = first / abs(first) if pencils.discrete else 1
            return has_eigenvalue(A, E, normal if pencils.discrete else 1j * first.imag, normal)
        if not pencils.discrete and abs(first) + abs(second) < FOURFOLD_SCATTER:
            first = 0j
        second = (1 / first if pencils.discrete else -first).conjugate()
        F = or_identity(pencils.F, pencils.B)
        return has_eigenvalue(A, E, first) and has_eigenvalue(pencils.B, F, second)

    def is_singular(self) -> bool:
        """Let the eigenvalues overrule the norms, where those mislead.

        A pivot that trsyl has replaced can hide a clash from the estimate of ‖L⁻¹‖. And a companion
        form looks singular in norm, though its eigenvalues are far from a clash.
        """
        if self.is_plainly_singular:
            return True
        if not self.is_singular_to_rounding:
            return not self._direct.inverts and self._clash[0] < ROUNDING
        regular = self.pencils.E is None and self.pencils.F is None
        return not (regular and self._clash[0] > FOURFOLD_SCATTER and self.inverse_norm() < np.inf)

    def fault(self) -> str:
        pencils = self.pencils
        first, second = (
            number(unit * value if np.isfinite(value) else value)
            for unit, value in zip(pencils.rates, self._clash[1:], strict=True)
        )
        if first == "inf" and not pencils.discrete:
            return (
                "E is singular, so the pencil has the eigenvalue inf. Remove the algebraic states."
            )
        relation = "a product of 1" if pencils.discrete else "a sum of 0"
        return (
            f"the eigenvalue {first} of {pencils.names[0]} and the eigenvalue {second} of "
            f"{pencils.names[1]} have {relation}, or so nearly that double precision cannot tell. "
            "Shift the spectrum, or remove these modes from the model."
        )


def _size(M: Matrix | None) -> float:
    return 1.0 if M is None else norm(M)


def rates_of(A: Matrix, E: Matrix | None, discrete: bool) -> Matrix:
    """Return the magnitudes to balance: |A|, but without the identity that fast sampling leaves."""
    M = abs(A)
    if discrete and E is None:
        np.fill_diagonal(M, abs(M.diagonal() - 1))
    return M


def _fitted(pencils: Pencils, left: Matrix, right: Matrix, C: Matrix) -> list[Exponents]:
    """Return exponents for the rows and columns of each pencil. Without E they are opposite."""
    blocks, places, end = [], [], 0
    for M, E in [(left, pencils.E), (right, pencils.F)][: 2 - pencils.hermitian]:
        n = len(M)
        if E is None:
            blocks.append(Block(M, end, end, SIMILAR, degree=1))
            places.append((end, -1, end, n))
        else:
            blocks += [Block(M, end, end + n, degree=1), Block(E, end, end + n)]
            places.append((end, 1, end + n, n))
        end = places[-1][2] + n
    first, last = places[0], places[-1]
    x = fit_exponents([*blocks, Block(C, first[0], last[0], (first[1], last[1]), degree=1)], end)
    return [part for i, sign, j, n in (first, last) for part in (sign * x[i : i + n], x[j : j + n])]


def _finished(
    M: Matrix, E: Matrix | None, rows: Exponents, columns: Exponents
) -> tuple[Vector, Vector]:
    """Balance from these exponents: by Osborne's similarity, or with E by Ruiz's equilibration."""
    if E is None:
        x = osborne(M, columns)
        return -x, x
    M, E = (scaled(abs(Z), rows, columns) for Z in (M, E))
    r, c = ruiz(M / (norm(M) or 1) + E / (norm(E) or 1))
    return r + rows, c + columns
