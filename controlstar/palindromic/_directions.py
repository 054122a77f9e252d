"""The waves of a dense chain A1ᵀxⱼ₊₁ + A0xⱼ + A1xⱼ₋₁ = 0, parted by their direction.

Few waves cross a cell, so A1 = UVᵀ has a low numerical rank r. The state between two cells is
(a, c) = (Uᵀxⱼ, Vᵀxⱼ₋₁), and `_shifted` derives a matrix of order 2r with the states of the waves as
its eigenvectors. Its shift lies off the unit circle, so undamped waves need no special care.

A wave goes right if it decays that way, or else if its power, Im(λ xᴴA1ᵀx) ω/2, is positive. In a
passive chain the two never disagree, so one score orders all waves, and the upper half goes right.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eig, qr, schur

from ..kernels._blas import EPS, Breakdown, Matrix, Vector, lapack, mul, norm, shifted
from ..kernels._lu import LU
from ..kernels._star import H
from ._polynomial import Modes, Palindromic

# Arbitrary points well inside the unit circle. One that is close to an eigenvalue shows in the norm
# of the shifted matrix, and costs as many digits.
_SHIFTS = (0.4 * np.exp(2j), 0.6 * np.exp(-1.3j), 0.25 * np.exp(0.7j))
_LARGE = 1e3

# A real chain keeps a real eigenproblem with this shift. That pays from the order below.
_REAL_SHIFT, _REAL_FROM = -0.43, 32

#: Below this decay, in nepers a cell, the power decides. It is empirical, and exceeds what
#: rounding causes on a well-conditioned mesh.
UNDAMPED = 1e-5

# Rounding parts a double eigenvalue by up to some √EPS.
_DOUBLE = 10 * np.sqrt(EPS)


class Directions(NamedTuple):
    """The eigenvalues and eigenvectors of a `Transfer`, with the right-going half first."""

    values: Vector
    states: Matrix
    left: Matrix
    #: Whether undamped waves of opposite directions share an eigenvalue and a shape, as at the edge
    #: of a band.
    standing: bool
    #: Whether they share only an eigenvalue, so that rounding mixes their shapes.
    mixed: bool


class Transfer:
    """The shifted eigenproblem of a chain, less the part of A1 below `negligible` of A0."""

    def __init__(self, P: Palindromic, negligible: float) -> None:
        is_real = P.A0.dtype.kind != "c" and P.order >= _REAL_FROM
        self._P = P = Palindromic(P.A0.astype(complex), P.A1.astype(complex), P.star)
        Q, R, order = qr(P.A1, pivoting=True, check_finite=False)
        sizes = abs(R.diagonal())
        least = max(negligible * min(sizes[0], abs(P.A0).max()), P.order * EPS * sizes[0])
        self.rank = r = int((sizes > least).sum())
        root = np.sqrt(sizes[:r])
        self._U, self._V = U, V = Q[:, :r] * root, R[:r, np.argsort(order)].T / root
        tried = []
        for shift in (_REAL_SHIFT,) * is_real + _SHIFTS:
            try:
                factor = LU(P.A0 + mul(np.hstack([shift * V, U / shift]), np.hstack([U, V]).T))
            except Breakdown:
                continue
            responses, outputs = factor.solve(np.hstack([V, -U / shift])), np.hstack([shift * U, V])
            M = shifted(mul(outputs.T, responses), np.repeat([0.0, 1.0], r))
            tried.append((norm(M), shift, M, responses, factor, outputs))
            if norm(M) < _LARGE:
                break
        if not tried or not min(trial[0] for trial in tried) < 1 / np.sqrt(EPS):
            raise Breakdown("the chain is singular, as if nothing restrained one of its unknowns")
        best = min(tried, key=lambda trial: trial[0])
        _, self._shift, self._M, self._responses, self._factor, self._outputs = best

    def _values(self, theta: Vector) -> Vector:
        return np.where(abs(theta) > EPS**2, self._shift * (1 - 1 / theta), 1 / EPS**2)

    def directions(self) -> Directions:
        """Solve the eigenproblem."""
        r = self.rank
        M = self._M if self._M.imag.any() else self._M.real
        theta, left, states = (x + 0j for x in eig(M, left=True, check_finite=False))
        values = self._values(theta)
        decay = _decay(values)
        power = (states[r:].conj() * states[:r]).sum(axis=0).imag  # cᴴa, one cell further on
        order = np.argsort(-decay - UNDAMPED * np.sign(power), kind="stable")
        values, states, undamped = values[order], states[:, order], abs(decay[order]) < UNDAMPED
        double = (abs(values[:r, None] - values[r:]) < _DOUBLE) & undamped[r:]
        parallel = abs(mul(H(states[:, :r]), states[:, r:])) > 1 - np.sqrt(_DOUBLE)
        standing = bool((double & parallel).any())
        return Directions(values, states, left[:, order], standing, double.any() and not standing)

    def modes(self, found: Directions, least: float) -> Modes:
        """Return the right-going waves with |λ| above `least`, and their left-going partners."""
        chosen = np.flatnonzero(abs(found.values[: self.rank]) > least)
        states, left = found.states[:, chosen], H(found.left[:, chosen])
        if not found.standing:  # pair the vectors of a multiple eigenvalue
            left = LU(mul(left, states)).solve(left)
        Z = self._factor.divide(mul(left, self._outputs.T)).T
        paired = np.ones(len(chosen), bool)
        return Modes(found.values[chosen], paired, mul(self._responses, states), Z)

    def half_stiffnesses(self) -> tuple[Matrix, Matrix, bool]:
        """Return what the half chains to the right and to the left add to a cell's A0.

        They are A1ᵀS and A1S̃, for the solvents of the two directions. The waves that decay may be
        defective, so Schur vectors stand for them; only undamped ones need eigenvectors. The third
        result tells whether the direction of one of those is ambiguous.
        """
        r, U, V = self.rank, self._U, self._V
        form, Q = schur(self._M, "complex", check_finite=False)
        decay = _decay(self._values(form.diagonal()))
        undamped, ambiguous = [Q[:, :0], Q[:, :0]], False
        if abs(decay).min() < 10 * UNDAMPED:  # with a margin, as `directions` rounds differently
            found = self.directions()
            near = abs(_decay(found.values)) < 2 * UNDAMPED
            undamped = [found.states[:, side][:, near[side]] for side in (slice(r), slice(r, None))]
            ambiguous = found.standing or found.mixed
        bases = []
        for states, sign in zip(undamped, (1, -1), strict=True):
            count = r - states.shape[1]
            select = np.isin(np.arange(2 * r), np.argsort(-sign * decay)[:count])
            decaying = lapack("trsen", Q.dtype)(select, form, Q, job="N")[1][:, :count]
            bases.append(np.hstack([decaying, states]))
        right, left = bases
        return (
            mul(V, LU(right[r:]).divide(right[:r]), V.T),
            mul(U, LU(left[:r]).divide(left[r:]), U.T),
            ambiguous,
        )


def _decay(values: Vector) -> Vector:
    """Return the decay to the right, in nepers a cell."""
    return np.asarray(-np.log(np.maximum(abs(values), EPS**2)))
