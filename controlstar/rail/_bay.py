"""The exact dynamic stiffness of one sleeper bay. There is no mesh, and so no mesh error.

The state y = (w, ψ, V, M) of a Timoshenko beam (deflection, rotation, shear force, moment) obeys

    w' = ψ + V/κGA,      ψ' = M/EI,      V' = −mω²w,      M' = −V − ρIω²ψ,

and V jumps by s·w at a support of dynamic stiffness s. A matrix exponential carries y along a
segment. The bay is cut into segments so short that none resonates, or spans many decay lengths.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from ..kernels._blas import Breakdown, Matrix
from ..kernels._lu import invert
from ..kernels._star import T, symmetric_part
from ..palindromic._polynomial import Palindromic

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


def bay(beam: Beam, offset: float = 0.0) -> Palindromic:
    """Return the polynomial of a bay whose first unknown is w, at `offset` past a support."""
    inertia, shear, rotary, support = beam
    wavenumber = math.sqrt(math.sqrt(abs(inertia)) + abs(inertia * shear) + abs(rotary))
    if not wavenumber < _PHASE * _MAX_SEGMENTS:
        raise Breakdown("the wavelength is too short for a beam model")
    count = int(wavenumber / _PHASE) + 1
    h = 1 / count
    slope = np.array([[0, 1, shear, 0], [0, 0, 0, 1], [-inertia, 0, 0, 0], [0, -rotary, -1, 0]])
    jump = np.eye(4, dtype=slope.dtype)
    jump[2, 0] = support
    plain = expm(h * slope)
    segments = [_stiffness(plain)] * count
    if offset:
        index = min(int((1 - offset) * count), count - 1)
        before = 1 - offset - index * h
        segments[index] = _stiffness(expm((h - before) * slope) @ jump @ expm(before * slope))
    K = np.zeros((2 * count + 2, 2 * count + 2), slope.dtype)
    for k, segment in enumerate(segments):
        K[2 * k : 2 * k + 4, 2 * k : 2 * k + 4] += segment
    if not offset:
        K[0, 0] += support
    # The last node is the first of the next bay.
    A0, A1 = K[:-2, :-2].copy(), np.zeros_like(K[:-2, :-2])
    A0[:2, :2] += K[-2:, -2:]
    A1[:2] = K[-2:, :-2]
    return Palindromic(A0, A1, T)


def _stiffness(transfer: Matrix) -> Matrix:
    """Turn a transfer matrix into the map from the ends' displacements to the forces on them."""
    W = invert(transfer[:2, 2:])
    K = np.empty_like(transfer)
    K[:2, :2], K[:2, 2:] = W @ transfer[:2, :2], -W
    K[2:, :2], K[2:, 2:] = -W.T, transfer[2:, 2:] @ W
    return symmetric_part(K, T)
