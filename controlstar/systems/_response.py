"""A system's poles and transfer function, from one triangular form of its matrix A.

Points and poles are offsets: s, or in discrete time z − 1, which keeps the digits that fast
sampling would lose. The Schur form is found in double precision. If its rounding could matter
beside a pole's distance from the stability boundary, it is found again in double-double, and only
then rounded. Either way the rounded form preconditions iterative refinement on the exact system.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..core._scaling import scaled
from ..core._tolerances import ROUNDING, SAFE_PERTURBATION, SAFETY, SLOWEST_CONTRACTION
from ..kernels._blas import EPS, Breakdown, Matrix, Vector, lapack, mul, norm, ratio, shifted
from ..kernels._estimates import probe
from ..kernels._lu import LU
from ..kernels._schur import SchurForm, Spectrum, schur_form, triangular
from ..kernels._star import H
from ..kernels._twofold import MAX_ORDER, Twofold, entrywise, twofold
from ..kernels._twofold_schur import twofold_schur_form
from ._boundary import Boundary, margins, outward_normals
from ._connections import offset
from ._system import System

#: What a few transformations leave in place of a zero, as a share of the terms.
NOISE = 1000 * ROUNDING

# So many complex numbers, 16 MB, are solved for at a time.
_BATCH = 2**20

# Rows of a back substitution between two matrix products.
_BLOCK = 32

# Up to so many entries, NumPy's product with a vector starts no thread, and is cheaper to call.
_UNTHREADED = 4000


class Values(NamedTuple):
    """The transfer function at each point, and the norm of its estimated error."""

    G: Matrix
    errors: Vector


class Response:
    """Of any system. `system` is its offset form, in the coordinates that are worked in."""

    def __init__(self, given: System, is_thorough: bool = False) -> None:
        self.discrete, self._exponents = given.discrete, given.balancing()
        self._balanced = given.scaled(self._exponents)
        self.system, self._basis = offset(self._balanced), None
        self._factor()
        #: About the most that rounding moves a pole, as a share of its margin.
        self.sensitivity = self._rounding * self._resolvent_norm()
        #: Whether a Schur form in double precision will do.
        self.is_plain = self.sensitivity < SAFE_PERTURBATION
        if (is_thorough or not self.is_plain) and 0 < len(given.A) <= MAX_ORDER:
            A, B, C, D = self.system.exact()
            T, U = twofold_schur_form(A)
            self.system, self._basis = System.of_exact(T, U.T @ B, C @ U, D, given.dt), U.high
            self._factor()

    def _factor(self) -> None:
        A, B, C, _ = self.system
        empty = SchurForm(A, None, A, A, Spectrum(np.zeros(0, complex), np.zeros(0)))
        self.form = schur_form(A) if A.size else empty
        T, _, U, _, (self.poles, _) = triangular(self.form)
        self._T, self._U = np.asfortranarray(T, complex), np.asarray(U, complex)
        self._B, self._C = mul(H(self._U), B + 0j), mul(C + 0j, self._U)
        # The data's own rounding counts too, so that no pole of a plain system is on the boundary.
        self._rounding = EPS * (norm(A) + self.discrete)
        #: How far each pole is inside the stability boundary.
        self.margins: Vector = -self.poles.real
        if self.discrete:
            self.margins = (2 * self.margins - abs(self.poles) ** 2) / (1 + abs(1 + self.poles))

    @property
    def nearest_points(self) -> Vector:
        """The point of the boundary that is nearest to each pole."""
        normals = outward_normals(self.poles + self.discrete, self.discrete)
        return np.asarray(self.poles + self.margins * normals)

    def _resolvent_norm(self) -> float:
        """Estimate the largest ‖(pI − A)⁻¹‖ on the boundary."""
        points = self.nearest_points[self.poles.imag >= 0]
        X = self._solve(points, probe((len(self._T), 1, 2), np.dtype(float)))
        return float(np.linalg.norm(X, axis=(0, 2)).max(initial=0))

    @cached_property
    def boundary(self) -> Boundary:
        """The poles beside the stability boundary, for a rounding of the given A."""
        Z, (T, _, _, _, (poles, ones)) = mul(self._basis, self.form.Z), self.form
        spectrum = Spectrum(poles + self.discrete, ones)
        form = SchurForm(shifted(T, self.discrete), None, Z, Z, spectrum)
        return Boundary(form, self.discrete, sizes=abs(self._balanced.A))

    @cached_property
    def pole_on_boundary(self) -> complex | None:
        """A point of the stability boundary at which there is a pole, to the rounding of A.

        Ill-conditioning can take any pole there. So it must also be there to half of all digits.
        """
        if self.is_plain:
            return None
        for members in *self.boundary.clusters(), *np.flatnonzero(self.margins == 0)[:, None]:
            poles = self.poles[members]
            size = abs(poles[0]) if (poles.imag * poles[0].imag > 0).all() else self._rounding / EPS
            centre = complex(poles.mean())
            if (
                abs(margins(np.array(centre + self.discrete), self.discrete))
                <= math.sqrt(EPS) * size + ROUNDING * self.discrete
            ):
                return centre
        return None

    @property
    def is_stable(self) -> bool:
        """Whether every pole is inside the boundary, and none on it."""
        return bool((self.margins > 0).all()) and self.pole_on_boundary is None

    def _solve(self, points: Vector, R: Matrix, adjoint: bool = False) -> Matrix:
        """Return (pI − T)⁻¹R for all points at once. The axes are states, points and columns."""
        n, k, m = len(R), len(points), R.shape[2]
        X = (R + np.zeros((n, k, m), complex)).reshape(n, k * m)
        if k == 1 and X.size:
            M = shifted(-self._T, points[0])
            X, info = lapack("trtrs", M.dtype)(M, X, trans=2 * adjoint)
            return np.asarray(X * math.inf if info else X).reshape(n, k, m)
        T, pivots = self._T, np.repeat(points, m) - self._T.diagonal()[:, None]
        if adjoint:
            T, pivots, X = H(T)[::-1, ::-1], pivots[::-1].conj(), X[::-1].copy()
        is_small = X.size <= _UNTHREADED
        for end in range(n, 0, -_BLOCK):
            start = max(end - _BLOCK, 0)
            if end < n:
                X[start:end] += mul(T[start:end, end:], X[end:])
            for i in range(end - 1, start - 1, -1):
                row = T[i : i + 1, i + 1 : end]
                X[i] += (row.dot(X[i + 1 : end]) if is_small else mul(X[i + 1 : end].T, row.T).T)[0]
                X[i] /= pivots[i]
        return (X[::-1] if adjoint else X).reshape(n, k, m)

    def batches(self, points: Vector) -> list[Vector]:
        """Split points into groups that take little memory."""
        size = len(points) * (len(self._T) + len(self._C)) * self._B.shape[1]
        count = min(size // _BATCH + 1, len(points))
        return np.array_split(points, count) if count > 1 else [points]

    def terms(self, points: Vector) -> Matrix:
        """Return for each entry of the transfer function the size of the terms in its sum."""
        parts = [self._solve(p, self._B[:, None]) for p in self.batches(points)]
        x = np.concatenate([np.linalg.norm(X, axis=0) for X in parts])
        return np.asarray(np.linalg.norm(self._C, axis=1)[:, None] * x[:, None])

    def at(self, points: Vector) -> Matrix:
        """Return the transfer function of the rounded form at each point."""
        parts = [_times(self._C, self._solve(p, self._B[:, None])) for p in self.batches(points)]
        return np.asarray(np.concatenate(parts, axis=1).swapaxes(0, 1) + self.system.D)

    def errors(self, points: Vector) -> Vector:
        """Estimate the norm of the error of `at`, to first order."""
        b, c = (mul(M, probe((M.shape[1], 2), M.dtype)) for M in (self._B, H(self._C)))
        x, y = self._solve(points, b[:, None]), self._solve(points, c[:, None], adjoint=True)
        return self._error(*(np.linalg.norm(M, axis=2) for M in (x, y, b[:, None], c[:, None])))

    def _error(self, x: Matrix, y: Matrix, b: Matrix, c: Matrix) -> Vector:
        """Bound the error of cᴴx = yᴴb, given their moduli. A rounded form errs entry by entry."""
        nx, ny = (np.linalg.norm(M, axis=0) for M in (x, y))
        normwise = self._rounding * nx * ny + EPS * (norm(c) * nx + norm(b) * ny)
        if self._basis is None:
            return np.asarray(normwise)
        terms = (y * (mul(abs(self._T), x) + b) + c * x).sum(axis=0)
        return np.asarray(EPS * (2 * terms + normwise))

    def is_zero_far_out(self) -> Matrix:
        """Mark the entries that are only rounding far beyond the poles, where no filter cancels."""
        _, _, C, D = system = offset(self._balanced)
        [X] = resolvents(system, np.array([SAFETY * (1 + 1j) * (norm(system.A) or 1)]))
        return np.asarray(abs(mul(C + 0j, X) + D) <= NOISE * mul(abs(C), abs(X)))

    def exactly_at(self, points: Vector, are_on_boundary: bool = False) -> Values:
        """Return the transfer function of the exact system, and its measured error."""
        (_, B, C, D), found = self.system.exact(), []
        for p in self.batches(points):
            columns = np.tile(np.arange(B.high.shape[1]), len(p))
            X, step = self._refined(p, B[:, columns], are_on_boundary)
            shape = len(C), len(p), -1
            G, change = (C @ X + D[:, columns]).high, mul(C.high + 0j, step)
            found.append([M.reshape(shape).swapaxes(0, 1) for M in (G, change)])
        G, change = map(np.concatenate, zip(*found, strict=True))
        errors = np.linalg.norm(change, axis=(1, 2))
        return Values(G, errors if self._basis is None else errors + EPS * self._normwise(points))

    def _normwise(self, points: Vector) -> Vector:
        """Return what a Schur form in double precision would lose."""
        b, c = (mul(M, probe((M.shape[1], 1), M.dtype)) for M in (self._B, H(self._C)))
        x, y = self._solve(points, b[:, None]), self._solve(points, c[:, None], adjoint=True)
        return np.asarray(self._rounding * np.prod(np.linalg.norm([x, y], axis=(1, 3)), axis=0))

    def _refined(self, points: Vector, R: Twofold, are_on_boundary: bool) -> tuple[Twofold, Matrix]:
        """Solve (pI − A)X = R in double-double precision. Return X and its last correction."""
        (n, columns), A = R.high.shape, self.system.exact()[0]
        p, low = np.repeat(points, columns // len(points)), 0
        if are_on_boundary and self.discrete:  # a rounded point misses the circle
            miss = entrywise(p.real, p.real) + entrywise(p.imag, p.imag) + 2 * p.real
            low = -(1 + p) * miss.high / 2

        def correction(residual: Matrix) -> Matrix:
            X = mul(H(self._U), residual).reshape(n, len(points), -1)
            return mul(self._U, self._solve(points, X).reshape(n, columns))

        R = Twofold(R.high + 0j, R.low + 0j)
        X, change = twofold(correction(R.high)), math.inf
        while True:
            image = entrywise(X, p.real) + entrywise(X * 1j, p.imag) + low * X.high
            step = correction((R + A @ X - image).high)
            X, previous = X + step, change
            sizes = np.linalg.norm(step, axis=0), np.linalg.norm(X.high, axis=0)
            change = float(np.max(sizes[0] / np.where(sizes[1], sizes[1], 1), initial=0))
            if change < EPS**1.5 or not change < SLOWEST_CONTRACTION**2 * previous:
                return X, step

    def singular_value(self, point: complex, exactly: bool) -> tuple[float, complex, float]:
        """Return σ = uᴴGv at a point of the boundary, uᴴ (dG/dp) v, and the error of σ."""
        points = np.array([point])
        if exactly:
            _, B, C, D = self.system.exact()
            Y, step = self._refined(points, B, True)
            u, value, v = _largest((C @ Y + D).high)
            slope = -mul(H(u), (C @ self._refined(points, Y @ v, True)[0]).high).item()
            error = norm(mul(C.high + 0j, step)) + EPS * self._normwise(points)[0]
            return value, slope, error
        X = self._solve(points, self._B[:, None])[:, 0]
        u, value, v = _largest(mul(self._C, X) + self.system.D)
        x, b, c = mul(X, v), mul(self._B, v), mul(H(self._C), u)
        y = self._solve(points, c[:, None], adjoint=True)[:, 0]
        return value, -complex(np.vdot(y, x)), self._error(abs(x), abs(y), abs(b), abs(c))[0]

    def in_roundings(self, change: System) -> float:
        """Return the size of a change of the given A, B and C, in units of their rounding."""
        dA, dB, dC, _ = change.scaled(self._exponents)
        shares = ratio(norm(dB), norm(self._B)), ratio(norm(dC), norm(self._C))
        return max(ratio(norm(dA), self._rounding), max(shares) / EPS)

    def effects(self, changes: list[System], points: Vector) -> tuple[float, Vector]:
        """Estimate what the worst of some small changes of the given matrices would do.

        Return the largest spectral radius of (pI − A)⁻¹ΔA, which reaches one where a pole is moved
        to p; and at each point the norm of ΔG.
        """
        V, (n, m), largest = mul(self._basis, self._U), self._B.shape, 0 * points.real
        v = probe((m, 1), V.dtype) if m > 1 else np.ones((1, 1), complex)
        first = self._solve(points, np.hstack([mul(self._B, v), probe((n, 1), V.dtype)])[:, None])
        x, X, steps = first[:, :, 0], np.tile(first, len(changes)), []
        dA = [mul(H(V), scaled(G.A, -self._exponents, self._exponents) + 0j, V) for G in changes]
        dB = [mul(H(V), scaled(G.B, -self._exponents) + 0j, v) for G in changes]
        for turn in range(3):
            images = [_times(M, X[:, :, 2 * k : 2 * k + 2]) for k, M in enumerate(dA)]
            for image, b in zip(images, dB, strict=True):
                image[:, :, 0] += b * (not turn)
            steps.append(X := self._solve(points, np.concatenate(images, axis=2)))
        sizes = [np.linalg.norm(X[:, :, 1::2], axis=0) for X in steps[::2]]
        radius = math.sqrt(np.max(sizes[1] / np.where(sizes[0], sizes[0], 1), initial=0))
        for k, G in enumerate(changes):
            dC = mul(scaled(G.C, 0, self._exponents) + 0j, V)
            change = mul(self._C, steps[0][:, :, 2 * k]) + mul(dC, x) + mul(G.D + 0j, v)
            largest = np.maximum(largest, np.linalg.norm(change, axis=0))
        return radius, largest


def resolvents(system: System, points: Vector) -> Matrix:
    """Return (sI − A)⁻¹B at a few points, for which a Schur form would not pay."""
    A, B = system.A, system.B
    if len(A) <= _BLOCK:
        try:
            return np.linalg.solve(points[:, None, None] * np.eye(len(A)) - A, B[None])
        except np.linalg.LinAlgError:
            raise Breakdown("a matrix that it must invert is singular") from None
    plain = (z if z.imag else z.real for z in points)  # a real point costs a quarter
    return np.array([LU(shifted(0 * z - A, z)).solve(B + 0 * z) for z in plain])


def values_at(system: System, points: Vector) -> Matrix:
    """Return the transfer function at a few points, which are not offsets."""
    X = resolvents(system, points)
    G = system.C @ X if len(system.A) <= _BLOCK else [mul(system.C + 0j, x + 0j) for x in X]
    return np.asarray(G + system.D)


def _times(M: Matrix, X: Matrix) -> Matrix:
    """Multiply along the first of three axes."""
    n, k, m = X.shape
    return mul(M, X.reshape(n, k * m)).reshape(len(M), k, m)


def _largest(G: Matrix) -> tuple[Matrix, float, Matrix]:
    if not norm(G) < math.inf:
        raise Breakdown("the transfer function overflowed")
    U, values, Vh, _ = lapack("gesvd", G.dtype)(G, True, False)
    return U[:, :1], float(values[0]), H(Vh[:1])
