"""Every adapter and every case of `compare` at many orders: workspaces depend on the order."""

import control as ct
import numpy as np
import pytest

import controlstar as cs
from tests import oracles as o

pytestmark = pytest.mark.slycot
ORDERS = range(1, 41)
EQUATIONS = [
    ("sylvester", "stable small wide"),
    ("star_sylvester", "contraction E Q"),
    *(("lyap", form) for form in ("stable Q", "stable small wide", "stable Q - E")),
    *(("dlyap", form) for form in ("contraction Q", "contraction tiny wide", "contraction Q - E")),
    *((name, form) for name in ("care", "dare") for form in ("A B Q R S", "A B Q R S E")),
]
FACTORS = [
    *(("lyapchol", form) for form in ("stable B", "stable B E")),
    *(("dlyapchol", form) for form in ("contraction B", "contraction B E")),
]


def arguments(rng, form, n):
    """Well-conditioned data, with fewer, as many, or more inputs than states."""
    m, I = (n // 2 + 1, n, n + 2)[n % 3], np.eye(n)
    contraction, tiny = (o.unitary(rng, k) * rng.uniform(0.3, 0.6, k) for k in (n, m))
    pool = {"contraction": contraction, "stable": contraction - I, "A": 2 * contraction}
    pool |= {"tiny": tiny, "small": tiny - np.eye(m), "wide": o.randn(rng, n, m)}
    pool |= {"B": o.randn(rng, n, m), "S": o.randn(rng, n, m) / (9 * n), "R": np.eye(m)}
    pool |= {"E": I + o.unitary(rng, n) / 10, "Q": I + contraction @ contraction.T}
    return [pool.get(name) for name in form.split()]


def solution(result):
    return np.asarray(result[0] if isinstance(result, tuple) else result)


@pytest.mark.parametrize(("name", "form"), EQUATIONS + FACTORS)
def test_matrix_equations(rng, name, form):
    for n in ORDERS:
        args = arguments(rng, form, n)
        comparison = cs.slicot.compare(name, *args)
        assert comparison.agree, comparison
        X = solution(getattr(cs.slicot, name)(*args))
        assert o.error(X.T @ X if "chol" in name else X, comparison.rows["controlstar"].X) < 1e-10
        if name.endswith(("lyap", "are")):
            assert o.error(solution(getattr(cs, name)(*args, method="slycot")), X) < 1e-10


@pytest.mark.parametrize("name", ["care", "dare"])
@pytest.mark.parametrize("routine", ["sg02ad", "sb02md"])
def test_other_riccati_routines(rng, name, routine):
    for n in ORDERS:
        args = arguments(rng, "A B Q R S", n)
        assert cs.slicot.compare(name, *args, routine=routine).agree
        X = getattr(cs.slicot, name)(*args, method=routine)[0]
        assert o.error(X, getattr(cs, name)(*args)[0]) < 1e-10


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        *(("gram", (kind,)) for kind in ("c", "o", "cf", "of")),
        ("hsvd", ()),
        *(("balred", (1, method)) for method in ("truncate", "matchdc")),
    ],
)
def test_systems(rng, discrete, name, options):
    for n in ORDERS:
        A, B, C = arguments(rng, "contraction B wide" if discrete else "stable B wide", n)
        comparison = cs.slicot.compare(name, ct.ss(A, B, C.T, 0, discrete), *options)
        assert comparison.agree, comparison  # SLICOT's row is the adapter's result
