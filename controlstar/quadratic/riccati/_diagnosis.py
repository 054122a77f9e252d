"""Why a Riccati equation has no solution of the kind asked for, in the user's terms.

A Hermitian solution X factors the Popov function on the boundary as Wᴴ · weight · W. So that
function, and with it the matrix of `_popov`, cannot change its inertia there.
"""

import math
from contextlib import suppress
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigvalsh

from ...core._balancing import equilibrate
from ...core._errors import Certain, NotStabilizingError, SingularEquationError, number
from ...core._scaling import scaled
from ...core._tolerances import ROUNDING
from ...kernels._blas import EPS, Breakdown, Matrix, Vector, norm, or_identity
from ...kernels._certificates import inertia_jumps
from ...kernels._lu import LU
from ...kernels._schur import eigenvalues
from ...kernels._star import H
from .._verdict import near_boundary, on_boundary
from ._equation import ControlRiccati
from ._modes import HiddenMode, unreached_mode, unweighted_mode
from ._qz import extended_pencil

#: The last words about a mode that the weights leave out.
UNMOVED = "and does not move it"


class Wording(NamedTuple):
    """What the user knows the equation as."""

    #: It is that of an estimator.
    dual: bool = False
    #: How many of the states, the last ones, `integral_action` has added.
    integrators: int = 0


class Diagnosis:
    """Each of its tests costs about one Schur form, and is made once."""

    def __init__(self, equation: ControlRiccati, wording: Wording) -> None:
        self._equation, self._wording = equation, wording
        self._asked = "stabilizing" if equation.side > 0 else "anti-stabilizing"

    @cached_property
    def _unreached(self) -> HiddenMode | None:
        return unreached_mode(self._equation)

    @cached_property
    def _weights(self) -> Vector:
        """The eigenvalues of [[Q, S], [Sᴴ, R]], in units of their rounding."""
        e = self._equation
        W = np.vstack([np.hstack([e.Q, e.S]), np.hstack([H(e.S), e.R])])
        return np.asarray(eigvalsh(W, check_finite=False) / (ROUNDING * norm(W) or 1))

    @cached_property
    def _pencil(self) -> tuple[Vector, Vector]:
        """The pencil's finite eigenvalues, and their relative distances from the boundary."""
        values = eigenvalues(*extended_pencil(self._equation))
        values = values[np.isfinite(values)]
        if self._equation.discrete:
            return values, abs(values) - 1
        sizes = np.maximum(abs(values), math.sqrt(EPS) * abs(values).max(initial=0))
        return values, values.real / np.where(sizes, sizes, 1)

    @cached_property
    def _inertia_jumps(self) -> bool:
        if not self._weights[0] < -1 < 1 < self._weights[-1]:
            return False
        values, distances = self._pencil
        roots, matrix_at = values[near_boundary(distances)], partial(_popov, self._equation)
        if self._equation.discrete:
            return inertia_jumps(matrix_at, np.angle(roots), 2 * math.pi)
        return inertia_jumps(matrix_at, roots.imag, math.inf)

    def require_regular(self) -> None:
        """Refuse an equation that a singular E or R leaves without meaning."""
        equation = self._equation
        if equation.E is not None:
            advice = "so X is not determined. Remove the algebraic states."
            _require_invertible("E", equation.E, advice)
        if not equation.discrete:
            advice = (
                "but the continuous-time equation holds its inverse. Add a small multiple of I."
            )
            _require_invertible("RN" if self._wording.dual else "R", equation.R, advice)

    def require_solvable(self) -> None:
        """Refuse an equation that certainly has no solution, or has none if it is rounded anew."""
        if (mode := self._unreached) and mode.is_certain:
            raise self._not_stabilizable(mode) from Certain()
        if self._inertia_jumps:
            raise self._no_dichotomy() from Certain()

    def require_reachable(self, cause: Certain | None = None) -> None:
        """Blame a closed loop on the boundary, or none at all, on a mode that is all but fixed."""
        mode = self._unreached
        if mode and mode.may_be_at_fault:
            raise self._not_stabilizable(mode) from cause

    def unweighted(self) -> HiddenMode | None:
        """Return a mode on the boundary that the weights leave out, to working precision."""
        mode = unweighted_mode(self._equation) if abs(self._weights).min() <= 1 else None
        return mode if mode and mode.is_certain and mode.margin >= -ROUNDING else None

    def describe_unweighted(self, mode: HiddenMode) -> str:
        """Say what it means that the weights leave out a mode."""
        (dual, integrators), n = self._wording, len(mode.vector)
        what = f"the mode {self._name(mode.value, dual)} of A"
        if integrators and not mode.vector[: n - integrators].any():
            what = "an integrator of integral_action"
        return (
            f"{'QN' if dual else 'Q'} leaves out {what}, which is on the stability boundary to "
            f"working precision, so no optimal gain is safely {self._asked}. This one is the limit "
            f"as the mode's {'noise' if dual else 'weight'} tends to zero, {UNMOVED}"
        )

    def out_of_reach(self) -> NotStabilizingError:
        """Return the error for a gain that is too large to be verified."""
        kind, part = (
            ("observable", "a sensor") if self._wording.dual else ("controllable", "an actuator")
        )
        return NotStabilizingError(
            f"no {self._asked} solution was found, and double precision cannot decide whether one "
            f"exists: the plant is barely {kind}, so that the terms of the closed loop would "
            f"cancel to more than eight digits. Add {part}, or merge modes that nearly coincide."
        )

    def failure(self, cause: Breakdown) -> NotStabilizingError:
        """Return the error for an equation on which every method has failed."""
        self.require_reachable()
        if near_boundary(self._pencil[1]).any():
            return self._no_dichotomy()
        hint = ""
        if self._equation.discrete:
            hint = (
                f"R + B^H X B must be invertible{', and so must A' * (self._equation.side < 0)}. "
            )
        return NotStabilizingError(
            f"no {self._asked} solution was found, and double precision cannot decide whether one "
            f"exists: {cause}. {hint}Check the signs of the weights, and whether the plant is "
            f"barely {'observable' if self._wording.dual else 'controllable'}."
        )

    def _name(self, value: complex, conjugate: bool) -> str:
        return number(self._equation.rate * (value.conjugate() if conjugate else value))

    def _not_stabilizable(self, mode: HiddenMode) -> NotStabilizingError:
        dual, integrators = self._wording
        is_constant = abs(mode.value - self._equation.discrete) <= math.sqrt(EPS)
        if integrators and is_constant and (cause := self._against_integrators(mode.vector)):
            return NotStabilizingError(f"integral action cannot work, because {cause}")
        is_open = mode.margin > EPS
        value = self._name(mode.given if is_open else mode.value, not dual)
        kind, pair = ("detectable", "(A, C)") if dual else ("stabilizable", "(A, B)")
        cause = f"the inputs cannot move the mode {value} of A"
        if dual:
            cause = f"the mode {value} of A does not show in the outputs"
        verdict = f"there is no {self._asked} solution, because {pair} is not {kind}"
        if is_open:
            verdict = f"double precision cannot decide whether {pair} is {kind} or not {kind}"
            cause += ", which rounding can put on either side of the stability boundary"
        return NotStabilizingError(
            f"{verdict}: {cause}. Add {'a sensor' if dual else 'an actuator'}, or remove the mode "
            "from the model."
        )

    def _against_integrators(self, vector: Matrix) -> str | None:
        """Say why [[A, B], [C, 0]] lacks full rank, unless the plant itself is at fault."""
        p, m = self._wording.integrators, self._equation.B.shape[1]
        plant, integrators = (norm(part) / norm(vector) for part in np.split(vector, [-p]))
        consequence = "so the plant with its integrators is not stabilizable"
        if p > m:
            return (
                f"there are more integrators ({p}) than inputs ({m}), {consequence}. Integrate "
                "fewer outputs, or add inputs."
            )
        if integrators <= math.sqrt(EPS):
            return None
        if plant <= math.sqrt(EPS):
            return (
                f"the rows of integral_action are linearly dependent or zero, {consequence}. "
                "Remove the redundant rows."
            )
        return (
            f"the plant has a zero at {'z = 1' if self._equation.discrete else 's = 0'}: constant "
            f"inputs cannot hold the integrated outputs at every constant value, {consequence}. "
            "Integrate other outputs."
        )

    def _no_dichotomy(self) -> NotStabilizingError:
        values, distances = self._pencil
        found = on_boundary(self._equation.rate * values, distances)
        where = "unit circle" if self._equation.discrete else "imaginary axis"
        return NotStabilizingError(
            f"there is no {self._asked} solution to working precision: its closed loop would have "
            f"to include some of the eigenvalues {found}, which lie on the {where}, or too near "
            "it to tell. Check the weights' signs, and that they see every undamped mode."
        )


def _popov(equation: ControlRiccati, frequency: float) -> Matrix:
    """Return the Hermitian matrix whose Schur complement is the Popov function."""
    A, B, Q, R, S = equation.A, equation.B, equation.Q, equation.R, equation.S
    z = np.exp(1j * frequency) if equation.discrete else 1j * frequency
    M = A - (z if z.imag else z.real) * or_identity(equation.E, A)
    return np.block([[Q, H(M), S], [M, np.zeros_like(A), B], [H(S), H(B), R]])


def _require_invertible(name: str, M: Matrix, advice: str) -> None:
    """Raise `SingularEquationError` for a matrix that is singular in any units."""
    with suppress(Breakdown):
        if LU(M).condition() * EPS < 1 or LU(scaled(M, *equilibrate(M))).condition() * EPS < 1:
            return
    raise SingularEquationError(f"{name} is singular to working precision, {advice}") from Certain()
