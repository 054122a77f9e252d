"""Why a ⋆-Riccati equation has no solution on the side of the unit circle asked for."""

import math

import numpy as np

from ...core._errors import (
    Certain,
    NotStabilizingError,
    SingularEquationError,
    SolverError,
    numbers,
)
from ...kernels._blas import Vector
from ...kernels._certificates import inertia_jumps
from ...kernels._schur import eigenvalues, spectrum
from ...kernels._star import H, T, symmetric_part
from ...linear.star_sylvester._operator import StarSylvester
from .._verdict import near_boundary, on_boundary
from ._equation import StarRiccati


def require_solvable(equation: StarRiccati) -> None:
    """Refuse an equation whose pencil plainly crosses the unit circle.

    For H and for real data, a solution makes [X⋆; I] neutral for each Hermitian part of a multiple
    of Z. So none of those can have more than n eigenvalues of one sign.
    """
    Z = equation.pencil()
    if not equation.side or (equation.star is T and Z.dtype.kind == "c"):
        return
    values = eigenvalues(H(Z), Z)
    angles = np.angle(values[near_boundary(abs(values) - 1)])
    if inertia_jumps(lambda t: symmetric_part(1j * np.exp(0.5j * t) * Z), angles, 2 * math.pi):
        raise _on_the_circle(equation, values) from Certain()


def _on_the_circle(equation: StarRiccati, values: Vector) -> NotStabilizingError:
    return NotStabilizingError(
        f"there is no {_asked(equation)} solution: {_pencil(equation)} has the eigenvalues "
        f"{on_boundary(values, abs(values) - 1)} on the unit circle. Add damping, or try "
        "stabilizing=None."
    )


def _asked(equation: StarRiccati) -> str:
    return "stabilizing" if equation.side > 0 else "anti-stabilizing"


def _pencil(equation: StarRiccati) -> str:
    return f"Z^{equation.star.value} - lambda Z, Z = [[A, B], [C, D]],"


def explain(equation: StarRiccati) -> SolverError:
    """Return the error for an equation that has no solution on the side asked for."""
    asked, pencil = _asked(equation), _pencil(equation)
    Z = equation.pencil()
    if StarSylvester(Z, Z, equation.star).pencil_is_singular():
        return SingularEquationError(
            f"the pencil {pencil} is singular, so no {asked} solution exists and any others are "
            "not isolated. Look for a redundant equation."
        )
    values = spectrum(equation.star(Z), Z).values
    if near_boundary(abs(values) - 1).any():
        return _on_the_circle(equation, values)
    wanted = values[equation.side * (1 - abs(values)) > 0]
    return NotStabilizingError(
        f"there is no {asked} solution to working precision: the deflating subspace of {pencil} "
        f"for the eigenvalues {numbers(wanted)} has no basis of the form [X*; I], as when a mode "
        "cannot be moved by feedback. Try the other side of the circle, or stabilizing=None."
    )
