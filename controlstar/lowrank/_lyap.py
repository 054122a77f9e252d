"""The front function for AXEᴴ + EXAᴴ + BBᴴ = 0."""

import numpy as np

from ..core._errors import NotStabilizingError, verified, warn
from ..core._inputs import MatrixLike, optional
from ..core._scaling import exponent, scaled
from ..kernels._blas import Breakdown, Matrix, mul, norm, ratio
from ..kernels._estimates import probe
from ..kernels._star import H
from ._adi import DIVERGED, MAX_STEPS, Result, adi, true_residual
from ._descriptor import Descriptor
from ._factors import Factors
from ._inputs import MAX_RESIDUAL, Limits, read
from ._pencil import Loop
from ._solution import LowRankSolution

ADVICE = "Shift the spectrum, or stabilize the plant."
STALLED = (
    "The solution may have no low rank, as with many lightly damped modes. Raise maxiter or tol."
)

# The error that passes, as a multiple of `tol`: by default, that which the dense solvers promise.
_ERROR_PER_RESIDUAL = 100

# The residual of the dual equation, which gives only the size of that error.
_ROUGH = 1e-2


@verified
def lyap(
    A: MatrixLike,
    B: MatrixLike,
    E: MatrixLike | None = None,
    *,
    tol: float = 1e-10,
    maxiter: int | None = None,
) -> LowRankSolution:
    """Solve AXEᴴ + EXAᴴ + BBᴴ = 0 for a factor of X, by the low-rank ADI iteration.

    Parameters
    ----------
    A : (n, n) sparse matrix
        With E, a stable pencil.
    B : (n, m) array_like
        With few columns.
    E : (n, n) sparse matrix, optional
        By default the identity. It may have rows and columns of zeros, for algebraic states of
        index 1.
    tol : float
        The relative residual to reach.
    maxiter : int, optional
        The most steps; by default 1000.

    Returns
    -------
    LowRankSolution

    Raises
    ------
    NotStabilizingError
        If A has an unstable mode. One among many that are lightly damped can be missed, unless B
        excites it.
    SingularEquationError
        If E is singular in another way, or the index is higher.
    ConvergenceError
        If the iteration ends far from a solution.

    Warns
    -----
    AccuracyWarning
        If the residual is above `tol`, unless rounding causes that and the error is small; or if
        stability is in doubt.

    Notes
    -----
    Each step of ADI [1]_ solves with A + pE for the m columns of B. A few real shifts p are
    factored once and used cyclically. Where they converge slowly, as with lightly damped modes,
    each further step factors a shift of its own. Arnoldi's method, and where that
    leaves a suspicion ARPACK [2]_, looks for unstable modes.

    References
    ----------
    .. [1] pyMOR, ``ADILyapunovSolver``, after P. Kürschner, PhD thesis, 2016, Algorithm 4.3.
    .. [2] SciPy, ``scipy.sparse.linalg.eigs``, after R. B. Lehoucq, D. C. Sorensen and C. Yang,
       ARPACK Users Guide, SIAM, 1998.

    Examples
    --------
    >>> from scipy import sparse
    >>> A = sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(2000, 2000))
    >>> X = cs.lowrank.lyap(A, np.ones((2000, 1)), tol=1e-8)
    >>> X.rank < 40 and X.residual < 1e-8
    True
    """
    limits = Limits.of(tol, maxiter, MAX_STEPS)
    A, B, E = read("nn nm nn?", A=A, B=B, E=optional(E))
    if not len(B):
        return LowRankSolution(B[:, :0], B[:, :0], 0.0, ())
    plant = Descriptor(A, E)
    loop, power = open_loop(plant), exponent(B := plant.driven(B))
    B = scaled(B, -power)
    Z, history, _, witness = gramian(loop, B, limits)
    loop.require_stable("A", ADVICE, witness)
    residual = judged(loop, Z, B, history, limits)
    Z = plant.lifted(scaled(Z, power))
    return LowRankSolution(Z, Z.conj(), residual, tuple(history))


def open_loop(plant: Descriptor) -> Loop:
    """Return the pencil of a plant whose A is regular."""
    if (factors := Factors(plant)).is_singular:
        raise NotStabilizingError(f"A is singular, so it has the unstable mode 0. {ADVICE}")
    return Loop.open(factors)


def gramian(loop: Loop, B: Matrix, limits: Limits, truncates: bool = True) -> Result:
    """Solve the equation of an open loop, for a B of moderate size."""
    try:
        result = adi(loop, B, limits, truncates=truncates, witness=loop.witness())
        if not (result.history and result.history[-1] > DIVERGED):
            return result
        fault = "is unstable, since the iteration diverged"
    except Breakdown as cause:
        fault = f"seems to be unstable: {cause}"
    loop.require_stable("A", ADVICE)
    raise NotStabilizingError(f"A {fault}. Check its sign.")


def judged(
    loop: Loop, Z: Matrix, W: Matrix, history: list[float], limits: Limits, G: Matrix | None = None
) -> float:
    """Return the residual for an open loop, after a warning or an error if the result is poor.

    Rounding alone leaves a large residual where rows of the pencil are far larger than those of W,
    as in a beam in SI units. So then the error of X is measured, and it decides.
    """
    residual = true_residual(loop, Z, W, G)
    if limits.tol < residual < np.inf and history and history[-1] <= limits.tol:
        error = _error(loop, Z, W, G, limits)
        if error <= _ERROR_PER_RESIDUAL * limits.tol:
            return residual
        if error <= MAX_RESIDUAL:
            warn(
                f"rounding leaves a residual of {residual:.1e} for these matrices, above "
                f"tol={limits.tol:.0e}, and an error in X of about {error:.0e}."
            )
            return residual
    limits.judge(residual, history, STALLED)
    return residual


def _error(loop: Loop, Z: Matrix, W: Matrix, G: Matrix | None, limits: Limits) -> float:
    """Estimate ‖ΔX‖/‖X‖ from cᴴΔXc, for a random c.

    That is the trace of YR, for the residual R and the dual Gramian Y of c. Its terms are rounded
    as they would be by rounding the data, which the estimate thus includes.
    """
    c, MZ = probe((len(Z), 1), Z.dtype), loop.M(Z)
    K = Z[:, :0] if G is None else mul(MZ, mul(H(Z), G))
    closed = loop if G is None else Loop(loop.factors, loop.adjoint, K, G)
    try:
        V, history, *_ = adi(closed.dual, c, limits._replace(tol=_ROUGH), truncates=False)
    except Breakdown:
        return np.inf
    linear = 2 * np.vdot(mul(H(V), loop.F(Z)), mul(H(V), MZ)).real
    change = linear + norm(mul(H(V), W)) ** 2 - norm(mul(H(V), K)) ** 2
    return ratio(abs(change), norm(Z) ** 2) if history and history[-1] <= _ROUGH else np.inf
