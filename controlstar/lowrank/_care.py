"""The front function for AᴴXE + EᴴXA − EᴴXBR⁻¹BᴴXE + CᴴC = 0."""

import numpy as np
from control import ControlArgument
from scipy.linalg import cholesky

from ..core._errors import ConvergenceError, verified, warn
from ..core._inputs import MatrixLike, as_numeric, optional, symmetrized
from ..core._scaling import exponent, scaled
from ..core._tolerances import DEFAULT_ERROR
from ..kernels._blas import Breakdown, Matrix, mul, norm, ratio
from ..kernels._lu import invert
from ..kernels._star import H
from ._adi import DIVERGED, MAX_STEPS, Result, adi
from ._descriptor import Descriptor
from ._factors import Factors
from ._inputs import Limits, read
from ._lyap import judged
from ._pencil import Loop
from ._solution import LowRankSolution

# From far away Newton's method halves the gain's error, and double precision has so many halvings.
_MAX_NEWTON_STEPS = 53

# Empirical: below this the residual falls at every step, unless rounding has stopped it.
_NEAR_SOLUTION = 1e-4


@verified
def care(
    A: MatrixLike,
    B: MatrixLike,
    C: MatrixLike,
    R: MatrixLike | None = None,
    E: MatrixLike | None = None,
    *,
    K0: MatrixLike | None = None,
    tol: float = 1e-10,
    maxiter: int | None = None,
) -> LowRankSolution:
    """Solve AᴴXE + EᴴXA − EᴴXBR⁻¹BᴴXE + CᴴC = 0 for a factor of the stabilizing X, and the gain.

    Parameters
    ----------
    A : (n, n) sparse matrix
    B : (n, m) array_like
        With few columns.
    C : (p, n) array_like
        With few rows.
    R : (m, m) array_like, optional
        Positive definite; by default the identity.
    E : (n, n) sparse matrix, optional
        By default the identity. It may have rows and columns of zeros, for algebraic states of
        index 1.
    K0 : (m, n) array_like, optional
        A gain that stabilizes A − BK0, for a plant with an unstable mode that C does not see. The
        method is then Newton's, at the cost of a Lyapunov equation a step, in place of RADI.
    tol : float
        The relative residual to reach.
    maxiter : int, optional
        The most ADI steps for one equation; by default 1000.

    Returns
    -------
    LowRankSolution
        With the `gain` R⁻¹BᴴXE.

    Raises
    ------
    NotStabilizingError
        If the closed loop, or that of `K0`, has an unstable mode. One among many that are lightly
        damped can be missed.
    SingularEquationError
        If E is singular in another way, or the index is higher.
    ConvergenceError
        If the iteration ends far from a solution.

    Warns
    -----
    AccuracyWarning
        If the residual is above `tol`, or stability is in doubt; or if, with `K0`, the gain is
        uncertain because C hardly sees a mode on or near the imaginary axis.

    Notes
    -----
    RADI [1]_ is the ADI iteration of `lyap`, with a closed loop that changes at every step. The
    feedback enters by Woodbury's formula, so only A + pE is factored. The Newton-Kleinman
    iteration [2]_ keeps the factors of the real shifts from step to step.

    References
    ----------
    .. [1] pyMOR, ``RADIRiccatiSolver``, after P. Benner, Z. Bujanović, P. Kürschner and J. Saak,
       Numer. Math. 138, 301–330, 2018.
    .. [2] MORLAB, ``ml_care_nwt_fac``, after P. Benner and J. Saak, GAMM Mitteilungen 36, 32–52,
       2013.

    Examples
    --------
    >>> from scipy import sparse
    >>> A = sparse.diags_array([1.0, -2.1, 1.0], offsets=[-1, 0, 1], shape=(2000, 2000))
    >>> cs.lowrank.care(A, np.eye(2000, 1), np.ones((1, 2000))).gain.shape
    (1, 2000)
    """
    limits, R = Limits.of(tol, maxiter, MAX_STEPS), optional(R)
    stored = np.dtype(float) if R is None else as_numeric("R", R).dtype
    A, B, C, R, E, K0 = read(
        "nn nm pn mm? nn? mn?", A=A, B=B, C=C, R=R, E=optional(E), K0=optional(K0)
    )
    if not len(B):
        return LowRankSolution(B[:, :0], B[:, :0], 0.0, (), B.T)
    try:
        root = cholesky(np.eye(B.shape[1]) if R is None else symmetrized("R", R, H, stored))
    except np.linalg.LinAlgError:
        raise ControlArgument("R must be positive definite for a low-rank solution") from None
    pencil = Descriptor(A, E)
    plant, W = Loop.open(Factors(pencil, adjoint=True), adjoint=True), pencil.driven(H(C), True)
    inverse, power = invert(root) if root.size else root, exponent(W)
    G, W = scaled(mul(pencil.driven(B), inverse), power), scaled(W, -power)  # X = 4^power ZZᴴ
    K = np.zeros_like(G) if K0 is None else scaled(pencil.driven(H(mul(root, K0)), True), -power)
    loop = Loop(plant.factors, True, K, G)
    advice = "Pass a stabilizing K0; if there is none, the plant is not stabilizable."
    if K0 is not None:
        loop.require_stable("A - B K0", "K0 must stabilize the plant.")
    try:
        Z, history, _, witness = (
            adi(loop, W, limits, quadratic=True, witness=loop.witness())
            if K0 is None
            else _newton(loop, W, limits)
        )
    except Breakdown as cause:
        plant.require_stable(f"{cause}, and A", advice)
        raise ConvergenceError(f"{cause}. {advice}") from None
    K = mul(plant.M(Z), mul(H(Z), G))
    if not (min(history[-1:], default=0) <= 1 and norm(K) < DIVERGED):
        plant.require_stable("the iteration diverged, and A", advice)
    else:
        loop.with_gain(K).require_stable("the closed loop", advice, witness)
    residual = judged(plant, Z, W, history, limits, G)
    Z, gain = pencil.lifted(scaled(Z, power), True), mul(inverse, H(pencil.padded(K)))
    return LowRankSolution(Z, Z.conj(), residual, tuple(history), scaled(gain, power))


def _newton(loop: Loop, W: Matrix, limits: Limits) -> Result:
    """Kleinman's iteration. A step that changes K by ΔK leaves the residual ΔK ΔKᴴ."""
    history: list[float] = []
    changes = [np.inf]
    for _ in range(_MAX_NEWTON_STEPS):
        right = np.hstack([W, loop.K])
        whole = norm(mul(H(right), right))
        size = norm(mul(H(W), W)) or whole or 1.0
        share = limits._replace(tol=limits.tol * size / (whole or 1) / 2)
        Z, inner, left, _ = adi(loop, right, share)
        K = mul(loop.M(Z), mul(H(Z), loop.G))
        changes.append(norm(K - loop.K))
        unsolved = inner[-1] * whole / size if inner else 0
        history.append(max(changes[-1] * changes[-1] / size, unsolved))
        loop = loop.with_gain(K)
        has_stalled = len(history) > 1 and history[-2] <= history[-1] < _NEAR_SOLUTION
        if not history[-1] > limits.tol / 2 or has_stalled or unsolved > limits.tol:
            break
    # Steps that only halve leave an error as large as the last, however small its square is.
    is_linear, doubt = changes[-1] > changes[-2] / 4, ratio(changes[-1], norm(K))
    if is_linear and history[-1] <= limits.tol and doubt > max(DEFAULT_ERROR, 100 * limits.tol):
        warn(
            f"Newton's method converged only linearly, so the gain is uncertain by {doubt:.0e} of "
            "its norm: C hardly sees a mode on or near the imaginary axis. Add a row to C for it."
        )
    return Result(Z, history, left)
