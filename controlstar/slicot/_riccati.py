"""Riccati equations by SLICOT, under this package's checks."""

from functools import partial
from typing import Any

from ..core._errors import SolverError, verified
from ..core._inputs import MatrixLike
from ..core._refinement import demand
from ..core._solution import Solution
from ..feedback._problems import riccati_problem
from ..feedback._riccati import as_care_returns
from ..quadratic.riccati._solve import solve_riccati
from ..quadratic.riccati._starts import Task
from ._binding import slycot
from ._routines import riccati_routine, riccati_solution


def _solve(
    given: dict[str, MatrixLike],
    discrete: bool,
    stabilizing: bool,
    method: str | None,
    refine: bool | str,
) -> Solution:
    slycot()
    equation, _ = riccati_problem(given, discrete, stabilizing)
    routine = riccati_routine(equation, None if method == "slycot" else method)
    try:
        external = partial(riccati_solution, routine=routine)
        return solve_riccati(Task(equation, routine, demand(refine), external=external))
    except SolverError as error:
        if routine in str(error):
            raise
        raise type(error)(f"SLICOT's {routine} has no valid result: {error}") from None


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
) -> Any:
    """Solve the equation of `controlstar.care` by SLICOT.

    Parameters
    ----------
    A, B, Q, R, S, E, stabilizing
        As for `controlstar.care`, but real.
    method : {None, "sb02od", "sg02ad", "sb02md"}
        The routine; by default ``sb02od``, or with E ``sg02ad``.
    X0 : array_like, optional
        Has no effect, since the routines are direct.
    refine : bool or "full"
        The routine's result is verified, and is refined only if this is "full".
    full_output : bool
        Whether to return a `Solution`, which has `error_bound`, in place of the tuple.

    Returns
    -------
    X, L, G : ndarray
        The solution; and the poles and gain, computed from it.

    See Also
    --------
    controlstar.care, compare
    """
    solution = _solve(
        {"A": A, "B": B, "Q": Q, "R": R, "S": S, "E": E}, False, stabilizing, method, refine
    )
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
) -> Any:
    """Solve the equation of `controlstar.dare` by SLICOT.

    Parameters
    ----------
    A, B, Q, R, S, E, stabilizing, method, X0, refine, full_output
        As for `care`. ``sb02md`` needs A and R to be invertible.

    Returns
    -------
    X, L, G : ndarray

    See Also
    --------
    controlstar.dare, compare
    """
    solution = _solve(
        {"A": A, "B": B, "Q": Q, "R": R, "S": S, "E": E}, True, stabilizing, method, refine
    )
    return as_care_returns(solution, full_output)
