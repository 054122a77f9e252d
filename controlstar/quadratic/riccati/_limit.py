"""The Riccati equation without a mode on the boundary that its weights leave out.

No optimal gain moves such a mode, and its states V cost nothing: XEV = 0 and KV = 0. That X is the
limit of the stabilizing solutions as the mode's weight tends to zero. It is a multiple root, but on
the complements of V and EV it solves an equation of which it is a simple one.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from ...kernels._blas import Matrix, Vector, mul
from ...kernels._star import H, congruence
from ._equation import ControlRiccati
from ._modes import HiddenMode


class Deflation(NamedTuple):
    """The smaller equation, whose X and K become rows X rowsᴴ and K statesᴴ; and the poles left."""

    equation: ControlRiccati
    rows: Matrix
    states: Matrix
    poles: Vector


def deflate(equation: ControlRiccati, mode: HiddenMode) -> Deflation:
    """Remove the mode, and for real data its conjugate with it."""
    A, B, Q, R, S, E = equation.A, equation.B, equation.Q, equation.R, equation.S, equation.E
    V, poles = mode.vector, [mode.value]
    if V.dtype != A.dtype:
        V, poles = np.hstack([V.real, V.imag]), [mode.value, mode.value.conjugate()]
    W, Z = _complement(mul(E, V)), _complement(V)
    smaller = ControlRiccati(
        mul(H(W), A, Z), mul(H(W), B), congruence(H(Z), Q), R, mul(H(Z), S), None, equation.discrete
    )
    smaller = replace(smaller, E=None if E is None else mul(H(W), E, Z), side=equation.side)
    return Deflation(smaller, W, Z, np.array(poles, complex))


def _complement(V: Matrix) -> Matrix:
    """Return an orthonormal basis. The states that V does not involve stay exactly as they are."""
    involved = V.any(axis=1)
    basis = np.eye(len(V), dtype=V.dtype)
    basis[np.ix_(involved, involved)] = qr(V[involved])[0]
    return np.delete(basis, np.flatnonzero(involved)[: V.shape[1]], axis=1)
