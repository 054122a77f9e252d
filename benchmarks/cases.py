"""The cases. Each yields groups of contestants that are timed together on one problem."""

import os
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import control as ct
import numpy as np
from scipy import io, linalg

import controlstar as cs

from . import peers, problems
from .problems import Array, gaussian, linear_residual


class Entry(NamedTuple):
    """A call, and how to measure the error of its result, if it solves anything."""

    name: str
    call: Callable[[], Any]
    error: Callable[[Any], float] | None = None


class Group(NamedTuple):
    """Each of `ours` is set against each of `peers`."""

    title: str
    n: int
    ours: list[Entry]
    peers: list[Entry]


def _star_entry(A: Array, B: Array, C: Array, star: str = "T", method: str = "auto") -> Entry:
    call = partial(cs.star_sylvester, A, B, C, star, method=method)
    return Entry(method, call, lambda solution: linear_residual(A, B, C, solution.X, star))


def _qz_entry(A: Array, B: Array, star: str = "T") -> Entry:
    """Return the fastest QZ at hand."""
    kind, pencil = "z" if np.iscomplexobj(A) else "d", (A, problems.starred(B, star))
    if blocked := peers.gges3(kind):
        return Entry(f"{kind}gges3 alone", partial(blocked, *pencil))
    return Entry("scipy qz alone", partial(linalg.qz, *pencil))


def star_sylvester() -> Iterator[Group]:
    A, B, C = gaussian(3, 1000)
    yield Group("star_sylvester, any spectrum", 1000, [_star_entry(A, B, C)], [_qz_entry(A, B)])
    reuse = partial(cs.star_sylvester_factor(A, B).solve, C)
    full = _star_entry(A, B, C, method="schur")
    yield Group("star_sylvester_factor", 1000, [Entry("solve", reuse, full.error)], [full])
    A, B, C = problems.contracting(1000)
    ours = [_star_entry(A, B, C, method=method) for method in ("auto", "pda")]
    yield Group("star_sylvester, radius 0.9", 1000, ours, [_qz_entry(A, B)])
    A, B, C = problems.ill_conditioned(1000, 0.88)
    ours = [_star_entry(A, B, C, method=method) for method in ("auto", "pda")]
    yield Group("radius 0.9, cond(B) = 1e6", 1000, ours, [_qz_entry(A, B)])
    for title, A in (
        ("any spectrum, cond(B) = 1e6", gaussian(1, 1000)[0] / 1000**0.5),
        ("radius 2, cond(B) = 1e6", problems.ill_conditioned(1000, 2)[0]),
    ):
        yield Group(title, 1000, [_star_entry(A, B, C)], [_qz_entry(A, B)])


def complex_data() -> Iterator[Group]:
    for star in "TH":
        for title, (A, B, C) in (
            ("any spectrum", gaussian(3, 500, True)),
            ("radius 0.9", problems.contracting(500, star)),
        ):
            ours = [_star_entry(A, B, C, star)]
            yield Group(
                f"star_sylvester, complex {star}, {title}", 500, ours, [_qz_entry(A, B, star)]
            )


def generalized() -> Iterator[Group]:
    A, B, C, D, E = gaussian(5, 500)
    norm = np.linalg.norm

    def error(solution: cs.Solution) -> float:
        X = solution.X
        bound = (norm(A) * norm(B) + norm(C) * norm(D)) * norm(X) + norm(E)
        return norm(A @ X @ B + C @ X.T @ D - E) / bound

    ours = Entry("auto", partial(cs.generalized_star_sylvester, A, B, C, D, E), error)
    yield Group(
        "generalized_star_sylvester",
        500,
        [ours],
        [_star_entry(A, B, C)._replace(name="star_sylvester")],
    )


def star_riccati() -> Iterator[Group]:
    A, B, C, D = problems.star_riccati(500)
    Z = np.block([[A, B], [C, D]])

    def error(solution: cs.Solution) -> float:
        X = solution.X
        return problems.termwise(X @ A @ X.T, X @ B, C @ X.T, D)

    ours = Entry("newton", partial(cs.star_riccati, A, B, C, D), error)
    yield Group("star_riccati, radius 0.9", 500, [ours], [_qz_entry(Z, Z)])


def _plain_doubling(A: Array, Q: Array, star: str) -> Array:
    """The ten lines that a user would write for X + A⋆X⁻¹A = Q."""
    X, pivot, n = Q, Q, len(A)
    while True:
        As = problems.starred(A, star)
        Y = np.linalg.solve(pivot, np.hstack([A, As]))
        update = As @ Y[:, :n]
        X, pivot, A = X - update, pivot - update - A @ Y[:, n:], A @ Y[:, :n]
        if not np.linalg.norm(update) > 1e-14 * np.linalg.norm(X):
            return X


def nme() -> Iterator[Group]:
    for star, is_complex in ("T", False), ("T", True), ("H", True):
        S, G = gaussian(2, 200, is_complex)
        S, X = S / abs(linalg.eigvals(S)).max(), np.eye(200) + (G + problems.starred(G, star)) / 100
        for radius in 0.5, 0.9, 0.99:
            A = radius * X @ S
            Q = X + radius * problems.starred(S, star) @ A
            Q = (Q + problems.starred(Q, star)) / 2

            def error(found: Any, X: Array = X) -> float:
                return float(linalg.norm(np.asarray(found) - X) / linalg.norm(X))

            yield Group(
                f"nme, {'complex' if is_complex else 'real'} {star}, radius {radius}",
                200,
                [Entry("nme", partial(cs.nme, A, Q, star), error)],
                [Entry("NumPy doubling", partial(_plain_doubling, A, Q, star), error)],
            )


def sylvester() -> Iterator[Group]:
    mepack, (A, B, C) = peers.mepack(), gaussian(3, 1000)
    for title, (L, R) in (
        ("any spectra", (A, B)),
        ("stable", (problems.stable(1000), problems.stable(1000, 1))),
    ):
        error = partial(linear_residual, L, R, C)
        others = [Entry("scipy", partial(linalg.solve_sylvester, L, R, C), error)]
        if mepack:
            others.append(Entry("mepack", lambda L=L, R=R: mepack.gesylv(L, R, C)[0], error))
        ours = Entry("auto", lambda L=L, R=R: cs.sylvester(L, R, C).X, error)
        yield Group(f"sylvester, {title}", 1000, [ours], others)
    A, Q = problems.stable(1000), C + C.T
    error = partial(linear_residual, A, A.T, -Q)
    others = [Entry("control + slycot", partial(ct.lyap, A, Q, method="slycot"), error)]
    if mepack:
        others.append(Entry("mepack", lambda: mepack.gelyap(A, -Q)[0], error))
    yield Group("lyap, stable", 1000, [Entry("default", partial(cs.lyap, A, Q), error)], others)


def riccati() -> Iterator[Group]:
    for name, n in ("care", 1000), ("dare", 1000):
        problem = problems.regulator(n)

        def error(result: Any, name: str = name, problem: Any = problem) -> float:
            return problems.riccati_residual(*problem, result[0], name == "dare")

        ours = Entry("default", partial(getattr(cs, name), *problem), error)
        theirs = partial(getattr(ct, name), *problem, method="slycot")
        yield Group(name, n, [ours], [Entry("control + slycot", theirs, error)])


def _companion_entry(A0: Any, A1: Any, error: Callable[[Array], float] | None = None) -> Entry:
    A0, A1, I = A0.toarray(), A1.toarray(), np.eye(A0.shape[0])
    M, L = np.block([[0 * I, I], [-A1, -A0]]), linalg.block_diag(I, A1.T)
    return Entry("scipy companion QZ", partial(linalg.eigvals, M, L), error)


def rail() -> Iterator[Group]:
    track, omega = cs.rail.Track.uic60(), 2 * np.pi * np.linspace(1, 3000, 1000)
    sweeps = [Entry(f.__name__, partial(f, omega)) for f in (track.dispersion, track.receptance)]
    yield Group("Track, 1000 frequencies", 0, sweeps, [])
    if not os.environ.get("CONTROLSTAR_DATA"):
        print("CONTROLSTAR_DATA is not set: skipping railtrack and railtrack2")
        return
    folder = Path(os.environ["CONTROLSTAR_DATA"]) / "nlevp"
    model = io.loadmat(folder / "railtrack.mat")
    A0, A1 = model["sB"], model["sA"].T
    reference = np.loadtxt(folder / "railtrack_eigenvalues.txt") @ [1, 1j]

    def error(found: Any, decades: float = np.inf) -> float:
        values = getattr(found, "eigenvalues", found)
        wanted = reference[abs(np.log10(abs(reference))) < decades]
        return abs(values[np.isfinite(values)] / wanted[:, None] - 1).min(axis=1).max()

    solve = partial(cs.palindromic_eig, A0, A1, "T")
    ours = [
        Entry("default", solve, error),
        Entry("refine=False", partial(solve, refine=False), partial(error, decades=3)),
    ]
    yield Group("railtrack", 1005, ours, [_companion_entry(A0, A1, error)])
    K0, K1, M0, M1 = map(io.loadmat(folder / "railtrack2.mat").get, ("K0", "K1", "M0", "M1"))
    D0, D1 = 0.2 * K0 + 0.8 * M0, 0.2 * K1 + 0.8 * M1
    structure = cs.rail.PeriodicStructure(K0, K1, M0, M1, D0, D1)
    one_slice = _companion_entry(K0 + 1e3j * D0 - 1e6 * M0, (K1 + 1e3j * D1 - 1e6 * M1).T)
    yield Group(
        "railtrack2, 51 slices",
        705,
        [Entry("spectrum", partial(structure.spectrum, 1000, 51))],
        [one_slice],
    )


SUITES = {
    suite.__name__: suite
    for suite in (
        star_sylvester,
        complex_data,
        generalized,
        star_riccati,
        nme,
        sylvester,
        riccati,
        rail,
    )
}
