"""The Sylvester or Lyapunov equation of a Newton step, which need not be solved exactly."""

from functools import partial

from ...kernels._blas import Matrix
from ...kernels._precision import suits_single
from .._step import LinearStep, rough_step, single_step
from ._doubling import SylvesterDoubling
from ._operator import Sylvester
from ._solve import auto_solvers


def sylvester_step(operator: Sylvester, C: Matrix) -> LinearStep:
    """Solve for a correction; a large one in single precision, if that gains enough."""
    balanced, step = operator.balanced(), None
    solvers = auto_solvers(balanced.operator)
    if SylvesterDoubling in solvers and suits_single(operator.pencils.A):
        step = single_step(balanced, C, partial(SylvesterDoubling, rough=True))
    return step or rough_step(balanced, C, solvers)
