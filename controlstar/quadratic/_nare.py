"""The nonsymmetric algebraic Riccati equation C + XA + DX − XBX = 0.

The columns of [I; X] span an invariant subspace of [[A, −B], [−C, −D]], on which that matrix is
the closed loop A − BX.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.linalg import svd

from ..core._balancing import SIMILAR, Block, fit_exponents, is_negligible, osborne
from ..core._errors import NotStabilizingError, SolverError, numbers, verified
from ..core._inputs import WORKSPACE, MatrixLike, matrices, method_option
from ..core._refinement import DEFAULT_DEMAND, Demand, demand
from ..core._scaling import UNSCALED, Scaling, scaled
from ..core._second_try import in_either_scaling
from ..core._solution import Solution, as_solution, empty_solution
from ..core._tolerances import ROUNDING
from ..kernels._blas import Breakdown, Matrix, mul, norm
from ..kernels._estimates import perturbed
from ..kernels._schur import deflating_basis, eigenvalues, graph, least
from ..kernels._sda import cayley_form, sda_steps
from ..kernels._star import H
from ..kernels._twofold import Operand, Twofold, rounded, times, twofold
from ..linear._driver import method_failed
from ..linear._step import LinearStep
from ..linear.sylvester._newton_step import sylvester_step
from ..linear.sylvester._operator import Sylvester
from ..linear.sylvester._pencils import Pencils
from ._equation import ClosedLoop, NonlinearEquation, Residual, for_loop, rounded_step
from ._scaling import Norms, likely_sizes, normalize_quadratic_in_place
from ._search import Iterate, Start, as_outcome, direct, search, with_shift
from ._verdict import on_boundary


@dataclass(frozen=True)
class _NARE(NonlinearEquation):
    """The equation. Newton's steps are full, which keeps the M-matrix case monotone."""

    A: Matrix
    B: Matrix
    C: Matrix
    D: Matrix
    scaling: Scaling
    rate: float
    #: The coefficients' norms before balancing.
    norms: Norms
    residual_scaling: Scaling = UNSCALED

    def _with(self, M: Matrix) -> "_NARE":
        """Return the equation whose `matrix` is M."""
        n = len(self.A)
        return replace(self, A=M[:n, :n].copy("F"), B=-M[:n, n:], C=-M[n:, :n], D=-M[n:, n:])

    def balanced(self, fit: bool) -> "_NARE":
        M, n = self.matrix(), len(self.A)
        start = fit_exponents([Block(M, 0, 0, SIMILAR, 1)], len(M)) if fit else 0
        x = osborne(M, start)
        if is_negligible(x[:n], x[n:]):
            return self
        new = self._with(scaled(M, -x, x))
        size, rate = normalize_quadratic_in_place(new.B, (new.A, new.D), new.C)
        return replace(
            new,
            scaling=self.scaling.then(Scaling(0, size + x[n:], -x[:n])),
            residual_scaling=Scaling(0, size + rate + x[n:], -x[:n]),
            rate=self.rate * 2.0**rate,
        )

    def perturbed(self, trial: int) -> "_NARE":
        return self._with(perturbed(self.matrix(), ROUNDING, trial))

    def shifted(self) -> tuple["_NARE", Matrix]:
        """Move an eigenvalue 0 to −1, by Brauer's shift. X keeps solving the equation."""
        M = self.matrix()
        null = H(svd(M)[2][-1:])
        return self._with(M - mul(null, H(null))), np.zeros_like(self.C)

    def residual(self, X: Matrix) -> Residual:
        terms = [self.C, mul(X, self.A), mul(self.D, X), -mul(X, self.B, X)]
        return Residual.of(terms, self.residual_scaling, self.norms.bound(self.scaling.norm(X)))

    def magnitude(self, X: Matrix) -> Matrix:
        A, B, C, D, X = map(abs, (self.A, self.B, self.C, self.D, X))
        return np.asarray(C + mul(X, A + mul(B, X)) + mul(D, X))

    def derivative(self, X: Operand) -> Sylvester:
        left, right = self.D - times(X, self.B), self.A - times(self.B, X)
        return Sylvester(Pencils(rounded(left), np.asfortranarray(H(rounded(right)))))

    def solve_derivative(self, X: Matrix, C: Matrix) -> LinearStep:
        if not X.size:
            raise Breakdown("there are no unknowns")
        return sylvester_step(self.derivative(X), C)

    def exact_residual(self, X: Twofold) -> Twofold:
        return twofold(X @ (self.A - self.B @ X) + self.D @ X + self.C)

    def correction(self, X: Twofold) -> Twofold:
        return rounded_step(self.derivative(X).balanced(), -self.exact_residual(X))

    def closed_loop(self, X: Operand) -> ClosedLoop:
        """A recurrent Markov chain puts an eigenvalue at zero, which rounding moves either way.

        Its margin is then its distance from the other eigenvalues of `matrix`.
        """
        feedback = times(self.B, X := for_loop(X))
        values = eigenvalues(rounded(self.A - feedback))
        size = max(norm(self.A) + norm(rounded(feedback)), 1) / len(values) ** 0.5
        loop = ClosedLoop(values, -values.real / size)
        worst = loop.margins.argmin()
        if len(X) and abs(values[worst]) < size * loop.window():
            others = eigenvalues(rounded(times(X, self.B) - self.D))
            gap = (others.real.min() - values[worst].real) / size
            if abs(values[worst]) / size * min(1, abs(gap)) <= ROUNDING:
                loop.margins[worst] = gap
        return loop

    def condition(self, X: Matrix) -> float:
        if not X.size:
            return 1.0
        inverse = self.derivative(X).balanced().inverse_norm(self.residual_scaling, self.scaling)
        return inverse * self.norms.weight(self.scaling.norm(X))

    def matrix(self, size: float = 1.0) -> Matrix:
        return np.block([[self.A, -size * self.B], [-self.C / size, -self.D]])

    def doubling_iterates(self) -> Iterator[Iterate]:
        form = cayley_form(self.matrix(), len(self.A))
        return ((X.copy, change) for X, change in sda_steps(form))

    def schur_solution(self, size: float) -> Matrix:
        n = len(self.A)
        basis = deflating_basis(self.matrix(size), None, least(np.real, n))
        return size * graph(basis[n:], basis[:n], self.A)

    def starts(self, method: str) -> Iterator[Start]:
        zero = direct("zero", partial(np.zeros_like, self.C), for_newton=True)
        if method == "newton":
            yield zero
        if method in ("auto", "doubling"):
            yield Start("doubling", self.doubling_iterates)
        if method != "doubling":
            for size in likely_sizes(*Norms.of(self.B, (self.A, self.D), self.C)):
                yield direct("schur", partial(self.schur_solution, size), method == "newton")
        if method == "auto":
            yield zero


@verified
def nare(
    A: MatrixLike,
    B: MatrixLike,
    C: MatrixLike,
    D: MatrixLike,
    *,
    method: str | None = "auto",
    refine: bool | str = True,
) -> Solution:
    """Solve the nonsymmetric Riccati equation C + XA + DX − XBX = 0, with A − BX stable.

    If −[[A, −B], [C, D]] is an M-matrix, as in transport theory and fluid queues, that is the
    minimal nonnegative solution.

    Parameters
    ----------
    A : (n, n) array_like
    B : (n, m) array_like
    C : (m, n) array_like
    D : (m, m) array_like
    method : {"auto", "newton", "doubling", "schur"}
        "doubling" is structure-preserving doubling and "schur" the ordered invariant subspace;
        "auto" tries them in that order. "newton" solves a Sylvester equation in each step. It
        starts from zero, and again from the subspace if that leads elsewhere.
    refine : bool or "full"
        True makes X right to 1e-8, and "full" to 1e-14, by iterative refinement. False returns the
        method's own result. In each case the error is checked, and a miss is a warning.

    Returns
    -------
    Solution
        With an (m, n) `X`, and the `eigenvalues` of A − BX.

    Raises
    ------
    NotStabilizingError
        If there is no such solution.

    Warns
    -----
    AccuracyWarning
        If the error is above 1e-8, or A − BX has an eigenvalue on the imaginary axis to working
        precision. The simple zero of a recurrent Markov chain is no cause. In the critical case, a
        shift gives all the digits of the double root, but rounding the data can change half.

    Notes
    -----
    If [[A, −B], [−C, −D]] has more than n stable eigenvalues, several solutions are stabilizing,
    and methods may differ in which they find.

    The doubling algorithm is that of [1]_. Each method takes O((m + n)³) operations a step.

    References
    ----------
    .. [1] X.-X. Guo, W.-W. Lin and S.-F. Xu, A structure-preserving doubling algorithm for
       nonsymmetric algebraic Riccati equation.

    Examples
    --------
    >>> A, B, C, D = -3 * np.eye(2), -np.ones((2, 1)), np.ones((1, 2)), np.array([[-3]])
    >>> X = cs.nare(A, B, C, D).X
    >>> np.allclose(C + X @ A + D @ X - X @ B @ X, 0)
    True
    """
    method = method_option(method, ("auto", "newton", "doubling", "schur"))
    asked = demand(refine)
    A, B, C, D = matrices("nn nm mn mm", 3 * WORKSPACE, A=A, B=B, C=C, D=D)
    if not len(A):
        return empty_solution(C, "schur" if method == "auto" else method, np.zeros(0, complex))
    power, rate = normalize_quadratic_in_place(B, (A, D), C)
    norms = Norms.of(B, (A, D), C)
    given = _NARE(A, B, C, D, Scaling(power), float(np.exp2(rate)), norms)
    return _solve(given.balanced, method, asked)


@in_either_scaling
def _solve(equation: _NARE, method: str, asked: Demand) -> Solution:
    try:
        found = search(equation, equation.starts(method), asked)
    except Breakdown as cause:
        raise _explain(equation, method, cause) from None
    found = with_shift(equation, found, equation.shifted, asked)
    return as_solution(equation, as_outcome(equation, found), asked, method != "auto")


def _explain(equation: _NARE, method: str, cause: Breakdown) -> SolverError:
    if method != "auto":
        with suppress(Breakdown):
            search(equation, equation.starts("auto"), DEFAULT_DEMAND)
            return method_failed(method, cause)
    unit = equation.rate
    M, n = equation.matrix(), len(equation.A)
    values = np.sort_complex(eigenvalues(M))
    start = "no solution makes A - BX stable: [[A, -B], [-C, -D]]"
    if axis := on_boundary(unit * values[:n], values[:n].real / (norm(M) or 1)):
        reason = f"has the eigenvalues {axis} on the imaginary axis"
    elif values[n - 1].real > 0:
        reason = f"has only {(values.real < 0).sum()} stable eigenvalues, and {n} are needed"
    else:
        reason = (
            f"has no invariant subspace of the form [I; X] for {numbers(unit * values[:n])}"
            + ("" if M.dtype.kind == "c" else " with a real X")
        )
    return NotStabilizingError(f"{start} {reason}. Check the signs of the coefficients.")
