"""Plants, weights and filters as a textbook or an engineer has them, in each form."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import control as ct
import numpy as np
from scipy import linalg, signal

s = ct.tf("s")
FORMS = ("states", "rotated", "transfer function")


def _between(rng: np.random.Generator, low: float, high: float) -> float:
    """A number with three digits, uniform in its logarithm."""
    return float(f"{np.exp(rng.uniform(np.log(low), np.log(high))):.3g}")


def _resonance(rng: np.random.Generator, w: float) -> ct.TransferFunction:
    omega, zeta = w * _between(rng, 3, 30), _between(rng, 0.002, 0.05)
    return rng.choice([-0.3, 0.2]) * w**2 / (s**2 + 2 * zeta * omega * s + omega**2)


#: For a bandwidth w, the terms whose sum is a plant with a gain near one there.
PLANTS = {
    "mass": lambda rng, w: [w**2 / s**2],
    "mass with friction": lambda rng, w: [w**2 / s / (s + w * _between(rng, 1e-9, 1e-2))],
    "mass with a resonance": lambda rng, w: [w**2 / s**2, _resonance(rng, w)],
    "mass with two resonances": lambda rng, w: [w**2 / s**2, *(_resonance(rng, w) for _ in "ab")],
    "servo": lambda rng, w: [w / s / (s / w / _between(rng, 0.3, 30) + 1)],
    "lags": lambda rng, w: [20 / (s * 20 / w + 1) / (s / w / _between(rng, 1, 30) + 1) ** 2],
    "unstable": lambda rng, w: [w**2 / (s**2 - (w * _between(rng, 0.05, 0.5)) ** 2)],
    "delay": lambda rng, w: [
        ct.tf(*ct.pade(_between(rng, 0.05, 0.5) / w, int(rng.integers(1, 4)))) * 5 / (5 * s / w + 1)
    ],
}


def _states(G: ct.TransferFunction) -> ct.StateSpace:
    """The companion form, in states of like size."""
    A, B, C, D = signal.tf2ss(G.num[0][0], G.den[0][0])
    x = (abs(G.poles()).max() or 1.0) ** -np.arange(len(A))
    return ct.ss(A * x / x[:, None], B / x[:, None], C * x, D)


def rotated(rng: np.random.Generator, G: ct.StateSpace) -> ct.StateSpace:
    Q = linalg.qr(rng.standard_normal(G.A.shape))[0]
    return ct.ss(Q @ G.A @ Q.T, Q @ G.B, G.C @ Q.T, G.D, G.dt)


def _in_form(rng: np.random.Generator, terms: list[Any], form: str, dt: float) -> Any:
    if form == "transfer function":
        G = sum(terms[1:], terms[0])
        return G.sample(dt) if dt else G
    G = sum(map(_states, terms[1:]), _states(terms[0]))
    G = G.sample(dt) if dt else G
    return rotated(rng, G) if form == "rotated" else G


class Task(NamedTuple):
    """A call of a design function."""

    name: str
    function: str
    args: tuple[Any, ...]
    #: In rad/s, or in discrete time per sample.
    bandwidth: float


def _standard_plant(G: ct.StateSpace, control: float, noise: float) -> ct.StateSpace:
    """A load at the input and noise on the output; the output and the control are kept small."""
    B, C = np.hstack([G.B, 0 * G.B, G.B]), np.vstack([G.C, 0 * G.C, G.C])
    return ct.ss(G.A, B, C, [[0, 0, 0], [0, 0, control], [0, noise, 0]], G.dt)


def design(k: int, seed: int = 0) -> Task:
    """Half are sampled, at 20 to 3000 samples a period of the bandwidth."""
    rng = np.random.default_rng([seed, k])
    kind, form = list(PLANTS)[k % 8], FORMS[k // 8 % 3]
    w, gain = _between(rng, 0.01, 1e4), _between(rng, 1e-4, 1e4)
    dt = k // 24 % 2 * _between(rng, 0.002, 0.3) / w
    function = rng.choice(["mixsyn", "ncfsyn", "hinfsyn", "h2syn"], p=[0.6, 0.15, 0.15, 0.1])
    gain = 1.0 if function == "ncfsyn" else gain
    G = _in_form(rng, [gain * term for term in PLANTS[kind](rng, w)], form, dt)
    if function == "mixsyn":
        w1 = (s / 2 + w) / (s + w * _between(rng, 1e-5, 1e-2))
        w2 = _between(rng, 1e-3, 0.3) * gain if rng.random() < 0.7 else None
        w3 = (s + 5 * w) / (s / 100 + 10 * w) if w2 is None or rng.random() < 0.5 else None
        w1, w3 = (W.sample(dt, "tustin") if dt and W is not None else W for W in (w1, w3))
        args = G, w1, w2, w3
    elif function == "ncfsyn":
        args = (G,)
    else:
        G = _states(G) if not dt and form == "transfer function" else G
        if isinstance(G, ct.TransferFunction):
            G = ct.ss(*signal.tf2ss(G.num[0][0], G.den[0][0]), dt)
        args = _standard_plant(G, *(gain * _between(rng, 0.01, 10) for _ in "uy")), 1, 1
    name = f"{k}: {kind}, {form}, {'sampled' if dt else 'continuous'}"
    return Task(name, str(function), args, w * (dt or 1))


def _filter(rng: np.random.Generator, analog: bool) -> tuple[np.ndarray, np.ndarray, float]:
    kind = rng.choice(["butter", "cheby1", "cheby2", "ellip"])
    band = rng.choice(["lowpass", "highpass", "bandpass", "bandstop"])
    edge, order = _between(rng, 0.005, 0.3), int(rng.integers(2, 9))
    edge *= _between(rng, 1, 1e6) if analog else 1
    if band.startswith("band"):
        edge, order = [edge, edge * (1 + _between(rng, 0.05, 1))], min(order, 6)
    return signal.iirfilter(order, edge, 0.5, 60, band, analog, kind, "zpk")


def systems(count: int, seed: int = 0) -> Iterator[tuple[str, Any]]:
    """Narrow IIR filters, notches, and closed loops around the plants."""
    for k in range(count):
        rng, form = np.random.default_rng([seed, k, 1]), FORMS[k % 3]
        if (family := k // 3 % 5) < 3:
            analog, (z, p, gain) = not family, _filter(rng, not family)
            G, name = ct.tf(*signal.zpk2tf(z, p, gain), not analog), "filter"
            if form == "states":
                G = ct.ss(*signal.zpk2ss(z, p, gain), not analog)
            elif form == "rotated":  # a filter has no such form that would still be the filter
                G = signal.ZerosPolesGain(z, p, gain, **{} if analog else {"dt": True})
                form = "zeros and poles"
        else:
            w, name = _between(rng, 0.01, 1e4), list(PLANTS)[k // 15 % 8]
            plant = sum(PLANTS[name](rng, w))
            L = plant * (2 * s + w) / (s + 10 * w) * 3
            G = ct.feedback(L) if rng.random() < 0.5 else ct.feedback(1, L)
            if family == 4:
                zeta, name = _between(rng, 1e-7, 1e-2), f"notch and {name}"
                G = G * (s**2 + zeta * w * s / 10 + w**2) / (s**2 + zeta * w * s + w**2)
            dt = (rng.random() < 0.5) * _between(rng, 0.002, 0.3) / w
            G = _in_form(rng, [G], form, dt)
        yield f"{k}: {name}, {form}, {'sampled' if G.dt else 'continuous'}", G


def transfer_matrices(
    count: int, seed: int = 0
) -> Iterator[tuple[str, ct.TransferFunction, int, np.ndarray]]:
    """Those of minimal systems with lags, resonances, integrators and unstable poles.

    Each comes with its order, and with its poles but for the integrators.
    """
    for k in range(count):
        rng, blocks = np.random.default_rng([seed, k, 2]), []
        (p, m), w = rng.integers(2, 4, 2), _between(rng, 0.01, 100)
        for kind in rng.choice(4, rng.integers(1, 5), p=[0.45, 0.35, 0.1, 0.1]):
            rate, zeta = w * _between(rng, 0.1, 10), _between(rng, 0.005, 0.7)
            block = [[[-1]], [[-zeta, 1], [-1, -zeta]], [[1]], [[0, 1], [0, 0]]][kind]
            blocks.append(rate * np.array(block))
        if rng.random() < 0.3 and all(block.diagonal().all() for block in blocks):
            blocks.append(np.zeros((1, 1)))
        A = linalg.block_diag(*blocks)
        if np.count_nonzero(~A.any(axis=1)) > 2:  # more chains of integrators than can be driven
            A -= w * np.diag(np.arange(len(A)))
        B, C = w * rng.standard_normal((len(A), m)), rng.standard_normal((p, len(A)))
        S = ct.ss(A, B * 10 ** rng.uniform(-2, 2, m), C * 10 ** rng.uniform(-2, 2, (p, 1)), 0)
        S = rotated(rng, S) if k % 2 else S
        S = S.sample(_between(rng, 0.01, 0.2) / w) if k % 4 == 3 else S
        poles = np.append(-w, [pole for pole in linalg.eigvals(A) if pole])
        poles = np.exp(poles * S.dt) if S.dt else poles
        columns = [signal.ss2tf(S.A, S.B, S.C, S.D, j) for j in range(m)]
        tops, bottoms = (
            [[c[0][i] for c in columns] for i in range(p)],
            [[c[1] for c in columns]] * p,
        )
        yield (
            f"{k}: {'sampled' if S.dt else 'continuous'}",
            ct.tf(tops, bottoms, S.dt),
            len(A),
            poles,
        )
