"""The front function for X ± A⋆X⁻¹A = Q."""

from contextlib import suppress
from dataclasses import fields
from functools import cached_property
from typing import NamedTuple

import numpy as np
from control import ControlArgument

from ...core._calls import Call, Signature, read_call
from ...core._errors import verified, warn
from ...core._inputs import (
    WORKSPACE,
    MatrixLike,
    as_numeric,
    as_sign,
    as_star,
    matrices,
    optional,
)
from ...core._refinement import Demand, demand
from ...core._scaling import Scaling, normalize_in_place
from ...core._second_try import in_either_scaling
from ...core._solution import Solution, as_solution, empty_solution, in_user_units
from ...core._stacks import solve_stack
from ...core._tolerances import ROUNDING
from ...kernels._blas import Breakdown, Matrix, Vector
from ...kernels._schur import eigenvalues
from ...kernels._star import H, Star, T, symmetric_part
from ...kernels._twofold import rounded
from ...quadratic._search import as_outcome, search
from ...quadratic._verdict import Side
from ._diagnosis import explain
from ._equation import Nme
from ._starts import extrapolated, starts_for

_SIGNATURE = Signature(("A", "Q", "damping"), ("nn",) * 3, 2, has_poles=True)


@verified
def nme(
    A: MatrixLike,
    Q: MatrixLike,
    star: str | None = None,
    *,
    sign: int = 1,
    damping: MatrixLike | None = None,
    refine: bool | str = True,
    on_error: str = "raise",
) -> Solution:
    """Solve X ± A⋆X⁻¹A = Q for the X with the spectrum of X⁻¹A in the closed unit disc.

    If Q is Hermitian and positive definite, that is the maximal Hermitian solution. For a lead with
    the Hamiltonian H₀ and the hopping A, X⁻¹ is the surface Green's function for Q = zI − H₀.

    Parameters
    ----------
    A : (..., n, n) array_like
        It may be singular.
    Q : (..., n, n) array_like
        It need have no symmetry. If Q⋆ = Q, then without `damping` X⋆ = X.
    star : {"T", "H"}, optional
        Transpose or conjugate transpose. Required if A is complex.
    sign : {1, -1}
        The sign between the two terms.
    damping : (..., n, n) array_like or float, optional
        W, or a multiple of the identity. X is then the limit of the solutions for Q + iηW as η
        falls to zero, and is complex.
    refine : bool or "full"
        True makes X right to 1e-8, and "full" to 1e-14, by iterative refinement. False returns the
        method's own result. In each case the error is checked, and a miss is a warning.
    on_error : {"raise", "nan"}
        For a stack of shape (..., n, n): raise the error of the first member that fails, with its
        index; or give NaN for such members, and list them in one warning.

    Returns
    -------
    Solution
        With the `eigenvalues` of X⁻¹A.

    Raises
    ------
    NotStabilizingError
        If there is no such solution, or waves propagate and no `damping` chooses among them.
    SingularEquationError
        If λ²A⋆ ∓ λQ ± A is singular for every λ.

    Warns
    -----
    AccuracyWarning
        If the error is above 1e-8; in the critical case, where X is a double root; or where waves
        of opposite directions share an eigenvalue, so that the limit is not continuous in the data.

    Notes
    -----
    Doubling [1]_ converges quadratically, and in the critical case linearly. With `damping` it
    solves for a small η. Newton's method then goes to η = 0, and the derivative of X by η must move
    every eigenvalue on the circle inwards. A loss in Q itself that moves them by less than
    about 1e-8 is overruled by W.

    References
    ----------
    .. [1] C.-H. Guo and W.-W. Lin, SIAM J. Matrix Anal. Appl. 31, 2784–2801, 2010.

    Examples
    --------
    >>> cs.nme(2, 5).X.round(12)
    array([[4.]])
    >>> cs.nme(5, 6, damping=1).X.round(12)
    array([[3.+4.j]])
    """
    A, Q = (as_numeric(name, M, allow_stack=True) for name, M in (("A", A), ("Q", Q)))
    if (W := optional(damping)) is not None:
        W = as_numeric("damping", W, allow_stack=True)
        W = (W * np.eye(A.shape[-1]) if W.shape[-2:] == (1, 1) else W).astype(complex)
    request = _Request(as_star(star, A), as_sign(sign), demand(refine))
    call = read_call(request, (A, Q, W), on_error)
    return solve_stack(call) if call.is_stack else request.solve(call)


class _Request(NamedTuple):
    star: Star
    sign: int
    asked: Demand

    @property
    def signature(self) -> Signature:
        return _SIGNATURE

    @property
    def job(self) -> None:
        return None

    def solve(self, call: Call) -> Solution:
        named = {k: M for k, M in zip(_SIGNATURE.names, call.arrays, strict=True) if M is not None}
        A, Q, *damping = matrices("nn " * len(named), 3 * WORKSPACE, **named)
        if not len(A):
            return empty_solution(A, "doubling", np.zeros(0, complex))
        if damping and not damping[0].any():
            raise ControlArgument("damping is zero, so it chooses nothing: pass None, or a loss W")
        scaling = Scaling(normalize_in_place(A, Q))
        W = damping[0] if damping else None
        symmetry = None if damping else _symmetry(A, Q, self.star)
        Q = symmetric_part(Q, symmetry) if symmetry else Q
        given = Nme(A, Q, symmetry or self.star, self.sign, bool(symmetry), W, scaling)
        return _solve(given.balanced, self.asked)


def _symmetry(A: Matrix, Q: Matrix, star: Star) -> Star | None:
    """Return a ⋆ for which Q⋆ = Q. Either will do for a real A, on which they agree."""
    stars = [star] if A.imag.any() else [star, H if star is T else T]
    return next((other for other in stars if _is_symmetric(Q, other)), None)


def _is_symmetric(Q: Matrix, star: Star) -> bool:
    """Allow for rounding in any units, but for no more, since that may be a small loss."""
    if np.array_equal(Q, star(Q)):
        return True
    roots = np.sqrt(abs(Q.diagonal()))
    return bool((abs(Q - star(Q)) <= ROUNDING * (abs(Q) + np.outer(roots, roots))).all())


class _Solution(Solution):
    """Its eigenvalues wait for their first use, since they cost as much as the rest."""

    @cached_property
    def eigenvalues(self) -> Vector:
        equation, X = self._estimates.equation, rounded(self._estimates.X)
        return np.sort_complex(eigenvalues(equation.quotients(X).S))


@in_either_scaling
def _solve(equation: Nme, asked: Demand) -> Solution:
    found = None
    with suppress(Breakdown):
        found = search(equation, starts_for(equation), asked)
    is_marginal = found is None or found.verdict.side is Side.BOUNDARY
    is_unsure = found is None or (asked.refine and found.refined.error > asked.error)
    if equation.damping is not None and is_unsure and (limit := _at_a_crossing(equation)):
        return limit
    if found is None or (is_marginal and not equation.is_double_root(found.verdict.loop)):
        raise explain(equation)
    solution = as_solution(equation, as_outcome(equation, found), asked)
    lazy = object.__new__(_Solution)
    vars(lazy).update({f.name: getattr(solution, f.name) for f in fields(solution)})
    del vars(lazy)["eigenvalues"]
    return lazy


def _at_a_crossing(equation: Nme) -> Solution | None:
    """Return the limit where it is no isolated solution, but X is still smooth in η."""
    with suppress(Breakdown):
        if (X := extrapolated(equation)) is not None:
            warn(
                "waves of opposite directions share an eigenvalue, or nearly do. X is the limit if "
                "nothing couples them, but the slightest coupling, even by rounding, changes it",
                is_final=True,
            )
            values = np.sort_complex(equation.spectra(X)[0])
            residual = equation.relative_residual(X)
            return Solution(in_user_units(X, equation.scaling), residual, "qz", eigenvalues=values)
    return None
