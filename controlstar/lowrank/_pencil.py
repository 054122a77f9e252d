"""A sparse pencil A − λE with feedback of low rank: shifted solves, shifts and stability."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import eig, lstsq

from ..core._errors import NotStabilizingError, numbers
from ..core._progress import progress
from ..core._scaling import scaled
from ..core._tolerances import ROUNDING
from ..kernels._blas import Breakdown, Matrix, Vector, mul, norm
from ..kernels._estimates import probe
from ..kernels._sparse import column_norms, times
from ..kernels._star import H
from ._arnoldi import converged_vectors, survey
from ._factors import OFFSET, Factors
from ._spectrum import Apply, outer_eigenpairs, updated_solve
from ._tall import span

# Empirical: a pair of shifts this near to the real axis, relatively, is no better than a real one.
_NEARLY_REAL = 1e-2


@dataclass(frozen=True)
class Loop:
    """The pencil F − λM with F = A − KGᴴ and M = E; if `adjoint`, with Aᴴ and Eᴴ for A and E."""

    factors: Factors
    adjoint: bool
    K: Matrix
    G: Matrix

    @classmethod
    def open(cls, factors: Factors, adjoint: bool = False) -> "Loop":
        """Return the pencil without feedback."""
        none = np.zeros((factors.E.shape[0], 0), factors.E.dtype)
        return cls(factors, adjoint, none, none)

    @property
    def _scaling(self) -> tuple[Vector, Vector]:
        rows, columns = self.factors.scaling
        return (columns, rows) if self.adjoint else (rows, columns)

    def F(self, X: Matrix) -> Matrix:
        """Return FX."""
        product = self.factors.plant.times(X, self.adjoint)
        return product - mul(self.K, mul(H(self.G), X)) if self.K.size else product

    def M(self, X: Matrix) -> Matrix:
        """Return MX."""
        return times(self.factors.Eh if self.adjoint else self.factors.E, X)

    @property
    def dual(self) -> "Loop":
        """The adjoint pencil."""
        return Loop(self.factors, not self.adjoint, self.G, self.K)

    def shifted_solver(self, p: complex) -> Apply | None:
        """Return the solver for F + pM; None if that, or A + pE, is too nearly singular."""
        try:
            solve = self.factors.solver(p, self.adjoint)
            return updated_solve(solve, -self.K, H(self.G), lambda X: self.F(X) + p * self.M(X))
        except Breakdown:
            return None

    def with_gain(self, K: Matrix) -> "Loop":
        """Return the pencil for another K."""
        return replace(self, K=K)

    def ritz_shifts(self, space: Matrix, W: Matrix, count: int) -> list[complex]:
        """Choose Ritz values on a space greedily, by what their vectors still add to X."""
        rows, columns = self._scaling
        Q = span(np.hstack([scaled(W, rows), scaled(space, -columns)]))
        left, right = H(scaled(Q, rows)), scaled(Q, columns)
        F, M = mul(left, self.F(right)), mul(left, self.M(right))
        values, vectors = eig(F, M, check_finite=False)
        images = mul(M, vectors)
        images = np.nan_to_num(images / column_norms(images))  # an indefinite E can project to zero
        weights = column_norms(lstsq(images, mul(left, W), lapack_driver="gelsy")[0].T)
        usable = np.isfinite(values) & (values.real != 0)
        values, weights = (-abs(values.real) + 1j * values.imag)[usable], weights[usable]
        shifts, is_real = [], W.dtype.kind != "c"
        for _ in range(min(count, len(values))):
            # Along an eigenvector, X is the square of the weight over the damping.
            value = complex(values[(weights * weights / -values.real).argmax()])
            p = complex(OFFSET * value.real, -value.imag)
            shifts.append(p if abs(p.imag) > _NEARLY_REAL * -p.real else p.real)
            for q in {shifts[-1], shifts[-1].conjugate()} if is_real else [shifts[-1]]:
                weights = weights * abs((values - q.conjugate()) / (values + q))
        return shifts or self.factors.cycle

    def witness(self) -> Matrix:
        """Return a random state of length one, as the scaled pencil measures it.

        It rides along with the shifts that are factored for one step. They damp the modes that are
        hard to tell from unstable ones, and never an unstable one that the feedback leaves alone.
        """
        x = probe((len(self.K), 1), self.K.dtype)
        return scaled(x / norm(x), self._scaling[1])

    def damped(self, X: Matrix, p: complex, solve: Apply) -> Matrix:
        """Return (F + pM)⁻¹(F − p̄M)X; for real data, after the same with the conjugate of p."""
        V = solve(self.M(X))
        if p.imag and X.dtype.kind != "c":
            V = 2 * (V.real + p.real / p.imag * V.imag)
        return X - 2 * p.real * V

    def unstable_modes(self, witness: Matrix | None = None) -> Vector:
        """Look for eigenvalues outside the open left half-plane, which the cycle does not damp."""
        solvers = {}
        with progress(len(self.factors.cycle), "factorization") as advance:
            for p in self.factors.cycle:
                if solve := self.shifted_solver(p):
                    solvers[p] = solve
                advance(1)
        if not solvers:
            raise Breakdown("no shift was usable")
        (rows, columns), slowest = self._scaling, min(solvers, key=abs)

        def cayley(X: Matrix) -> Matrix:
            X = X * weights
            for p, solve in solvers.items():
                X = self.damped(X, p, solve)
            return X / weights

        def unstable(vectors: Matrix, are_sure: bool = True) -> list[complex]:
            values: list[complex] = []
            for v in (vectors * weights).T[:, :, None]:
                Fv, Mv = scaled(self.F(v), rows), scaled(self.M(v), rows)
                value = (mul(H(Mv), Fv) / norm(Mv) ** 2).item()
                if value.real >= -norm(Fv - value * Mv) / norm(Mv) or not are_sure:
                    values.append(value if abs(value) > ROUNDING * abs(slowest) else 0)
            return values

        def near(p: complex, solve: Apply | None, start: Matrix) -> list[complex]:
            if solve is None:
                return []
            return unstable(
                converged_vectors(lambda X: solve(self.M(X * weights)) / weights, start)
            )

        weights = np.ldexp(1.0, columns)[:, None]
        start = (
            witness if witness is not None and norm(witness) < np.inf else self.witness()
        ) / weights
        found = survey(cayley, start)
        if found.needs_search:
            values = unstable(outer_eigenpairs(cayley, len(self.K), self.K.dtype)[1])
        elif found.is_inside:
            values = []
        else:
            values = near(slowest, solvers[slowest], start)
            for v, guess in zip(found.suspects.T, unstable(found.suspects, False), strict=True):
                p = -OFFSET * abs(guess.real) - 1j * guess.imag
                values = values or near(p, self.shifted_solver(p), v[:, None])
        return np.array(values, complex).conj() if self.adjoint else np.array(values, complex)

    def require_stable(self, subject: str, advice: str, witness: Matrix | None = None) -> None:
        """Raise `NotStabilizingError` for an eigenvalue that `unstable_modes` finds."""
        if len(modes := self.unstable_modes(witness)):
            raise NotStabilizingError(
                f"{subject} has the unstable mode {numbers(dict.fromkeys(modes))}. {advice}"
            ) from None
