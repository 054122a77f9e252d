"""A balanced linear equation, and the scalings that lead back to the user's."""

import math
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from ..core._refinement import Equation
from ..core._scaling import Scaling
from ..kernels._blas import Matrix, ratio
from ..kernels._twofold import MAX_ORDER, Operand, Twofold, twofold
from ._operator import Operator, Solver

_Operator = TypeVar("_Operator", bound=Operator, covariant=True)

# Beside an entry that is so many bits larger, a solver still sees three digits of another.
_BAND = 43


@dataclass(frozen=True)
class Balanced(Generic[_Operator]):
    """An operator after a diagonal scaling, and the scalings of its two sides."""

    operator: _Operator
    C: Scaling
    X: Scaling
    #: The operator's `bound` before the scaling.
    bound: float

    def inverse_norm(self, C: Scaling, X: Scaling) -> float:
        """Estimate the norm of the inverse before balancing, and before these scalings too."""
        return self.operator.inverse_norm(C.then(self.C), X.then(self.X))

    def equation(self, C: Matrix, power: int) -> "LinearEquation[_Operator]":
        """Return the equation for a normalized C. The user's X is 2^`power` times its solution."""
        scaling = Scaling(power).then(self.X)
        return LinearEquation(self.operator, self.C.apply(C), scaling, self.C, self.bound)


@dataclass(frozen=True)
class LinearEquation(Equation, Generic[_Operator]):
    """L(X) = C."""

    operator: _Operator
    C: Matrix
    scaling: Scaling
    residual_scaling: Scaling
    #: The operator's `bound` before balancing, for the normalized data.
    bound: float

    def exact_residual(self, X: Twofold) -> Twofold:
        return self.operator.exactly(X) - self.C

    def correction(self, X: Twofold, solver: Solver | None = None) -> Operand:
        """A solver loses entries far below the largest, so small ones get solves of their own."""
        solver, R = solver or self.operator.reliable_solver(), -self.exact_residual(X)
        if R.high.size > MAX_ORDER:
            return solver.correct(R)
        bands = np.frexp(abs(R.high))[1]
        bands = (bands.max(initial=-2000, where=R.high != 0) - bands) // _BAND * (R.high != 0)
        steps = [solver.correct(R * (bands == band)) for band in np.unique(bands)]
        return sum(steps[1:], twofold(steps[0]))

    def _divisor(self, X: Matrix) -> float:
        return self.bound * self.scaling.norm(X) + self.residual_scaling.norm(self.C)

    def relative_residual(self, X: Matrix, R: Matrix | None = None) -> float:
        R = self.C - self.operator(X) if R is None else R
        return ratio(self.residual_scaling.norm(R), self._divisor(X))

    def condition(self, X: Matrix) -> float:
        """For X = 0 it is the limit, ‖L⁻¹‖ ‖L‖."""
        weight = self._divisor(X) / self.scaling.norm(X) if X.any() else self.bound
        inverse_norm = self.operator.inverse_norm(self.residual_scaling, self.scaling)
        return inverse_norm * weight if weight else math.inf
