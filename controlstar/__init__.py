"""Fast, verified ⋆-Sylvester, ⋆-Riccati and palindromic solvers for python-control."""

from .core._errors import (
    AccuracyWarning,
    ConvergenceError,
    NotStabilizingError,
    SingularEquationError,
    SolverError,
)
from .core._solution import DoublingStep, NewtonStep, Solution
from .linear._solvability import Solvability, solvability
from .linear._star_factor import StarSylvesterFactor, star_sylvester_factor
from .linear._star_sylvester import star_sylvester
from .linear._generalized import generalized_star_sylvester
from .linear._star_lstsq import star_sylvester_lstsq
from .linear._star_lyapunov import star_lyapunov
from .linear._sylvester import sylvester
from .feedback._design import dlqe, dlqr, lqe, lqr
from .feedback._lyapunov import dlyap, lyap
from .feedback._riccati import care, dare
from .quadratic._nare import nare
from .quadratic._solvent import solvent
from .quadratic._star_riccati import star_riccati

__version__ = "0.1.0"
