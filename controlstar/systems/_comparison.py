"""Whether another realization has the same transfer function.

A wrong pole or residue shows most beside that pole, so the two are compared there, entry by entry,
and on a grid between. The points are a little off the boundary, where no notch makes a gain zero.
"""

from typing import NamedTuple

import numpy as np

from ..core._tolerances import DEFAULT_ERROR, ROUNDING, SAFETY
from ..kernels._blas import Matrix, Vector, norm
from ._boundary import outward_normals
from ._response import NOISE, Response
from ._system import System

#: A realization may change a transfer function by this share without a warning.
RESPONSE_ERROR = 1e-7

#: From the boundary to a point of comparison, over the pole's distance. No pole is likely there.
ASIDE = 0.13 + 0.37j


class Surroundings(NamedTuple):
    """For each pole: the boundary's nearest point and its normal, and two distances from there.

    Both are the pole's margin, unless it is on the boundary. Then `near` is the least distance at
    which its scatter does not show, and `far` is a tenth of the way to the other poles.
    """

    centres: Vector
    normals: Vector
    near: Vector
    far: Vector

    def points(self) -> Vector:
        """Return one point beside each pole, and two a decade from the slowest to the fastest."""
        centres, normals, near, far = self
        points = (centres + normals * near * ASIDE)[centres.imag >= 0]
        for centre, distance in zip(centres[near < far], near[near < far], strict=True):
            points = points[abs(points - centre) >= distance * abs(ASIDE) / SAFETY]
        low, high = abs(points).min(initial=np.inf), (abs(centres) + far).max(initial=0)
        if not low < np.inf:
            return np.array([ASIDE])
        count = int(2 * np.log10(max(high / low, 1))) + 2
        return np.append(np.unique(points), ASIDE * np.geomspace(low, 3 * high, count))


def surroundings(response: Response, rate: float | None = None) -> Surroundings:
    """Find the distances at which each pole shapes the transfer function.

    `rate` stands for the other poles, for one on the boundary that has none nearer.
    """
    poles, centres, discrete = response.poles, response.nearest_points, response.discrete
    near, far, size = abs(response.margins), abs(response.margins), norm(response.system.A) or 1.0
    for members in response.boundary.clusters(with_noise=True):
        centres[members] = centre = poles[members].mean()
        distances = abs(np.delete(poles, members) - centre)
        others = distances.min(
            initial=rate or size,
            where=distances > SAFETY * abs(poles[members] - centre).max() + ROUNDING * size,
        )
        scatter = abs(poles[members] - centre).max() + abs(response.margins[members].mean())
        # An m-fold pole that is scattered over r changes the response at d by (r/d)ᵐ.
        clear = others * (SAFETY * ROUNDING / DEFAULT_ERROR) ** (1 / len(members))
        far[members] = others / 10
        near[members] = min(others / 20, max(clear, SAFETY * scatter))
    return Surroundings(centres, outward_normals(centres + discrete, discrete), near, far)


def accurately_at(response: Response, points: Vector) -> Matrix:
    """Return the transfer function, with each entry well within `DEFAULT_ERROR` if it can be."""
    G = response.at(points)
    least = abs(G).min(axis=(1, 2), initial=np.inf, where=G != 0)
    if (doubtful := ~(SAFETY**2 * response.errors(points) <= DEFAULT_ERROR * least)).any():
        G[doubtful] = response.exactly_at(points[doubtful]).G
    return G


class Reference:
    """A system's transfer function, at the points where others are compared with it."""

    def __init__(self, response: Response) -> None:
        self.response, self.points = response, surroundings(response).points()
        self.G = accurately_at(response, self.points)

    def sizes(self) -> Matrix:
        """Return |G|, raised where it is no more than rounding, but not beyond its peak."""
        noise, peaks = NOISE * self.response.terms(self.points), abs(self.G).max(axis=0)
        is_zero = self.response.is_zero_far_out()
        limits = np.where(is_zero & (abs(self.G) <= noise).all(axis=0), np.inf, peaks)
        return np.asarray(abs(self.G) + np.minimum(noise / DEFAULT_ERROR, limits))

    def change(self, other: System, sizes: Matrix | None = None) -> float:
        """Return the largest difference of an entry, relative to `sizes` or else to its own."""
        difference = abs(accurately_at(Response(other), self.points) - self.G)
        return relative(difference, abs(self.G) if sizes is None else sizes)


def relative(difference: Matrix, sizes: Matrix) -> float:
    """Return the largest ratio; infinity if any is not a number."""
    ratios = np.where(difference == 0, 0, difference / sizes)
    return float(np.nan_to_num(ratios, nan=np.inf, posinf=np.inf).max(initial=0))
