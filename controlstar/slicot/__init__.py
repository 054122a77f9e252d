"""A second opinion from SLICOT, through the optional package slycot.

The solvers take the arguments and return the results of their namesakes in `controlstar`.
"""

from ._compare import compare
from ._comparison import Comparison, Row
from ._linear import dlyap, lyap, star_sylvester, sylvester
from ._reduction import balred, dlyapchol, gram, hsvd, lyapchol
from ._riccati import care, dare
from ._robust import h2syn, hinfsyn, linfnorm

__all__ = [
    "Comparison",
    "Row",
    "balred",
    "care",
    "compare",
    "dare",
    "dlyap",
    "dlyapchol",
    "gram",
    "h2syn",
    "hinfsyn",
    "hsvd",
    "linfnorm",
    "lyap",
    "lyapchol",
    "star_sylvester",
    "sylvester",
]
