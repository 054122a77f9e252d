"""A linear system as arrays: its connections, its scaling, and the bilinear map."""

import math
from typing import Any, NamedTuple

import numpy as np
from control import StateSpace
from scipy.linalg import block_diag

from ..core._balancing import osborne
from ..core._scaling import nearest_powers, scaled
from ..kernels._blas import EPS, Matrix, Vector, mul, shifted
from ..kernels._lu import LU, invert
from ..kernels._schur import eigenvalues
from ..linear.sylvester._operator import rates_of

# Points at which a transfer function is sampled, to learn its size or to compare it.
_SAMPLES = 5


class System(NamedTuple):
    """The real system C(sI − A)⁻¹B + D. An unspecified timebase is continuous."""

    A: Matrix
    B: Matrix
    C: Matrix
    D: Matrix
    dt: Any = 0

    @classmethod
    def static(cls, D: Matrix, dt: Any = None) -> "System":
        """Return a gain without states."""
        return cls(np.zeros((0, 0)), np.zeros((0, D.shape[1])), np.zeros((len(D), 0)), D, dt)

    @property
    def discrete(self) -> bool:
        """Whether it is in discrete time."""
        return bool(self.dt)

    @property
    def T(self) -> "System":
        """The dual system."""
        return System(self.A.T, self.C.T, self.B.T, self.D.T, self.dt)

    def as_state_space(self, **names: Any) -> StateSpace:
        """Return it as python-control's, with all of its states."""
        return StateSpace(*self, remove_useless_states=False, **names)

    def in_units(self, states: Vector, inputs: Any = 1.0, outputs: Any = 1.0) -> "System":
        """Return the system for x / `states`, u / `inputs` and y / `outputs`."""
        A, B, C, D, dt = self
        x, y = states[:, None], np.reshape(outputs, (-1, 1))
        return System(A * states / x, B * inputs / x, C * states / y, D * inputs / y, dt)

    def balanced(self) -> "System":
        """Return the system in states that balance A, with B and C to decide what A does not."""
        A, B, C, D, dt = self
        if not A.size:
            return self
        rates, n = rates_of(A, None, self.discrete), len(A)
        b, c = abs(B).sum(axis=1), abs(C).sum(axis=0)
        M, size = np.zeros((n + 1, n + 1), order="F"), rates.diagonal().mean() or rates.max()
        weight = size / math.sqrt(b.max() * c.max()) if b.any() and c.any() else 0
        M[:n, :n], M[:n, n], M[n, :n] = rates, weight * b, weight * c
        x = osborne(M)
        x = x[:n] - x[n]
        return System(scaled(A, -x, x), scaled(B, -x), scaled(C, 0, x), D, dt)

    def sample_points(self) -> Vector:
        """Return points that span the system's rates, a little beyond the stability boundary."""
        rates = abs(eigenvalues(shifted(self.A, -self.discrete))) if self.A.size else np.ones(1)
        high = rates.max() or 1.0
        low = rates.min(initial=high, where=rates > math.sqrt(EPS) * high)
        steps = np.linspace(0, 1, _SAMPLES)
        return np.asarray(self.discrete + (0.3 + 1j) * low * (high / low) ** steps)

    def resolvents(self, points: Vector) -> Matrix:
        """Return (sI − A)⁻¹B at each point."""
        return np.array([LU(shifted(-self.A + 0j, s)).solve(self.B + 0j) for s in points])

    def at(self, points: Vector) -> Matrix:
        """Return the transfer function at each point."""
        return np.array([mul(self.C + 0j, x) + self.D for x in self.resolvents(points)])


def side_by_side(systems: list[System]) -> System:
    """Return the block diagonal system."""
    A, B, C, D = (block_diag(*(system[k] for system in systems)) for k in range(4))
    return System(A, B, C, D, systems[0].dt)


def series(first: System, second: System) -> System:
    """Return the system whose output is that of `second`, driven by that of `first`."""
    n, A = len(first.A), block_diag(first.A, second.A)
    A[n:, :n] = mul(second.B, first.C)
    B = np.vstack([first.B, mul(second.B, first.D)])
    C = np.hstack([mul(second.D, first.C), second.C])
    return System(A, B, C, mul(second.D, first.D), first.dt)


def close(P: System, K: System) -> System:
    """Return the loop that u = Ky closes around P's last inputs and outputs; its states first."""
    (m, p), n = K.D.shape, len(P.A)
    z, w = len(P.D) - p, P.D.shape[1] - m
    Cy, Dyw, Dyu = P.C[z:], P.D[z:, :w], P.D[z:, w:]
    # u and y in terms of the plant's states, the controller's, and w.
    u = np.hstack([mul(K.D, Cy), K.C, mul(K.D, Dyw)])
    y = np.hstack([Cy, np.zeros((p, len(K.A))), Dyw])
    if Dyu.any():
        u = LU(shifted(-mul(K.D, Dyu), 1)).solve(u)
        y += mul(Dyu, u)
    x, xk, out = mul(P.B[:, w:], u), mul(K.B, y), mul(P.D[:z, w:], u)
    N = n + len(K.A)
    x[:, :n] += P.A
    x[:, N:] += P.B[:, :w]
    xk[:, n:N] += K.A
    out[:, :n] += P.C[:z]
    out[:, N:] += P.D[:z, :w]
    M = np.vstack([x, xk])
    return System(M[:, :N], M[:, N:], out[:, :N], out[:, N:], P.dt)


def around(K: System, D22: Matrix) -> System:
    """Return K(I + D₂₂K)⁻¹, which does for a plant with D₂₂ what K does for one without."""
    if not D22.any():
        return K
    y = LU(shifted(mul(D22, K.D), 1)).solve(np.hstack([-mul(D22, K.C), np.eye(len(D22))]))
    Y, W = y[:, : len(K.A)], y[:, len(K.A) :]
    return System(K.A + mul(K.B, Y), mul(K.B, W), K.C + mul(K.D, Y), mul(K.D, W), K.dt)


def bilinear(system: System, pole: int) -> System:
    """Return the continuous system that has at s the value at z = −pole · (1 + s)/(1 − s)."""
    A, B, C, D = -pole * system.A, -pole * system.B, system.C, system.D
    W = invert(shifted(A, 1)) if A.size else A
    WB, root = mul(W, B), math.sqrt(2)
    return System(mul(W, shifted(A, -1)), root * WB, root * mul(C, W), D - mul(C, WB), 0)


def from_bilinear(system: System, pole: int, dt: Any) -> System:
    """Undo `bilinear`."""
    A, B, C, D, _ = system
    W = invert(shifted(-A, 1)) if A.size else A
    WB, root = mul(W, B), math.sqrt(2)
    A, C, D = mul(W, shifted(A, 1)), root * mul(C, W), D + mul(C, WB)
    return System(-pole * A, -pole * root * WB, C, D, dt)


def farther_pole(A: Matrix) -> tuple[int, float]:
    """Return −1 as the pole of the bilinear map, or 1 if that is far clearer; and its clearance."""
    values = eigenvalues(A) if A.size else np.zeros(1)
    below, above = abs(values + 1).min(), abs(values - 1).min()
    return (-1, below) if below >= above**2 / 16 else (1, above)


def unit_sizes(samples: Matrix, axis: int) -> Vector:
    """Return the typical size of each row (axis 2) or column (axis 1), or zero if it has none."""
    sizes = np.linalg.norm(samples, axis=axis)
    present = sizes > 0
    logarithms = np.log(np.where(present, sizes, 1)).sum(axis=0) / np.maximum(present.sum(0), 1)
    return np.asarray(nearest_powers(np.exp(logarithms)) * present.any(axis=0))
