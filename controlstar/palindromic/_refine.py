"""Small eigenvalues to high relative accuracy, from the original sparse matrices.

Any dense solver leaves an absolute error near EPS, which is all of an eigenvalue of 1e-15. But the
zeros of a sparse model can determine it far better, and a sparse factorization keeps those zeros.
With A1 = UV⋆, F(λ) = P(λ)/λ and a shift σ, the unknowns a = U⋆x and c = V⋆x/λ obey

    θ [a; c] = ([σU⋆; V⋆] F(σ)⁻¹ [V, −U/σ] + diag(0, I)) [a; c],      θ = σ/(σ − λ).

That problem has twice the rank as its order, and resolves the eigenvalues within several decades of
σ all at once. So it needs no starting values, and cannot find one eigenvalue twice, as Rayleigh
quotient steps from poor starts do. Those quotients serve instead to tell which need refining.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eig

from ..core._errors import numbers
from ..core._memory import require_memory
from ..kernels._blas import EPS, Breakdown, Matrix, Vector, mul, shifted
from ..kernels._star import H
from ._condense import Coupling
from ._polynomial import Factor, Modes, Palindromic, times
from ._zeros import NOISE

# A Rayleigh quotient about squares a relative error. So the first of these is left to it, and only
# more than the second deserves a warning.
_AIM = 1e-8
_ACCEPTABLE = 1e-6

# Below this modulus an absolute error of some 100 EPS is a relative one that matters.
_SMALL = 1e-4

# Rounding scatters a Jordan chain of order k at zero by EPS^(1/k). This allows for k = 20.
_SCATTERED = 0.2

# A shift goes this far below the largest eigenvalue in need, which is still within its reach.
_STEP_DOWN = 1e-2 / np.e
_MAX_SHIFTS = 24

# An eigenvalue whose relative error is this large may be a zero.
_UNRESOLVED = 1e-4


class Accuracy(NamedTuple):
    """Relative errors of eigenvalues, to first order."""

    #: The two-sided Rayleigh quotient's correction.
    correction: Vector
    #: What rounding each entry of A0 and A1 can cause, and no method can undo.
    floor: Vector

    @property
    def good(self) -> Vector:
        """Which eigenvalues need no further shift."""
        within = abs(self.correction) <= np.maximum(_AIM, self.floor)
        return np.asarray(within & (self.floor < _UNRESOLVED))


def accuracy(P: Palindromic, modes: Modes) -> Accuracy:
    """Estimate the errors. They are infinite for an eigenvalue that is zero, or defective."""
    (X, Z), values = modes.vectors(), modes.values
    up, level, down = ((P.star.scalars(Z) * term).sum(axis=0) for term in P.terms(values, X))
    sizes = Palindromic(abs(P.A0), abs(P.A1), H).terms(abs(values), abs(X))
    both = (
        (up + level + down) / (down - up),
        EPS * (abs(Z) * sum(sizes)).sum(axis=0) / abs(up - down),
    )
    return Accuracy(*(np.where(np.isfinite(errors), errors, np.inf) for errors in both))


def needs_refining(modes: Modes, zeros: int) -> bool:
    """Tell, without eigenvectors, whether any eigenvalue may be inaccurate or zero."""
    return zeros > 0 or abs(modes.values).min() < _SMALL


def refine(P: Palindromic, coupling: Coupling, modes: Modes, zeros: int) -> tuple[Modes, list[str]]:
    """Improve some modes sorted by modulus, in place. Return those that are not zero, and doubts.

    Norms cannot tell `zeros` of them from zero. Of those, each that the entries resolve stays.
    """
    known, finished = _shift_down(P, coupling, modes)
    values, error, floor = modes.values, abs(known.correction), known.floor
    resolved, small = np.maximum(error, floor) < _UNRESOLVED, abs(values) < _SCATTERED
    doubtful = np.argsort(abs(values))[: max(zeros, 0)]
    doubtful = doubtful[resolved[doubtful] & small[doubtful]]
    resolved[doubtful] = _recurring(P, coupling, values[doubtful])
    zeros -= int((resolved & (abs(values) < NOISE)).sum())
    suspects = np.flatnonzero(~resolved & small)
    keep = values != 0
    keep[suspects[np.argsort(abs(values[suspects]))][: max(zeros, 0)]] = False
    mend = resolved & small & (floor < error)
    values[mend] *= 1 + known.correction[mend]
    advice = "If the model repeats one slice, pass only that."
    doubts = []
    if (poor := keep & small & (error > np.maximum(_ACCEPTABLE, 10 * floor))).any():
        doubts.append(
            f"the eigenvalues {numbers(values[poor])} and their reciprocals may have relative "
            f"errors of up to {error[poor].max():.0e}. {advice}"
        )
    if not finished and not keep.all():
        doubts.append(f"{(~keep).sum()} eigenvalues too small to reach count as zero. {advice}")
    return modes.take(keep), doubts


def _shift_down(P: Palindromic, coupling: Coupling, modes: Modes) -> tuple[Accuracy, bool]:
    """Replace ever smaller modes by those from ever smaller shifts, while that gains any.

    Return their accuracy, and false if the shifts ran out first.
    """
    known, shift, fruitless = accuracy(P, modes), 1.0, 0
    open_ = int((abs(modes.values) < 10 * _SMALL).sum())
    for _ in range(_MAX_SHIFTS):
        needy = np.flatnonzero(~known.good[:open_])
        if not len(needy) or fruitless == 2:
            return known, True
        last = needy[-1]
        count = _whole_clusters(modes.values, last + 1)
        shift = _STEP_DOWN * (abs(modes.values[last]) or min(shift, EPS))
        try:
            fresh = _near_shift(P, coupling, shift, count)
        except Breakdown:  # the polynomial is singular to working precision this close to zero
            return known, True
        new = accuracy(P, fresh)
        gained = new.good.sum() > known.good[:count].sum()
        fruitless = 0 if gained else fruitless + 1
        if gained or abs(modes.values[last]) < NOISE:
            for old, part in zip((*modes, *known), (*fresh, *new), strict=True):
                assert old is not None
                old[..., :count] = part
        else:
            open_ = last
    return known, fruitless > 0


def _recurring(P: Palindromic, coupling: Coupling, values: Vector) -> Vector:
    """Tell which of some values, sorted by modulus, another shift finds again.

    The scatter of a Jordan chain differs each time, though a first-order estimate can miss it.
    """
    found, unchecked = np.zeros(len(values), bool), len(values)
    while unchecked:
        shift = abs(values[unchecked - 1]) / np.pi**2
        start = int(np.searchsorted(abs(values), _STEP_DOWN * shift))
        try:
            fresh = _near_shift(P, coupling, shift, coupling.rank).values
        except Breakdown:
            break
        batch = values[start:unchecked]
        found[start:unchecked] = abs(fresh / batch[:, None] - 1).min(axis=1) < 10 * _UNRESOLVED
        unchecked = start
    return found


def _whole_clusters(values: Vector, count: int) -> int:
    """Extend a count to a gap in the moduli, so that two computations agree on who is in it."""
    moduli = abs(values)
    while count < len(values) and moduli[count] < min(_SCATTERED, 1.01 * moduli[count - 1]):
        count += 1
    return int(count)


def _factors(P: Palindromic, coupling: Coupling) -> tuple[Matrix, Matrix]:
    """Return U and V."""
    rows, rank, basis = coupling
    require_memory("the basis for refining small eigenvalues", (P.order, 2 * rank), 16, 8)
    U = np.zeros((P.order, rank), complex, "F")
    U[rows] = np.eye(rank) if basis is None else basis[:, :rank]
    return U, times(P.star(P.A1), P.star.dual(U))


def _near_shift(P: Palindromic, coupling: Coupling, shift: float, count: int) -> Modes:
    """Return the `count` smallest modes, as the shifted problem sees them."""
    star, rank, (U, V) = P.star, coupling.rank, _factors(P, coupling)
    F = P.at(shift)
    factor, inputs, outputs = Factor(F), np.hstack([V, -U / shift]), np.hstack([shift * U, V])
    responses = factor.solve(inputs)
    responses += factor.solve(inputs - times(F, responses))
    M = shifted(mul(star(outputs), responses), np.repeat([0.0, 1.0], rank))
    if not np.isfinite(M).all():
        raise Breakdown("the shifted problem overflowed")
    theta, left, right = eig(M, left=True, check_finite=False)
    values = shift * (1 - 1 / theta)
    chosen = np.argsort(abs(values), kind="stable")[:count]
    X = mul(responses, right[:, chosen])
    Z = factor.solve_starred(mul(outputs, star.dual(left[:, chosen])), star)
    return Modes(values[chosen], np.ones(count, bool), X, Z)
