"""The linear equation of a Newton step, which is judged by where it leads, not by uniqueness."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from ..core._tolerances import INNER_RESIDUAL, SAFE_PERTURBATION, USELESS_RESIDUAL
from ..kernels._blas import Breakdown, Matrix, norm, ratio
from ..kernels._precision import ROUGH, at_unit_size
from ..kernels._twofold import Twofold, twofold
from ._equation import Balanced
from ._operator import Operator, Solver, SolverFactory


class LinearStep(NamedTuple):
    """A correction in working precision, and the solver that gave it."""

    X: Matrix
    iterations: int
    solver: Solver
    balanced: Balanced[Any]

    def again(self, C: Matrix) -> "LinearStep":
        """Solve roughly for another right-hand side, with the work that the solver has kept."""
        X = at_unit_size(self.solver.solve_roughly, self.balanced.C.apply(C))
        return self._replace(X=self.balanced.X.undo(X))

    def perturbation(self, terms: float) -> float:
        """Return that of the solver, for a derivative that is the sum of `terms` of such a size."""
        balanced = self.balanced
        own = balanced.operator.perturbation(self.solver) * max(1, ratio(terms, balanced.bound))
        return own * balanced.C.spread * balanced.X.spread if own < SAFE_PERTURBATION else math.inf


def single_step(balanced: Balanced[Any], C: Matrix, factory: SolverFactory) -> LinearStep | None:
    """Solve by a solver that works in single precision, if that gains Newton's method enough."""
    C = balanced.C.apply(C)
    with suppress(Breakdown):
        solver = factory(balanced.operator)
        X = at_unit_size(solver.solve, C)
        if norm(C - balanced.operator(X)) <= ROUGH * norm(C):
            return LinearStep(balanced.X.undo(X), solver.steps, solver, balanced)
    return None


def rough_step(balanced: Balanced[Any], C: Matrix, solvers: Sequence[SolverFactory]) -> LinearStep:
    """Solve in working precision, by the first solver that is accurate enough, or else the best."""
    operator, C = balanced.operator, balanced.C.apply(C)
    best, least, failure = None, USELESS_RESIDUAL, Breakdown("its residual stayed large")
    for factory in solvers:
        try:
            solver = factory(operator)
            X, steps = solver.solve(C), solver.steps
            X, residual = _corrected(operator, solver, X, C)
        except Breakdown as cause:
            failure = cause.with_traceback(None)
            continue
        if residual < least:
            best, least = LinearStep(balanced.X.undo(X), steps, solver, balanced), residual
        if residual <= INNER_RESIDUAL:
            break
    if best is None:
        raise failure
    return best


def _corrected(operator: Operator, solver: Solver, X: Matrix, C: Matrix) -> tuple[Matrix, float]:
    """Correct X while that halves its residual."""
    R = C - operator(X)
    residual = operator.relative(R, X, C)
    while INNER_RESIDUAL < residual < math.inf:
        Y = X + solver.solve_roughly(R)
        R = C - operator(Y)
        if not (new := operator.relative(R, Y, C)) <= residual / 2:
            break
        X, residual = Y, new
    return X, residual


def reliable_step(balanced: Balanced[Any], C: Twofold) -> Twofold:
    """Solve by a solver that is known to invert the operator, or raise `Breakdown`."""
    if not C.high.any():
        return C
    step = balanced.operator.reliable_solver().correct(balanced.C.apply(C))
    return balanced.X.undo(twofold(step))
