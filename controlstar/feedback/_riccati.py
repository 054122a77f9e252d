"""`care` and `dare`."""

from typing import Any

from ..core._errors import verified
from ..core._inputs import MatrixLike
from ..core._solution import Solution
from ._dispatch import read_options, solve_regulator


@verified
def care(
    A: MatrixLike,
    B: MatrixLike,
    Q: MatrixLike,
    R: MatrixLike | None = None,
    S: MatrixLike | None = None,
    E: MatrixLike | None = None,
    stabilizing: bool = True,
    method: str | None = None,
    *,
    X0: MatrixLike | None = None,
    refine: bool | str = True,
    full_output: bool = False,
    on_error: str = "raise",
    workers: int | None = None,
) -> Any:
    """Solve the Riccati equation AᴴXE + EᴴXA − (EᴴXB + S) R⁻¹ (BᴴXE + Sᴴ) + Q = 0.

    Parameters
    ----------
    A : (..., n, n) array_like
    B : (..., n, m) array_like
    Q : (..., n, n) array_like
        Hermitian, but not necessarily definite.
    R : (m, m) array_like, optional
        Hermitian and invertible; by default the identity.
    S : (n, m) array_like, optional
        By default zero.
    E : (n, n) array_like, optional
        Invertible; by default the identity.
    stabilizing : bool
        False asks for the solution whose poles are all unstable.
    method : {None, "newton", "doubling", "schur", "scipy", "slycot"}
        None balances, runs structure-preserving doubling, and falls back on an ordered Schur or QZ
        form. "newton" goes through `star_riccati` and its inner PDA. This package's methods all end
        with Newton's refinement; the other two are only verified, unless `refine` is "full".
    X0 : (n, n) array_like, optional
        A warm start, such as the solution at a neighbouring operating point, for method None or
        "newton". If it does not lead to the solution asked for, it is dropped.
    refine : bool or "full"
        True makes X and G right to 1e-8, and "full" to 1e-14, by iterative refinement. False
        returns the method's own result. In each case the error is checked; a miss is a warning.
    full_output : bool
        Whether to return a `Solution`, which has `error_bound`, in place of the tuple.
    on_error : {"raise", "nan"}
        For a stack of shape (..., n, n): raise the error of the first member that fails, with its
        index; or give NaN for such members, and list them in one warning.
    workers : int, optional
        Threads for a stack; by default the cores that the process may use.

    Returns
    -------
    X : ndarray
        The solution, exactly Hermitian.
    L : ndarray
        The eigenvalues of (A − BG, E), sorted by real and then imaginary part.
    G : ndarray
        The gain R⁻¹(BᴴXE + Sᴴ).

    Raises
    ------
    NotStabilizingError
        If there is no such solution. The message names the mode or eigenvalue at fault.
    SingularEquationError
        If E or R is singular.

    Warns
    -----
    AccuracyWarning
        If X or G may be less accurate than was asked for, or a pole is on the imaginary axis to
        working precision. No other gain that fails to stabilize is ever returned.

    Notes
    -----
    A Cayley transform leads to the doubling algorithm of discrete time [1]_, whose steps cost
    O(n³) operations each, and grow in number as the poles near the axis. The ordered forms are
    those of [2]_.

    References
    ----------
    .. [1] QuantEcon, ``solve_discrete_riccati``, after C.-Y. Chiang, H.-Y. Fan and W.-W. Lin,
       Taiwanese J. Math. 14, 2010.
    .. [2] SciPy, ``solve_continuous_are``, after A. J. Laub, MIT report LIDS-R 859, and P. van
       Dooren, SIAM J. Sci. Stat. Comput. 2.

    Examples
    --------
    >>> A, B = np.array([[0, 1], [0, 0]]), np.array([[0], [1]])
    >>> X, L, G = cs.care(A, B, np.eye(2))
    >>> np.allclose(A.T @ X + X @ A - X @ B @ G + np.eye(2), 0)
    True
    """
    options = read_options(method, refine, full_output, on_error, workers)
    solution = solve_regulator((A, B, Q, R, S, E, X0), False, options, stabilizing)
    return as_care_returns(solution, full_output)


@verified
def dare(
    A: MatrixLike,
    B: MatrixLike,
    Q: MatrixLike,
    R: MatrixLike | None,
    S: MatrixLike | None = None,
    E: MatrixLike | None = None,
    stabilizing: bool = True,
    method: str | None = None,
    *,
    X0: MatrixLike | None = None,
    refine: bool | str = True,
    full_output: bool = False,
    on_error: str = "raise",
    workers: int | None = None,
) -> Any:
    """Solve AᴴXA − EᴴXE − (AᴴXB + S)(R + BᴴXB)⁻¹(BᴴXA + Sᴴ) + Q = 0.

    Parameters
    ----------
    A, B, Q, R, S, E, stabilizing, method, X0, refine, full_output, on_error, workers
        As for `care`, except that R may be singular, as long as R + BᴴXB is not.

    Returns
    -------
    X : ndarray
        The solution, exactly Hermitian.
    L : ndarray
        The eigenvalues of (A − BG, E), sorted by real and then imaginary part.
    G : ndarray
        The gain (R + BᴴXB)⁻¹(BᴴXA + Sᴴ).

    Raises
    ------
    NotStabilizingError
        If there is no such solution. The message names the mode or eigenvalue at fault.

    Warns
    -----
    AccuracyWarning
        As for `care`, with the unit circle as the boundary.

    Notes
    -----
    Structure-preserving doubling [1]_ costs O(n³) operations a step, and does not invert A. A shift
    of X makes a singular R regular.

    References
    ----------
    .. [1] QuantEcon, ``solve_discrete_riccati``, after C.-Y. Chiang, H.-Y. Fan and W.-W. Lin,
       Taiwanese J. Math. 14, 2010.

    Examples
    --------
    >>> A, B = np.array([[0, 1], [0, 0]]), np.array([[0], [1]])
    >>> X, L, G = cs.dare(A, B, np.eye(2), 1)
    >>> np.allclose(A.T @ X @ A - X - A.T @ X @ B @ G + np.eye(2), 0)
    True
    """
    options = read_options(method, refine, full_output, on_error, workers)
    solution = solve_regulator((A, B, Q, R, S, E, X0), True, options, stabilizing)
    return as_care_returns(solution, full_output)


def as_care_returns(solution: Solution, full_output: bool) -> Any:
    """Return the solution, or X, the poles and the gain."""
    if full_output:
        return solution
    return solution.X, solution.eigenvalues, solution.gain
