"""Sparse plants Ex' = Ax + Bu, y = Cx, each as (A, B, C, E)."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import io, sparse

Plant = tuple[Any, np.ndarray, np.ndarray, Any]


def first_order(M: Any, D: Any, K: Any, B: Any, C: Any, symmetric: bool = False) -> Plant:
    """Return Mq'' + Dq' + Kq = Bu, y = Cq, with E = diag(I, M); if `symmetric`, diag(K, M)."""
    F = K if symmetric else sparse.eye_array(K.shape[0])
    A, E = sparse.block_array([[None, F], [-K, -D]]), sparse.block_diag([F, M])
    B, C = (sparse.csr_array(X).toarray() for X in (B, C))
    return sparse.csc_array(A), np.vstack([0 * B, B]), np.hstack([C, 0 * C]), sparse.csc_array(E)


def beam(elements: int, symmetric: bool = False) -> Plant:
    """A steel cantilever of 1 m in SI units, with Rayleigh damping; driven and read at its tip."""
    h, n = 1 / elements, 2 * elements + 2
    s = np.outer(*[[1, h, 1, h]] * 2)
    k = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]])
    m = np.array([[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]])
    K, M = np.zeros((2, n, n))
    for e in range(0, n - 2, 2):
        K[e : e + 4, e : e + 4] += 2800 / h**3 * s * k
        M[e : e + 4, e : e + 4] += 3.14 * h / 420 * s * m
    K, M, tip = sparse.csr_array(K[2:, 2:]), sparse.csr_array(M[2:, 2:]), np.eye(n - 2, 1, 4 - n)
    return first_order(M, 2 * M + 1e-4 * K, K, tip, tip.T, symmetric)


def flow(m: int, wind: float) -> Plant:
    """Diffusion and convection on m by m points of the unit square, heated in a strip."""
    one, h = sparse.eye_array(m), 1 / (m + 1)
    second = sparse.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(m, m)) / h**2
    first = sparse.diags_array([-1.0, 1], offsets=[-1, 1], shape=(m, m)) / (2 * h)
    A = sparse.kron(second, one) + sparse.kron(one, second - wind * first)
    x = np.tile(h * np.arange(1, m + 1), m)
    B, C = 1.0 * (abs(x - 0.2) < 0.1)[:, None], 1.0 * (abs(x - 0.8) < 0.1)[None]
    return sparse.csc_array(A), B, C, sparse.eye_array(m * m, format="csc")


def chain(masses: int, damping: float = 0.02) -> Plant:
    """Unit masses and springs with light Rayleigh damping, driven and read at one end."""
    K = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(masses, masses))
    M, end = sparse.eye_array(masses), np.eye(masses, 1)
    return first_order(M, damping * (M + K), K, end, end.T)


def published(data: Path, name: str) -> Plant:
    """Return a model of the folder `sparse`."""
    model = io.loadmat(data / "sparse" / f"{name}.mat")
    if "M" in model:
        return first_order(*(model[key] for key in "MDKBC"))
    A, B, C, E = (sparse.csc_array(model[key]) for key in "ABCE")
    return A - 0.05 * name.startswith("bips") * E, B.toarray(), C.toarray(), E


def plants(data: Path) -> Iterator[tuple[str, Plant]]:
    """Yield the models of the benchmark, the smaller first."""
    for name in "LF10", "tline":
        yield name, published(data, name)
    for name in "cdplayer", "iss":
        with np.load(data / "reduction" / f"{name}.npz") as model:
            A, B, C = sparse.csc_array(model["A"]), model["B"], model["C"]
        yield name, (A, B, C, sparse.eye_array(len(B), format="csc"))
    yield "beam", beam(400)
    yield "flow", flow(44, 1000)
    yield "chain", chain(1501)
    yield "bips98_606", published(data, "bips98_606")
    for n in 20209, 79841:
        model = io.loadmat(data / "steel_profile" / f"rail_{n}.mat")
        B, C = (sparse.csr_array(model[key]).toarray().astype(float) for key in "BC")
        yield "steel profile", (model["A"], B, C, model["E"])
