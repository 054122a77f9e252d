"""Schur forms of matrices and pencils, their eigenvalues, and their deflating subspaces."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from ._blas import Breakdown, Matrix, Vector, lapack, norm, or_identity
from ._lu import LU


class Spectrum(NamedTuple):
    """Eigenvalues alpha/beta, kept as pairs so that infinity is like any other."""

    alpha: Vector
    beta: Vector

    @property
    def values(self) -> Vector:
        """The quotients; infinite where beta is zero."""
        finite = self.beta != 0
        return np.where(finite, self.alpha / np.where(finite, self.beta, 1), np.inf)

    def unit(self) -> "Spectrum":
        """Scale each pair to length one. The pair (0, 0) of a singular pencil stays."""
        length = np.hypot(abs(self.alpha), abs(self.beta))
        length[length == 0] = 1
        return Spectrum(self.alpha / length, self.beta / length)

    def distances(self, other: "Spectrum") -> Matrix:
        """Return the chordal distance of each eigenvalue to each of `other`'s."""
        (a, b), (c, d) = self.unit(), other.unit()
        return np.asarray(abs(np.outer(a, d) - np.outer(b, c)))


class SchurForm(NamedTuple):
    """A = Q R Zᴴ and E = Q S Zᴴ. R is quasi-triangular for real data; S is None for E = I."""

    R: Matrix
    S: Matrix | None
    Q: Matrix
    Z: Matrix
    spectrum: Spectrum


def _workspace(n: int) -> int:
    """Return a length that is ample for the blocked code of LAPACK's eigenvalue drivers."""
    return 8 * n + 16 if n < 64 else 200 * n + 20_000


def _unsorted(*_: Any) -> None:
    """Stand in for the selection callback that SciPy's wrappers demand."""


def _check(info: int) -> None:
    if info:
        raise Breakdown("LAPACK's eigenvalue iteration did not converge")


def _require_finite(*matrices: Matrix | None) -> None:
    if not all(A is None or norm(A) < np.inf for A in matrices):
        raise Breakdown("an intermediate matrix overflowed")


def _pairs(parts: list[Vector], beta: Vector | None) -> Spectrum:
    """Assemble LAPACK's output, with conjugate pairs exact so that sorting them is repeatable."""
    alpha = parts[0] if len(parts) == 1 else parts[0] + 1j * parts[1]
    if beta is None:
        return Spectrum(alpha, np.ones(len(alpha)))
    if len(parts) == 2:
        second = np.flatnonzero(parts[1] < 0)
        alpha[second], beta[second] = alpha[second - 1].conj(), beta[second - 1]
    return Spectrum(alpha, beta)


def schur_form(A: Matrix, E: Matrix | None = None) -> SchurForm:
    """Return the Schur form of A, or the QZ form of A − λE."""
    _require_finite(A, E)
    lwork = _workspace(len(A))
    if E is None:
        R, _, *parts, Q, _, info = lapack("gees", A.dtype)(_unsorted, A, lwork=lwork)
        S, Z, beta = None, Q, None
    else:
        R, S, _, *parts, beta, Q, Z, _, info = lapack("gges", A.dtype)(_unsorted, A, E, lwork=lwork)
    _check(info)
    return SchurForm(R, S, Q, Z, _pairs(parts, beta))


def triangular(form: SchurForm) -> SchurForm:
    """Split the 2 × 2 blocks of a real form by complex rotations, all at once."""
    R, S, Q, Z, found = form
    i = np.flatnonzero(R.diagonal(-1))
    if not i.size:
        return form
    j, poles, E = i + 1, found.values[i], or_identity(S, R)
    # Each block's eigenvector, from the longer row of R − λS, and its image under S.
    top, bottom = (np.array([R[k, c] - poles * E[k, c] for c in (i, j)]) for k in (i, j))
    row = np.where(abs(top).max(axis=0) > abs(bottom).max(axis=0), top, bottom)
    z = np.array([row[1], -row[0]])
    q = np.array([E[k, i] * z[0] + E[k, j] * z[1] for k in (i, j)])

    def rotated(M: Matrix, first_columns: Matrix) -> Matrix:
        c, s = first_columns / np.hypot(*abs(first_columns))
        M, left, right = np.array(M, complex, order="F"), M[:, i], M[:, j]
        M[:, i], M[:, j] = left * c + right * s, right * c.conj() - left * s.conj()
        return M

    def reduced(M: Matrix) -> Matrix:
        return np.triu(rotated(rotated(M, z).T, q.conj()).T)

    if S is None:
        R, Z = reduced(R), rotated(Z, z)
        R[i, i], R[j, j] = poles, poles.conj()  # rotating blurs a small real part
        return SchurForm(R, None, Z, Z, found)
    return SchurForm(reduced(R), reduced(S), rotated(Q, q), rotated(Z, z), found)


def spectrum(A: Matrix, E: Matrix | None = None) -> Spectrum:
    """Return the eigenvalues of A, or of A − λE."""
    _require_finite(A, E)
    options = {"compute_vl": 0, "compute_vr": 0, "lwork": _workspace(len(A))}
    if E is None:
        # The geev in SciPy 1.17 does not undo its own scaling of a matrix beyond 1e±138.
        size = norm(A)
        scale = size if size and not 1e-100 < size < 1e100 else 1.0
        *parts, _, _, info = lapack("geev", A.dtype)(A if scale == 1 else A / scale, **options)
        parts = [scale * part for part in parts]
        beta = None
    else:
        *parts, beta, _, _, _, info = lapack("ggev", A.dtype)(A, E, **options)
    _check(info)
    return _pairs(parts, beta)


# E⁻¹A has the eigenvalues of the pencil to ten digits or more while cond(E) is below this.
_WELL_CONDITIONED = 1e6

# Empirical: up to this order the QZ algorithm costs too little to be worth avoiding.
_QZ_UP_TO = 50


def eigenvalues(A: Matrix, E: Matrix | None = None) -> Vector:
    """Return the eigenvalues of A − λE, by the far cheaper QR algorithm where that is safe."""
    if E is not None and len(A) > _QZ_UP_TO:
        try:
            lu = LU(E)
            if lu.condition() < _WELL_CONDITIONED:
                A, E = lu.solve(A), None
        except Breakdown:
            pass
    found = spectrum(A, E)
    return found.alpha if E is None else found.values


def eigenvectors(A: Matrix, E: Matrix | None) -> tuple[Vector, Matrix]:
    """Return the eigenvalues and right eigenvectors of A − λE, for an invertible E."""
    _require_finite(A, E)
    A = A if E is None else LU(E).solve(A)
    *parts, _, V, info = lapack("geev", A.dtype)(A, compute_vl=0, lwork=_workspace(len(A)))
    _check(info)
    values = _pairs(parts, None).alpha
    if len(parts) == 2 and len(first := np.flatnonzero(parts[1] > 0)):
        V = V.astype(complex)
        V[:, first] += 1j * V[:, first + 1]
        V[:, first + 1] = V[:, first].conj()
    return values, V


def companion(coefficients: Sequence[Matrix]) -> tuple[Matrix, Matrix]:
    """Return the pencil M − λL with the eigenvectors [x; λx; ...] for Σ λᵏAₖ x = 0."""
    n, last = len(coefficients[0]), coefficients[-1]
    order = n * (len(coefficients) - 1)
    M, L = np.eye(order, k=n, dtype=last.dtype), np.eye(order, dtype=last.dtype)
    M[-n:], L[-n:, -n:] = -np.hstack(coefficients[:-1]), last
    return M, L


Choice = Callable[[Spectrum], Vector]


def least(key: Callable[[Vector], Vector], count: int) -> Choice:
    """Choose the `count` eigenvalues with the least keys."""
    return lambda found: np.argsort(key(found.values), kind="stable")[:count]


def matching(wanted: Spectrum) -> Choice:
    """Choose one eigenvalue for each of those wanted, with the least total distance."""
    return lambda found: linear_sum_assignment(wanted.distances(found))[1]


def deflating_basis(A: Matrix, E: Matrix | None, choose: Choice) -> Matrix:
    """Return an orthonormal basis for the right deflating subspace of the chosen eigenvalues.

    For real data it is complex if the choice separates a conjugate pair. That happens when rounding
    has split a double real eigenvalue, and the subspace is then real but for rounding.
    """
    R, S, Q, Z, found = schur_form(A, E)
    chosen = choose(found)
    mask = np.zeros(len(A), np.int32)
    mask[chosen] = 1
    separates_a_pair = ((R.diagonal(-1) != 0) & (mask[1:] != mask[:-1])).any()
    if not separates_a_pair:
        if S is None:
            _, Z, *_, info = lapack("trsen", R.dtype)(mask, R, Z, job="N")
        else:
            *_, Z, _, _, _, _, info = lapack("tgsen", R.dtype)(mask, R, S, Q, Z, ijob=0)
        if not info:
            return np.asarray(Z[:, : len(chosen)])
    if A.dtype.kind == "c":
        raise Breakdown("the chosen eigenvalues are too close to the others to be reordered")
    return deflating_basis(A + 0j, None if E is None else E + 0j, choose)


def graph(top: Matrix, bottom: Matrix, like: Matrix) -> Matrix:
    """Return top bottom⁻¹, the X for which [X; I] spans [top; bottom], real if `like` is."""
    try:
        X = LU(bottom).divide(top)
    except Breakdown:
        raise Breakdown("the subspace is not the graph of any matrix") from None
    return X if like.dtype.kind == "c" else X.real.copy()
