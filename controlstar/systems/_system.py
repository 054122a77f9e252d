"""A linear system as arrays, and its scaling."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from control import StateSpace
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..core._balancing import SIMILAR, Block, fit_exponents, osborne
from ..core._scaling import Exponents, exponent, nearest_exponents, scaled
from ..kernels._blas import Matrix, Vector
from ..kernels._twofold import Operand, Twofold, blocks, twofold
from ..linear.sylvester._operator import rates_of


@dataclass(frozen=True, eq=False)
class System:
    """The real system C(sI − A)⁻¹B + D, which unpacks into those four matrices.

    An unspecified timebase is continuous, as in python-control.
    """

    A: Matrix
    B: Matrix
    C: Matrix
    D: Matrix
    dt: Any = 0
    #: What [[A, B], [C, D]] lacks of its exact value, if it was formed in double-double precision.
    #: Rounding a closed loop, or the companion form of a narrow filter, gives another system.
    low: Matrix | None = None

    def __iter__(self) -> Iterator[Matrix]:
        return iter((self.A, self.B, self.C, self.D))

    @classmethod
    def static(cls, D: Matrix, dt: Any = None) -> "System":
        """Return a gain without states."""
        return cls(np.zeros((0, 0)), np.zeros((0, D.shape[1])), np.zeros((len(D), 0)), D, dt)

    @classmethod
    def unpack(cls, M: Operand, n: int, dt: Any) -> "System":
        """Return the system of order n whose matrices are the blocks of M."""
        M, low = (M.high, M.low if M.low.any() else None) if isinstance(M, Twofold) else (M, None)
        return cls(M[:n, :n], M[:n, n:], M[n:, :n], M[n:, n:], dt, low)

    @classmethod
    def of_exact(cls, A: Operand, B: Operand, C: Operand, D: Operand, dt: Any) -> "System":
        """Return the system with these matrices, unrounded."""
        return cls.unpack(blocks([[A, B], [C, D]]), len(A), dt)

    def packed(self) -> Twofold:
        """Return [[A, B], [C, D]], unrounded."""
        M = np.concatenate([np.concatenate(row, 1) for row in ((self.A, self.B), (self.C, self.D))])
        return twofold(M) if self.low is None else Twofold(M, self.low)

    def exact(self) -> tuple[Twofold, Twofold, Twofold, Twofold]:
        """Return A, B, C and D, unrounded."""
        M, n = self.packed(), len(self.A)
        return M[:n, :n], M[:n, n:], M[n:, :n], M[n:, n:]

    def rounded(self) -> "System":
        """Return the system as a user would get it."""
        return replace(self, low=None)

    @property
    def discrete(self) -> bool:
        """Whether it is in discrete time."""
        return bool(self.dt)

    @property
    def T(self) -> "System":
        """The dual system."""
        low = None if self.low is None else self.low.T
        return System(self.A.T, self.C.T, self.B.T, self.D.T, self.dt, low)

    def as_state_space(self, **names: Any) -> StateSpace:
        """Return it as python-control's, with all of its states."""
        return StateSpace(*self, self.dt, remove_useless_states=False, **names)

    def scaled(self, states: Vector, inputs: Exponents = 0, outputs: Exponents = 0) -> "System":
        """Return the system for x, u and y divided by 2 to these powers."""
        p, m = self.D.shape
        rows = -np.append(states, np.zeros(p, int) + outputs)
        columns = np.append(states, np.zeros(m, int) + inputs)
        return System.unpack(scaled(self.packed(), rows, columns), len(states), self.dt)

    def balancing(self, fit: bool = False) -> Vector:
        """Return the exponents that balance A, with B and C to decide what A does not.

        With `fit`, Osborne's iteration starts from a fit in which the user's units do not show.
        """
        A, B, C, _ = self
        if not A.size:
            return np.zeros(0, int)
        rates, n = rates_of(A, None, self.discrete), len(A)
        M = np.zeros((n + 1, n + 1), order="F")
        M[:n, :n], M[:n, n], M[n, :n] = rates, abs(B).sum(axis=1), abs(C).sum(axis=0)
        start = fit_exponents([Block(M, 0, 0, SIMILAR, degree=1)], n + 1)[:n] if fit else 0
        first = np.append(osborne(rates, start), 0)
        if not rates.all():
            first[:n] += _shifts_of_parts(scaled(M, -first, first))
        # B and C get the size of the balanced A, so that they cannot undo its balance.
        M = scaled(M, -first, first)
        size = M.diagonal()[:n].mean() or M[:n, :n].max()
        for edge in M[:n, n], M[n, :n]:
            edge *= size / edge.max() if B.any() and C.any() else 0
        x = first + osborne(M)
        x = x[:n] - x[n]
        b, c = (exponent(M) for M in (scaled(B, -x), scaled(C, 0, x)))
        return np.asarray(x + (b - c) // 2)

    def balanced(self) -> "System":
        """Return the system in the states of its `balancing`."""
        return self.scaled(self.balancing())


def _shifts_of_parts(M: Matrix) -> Vector:
    """For M = |[[A, b], [c, 0]]|, drive each part that A does not couple as much as it is seen."""
    parts = connected_components(sparse.csr_array(M[:-1, :-1]), connection="weak")[1]
    b, c = np.bincount(parts, M[:-1, -1]), np.bincount(parts, M[-1, :-1])
    shifts = (nearest_exponents(b) - nearest_exponents(c)) // 2
    return np.asarray(np.where((b > 0) & (c > 0), shifts, 0)[parts])
