"""Least-squares solutions of least norm for Σ AXB + Σ CX⋆D = E, whatever its shape or rank."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.linalg import qr, svd, svdvals
from scipy.sparse.linalg import LinearOperator, lsmr

from ...core._errors import ConvergenceError, verified, warn
from ...core._refinement import correct_digits
from ...core._scaling import Scaling, nearest_powers, normalize_in_place, scale_in_place
from ...core._solution import Solution, in_user_units
from ...core._tolerances import DEFAULT_ERROR, DEFAULT_RESIDUAL
from ...kernels._blas import EPS, Matrix, Vector, mul, norm, ratio
from ...kernels._estimates import probe_like
from ...kernels._kronecker import real_matrix, to_matrix, to_reals
from ...kernels._star import H, Star

# Entries of the real Kronecker matrix up to which its SVD takes about a second.
_DIRECT_ENTRIES = 1300**2

# The same for about a minute, which is still better than failing.
_LAST_RESORT_ENTRIES = 5200**2

# LSMR needs one step for each unknown in exact arithmetic, and several with rounding.
_STEPS_PER_UNKNOWN = 20
_MAX_STEPS = 200_000

# Empirical: the share of a right-hand side that the caller's rounding may have put outside the
# range of the operator.
_RIGHT_SIDE_ROUNDING = 1e-11

# Empirical: a singular value below this share of the operator's `bound` is rounding.
_RANK_TOLERANCE = 8 * EPS

# A null space takes a part of order one from a random X; rounding, empirically, less than this.
_NULL_PART = EPS**0.25

# Sizes within this factor of each other cost too few digits to be worth evening out.
_EVEN = 2.0**10

# The code with which `lsmr` stops at its limit of steps.
_OUT_OF_STEPS = 7


#: The coefficients on the left and on the right. None stands for an identity.
Pair: TypeAlias = tuple[Matrix | None, Matrix | None]


@dataclass(frozen=True)
class Terms:
    """X ↦ Σ AXB + Σ CX⋆D, for an X with the shape and type of `zero`."""

    plain: Sequence[Pair]
    starred: Sequence[Pair]
    star: Star
    zero: Matrix

    def __call__(self, X: Matrix) -> Matrix:
        products = [mul(A, X, B) for A, B in self.plain]
        return np.asarray(sum(products + [mul(C, self.star(X), D) for C, D in self.starred]))

    def adjoint(self, Y: Matrix) -> Matrix:
        """Apply the adjoint under Re trace(XᴴY)."""
        plain, starred = (
            [mul(L if L is None else H(L), Y, R if R is None else H(R)) for L, R in pairs]
            for pairs in (self.plain, self.starred)
        )
        return np.asarray(sum(plain + [self.star(M) for M in starred]))

    def column_sizes(self) -> Matrix:
        """Return for each entry of X the norm of the terms that it enters."""
        sizes = np.zeros(self.zero.shape)
        for pairs, view in (self.plain, sizes), (self.starred, sizes.T):
            for L, R in pairs:
                left = 1 if L is None else np.hypot.reduce(abs(L), 0, initial=0)[:, None]
                view += left * (1 if R is None else np.hypot.reduce(abs(R), 1, initial=0))
        return sizes

    def magnitudes(self, X: Matrix) -> Matrix:
        """Return the sum of the terms' moduli, for a positive X."""
        plain, starred = (
            [(L if L is None else abs(L), R if R is None else abs(R)) for L, R in pairs]
            for pairs in (self.plain, self.starred)
        )
        return replace(self, plain=plain, starred=starred)(X)

    @cached_property
    def bound(self) -> float:
        """The sum over the terms of their coefficients' norms."""
        pairs = *self.plain, *self.starred
        return sum(math.prod(norm(M) for M in pair if M is not None) for pair in pairs)


def normalize_terms_in_place(*pairs: tuple[Matrix, Matrix]) -> int:
    """Bring the largest term to size one without forming a product, and return the power taken."""
    powers = [normalize_in_place(L) + normalize_in_place(R) for L, R in pairs]
    present = (p for p, (L, R) in zip(powers, pairs, strict=True) if L.any() and R.any())
    power = max(present, default=0)
    for own, (L, _) in zip(powers, pairs, strict=True):
        scale_in_place(L, min(own - power, 0))
    return power


@dataclass(frozen=True, eq=False, repr=False)
class LeastSquaresSolution(Solution):
    """A `Solution` that minimizes the residual, and among the minimizers its own norm.

    Attributes
    ----------
    consistent : bool
        Whether `X` solves the equation, but for rounding of up to 1e-11 in its right-hand side.
    """

    consistent: bool = field(default=True, kw_only=True)
    _terms: Terms | None = field(default=None, kw_only=True)

    @cached_property
    @verified
    def unique(self) -> bool:
        """Whether no other X has as small a residual, to working precision.

        Unless a direct method found `X`, the first use costs another solve. For ⋆ = H, complex
        matrices count even if the data are real.
        """
        if (terms := self._terms) is None:
            return True
        if terms.star is H and terms.starred:
            terms = replace(terms, zero=terms.zero + 0j)
        sizes = _units(terms.column_sizes())
        image = terms(known := probe_like(terms.zero) / sizes)
        if image.size < known.size:
            return False
        return bool(norm((least_squares(terms, image).X - known) * sizes) <= _NULL_PART)


def is_inconsistent(residual: float, divisor: float, right: Matrix) -> bool:
    """Tell whether a least relative residual is more than rounding in the right-hand side."""
    return (residual - DEFAULT_RESIDUAL) * divisor > _RIGHT_SIDE_ROUNDING * norm(right)


@dataclass(frozen=True)
class Fit:
    """A least-squares solution."""

    X: Matrix
    residual: float
    #: The relative size of L*(E − L(X)), which vanishes at a minimum even if the residual cannot.
    optimality: float
    inconsistent: bool
    method: str
    #: Wedin's estimate of what rounding the operator does to X.
    error: float

    def solution(self, terms: Terms, power: int) -> LeastSquaresSolution:
        """Return X in the user's units, with a warning if rounding decides too much of it."""
        if self.error > DEFAULT_ERROR:
            warn(
                f"the least-squares problem is ill-conditioned, so X may have "
                f"{correct_digits(self.error)}. Scale its coefficients."
            )
        X, consistent = in_user_units(self.X, Scaling(power)), not self.inconsistent
        return LeastSquaresSolution(
            X, self.residual, self.method, consistent=consistent, _terms=terms
        )


def _units(sizes: Matrix) -> Matrix:
    """Return powers of two, the largest near one, that even out some sizes; or just ones."""
    largest = sizes.max(initial=0)
    if not largest > _EVEN * sizes.min(initial=np.inf, where=sizes > 0):
        return np.ones(sizes.shape)
    return nearest_powers(sizes / largest)


class _Scaled(NamedTuple):
    """L(X) = E, for the unknowns X · `columns`, and with the equations divided by `rows`."""

    terms: Terms
    E: Matrix
    rows: Matrix
    columns: Matrix

    def reals(self) -> tuple[Vector, Vector]:
        """Return the factors of the rows and the columns of the real Kronecker matrix."""
        both = 1 + 1j if self.E.dtype.kind == "c" else 1
        return to_reals(self.rows * both), to_reals(self.columns * both)

    @property
    def bound(self) -> float:
        """The size of the scaled terms."""
        if (self.rows == 1).all() and (self.columns == 1).all():
            return self.terms.bound
        return norm(self.terms.magnitudes(1 / self.columns) / self.rows)


class _Solved(NamedTuple):
    """The solution as real numbers, and the extreme singular values that count."""

    x: Vector
    largest: float = 0.0
    least: float = 1.0
    #: How much taking the least norm in the user's units can magnify an error.
    growth: float = 1.0
    has_full_rank: bool = False


def least_squares(terms: Terms, E: Matrix, maxiter: int | None = None) -> Fit:
    """Minimize ‖L(X) − E‖, then ‖X‖. No units, of unknowns or of equations, decide the rank.

    Scaling the equations would change the minimizer, unless they are consistent.
    """
    columns = _units(terms.column_sizes())
    rows = _units(terms.magnitudes(1 / columns))
    if rows.min(initial=1) == 1:
        return _fit(_Scaled(terms, E, rows, columns), maxiter)[0]
    if not (fit := _fit(_Scaled(terms, E, rows, columns), maxiter)[0]).inconsistent:
        return fit
    fit, has_full_rank = _fit(_Scaled(terms, E, np.ones(E.shape), columns), maxiter)
    return fit if has_full_rank else replace(fit, error=max(fit.error, EPS / rows.min()))


def _fit(problem: _Scaled, maxiter: int | None) -> tuple[Fit, bool]:
    """Solve by an SVD when small, and otherwise by LSMR. Tell whether the rank is plainly full."""
    terms, E, rows, columns = problem
    found = _Solved(to_reals(terms.zero))
    entries = to_reals(E).size * found.x.size
    direct = entries <= _DIRECT_ENTRIES
    if found.x.size and E.any():
        try:
            found = _direct(problem) if direct else _iterative(problem, maxiter)
        except ConvergenceError:
            if maxiter or entries > _LAST_RESORT_ENTRIES:
                raise
            found, direct = _direct(problem), True
    X, (_, largest, least, growth, has_full_rank) = to_matrix(found.x, terms.zero), found
    R, divisor = E - terms(X), terms.bound * norm(X) + norm(E)
    optimality = ratio(norm(terms.adjoint(R)), terms.bound * divisor)
    left, right, size = norm(R / rows), norm(E / rows), norm(X * columns)
    scaled_divisor = problem.bound * size + right
    inconsistent = is_inconsistent(ratio(left, scaled_divisor), scaled_divisor, E / rows)
    floor = ratio(right, largest)  # an X that is far smaller is zero but for rounding
    error = EPS * largest / least * (1 + inconsistent * ratio(left, least * max(size, floor)))
    error *= growth * ratio(max(size, floor) / columns.min(initial=1), max(norm(X), floor))
    method = "svd" if direct else "lsmr"
    return Fit(X, ratio(norm(R), divisor), optimality, inconsistent, method, error), has_full_rank


def _direct(problem: _Scaled) -> _Solved:
    rows, columns = problem.reals()
    K = real_matrix(problem.terms, problem.terms.zero) / columns / rows[:, None]
    is_even = columns.min() == 1
    U, values, Vh = svd(K, full_matrices=len(K) < len(columns) and not is_even, check_finite=False)
    # Rank is judged against the coefficients, since the terms may cancel to mere rounding.
    noise, size = _RANK_TOLERANCE * problem.bound, norm(K) / np.sqrt(min(K.shape))
    if size <= noise:
        return _Solved(np.zeros(len(columns)))
    rank = np.count_nonzero(values > values[0] * max(noise / size, max(K.shape) * EPS))
    y = mul(U[:, :rank].T, (to_reals(problem.E) / rows)[:, None]) / values[:rank, None]
    x, growth = mul(Vh[:rank].T, y) / columns[:, None], 1.0
    if rank < len(columns) and not is_even:
        Q, R = qr(Vh[rank:].T / columns[:, None], mode="economic", check_finite=False)
        x, before = x - mul(Q, mul(Q.T, x)), x
        growth = 1 + ratio(norm(before), norm(before * columns[:, None]) * svdvals(R)[-1])
    return _Solved(x[:, 0], values[0], values[rank - 1], growth, rank == len(values))


def _iterative(problem: _Scaled, maxiter: int | None) -> _Solved:
    """LSMR finds the least scaled norm, which is the user's only if the solution is unique."""
    found, (terms, E, rows, columns) = _lsmr(problem, maxiter), problem
    if columns.min() == 1:
        return found
    known = probe_like(terms.zero) / columns
    again = to_matrix(_lsmr(problem._replace(E=terms(known)), maxiter).x, known)
    if norm((again - known) * columns) <= _NULL_PART:
        return found
    found = _lsmr(_Scaled(terms, E, rows, np.ones(columns.shape)), maxiter)
    return found._replace(least=min(found.least, found.largest * columns.min()))


def _lsmr(problem: _Scaled, maxiter: int | None) -> _Solved:
    terms, E, rows, columns = problem
    e, like = to_reals(E / rows), terms.zero
    unknowns = to_reals(like).size
    K = LinearOperator(
        (e.size, unknowns),
        matvec=lambda x: to_reals(terms(to_matrix(x, like) / columns) / rows),
        rmatvec=lambda y: to_reals(terms.adjoint(to_matrix(y, E) / rows) / columns),
        dtype=float,
    )
    limit = maxiter or min(_STEPS_PER_UNKNOWN * unknowns, _MAX_STEPS)
    x, stop, steps, _, _, size, condition, _ = lsmr(
        K, e, atol=2 * EPS, btol=2 * EPS, conlim=0, maxiter=limit
    )
    if stop == _OUT_OF_STEPS:
        raise ConvergenceError(
            f"LSMR did not converge in {limit} steps, because the equation is ill-conditioned. "
            "Scale its coefficients, or give matrix_lstsq or star_sylvester_lstsq a larger maxiter."
        )
    largest = size / math.sqrt(steps or 1) or 1.0
    return _Solved(x / problem.reals()[1], largest, largest / condition)
