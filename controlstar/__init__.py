"""Fast, verified ⋆-Sylvester, ⋆-Riccati and palindromic solvers for python-control.

The public interface is what this module, `controlstar.lowrank`, `controlstar.rail` and
`controlstar.slicot` export.
Modules whose names begin with an underscore are private.
"""

from . import lowrank, rail, slicot
from .core._config import show_config
from .core._errors import (
    AccuracyWarning,
    ConvergenceError,
    NotStabilizingError,
    SingularEquationError,
    SolverError,
)
from .core._solution import DoublingStep, NewtonStep, Solution
from .feedback._design import dlqe, dlqr, lqe, lqr
from .feedback._lyapunov import dlyap, lyap
from .feedback._riccati import care, dare
from .linear.generalized._least_squares import LeastSquaresSolution
from .linear.generalized._lstsq import matrix_lstsq, star_sylvester_lstsq
from .linear.generalized._solve import generalized_star_sylvester
from .linear.generalized._star_lyapunov import star_lyapunov
from .linear.star_sylvester._factor import StarSylvesterFactor, star_sylvester_factor
from .linear.star_sylvester._solvability import Solvability, solvability
from .linear.star_sylvester._solve import star_sylvester
from .linear.sylvester._solve import sylvester
from .palindromic._eig import palindromic_eig
from .palindromic._pencil import palindromic_pencil_eig
from .palindromic._spectrum import PalindromicSpectrum
from .palindromic.nme._solve import nme
from .quadratic._nare import nare
from .quadratic._solvent import solvent
from .quadratic.star_riccati._solve import star_riccati
from .reduction._cholesky import dlyapchol, lyapchol
from .reduction._gramians import gram, hsvd
from .reduction._truncation import balreal, balred
from .robust._design import h2syn, hinfsyn
from .robust._shaping import mixsyn, ncfsyn
from .robust._synthesis import Synthesis
from .systems._minimal import minreal, tf2ss
from .systems._norms import linfnorm, system_norm

# python-control's other names.
norm, minimal_realization = system_norm, minreal
balanced_reduction, hankel_singular_values = balred, hsvd

__version__ = "0.1.0"

__all__ = [
    "AccuracyWarning",
    "ConvergenceError",
    "DoublingStep",
    "LeastSquaresSolution",
    "NewtonStep",
    "NotStabilizingError",
    "PalindromicSpectrum",
    "SingularEquationError",
    "Solution",
    "Solvability",
    "SolverError",
    "StarSylvesterFactor",
    "Synthesis",
    "balanced_reduction",
    "balreal",
    "balred",
    "care",
    "dare",
    "dlqe",
    "dlqr",
    "dlyap",
    "dlyapchol",
    "generalized_star_sylvester",
    "gram",
    "h2syn",
    "hankel_singular_values",
    "hinfsyn",
    "hsvd",
    "linfnorm",
    "lowrank",
    "lqe",
    "lqr",
    "lyap",
    "lyapchol",
    "matrix_lstsq",
    "minimal_realization",
    "minreal",
    "mixsyn",
    "nare",
    "ncfsyn",
    "nme",
    "norm",
    "palindromic_eig",
    "palindromic_pencil_eig",
    "rail",
    "show_config",
    "slicot",
    "solvability",
    "solvent",
    "star_lyapunov",
    "star_riccati",
    "star_sylvester",
    "star_sylvester_factor",
    "star_sylvester_lstsq",
    "sylvester",
    "system_norm",
    "tf2ss",
]
