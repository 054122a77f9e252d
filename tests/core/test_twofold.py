from fractions import Fraction

import mpmath
import numpy as np
import pytest
from scipy import linalg

from controlstar.kernels._twofold import resolution, solve, twofold, with_cuts
from controlstar.kernels._twofold_eigenvalues import twofold_eigenvalues
from tests import oracles as o

exactly = np.vectorize(Fraction)


def value(M, part=np.real):
    return exactly(part(M.high)) + exactly(part(M.low))


@pytest.mark.parametrize("inner", [1, 2, 33, 700])
def test_products_of_the_largest_slices_are_exact(rng, inner):
    A, B = 1 - rng.random((2, 3, inner)) / 1000  # like signs, so that nothing cancels
    d = np.exp2(rng.integers(-200, 200, inner))
    exact = exactly(A) @ exactly(B.T)
    assert abs(value(twofold(A * d) @ (B / d).T) / exact - 1).max() < 2.0**-90
    product = twofold(A + 1j * B) @ (A - 1j * B).T
    assert abs(value(product, np.imag) - (exact.T - exact)).max() < inner * 2.0**-88


@pytest.mark.parametrize("inner", [1, 33, 700])
def test_one_cut_has_the_resolution_that_it_states(rng, inner):
    A, B = 1 - rng.random((2, 3, inner)) / 2
    error = abs(value(with_cuts(A, 1) @ B.T) / (exactly(A) @ exactly(B.T)) - 1).max()
    assert error < 2.0**-50 * resolution(A, 1) < 2.0**-68


def test_a_solve_beyond_the_reach_of_double_precision():
    A, inverse = linalg.pascal(20).astype(float), linalg.invpascal(20)  # its condition is 1e21
    assert o.error(solve(A, np.eye(20)).high, inverse.astype(float)) < 1e-8


def test_eigenvalues_over_twenty_decades(rng):
    V, values = rng.integers(-3, 4, (4, 4)) + 9.0 * np.eye(4), np.array([-1e10, -1, -1e-5, -1e-10])
    with mpmath.workdps(60):
        M = mpmath.matrix(V) * mpmath.diag(values.tolist()) * mpmath.matrix(V) ** -1
        high = np.array(M.tolist(), float)
        low = np.array((M - mpmath.matrix(high)).tolist(), float)
    assert o.mismatch(twofold_eigenvalues(twofold(high) + low), values) < 1e-8
