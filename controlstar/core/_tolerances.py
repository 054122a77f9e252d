"""What the equation solvers promise, and every threshold by which they accept a result.

Norms are Frobenius norms, and sizes are relative. A threshold is derived, or is called empirical.
"""

import math

from scipy.special import chdtri

from ..kernels import compiled
from ..kernels._blas import EPS

#: The promises: the error by default, and with refine="full"; and the residual where `tol` applies.
DEFAULT_ERROR = 1e-8
FULL_ERROR = 1e-14
DEFAULT_RESIDUAL = 1e-14

#: An estimate of the error counts only if it is this far within the target. Corrections that shrink
#: by `SLOWEST_CONTRACTION` leave nine times the last one, and a random probe falls short by this
#: factor once in twenty draws, and then by little.
SAFETY = 16

#: A correction Δ may be sampled in place of being computed. For so many standard normal columns Z,
#: ‖ΔZ‖²/‖Δ‖² is a weighted mean of χ² variables. Its lower tail is heaviest where Δ has rank one,
#: and even then it is below `LEAST_SAMPLE` with a chance of only 1e-6.
SAMPLES = 6
LEAST_SAMPLE = float(chdtri(SAMPLES, 1 - 1e-6))

#: Corrections that shrink more slowly than this have stalled. Towards a root of multiplicity m,
#: Newton's shrink by 1 − 1/m, which allows m = 10.
SLOWEST_CONTRACTION = 0.9

#: The change of each entry that stands for rounding: the data's own, and that of a reduction to
#: Schur form. An equation that so small a change makes singular is so to working precision.
ROUNDING = 16 * EPS

#: Random changes of that size that are tried. Each is harmless by chance about once in twenty.
TRIALS = 3

#: They have decided a quantity if they move it by this share. A Newton step from an exact multiple
#: root of order m moves it by 1/m, and a double integrator has m = 4.
UNSTEADY = 0.2

#: A solver whose rounding, times the norm of the inverse, is estimated below this does invert its
#: operator. A singular one passes only if a probe is orthogonal to its null space to three digits.
SAFE_PERTURBATION = 1e-4

#: `ROUNDING` scatters a double eigenvalue by its root, and a fourfold one by its fourth root. The
#: factors are empirical room for eigenvectors that are not orthogonal.
DOUBLE_SCATTER = 100 * math.sqrt(ROUNDING)
FOURFOLD_SCATTER = 10 * ROUNDING**0.25

#: The asymmetry that forming CᵀWC, or inverting a well-conditioned matrix, can leave.
ASYMMETRY = 1000 * EPS

#: Empirical: a residual above this, after the method's own refinement, is no result at all.
USELESS_RESIDUAL = 1e-4

#: Empirical: a start that Newton's method leaves at a residual above this is not worth refining.
USELESS_START = 1e-2

#: Empirical: where refinement stalls, a residual above this share of its terms' magnitudes marks
#: the closest approach to a solution that does not exist.
CLOSEST_APPROACH = 1000 * EPS

#: Empirical: a `tol` above 1e-11 lowers the demand on the error to this many times `tol`.
ERROR_PER_RESIDUAL = 1e3

#: Empirical: the residual to which the linear equation of a Newton step is solved.
INNER_RESIDUAL = 1e-12


def rounding_residual(n: int) -> float:
    """Return the residual that rounding alone can leave, but always less than is promised."""
    return min(max(4.5 * EPS, n * EPS / 8), 0.9 * DEFAULT_RESIDUAL)


if compiled.core:
    compiled.core.set_tolerances(
        safety=SAFETY,
        safe_perturbation=SAFE_PERTURBATION,
        rounding=ROUNDING,
        double_scatter=DOUBLE_SCATTER,
        fourfold_scatter=FOURFOLD_SCATTER,
        asymmetry=ASYMMETRY,
        unsteady=UNSTEADY,
        trials=TRIALS,
    )
