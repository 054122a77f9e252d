"""Each row of the manual's tables: its call as it stands there, against its written equation."""

import re
from pathlib import Path

import numpy as np
import pytest
from numpy.linalg import inv, solve

import controlstar as cs
from tests import oracles as o

PAGE = (Path(__file__).parents[1] / "docs" / "literature.md").read_text(encoding="utf-8")
ROWS = re.findall(r"^\| `?([^|(]+?)(?:\(.*)? \| \$(.*)\$ \| `(.*)` \|", PAGE, re.M)
I = np.eye(4)


def as_python(formula):
    """Turn a side of an equation into products of its letters."""
    formula = formula.replace("(z + i0)I", "(z * I)").replace("_", "").replace("G^2", "GG")
    formula = formula.replace("P^2", "PP").replace("X^{-1}", "Y")
    formula = re.sub(r"(?<=[A-Z\d])(?<!\^)(?=[A-Z])", " @ ", formula)
    formula = formula.replace("^T", ".T").replace("^H", ".conj().T")
    return re.sub(r"^(.*)\^\{-1\}$", r"inv\1", formula)


def limit(step, X):
    for _ in range(3000):
        X = step(X)
    return X


def problem(name, rng):
    """Return the data, and the solution meant, where the equation alone does not say."""
    A, B, C, D, E, G = o.randn(rng, 6, 4, 4, cplx=name[0] in "thg")
    Q, P = G + (G.conj().T if name == "hlyapc" else G.T) + 20 * I, rng.random((4, 4, 4))
    if name == "T-Riccati":
        A, B, C, D = -P[0] / 4, P[1] / 4, -P[2], 6 * I - P[3]
        meant = limit(lambda X: solve(D, X.T @ B @ X - X.T @ A - C), 0 * I)
    elif name == "Nonsymmetric Riccati":
        A, B, C, D = 8 * I - P[0], P[1], P[2], 8 * I - P[3]
        meant = limit(lambda X: (X @ C @ X + X @ P[3] + P[0] @ X + B) / 16, 0 * I)
    elif name == "Plus equation, minimal":
        meant = limit(lambda X: A @ solve(Q - X, A.T), 0 * I)
    elif name.endswith("us equation"):
        sign = 1 if name[0] == "P" else -1
        meant = limit(lambda X: Q - sign * A.T @ solve(X, A), Q)
    elif name.startswith("Surface"):
        levels, U = np.linalg.eigh(H := (A + A.T) / 8)
        meant = (U * (0.2 - levels - 1j * np.sqrt(4 - (0.2 - levels) ** 2)) / 2) @ U.T
        return {"H": H, "V": I, "z": 0.2}, meant
    elif name.startswith("Quasi"):
        A0, A1, A2 = (
            share * M / M.sum(1)[:, None] for share, M in zip([0.3, 0.2, 0.5], P, strict=False)
        )
        return {"A0": A0, "A1": A1, "A2": A2}, limit(lambda G: A0 + A1 @ G + A2 @ G @ G, 0 * I)
    elif name.startswith("Rational"):
        B = B + 12 * I
        meant = limit(lambda X: -solve(B + A @ X, C), 0 * I)
    else:
        meant = None
    return {"A": A, "B": B, "C": C, "D": D, "E": E, "Q": Q}, meant


def test_no_row_is_missed():
    assert len(ROWS) == PAGE.count("$ | `") == 22


@pytest.mark.parametrize(("name", "equation", "call"), ROWS, ids=[row[0] for row in ROWS])
def test_row(rng, name, equation, call):
    data, meant = problem(name, rng)
    names = vars(cs) | data | {"I": I, "inv": inv}
    X = eval(call, names)
    names |= {"X": X, "G": X, "P": X, "Y": np.linalg.pinv(X)}
    left, right = (eval(as_python(side), names) for side in equation.split(" = "))
    assert abs(left - right).max() < 1e-9
    assert meant is None or o.error(X, meant) < 1e-9
