"""The deflection anywhere along an infinite beam, under a force at the start of one bay.

Away from the force the bays' unknowns obey xₖ₊₁ = S xₖ on the right and xₖ₋₁ = S̃ xₖ on the left,
with the stabilizing solvents of the bay's polynomial and of its reverse. So the loaded bay has the
stiffness A0 + A1ᵀS + A1S̃, and powers of S and S̃ reach any other. Between nodes the beam's own
equation interpolates, exactly.
"""

import numpy as np

from ...kernels._blas import Breakdown, Matrix, Vector
from ...kernels._lu import invert
from ...kernels._schur import companion, deflating_basis, graph, least
from ...palindromic._eig import DOUBTFUL
from ...palindromic._input import equilibrate
from ...palindromic._polynomial import Palindromic
from ...palindromic._solvents import with_residual
from ..chain._chain import RESONANT_CHANGE
from ._bay import Bay, Beam

# A residual above this belongs to no solvent (empirical).
_MAX_RESIDUAL = 1e-6

# Points that agree to so many decimals of a bay differ by rounding, and share an interpolation.
_DECIMALS = 13


def stabilizing_solvent(P: Palindromic) -> tuple[Matrix, list[str]]:
    """Return the solvent that holds the smaller half of the eigenvalues, and any doubts."""
    n = P.order
    basis = deflating_basis(*companion([P.A1, P.A0, P.A1.T]), least(np.abs, n))
    S = graph(basis[n:], basis[:n], P.A0)
    residual = with_residual(P, S).residual
    if not residual <= _MAX_RESIDUAL:
        raise Breakdown("there is no stabilizing solution")
    return S, [f"the stabilizing solution has a residual of {residual:.1e}"] * (residual > DOUBTFUL)


def deflections(bay: Bay, points: Vector) -> tuple[Vector, list[str]]:
    """Return w at the points, given in bays from a unit force, and any doubts."""
    P, scaling = equilibrate(bay.polynomial())
    right, doubts = stabilizing_solvent(P)
    left, more = stabilizing_solvent(Palindromic(P.A0, P.A1.T, P.star))
    loaded = invert(P.A0 + P.A1.T @ right + P.A1 @ left)[:, 0] * scaling[0]

    cells, fractions = np.divmod(points, 1)
    numbers = [int(cell) for cell in cells]
    wanted = {number + k for number in numbers for k in (0, 1)}
    unknowns = {}
    for S, sign in (right, 1), (left, -1):
        x, reached = loaded, 0
        for steps in sorted(sign * number for number in wanted if sign * number >= 0):
            x, reached = np.linalg.matrix_power(S, steps - reached) @ x, steps
            unknowns[sign * steps] = scaling * x
    nodes = np.array([np.concatenate([unknowns[k], unknowns[k + 1][:2]]) for k in numbers])

    distinct, which = np.unique(fractions.round(_DECIMALS), return_inverse=True)
    rows = np.array([bay.interpolation(fraction) for fraction in distinct])
    return (rows[which] * nodes).sum(axis=1), doubts + more


def confirmed_deflections(
    beams: dict[float, list[tuple[Beam, complex]]], offset: float, bays: Vector, omega: float
) -> tuple[Vector, list[str]]:
    """Return the first beam's deflections in m/N; in doubt if the more damped second's differ."""
    (beam, unit), (damped, _) = beams[omega]
    response, doubts = deflections(Bay(beam, offset), bays)
    if damped != beam:
        other, _ = deflections(Bay(damped, offset), bays)
        if abs(other - response).max() > RESONANT_CHANGE * abs(response).max():
            doubts.append("an undamped resonance makes it depend on the loss factors")
    response = response / unit
    return (response if omega else response.real), doubts
