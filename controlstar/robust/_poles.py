"""Where a system's poles lie."""

import math
from typing import NamedTuple

import numpy as np

from ..core._tolerances import DOUBLE_SCATTER, FOURFOLD_SCATTER
from ..kernels._blas import EPS, Vector, norm, shifted
from ..kernels._certificates import has_eigenvalue
from ..kernels._schur import eigenvalues
from ..kernels._twofold import MAX_ORDER, twofold
from ..kernels._twofold_eigenvalues import twofold_eigenvalues
from ._system import System


class Poles(NamedTuple):
    """Whether all are stable, and one that is on the boundary to working precision, if any is."""

    are_stable: bool
    on_boundary: complex | None


def locate_poles(system: System) -> Poles:
    """Judge a balanced system. A pole is on the boundary if rounding A can put it there."""
    A, discrete = system.A, system.discrete
    if not A.size:
        return Poles(True, None)
    size = norm(M := shifted(A, -discrete))
    offsets = eigenvalues(M)
    if (pole := _on_boundary(system, offsets, size + discrete)) is not None:
        return Poles(False, pole)
    if abs(_margins(offsets, discrete)).min() < EPS ** (2 / 3) * size and len(A) <= MAX_ORDER:
        offsets = twofold_eigenvalues(twofold(A) - discrete * np.eye(len(A)))
    margins = _margins(offsets, discrete)
    nearest = offsets[abs(margins).argmin()] + discrete
    return Poles(bool(margins.min() > 0), None if margins.all() else nearest)


def _on_boundary(system: System, offsets: Vector, size: float) -> complex | None:
    """Rounding scatters a multiple pole, as of a chain of integrators, so 0 or ±1 is tried too."""
    discrete = system.discrete
    poles, margins = offsets + discrete, abs(_margins(offsets, discrete))
    real = (1, -1) if discrete else (0,)
    suspects = [complex(z) for z in real if abs(poles - z).min() <= FOURFOLD_SCATTER * size]
    if margins.min() <= DOUBLE_SCATTER * size and (nearest := poles[margins.argmin()]).imag:
        suspects.append(nearest / abs(nearest) if discrete else 1j * nearest.imag)
    I = np.eye(len(poles))
    return next((z for z in suspects if has_eigenvalue(system.A, I, z, z if discrete else 1)), None)


def _margins(offsets: Vector, discrete: bool) -> Vector:
    """Return −Re λ, or given λ − 1, (1 − |λ|²)/2."""
    return np.asarray(-offsets.real - discrete * abs(offsets) ** 2 / 2)


def frequency_of(pole: complex, system: System) -> float:
    """Return the frequency of a point on the boundary, in rad/s."""
    if system.discrete:
        return abs(math.atan2(pole.imag, pole.real)) / float(system.dt)
    return abs(pole.imag)
