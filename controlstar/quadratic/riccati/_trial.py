"""One of many Riccati equations in a search, whose result is verified by what is made of it.

Half of such equations have no solution, and some are as near to having none as the search likes. So
there is no diagnosis here and no last resort.
"""

from enum import Enum
from functools import partial

import numpy as np

from ...core._tolerances import SAFE_PERTURBATION
from ...kernels import compiled
from ...kernels._blas import EPS, Breakdown, Matrix, mul
from ...kernels._lu import LU
from ...kernels._schur import eigenvalues
from ...kernels._twofold import rounded
from .._newton import NEAR, Run, newton
from ._equation import ControlRiccati
from ._qz import qz_solution
from ._scaling import well_scaled
from ._schur import schur_solution

# Measured: up to these orders, the core is worth a try in twofold precision, and in working one.
_TWOFOLD_UP_TO, _COMPILED_UP_TO = 60, 400

_JOBS = [compiled.Job(kind, SAFE_PERTURBATION) for kind in (compiled.Kind.CARE, compiled.Kind.DARE)]


class Failure(Enum):
    """Why there is no result. Only the first is a fact about the equation."""

    NO_SOLUTION, UNSOLVED = range(2)


def trial_solution(
    A: Matrix, B: Matrix, Q: Matrix, R: Matrix, S: Matrix | None, discrete: bool = False
) -> tuple[Matrix, Matrix] | Failure:
    """Return the stabilizing X and its gain for real data, if one is found quickly."""
    n, m = B.shape
    if not n:
        return A, B.T
    X, K = outputs = np.empty((1, n, n)), np.empty((1, m, n))
    solve = partial(compiled.solve, _JOBS[discrete], [A, B, Q, R, S], outputs, 0, 1)
    report = solve(compiled.WORKING) if compiled.core and max(n, m) <= _COMPILED_UP_TO else None
    if report and not report.declined:
        return X[0], K[0]
    equation = ControlRiccati(A, B, Q, R, np.zeros_like(B) if S is None else S, None, discrete)
    if not discrete and n <= _TWOFOLD_UP_TO and _plainly_has_none(equation):
        return Failure.NO_SOLUTION
    if report and n <= _TWOFOLD_UP_TO and not solve(compiled.TWOFOLD).declined:
        return X[0], K[0]
    # The core cannot measure X = 0, nor a large X in doubt, though doubling has converged.
    if report and Q.any() and not (report.steps and n > _TWOFOLD_UP_TO):
        return Failure.UNSOLVED
    return _by_schur_form(equation) or Failure.UNSOLVED


def _plainly_has_none(e: ControlRiccati) -> bool:
    """Look for an eigenvalue of the Hamiltonian matrix that is its own mirror image in the axis."""
    try:
        gains = LU(e.R).solve(np.hstack([e.S.T, e.B.T]))
        H = np.block([[e.A, 0 * e.A], [-e.Q, -e.A.T]]) - mul(np.vstack([e.B, -e.S]), gains)
        values = eigenvalues(H)
    except Breakdown:
        return False
    others = abs(values[:, None] + values.conj())
    np.fill_diagonal(others, np.inf)
    noise = np.maximum(abs(values.real), EPS * abs(values).max())
    return bool((noise < SAFE_PERTURBATION**2 * others.min(axis=1)).any())


def _by_schur_form(given: ControlRiccati) -> tuple[Matrix, Matrix] | None:
    equation = well_scaled(given, fit=False)
    try:
        X = np.zeros_like(equation.Q)
        if equation.Q.any() or equation.S.any() or not equation.closed_loop(X).margins.min() > 0:
            X = (qz_solution if given.discrete else schur_solution)(equation, 1.0)
        X, residual, *_ = newton(equation, Run.at(equation, X), NEAR, maxiter=2)
        if not (residual.strict <= NEAR**0.5 and equation.closed_loop(X).margins.min() > 0):
            return None
        return equation.scaling.undo(X), equation.gain_scaling.undo(rounded(equation.gain(X)))
    except Breakdown:
        return None
