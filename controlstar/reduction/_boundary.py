"""Which poles reach the stability boundary, each by its own uncertainty.

A point z is within reach if rounding can make it an eigenvalue: both in norm, and entry by entry,
which spares the slow poles of a stiff but decoupled system. A pole reaches the boundary if points
on its way there do. That holds for all of the cluster into which a multiple pole scatters, and not
for a pole that merely lies behind another one on the boundary.
"""

from functools import cached_property

import numpy as np

from ..core._tolerances import ROUNDING, SAFETY
from ..kernels._blas import EPS, Matrix, Vector, lapack, mul, norm, shifted
from ..kernels._estimates import probe
from ..kernels._schur import SchurForm, eigenvalues
from ..kernels._star import H
from ._triangular_form import margins, triangular

# The points, as shares of the way. No model has poles at such ratios.
_WAY = (0.97, 0.38)

# Rounding scatters an eightfold pole over this share of the norm. No pole beyond it is examined.
_MOST = 8
_WIDEST = ROUNDING ** (1 / _MOST)


class Boundary:
    """The poles of a Schur form, beside the line Re s = `alpha` or the circle |z| = `alpha`."""

    def __init__(self, form: SchurForm, discrete: bool, alpha: float | None = None) -> None:
        self._form, self._size, self._poles = form, norm(form.R), form.spectrum.values
        self._discrete, self._inset = discrete, 0 if alpha is None else discrete - alpha
        self._margins = self._margin_of(self._poles)
        self._outwards = np.exp(1j * np.angle(self._poles)) if discrete else np.ones(len(form.R))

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
        R, Q = abs(self._form.R), abs(self._form.Z)
        inverse, info = lapack("trtri", M.dtype)(M)
        effect = ROUNDING * mul(abs(mul(Z, inverse, H(Z))), mul(Q, R, Q.T))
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
        for m in range(len(nearest), 1, -1):
            centre = (poles := self._poles[nearest[:m]]).mean()
            is_centred = abs(self._margin_of(centre)) <= SAFETY * ROUNDING * self._size
            if is_centred and abs(poles - centre).max() <= ROUNDING ** (1 / m) * self._size:
                return nearest[:m]
        return nearest[:0]

    def is_blurred(self) -> bool:
        """Tell whether only ill-conditioning takes the outermost pole to the boundary."""
        k = int(self._margins.argmin())
        return bool(abs(self._margins[k]) > SAFETY * ROUNDING * self._size) and self._reaches(k)
