"""The blocks of a slice, as a palindromic polynomial at any frequency."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...core._inputs import require_finite
from ...kernels._blas import Vector
from ...kernels._star import T
from ...palindromic._input import coupled_rows
from ...palindromic._polynomial import Palindromic

#: An undamped pass band has no stabilizing solution, and its waves are the limit of vanishing
#: damping. This loss factor, or this ε in ω(1 − iε), stands for the limit (empirical).
VANISHING_LOSS = 1e-9

#: A response that changes by this share with a larger such loss is at a resonance (empirical).
RESONANT_CHANGE = 0.01


def factors(omega: Any) -> dict[str, Any]:
    """Return the factors of stiffness, mass and damping in the dynamic stiffness."""
    return {"K": 1, "M": -omega * omega, "D": 1j * omega}


def slopes(omega: complex) -> dict[str, complex]:
    """Return the derivatives of those factors that vary."""
    return {"M": -2 * omega, "D": 1j}


class Chain(NamedTuple):
    """K0, K1, M0, M1, and perhaps D0 and D1: all dense, or all sparse."""

    blocks: dict[str, Any]

    def face(self) -> Vector:
        """Return the unknowns that the slice before is coupled to."""
        columns = [coupled_rows(A.T) for name, A in self.blocks.items() if name[1] == "1"]
        return np.unique(np.concatenate(columns))

    def at(self, omega: complex) -> Palindromic:
        """Return μ²H1ᵀ + μH0 + H1."""
        return self._combined(factors(omega))

    def slope(self, omega: complex) -> Palindromic:
        """Return its derivative with respect to ω."""
        return self._combined(slopes(omega))

    def _combined(self, weights: dict[str, complex]) -> Palindromic:
        H: dict[str, Any] = {}
        for name, A in self.blocks.items():
            kind, index = name[0], name[1]
            if kind in weights:
                term = A if weights[kind] == 1 else weights[kind] * A
                H[index] = H[index] + term if index in H else term
        dtype = np.result_type(H["0"].dtype, H["1"].dtype)
        for index, A in H.items():
            require_finite(f"H{index}", A.data if sparse.issparse(A) else A)
        A0, A1 = (A.astype(dtype, copy=False) for A in (H["0"], H["1"].T))
        return Palindromic(A0, A1, T)
