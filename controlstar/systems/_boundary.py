"""Which poles reach the stability boundary, each by its own uncertainty.

A point z is within reach if rounding can make it an eigenvalue: both in norm, and entry by entry,
which spares the slow poles of a stiff but decoupled system. A pole reaches the boundary if points
on its way there do. That holds for all of the cluster into which a multiple pole scatters, and not
for a pole that merely lies behind another one on the boundary.
"""

import math
from functools import cached_property

import numpy as np

from ..core._tolerances import ROUNDING, SAFETY
from ..kernels._blas import EPS, Matrix, Vector, lapack, mul, norm, shifted
from ..kernels._estimates import probe
from ..kernels._schur import SchurForm, eigenvalues, triangular
from ..kernels._star import H

# The points, as shares of the way. No model has poles at such ratios.
_WAY = (0.97, 0.38)

# Rounding scatters an eightfold pole over this share of the norm. No pole beyond it is examined.
_MOST = 8
_WIDEST = ROUNDING ** (1 / _MOST)

# Empirical: poles stand apart from the others if they are so many times nearer to a point.
_APART = 1000


def margins(poles: Vector, discrete: bool) -> Vector:
    """Return how far each pole is inside the stability boundary."""
    return np.asarray(1 - abs(poles) if discrete else -poles.real)


def outward_normals(poles: Vector, discrete: bool) -> Vector:
    """Return the direction from each pole to the unstable side."""
    return np.exp(1j * np.angle(poles)) if discrete else np.ones(len(poles))


class Boundary:
    """The poles of a Schur form, beside the line Re s = `alpha` or the circle |z| = `alpha`.

    What is rounded has the magnitudes `sizes`: by default the terms of the Schur form, or if that
    was found in double-double precision, just the entries of A.
    """

    def __init__(
        self,
        form: SchurForm,
        discrete: bool,
        alpha: float | None = None,
        sizes: Matrix | None = None,
    ) -> None:
        self._form, self._size, self._poles = form, norm(form.R), form.spectrum.values
        self._discrete, self._inset = discrete, 0 if alpha is None else discrete - alpha
        self._margins = self._margin_of(self._poles)
        self._outwards, self._sizes = outward_normals(self._poles, discrete), sizes

    def _margin_of(self, poles: Vector) -> Vector:
        return margins(poles, self._discrete) - self._inset

    @cached_property
    def _triangular(self) -> tuple[Matrix, Matrix]:
        form = triangular(self._form)
        return np.asfortranarray(form.R, complex), form.Z + 0j

    def _is_within_reach(self, z: complex) -> bool:
        T, Z = self._triangular
        M, x = shifted(T, -z), probe((len(T), 1), T.dtype)
        for trans in 0, 2:
            x, info = lapack("trtrs", M.dtype)(M, x / norm(x), trans=trans)
        if not info and ROUNDING * self._size * norm(x) < 1:
            return False
        if self._sizes is None:
            self._sizes = mul(abs(self._form.Z), abs(self._form.R), abs(self._form.Z).T)
        inverse, info = lapack("trtri", M.dtype)(M)
        effect = ROUNDING * mul(abs(mul(Z, inverse, H(Z))), self._sizes)
        return bool(info or not norm(effect) < 1 / EPS**4 or abs(eigenvalues(effect)).max() >= 1)

    def _reaches(self, k: int) -> bool:
        margin = self._margins[k]
        return bool(abs(margin) <= _WIDEST * self._size) and all(
            self._is_within_reach(self._poles[k] + share * margin * self._outwards[k])
            for share in _WAY
        )

    def reached(self) -> Vector:
        """Mark the poles that are beyond the boundary, or reach it."""
        marks = self._margins <= 0
        if marks.any() or self._reaches(int(self._margins.argmin())):
            for k in np.flatnonzero(~marks & (self._poles.imag >= 0)).tolist():
                if self._reaches(k):
                    marks[abs(self._poles - self._poles[k].conjugate()).argmin()] = marks[k] = True
        for k in np.flatnonzero(marks & (self._margins >= -_WIDEST * self._size)).tolist():
            marks[self._cluster(k)] = True
        return marks

    def _cluster(self, k: int) -> Vector:
        """Return the poles that lie around a point of the boundary like a scattered multiple.

        Noise in place of zeros scatters one too, and is no rounding of the entries as they are.
        """
        nearest = np.argsort(abs(self._poles - self._poles[k]))[:_MOST]
        for m in range(len(nearest), 0, -1):
            centre = (poles := self._poles[nearest[:m]]).mean()
            is_centred = abs(self._margin_of(centre)) <= SAFETY * ROUNDING * self._size
            if is_centred and abs(poles - centre).max() <= ROUNDING ** (1 / m) * self._size:
                return nearest[:m]
        return nearest[:0]

    def clusters(self, with_noise: bool = False) -> list[Vector]:
        """Return the groups of poles that each stand for one on the boundary, as an integrator's.

        Such poles reach it, and their mean is far nearer to it than to any other pole. That leaves
        out the poles of a narrow filter, which reach it only by being ill-conditioned.
        `with_noise` adds groups that are on it to the rounding of ‖A‖, though not of the entries.
        """
        found: list[Vector] = []
        is_free = abs(self._margins) <= _WIDEST * self._size
        for k in np.argsort(abs(self._margins)).tolist():
            if not is_free[k]:
                continue
            members = self._cluster(k) if with_noise else np.arange(0)
            if not len(members) and len(members := self._apart(k)):
                members = members[: len(members) * self._reaches(k)]
            if len(members):
                found.append(members)
                is_free[members] = False
        return found

    def _apart(self, k: int) -> Vector:
        """Return the most poles around this one whose mean is on the boundary, if any."""
        distances = abs(self._poles - self._poles[k])
        nearest = np.argsort(distances)[: _MOST + 1]
        counts = np.arange(1, len(nearest) + 1)
        misses = abs(self._margin_of(np.cumsum(self._poles[nearest]) / counts))
        others = np.append(distances[nearest[1:]], _APART * math.sqrt(EPS) * self._size)
        is_scatter = distances[nearest] <= 2 * ROUNDING ** (1 / counts) * self._size
        is_scatter &= (SAFETY * distances[nearest] <= others) | (counts == len(distances))
        passes = ((_APART * misses <= others) & is_scatter)[:_MOST]
        return nearest[: counts[:_MOST][passes].max(initial=0)]

    def is_blurred(self) -> bool:
        """Tell whether only ill-conditioning takes the outermost pole to the boundary."""
        k = int(self._margins.argmin())
        return bool(abs(self._margins[k]) > SAFETY * ROUNDING * self._size) and self._reaches(k)
