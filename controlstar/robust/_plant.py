"""A generalized plant from (w, u) to (z, y): its own units, its regularization, and its faults."""

import math
from typing import Any, NamedTuple

import numpy as np
from control import ControlDimension
from scipy.linalg import svdvals

from ..core._errors import NotStabilizingError, collected_warnings
from ..core._inputs import count
from ..core._scaling import nearest_powers
from ..feedback._design import dlqe, dlqr, lqe, lqr
from ..kernels._blas import EPS, Matrix, Vector, mul
from ._reading import read_system
from ._system import System, unit_sizes

#: The weights that are tried on all states, controls and noises of a plant in its own `Units`.
REGULARIZATIONS = tuple(10.0**-k for k in range(2, 17, 2))


class Plant(NamedTuple):
    """A system whose last inputs are the controls, and whose last outputs are the measurements."""

    system: System
    measurements: int
    controls: int

    @property
    def blocks(self) -> tuple[Matrix, ...]:
        """A, B₁, B₂, C₁, C₂, D₁₁, D₁₂, D₂₁ and D₂₂."""
        A, B, C, D, _ = self.system
        z, w = len(D) - self.measurements, D.shape[1] - self.controls
        return A, B[:, :w], B[:, w:], C[:z], C[z:], D[:z, :w], D[:z, w:], D[z:, :w], D[z:, w:]

    @property
    def T(self) -> "Plant":
        """The dual plant."""
        return Plant(self.system.T, self.controls, self.measurements)

    def has_full_ranks(self) -> bool:
        """Tell whether D₁₂ and D₂₁ have full rank, for a plant in its own `Units`."""
        *_, D12, D21, _ = self.blocks
        return all(
            len(M) >= M.shape[1] and svdvals(M, check_finite=False)[-1] > math.sqrt(EPS)
            for M in (D12, D21.T)
        )

    def regularized(self, weight: float, rate: float) -> "Plant":
        """Add to z the states and controls, and to w a noise on each state and measurement."""
        return self._weighted(weight, rate).T._weighted(weight, rate).T if weight else self

    def _weighted(self, weight: float, rate: float) -> "Plant":
        (A, B, C, D, dt), m = self.system, self.controls
        n, inputs = B.shape
        C = np.vstack([weight * math.sqrt(rate) * np.eye(n + m, n), C])
        D = np.vstack([np.zeros((n, inputs)), weight * np.eye(m, inputs, inputs - m), D])
        return self._replace(system=System(A, B, C, D, dt))

    def require_stabilizable(self) -> None:
        """Raise `NotStabilizingError`, naming the mode, if no controller stabilizes the plant."""
        A, _, B, _, C, *_ = self.blocks
        I, discrete = np.eye(len(A)), self.system.discrete
        try:
            with collected_warnings():
                (dlqr if discrete else lqr)(A, B, I, np.eye(self.controls))
                (dlqe if discrete else lqe)(A, I, C, I, np.eye(self.measurements))
        except NotStabilizingError as error:
            words = str(error).replace("(A, B)", "(A, B2)").replace("(A, C)", "(A, C2)")
            words = words.replace("the inputs", "the controls")
            words = words.replace("the outputs", "the measurements")
            raise NotStabilizingError(f"no controller stabilizes the plant: {words}") from None


def read_plant(P: Any, nmeas: int, ncon: int) -> Plant:
    """Read the arguments of `hinfsyn` or `h2syn`."""
    plant = Plant(read_system("P", P), count("nmeas", nmeas), count("ncon", ncon))
    outputs, inputs = plant.system.D.shape
    if nmeas >= outputs or ncon >= inputs:
        raise ControlDimension(
            f"P has {outputs} outputs and {inputs} inputs, so nmeas={nmeas} and ncon={ncon} leave "
            f"no {'output z to keep small' if nmeas >= outputs else 'disturbance w'}. Measurements "
            "and controls come last."
        )
    return plant


class Units(NamedTuple):
    """Powers of two in which the user's own units do not show.

    In them each control's effect on z, and that of w on each measurement and on z, is typically
    one; and each state is as easy to reach as to see.
    """

    states: Vector
    inputs: Vector
    outputs: Vector
    #: The user's norm over that in these units, and the geometric mean of the plant's rates.
    gain: float
    rate: float

    @classmethod
    def of(cls, plant: Plant) -> "Units":
        """Find them from samples of the transfer function."""
        system = plant.system
        points, (z, w) = system.sample_points(), plant.blocks[5].shape
        reach = system.resolvents(points)
        G = np.array([mul(system.C + 0j, x) + system.D for x in reach])
        size = unit_sizes(G[:, :z, :w].reshape(len(G), 1, -1), 2)[0] or 1.0
        inputs, outputs = np.ones(G.shape[2]), np.full(G.shape[1], size)
        for _ in range(2):  # a control that z does not feel is measured by y, and conversely
            G_now = G * inputs / outputs[:, None]
            u, y = unit_sizes(G_now[:, :z, w:], 1), unit_sizes(G_now[:, z:, :w], 2)
            inputs[w:] /= _first_positive(u, unit_sizes(G_now[:, z:, w:], 1))
            outputs[z:] *= _first_positive(y, unit_sizes(G_now[:, z:, w:], 2))
            if u.all() and y.all():
                break
        rate = float(np.exp(np.log(abs(points - system.discrete)).mean()))
        reached = unit_sizes(reach * inputs, 2)
        seen = unit_sizes(system.T.resolvents(points) / outputs, 2)
        reached = _first_positive(reached, 1 / (rate * _first_positive(seen, rate**-0.5)))
        seen = _first_positive(seen, 1 / (rate * reached))
        return cls(nearest_powers(np.sqrt(reached / seen)), inputs, outputs, size, rate)

    def apply(self, plant: Plant) -> Plant:
        """Return the plant in these units."""
        return plant._replace(system=plant.system.in_units(self.states, self.inputs, self.outputs))

    def undo(self, K: System) -> System:
        """Return in the user's units a controller whose states estimate the plant's."""
        m, p = K.D.shape
        return K.in_units(1 / self.states, 1 / self.outputs[-p:], 1 / self.inputs[-m:])


def _first_positive(first: Vector, second: Any) -> Vector:
    return np.where(first > 0, first, np.where(second > 0, second, 1.0))
