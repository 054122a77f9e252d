"""One factorization for many right-hand sides of AX + X⋆B = C."""

from contextlib import suppress
from functools import cached_property, partial

import numpy as np
from control import ControlArgument
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ...core._errors import verified
from ...core._inputs import MatrixLike, as_star, matrices, require_shape
from ...core._refinement import demand
from ...core._scaling import Scaling, normalize_in_place
from ...core._solution import Solution, empty_solution
from ...core._tolerances import SAMPLES
from ...kernels._blas import Breakdown, Matrix, Vector, inner
from ...kernels._estimates import gaussian
from ...kernels._star import H
from .._driver import solve_linear
from .._equation import Balanced
from .._operator import Solver, SolverFactory
from ._operator import StarSylvester
from ._qz import StarQZ


class _Factored(Solver):
    """A reliable solver that samples errors in O(n²) operations, by Kenney and Laub's method.

    For W = L⁻ᴴ(Z) with a standard normal Z, the inner product ⟨W, R⟩ is normal with the variance
    ‖L⁻¹(R)‖².
    """

    def __init__(self, operator: StarSylvester) -> None:
        self._like, self._solver = operator.A, operator.reliable_solver()
        self.name, self._perturbation = self._solver.name, self._solver.perturbation_bound()

    def solve(self, C: Matrix) -> Matrix:
        return self._solver.solve(C)

    def solve_adjoint(self, C: Matrix) -> Matrix:
        return self._solver.solve_adjoint(C)

    def perturbation_bound(self) -> float:
        return self._perturbation

    @cached_property
    def _samples(self) -> list[Matrix]:
        samples = []
        for k in range(SAMPLES):
            Z = gaussian(self._like.shape, k)
            if self._like.dtype.kind == "c":
                Z = Z + 1j * gaussian(Z.shape, k + SAMPLES)
            samples.append(self._solver.solve_adjoint(Z))
        return samples

    def sample(self, R: Matrix, Z: Matrix) -> Matrix:
        """These numbers take the place of L⁻¹(R) Z. They have its distribution at rank one."""
        return np.array([[inner(W, R) for W in self._samples]])


def _factor(operator: StarSylvester) -> tuple[Balanced[StarSylvester], list[SolverFactory]]:
    """Return the balanced operator and its solvers, the first of which keeps its factors."""
    balanced = operator.balanced_for_any_C()
    if len(operator.A):
        balanced.operator.require_nonsingular()
        with suppress(Breakdown):
            return balanced, [partial(_kept, _Factored(balanced.operator)), StarQZ]
    return balanced, [StarQZ]


def _kept(solver: Solver, _: StarSylvester) -> Solver:
    return solver


class StarSylvesterFactor:
    """The factored operator X ↦ AX + X⋆B. Made by `star_sylvester_factor`.

    Parameters
    ----------
    A, B, star
        As for that function.
    """

    def __init__(self, A: MatrixLike, B: MatrixLike, star: str | None = None) -> None:
        A, B = matrices("nn nn", A=A, B=B)
        self._star_given = star is not None
        self._power = normalize_in_place(A, B)
        self._operator = StarSylvester(A, B, as_star(star, A))
        with np.errstate(all="ignore"):
            self._factors = _factor(self._operator)

    @cached_property
    def _complex_factors(self) -> tuple[Balanced[StarSylvester], list[SolverFactory]]:
        if not self._star_given:
            raise ControlArgument("C is complex, so factor with star='T' or star='H': they differ")
        real = self._operator
        return _factor(StarSylvester(real.A + 0j, real.B + 0j, real.star))

    @verified
    def solve(self, C: MatrixLike, *, refine: bool | str = True) -> Solution:
        """Solve AX + X⋆B = C, refined and verified like `star_sylvester`.

        Parameters
        ----------
        C : (n, n) array_like
            The right-hand side. The first complex one for real A and B costs a factorization in
            complex arithmetic, which is then kept too.
        refine : bool or "full"
            As for `star_sylvester`.

        Returns
        -------
        Solution
        """
        A, asked = self._operator.A, demand(refine, has_tol=True)
        [C] = matrices("nn", C=C)
        require_shape("C", C, "nn", {"n": len(A)})
        if not len(C):
            return empty_solution(C, "schur")
        widens = C.dtype.kind == "c" and A.dtype.kind != "c"
        balanced, solvers = self._complex_factors if widens else self._factors
        C = C if widens else C.astype(A.dtype, copy=False)
        power = normalize_in_place(C) - self._power
        return solve_linear(balanced.equation(C, power), solvers, asked)

    def aslinearoperator(self) -> LinearOperator:
        """Return the map C ↦ X with its adjoint, for preconditioners and gradients.

        Its results are neither refined nor verified.

        Returns
        -------
        scipy.sparse.linalg.LinearOperator
            On ``C.ravel()``, in row-major order. For complex A or B and ⋆ = H the map is linear
            over the reals only, so it acts on ``C.ravel().view(float)``, of length 2n². With real A
            and B, H takes real vectors only.

        Examples
        --------
        >>> inverse = cs.star_sylvester_factor(np.eye(2), 3 * np.eye(2)).aslinearoperator()
        >>> (inverse @ np.array([4, 1, 3, 8])).round(12).reshape(2, 2) + 0
        array([[1., 1.],
               [0., 2.]])
        """
        (balanced, factories), like = self._factors, self._operator.A
        is_view = like.dtype.kind == "c" and self._operator.star is H
        dtype, size = np.dtype(float) if is_view else like.dtype, like.size * (1 + is_view)
        if not size:
            return aslinearoperator(like)
        solver, to_X = factories[0](balanced.operator), Scaling(-self._power).then(balanced.X).undo

        @verified
        def apply(v: Vector, adjoint: bool) -> Vector:
            if v.dtype.kind == "c" and dtype.kind != "c":
                if self._operator.star is H:
                    raise ControlArgument(
                        "with star='H' the operator takes real vectors only. For a complex C, "
                        "factor complex A and B, and pass C.ravel().view(float)"
                    )
                return np.asarray(apply(v.real, adjoint) + 1j * apply(v.imag, adjoint))
            M = np.array(np.ravel(v), dtype).view(like.dtype).reshape(like.shape)
            if adjoint:
                M = balanced.C.apply(solver.solve_adjoint(to_X(M)))
            else:
                M = to_X(solver.solve(balanced.C.apply(M)))
            return M.ravel().view(dtype)

        return LinearOperator(
            (size, size), partial(apply, adjoint=False), partial(apply, adjoint=True), dtype=dtype
        )

    def __repr__(self) -> str:
        return (
            f"<StarSylvesterFactor n={len(self._operator.A)}, star={self._operator.star.value!r}>"
        )


@verified
def star_sylvester_factor(
    A: MatrixLike, B: MatrixLike, star: str | None = None
) -> StarSylvesterFactor:
    """Factor X ↦ AX + X⋆B once, to solve AX + X⋆B = C for many C.

    Parameters
    ----------
    A, B : (n, n) array_like
        The coefficients. They are copied.
    star : {"T", "H"}, optional
        Transpose or conjugate transpose. Required if A, B or any C is complex.

    Returns
    -------
    StarSylvesterFactor

    Raises
    ------
    SingularEquationError
        If solutions are not unique to working precision.

    See Also
    --------
    star_sylvester

    Notes
    -----
    It keeps the factors of method "schur", or of "qz" where that is too inaccurate. A solve then
    needs no eigenvalue iteration, but its products and substitution still take O(n³) operations.

    Examples
    --------
    >>> A, B = np.array([[1, 2], [0, 1]]), np.array([[4, 0], [1, 3]])
    >>> X = cs.star_sylvester_factor(A, B).solve(np.eye(2)).X
    >>> np.allclose(A @ X + X.T @ B, np.eye(2))
    True
    """
    return StarSylvesterFactor(A, B, star)
