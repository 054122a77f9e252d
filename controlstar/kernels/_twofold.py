"""Matrices in twice the working precision, whose products are still a few calls of the BLAS.

A `Twofold` is the unevaluated sum of two arrays. Sums use Knuth's two-sum. Products use the scheme
of Ozaki, Ogita, Oishi and Rump: each factor is cut into slices with so few bits that the BLAS
multiplies them without rounding, in whatever order it adds.

An entry of a product is exact to about 2⁻¹⁰⁰ of its row's largest entry times its column's, and
never worse than in working precision. So balance first.

Cutting each factor only once, as A = A₁ + A₂, gives AB = A₁B₁ + (A₁B₂ + A₂B) in three products for
six, with the first one exact. That is about 20 bits more than working precision: see `resolution`.

Rounding errors that repeat from one step to the next would look like convergence to iterative
refinement. So with two cuts, products and `noisy_sum` add random errors of the same size, as in
stochastic arithmetic, and refinement stalls where the precision runs out.
"""

import math
import zlib
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from . import compiled
from ._blas import EPS, Breakdown, Matrix, mul, norm
from ._lu import LU, invert

_DRAWS = np.random.default_rng(0).choice([-2.0, 2.0], 4096)

# Measured: up to this order, a product entry by entry in C is faster than slices in the BLAS.
_COMPILED_UP_TO = 100
_PRODUCT = compiled.Job(compiled.Kind.PRODUCT, 0.0)

#: Beyond this order, an iteration wholly in twofold precision would take minutes.
MAX_ORDER = 400

#: Enough squarings for an eigenvalue 1e-22 from the unit circle, a distance known to eight digits.
MAX_DOUBLINGS = 80


@dataclass(frozen=True, slots=True)
class Twofold:
    """high + low, where `high` is that sum rounded."""

    high: Matrix
    low: Matrix
    #: How often products cut their factors. A result has the least among its operands.
    cuts: int = 2

    __array_ufunc__ = None  # so that an array on the left of an operator defers to this class

    @property
    def T(self) -> "Twofold":
        """The transpose."""
        return Twofold(self.high.T, self.low.T, self.cuts)

    def conj(self) -> "Twofold":
        """Return the complex conjugate."""
        return Twofold(self.high.conj(), self.low.conj(), self.cuts)

    def __len__(self) -> int:
        return len(self.high)

    def __getitem__(self, index: Any) -> "Twofold":
        return Twofold(self.high[index], self.low[index], self.cuts)

    def __neg__(self) -> "Twofold":
        return Twofold(-self.high, -self.low, self.cuts)

    def __mul__(self, powers_of_two: Matrix | complex) -> "Twofold":
        return Twofold(self.high * powers_of_two, self.low * powers_of_two, self.cuts)

    def __add__(self, other: "Operand") -> "Twofold":
        total, error = _two_sum(self.high, rounded(other))
        error += self.low
        if isinstance(other, Twofold):
            error += other.low
        return _normalized(total, error, _cuts(self, other))

    __radd__ = __add__

    def __sub__(self, other: "Operand") -> "Twofold":
        return self + -other

    def __rsub__(self, other: Matrix) -> "Twofold":
        return -self + other

    def __matmul__(self, other: "Operand | None") -> "Twofold":
        return self if other is None else _product(self, other)

    def __rmatmul__(self, other: Matrix | None) -> "Twofold":
        return self if other is None else _product(other, self)


#: In a product, None stands for an identity as well.
Operand: TypeAlias = Twofold | Matrix


def twofold(A: Operand) -> Twofold:
    """Return A as a `Twofold`."""
    return A if isinstance(A, Twofold) else Twofold(A, np.zeros_like(A))


def with_cuts(A: Operand, cuts: int) -> Twofold:
    """Return A as a `Twofold` whose products cut their factors so often."""
    return replace(twofold(A), cuts=cuts)


def _cuts(*operands: Operand) -> int:
    return min(A.cuts for A in operands if isinstance(A, Twofold))


def _bits(terms: int) -> int:
    """Return the length of a slice, so that a sum of that many products of two is exact."""
    return (53 - (terms - 1).bit_length()) // 2


def resolution(X: Matrix, cuts: int) -> float:
    """Return the rounding of a product with X, as a share of that in working precision."""
    return EPS if cuts > 1 else 2.0 ** -_bits(2 * max(X.shape))


def rounded(A: Operand) -> Matrix:
    """Return A in working precision."""
    return A.high if isinstance(A, Twofold) else A


def times(A: Operand, B: Operand) -> Operand:
    """Return AB, in twofold precision if either factor is."""
    return A @ B if isinstance(A, Twofold) or isinstance(B, Twofold) else mul(A, B)


def _noise(like: Matrix, *operands: Operand) -> Matrix:
    """Return signs, times four, that change whenever any bit of the operands does."""
    seed = 0
    for A in operands:
        seed = zlib.crc32((A.low if isinstance(A, Twofold) else A).tobytes("A"), seed)
    rows, columns = like.shape
    left = _DRAWS.take(np.arange(rows) + seed % 4093, mode="wrap")
    return np.asarray(left[:, None] * _DRAWS.take(np.arange(columns) + seed % 4091, mode="wrap"))


def noisy_sum(terms: list[Twofold]) -> Twofold:
    """Add up terms, with a random error of the size of their rounding."""
    total = sum(terms[1:], terms[0])
    if total.cuts == 1:
        return total
    sizes = sum(abs(term.high) for term in terms)
    return total + 2 * EPS**2 * sizes * _noise(total.high, *terms)


def _two_sum(a: Matrix, b: Matrix) -> tuple[Matrix, Matrix]:
    """Return a + b, rounded, and the error of that rounding."""
    total = a + b
    share = total - a
    error = total - share
    np.subtract(a, error, out=error)
    error += np.subtract(b, share, out=share)
    return total, error


def _normalized(total: Matrix, error: Matrix, cuts: int) -> Twofold:
    """Return total + error, overwriting both. Dekker's shorter sum is exact enough for one cut."""
    if cuts > 1:
        return Twofold(*_two_sum(total, error))
    high = total + error
    total -= high
    error += total
    return Twofold(high, error, cuts)


def entrywise(A: Operand, x: Matrix) -> Twofold:
    """Return the product of each entry with that of a real x, which is broadcast (Dekker)."""
    (a1, a2), (x1, x2), total = _halves(rounded(A)), _halves(x), rounded(A) * x
    error = ((a1 * x1 - total) + a1 * x2 + a2 * x1) + a2 * x2
    return Twofold(*_two_sum(total, error + A.low * x if isinstance(A, Twofold) else error))


def _halves(A: Matrix) -> tuple[Matrix, Matrix]:
    large = (2.0**27 + 1) * A
    first = large - (large - A)
    return first, A - first


def blocks(rows: list[list[Operand]]) -> Twofold:
    """Assemble a matrix from its blocks, as `numpy.block` does."""
    parts = [[twofold(M) for M in row] for row in rows]
    high = np.concatenate([np.concatenate([M.high for M in row], 1) for row in parts])
    low = np.concatenate([np.concatenate([M.low for M in row], 1) for row in parts])
    return Twofold(high, low)


def _peaks(A: Matrix, axis: int) -> Matrix:
    """Return the exponents of the largest entries along an axis."""
    return np.asarray(np.frexp(abs(A).max(axis=axis, keepdims=True))[1])


def _leading(A: Matrix, unit: Matrix) -> Matrix:
    """Round to multiples of `unit`, by adding a number in whose last place that is."""
    anchor = unit * (0.75 * 2**53 * (1 + 1j if A.dtype.kind == "c" else 1))
    part: Matrix = A + anchor
    part -= anchor
    return part


def _slices(A: Operand, factors: Matrix, axis: int, bits: int) -> tuple[Matrix, Matrix, Matrix]:
    """Cut A times `factors` into two slices of `bits` bits along an axis, and the rest."""
    rest = rounded(A) * factors
    unit = np.ldexp(1.0, _peaks(rest, axis) - bits)
    first = _leading(rest, unit)
    rest -= first
    second = _leading(rest, unit * 2.0**-bits)
    rest -= second
    if isinstance(A, Twofold):
        rest += A.low * factors
    return first, second, rest


def _cut(A: Operand, axis: int, bits: int) -> tuple[Matrix, Matrix]:
    """Cut A into one such slice, and the rest."""
    first = _leading(rounded(A), np.ldexp(1.0, _peaks(rounded(A), axis) - bits))
    rest = rounded(A) - first
    if isinstance(A, Twofold):
        rest += A.low
    return first, rest


def _product(A: Operand, B: Operand) -> Twofold:
    left, right, cuts = rounded(A), rounded(B), _cuts(A, B)
    if not (left.size and right.size):
        return with_cuts(mul(left, right), cuts)
    dtype = np.promote_types(left.dtype, right.dtype)
    order = max(*left.shape, *right.shape) * (1 if dtype.kind == "f" else 2)
    if compiled.core and cuts > 1 and dtype in (float, complex) and order <= _COMPILED_UP_TO:
        return _compiled_product(A, B, dtype)
    bits = _bits(len(right) * (2 if "c" in (left.dtype.kind, right.dtype.kind) else 1))
    return _normalized(*(_by_one_cut if cuts == 1 else _by_two_cuts)(A, B, bits), cuts)


def _compiled_product(A: Operand, B: Operand, dtype: np.dtype[Any]) -> Twofold:
    parts = [part for M in (A, B) for part in (rounded(M), getattr(M, "low", None))]
    parts = [None if part is None else part.astype(dtype, copy=False) for part in parts]
    high, low = np.empty((2, 1, len(A), rounded(B).shape[1]), dtype)
    if compiled.solve(_PRODUCT, parts, (high, low), 0, 1, compiled.WORKING).declined:
        raise MemoryError
    return Twofold(high[0], low[0])


def _by_one_cut(A: Operand, B: Operand, bits: int) -> tuple[Matrix, Matrix]:
    A1, A2 = _cut(A, 1, bits)
    rest = mul(A2, rounded(B))
    del A2
    B1, B2 = _cut(B, 0, bits)
    rest += mul(A1, B2)
    return mul(A1, B1), rest


def _by_two_cuts(A: Operand, B: Operand, bits: int) -> tuple[Matrix, Matrix]:
    """Each slice is dropped as soon as it can be, since these products set the peak of memory."""
    even = np.ldexp(1.0, (_peaks(rounded(B), 1).T - _peaks(rounded(A), 0)) // 2)  # the inner index
    A1, A2, A3 = _slices(A, even, 1, bits)
    least = mul(A3, rounded(B) / even.T)
    del A3
    B1, B2, B3 = _slices(B, 1 / even.T, 0, bits)
    last = mul(A1, B3)
    B3 += B2
    least += mul(A2, B3)
    del B3
    middle = mul(A1, B2)
    del B2
    middle += mul(A2, B1)
    del A2
    total = mul(A1, B1)
    del A1, B1
    total, error = _two_sum(total, middle)
    noise = _noise(total, A, B)
    for rest in last, least:
        error += rest
        error += rest * (EPS * noise)
    return total, error


def solve(A: Operand, B: Operand) -> Twofold:
    """Return A⁻¹B, for a condition number of up to about 1/EPS².

    Even a rounded inverse without a correct digit lowers the condition number by a factor of EPS
    (Rump's observation). Iterative refinement does the rest.
    """
    A, B = twofold(A), twofold(B)
    if not B.high.size:
        return B
    try:
        lu = LU(A.high)
    except Breakdown:
        lu = None
    if lu is None or lu.condition() > EPS**-0.5:
        # Where rounding has made it singular, another rounding serves as well.
        inverse = invert(A.high if lu else A.high + np.diag(2 * EPS * abs(A.high).max(axis=1)))
        A, B = inverse @ A, inverse @ B
        lu = LU(A.high)
    X, change = with_cuts(lu.solve(B.high), _cuts(A, B)), 1.0
    while change > (eps := EPS * resolution(X.high, X.cuts)):
        step = lu.solve((B - A @ X).high)
        X, previous, change = X + step, change, norm(step) / (norm(X.high) or 1)
        if not change < previous / 2:
            if not change < math.sqrt(EPS):
                raise Breakdown("a matrix that it must invert is singular")
            break
        if change * change < eps * previous:  # the next step would be rounding
            break
    return X
