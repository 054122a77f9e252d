"""Scalings by powers of two, which change no digit. `_balancing` chooses them."""

import math
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from ..kernels._blas import Matrix, Vector, norm, ratio
from ..kernels._twofold import Twofold

#: One integer for each row or column, or one for all.
Exponents: TypeAlias = Vector | int

_Scalable = TypeVar("_Scalable", Matrix, Twofold)


def exponent(*matrices: Matrix) -> int:
    """Return the e for which the largest of the matrices' norms is about 2ᵉ; 0 if all vanish."""
    size = max(map(norm, matrices))
    if size == math.inf:
        return 1024
    return math.frexp(size)[1]


def nearest_exponents(values: Vector) -> Vector:
    """Return the rounded base-2 logarithms of positive values, and zero for zero."""
    return np.asarray(np.frexp(values * math.sqrt(0.5))[1])


def nearest_powers(values: Vector) -> Vector:
    """Round positive values to powers of two. Zeros become one."""
    return np.asarray(np.ldexp(1.0, nearest_exponents(values)))


def scale_in_place(A: Matrix, power: int) -> Matrix:
    """Multiply A by 2 to the `power`, even where that factor is not a float."""
    while power:
        step = max(-1000, min(1000, power))
        A *= 2.0**step
        power -= step
    return A


def normalize_in_place(*matrices: Matrix) -> int:
    """Divide the matrices by 2 to the power of their `exponent`, and return that."""
    power = exponent(*matrices)
    for A in matrices:
        scale_in_place(A, -power)
    return power


def scaled(A: _Scalable, rows: Exponents, columns: Exponents = 0) -> _Scalable:
    """Return A with entry (i, j) times 2^(rows[i] + columns[j]); A itself if that is 1 for all."""
    if isinstance(rows, int) and isinstance(columns, int) and not rows + columns:
        return A
    if isinstance(A, Twofold):
        return Twofold(scaled(A.high, rows, columns), scaled(A.low, rows, columns), A.cuts)
    if isinstance(rows, int) and isinstance(columns, int):
        return scale_in_place(A.copy("K"), rows + columns)
    powers = (np.reshape(columns, (-1, 1)) + rows).T.astype(np.intc)
    result = np.empty_like(A, order="F")
    np.ldexp(A.real, powers, out=result.real)
    if A.dtype.kind == "c":
        np.ldexp(A.imag, powers, out=result.imag)
    return result


class Scaling(NamedTuple):
    """Entry (i, j) of the user's matrix is 2^(power + rows[i] + columns[j]) times the solver's."""

    power: int = 0
    rows: Exponents = 0
    columns: Exponents = 0

    def apply(self, A: _Scalable) -> _Scalable:
        """Take a user's matrix to the solver's units."""
        return scaled(A, -self.power - self.rows, -self.columns)

    def undo(self, A: _Scalable) -> _Scalable:
        """Take a solver's matrix to the user's units."""
        return scaled(A, self.power + self.rows, self.columns)

    def norm(self, A: Matrix) -> float:
        """Return the norm in the user's units, over 2 to the `power` so that it stays in range."""
        return norm(scaled(A, self.rows, self.columns))

    def relative(self, change: Matrix, A: Matrix) -> float:
        """Return ‖change‖ / ‖A‖, in the user's or in the solver's units, whichever is larger."""
        size = ratio(norm(change), norm(A))
        return size if self.is_uniform else max(size, ratio(self.norm(change), self.norm(A)))

    def amplification(self, A: Matrix) -> float:
        """Return the most by which a relative change of A can grow on its way to the user's."""
        if self.is_uniform:
            return 1.0
        rows, columns = (x - np.max(x) for x in (self.rows, self.columns))
        return max(1.0, ratio(norm(A), norm(scaled(A, rows, columns))))

    @property
    def spread(self) -> float:
        """The largest factor of an entry over the least."""
        return float(np.exp2(np.ptp(self.rows) + np.ptp(self.columns)))

    def then(self, inner: "Scaling") -> "Scaling":
        """Return this scaling followed by another."""
        return Scaling(
            self.power + inner.power, self.rows + inner.rows, self.columns + inner.columns
        )

    @property
    def is_uniform(self) -> bool:
        """Whether all entries have the same factor."""
        return isinstance(self.rows, int) and isinstance(self.columns, int)


UNSCALED = Scaling()
