"""The low-rank ADI iteration, for FXMᴴ + MXFᴴ − MXGGᴴXMᴴ + WWᴴ = 0 with or without the G.

For a shift p, solve (F + pM)V = W. That is FV = WJ − MVΛ with Λ = pI and J = I; for real data and a
pair of shifts, the real and imaginary parts of V give the same with real Λ and J. If

    YΛ + ΛᴴY + JᴴJ + VᴴGGᴴV = 0,

then X + VY⁻¹Vᴴ leaves the same equation again, with W + MVY⁻¹Jᴴ for W and the new closed loop for
F. This is the RADI iteration of Benner, Bujanović, Kürschner and Saak.

The factorizations dominate the cost. So a few real shifts are used cyclically while they reduce the
residual. Only if they do not, as for a lightly damped plant, do Ritz values take over.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from ..core._progress import progress
from ..kernels._blas import Breakdown, Matrix, blas, mul, norm, ratio
from ..kernels._lu import invert
from ..kernels._star import H
from ._inputs import Limits
from ._pencil import Loop
from ._tall import coordinates

#: Steps by default: enough to remove some hundreds of lightly damped modes one by one.
MAX_STEPS = 1000

#: An iteration has diverged at this relative size, whose square is still far from overflow.
DIVERGED = 1e100

# The largest factor whose Gram matrix does not overflow.
_MAX_NORM = 1e150

# Empirical: a cycle that reduces the residual by less has failed. A real spectrum gives about 30.
_MIN_REDUCTION = 4

# Empirical: the iteration has stalled after this many batches of Ritz shifts without progress.
_MAX_IDLE = 6


# Empirical: Ritz values come from so many of the last steps, and serve as many. After a batch that
# reduces the residual by less than this factor, there are twice as many.
_RECENT, _LEAST_GAIN = 8, 1.5


class Result(NamedTuple):
    """X = ZZᴴ, which by the recurrence leaves the residual WWᴴ; and see `Loop.witness`."""

    Z: Matrix
    history: list[float]
    W: Matrix
    witness: Matrix | None = None


def adi(
    loop: Loop,
    W: Matrix,
    limits: Limits,
    quadratic: bool = False,
    truncates: bool = True,
    witness: Matrix | None = None,
) -> Result:
    """Iterate until ‖WWᴴ‖ has fallen by `tol`, or stalls. With `quadratic`, K follows X."""
    size, shifts = norm(mul(H(W), W)), loop.factors.cycle
    blocks, history, least, idle = [W[:, :0]], [1.0 if size else 0.0], np.inf, 0
    recent = _RECENT

    def is_over() -> bool:
        return not limits.share < history[-1] < DIVERGED or len(history) > limits.maxiter

    with progress(None, "step") as advance:
        while not is_over() and idle < _MAX_IDLE:
            before, is_cycle = history[-1], shifts is loop.factors.cycle
            for p in shifts:
                if is_over() or not (solve := loop.shifted_solver(p)):
                    continue
                if witness is not None and not is_cycle:
                    witness = loop.damped(witness, p, solve)
                Z, W = _step(loop, solve(W), W, p, quadratic)
                del solve  # a Ritz shift's factors should go before the next are made
                if quadratic:
                    loop = loop.with_gain(loop.K + mul(loop.M(Z), mul(H(Z), loop.G)))
                blocks.append(Z)
                history.append(norm(mul(H(W), W)) / size)
                advance(1)
            if is_over() or (is_cycle and history[-1] * _MIN_REDUCTION < before):
                continue
            if not is_cycle and history[-1] * _LEAST_GAIN > before:
                recent = min(2 * recent, len(blocks))
            shifts = loop.ritz_shifts(np.hstack(blocks[: -recent - 1 : -1]), W, recent)
            least, idle = min(least, history[-1]), 0 if history[-1] < least else idle + 1
    Z = _compressed(loop, blocks, truncates * limits.share * size)
    return Result(Z, history[1:], W, witness)


def _step(loop: Loop, V: Matrix, W: Matrix, p: complex, quadratic: bool) -> tuple[Matrix, Matrix]:
    """Return the new columns of Z, and the new W."""
    J = np.eye(W.shape[1])
    if is_pair := p.imag and W.dtype.kind != "c":
        V, J = np.hstack([V.real, V.imag]), np.hstack([J, 0 * J])
    S = np.vstack([J, mul(H(loop.G), V)]) if quadratic else J
    if not norm(S) + norm(V) < _MAX_NORM:
        raise Breakdown("the iteration overflowed")
    # For Y⁻¹ = root rootᴴ. Y itself is never formed: it would square the condition of S.
    root = invert(coordinates(_pair_factor(S, p) if is_pair else S)[0]) * np.sqrt(-2 * p.real)
    Z = mul(V, root)
    return Z, W + loop.M(mul(Z, H(mul(J, root))))


def _pair_factor(S: Matrix, p: complex) -> Matrix:
    """Return U with UᵀU = −2 Re(p) Y, where YΛ + ΛᵀY + SᵀS = 0 and Λ = Re(p) I + Im(p) Ω.

    Ω is a rotation by 90°. A general solver would lose the digits of |Im(p) / Re(p)|.
    """
    rotated = mul(S, np.kron([[0, 1], [-1, 0]], np.eye(S.shape[1] // 2)))
    cos, sin = p.real / abs(p), p.imag / abs(p)
    U = np.vstack([(1 + cos * cos) * S - sin * cos * rotated, sin * rotated])
    return np.asarray(U / np.sqrt(2 + 2 * cos * cos))


def _compressed(loop: Loop, blocks: list[Matrix], allowed: float) -> Matrix:
    """Rotate Z to its singular vectors, and truncate so that the residual changes by `allowed`.

    The Gram matrix resolves them only roughly, but any rotation keeps ZZᴴ. The list is emptied.
    """
    Z = np.empty((len(blocks[0]), sum(block.shape[1] for block in blocks)), blocks[-1].dtype, "F")
    np.concatenate(blocks, axis=1, out=Z)
    blocks.clear()
    if not (Z.size and norm(Z) < _MAX_NORM):
        return Z
    if Z.shape[1] > len(Z):
        return _compressed(loop, [H(coordinates(H(Z))[0])], allowed)
    if not allowed:
        return Z
    herk = blas("herk" if Z.dtype.kind == "c" else "syrk", Z.dtype)
    Z = mul(Z, eigh(herk(1.0, Z, trans=2, lower=1), check_finite=False)[1][:, ::-1])
    return Z[:, : _rank(Z, loop.F, loop.M, allowed)].copy("F")


def _rank(
    Z: Matrix, F: Callable[[Matrix], Matrix], M: Callable[[Matrix], Matrix], allowed: float
) -> int:
    """Return the least k for which the columns z from k on have Σ 2‖Fz‖‖Mz‖ ≤ `allowed`."""
    for k in range(Z.shape[1], 0, -1):
        z = Z[:, k - 1 : k]
        allowed -= 2 * norm(F(z)) * norm(M(z))
        if allowed < 0:
            return k
    return 0


def true_residual(loop: Loop, Z: Matrix, W: Matrix, G: Matrix | None = None) -> float:
    """Return the residual of ZZᴴ for an open loop, over ‖WWᴴ‖ or, if W = 0, the linear terms."""
    F, M, constant = coordinates(loop.F(Z), loop.M(Z), W)
    linear = mul(F, H(M))
    R = linear + H(linear) + mul(constant, H(constant))
    if G is not None:
        K = mul(M, mul(H(Z), G))
        R -= mul(K, H(K))
    return ratio(norm(R), norm(mul(H(W), W)) or norm(linear))
