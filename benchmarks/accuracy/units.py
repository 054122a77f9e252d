"""The same equation in other units."""

import numpy as np
from numpy.random import Generator

from .plants import pick
from .regulators import Draw


def rescaled(rng: Generator, draw: Draw) -> Draw:
    """Scale rows and columns by powers of two up to 2^±27, or of ten up to 10^±8."""
    base, limit = pick(rng, (2.0, 10), (2.0, 20), (2.0, 27), (10.0, 4), (10.0, 8))
    label, function, args, kwargs = draw

    def units(M: np.ndarray) -> np.ndarray:
        return base ** rng.integers(-limit, limit + 1, len(M))

    d = units(args[0][0] if function == "solvent" else args[0])
    similar, congruent = np.outer(1 / d, d), np.outer(d, d)
    factors = {"E": similar}
    if function in ("care", "dare"):
        u = units(args[3])
        scales = similar, np.outer(1 / d, u), congruent, np.outer(u, u)
        factors["S"] = np.outer(d, u)
    elif function in ("lyap", "dlyap"):
        scales = similar, 1 / congruent
    elif function == "sylvester":
        e = units(args[1])
        scales = similar, np.outer(1 / e, e), np.outer(1 / d, e)
    elif function == "star_sylvester":
        e = pick(rng, d, units(args[0]))
        scales = np.outer(d, e), np.outer(e, d), congruent
    elif function == "star_riccati":
        e = pick(rng, d, 1 / d, units(args[0]))
        scales = np.outer(e, e), np.outer(e, d), np.outer(d, e), congruent
    elif function == "nme":
        scales, factors["damping"] = (congruent, congruent), congruent
    elif function == "nare":
        e = units(args[3])
        scales = similar, np.outer(1 / d, e), np.outer(1 / e, d), np.outer(1 / e, e)
    else:
        scales = (pick(rng, similar, np.outer(units(d), d)),)
    args = tuple(
        [M * scale for M in value] if isinstance(value, list) else value * scale
        for value, scale in zip(args, scales, strict=True)
    )
    kwargs = {k: v * factors[k] if k in factors else v for k, v in kwargs.items()}
    return Draw(f"{label}, units to {base:.0f}^±{limit}", function, args, kwargs)
