"""One way to call each library on a problem."""

from collections.abc import Callable
from importlib.util import find_spec
from typing import Any, NamedTuple

import control
import numpy as np
from scipy import linalg

import controlstar as cs

from .records import Problem

RICCATI, LYAPUNOV = ("care", "dare"), ("lyap", "dlyap")


class Answer(NamedTuple):
    X: np.ndarray
    gain: np.ndarray | None = None
    error_bound: Callable[[], float] | None = None


class Library(NamedTuple):
    """A solver, the problems it takes, the error it aims at, and how it warns and refuses."""

    name: str
    solve: Callable[[Problem], Answer]
    takes: Callable[[Problem], bool] = lambda problem: True
    tolerance: float = 1e-8
    warning: type[Warning] = Warning
    refusals: tuple[type[Exception], ...] = (ValueError, ArithmeticError, RuntimeError)


def by_controlstar(problem: Problem, **options: Any) -> Answer:
    if problem.function in RICCATI + LYAPUNOV:
        options["full_output"] = True
    if problem.function == "star_sylvester_factor":
        *pencil, C = problem.args
        solution = cs.star_sylvester_factor(*pencil, **problem.kwargs).solve(C, **options)
    else:
        solution = getattr(cs, problem.function)(*problem.args, **problem.kwargs, **options)
    gain = solution.gain if problem.function in RICCATI else None
    return Answer(solution.X, gain, solution.error_bound)


def by_scipy(problem: Problem) -> Answer:
    """SciPy returns no gain, so it is formed as its user would."""
    if problem.function == "sylvester":
        return Answer(linalg.solve_sylvester(*problem.args))
    if problem.function == "lyap":
        return Answer(linalg.solve_continuous_lyapunov(problem.args[0], -problem.args[1]))
    if problem.function == "dlyap":
        return Answer(linalg.solve_discrete_lyapunov(*problem.args))
    (A, B, Q, R), S, E = problem.args, problem.kwargs.get("S"), problem.kwargs.get("E")
    Bh, Sh = B.conj().T, 0 if S is None else S.conj().T
    if problem.function == "dare":
        X = linalg.solve_discrete_are(A, B, Q, R, E, S)
        return Answer(X, np.linalg.solve(R + Bh @ X @ B, Bh @ X @ A + Sh))
    X = linalg.solve_continuous_are(A, B, Q, R, E, S)
    return Answer(X, np.linalg.solve(R, Bh @ (X if E is None else X @ E) + Sh))


def scipy_takes(problem: Problem) -> bool:
    if problem.function in LYAPUNOV:
        return "E" not in problem.kwargs
    return problem.function in (*RICCATI, "sylvester")


def by_slycot(problem: Problem) -> Answer:
    if problem.function == "sylvester":
        A, B, C = problem.args
        return Answer(control.lyap(A, B, -C, method="slycot"))
    result = getattr(control, problem.function)(*problem.args, **problem.kwargs, method="slycot")
    return Answer(result[0], result[2]) if problem.function in RICCATI else Answer(result)


def slycot_takes(problem: Problem) -> bool:
    has_equation = problem.function in (*RICCATI, *LYAPUNOV, "sylvester")
    return has_equation and not problem.is_complex and find_spec("slycot") is not None


CONTROLSTAR = Library(
    "controlstar", by_controlstar, warning=cs.AccuracyWarning, refusals=(cs.SolverError,)
)
CONTROLSTAR_FULL = CONTROLSTAR._replace(
    name='controlstar, `refine="full"`',
    solve=lambda problem: by_controlstar(problem, refine="full"),
    tolerance=1e-14,
)
WITHOUT_BOUND = CONTROLSTAR._replace(
    solve=lambda problem: by_controlstar(problem)._replace(error_bound=None)
)
SCIPY = Library("SciPy", by_scipy, scipy_takes)
# python-control turns the warnings of slycot into exceptions.
SLYCOT = Library("slycot", by_slycot, slycot_takes, refusals=(*SCIPY.refusals, Warning))
