"""Riccati and Lyapunov equations of plants. Each public function draws one."""

from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.linalg import block_diag

from . import plants
from .plants import Plant, decades, pick


class Draw(NamedTuple):
    """A problem before it is assigned to a family."""

    label: str
    function: str
    args: tuple[Any, ...]
    kwargs: dict[str, Any]


def hermitian(M: np.ndarray) -> np.ndarray:
    return (M + M.conj().T) / 2


def gram(M: np.ndarray) -> np.ndarray:
    return hermitian(M.conj().T @ M)


def _hold(rng: Generator, p: Plant) -> Plant:
    """Sample at 1 to 1000 times the fastest rate."""
    return plants.sampled(p, decades(rng, -3, 0) / (abs(np.linalg.eigvals(p.A)).max() or 1))


def _lqr(rng: Generator, p: Plant, discrete: bool, r: float | None = None) -> Draw:
    """Weigh the outputs, all states alike, or each state by Bryson's rule."""
    n, m = p.B.shape
    r = decades(rng, -4, 4) if r is None else r
    weights = {"C'C": gram(p.C), "I": np.eye(n), "diagonal": np.diag(decades(rng, -4, 8, n))}
    kind = pick(rng, *weights)
    args = p.A, p.B, weights[kind], r * np.eye(m)
    return Draw(f"{p.name}, Q={kind}, R={r:.0e}", "dare" if discrete else "care", args, {})


def _either(rng: Generator, p: Plant, r: float | None = None) -> Draw:
    """A regulator for the plant, or one time in three for its sampled form."""
    discrete = rng.random() < 1 / 3
    return _lqr(rng, _hold(rng, p) if discrete else p, discrete, r)


def _any_plant(rng: Generator) -> Plant:
    kinds = plants.physical, plants.physical, plants.structure, plants.integrators, plants.generic
    return pick(rng, *kinds)(rng)


def si_models(rng: Generator) -> Draw:
    return _either(rng, plants.physical(rng))


def stiff(rng: Generator) -> Draw:
    return _lqr(rng, plants.stiff(rng), False, decades(rng, -12, 4))


def lightly_damped(rng: Generator) -> Draw:
    return _either(rng, plants.structure(rng), decades(rng, -4, 10))


def integrator_chains(rng: Generator) -> Draw:
    return _either(rng, plants.integrators(rng), decades(rng, -8, 8))


def filters(rng: Generator) -> Draw:
    discrete = rng.random() < 0.6
    return _lqr(rng, plants.lowpass(rng, discrete), discrete, decades(rng, -6, 6))


def extreme_weights(rng: Generator) -> Draw:
    """Cheap and expensive control, and in discrete time sometimes free control."""
    if rng.random() < 0.08:
        p = plants.generic(rng)
        return Draw("random, R=0", "dare", (p.A, p.B, np.eye(len(p.A)), 0 * gram(p.B)), {})
    return _either(rng, _any_plant(rng), 10.0 ** (pick(rng, -1, 1) * rng.integers(6, 13)))


def idle_inputs(rng: Generator) -> Draw:
    """Inputs that do nothing or next to nothing, and weights up to 24 decades apart."""
    p, discrete = plants.generic(rng, pick(rng, 0, 2), 4), rng.random() < 0.5
    n, extra = len(p.A), pick(rng, 1, 1, 2)
    idle = pick(rng, 0, 0, 1, decades(rng, -24, -6)) * rng.standard_normal((n, extra))
    B = rng.permutation(np.hstack([p.B, idle]), axis=1)
    q, r = 10.0 ** pick(rng, -12, 0, 12), 10.0 ** rng.choice([-12, 0, 12], B.shape[1])
    r = pick(rng, r, r[0] + 0 * r, np.where(B.any(axis=0), 1, 1e-24))
    args = p.A / pick(rng, 1, 4), B, q * np.eye(n), np.diag(r)
    return Draw(
        f"Q={q:.0e}, R={r.min():.0e} to {r.max():.0e}", "dare" if discrete else "care", args, {}
    )


def kalman(rng: Generator) -> Draw:
    """The dual problem, with tiny noise in the process, in the sensors or in both."""
    p, discrete = _any_plant(rng), rng.random() < 0.5
    p = _hold(rng, p) if discrete else p
    q, r = decades(rng, -16, 0), decades(rng, -18, -2)
    args = p.A.T, p.C.T, q * gram(p.B.T), r * np.eye(len(p.C))
    return Draw(f"{p.name}, noise {q:.0e} and {r:.0e}", "dare" if discrete else "care", args, {})


def integral_action(rng: Generator) -> Draw:
    kinds = plants.piezo, plants.converter, plants.maglev, plants.oven, plants.mems, plants.stiff
    p, discrete = pick(rng, *kinds)(rng), rng.random() < 0.3
    p = _hold(rng, p) if discrete else p
    (n, m), k = p.B.shape, len(p.C)
    A = np.block([[p.A, np.zeros((n, k))], [p.C, discrete * np.eye(k)]])
    B, C = np.vstack([p.B, np.zeros((k, m))]), np.eye(n + k)[n:]
    return _lqr(rng, Plant(p.name, A, B, C), discrete)


def fast_sampling(rng: Generator) -> Draw:
    return _lqr(rng, plants.sampled(_any_plant(rng), 10.0 ** -rng.integers(2, 8)), True)


def barely_controllable(rng: Generator) -> Draw:
    """Unstable modes that nearly coincide, or one that the input hardly reaches."""
    n, small = plants.order(rng, 4), decades(rng, -6, -1)
    if rng.random() < 0.5:
        A = np.diag(1 + small * np.arange(n))
        p = plants.plant(f"modes {small:.0e} apart", A, np.ones(n), np.ones(n))
    else:
        A, B = np.diag([1, *rng.uniform(-3, 3, n - 1)]), [small**2, *np.ones(n - 1)]
        p = plants.plant(f"input {small**2:.0e}", A, B, np.ones(n))
    return _either(rng, plants.mixed(rng, p) if rng.random() < 0.4 else p, 1.0)


def hidden_states(rng: Generator) -> Draw:
    """Stable states that the input cannot reach, or states of any kind that the cost omits."""
    p, k = pick(rng, plants.physical, plants.generic)(rng), pick(rng, 1, 2)
    (n, m), rates = p.B.shape, decades(rng, -8, 1, k)
    if rng.random() < 0.5:
        name, A = "uncontrollable", block_diag(p.A, -np.diag(rates))
        A[:n, n:] = p.B @ rng.standard_normal((m, k))
        B = np.vstack([p.B, np.zeros((k, m))])
    else:
        name, A = "unobservable", block_diag(p.A, np.diag(rates * rng.choice([-1, 1], k)))
        A[n:, :n] = rng.standard_normal((k, n))
        B = np.vstack([p.B, rng.standard_normal((k, m))])
    p = Plant(f"{p.name}, {name} at {rates.min():.0e}", A, B, np.eye(n, n + k))
    p, discrete = plants.mixed(rng, p) if rng.random() < 0.25 else p, rng.random() < 0.3
    p = _hold(rng, p) if discrete else p
    args = p.A, p.B, gram(p.C), decades(rng, -3, 3) * np.eye(m)
    return Draw(p.name, "dare" if discrete else "care", args, {})


def _mass_matrix(rng: Generator, n: int) -> np.ndarray:
    """Diagonal over twelve decades, or dense with a condition number up to 1e8."""
    if rng.random() < 0.5:
        return np.diag(decades(rng, -9, 3, n))
    singular_values = np.geomspace(1, decades(rng, -8, 0), n)
    return plants.orthogonal(rng, n) * singular_values @ plants.orthogonal(rng, n)


def cross_terms(rng: Generator) -> Draw:
    """The cost of an output with feedthrough, such as an acceleration: Q − SR⁻¹Sᵀ cancels."""
    p, discrete = pick(rng, plants.physical, plants.generic)(rng), rng.random() < 0.4
    (n, m), small = p.B.shape, decades(rng, -10, 0)
    driven = abs(p.B).argmax(axis=0)
    C, D = p.A[driven], p.B[driven]
    Q, R = gram(C) + small * np.eye(n), gram(D) + small * np.diag(np.diag(gram(D)))
    p = _hold(rng, p) if discrete else p
    label = f"{p.name}, {m} accelerations, regularized by {small:.0e}"
    return Draw(label, "dare" if discrete else "care", (p.A, p.B, Q, R), {"S": C.T @ D})


def descriptor(rng: Generator) -> Draw:
    source = pick(rng, si_models, cross_terms, lambda rng: _either(rng, plants.generic(rng)))
    label, function, (A, B, Q, R), kwargs = source(rng)
    E = _mass_matrix(rng, len(A))
    return Draw(label, function, (E @ A, E @ B, Q, R), {**kwargs, "E": E})


def gramians(rng: Generator) -> Draw:
    """Either Gramian of a stable plant, or of its sampled form, sometimes with a mass matrix."""
    discrete = rng.random() < 0.45
    stable = plants.mems, plants.piezo, plants.converter, plants.car, plants.oven
    if rng.random() < 0.3:
        p = plants.lowpass(rng, discrete)
    else:
        p = pick(rng, pick(rng, *stable), plants.stiff, plants.structure)(rng)
        if discrete:
            p = pick(rng, _hold(rng, p), plants.sampled(p, 10.0 ** -rng.integers(2, 8)))
    side, A, B = pick(rng, ("controllability", p.A, p.B), ("observability", p.A.T, p.C.T))
    label, function = f"{p.name}, {side}", "dlyap" if discrete else "lyap"
    if rng.random() < 0.15:
        E = _mass_matrix(rng, len(A))
        return Draw(f"{label}, descriptor", function, (E @ A, gram((E @ B).T)), {"E": E})
    return Draw(label, function, (A, gram(B.T)), {})


def non_normal(rng: Generator) -> Draw:
    """Jordan blocks and triangular matrices whose spectrum is near the stability boundary."""
    n, gap, discrete = plants.order(rng, 8), decades(rng, -5, -0.5), rng.random() < 0.7
    N = decades(rng, -1, 2) * pick(rng, np.eye(n, k=1), np.triu(rng.standard_normal((n, n)), 1))
    margins = gap * pick(rng, np.ones(n), rng.uniform(1, 3, n))
    A = N + np.diag(pick(rng, 1, 1, -1) * (1 - margins) if discrete else -margins)
    p = plants.plant(f"triangular, margin {gap:.0e}", A, np.eye(n), np.eye(n))
    p = pick(rng, p, p._replace(A=A.T), p._replace(A=A.T), plants.mixed(rng, p))
    return Draw(p.name, "dlyap" if discrete else "lyap", (p.A, np.eye(n)), {})


def complex_plants(rng: Generator) -> Draw:
    """A plant seen from a rotating frame, with complex couplings."""
    p, discrete = pick(rng, plants.converter, plants.car, plants.maglev)(rng), rng.random() < 0.5
    p = pick(rng, p, plants.generic(rng, largest=4))
    n, phase = len(p.A), np.exp(2j * np.pi * rng.random(len(p.A)))
    A = phase[:, None] * p.A / phase + 1j * decades(rng, 0, 3) * np.eye(n)
    p = Plant(f"rotating {p.name}", A, phase[:, None] * p.B, p.C / phase)
    p = _hold(rng, p) if discrete else p
    if rng.random() < 0.6 or "bearing" in p.name:  # whose eigenvalues are mirror images
        return _lqr(rng, p, discrete)
    return Draw(p.name, "dlyap" if discrete else "lyap", (p.A, gram(p.B.conj().T)), {})
