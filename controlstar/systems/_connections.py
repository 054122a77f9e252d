"""Connections of systems, formed in double-double precision; and the bilinear map."""

import math
from typing import Any

import numpy as np

from ..kernels._blas import Matrix, mul, shifted
from ..kernels._lu import LU, invert
from ..kernels._twofold import Twofold, blocks, solve
from ._system import System


def side_by_side(systems: list[System]) -> System:
    """Return the block diagonal system."""
    if len(systems) == 1:
        return systems[0]
    ends = np.cumsum([(0, 0, 0)] + [(len(G.A), *G.D.shape) for G in systems], axis=0)
    n, p, m = ends[-1]
    M = np.zeros((2, n + p, n + m))
    for G, first, last in zip(systems, ends, ends[1:], strict=False):
        x, y, u = map(np.arange, first, last)
        where, part = np.ix_(np.append(x, n + y), np.append(x, n + u)), G.packed()
        M[0][where], M[1][where] = part.high, part.low
    return System.unpack(Twofold(M[0], M[1]), n, systems[0].dt)


def series(first: System, second: System) -> System:
    """Return the system whose output is that of `second`, driven by that of `first`."""
    (A1, B1, C1, D1), (A2, B2, C2, D2) = first.exact(), second.exact()
    n, k = len(A1), len(A2)
    M = blocks([[B2], [D2]]) @ blocks([[C1, D1]])
    rows = blocks([[A1, np.zeros((n, k)), B1], [M[:, :n], blocks([[A2], [C2]]), M[:, n:]]])
    return System.unpack(rows, n + k, first.dt)


class Feedback:
    """The loop that u = Ky closes around P's last inputs and outputs, with P's states first.

    The controller's matrix 𝒦 = [[A, B], [C, D]] is a static gain from its states and y to their
    derivatives and u. So the loop's matrix is M + L 𝒦 (I − D₂₂𝒦)⁻¹ R, for fixed M, L and R.
    """

    def __init__(self, P: System, K: System) -> None:
        (m, p), n, k, plant = K.D.shape, len(P.A), len(K.A), P.packed()
        rows, columns = n + len(P.D) - p, n + P.D.shape[1] - m

        def with_states(M: Twofold, row: int, column: int, value: float) -> Twofold:
            """Insert the controller's states, with a multiple of I where they meet."""
            i, j = (np.arange(size) for size in M.high.shape)
            where = np.ix_(i + k * (i >= row), j + k * (j >= column))
            both = np.zeros((2, len(i) + k, len(j) + k))
            both[0][where], both[1][where] = M.high, M.low
            both[0, row : row + k, column : column + k] = value * np.eye(k)
            return Twofold(both[0], both[1])

        L = with_states(plant[:rows, columns:], n, 0, 1)
        R = with_states(plant[rows:, :columns], 0, n, 1)
        gain, self._left = K.packed(), L.high
        if P.D[len(P.D) - p :, P.D.shape[1] - m :].any():
            D22 = with_states(plant[rows:, columns:], 0, 0, 0)
            R = solve(np.eye(k + p) - D22 @ gain, R)
            self._left = LU(shifted(-mul(gain.high, D22.high), 1)).divide(L.high)
        self._right = R.high
        M = with_states(plant[:rows, :columns], n, n, 0)
        self.loop = System.unpack(M + L @ (gain @ R), n + k, P.dt)

    def change(self, of_controller: Matrix) -> System:
        """Return the loop's change, to first order, for a change of the controller's matrix."""
        M = mul(self._left, of_controller, self._right)
        return System.unpack(M, len(self.loop.A), self.loop.dt)


def around(K: System, D22: Matrix) -> System:
    """Return K(I + D₂₂K)⁻¹, which does for a plant with D₂₂ what K does for one without."""
    if not D22.any():
        return K
    y = LU(shifted(mul(D22, K.D), 1)).solve(np.hstack([-mul(D22, K.C), np.eye(len(D22))]))
    Y, W = y[:, : len(K.A)], y[:, len(K.A) :]
    return System(K.A + mul(K.B, Y), mul(K.B, W), K.C + mul(K.D, Y), mul(K.D, W), K.dt)


def offset(system: System) -> System:
    """Return the system as a function of z − 1, whose A keeps the digits of slow poles."""
    if not system.discrete:
        return system
    A, B, C, D = system.exact()
    return System.of_exact(A - np.eye(len(A)), B, C, D, system.dt)


def from_offset(system: System) -> System:
    """Undo `offset`."""
    if not system.discrete:
        return system
    A, B, C, D = system.exact()
    return System.of_exact(A + np.eye(len(A)), B, C, D, system.dt)


def bilinear(offset_system: System) -> System:
    """Return the continuous system that has at s the value at z − 1 = 2s/(1 − s)."""
    M, B, C, D = offset_system
    W = invert(shifted(M, 2)) if M.size else M
    WB, root = mul(W, B), math.sqrt(2)
    return System(mul(W, M), root * WB, root * mul(C, W), D - mul(C, WB), 0)


def from_bilinear(system: System, dt: Any) -> System:
    """Return the discrete system that has at z the value at s = (z − 1)/(z + 1)."""
    A, B, C, D = system
    W = invert(shifted(-A, 1)) if A.size else A
    WB, root = mul(W, B), math.sqrt(2)
    return System(shifted(2 * mul(W, A), 1), root * WB, root * mul(C, W), D + mul(C, WB), dt)


def reflected(system: System) -> System:
    """Return the discrete system that has at z the value at −z."""
    A, B, C, D = system.exact()
    return System.of_exact(-A, -B, C, D, system.dt)
