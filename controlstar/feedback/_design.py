"""`lqr`, `dlqr`, `lqe` and `dlqe`."""

from dataclasses import replace
from typing import Any

import numpy as np
from control import ControlArgument

from ..core._errors import verified
from ..core._inputs import (
    WORKSPACE,
    MatrixLike,
    as_numeric,
    common_type,
    flag,
    optional,
    require_finite,
    require_shape,
)
from ..core._memory import require_memory
from ..core._solution import Solution
from ..kernels._blas import Matrix
from ..kernels._sparse import dense
from ..systems._reading import is_system, is_tuple_of_matrices, state_matrices, timebase
from ._dispatch import LQR, Options, read_options, solve_estimator, solve_regulator
from ._filter import filter_gain

_REGULATOR = ("A", "B", "Q", "R", "N")
_ESTIMATOR = ("A", "G", "C", "QN", "RN", "NN")


@verified
def lqr(
    *args: Any,
    method: str | None = None,
    integral_action: MatrixLike | None = None,
    refine: bool | str = True,
    full_output: bool = False,
    on_error: str = "raise",
    workers: int | None = None,
    **named: Any,
) -> Any:
    """Design the regulator u = −Kx that minimizes ∫ (xᴴQx + uᴴRu + 2 Re xᴴNu) dt.

    Call it as ``lqr(sys, Q, R[, N])`` or ``lqr(A, B, Q, R[, N])``. A discrete-time system is
    passed on to `dlqr`.

    Parameters
    ----------
    *args
        A `StateSpace` of python-control or SciPy, a tuple (A, B, C, D), or A and B; the
        weights Q and R; and optionally the cross weight N.
    method, refine, full_output, on_error, workers
        As for `care`.
    integral_action : (p, n) array_like, optional
        Adds p integrators, driven by this matrix times the state. Q and N then have n + p rows.
    **named
        Any of sys, A, B, Q, R and N, by name.

    Returns
    -------
    K : ndarray
        The gain.
    S : ndarray
        The solution of the Riccati equation.
    E : ndarray
        The poles of the closed loop.

    Raises
    ------
    NotStabilizingError
        If no gain is both stabilizing and optimal.

    See Also
    --------
    care : The Riccati equation, with the methods and their sources.

    Examples
    --------
    >>> K, S, E = cs.lqr([[0, 1], [0, 0]], [[0], [1]], np.eye(2), 1)
    >>> np.allclose(K, [[1, np.sqrt(3)]])
    True
    """
    options = read_options(method, refine, full_output, on_error, workers)
    system, given = _bind(args, named, _REGULATOR)
    return _regulator(given, _is_discrete(system), integral_action, options)


@verified
def dlqr(
    *args: Any,
    method: str | None = None,
    integral_action: MatrixLike | None = None,
    refine: bool | str = True,
    full_output: bool = False,
    on_error: str = "raise",
    workers: int | None = None,
    **named: Any,
) -> Any:
    """Design the regulator u[k] = −Kx[k] that minimizes Σ (xᴴQx + uᴴRu + 2 Re xᴴNu).

    Call it as ``dlqr(dsys, Q, R[, N])`` or ``dlqr(A, B, Q, R[, N])``.

    Parameters
    ----------
    *args, method, refine, full_output, on_error, workers, integral_action, **named
        As for `lqr`.

    Returns
    -------
    K, S, E : ndarray
        The gain, the solution of the Riccati equation, and the poles of the closed loop.

    See Also
    --------
    dare : The Riccati equation, with the methods and their sources.

    Examples
    --------
    >>> K, S, E = cs.dlqr(1, 1, 1, 1)
    >>> np.allclose(S, (1 + np.sqrt(5)) / 2)
    True
    """
    options = read_options(method, refine, full_output, on_error, workers)
    system, given = _bind(args, named, _REGULATOR)
    if _is_continuous(system):
        raise ControlArgument("dsys must be discrete time (dt != 0); use lqr, or sample it first")
    return _regulator(given, True, integral_action, options)


@verified
def lqe(
    *args: Any,
    method: str | None = None,
    refine: bool | str = True,
    full_output: bool = False,
    on_error: str = "raise",
    workers: int | None = None,
    **named: Any,
) -> Any:
    """Design the Kalman filter for dx/dt = Ax + Bu + Gw, y = Cx + Du + v.

    Call it as ``lqe(sys, QN, RN[, NN])`` or ``lqe(A, G, C, QN, RN[, NN])``; the inputs of `sys` are
    the noise w. A discrete-time system is passed on to `dlqe`.

    Parameters
    ----------
    *args
        A system as for `lqr`, or A, G and C; then the covariances QN of w and
        RN of v; and optionally the cross covariance NN, the mean of wvᴴ.
    method, refine, full_output, on_error, workers
        As for `care`.
    **named
        Any of sys, A, G, C, QN, RN and NN, by name.

    Returns
    -------
    L : ndarray
        The gain.
    P : ndarray
        The covariance of the estimation error.
    E : ndarray
        The eigenvalues of A − LC.

    Raises
    ------
    NotStabilizingError
        If (A, C) is not detectable.

    See Also
    --------
    care : The dual Riccati equation, with the methods and their sources.

    Examples
    --------
    >>> L, P, E = cs.lqe(0, 1, 1, 4, 1)
    >>> np.allclose(L, 2)
    True
    """
    options = read_options(method, refine, full_output, on_error, workers)
    system, given = _bind(args, named, _ESTIMATOR)
    return _estimator(given, _is_discrete(system), options)


@verified
def dlqe(
    *args: Any,
    return_filter_form: bool = False,
    method: str | None = None,
    refine: bool | str = True,
    full_output: bool = False,
    on_error: str = "raise",
    workers: int | None = None,
    **named: Any,
) -> Any:
    """Design the Kalman predictor for x[k+1] = Ax + Bu + Gw, y = Cx + Du + v.

    Call it as ``dlqe(dsys, QN, RN[, NN])`` or ``dlqe(A, G, C, QN, RN[, NN])``.

    Parameters
    ----------
    *args, method, refine, full_output, on_error, workers, **named
        As for `lqe`.
    return_filter_form : bool
        Whether L is PCᴴ(CPCᴴ + RN)⁻¹, which corrects the present state by the present measurement,
        in place of the predictor's gain. P and E stay the predictor's.

    Returns
    -------
    L, P, E : ndarray
        The gain, the covariance of the prediction error, and the eigenvalues of A − LC.

    See Also
    --------
    dare : The dual Riccati equation, with the methods and their sources.

    Examples
    --------
    >>> L, P, E = cs.dlqe(1, 1, 1, 1, 1)
    >>> np.allclose(P, (1 + np.sqrt(5)) / 2)
    True
    """
    options = read_options(method, refine, full_output, on_error, workers)
    system, given = _bind(args, named, _ESTIMATOR)
    if _is_continuous(system):
        raise ControlArgument("dlqe() called with a continuous-time system; use lqe")
    return _estimator(given, True, options, flag("return_filter_form", return_filter_form))


def _is_discrete(system: Any) -> bool:
    return system is not None and bool(timebase(system))


def _is_continuous(system: Any) -> bool:
    """A tuple without a dt leaves its timebase open."""
    is_open = system is None or (isinstance(system, tuple) and len(system) < 5)
    return not is_open and timebase(system) == 0


def _is_system(value: Any, lacks_matrices: bool) -> bool:
    """A tuple of matrices of one shape is a stack, if the call has room for one."""
    if isinstance(value, list | tuple) and any(map(is_system, value)):
        raise ControlArgument(
            "a list of systems is not a stack: pass stacks of their matrices, such as "
            "np.array([G.A for G in systems]), or call the function for each system"
        )
    if is_tuple_of_matrices(value):
        return lacks_matrices or len({np.shape(M) for M in value}) > 1
    return is_system(value)


def _bind(
    args: tuple[Any, ...], keywords: dict[str, Any], names: tuple[str, ...]
) -> tuple[Any, list[Any]]:
    """Return the system, if any; and the plant's matrices, two weights, and the cross term."""
    if not keywords and len(args) == len(names) - 1 and type(args[0]) is np.ndarray:
        return None, [*args, None]  # the usual call; the rest would add a fifth to its time
    keywords, system, order = dict(keywords), None, len(names) - 3
    if not args:
        args = tuple(keywords.pop(name) for name in ("sys", "dsys") if name in keywords)
    if unknown := keywords.keys() - names:
        raise TypeError(f"unrecognized keywords: {', '.join(sorted(unknown))}")
    if args and _is_system(args[0], len(args) + len(keywords.keys() - names[-1:]) < len(names) - 1):
        system = args[0]
        args = *state_matrices("sys", system)[:order], *args[1:]
    given = dict(zip(names, args, strict=False))
    if twice := given.keys() & keywords:
        raise TypeError(f"got multiple values for {', '.join(sorted(twice))}")
    given |= keywords
    if len(args) > len(names) or not given.keys() >= set(names[:-1]):
        amount = "too many" if len(args) > len(names) else "not enough"
        raise ControlArgument(
            f"{amount} input arguments: give a system or its {order} matrices, and 2 weights"
        )
    return system, [*(given[name] for name in names[:-1]), optional(given.get(names[-1]))]


def _regulator(
    given: list[Any], discrete: bool, integrated: MatrixLike | None, options: Options
) -> Any:
    A, B, Q, R, N = given
    count = 0
    if optional(integrated) is not None:
        A, B, count = _with_integrators(A, B, integrated, discrete)
    solution = solve_regulator((A, B, Q, R, N, None, None), discrete, options, True, LQR, count)
    return _returned(solution, options)


def _estimator(given: list[Any], discrete: bool, options: Options, is_filter: bool = False) -> Any:
    solution = solve_estimator(tuple(given), discrete, options)
    if is_filter:
        solution = replace(solution, gain=filter_gain(solution.X, given[2], given[4]))
    return _returned(solution, options)


def _returned(solution: Solution, options: Options) -> Any:
    return solution if options.full_output else (solution.gain, solution.X, solution.eigenvalues)


def _with_integrators(
    A: MatrixLike, B: MatrixLike, C: MatrixLike, discrete: bool
) -> tuple[Matrix, Matrix, int]:
    """Return [[A, 0], [C, 0 or I]] and [[B], [0]], with any leading axes; and the rows of C."""
    try:
        C = as_numeric("integral_action", C, allow_stack=True)
    except ControlArgument as cause:
        raise ControlArgument(f"Integral action must pass an array: {cause}") from None
    A = as_numeric("A", A, allow_stack=True)
    (p, columns), n = C.shape[-2:], A.shape[-2]
    if columns != n:
        raise ControlArgument(
            f"Integral gain size must match system state size: {columns} columns, {n} states"
        )
    B = as_numeric("B", B, n, allow_stack=True)
    require_shape("A", A, "nn", {})
    require_shape("B", B, "nm", {"n": n})
    require_memory("A", (n + p, n + p), 8, 4 * WORKSPACE)
    A, B, C = map(dense, (A, B, C))
    require_finite("integral_action", C.astype(complex))
    leading = np.broadcast_shapes(A.shape[:-2], C.shape[:-2])
    augmented = np.zeros((*leading, n + p, n + p), common_type([A, C]))
    augmented[..., :n, :n], augmented[..., n:, :n] = A, C
    augmented[..., n:, n:] = discrete * np.eye(p)
    return augmented, np.concatenate([B, np.zeros((*B.shape[:-2], p, B.shape[-1]))], axis=-2), p
