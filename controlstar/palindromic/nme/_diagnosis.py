"""Why X ± A⋆X⁻¹A = Q has no solution of the kind asked for."""

import numpy as np

from ...core._errors import NotStabilizingError, SingularEquationError, SolverError
from ...kernels._schur import companion, spectrum
from ...quadratic._solvent import is_singular
from ...quadratic._verdict import near_boundary, on_boundary
from ._equation import Nme


def explain(equation: Nme) -> SolverError:
    """Return the error, from the eigenvalues of λ²B − λQ + A."""
    coefficients, n = [equation.A, -equation.Q, equation.B], len(equation.A)
    if is_singular(coefficients):
        return SingularEquationError(
            "the equation's matrix polynomial is singular for every lambda, so no invertible X "
            "solves it. Look for an unknown that neither A nor Q involves."
        )
    values = spectrum(*companion(coefficients)).values
    distances = abs(values) - 1
    on, inside = near_boundary(distances), int(np.sum(~near_boundary(distances) & (distances < 0)))
    if on.any() and inside < n:
        advice = "Pass damping=1 for the limit of a vanishing loss, or add a loss to Q."
        if equation.damping is not None:
            advice = (
                "This damping does not move half of them inwards, or the limit is singular or "
                "infinite. Check that W is definite, or add a finite loss to Q."
            )
        return NotStabilizingError(
            f"the eigenvalues {on_boundary(values, distances)} lie on the unit circle, to working "
            "precision: these waves propagate, and the equation does not say which of them X "
            f"holds. {advice}"
        )
    if inside != n:
        return NotStabilizingError(
            f"{inside} eigenvalues lie inside the unit circle, where one stable solution needs "
            f"exactly {n}. Check Q, and the sign of its loss."
        )
    return NotStabilizingError(
        "no solution has the eigenvalues inside the unit circle, to working precision: their "
        "eigenvectors are linearly dependent, or X is singular, as at a surface state. Change Q a "
        "little, or add a loss to it."
    )
