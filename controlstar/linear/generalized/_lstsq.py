"""The front functions for Σ AXB + Σ CX⋆D ≈ E, and for AX + X⋆B ≈ C."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import fields
from typing import Any

import numpy as np
from control import ControlArgument

from ...core._errors import SingularEquationError, verified
from ...core._inputs import WORKSPACE, MatrixLike, as_star, count, matrices
from ...core._refinement import Demand
from ...core._scaling import normalize_in_place
from ...core._solution import Solution, check_residual
from ...kernels._blas import Breakdown, Matrix
from .._driver import solve_linear
from ..star_sylvester._operator import StarSylvester
from ._least_squares import LeastSquaresSolution, Terms, least_squares, normalize_terms_in_place
from ._operator import TwoTerms
from ._solve import solve_uniquely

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
) -> LeastSquaresSolution:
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
    LeastSquaresSolution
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
            return _exact(solve_linear(equation, equation.operator.direct_solvers(), Demand()))
    return _fitted(Terms([(A, None)], [(None, B)], operation, np.zeros_like(B)), C, power, limit)


@verified
def matrix_lstsq(
    terms: Iterable[tuple[MatrixLike, MatrixLike]],
    star_terms: Iterable[tuple[MatrixLike, MatrixLike]],
    E: MatrixLike,
    star: str | None = None,
    *,
    maxiter: int | None = None,
) -> LeastSquaresSolution:
    """Minimize ‖Σ AXB + Σ CX⋆D − E‖, and among the minimizers ‖X‖.

    The equation may be singular, inconsistent or rectangular. Norms are Frobenius norms.

    Parameters
    ----------
    terms : list of pairs (A, B) of (p, m) and (n, q) array_like
    star_terms : list of pairs (C, D) of (p, n) and (m, q) array_like
        One of the two lists may be empty.
    E : (p, q) array_like
    star : {"T", "H"}, optional
        Transpose or conjugate transpose. Required for complex data with `star_terms`.
    maxiter : int, optional
        The most LSMR steps; by default 20 for each real unknown, up to 200,000.

    Returns
    -------
    LeastSquaresSolution
        With an (m, n) `X`. It tells whether that is `unique`, and the equation `consistent`.

    Raises
    ------
    ConvergenceError
        If LSMR needs more than `maxiter` steps.

    Warns
    -----
    AccuracyWarning
        If the normal equations are not met, or rounding the data can change X by more than 1e-8.

    Notes
    -----
    One term of each kind goes to `generalized_star_sylvester`, if the solution is unique. Any other
    equation is solved as in `star_sylvester_lstsq`: by an SVD if it is small, and else by LSMR.

    Examples
    --------
    >>> I = np.eye(2)
    >>> fit = cs.matrix_lstsq([(I, I)], [(I, I)], [[2, 4], [0, 2]])
    >>> fit.X.round(12).tolist(), fit.unique, fit.consistent
    ([[1.0, 1.0], [1.0, 1.0]], False, False)
    """
    limit = None if maxiter is None else count("maxiter", maxiter)
    plain, starred = _named("terms", terms), _named("star_terms", star_terms)
    if not (plain or starred):
        raise ControlArgument("terms and star_terms are both empty, so there is no X to find")
    shapes = "pm nq " * (k := len(plain) // 2) + "pn mq " * (len(starred) // 2) + "pq"
    *arrays, E = matrices(shapes, 3 * WORKSPACE, **plain, **starred, E=E)
    pairs = list(zip(arrays[::2], arrays[1::2], strict=True))
    operation = as_star(star, E if starred else E.real)
    power = normalize_in_place(E) - normalize_terms_in_place(*pairs)
    zero = np.zeros((arrays[0].shape[1], len(arrays[1]))[:: 1 if k else -1], E.dtype)
    if k == 1 == len(pairs) - k and 0 < zero.size == E.size:
        with suppress(Breakdown, SingularEquationError):
            two = TwoTerms(*pairs[0], *pairs[1], operation)
            return _exact(solve_uniquely(two, E, power, Demand()))
    return _fitted(Terms(pairs[:k], pairs[k:], operation, zero), E, power, limit)


def _named(name: str, pairs: Any) -> dict[str, MatrixLike]:
    """Return the matrices under names such as terms[0][1]."""
    pairs = [] if pairs is None else list(pairs) if isinstance(pairs, Iterable) else [pairs]
    if not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
        raise ControlArgument(
            f"{name} must be a list of pairs of matrices, such as [(left, right)]"
        )
    return {f"{name}[{i}][{j}]": M for i, pair in enumerate(pairs) for j, M in enumerate(pair)}


def _exact(solution: Solution) -> LeastSquaresSolution:
    return LeastSquaresSolution(**{f.name: getattr(solution, f.name) for f in fields(solution)})


def _fitted(terms: Terms, E: Matrix, power: int, limit: int | None) -> LeastSquaresSolution:
    fit = least_squares(terms, E, limit)
    check_residual(fit.optimality, _OPTIMAL, fit.method, "it is that of the normal equations")
    return fit.solution(terms, power)
