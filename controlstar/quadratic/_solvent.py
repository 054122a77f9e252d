"""The minimal solvent of a matrix polynomial, through its companion pencil.

The columns of [I; X; X²; ...] span a deflating subspace of that pencil, on which it is X.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from control import ControlArgument
from scipy.linalg import svd, svdvals

from ..core._balancing import Block, fit_exponents, ruiz
from ..core._errors import (
    NotStabilizingError,
    SingularEquationError,
    SolverError,
    number,
    numbers,
    verified,
)
from ..core._inputs import WORKSPACE, MatrixLike, matrices
from ..core._refinement import Demand, demand
from ..core._scaling import Scaling, exponent, scaled
from ..core._second_try import in_either_scaling
from ..core._solution import Solution, as_solution, empty_solution
from ..core._tolerances import DOUBLE_SCATTER, FOURFOLD_SCATTER, ROUNDING
from ..kernels._blas import Breakdown, Matrix, Vector, mul, norm
from ..kernels._estimates import operator_norm, perturbed, probe_like
from ..kernels._lu import LU
from ..kernels._schur import companion, deflating_basis, eigenvalues, graph, least, spectrum
from ..kernels._star import H
from ..kernels._twofold import Operand, Twofold, rounded, times, twofold
from ..linear._step import LinearStep
from ..linear.sylvester._newton_step import sylvester_step
from ..linear.sylvester._operator import Sylvester
from ..linear.sylvester._pencils import Pencils
from ._equation import ClosedLoop, NonlinearEquation, Residual, for_loop, rounded_step
from ._search import Start, as_outcome, direct, search, with_shift
from ._verdict import near_boundary


@dataclass(frozen=True)
class _Polynomial(NonlinearEquation):
    """Σ Aₖ Xᵏ = 0."""

    coefficients: Sequence[Matrix]
    scaling: Scaling
    residual_scaling: Scaling
    #: The coefficients' norms before balancing.
    norms: Sequence[float]
    rate: float

    def perturbed(self, trial: int) -> "_Polynomial":
        return replace(
            self, coefficients=list(perturbed(np.array(self.coefficients), ROUNDING, trial))
        )

    def shifted(self) -> tuple["_Polynomial", Matrix]:
        """Move to zero the eigenvalue 1 of a Markov chain, by the shift of He, Meini and Rhee.

        Here that eigenvalue is z = 1/rate. If v is its vector and Q = z vvᴴ, then X − Q is a
        solvent of the polynomial with the coefficients Aₖ + Σⱼ₌₁ zʲ⁻¹Aₖ₊ⱼ Q. Return that, and Q.
        """
        z, tails = 1 / self.rate, [np.zeros_like(self.coefficients[0])]
        for A in reversed(self.coefficients):
            tails.insert(0, A + z * tails[0])
        if not norm(tails[0]) < np.inf:
            raise Breakdown("the polynomial overflows at 1")
        null = H(svd(tails[0])[2][-1:])
        Q = z * mul(null, H(null))
        moved = [A + mul(tail, Q) for A, tail in zip(self.coefficients, tails[1:], strict=True)]
        return replace(self, coefficients=moved), Q

    def _divisor(self, X: Matrix) -> float:
        return float(np.polyval(self.norms[::-1], self.scaling.norm(X)))

    def residual(self, X: Matrix) -> Residual:
        terms, power = [], None
        for A in self.coefficients:
            terms.append(mul(A, power))
            power = mul(power, X)
        return Residual.of(terms, self.residual_scaling, self._divisor(X))

    def magnitude(self, X: Matrix) -> Matrix:
        total = abs(self.coefficients[-1])
        for A in reversed(self.coefficients[:-1]):
            total = abs(A) + mul(total, abs(X))
        return total

    def _divide(self, X: Operand) -> tuple[list[Matrix], Operand]:
        """Return the quotient Σ Bₖλᵏ of the polynomial by λI − X, and the remainder F(X)."""
        horner: list[Operand] = [self.coefficients[-1]]
        for A in reversed(self.coefficients[:-1]):
            horner.insert(0, A + times(horner[0], X))
        quotient = [rounded(B) for B in horner[1:]]
        return quotient + [np.zeros_like(quotient[0])] * (len(quotient) == 1), horner[0]

    def _derivative(self, quotient: list[Matrix], X: Matrix) -> tuple[Sylvester, Matrix]:
        """Write Σ Bₖ Δ Xᵏ = −R as MY − LYX = JR, for Y = [Δ; ΔX; ...]. Return its operator and J.

        M − λL is the quotient's companion pencil.
        """
        M, L = companion(quotient)
        J = np.eye(len(M), len(X), len(X) - len(M), X.dtype)
        return Sylvester(Pencils(L, H(X), M, discrete=True)), J

    def solve_derivative(self, X: Matrix, C: Matrix) -> LinearStep:
        return sylvester_step(self._derivative(self._divide(X)[0], X)[0], C)

    def right_side(self, R: Matrix) -> Matrix:
        return np.vstack([*[np.zeros_like(R)] * (len(self.coefficients) - 3), R])

    def step_from(self, Y: Matrix) -> Matrix:
        return Y[: Y.shape[1]]

    def exact_residual(self, X: Twofold) -> Twofold:
        return twofold(self._divide(X)[1])

    def correction(self, X: Twofold) -> Twofold:
        quotient, R = self._divide(X)
        operator, J = self._derivative(quotient, X.high)
        return rounded_step(operator.balanced(), twofold(times(J, R)))[: len(X)]

    def closed_loop(self, X: Operand) -> ClosedLoop:
        """The boundary is the least modulus among the polynomial's other eigenvalues.

        A companion pencil resolves those near one, so they are found in units of X's largest.
        """
        values = eigenvalues(rounded(X))
        quotient = self._divide(for_loop(X))[0]
        power = math.frexp(abs(values).max())[1]
        quotient, _ = _normalized(quotient, power)
        rows, columns = ruiz(sum(map(abs, quotient)))
        others = spectrum(*companion([scaled(B, rows, columns) for B in quotient])).values
        boundary = np.ldexp(abs(others).min(), power)
        quotients = np.nan_to_num(abs(values) / boundary, nan=1, posinf=np.inf)
        return ClosedLoop(values, 2 / (1 + quotients) - 1, others=others * np.exp2(power))

    def describe_boundary(self, eigenvalue: complex) -> str:
        return (
            f"the eigenvalue {number(self.rate * eigenvalue)} shares its modulus with one that was "
            "left out, so the solvent of least modulus is not unique, or is a double root"
        )

    def condition(self, X: Matrix) -> float:
        operator, J = self._derivative(self._divide(X)[0], X)
        first, R, D = (
            np.eye(*J.T.shape, dtype=X.dtype),
            self.residual_scaling,
            self.scaling._replace(power=0),
        )
        try:
            solver = operator.reliable_solver()
            inverse_norm = operator_norm(
                lambda Z: D.undo(mul(first, solver.solve(mul(J, R.apply(Z))))),
                lambda Z: R.apply(mul(J.T, solver.solve_adjoint(mul(first.T, D.undo(Z))))),
                probe_like(X),
            )
        except Breakdown:
            return np.inf
        return inverse_norm * (self._divisor(X) / D.norm(X) if X.any() else self.norms[1])

    def qz_solution(self) -> Matrix:
        """Return the solvent for the n eigenvalues of least modulus."""
        first, n = self.coefficients[0], len(self.coefficients[0])
        if len(self.coefficients) == 2:
            return -LU(self.coefficients[1]).solve(first)
        basis = deflating_basis(*companion(self.coefficients), least(np.abs, n))
        return graph(basis[n : 2 * n], basis[:n], first)

    def starts(self) -> Iterator[Start]:
        """From zero, Newton's method rises to the minimal solution of a Markov chain."""
        yield direct("qz", self.qz_solution)
        yield direct("zero", partial(np.zeros_like, self.coefficients[0]), for_newton=True)


def is_singular(coefficients: Sequence[Matrix]) -> bool:
    """Tell whether the determinant vanishes for every λ, by trying two that are arbitrary."""
    size = sum(map(norm, coefficients))
    values = (sum(A * np.exp(1j * k * t) for k, A in enumerate(coefficients)) for t in (1, 2))
    return all(svdvals(value)[-1] <= ROUNDING * size for value in values)


@verified
def solvent(coefficients: Sequence[MatrixLike], *, refine: bool | str = True) -> Solution:
    """Solve AₘXᵐ + … + A₁X + A₀ = 0 for the X with the n eigenvalues of least modulus.

    Parameters
    ----------
    coefficients : sequence of (n, n) array_like
        A₀ first, and at least two. The last may be singular.
    refine : bool or "full"
        True makes X right to 1e-8, and "full" to 1e-14, by iterative refinement. False returns the
        method's own result. In each case the error is checked, and a miss is a warning.

    Returns
    -------
    Solution
        With the `eigenvalues` of X, and how many of all the polynomial's lie `inside` the unit
        circle and `on_circle`. A model of rational expectations is determinate if n are inside;
        with more it is indeterminate, and with fewer it has no solution that decays.

    Raises
    ------
    NotStabilizingError
        If no solvent has these eigenvalues: their eigenvectors are dependent, one is infinite, or
        for real data they are not closed under conjugation.
    SingularEquationError
        If the polynomial's determinant vanishes identically.

    Warns
    -----
    AccuracyWarning
        If the error is above 1e-8, or the next eigenvalue has the same modulus, so that the choice
        is not unique. For a critical Markov chain, a shift gives all the digits of the double root,
        but rounding the data can change half.

    Notes
    -----
    An ordered QZ form of the companion pencil gives X, and Newton's method refines it; for degree
    two, see [1]_. The cost is O(m³n³).

    References
    ----------
    .. [1] N. J. Higham and H.-M. Kim, Numerical analysis of a quadratic matrix equation, IMA J.
       Numer. Anal. 20, 499–519, 2000.

    Examples
    --------
    >>> A0, A1, A2 = np.array([[1, 2], [0, 1]]), 5 * np.eye(2), np.array([[1, 0], [0, 0]])
    >>> X = cs.solvent([A0, A1, A2]).X
    >>> np.allclose(A2 @ X @ X + A1 @ X + A0, 0)
    True
    """
    listed = isinstance(coefficients, list | tuple) or np.ndim(coefficients) in (1, 3)
    if not listed or len(coefficients) < 2:
        raise ControlArgument("coefficients must be a list [A0, A1, ...] of two or more matrices")
    named = {f"A{k}": A for k, A in enumerate(coefficients)}
    arrays = matrices("nn " * len(named), WORKSPACE * (len(named) ** 2 + 2) // 2, **named)
    n, asked = len(arrays[0]), demand(refine)
    if not n:
        return replace(empty_solution(arrays[0], "qz", np.zeros(0, complex)), inside=0, on_circle=0)
    failure = None
    for guess in range(len(_likely_powers(arrays))):
        try:
            return _solve(partial(_balanced, arrays, guess), asked)
        except (NotStabilizingError, SingularEquationError) as error:
            failure = failure or error
    assert failure is not None
    raise failure


@in_either_scaling
def _solve(polynomial: _Polynomial, asked: Demand) -> Solution:
    try:
        if is_singular(polynomial.coefficients):
            raise Breakdown
        found = search(polynomial, polynomial.starts(), asked)
    except Breakdown:
        raise _explain(polynomial) from None
    outcome = as_outcome(polynomial, with_shift(polynomial, found, polynomial.shifted, asked))
    values = np.asarray(outcome.eigenvalues)
    by_modulus = values[np.argsort(abs(values), kind="stable")]
    solution = as_solution(polynomial, outcome._replace(eigenvalues=by_modulus), asked)
    others = _in_units(np.asarray(found.verdict.loop.others), polynomial.rate)
    inside, on_circle = _counts(np.append(values, others))
    return replace(solution, inside=inside, on_circle=on_circle)


def _in_units(values: Vector, rate: float) -> Vector:
    return np.asarray(rate * values[np.isfinite(values)])


def _counts(values: Vector) -> tuple[int, int]:
    """Count the eigenvalues inside the unit circle, and those that rounding could put on it.

    It scatters one of multiplicity m by its m-th root, but leaves their mean where it was.
    """
    on = near_boundary(abs(values) - 1)
    for value in values[abs(abs(values) - 1) <= FOURFOLD_SCATTER]:
        nearest = np.argsort(abs(values - value))
        for m in range(2, min(4, len(values)) + 1):
            centre = (cluster := values[nearest[:m]]).mean()
            scatter = 10 * ROUNDING ** (1 / m)
            if near_boundary(abs(centre) - 1) and abs(cluster - centre).max() <= scatter:
                on[nearest[:m]] = True
    return int((~on & (abs(values) < 1)).sum()), int(on.sum())


def _likely_powers(arrays: list[Matrix]) -> list[int]:
    """Return the log₂ ‖X‖ at which the lowest term equals each of the others, least first."""
    present = [(k, exponent(A)) for k, A in enumerate(arrays) if A.any()]
    return sorted({(present[0][1] - size) // (k - present[0][0]) for k, size in present[1:]}) or [0]


def _normalized(arrays: list[Matrix], power: int) -> tuple[list[Matrix], int]:
    """Take 2 to the `power` from X, and from the equation the power that is also returned."""
    top = max((exponent(A) + k * power for k, A in enumerate(arrays) if A.any()), default=0)
    return [scaled(A, k * power - top) for k, A in enumerate(arrays)], top


def _balanced(given: list[Matrix], guess: int, fit: bool) -> _Polynomial:
    """Equilibrate the rows, and take a similarity for X, at one of its likely sizes."""
    n, first = len(given[0]), _likely_powers(given)[0]
    given, _ = _normalized(given, first)
    rows = columns = np.zeros(n, int)
    if fit:
        blocks = [Block(A, 0, n, degree=-k) for k, A in enumerate(given)]
        rows, columns = np.split(fit_exponents(blocks, 2 * n), [n])
    fitted = [scaled(A, rows, columns) for A in given]
    power = _likely_powers(fitted)[: guess + 1][-1]
    arrays, top = _normalized(fitted, power)
    r, c = ruiz(np.abs(arrays).max(axis=0))
    return _Polynomial(
        [scaled(A, r, c) for A in arrays],
        Scaling(first, power + columns + c, -columns - c),
        Scaling(0, top - rows - r, -columns - c),
        [norm(A) for A in given],
        float(np.exp2(first + power)),
    )


def _explain(polynomial: _Polynomial) -> SolverError:
    if is_singular(polynomial.coefficients):
        return SingularEquationError(
            "the matrix polynomial is singular for every lambda, so it has no eigenvalues of least "
            "modulus. Look for a redundant equation."
        )
    first, values = polynomial.coefficients[0], spectrum(*companion(polynomial.coefficients)).values
    values = values[np.argsort(abs(values), kind="stable")]
    wanted, following = values[: len(first)], abs(values[len(first) :]).min(initial=np.inf)
    is_tied = following <= abs(wanted[-1]) * (1 + DOUBLE_SCATTER)
    n, (inside, on_circle) = len(first), _counts(_in_units(values, polynomial.rate))
    counts = f"Of all its eigenvalues, {inside} lie inside the unit circle and {on_circle} on it."
    if not abs(wanted[-1]) < 1 / ROUNDING:
        reason = "one of them is infinite"
    elif is_tied and wanted[-1]:
        tied = polynomial.rate * values[abs(abs(values) / abs(wanted[-1]) - 1) <= DOUBLE_SCATTER]
        is_pair = first.dtype.kind != "c" and wanted[-1].imag
        is_on = inside < n < inside + on_circle
        return NotStabilizingError(
            f"the {n} eigenvalues of least modulus are not determined: {numbers(tied)} tie "
            f"{'on the unit circle' if is_on else 'in modulus'}, and the choice that was tried "
            + ("parts a conjugate pair, which no real X can" if is_pair else "gives no solvent")
            + f". Another choice{' with complex data' * bool(is_pair)} may. {counts}"
            + " If these are waves, nme(..., damping=1) chooses the outgoing ones." * is_on
        )
    else:
        reason = "their eigenvectors are linearly dependent to working precision"
    return NotStabilizingError(
        f"no solvent has the {n} eigenvalues of least modulus, "
        f"{numbers(polynomial.rate * z if np.isfinite(z) else z for z in wanted)}: {reason}. "
        + counts
    )
