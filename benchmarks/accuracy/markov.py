"""Equations of Markov chains and transport, from far from critical to near it."""

import numpy as np
from numpy.random import Generator

from .plants import decades, order, pick
from .regulators import Draw


def _rates(rng: Generator, n: int) -> np.ndarray:
    """An irreducible generator, whose states are left at rates up to 1e6 apart."""
    G = rng.random((n, n)) * (rng.random((n, n)) < 0.6) + np.roll(np.eye(n), 1, axis=1)
    G *= decades(rng, -pick(rng, 0, 3, 6), 0, n)[:, None]
    return G - np.diag(G.sum(axis=1))


def _stationary(G: np.ndarray) -> np.ndarray:
    return np.linalg.solve(np.vstack([G.T[1:], np.ones(len(G))]), np.eye(len(G))[-1])


def _load(rng: Generator) -> tuple[float, str]:
    """The mean drift up over the mean drift down: below 1 the chain is recurrent."""
    excess = pick(rng, -1, -1, 1) * decades(rng, -7, -0.2)
    return 1 + excess, f"load 1{excess:+.0e}"


def queue(rng: Generator) -> Draw:
    """The matrix G of a quasi-birth-death process, or with batch arrivals of an M/G/1 queue."""
    batch = pick(rng, 1, 1, 2, 3)
    n, (load, label) = order(rng, 8 if batch == 1 else 4), _load(rng)
    phases, down = _rates(rng, n), rng.uniform(0.1, 1, n)
    up = rng.random((batch, n)) * (rng.random(n) < 0.7 + np.eye(n)[0])
    pi = _stationary(phases)
    up *= load * (pi @ down) / (np.arange(1, batch + 1) @ up @ pi)
    coefficients = [np.diag(down), phases - np.diag(down + up.sum(axis=0)), *map(np.diag, up)]
    return Draw(f"{'QBD' if batch == 1 else 'M/G/1'}, {label}", "solvent", (coefficients,), {})


def fast_phases(rng: Generator) -> Draw:
    """A queue near its critical load, whose phases switch up to 2³⁰ times faster than it moves."""
    n, batch, speed = pick(rng, 2, 4), pick(rng, 1, 2, 3), 2.0 ** pick(rng, 10, 20, 20, 30)
    phases = rng.integers(1, 8, (n, n)) * speed
    phases -= np.diag(phases.sum(axis=1))
    down, up = rng.integers(1, 9, n) / 8, rng.integers(1, 9, (batch, n)) / 8
    pi, excess = _stationary(phases), 2.0 ** -pick(rng, 10, 15, 20, 20)
    up *= (1 - excess) * (pi @ down) / (np.arange(1, batch + 1) @ up @ pi)
    up = np.round(up * 2.0**47 / speed) * speed / 2.0**47  # so that the rows sum to zero exactly
    coefficients = [np.diag(down), phases - np.diag(down + up.sum(axis=0)), *map(np.diag, up)]
    return Draw(f"load 1-{excess:.0e}, speed {speed:.0e}", "solvent", (coefficients,), {})


def overdamped(rng: Generator) -> Draw:
    """The slow solvent of a heavily damped structure, on any time scale."""
    n, w, excess = order(rng, 7), decades(rng, -4, 4), decades(rng, -6, 2)
    D = np.eye(n) - np.eye(n, k=1)
    K = (D.T * decades(rng, -2, 2, n)) @ D
    C = (1 + excess) * (np.eye(n) + K)  # at excess 0, every mode has the eigenvalue −1
    label = f"overdamped by {excess:.0e}, rate {w:.0e}"
    return Draw(label, "solvent", ([w * w * K, w * C, np.eye(n)],), {})


def fluid_queue(rng: Generator) -> Draw:
    """The probabilities of return to a level, sometimes discounted."""
    m, n, (load, label) = order(rng, 6) - 1, order(rng, 6), _load(rng)
    G, speeds = _rates(rng, m + n), decades(rng, -1, 1, m + n)
    flow = _stationary(G) * speeds
    speeds[:m] *= load * flow[m:].sum() / flow[:m].sum()
    discount = pick(rng, 0, decades(rng, -12, -2))
    T = (G - discount * np.eye(m + n)) / speeds[:, None]
    args = T[m:, m:], -T[m:, :m], T[:m, m:], T[:m, :m]
    return Draw(f"fluid queue, {label}, discount {discount:.0e}", "nare", args, {})


def transport(rng: Generator) -> Draw:
    """The scattering function of neutron transport, which is critical at c = 1 and alpha = 0."""
    n, loss, alpha = order(rng), decades(rng, -14, -0.3), pick(rng, 0, decades(rng, -8, -0.3))
    nodes, weights = np.polynomial.legendre.leggauss(n)
    nodes, e = (nodes + 1) / 2, np.ones(n)
    q, rates = weights / (4 * nodes), np.diag(1 / ((1 - loss) * nodes))
    A, D = np.outer(q, e) - rates / (1 - alpha), np.outer(e, q) - rates / (1 + alpha)
    label = f"transport, c 1-{loss:.0e}, alpha {alpha:.0e}"
    return Draw(label, "nare", (A, -np.outer(q, q), np.outer(e, e), D), {})
