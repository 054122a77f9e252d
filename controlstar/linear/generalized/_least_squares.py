"""Least-squares solutions of least norm for Σ AXB + Σ CX⋆D = E, whatever its shape or rank."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
from scipy.linalg import lstsq
from scipy.sparse.linalg import LinearOperator, lsmr

from ...core._errors import ConvergenceError, verified, warn
from ...core._refinement import correct_digits
from ...core._scaling import Scaling, normalize_in_place, scale_in_place
from ...core._solution import Solution, in_user_units
from ...core._tolerances import DEFAULT_ERROR, DEFAULT_RESIDUAL
from ...kernels._blas import EPS, Matrix, mul, norm, ratio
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
        image = terms(known := probe_like(terms.zero))
        if image.size < known.size:
            return False
        return bool(norm(least_squares(terms, image).X - known) <= _NULL_PART)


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


def least_squares(terms: Terms, E: Matrix, maxiter: int | None = None) -> Fit:
    """Minimize ‖L(X) − E‖, then ‖X‖: by an SVD when small, and otherwise by LSMR."""
    X, e, extremes = terms.zero, to_reals(E), (0.0, 1.0)
    shape = e.size, to_reals(X).size
    direct = shape[0] * shape[1] <= _DIRECT_ENTRIES
    if X.size and e.any():
        try:
            x, extremes = _direct(terms, X, e) if direct else _iterative(terms, X, E, maxiter)
        except ConvergenceError:
            if maxiter or shape[0] * shape[1] > _LAST_RESORT_ENTRIES:
                raise
            (x, extremes), direct = _direct(terms, X, e), True
        X = to_matrix(x, X)
    R, divisor = E - terms(X), terms.bound * norm(X) + norm(E)
    optimality = ratio(norm(terms.adjoint(R)), terms.bound * divisor)
    residual = ratio(norm(R), divisor)
    inconsistent = is_inconsistent(residual, divisor, E)
    largest, least = extremes
    size = max(
        norm(X), ratio(norm(E), largest)
    )  # an X that is far smaller is zero but for rounding
    error = EPS * largest / least * (1 + inconsistent * ratio(norm(R), least * size))
    return Fit(X, residual, optimality, inconsistent, "svd" if direct else "lsmr", error)


def _direct(terms: Terms, like: Matrix, e: Matrix) -> tuple[Matrix, tuple[float, float]]:
    """Return the solution, and the largest and the least singular value that count."""
    K = real_matrix(terms, like)
    # Rank is judged against the coefficients, since the terms may cancel to mere rounding.
    noise, size = _RANK_TOLERANCE * terms.bound, norm(K) / np.sqrt(min(K.shape))
    if size <= noise:
        return np.zeros(K.shape[1]), (0.0, 1.0)
    x, _, rank, values = lstsq(K, e, cond=max(noise / size, max(K.shape) * EPS))
    return x, (values[0], values[rank - 1])


def _iterative(
    terms: Terms, like: Matrix, E: Matrix, maxiter: int | None
) -> tuple[Matrix, tuple[float, float]]:
    """Return the same, with those values as LSMR estimates them."""
    e, unknowns = to_reals(E), to_reals(like).size
    K = LinearOperator(
        (e.size, unknowns),
        matvec=lambda x: to_reals(terms(to_matrix(x, like))),
        rmatvec=lambda y: to_reals(terms.adjoint(to_matrix(y, E))),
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
    return x, (largest, largest / condition)
