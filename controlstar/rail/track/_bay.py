"""The exact dynamic stiffness of one sleeper bay. There is no mesh, and so no mesh error.

The state y = (w, ψ, V, M) of a Timoshenko beam (deflection, rotation, shear force, moment) obeys

    w' = ψ + V/κGA,      ψ' = M/EI,      V' = −mω²w,      M' = −V − ρIω²ψ,

and V jumps by s·w at a support or damper of dynamic stiffness s. A matrix exponential carries y
along a segment. The bay is cut into segments so short that none resonates, or spans many decay
lengths.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from ...kernels._blas import Breakdown, Matrix, Vector
from ...kernels._lu import invert
from ...kernels._star import T, symmetric_part
from ...palindromic._polynomial import Palindromic

# Radians of the shortest wave in a segment. A clamped one first resonates at π or more.
_PHASE = 2.0

# That is 120 wavelengths a bay: megahertz for a rail, and far beyond any beam theory.
_MAX_SEGMENTS = 400


class Beam(NamedTuple):
    """A periodically supported beam at one frequency, in units of the bay's length and of EI."""

    #: mω², 1/κGA and ρIω².
    inertia: complex
    shear: complex
    rotary: complex
    support: complex
    #: The dynamic stiffnesses of dampers, and their places in bays from a support.
    dampers: tuple[complex, ...] = ()
    places: tuple[float, ...] = ()

    def numbers(self) -> Vector:
        """Return all that varies with the frequency."""
        return np.array([*self[:4], *self.dampers])

    def with_numbers(self, numbers: Vector) -> "Beam":
        """Return the beam with other such numbers."""
        inertia, shear, rotary, support, *dampers = numbers
        return Beam(inertia, shear, rotary, support, tuple(dampers), self.places)


class Bay:
    """One period of the beam, which starts `offset` past a support.

    Its unknowns are w and ψ at the start of each segment. By default their `count` suits the waves.
    """

    def __init__(self, beam: Beam, offset: float = 0.0, count: int | None = None) -> None:
        inertia, shear, rotary, support, dampers, places = beam
        wavenumber = math.sqrt(math.sqrt(abs(inertia)) + abs(inertia * shear) + abs(rotary))
        if not wavenumber < _PHASE * _MAX_SEGMENTS:
            raise Breakdown("the wavelength is too short for a beam model")
        self.count = count = count or int(wavenumber / _PHASE) + 1
        self._slope = np.array(
            [[0, 1, shear, 0], [0, 0, 0, 1], [-inertia, 0, 0, 0], [0, -rotary, -1, 0]], complex
        )
        # For each segment, how far along it each spring lies. One on the first node is in none.
        self._springs: dict[int, list[tuple[float, complex]]] = {}
        self._on_node = 0j
        for place, stiffness in zip((0, *places), (support, *dampers), strict=True):
            if place % 1 == offset:
                self._on_node += stiffness
            else:
                index, along = self._locate((place - offset) % 1)
                self._springs.setdefault(index, []).append((along, stiffness))
        self._segments = [_stiffness(expm(self._slope / count))] * count
        for index, springs in self._springs.items():
            springs.sort(key=lambda spring: spring[0])
            self._segments[index] = _stiffness(self._transfer(index, 1 / count))

    def _locate(self, x: float) -> tuple[int, float]:
        """Return the segment that holds a point, and the point's distance from its start."""
        index = min(int(x * self.count), self.count - 1)
        return index, x - index / self.count

    def _transfer(self, index: int, distance: float) -> Matrix:
        """Return the matrix that carries the state from the start of a segment along it."""
        transfer, reached = np.eye(4, dtype=complex), 0.0
        for along, stiffness in self._springs.get(index, ()):
            if distance >= min(along, 1 / self.count):
                transfer, reached = expm((along - reached) * self._slope) @ transfer, along
                transfer[2] += stiffness * transfer[0]
        return np.asarray(expm((distance - reached) * self._slope) @ transfer)

    def polynomial(self) -> Palindromic:
        """Return the polynomial whose eigenvalues multiply the waves from bay to bay."""
        K = np.zeros((2 * self.count + 2, 2 * self.count + 2), complex)
        for k, segment in enumerate(self._segments):
            K[2 * k : 2 * k + 4, 2 * k : 2 * k + 4] += segment
        K[0, 0] += self._on_node
        # The last node is the first of the next bay.
        A0, A1 = K[:-2, :-2].copy(), np.zeros_like(K[:-2, :-2])
        A0[:2, :2] += K[-2:, -2:]
        A1[:2] = K[-2:, :-2]
        return Palindromic(A0, A1, T)

    def interpolation(self, x: float) -> Vector:
        """Return the row that gives w at x from the unknowns and the next bay's node."""
        index, distance = self._locate(x)
        row = np.zeros(2 * self.count + 2, complex)
        if not distance:
            row[2 * index] = 1
            return row
        # The forces that the ends' displacements call for complete the state at the start.
        state = np.vstack([np.eye(2, 4), -self._segments[index][:2]])
        row[2 * index : 2 * index + 4] = self._transfer(index, distance)[0] @ state
        return row


def _stiffness(transfer: Matrix) -> Matrix:
    """Turn a transfer matrix into the map from the ends' displacements to the forces on them."""
    W = invert(transfer[:2, 2:])
    K = np.empty_like(transfer)
    K[:2, :2], K[:2, 2:] = W @ transfer[:2, :2], -W
    K[2:, :2], K[2:, 2:] = -W.T, transfer[2:, 2:] @ W
    return symmetric_part(K, T)
