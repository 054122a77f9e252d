"""The scaling of time, cost, inputs and states in which a Riccati equation is solved.

All factors are powers of two, so the scaled equation is exactly equivalent.
"""

from dataclasses import replace

import numpy as np

from ...core._balancing import (
    SIMILAR,
    Block,
    are_even,
    fit_exponents,
    is_negligible,
    looks_balanced,
    osborne,
)
from ...core._scaling import Scaling, exponent, nearest_exponents, scaled
from ...kernels._blas import Matrix, Vector, mul
from ...linear.sylvester._operator import rates_of
from ._equation import ControlRiccati


def well_scaled(given: ControlRiccati, fit: bool) -> ControlRiccati:
    """Return the scaled equation. With `fit`, the balancing starts from `fit_exponents`."""
    equation = _normalized(given)
    rows, states = _state_exponents(equation, fit)
    if is_negligible(rows, states):
        return equation
    return _normalized(
        replace(
            equation,
            A=scaled(equation.A, rows, states),
            B=scaled(equation.B, rows),
            Q=scaled(equation.Q, states, states),
            Q_low=None if equation.Q_low is None else scaled(equation.Q_low, states, states),
            S=scaled(equation.S, states),
            S_low=None if equation.S_low is None else scaled(equation.S_low, states),
            E=None if equation.E is None else scaled(equation.E, rows, states),
            scaling=equation.scaling.then(Scaling(0, rows, rows)),
            gain_scaling=equation.gain_scaling.then(Scaling(0, 0, -states)),
            residual_scaling=Scaling(0, -states, -states),
        )
    )


def _normalized(equation: ControlRiccati) -> ControlRiccati:
    """Scale time, cost and inputs."""
    e, b = 0 if equation.E is None else exponent(equation.E), exponent(equation.B)
    a, x = _time_and_cost(equation, e, b)
    B, Q = scaled(equation.B, -b), scaled(equation.Q, -a - e - x)
    R, S = scaled(equation.R, a - e - x - 2 * b), scaled(equation.S, -e - x - b)
    weight = abs(R.diagonal())
    if equation.discrete:  # R + BᴴXB is what counts, with Q standing in for X
        weight = weight + abs((B.conj() * mul(Q, B)).sum(axis=0))
    if not weight.all():
        fallback = abs(R).max(axis=0) + equation.discrete * (abs(B) ** 2).sum(axis=0)
        weight = np.where(weight > 0, weight, fallback)
    inputs, lost = -nearest_exponents(np.sqrt(weight)), equation.residual_scaling
    return replace(
        equation,
        A=scaled(equation.A, -a),
        B=scaled(B, 0, inputs),
        Q=Q,
        Q_low=None if equation.Q_low is None else scaled(equation.Q_low, -a - e - x),
        R=scaled(R, inputs, inputs),
        S=scaled(S, 0, inputs),
        S_low=None if equation.S_low is None else scaled(equation.S_low, -e - x - b, inputs),
        E=None if equation.E is None else scaled(equation.E, -e),
        scaling=equation.scaling.then(Scaling(x)),
        gain_scaling=equation.gain_scaling.then(Scaling(a - b, inputs)),
        residual_scaling=lost if lost.is_uniform else lost.then(Scaling(0, a + e)),
        rate=equation.rate * float(np.exp2(a - e)),
    )


def _time_and_cost(equation: ControlRiccati, e: int, b: int) -> tuple[int, int]:
    """Return the powers to take from A and from X, which even out Q and G = BR⁻¹Bᴴ."""
    A, B, Q, R, S = equation.A, equation.B, equation.Q, equation.R, equation.S
    r, a = exponent(R), e if equation.discrete else exponent(A)
    costs = [exponent(Q)] if Q.any() else []
    if S.any() and R.any():
        costs.append(2 * exponent(S) - r)
    if not costs:
        return a, r + a - e - 2 * b
    q = max(costs)
    if not (B.any() and R.any()):
        return a, q - a - e
    even = (q + r) // 2 - e - b
    if equation.discrete:
        return a, max(even, q - 2 * e)  # X is no smaller than Q
    loop = (q - r) // 2 + b  # the rate that the feedback alone would give
    return max(a, loop) if A.any() else loop, even


def _state_exponents(equation: ControlRiccati, fit: bool) -> tuple[Vector, Vector]:
    """Balance the Hamiltonian matrix, and take the nearest scaling that keeps its structure.

    Return the exponents for the equations and for the states. Without E they are opposite.
    """
    E, n = equation.E, len(equation.A)
    A, Q = rates_of(equation.A, E, equation.discrete), abs(equation.Q)
    G = mul(abs(equation.B), abs(equation.B).T)
    if equation.S.any():
        B, S = abs(equation.B), abs(equation.S)
        A, Q = A + mul(B, S.T), Q + mul(S, S.T)
    rows = states = np.zeros(n, int)
    if not fit and looks_balanced(A, E) and are_even(G.sum(axis=0), Q.sum(axis=0)):
        return rows, states
    if fit:
        if E is None:
            blocks = [
                Block(A, 0, 0, SIMILAR, 1, 2),
                Block(G, 0, 0, (-1, -1), 1),
                Block(Q, 0, 0, degree=1),
            ]
            states = fit_exponents(blocks, n)
            rows = -states
        else:
            blocks = [
                Block(A, 0, n, degree=1, weight=2),
                Block(G, 0, 0, degree=1),
                Block(Q, n, n, degree=1),
            ]
            rows, states = np.split(fit_exponents([*blocks, Block(E, 0, n, weight=2)], 2 * n), [n])
        A, G, Q = scaled(A, rows, states), scaled(G, rows, rows), scaled(Q, states, states)
    pattern: Matrix = np.empty((2 * n, 2 * n), order="F")
    pattern[:n, :n] = A if E is None else A + scaled(abs(E), rows, states)
    pattern[:n, n:], pattern[n:, :n], pattern[n:, n:] = G, Q, pattern[:n, :n].T
    both = osborne(pattern)
    x = (both[:n] - both[n:]) // 2
    return rows - x, states + x
