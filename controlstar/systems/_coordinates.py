"""Other coordinates for a system, in which rounding its entries may do less harm.

No form suits all systems. A Schur form holds poles, however close or slow. A staircase form holds a
chain of integrators far above its poles. A companion form holds slow zeros beside fast poles.
"""

from fractions import Fraction

import numpy as np
from scipy.linalg import qr
from scipy.sparse.csgraph import connected_components

from ..kernels._blas import Matrix, mul
from ..kernels._twofold import blocks, solve
from ._connections import from_offset, offset
from ._response import Response
from ._system import System
from ._transfer import Ratio, as_fractions, companion

#: Beyond this order a companion form is of no use, and its exact coefficients take seconds.
MAX_COMPANION = 20


def in_schur_form(system: System) -> System:
    """Return the system in the coordinates of its real Schur form."""
    return from_offset(Response(system, is_thorough=True).system).balanced()


def _staircase_basis(A: Matrix, driven: Matrix) -> Matrix:
    (n, m), Q = driven.shape, np.eye(len(A))
    for k in range(0, n - 1, m) if m else ():
        Q[:, k:] = mul(Q[:, k:], qr(mul(Q[:, k:].T, driven), check_finite=False)[0])
        driven = mul(A, Q[:, k : k + m])
    return Q


def in_staircase_form(system: System, driven: Matrix) -> System:
    """Order the states as `driven` reaches them, step by step. Systems in series do not mix."""
    (A, B, C, D), n = offset(system).exact(), len(driven)
    Q, (count, parts) = np.eye(n), connected_components(A.high != 0, connection="strong")
    for own in (np.flatnonzero(parts == k) for k in range(count)):
        block = np.ix_(own, own)
        Q[block] = _staircase_basis(A.high[block], driven[own][:, driven[own].any(axis=0)])
    top = solve(Q, blocks([[A @ Q, B]]))
    return from_offset(System.of_exact(top[:, :n], top[:, n:], C @ Q, D, system.dt))


def in_companion_form(system: System) -> System:
    """Return the companion form, in s or z − 1, of a small system with one input or one output."""
    if system.D.shape[1] > 1:
        return in_companion_form(system.T).T
    A, B, C, D = as_fractions(offset(system.balanced()))
    unit = max(entry.denominator for entry in A.flat)
    integers = np.frompyfunc(int, 1, 1)(A * unit)
    M, bottom, tops = np.eye(len(A), dtype=int).astype(object), [Fraction(1)], [D[:, 0]]
    for k in range(1, len(A) + 1):  # Faddeev and LeVerrier's recursion, in integers
        term, M = (C @ (M @ B))[:, 0] / unit ** (k - 1), integers @ M
        coefficient = -M.trace() // k
        M[np.diag_indices(len(A))] += coefficient
        bottom.append(Fraction(coefficient, unit**k))
        tops.append(term + bottom[-1] * D[:, 0])
    ratios = [Ratio(top, np.array(bottom)) for top in np.transpose(tops)]
    return from_offset(companion(ratios, system.dt)).balanced()
