"""The seeded collection of problems."""

import zlib
from collections.abc import Callable, Iterator

import numpy as np
from numpy.random import Generator

from . import markov, pencils, regulators
from .plants import pick
from .records import Problem
from .regulators import Draw
from .units import rescaled

Family = Callable[[Generator], Draw]


def one_of(*families: Family) -> Family:
    return lambda rng: pick(rng, *families)(rng)


def in_other_units(*families: Family) -> Family:
    return lambda rng: rescaled(rng, one_of(*families)(rng))


#: For each family, how to draw a problem and how many to draw.
FAMILIES: dict[str, tuple[Family, int]] = {
    "SI models": (regulators.si_models, 270),
    "stiff": (regulators.stiff, 160),
    "lightly damped": (regulators.lightly_damped, 100),
    "integrator chains": (regulators.integrator_chains, 80),
    "filters": (regulators.filters, 150),
    "extreme R": (regulators.extreme_weights, 180),
    "idle inputs": (regulators.idle_inputs, 200),
    "Kalman filters": (regulators.kalman, 160),
    "integral action": (regulators.integral_action, 120),
    "fast sampling": (regulators.fast_sampling, 160),
    "barely controllable": (regulators.barely_controllable, 100),
    "hidden states": (regulators.hidden_states, 100),
    "cross terms": (regulators.cross_terms, 80),
    "descriptor": (regulators.descriptor, 90),
    "Gramians": (regulators.gramians, 260),
    "non-normal": (regulators.non_normal, 80),
    "complex plants": (regulators.complex_plants, 50),
    "Sylvester": (pencils.sylvester, 90),
    "paper's example": (pencils.paper_example, 50),
    "⋆-Sylvester": (pencils.star_sylvester, 90),
    "⋆-Riccati": (pencils.star_riccati, 90),
    "X ± A⋆X⁻¹A = Q": (pencils.nme, 90),
    "leads": (pencils.lead, 60),
    "solvents": (one_of(markov.queue, markov.queue, markov.overdamped), 110),
    "fast phases": (markov.fast_phases, 100),
    "fluid queues": (markov.fluid_queue, 60),
    "transport": (markov.transport, 40),
    "units, Riccati": (
        in_other_units(
            regulators.si_models,
            regulators.kalman,
            regulators.hidden_states,
            regulators.cross_terms,
            regulators.descriptor,
        ),
        130,
    ),
    "units, linear": (in_other_units(regulators.gramians, pencils.sylvester), 90),
    "units, ⋆": (in_other_units(pencils.star_sylvester, pencils.star_riccati), 100),
    "units, X ± A⋆X⁻¹A": (in_other_units(pencils.nme, pencils.lead), 50),
    "units, Markov": (in_other_units(markov.queue, markov.fluid_queue, markov.transport), 90),
}


def problems(seed: int = 0, every: int = 1) -> Iterator[Problem]:
    """Yield the problems of every family, or only each `every`-th.

    Each has a generator of its own, so a sample holds the same problems as the whole collection,
    and changing one family leaves the others alone.
    """
    for family, (draw, count) in FAMILIES.items():
        for k in range(0, count, every):
            label, *call = draw(np.random.default_rng([seed, zlib.crc32(family.encode()), k]))
            yield Problem(family, f"{family} {k}: {label}", *call)
