"""Large sparse equations: against pyMOR on real models, and against the cost of `splu`."""

import os
import resource
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from controlstar import lowrank

from .sparse_models import plants


def timed(call: Callable[[], Any]) -> tuple[float, Any]:
    """Return the time of one call, and its result."""
    start, result = time.perf_counter(), call()
    return time.perf_counter() - start, result


def best(call: Callable[[], Any]) -> tuple[float, Any]:
    """Return the least time of three calls, or of one that takes over three seconds."""
    seconds, result = timed(call)
    return min([seconds, *(timed(call)[0] for _ in range(2 * (seconds < 3)))]), result


def residual(A: Any, E: Any, Z: Any, W: Any, B: Any = None) -> float:
    """Return that of AXEᵀ + EXAᵀ − EXBBᵀXEᵀ + WWᵀ for X = ZZᵀ, whoever computed Z."""
    k = Z.shape[1]
    F, M, constant = np.split(np.linalg.qr(np.hstack([A @ Z, E @ Z, W]), "r"), [k, 2 * k], axis=1)
    R = F @ M.T + M @ F.T + constant @ constant.T
    if B is not None:
        K = M @ (Z.T @ B)
        R -= K @ K.T
    return float(np.linalg.norm(R) / np.linalg.norm(W.T @ W))


def against_pymor(title: str, A: Any, B: Any, C: Any, E: Any) -> list[tuple[float, float]]:
    """Print a row for `lyap` and one for `care`, and return both times where pyMOR converges.

    Both sides have a tolerance of 1e-10. Converged is what comes within 100 times that, or ours.
    """
    from pymor.core.logger import set_log_levels
    from pymor.solvers.matrix_equations import adi, equations, radi

    set_log_levels({"pymor": "ERROR"})
    lyapunov = equations.LyapunovEquation.from_matrices(A, E, B)
    riccati = equations.RiccatiEquation.from_matrices(A, E, B, C, trans=True)
    contests = {
        "lyap": (
            partial(lowrank.lyap, A, B, E),
            partial(lyapunov.solve_lr, adi.ADILyapunovSolver()),
            partial(residual, A, E, W=B),
        ),
        "care": (
            partial(lowrank.care, A, B, C, E=E),
            partial(riccati.solve_lr, radi.RADIRiccatiSolver()),
            partial(residual, A.T, E.T, W=C.T, B=B),
        ),
    }
    times = []
    for name, (ours, theirs, judge) in contests.items():
        mine, X = best(ours)
        # With algebraic states the residual is that of the differential ones, which pyMOR lacks.
        reached = judge(X.left) if abs(E).sum(axis=1).all() else X.residual
        row = f"| {title} | {len(B)} | `{name}` | {mine:.2f} | {X.rank} | {reached:.0e} |"
        try:
            peer, Z = best(theirs)
            left = judge(Z.to_numpy())
        except (IndexError, ValueError, RuntimeError) as error:
            print(f"{row} | | {type(error).__name__} | |", flush=True)
            continue
        has_converged = left <= 100 * max(reached, 1e-10)
        times += [(mine, peer)] * has_converged
        ratio = f"**{peer / mine:.1f}×**" if has_converged else "not converged"
        print(f"{row} {peer:.2f} | {len(Z)} | {left:.0e} | {ratio} |", flush=True)
    return times


def star_equations(m: int) -> None:
    """Print rows for B = −Δ and A = 2B + 100 ∂ₓ + 10⁴, on m by m points of the unit square."""
    one, h, n = sparse.eye_array(m), 1 / (m + 1), m * m
    second = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(m, m)) / h**2
    first = sparse.diags_array([-1.0, 1], offsets=[-1, 1], shape=(m, m)) / (2 * h)
    B = (sparse.kron(second, one) + sparse.kron(one, second)).tocsc()
    A = (2 * B + 100 * sparse.kron(one, first) + 1e4 * sparse.eye_array(n)).tocsc()
    a, b, c, d = np.random.default_rng(0).standard_normal((4, n, 1))
    calls = {"star_sylvester": partial(lowrank.star_sylvester, A, B, c, d)}
    if n < 10**6:
        calls["star_riccati"] = partial(lowrank.star_riccati, a, b, A, B, c, d)
    factoring = sum(timed(partial(splu, M))[0] for M in (A, B))
    for name, call in calls.items():
        seconds, X = timed(call)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024e-9
        print(
            f"| `{name}` | {n} | {seconds:.2f} | {seconds / factoring:.1f} | {X.rank} | "
            f"{X.residual:.0e} | {peak:.1f} |",
            flush=True,
        )


def run() -> None:
    """Print both tables. That on real models needs pyMOR and `CONTROLSTAR_DATA`."""
    print("| Solver | n | s | Over two `splu` | Rank | Residual | Peak of the process, GB |")
    print("|---" * 7 + "|")
    for m in 100, 317, 1000:
        star_equations(m)
    if not os.environ.get("CONTROLSTAR_DATA"):
        return
    data = Path(os.environ["CONTROLSTAR_DATA"])
    print("\n| Model | n | | s | Rank | Residual | pyMOR, s | Columns | Residual | Speed-up |")
    print("|---" * 10 + "|")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the table has the residuals
        ours, theirs = np.transpose(
            [pair for name, model in plants(data) for pair in against_pymor(name, *model)]
        )
    print(
        f"\nWhere pyMOR converges: median {np.median(theirs / ours):.1f}×, total "
        f"{theirs.sum() / ours.sum():.1f}×, least {min(theirs / ours):.1f}×."
    )
