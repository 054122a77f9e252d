"""The front function for AX + X⋆B ≈ C."""

from contextlib import suppress

from ...core._errors import SingularEquationError, verified
from ...core._inputs import MatrixLike, as_star, count, matrices
from ...core._refinement import Demand
from ...core._scaling import Scaling, normalize_in_place
from ...core._solution import Solution, check_residual, in_user_units
from ...kernels._blas import Breakdown
from .._driver import solve_linear
from ..star_sylvester._operator import StarSylvester
from ._least_squares import TwoTerms, least_squares

# Singular values below the rank tolerance, up to 1300 EPS, are left in the normal equations.
_OPTIMAL = 1e-12


@verified
def star_sylvester_lstsq(
    A: MatrixLike,
    B: MatrixLike,
    C: MatrixLike,
    star: str | None = None,
    *,
    maxiter: int | None = None,
) -> Solution:
    """Minimize ‖AX + X⋆B − C‖, and among the minimizers ‖X‖.

    The equation may be singular, inconsistent or rectangular. Norms are Frobenius norms.

    Parameters
    ----------
    A : (m, n) array_like
    B : (n, m) array_like
    C : (m, m) array_like
    star : {"T", "H"}, optional
        Transpose or conjugate transpose. Required for complex data.
    maxiter : int, optional
        The most LSMR steps; by default 20 for each real unknown, up to 200,000.

    Returns
    -------
    Solution
        With an (n, m) `X`. Its `residual` is large if the equation is inconsistent, so what is
        verified is the residual of the normal equations. `method` is "schur" or "qz" for a
        uniquely solvable equation, "svd" for any other small one, and otherwise "lsmr", which forms
        no Kronecker matrix.

    Raises
    ------
    ConvergenceError
        If LSMR needs more than `maxiter` steps.

    Notes
    -----
    A step of LSMR [1]_ costs four matrix products, and the number of steps grows with the condition
    number. Unless `maxiter` is given, an SVD takes over where LSMR fails, for up to about 5000 real
    unknowns and equations.

    References
    ----------
    .. [1] SciPy, ``scipy.sparse.linalg.lsmr``, after D. C.-L. Fong and M. A. Saunders, SIAM J. Sci.
       Comput. 33, 2950–2971, 2011.

    Examples
    --------
    X + Xᵀ is symmetric, so it can match only the symmetric part of C:

    >>> cs.star_sylvester_lstsq(np.eye(2), np.eye(2), [[2, 4], [0, 2]]).X
    array([[1., 1.],
           [1., 1.]])
    """
    limit = None if maxiter is None else count("maxiter", maxiter)
    A, B, C = matrices("mn nm mm", A=A, B=B, C=C)
    operation = as_star(star, A)
    power = normalize_in_place(C) - normalize_in_place(A, B)
    if A.size and A.shape == B.shape:
        equation = StarSylvester(A, B, operation).balanced().equation(C, power)
        with suppress(Breakdown, SingularEquationError):
            return solve_linear(equation, equation.operator.direct_solvers(), Demand())
    fit = least_squares(TwoTerms(A, None, None, B, operation), C, limit)
    check_residual(fit.optimality, _OPTIMAL, fit.method, "it is that of the normal equations")
    return Solution(in_user_units(fit.X, Scaling(power)), fit.residual, fit.method)
