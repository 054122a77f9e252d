"""A minimal realization of a transfer matrix, whose entries repeat its poles.

The poles of all entries are clustered, and each entry is split by cluster. A cluster then gets as
many states as its Loewner matrix has rank: the products of C(pI − A)⁻¹ and (qI − A)⁻¹B at points
nearby. Unlike a staircase over all states, that decision depends on neither units nor other poles.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, svd
from scipy.sparse.csgraph import connected_components

from ..core._tolerances import DEFAULT_ERROR, ROUNDING
from ..kernels._blas import Matrix, Vector, mul, norm, shifted
from ._cancellation import NEARBY
from ._comparison import ASIDE, Surroundings, accurately_at, relative, surroundings
from ._modes import decoupled
from ._response import Response, resolvents, values_at
from ._system import System

# Empirical: what converting a state-space model to polynomials leaves in place of a zero, as a
# share of the gains in the same row and column.
_NOISE = 1e-12


def _rates(responses: list[Response]) -> tuple[float, float]:
    """Return that of the slowest pole off the boundary, and about where the gains fall to one.

    For integrators alone, the second stands for the first.
    """
    rates, crossovers = [], []
    for response in (response for response in responses if len(response.poles)):
        groups = response.boundary.clusters(with_noise=True)
        rates += abs(np.delete(response.poles, [k for group in groups for k in group])).tolist()
        point = np.array([ASIDE * (norm(response.system.A) or 1)])
        gain = abs(response.at(point) - response.system.D).item()
        crossovers.append(abs(point.item()) * gain ** (1 / len(response.poles)))
    crossover = float(np.exp(np.log(crossovers).mean()))
    return min(rates, default=crossover), max(crossover, min(rates, default=0))


class _Entries:
    """The entries' poles, and the transfer matrix at the points where it must be kept."""

    def __init__(self, entries: list[System], shape: tuple[int, int]) -> None:
        self._responses, self._shape = [Response(entry) for entry in entries], shape
        rate, crossover = _rates(self._responses)
        each = [surroundings(response, rate) for response in self._responses]
        self._around = Surroundings(*map(np.concatenate, zip(*each, strict=True)))
        self._owners = np.repeat(np.arange(len(entries)), [len(entry.A) for entry in entries])
        self.points = np.append(
            self._around.points(), ASIDE * np.array([rate, 3 * rate, 10 * rate, crossover])
        )
        G = [accurately_at(response, self.points) for response in self._responses]
        self.G = np.concatenate(G, axis=1).reshape(-1, *shape)
        typical = np.median(abs(self.G[abs(self.points) >= rate / 4]), axis=0)
        typical = np.minimum(typical, abs(self.G[-1]))
        floor = np.minimum(typical.max(axis=0), typical.max(axis=1)[:, None])
        self.sizes = abs(self.G) + _NOISE / DEFAULT_ERROR * floor

    def clusters(self) -> list[Vector]:
        """Return for each cluster the marks of its poles, conjugates included."""
        poles = np.concatenate([response.poles for response in self._responses])
        poles, (_, _, near, far) = poles.real + 1j * abs(poles.imag), self._around
        reach = np.maximum(NEARBY * abs(poles), np.where(near < far, near, 0))
        count, labels = connected_components(abs(poles[:, None] - poles) <= reach, directed=False)
        return [labels == k for k in range(count)]

    def part(self, marks: Vector) -> tuple[System, int]:
        """Return a cluster's modes in offset form, and the most that any one entry has."""
        owners, (p, m) = np.unique(self._owners[marks]), self._shape
        parts = [
            decoupled(self._responses[k].system, self._responses[k].form, marks[self._owners == k])[
                0
            ]
            for k in owners
        ]
        A, B, C, _ = (block_diag(*matrices) for matrices in zip(*parts, strict=True))
        B, C = mul(B, np.eye(m)[owners % m]), mul(np.eye(p)[:, owners // m], C)
        return System(A, B, C, np.zeros((p, m))), max(len(part.A) for part in parts)

    def merged(self, marks: Vector, tol: float) -> System:
        """Return a cluster's modes with as few states as keep the transfer matrix."""
        part, least = self.part(marks)
        (A, B, C, D), (centres, normals, _, far) = part, (x[marks] for x in self._around)
        if len(A) == least:
            return part
        points = (centres + normals * far * ASIDE * 1.5 ** np.arange(least + 1)[:, None]).ravel()
        sizes = self.sizes[abs(self.points - points[0].real - 1j * abs(points[0].imag)).argmin()]
        rows = sizes.max(axis=1, keepdims=True)
        rows = np.where(rows, rows, 1)
        columns = np.where(sizes.any(axis=0), (sizes / rows).max(axis=0), 1)
        R, O = (
            _real_factor(resolvents(half, points) * np.sqrt(np.tile(far, least + 1))[:, None, None])
            for half in (System(A, B / columns, C, D), System(A, B, C / rows, D).T)
        )
        U, values, Vh = svd(mul(O.T, R), check_finite=False)
        values, G = np.append(values, 0), values_at(part, self.points)
        for r in range(least, np.count_nonzero(values > ROUNDING * values[0]) + 1):
            W, V = mul(O, U[:, :r]) / np.sqrt(values[:r]), mul(R, Vh[:r].T) / np.sqrt(values[:r])
            W = np.linalg.solve(mul(W.T, V), W.T)
            smaller = System(mul(W, A, V), mul(W, B), mul(C, V), D)
            change = relative(abs(values_at(smaller, self.points) - G), self.sizes)
            if change <= (tol if values[r] <= tol * values[r - 1] else DEFAULT_ERROR):
                return smaller if r < len(A) else part
        return part


def _real_factor(X: Matrix) -> Matrix:
    """Return a real F with FFᵀ = Re Σ XₖXₖᴴ, and at most as many columns as rows."""
    return np.asarray(np.linalg.qr(np.hstack([*X.real, *X.imag]).T, "r")).T


class Merged(NamedTuple):
    """A realization, and the share by which it changes the transfer matrix."""

    system: System
    change: float


def merged(entries: list[System], shape: tuple[int, int], tol: float) -> Merged:
    """Join minimal entries, given row by row. Poles are one if that changes less than `tol`."""
    found, dt = _Entries(entries, shape), entries[0].dt
    parts = [found.merged(marks, tol) for marks in found.clusters()]
    A = shifted(block_diag(*(part.A for part in parts)), bool(dt))
    B, C = np.vstack([part.B for part in parts]), np.hstack([part.C for part in parts])
    system = System(A, B, C, np.reshape([entry.D for entry in entries], shape), dt)
    G = accurately_at(Response(system), found.points)
    return Merged(system, relative(abs(G - found.G), found.sizes))
