"""What every equation solver returns."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from control import ControlNotImplemented, ControlPlot

from ..kernels._blas import Matrix, Vector, norm, ratio
from ..kernels._twofold import Operand, rounded, twofold
from ._errors import SolverError, verified, warn
from ._plots import AxesLike, Title, as_axes, finish
from ._refinement import Demand, Equation, correct_digits, refine, relative_change
from ._scaling import Scaling
from ._tolerances import FULL_ERROR, SAFETY


@dataclass(frozen=True)
class DoublingStep:
    """One step of a doubling algorithm.

    Attributes
    ----------
    residual : float
        Relative residual of the iterate; for the PDA, Lin and Chiang's RES.
    err : float
        Size of the quantity that the iteration drives to zero; for the PDA, their
        ERR = ‖Z₂₁‖.
    """

    residual: float
    err: float


@dataclass(frozen=True)
class NewtonStep:
    """One step of Newton's method.

    Attributes
    ----------
    residual : float
        Relative residual after the step.
    inner_method : str
        The method that solved the step's linear equation.
    inner_iterations : int
        Its doubling steps; 0 for a direct method.
    step_length : float
        The multiple of the Newton correction that the line search took.
    """

    residual: float
    inner_method: str
    inner_iterations: int
    step_length: float


Step = DoublingStep | NewtonStep


@dataclass(frozen=True)
class Estimates:
    """What a solution keeps in order to judge itself later. No equation means no unknowns."""

    equation: Equation | None
    X: Operand
    error: float = 0.0

    def of(self, X: Matrix) -> "Estimates":
        """Return those of another solution of the same equation, in the user's units."""
        if self.equation is None:
            return self
        return Estimates(self.equation, self.equation.scaling.apply(X), math.inf)

    def condition(self) -> float:
        return self.equation.condition(rounded(self.X)) if self.equation else 1.0

    def error_bound(self) -> float:
        if self.equation is None:
            return 0.0
        returned, of_X = rounded(self.X), partial(relative_change, scaling=self.equation.scaling)
        X, error, _ = refine(self.equation, self.X, FULL_ERROR, distance=of_X)
        if not error < 1:  # it had been refined as far as it can be
            X, error = twofold(self.X), self.error
        if not (X.high.any() or returned.any()):
            return 0.0
        size = self.equation.scaling.norm
        bound = ratio(size((X - returned).high), size(X.high)) * (1 + error)
        return 2 * bound + SAFETY * error if error < 0.5 else math.inf


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """A verified solution of a matrix equation. ``np.asarray(solution)`` is `X`.

    For a stack of equations, the arrays, `residual` and the estimates carry its leading axes, and
    the counts are the largest among its members.

    Attributes
    ----------
    X : ndarray
        The solution; real if the data are.
    residual : float
        Frobenius norm of the residual, over the sum of the norm bounds of the equation's terms.
    method : str
        The method that produced `X`.
    iterations : int
        Steps of that method; 0 if it is direct.
    refinements : int
        Corrections that were applied to its result.
    eigenvalues : ndarray or None
        Those of the closed loop of a Riccati equation, or of a solvent.
    gain : ndarray or None
        For `care`, `dare` and the design functions, the gain that they return.
    start : str or None
        The method that gave Newton's method its start, "X0" for the caller's, or "zero". None
        where there was no such start.
    inside, on_circle : int or None
        For `solvent`, how many of all the polynomial's eigenvalues lie inside the unit circle, and
        how many on it: within 1.2e-7, or scattered around it as a root of multiplicity up to four
        is.
    """

    X: Matrix
    residual: Any
    method: str
    iterations: int = 0
    refinements: int = 0
    eigenvalues: Vector | None = None
    _steps: Callable[[], tuple[Step, ...]] = field(default=tuple)
    _estimates: Any = None
    gain: Matrix | None = field(default=None, kw_only=True)
    start: str | None = field(default=None, kw_only=True)
    inside: int | None = field(default=None, kw_only=True)
    on_circle: int | None = field(default=None, kw_only=True)

    @cached_property
    @verified
    def history(self) -> tuple[Any, ...]:
        """One `NewtonStep` or `DoublingStep` for each iteration.

        The residual of a doubling step costs more than the step, so it is measured on first use
        of this attribute, by taking the same steps again.
        """
        return self._steps()

    @verified
    def condition(self) -> Any:
        """Estimate the relative condition number of the equation, in O(n³) operations.

        It is ‖L⁻¹‖ d / ‖X‖, where L is the equation's linear operator (for a nonlinear one, its
        derivative at `X`), d is the divisor of `residual`, and matrices have the Frobenius norm.

        Examples
        --------
        >>> round(cs.sylvester(2.0, -1.0, 1.0).condition())
        4
        """
        return self._require_estimates().condition()

    @verified
    def error_bound(self) -> Any:
        """Bound ‖X − X_exact‖ / ‖X_exact‖, by refining a copy of X in twice the precision.

        X_exact solves the equation for the floating-point data as given. The bound is twice the
        measured error, and is infinite where refinement pins down no solution.

        Examples
        --------
        >>> cs.sylvester(2.0, -1.0, 1.0).error_bound() < 1e-13
        True
        """
        return self._require_estimates().error_bound()

    def _require_estimates(self) -> Any:
        if self._estimates is None:
            raise ControlNotImplemented(
                f"there is no condition estimate for this {self.method!r} solution: estimates "
                "need a uniquely solvable linear equation or a nonlinear one"
            )
        return self._estimates

    def plot(
        self,
        ax: AxesLike = None,
        label: str | None = None,
        title: Title = None,
        **style: Any,
    ) -> ControlPlot:
        """Plot the residual of each iteration. A star marks that of the returned `X`.

        Parameters
        ----------
        ax : matplotlib.axes.Axes or array of one, optional
            Where to draw; by default a new figure.
        label : str, optional
            The legend entry, by default the method.
        title : str or False, optional
            By default the axes keep their title, or get a standard one. False adds none.
        **style
            Passed on to `matplotlib.axes.Axes.plot`.

        Returns
        -------
        control.ControlPlot
        """
        [axes] = as_axes(ax)
        floor = 1e-18  # where an exact zero is drawn
        residuals = [max(step.residual, floor) for step in self.history]
        steps = range(1, len(residuals) + 1)
        lines = axes.semilogy(
            steps, residuals, **{"marker": "o", **style}, label=label or self.method
        )
        end = self.iterations + self.refinements
        lines += axes.semilogy(end, max(self.residual, floor), "*", ms=12, c=lines[0].get_color())
        axes.locator_params(axis="x", integer=True, min_n_ticks=1)
        axes.set(xlabel="Iteration", ylabel="Relative residual")
        return finish([axes], [lines], title, "Convergence")

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Matrix:
        return np.array(self.X, dtype) if copy else np.asarray(self.X, dtype)

    def __repr__(self) -> str:
        worst = np.max(self.residual, initial=0)
        return (
            f"<Solution {'x'.join(map(str, self.X.shape))}, method={self.method!r}, "
            f"iterations={self.iterations}, residual={worst:.1e}>"
        )


class Outcome(NamedTuple):
    """A solution in balanced units, and how it was reached."""

    X: Operand
    #: An estimate from above; zero where X is not unique, and so has no error to speak of.
    error: float
    residual: float
    method: str
    iterations: int = 0
    refinements: int = 0
    steps: Callable[[], tuple[Step, ...]] = tuple
    eigenvalues: Vector | None = None
    gain: Matrix | None = None
    start: str | None = None
    #: A cause for doubt that the error does not show.
    doubt: str | None = None


def as_solution(
    equation: Equation, outcome: Outcome, asked: Demand, is_named: bool = False
) -> Solution:
    """Apply the one rule of acceptance, and return the outcome in the user's units.

    A method `is_named` if the caller chose it in place of the default.
    """
    X, error, residual, method, iterations, refinements, steps, values, gain, start, doubt = outcome
    solution = Solution(
        in_user_units(rounded(X), equation.scaling),
        residual,
        method,
        iterations,
        refinements,
        values,
        steps,
        Estimates(equation, X, error),
        gain=gain,
        start=start,
    )
    warn_of_doubt(solution, error, asked, doubt, is_named)
    return solution


def warn_of_doubt(
    solution: Solution,
    error: float,
    asked: Demand,
    doubt: str | None,
    is_named: bool = False,
    is_final: bool = False,
) -> None:
    """Warn of a doubt, or of an error or a residual that is more than was asked for."""
    method, residual = solution.method, solution.residual
    digits = (
        f"{'X' if solution.gain is None else 'X and the gain'} may have {correct_digits(error)}"
    )
    if doubt:
        warn(f"{doubt}; {digits}" if error > asked.error else doubt, is_final)
    elif error > asked.error:
        advice = "The equation is ill-conditioned: look for a better-conditioned realization"
        if not asked.refine:
            advice = "It was not refined: the default method, with refine=True, may do better"
        elif is_named:
            advice = "Try the default method, which falls back on others"
        left = f"method {method!r} left a relative residual of {residual:.1e}"
        warn(f"{left}; {digits}. {advice}.", is_final)
    elif asked.residual:
        advice = "try the default method" if is_named else "error_bound() tells what that costs"
        check_residual(residual, asked.residual, method, advice)


def empty_solution(
    X: Matrix, method: str, eigenvalues: Vector | None = None, gain: Matrix | None = None
) -> Solution:
    """Return the solution of an equation without unknowns."""
    estimates = Estimates(None, X)
    return Solution(X, 0.0, method, eigenvalues=eigenvalues, _estimates=estimates, gain=gain)


def check_residual(residual: float, tol: float, method: str, advice: str) -> None:
    """Warn if a result misses its tolerance."""
    if not residual <= tol:
        warn(f"method {method!r} left a relative residual of {residual:.1e} > {tol:.0e}; {advice}")


def in_user_units(X: Matrix, scaling: Scaling, name: str = "solution") -> Matrix:
    """Undo a scaling, in a new array, if the result is within the floating-point range."""
    result = scaling.undo(X)
    if not 1e-250 < norm(result) < math.inf and X.any():
        decade = math.log10(scaling.norm(X) or 5e-324) + scaling.power * math.log10(2)
        name += f", of norm 1e{round(decade)}," if math.isfinite(decade) else ""
        if not np.isfinite(result).all():
            raise SolverError(f"the {name} overflows; change the units")
        if scaling.norm(scaling.apply(result) - X) > FULL_ERROR * scaling.norm(X):
            warn(f"the {name} lost digits to underflow; change the units")
    return X.copy("K") if result is X else result
