"""A generalized plant from (w, u) to (z, y): its regularization, and its faults."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from control import ControlDimension
from scipy.linalg import svdvals

from ..core._errors import NotStabilizingError, collected_warnings
from ..core._inputs import count
from ..feedback._design import dlqe, dlqr, lqe, lqr
from ..kernels._blas import EPS, Matrix, Vector, mul
from ..systems._connections import around
from ..systems._reading import read_system
from ..systems._system import System


class Plant(NamedTuple):
    """A system whose last inputs are the controls, and whose last outputs are the measurements."""

    system: System
    measurements: int
    controls: int

    @property
    def blocks(self) -> tuple[Matrix, ...]:
        """A, B₁, B₂, C₁, C₂, D₁₁, D₁₂, D₂₁ and D₂₂."""
        A, B, C, D = self.system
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

    def regularized(self, weights: Vector) -> "Plant":
        """Add a weight on u, noise on y, a disturbance at the controls, and a weight on y.

        With all four, any plant that can be stabilized is regular. They touch only signals, so they
        do not drive the states of the user's own weights, and can be far heavier than state noise.
        """
        control, noise, disturbance, measurement = weights
        return self._weighted(measurement, control).T._weighted(disturbance, noise).T

    def _weighted(self, measurement: float, control: float) -> "Plant":
        (A, B, C, D), p, m = self.system, self.measurements, self.controls
        C = np.vstack([measurement * C[-p:], np.zeros((m, len(A))), C])
        D = np.vstack([control * np.eye(p + m, D.shape[1], D.shape[1] - m - p), D])
        D[:p] = 0
        return self._replace(system=System(A, B, C, D, self.system.dt))

    def with_feedback(self, gain: Matrix) -> tuple["Plant", Callable[[System], System]]:
        """Return the plant without D₂₂ after u = gain · y + v, and the map of controllers back."""
        A, B1, B2, C1, C2, D11, D12, D21, D22 = self.blocks
        state, direct = mul(gain, C2), mul(gain, D21)
        D = np.block([[D11 + mul(D12, direct), D12], [D21, 0 * D22]])
        B, C = np.hstack([B1 + mul(B2, direct), B2]), np.vstack([C1 + mul(D12, state), C2])
        plant = self._replace(system=System(A + mul(B2, state), B, C, D, self.system.dt))
        return plant, lambda K: around(replace(K.rounded(), D=K.D + gain), D22)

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
