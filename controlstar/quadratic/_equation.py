"""A nonlinear matrix equation F(X) = 0, whose many solutions are told apart by closed loops."""

from abc import abstractmethod
from typing import Any, NamedTuple

import numpy as np

from ..core._errors import number
from ..core._refinement import Equation
from ..core._scaling import Scaling
from ..core._tolerances import DOUBLE_SCATTER, FOURFOLD_SCATTER
from ..kernels._blas import EPS, Breakdown, Matrix, Vector, norm, ratio
from ..kernels._twofold import Operand, Twofold, rounded
from ..linear._equation import Balanced
from ..linear._step import LinearStep, reliable_step

#: Below this order a second cut costs nothing beside the interpreter's time.
ONE_CUT_FROM = 64


class Residual(NamedTuple):
    """F(X), in working precision."""

    R: Matrix
    #: As reported: in the user's units, and over the sum of the terms' norms or of their bounds.
    relative: float
    #: Over the sum of the terms' norms, in the user's or in balanced units, whichever is larger.
    strict: float
    #: The sum of the terms' norms, in balanced units.
    size: float
    #: Whether the constant term is below √EPS of `size`, so that the others may cancel by chance.
    constant_term_negligible: bool

    @classmethod
    def of(cls, terms: list[Matrix], scaling: Scaling, bound: float | None = None) -> "Residual":
        """Add up the terms, the constant one first."""
        R, sizes = sum(terms[1:], terms[0]), [norm(term) for term in terms]
        size = norm(R)
        balanced = given = ratio(size, sum(sizes))
        if not scaling.is_uniform:
            size = scaling.norm(R)
            given = ratio(size, sum(map(scaling.norm, terms)))
        relative = given if bound is None else ratio(size, bound)
        return cls(R, relative, max(balanced, given), sum(sizes), sizes[0] < EPS**0.5 * sum(sizes))


class ClosedLoop(NamedTuple):
    """Eigenvalues, and how far each lies on the side asked for, relative to the loop's size."""

    eigenvalues: Vector
    margins: Vector
    #: How far beyond the boundary rounding could put an eigenvalue; by default as far as `window`.
    overshoot: float = np.inf
    #: The eigenvalues that the solution leaves out, where they set the boundary.
    others: Vector | None = None

    @property
    def worst(self) -> complex:
        """The eigenvalue with the least margin."""
        return complex(self.eigenvalues[self.margins.argmin()])

    def window(self) -> float:
        """Return the margin below which the worst eigenvalue could be a scattered multiple one."""
        least = abs(self.margins.min())
        if not DOUBLE_SCATTER < least <= FOURFOLD_SCATTER:
            return DOUBLE_SCATTER
        # A scattered root is a cluster with a gap behind it, unlike the edge of a dense spectrum.
        near, nearby = ((abs(self.margins) <= reach * least).sum() for reach in (4, 16))
        return 4 * least if 1 < near == nearby else DOUBLE_SCATTER


class NonlinearEquation(Equation):
    """What Newton's method and the search need."""

    #: The factor that takes the closed loop's eigenvalues to the user's units.
    rate: float
    #: A strict residual that is not worth another step, once the steps have become tiny.
    sufficient = 0.0

    @abstractmethod
    def residual(self, X: Matrix) -> Residual:
        """Return F(X)."""

    @abstractmethod
    def magnitude(self, X: Matrix) -> Matrix:
        """Return F(X) with absolute values throughout: rounding adds EPS times this to it."""

    @abstractmethod
    def solve_derivative(self, X: Matrix, C: Matrix) -> LinearStep:
        """Solve the linear equation of a Newton step at X, in working precision."""

    def right_side(self, R: Matrix) -> Matrix:
        """Return the C of that equation for the residual R."""
        return -R

    def step_from(self, Y: Matrix) -> Matrix:
        """Return the step that its solution stands for."""
        return Y

    def newton_step(self, X: Matrix, R: Matrix, near: LinearStep | None = None) -> LinearStep:
        """Solve F'(X) Δ = −R; or roughly, with the solver of a step that began `near` X."""
        C = self.right_side(R)
        solved = near.again(C) if near else self.solve_derivative(X, C)
        return solved._replace(X=self.step_from(solved.X))

    @abstractmethod
    def closed_loop(self, X: Operand) -> ClosedLoop:
        """Return the closed loop of X; for a twofold X, with all the care that it may need."""

    @abstractmethod
    def perturbed(self, trial: int) -> "NonlinearEquation":
        """Return the equation with each entry of its data changed by about `ROUNDING`."""

    def quadratic_term(self, X: Matrix, step: Matrix) -> Matrix | None:
        """Return the V in F(X + tΔ) = (1 − t) F(X) + t²V, or None to take full steps."""
        return None

    def proven_error(self, X: Matrix, residual: Residual) -> float:
        """Return a bound on the error that also shows the closed loop to be as asked, if any."""
        return np.inf

    def relative_residual(self, X: Matrix) -> float:
        return self.residual(X).relative

    def describe_boundary(self, eigenvalue: complex) -> str:
        """Say what a closed loop on the boundary means."""
        return (
            f"the closed loop has the eigenvalue {number(self.rate * eigenvalue)}, on the "
            "stability boundary to working precision, so the solution is not safely stabilizing, "
            "and rounding the data can change half of its digits"
        )


def for_loop(X: Operand) -> Operand:
    """Return X rounded, unless it has needed two cuts, which its closed loop may need too."""
    return X if isinstance(X, Twofold) and X.cuts > 1 else rounded(X)


def rounded_step(balanced: Balanced[Any], C: Twofold) -> Twofold:
    """Solve for a correction with a derivative whose coefficients were rounded as they were formed.

    If rounding can make it singular, its inverse says nothing of the true derivative's. That is so
    for a huge, nearly nilpotent closed loop, where the corrections are tiny however wrong X is.
    """
    if C.high.any() and balanced.operator.is_singular_to_rounding:
        raise Breakdown("its derivative is singular to working precision")
    return reliable_step(balanced, C)
