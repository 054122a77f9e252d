"""Units for a generalized plant in which the user's own do not show."""

import math
from typing import NamedTuple

import numpy as np

from ..core._scaling import nearest_exponents
from ..core._tolerances import ROUNDING
from ..kernels._blas import EPS, Matrix, Vector, mul, norm, shifted
from ..kernels._schur import eigenvalues
from ..systems._response import resolvents
from ..systems._system import System
from ._plant import Plant

# The shares of the way from the slowest rate to the fastest at which the plant is sampled.
_STEPS = np.linspace(0, 1, 5)

# Empirical: poles that are all below this share of ‖A‖ belong to a chain of near-integrators.
_TINY = 1e-3


def open_loop_rates(system: System) -> Vector:
    """Return rates that span the poles. Those of a mass with little friction say nothing."""
    A = shifted(system.balanced().A, -system.discrete)
    rates = abs(eigenvalues(A)) if A.size else np.zeros(1)
    if not (high := rates.max()) > _TINY * norm(A):
        return np.full(1, norm(A) or 1.0)
    low = rates.min(initial=high, where=rates > math.sqrt(EPS) * high)
    return np.asarray(low * (high / low) ** _STEPS)


def closed_loop_rates(poles: Vector) -> Vector:
    """Return rates that span most of some poles, given as offsets; none if all are zero."""
    rates = abs(poles[abs(poles) > ROUNDING * abs(poles).max(initial=0)])
    if len(rates):
        rates = np.exp(np.quantile(np.log(rates), 0.1 + 0.8 * _STEPS))
    return np.asarray(rates)


class Units(NamedTuple):
    """Exponents of two for the states, the inputs and the outputs.

    In these units each control's effect on z, and that of w on each measurement and on z, is
    typically one; and each state is as easy to reach as to see.
    """

    states: Vector
    inputs: Vector
    outputs: Vector

    @classmethod
    def of(cls, plant: Plant, rates: Vector) -> "Units":
        """Find them from the transfer function at these rates, a little beyond the boundary."""
        system, (z, w) = plant.system, plant.blocks[5].shape
        points = system.discrete + (0.3 + 1j) * rates
        reach = resolvents(system, points)
        G = np.array([mul(system.C + 0j, x) + system.D for x in reach])
        size = _typical(G[:, :z, :w].reshape(len(G), 1, -1), 2)[0] or 1.0
        inputs, outputs = np.ones(G.shape[2]), np.full(G.shape[1], size)
        for _ in range(2):  # a control that z does not feel is measured by y, and conversely
            G_now = G * inputs / outputs[:, None]
            u, y = _typical(G_now[:, :z, w:], 1), _typical(G_now[:, z:, :w], 2)
            inputs[w:] /= _first_positive(u, _typical(G_now[:, z:, w:], 1))
            outputs[z:] *= _first_positive(y, _typical(G_now[:, z:, w:], 2))
            if u.all() and y.all():
                break
        rate = float(np.exp(np.log(rates).mean()))
        reached = _typical(reach * inputs, 2)
        seen = _typical(resolvents(system.T, points) / outputs, 2)
        reached = _first_positive(reached, 1 / (rate * _first_positive(seen, rate**-0.5)))
        seen = _first_positive(seen, 1 / (rate * reached))
        return cls(*map(nearest_exponents, (np.sqrt(reached / seen), inputs, outputs)))

    @property
    def gain(self) -> float:
        """The user's norm over that in these units."""
        return math.ldexp(1, int(self.outputs[0]))

    def apply(self, plant: Plant) -> Plant:
        """Return the plant in these units."""
        return plant._replace(system=plant.system.scaled(*self))

    def undo(self, K: System) -> System:
        """Return in the user's units a controller whose states estimate the plant's."""
        m, p = K.D.shape
        return K.scaled(-self.states, -self.outputs[-p:], -self.inputs[-m:])


def _typical(samples: Matrix, axis: int) -> Vector:
    """Return the size of each row (axis 2) or column (axis 1), as a power of two or zero."""
    sizes = np.linalg.norm(samples, axis=axis)
    present = sizes > 0
    logarithms = np.log2(np.where(present, sizes, 1)).sum(axis=0) / np.maximum(present.sum(0), 1)
    return np.asarray(np.exp2(np.round(logarithms)) * present.any(axis=0))


def _first_positive(first: Vector, second: Vector | float) -> Vector:
    return np.where(first > 0, first, np.where(second > 0, second, 1.0))
