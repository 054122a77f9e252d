"""The front function for AXB + CX⋆D = E."""

import numpy as np

from ...core._balancing import Block, fit_exponents, is_negligible
from ...core._errors import ConvergenceError, SingularEquationError, verified, warn
from ...core._inputs import WORKSPACE, MatrixLike, as_star, matrices
from ...core._refinement import Demand, demand
from ...core._scaling import UNSCALED, Scaling, normalize_in_place, scaled
from ...core._second_try import in_either_scaling
from ...core._solution import Solution, check_residual, empty_solution
from ...core._tolerances import DEFAULT_RESIDUAL
from ...kernels._blas import Matrix
from ...kernels._star import H
from .._driver import solve_linear
from .._equation import Balanced, LinearEquation
from ._least_squares import Terms, least_squares, normalize_terms_in_place
from ._operator import GeneralizedStarSylvester, TwoTerms

# LSMR's steps in a refusal, which then costs no more than a few solves.
_DIAGNOSIS_STEPS = 100


@verified
def generalized_star_sylvester(
    A: MatrixLike,
    B: MatrixLike,
    C: MatrixLike,
    D: MatrixLike,
    E: MatrixLike,
    star: str | None = None,
    *,
    refine: bool | str = True,
) -> Solution:
    """Solve AXB + CX⋆D = E, and with A = B = I the ⋆-Stein equation X + CX⋆D = E.

    If A and B, or C and D, are invertible, the equation is reduced to a ⋆-Sylvester equation and
    solved in O(n³) operations. Otherwise it is solved as a least-squares problem, by LSMR unless it
    is small, and the result is verified. A square equation of that kind is never uniquely solvable.

    Parameters
    ----------
    A : (p, m) array_like
    B : (n, q) array_like
    C : (p, n) array_like
    D : (m, q) array_like
    E : (p, q) array_like
    star : {"T", "H"}, optional
        Transpose or conjugate transpose. Required for complex data.
    refine : bool or "full"
        As for `star_sylvester`, where the equation is reducible.

    Returns
    -------
    Solution
        With an (m, n) `X`.

    Raises
    ------
    SingularEquationError
        If a reducible equation is not uniquely solvable, or any other is inconsistent.

    Warns
    -----
    AccuracyWarning
        If the least-squares route returns the solution of least norm out of many.

    See Also
    --------
    star_sylvester, matrix_lstsq

    Examples
    --------
    >>> I, C, D = np.eye(2), np.array([[0, 1], [0, 0]]), np.array([[1, 2], [3, 4]])
    >>> X = cs.generalized_star_sylvester(I, I, C, D, I).X
    >>> np.allclose(X + C @ X.T @ D, I)
    True
    """
    A, B, C, D, E = matrices("pm nq pn mq pq", 3 * WORKSPACE, A=A, B=B, C=C, D=D, E=E)
    operation, asked = as_star(star, A), demand(refine)
    power = normalize_in_place(E) - normalize_terms_in_place((A, B), (C, D))
    terms = TwoTerms(A, B, C, D, operation)
    if not (terms.sum.zero.size or E.size):
        return empty_solution(terms.sum.zero, "schur")
    try:
        return solve_uniquely(terms, E, power, asked)
    except SingularEquationError as error:
        if any(_balanced(terms, E, fit).operator.reductions for fit in (False, True)):
            raise SingularEquationError(f"{error} {_consistency(terms.sum, E)}") from None
        return _by_least_squares(terms.sum, E, power)


def solve_uniquely(terms: TwoTerms, E: Matrix, power: int, asked: Demand) -> Solution:
    """Solve a normalized equation by reducing it, or raise `SingularEquationError`."""
    return _by_reduction(lambda fit: _balanced(terms, E, fit).equation(E, power), asked)


def _consistency(terms: Terms, E: Matrix) -> str:
    call = "matrix_lstsq([(A, B)], [(C, D)], E)"
    try:
        fit = least_squares(terms, E, _DIAGNOSIS_STEPS)
    except ConvergenceError:
        return f"{call} tells whether it is consistent, and gives the solution of least norm."
    if fit.inconsistent:
        return f"It is inconsistent: check E, or let {call} give the best fit."
    return f"It is consistent, but its solution is not unique: {call} gives that of least norm."


@in_either_scaling
def _by_reduction(equation: LinearEquation[GeneralizedStarSylvester], asked: Demand) -> Solution:
    terms = equation.operator.terms
    if terms.star is H and terms.A.dtype.kind != "c":  # it must be unique among complex X too
        A, B, C, D = (getattr(terms, name) + 0j for name in "ABCD")
        GeneralizedStarSylvester(TwoTerms(A, B, C, D, H)).require_nonsingular()
    return solve_linear(equation, equation.operator.direct_solvers(), asked)


def _balanced(terms: TwoTerms, E: Matrix, fit: bool) -> Balanced[GeneralizedStarSylvester]:
    """Scale the rows and columns of E and of X. Each index meets one coefficient of either term."""
    A, B, C, D = (getattr(terms, name) for name in "ABCD")
    (p, m), (n, q) = A.shape, B.shape
    if fit and A.size and B.size:
        i, j, k, l = 0, p, p + m, p + m + n  # rows of E and of X; columns of X and of E
        places = (A, i, j, 1), (B, k, l, 1), (C, i, k, -1), (D, j, l, -1)
        blocks = [Block(M, row, column, degree=degree) for M, row, column, degree in places]
        x = fit_exponents([*blocks, Block(E, i, l)], l + q)
        e, f, g, h = np.split(x, [j, k, l])
        if not is_negligible(e, f, g, h):
            A, B, C, D = scaled(A, e, f), scaled(B, g, h), scaled(C, e, g), scaled(D, f, h)
            power = normalize_terms_in_place((A, B), (C, D))
            operator = GeneralizedStarSylvester(TwoTerms(A, B, C, D, terms.star))
            return Balanced(operator, Scaling(0, power - e, -h), Scaling(0, f, g), terms.sum.bound)
    return Balanced(GeneralizedStarSylvester(terms), UNSCALED, UNSCALED, terms.sum.bound)


def _by_least_squares(terms: Terms, E: Matrix, power: int) -> Solution:
    fit = least_squares(terms, E)
    if fit.inconsistent:
        raise SingularEquationError(
            "the equation is inconsistent: neither A and B nor C and D are invertible, and the "
            f"best fit leaves a relative residual of {fit.residual:.1e}. Check E, or let "
            "matrix_lstsq give that fit."
        )
    check_residual(
        fit.residual, DEFAULT_RESIDUAL, fit.method, "E is consistent only to that accuracy"
    )
    solution = fit.solution(terms, power)
    if not solution.unique:
        warn("the equation has many solutions; this is the one of least norm")
    return solution
