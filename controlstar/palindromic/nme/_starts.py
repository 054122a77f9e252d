"""The methods that start X ± A⋆X⁻¹A = Q, in the order in which they are tried."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from ...core._tolerances import DEFAULT_ERROR
from ...kernels._blas import EPS, Matrix, mul, norm
from ...kernels._schur import companion, deflating_basis, graph, least
from ...kernels._star import symmetric_part
from ...quadratic._search import Iterate, Start, direct
from .._doubling import NoGap, general_updates, iterates, symmetric_updates
from ._equation import Nme

# Enough for a loss of 1e-13. With more, rounding alone would part eigenvalues on the circle.
_MAX_STEPS = 50

# The shares of damping. The second serves where the first has jumped over a narrow gap.
_SHARES = 2.0**-20, 2.0**-36

# At this share, rounding over it and its square are both well below the promise.
_SMOOTH = 2.0**-19


def starts_for(equation: Nme) -> Iterator[Start]:
    """With damping, each solves for a little of it, and Newton's method takes that away."""
    if equation.damping is None:
        yield Start("doubling", partial(_doubling, equation))
        yield direct("qz", partial(_qz_solution, equation))
        return
    yield Start("doubling", partial(_doubling, equation.damped(_SHARES[0])), for_newton=True)
    yield from (direct("qz", partial(_qz_solution, equation.damped(x)), True) for x in _SHARES)


def _doubling(equation: Nme) -> Iterator[Iterate]:
    A, Q, previous = equation.A, equation.Q, np.inf
    updates = general_updates(Q, A, equation.B)
    if equation.is_symmetric:
        updates = symmetric_updates(Q, A, equation.star, equation.sign)
    with suppress(NoGap):  # Newton's method and the closed loop will tell
        for X, change in iterates(Q, updates, _MAX_STEPS):
            yield partial(equation.polished, X), change
            if previous / 3 < change < np.sqrt(EPS):  # at a double root, rounding is next
                return
            previous = change


def _qz_solution(equation: Nme) -> Matrix:
    A, B, Q, n = equation.A, equation.B, equation.Q, len(equation.A)
    basis = deflating_basis(*companion([A, -Q, B]), least(np.abs, n))
    X = Q - mul(B, graph(basis[n:], basis[:n], Q))
    return symmetric_part(X, equation.star) if equation.is_symmetric else X


def extrapolated(equation: Nme) -> Matrix | None:
    """Return the limit by Richardson's extrapolation, if two such values agree."""
    damped = [equation.damped(k * _SMOOTH) for k in (1, 2, 4)]
    first, second, third = map(_qz_solution, damped)
    X, rough = 2 * first - second, 2 * second - third
    is_stable = damped[0].closed_loop(first).margins.min() > 0
    return X if is_stable and norm(X - rough) <= DEFAULT_ERROR * norm(X) else None
