"""Units of time, cost, inputs and states in which a Riccati equation is well scaled."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..kernels._blas import Matrix, Vector, mul
from ..kernels._scaling import NEARLY_BALANCED, balance, exponent, nearest_powers, normalize, scale
from ..kernels._star import H
from ._equation import ControlRiccati


class Units(NamedTuple):
    """What takes results back to the user's units."""

    #: The powers of two that X and K lack, and the factor that each row of K lacks besides.
    X: int
    K: int
    inputs: Vector
    #: The factor that the poles lack.
    rate: float


def normalize_riccati(equation: ControlRiccati) -> Units:
    """Scale the coefficients in place by powers of two, which leaves the residual as it is."""
    A, B, Q, R, S, E = (getattr(equation, name) for name in "ABQRSE")
    e, b, r = 0 if E is None else normalize(E), normalize(B), exponent(R)
    weights = [exponent(Q)] * bool(Q.any()) + [2 * exponent(S) - r] * bool(S.any() and R.any())
    q = max(weights, default=None)
    if equation.discrete:
        a = e
        x = (
            r - 2 * b
            if q is None
            else max((q + r) // 2 - e - b if R.any() else q - 2 * e, q - 2 * e)
        )
    else:
        rates = [exponent(A)] * bool(A.any()) + (
            [(q - r) // 2 + b] if q is not None and B.any() else []
        )
        a = max(rates, default=0)
        x = r + a - e - 2 * b if q is None else (q + r) // 2 - e - b if B.any() else q - a - e
    scale(A, -a)
    scale(Q, -a - e - x)
    scale(S, -e - x - b)
    scale(R, a - e - x - 2 * b)
    weight = abs(R.diagonal())
    weight = np.where(weight > 0, weight, abs(R).max(axis=0, initial=0))
    if equation.discrete:
        weight = weight + (abs(B) ** 2).sum(axis=0)
    inputs = 1 / nearest_powers(np.sqrt(weight))
    B *= inputs
    S *= inputs
    R *= inputs[:, None] * inputs
    return Units(x, a - b, inputs, float(np.exp2(a - e)))


def balance_states(equation: ControlRiccati) -> tuple[ControlRiccati, Matrix]:
    """Return the equation in balanced states, and the factors that its X then lacks.

    LAPACK balances the Hamiltonian matrix; the nearest symplectic scaling keeps the structure.
    """
    A, B, Q, S, E, n = equation.A, equation.B, equation.Q, equation.S, equation.E, len(equation.A)
    pattern = np.empty((2 * n, 2 * n), order="F")
    pattern[:n, :n] = abs(A) if E is None else abs(A) + abs(E)
    pattern[:n, n:], pattern[n:, :n], pattern[n:, n:] = abs(mul(B, H(B))), abs(Q), pattern[:n, :n].T
    both = balance(pattern)
    d = nearest_powers(np.sqrt(both[:n] / both[n:]))
    if d.max() <= NEARLY_BALANCED * d.min():
        return equation, np.ones((1, 1))
    similar, congruent = d / d[:, None], d * d[:, None]
    balanced = replace(
        equation,
        A=A * similar.copy("F"),
        B=B / d[:, None],
        Q=Q * congruent.T,
        S=S * d[:, None],
        E=None if E is None else E * similar,
    )
    return balanced, 1 / congruent.T
