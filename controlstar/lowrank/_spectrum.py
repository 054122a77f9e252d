"""What can be learnt of a large operator's spectrum from products with it."""

import inspect
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import eig
from scipy.sparse.linalg import ArpackError, ArpackNoConvergence, LinearOperator, eigs

from ..core._errors import SingularEquationError, warn
from ..core._scaling import nearest_powers
from ..core._tolerances import ROUNDING
from ..kernels._blas import Breakdown, Matrix, Vector, mul, norm
from ..kernels._estimates import probe
from ..kernels._lu import LU
from ..kernels._sparse import Factor, column_norms, times

Apply = Callable[[Matrix], Matrix]

#: A random vector has less than this share of 1/√n along a given mode once in a thousand draws.
MIN_COMPONENT = 1e-3

# Empirical: the powers that are tried first, and then ARPACK's wanted values, basis and restarts.
_POWERS, _WANTED, _BASIS, _RESTARTS = 24, 6, 40, 30
_ATTEMPTS = (_WANTED, _BASIS), (2, 20), (1, 10)

# Empirical: ARPACK's tolerance, and the residual above which a pair that it returns is spurious.
_TOLERANCE, _MAX_RESIDUAL = 1e-10, 1e-6

# An eigenvalue this near to the circle counts as on it, since ARPACK cannot tell the side.
MARGIN = 10 * _TOLERANCE

# Empirical: the powers after ARPACK has not converged, at a quarter of its cost, and the growth
# that a stable operator is allowed in them. Together they reveal a spectral radius of 1.06.
_MORE_POWERS, MAX_TRANSIENT = 240, 1e6

# ARPACK draws a random vector if it meets an invariant subspace. Newer SciPy needs a seed for that.
_SEED = {"rng": 0} if "rng" in inspect.signature(eigs).parameters else {}

# Woodbury's formula loses about a factor ‖I + VM⁻¹U‖ of accuracy. Up to this one, the default `tol`
# is still met. Up to its cube, a solve keeps four digits, and two refinements add eight.
_CANCELLATION = 1e4


def rough_radius(apply: Apply, n: int, dtype: np.dtype[Any]) -> float:
    """Estimate a spectral radius roughly, by the mean growth in the last two of six powers."""
    x, sizes = probe((n, 1), dtype), []
    for _ in range(6):
        x = apply(x / (norm(x) or 1))
        sizes.append(norm(x))
    if not sizes[-1] < math.inf:
        raise Breakdown("the eigenvalues of the pencil, or their reciprocals, overflow")
    return math.sqrt(sizes[-1]) * math.sqrt(sizes[-2])


def regular_factor(A: Any, factorize: Callable[[Any], Factor] = Factor) -> Factor | None:
    """Return the factors of a sparse A, unless it is singular to working precision in any units."""
    try:
        factor = factorize(A)
    except Breakdown:
        return None
    x = factor.solve(probe((A.shape[0], 1), A.dtype) * nearest_powers(abs(A).sum(axis=1))[:, None])
    # With y = |A||x|, a solve for rounding errors of that size estimates Skeel's condition number.
    noise = factor.solve(times(abs(A), abs(x)) * probe((A.shape[0], 2), A.dtype))
    return factor if ROUNDING * norm(noise) < norm(x) else None


def require_regular(name: str, A: Any, advice: str) -> Factor:
    """Return the factors, or raise `SingularEquationError`."""
    if factor := regular_factor(A):
        return factor
    raise SingularEquationError(f"{name} is singular to working precision, {advice}")


def updated_solve(solve: Apply, U: Matrix, V: Matrix, updated: Apply | None = None) -> Apply:
    """Return the solver for M + UV from that for M, by Woodbury's formula.

    That cancels where M is nearly singular and the sum is not. Given the product with the sum as
    `updated`, iterative refinement then wins the digits back, or `Breakdown` is raised.
    """
    if not (U.size and U.any()):
        return solve
    Y = solve(U)
    capacitance = np.eye(len(V)) + mul(V, Y)
    if updated and not norm(capacitance) < _CANCELLATION**3:
        raise Breakdown("the feedback cancels all digits of a solve")
    correction = LU(capacitance.T).solve(Y.T).T  # Y(I + VY)⁻¹

    def solve_updated(W: Matrix) -> Matrix:
        X = solve(W)
        return np.asarray(X - mul(correction, mul(V, X)))

    if updated is None or norm(capacitance) < _CANCELLATION:
        return solve_updated

    def solve_refined(W: Matrix) -> Matrix:
        X = solve_updated(W)
        for _ in range(2):
            X = X + solve_updated(W - updated(X))
        return X

    return solve_refined


def _power(apply: Apply, x: Matrix, steps: int) -> tuple[Matrix, float]:
    """Return the direction of a power of the operator times x, and its length over that of x.

    The length is zero once it shows that all eigenvalues are inside the unit circle.
    """
    x, length = x / norm(x), 1.0
    for _ in range(steps):
        x = apply(x)
        length *= norm(x)
        if length < MIN_COMPONENT / math.sqrt(len(x)):
            return x, 0.0
        x = x / norm(x)
        if not length < 1 / ROUNDING:
            break
    return x, length


def powers_decay(apply: Apply, n: int, dtype: np.dtype[Any]) -> bool:
    """Try to show by a few powers that all eigenvalues are inside the unit circle."""
    return not _power(apply, probe((n, 1), dtype), _POWERS)[1]


def outer_eigenpairs(apply: Apply, n: int, dtype: np.dtype[Any]) -> tuple[Vector, Matrix]:
    """Return the eigenpairs on or outside the unit circle that can be found.

    If the powers of the operator take a random vector nearly to zero, there are none. Otherwise
    ARPACK looks for the largest. It does not converge if many have nearly the same modulus, and if
    further powers then grow, that is a warning. An eigenvalue just outside can still be missed.
    """
    x, length = _power(apply, probe((n, 1), dtype), _POWERS)
    if not length < math.inf:
        warn("stability could not be checked, because products with the operator overflow")
    if not 0 < length < math.inf:
        return np.zeros(0, complex), np.zeros((n, 0), complex)
    if n <= _BASIS:
        return _outer(*eig(apply(np.eye(n, dtype=dtype))))
    values, V = _largest(apply, x[:, 0])
    found = _outer(values, V)
    if len(found[0]) or len(values) == _WANTED:
        return found
    if not _power(apply, x, _MORE_POWERS)[1] < MAX_TRANSIENT:
        warn(
            "the system may well be unstable: a random state keeps growing, though the sparse "
            "eigensolver found no unstable mode, as when many of them grow equally fast"
        )
    return found


def _outer(values: Vector, V: Matrix) -> tuple[Vector, Matrix]:
    outside = abs(values) >= 1 - MARGIN
    return values[outside], V[:, outside]


def _largest(apply: Apply, near: Vector) -> tuple[Vector, Matrix]:
    """Return the eigenpairs of largest modulus on which ARPACK converges, with checked residuals.

    Far from normality it can report convergence with vectors that are only rounding errors.
    """
    n, dtype = len(near), near.dtype
    operator = LinearOperator((n, n), lambda v: apply(v.reshape(n, 1)), dtype=dtype)
    start = near + MIN_COMPONENT * probe((n,), dtype) / math.sqrt(n)
    for wanted, basis in _ATTEMPTS:
        try:
            values, V = eigs(
                operator, wanted, v0=start, ncv=basis, maxiter=_RESTARTS, tol=_TOLERANCE, **_SEED
            )
        except ArpackNoConvergence as partial:
            values, V = partial.eigenvalues, partial.eigenvectors
        except ArpackError:
            continue
        if not len(values):
            return values, V
        residuals = column_norms(apply(V) - V * values) / column_norms(V)
        if (residuals <= _MAX_RESIDUAL * np.maximum(abs(values), 1)).all():
            return values, V
    warn("stability could not be checked, because the sparse eigensolver failed on this operator")
    return np.zeros(0, complex), np.zeros((n, 0), complex)
