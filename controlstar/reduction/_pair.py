"""The two Gramians of a system from one Schur form, and their error.

With P = S Sᴴ and Q = R Rᴴ, the squared Hankel singular values are the eigenvalues of Rᴴ P R and of
Sᴴ Q S. The error is taken in these two matrices, so no change of coordinates affects its meaning.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ..core._errors import SolverError
from ..core._scaling import exponent, scaled
from ..kernels._blas import Breakdown, Matrix, Vector, mul, norm, ratio
from ..kernels._schur import SchurForm, schur_form
from ..kernels._star import H, congruence
from ..systems._system import System
from ._cholesky import Method, in_range
from ._equation import FactoredLyapunov
from ._triangular_form import adjoint


def _equations(system: System, form: SchurForm | None) -> list[FactoredLyapunov]:
    """Return the equations for controllability and observability."""
    (A, B, C, _), discrete = system, system.discrete
    form = form or schur_form(A)
    return [
        FactoredLyapunov(A, B, None, discrete, known_form=form),
        FactoredLyapunov(H(A), H(C), None, discrete, known_form=adjoint(form)),
    ]


def _size(own: Matrix, other: Matrix, step: Matrix) -> float:
    """Return the relative size of a change of one Gramian, as the other's factor weighs it."""
    other = scaled(other, -exponent(own) - exponent(other))  # keeps the squares in range
    product = mul(other, H(own))
    return ratio(norm(congruence(other, step)), norm(mul(product, H(product))))


class GramianPair:
    """The factors S and R of a system that has states. Raises if it is unstable."""

    def __init__(
        self,
        system: System,
        form: SchurForm | None = None,
        method: Method = FactoredLyapunov.factor,
    ) -> None:
        powers = exponent(system.B), exponent(system.C)
        self._system = replace(
            system, B=scaled(system.B, -powers[0]), C=scaled(system.C, -powers[1])
        )
        self._equations = _equations(self._system, form)
        _ = self._equations[0].solver  # names an unstable mode before any method meets it
        self._factors = [method(equation) for equation in self._equations]
        self._powers = powers
        self.S, self.R = (in_range(scaled(H(self._factors[k]), powers[k])) for k in (0, 1))

    def error(self) -> float:
        """Measure the relative error of the Hankel singular values, in norm."""
        (inputs, outputs), (Rc, Ro) = self._equations, self._factors
        errors = inputs.error(Rc, partial(_size, Rc, Ro)), outputs.error(Ro, partial(_size, Ro, Rc))
        return sum(errors) / 2

    def projected_error(self, hsv: Vector, W: Matrix, V: Matrix) -> float:
        """Estimate that of the leading values, by solving for it on their balancing bases alone."""
        if not hsv.size:
            return math.inf
        (A, B, C, D), discrete = self._system, self._system.discrete
        small = System(mul(H(W), A, V), mul(H(W), B), mul(C, V), D, discrete)
        weights, total = np.sqrt(hsv / hsv[0]), 0.0
        try:
            for k, equation in enumerate(_equations(small, None)):
                basis = scaled((W, V)[k], self._powers[k]) / math.sqrt(hsv[0])
                residual = self._equations[k].projected_residual(self._factors[k], basis)
                total += norm(weights[:, None] * equation.solver.solve(residual) * weights)
        except (SolverError, Breakdown):
            return math.inf
        return total / 2
