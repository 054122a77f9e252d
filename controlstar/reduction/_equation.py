"""A Lyapunov equation with the constant term B Bᴴ: its scaling, its stability, and errors."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core._errors import (
    NotStabilizingError,
    SingularEquationError,
    number,
    warn,
)
from ..core._refinement import correct_digits
from ..core._scaling import Exponents, exponent, scaled
from ..core._tolerances import DEFAULT_ERROR, ROUNDING, SAFETY, UNSTEADY
from ..kernels._blas import EPS, Matrix, Vector, mul, norm, ratio, shifted
from ..kernels._schur import SchurForm, schur_form
from ..kernels._star import H, symmetric_part
from ..kernels._twofold import twofold
from ..linear.sylvester._operator import Sylvester
from ..linear.sylvester._pencils import Pencils
from ..systems._boundary import Boundary, margins
from ._triangular_form import TriangularLyapunov

# Empirical: the rounding error of an entry of a residual, relative to the size of its terms.
_RESIDUAL_ROUNDING = 4 * EPS


@dataclass(frozen=True)
class FactoredLyapunov:
    """A X Eᴴ + E X Aᴴ + B Bᴴ = 0 or A X Aᴴ − E X Eᴴ + B Bᴴ = 0, after balancing."""

    A: Matrix
    B: Matrix
    E: Matrix | None
    discrete: bool
    #: The user's poles are 2 to this power times those of A − λE.
    rate: int = 0
    #: The user's factor is this one with its columns times 2 to these powers.
    columns: Exponents = 0
    #: The Schur form of the pencil, where it is at hand.
    known_form: SchurForm | None = None

    @cached_property
    def form(self) -> SchurForm:
        """The Schur form of A − λE."""
        return self.known_form or schur_form(self.A, self.E)

    @cached_property
    def operator(self) -> Sylvester:
        """The left-hand side, which has the opposite sign in discrete time."""
        return Sylvester(Pencils.lyapunov(self.A, self.E, self.discrete))

    @cached_property
    def solver(self) -> TriangularLyapunov:
        """The reduced equation. Raises if E is singular or a mode is unstable."""
        S = self.form.S
        if S is not None and not abs(S.diagonal()).min() > ROUNDING * norm(S):
            raise SingularEquationError(
                "E is singular to working precision, so the pencil has the eigenvalue inf. Remove "
                "the algebraic states."
            )
        self._require_margin(0.0, "is not")
        solver = TriangularLyapunov(self.form, self.discrete)
        if not solver.is_stable:
            self._require_margin(math.inf, "is not, to working precision,")
        return solver

    def _require_margin(self, least: float, verdict: str) -> None:
        poles = self.form.spectrum.values
        inside = margins(poles, self.discrete)
        if not inside.min() > least:
            mode = number(poles[inside.argmin()] * np.exp2(self.rate))
            region = "inside the unit circle" if self.discrete else "in the open left half-plane"
            if self.E is None and Boundary(self.form, self.discrete).is_blurred():
                raise NotStabilizingError(
                    "the realization is too ill-conditioned to tell whether it is stable: rounding "
                    f"decides whether the eigenvalue {mode} is {region}. If the system is stable, "
                    "use other coordinates, such as a cascade of sections or modal ones."
                )
            raise NotStabilizingError(
                f"the system is unstable: the eigenvalue {mode} of "
                f"{self.operator.pencils.names[0]} {verdict} {region}, so there is no Gramian. "
                "Remove that mode or stabilize it; balred keeps such modes as they are."
            )

    def factor(self) -> Matrix:
        """Return an unchecked R with X = Rᴴ R."""
        return self.solver.factor(self.B)

    def relative_residual(self, X: Matrix) -> float:
        """Return the residual of X over the norms of its terms."""
        return ratio(norm(self._residual(X)), self.operator.bound * norm(X) + norm(self.B) ** 2)

    def _residual(self, X: Matrix) -> Matrix:
        image = self.operator(X)
        return symmetric_part(mul(self.B, H(self.B)) + (-image if self.discrete else image))

    def _with_rounding(self, residual: Matrix, a: Vector, e: Vector) -> Matrix:
        """Add a positive diagonal above the rounding errors, which may have cancelled the residual.

        A definite term excites every mode. `a` and `e` are the sizes of the rows of A Rᴴ and E Rᴴ.
        """
        terms = a * a + e * e if self.discrete else 2 * a * e
        return shifted(residual, _RESIDUAL_ROUNDING * terms)

    def projected_residual(self, R: Matrix, W: Matrix) -> Matrix:
        """Return Wᴴ K W for the residual K of Rᴴ R, plus its rounding, by thin products only."""
        a, e, b = mul(H(W), self.A, H(R)), mul(H(W), self.E, H(R)), mul(H(W), self.B)
        image = mul(a, H(a)) - mul(e, H(e)) if self.discrete else 2 * mul(a, H(e))
        sizes = np.linalg.norm(a, axis=1), np.linalg.norm(e, axis=1)
        return self._with_rounding(symmetric_part(image + mul(b, H(b))), *sizes)

    def error(self, R: Matrix, size: Callable[[Matrix], float]) -> float:
        """Return the relative error of Rᴴ R, as the `size` of one step of iterative refinement.

        The allowance for rounding inflates that step, so a long one is taken again in twofold
        precision. Raises if there is no result, because a mode is within rounding of the boundary.
        """
        X = mul(H(R), R)
        squares = X.diagonal().real[:, None]
        a, e = (
            np.sqrt(mul(None if M is None else abs(M) ** 2, squares))[:, 0]
            for M in (self.A, self.E)
        )
        error = size(self.solver.solve(self._with_rounding(self._residual(X), a, e)))
        if not SAFETY * error <= DEFAULT_ERROR:
            image = self.operator.exactly(twofold(H(R)) @ R)
            residual = twofold(self.B) @ H(self.B) + (-image if self.discrete else image)
            error = size(self.solver.solve(symmetric_part(residual.high)))
        if not error < UNSTEADY:
            self._require_margin(ROUNDING * norm(self.A), "is not, to working precision,")
        return error if error < math.inf else math.inf


def balancing_exponents(
    A: Matrix, B: Matrix, E: Matrix | None, discrete: bool, fit: bool
) -> tuple[Exponents, Exponents]:
    """Return exponents for the rows and the columns of the pencil, as `lyap` chooses them."""
    moduli = abs(scaled(B, -exponent(B)))
    operator = Sylvester(Pencils.lyapunov(A, E, discrete))
    balanced = operator.balanced(mul(moduli, moduli.T) if fit else None)
    return -balanced.C.rows, balanced.X.rows


def balanced_equation(
    A: Matrix, B: Matrix, E: Matrix | None, discrete: bool, fit: bool
) -> FactoredLyapunov:
    """Return the balanced equation, with coefficients whose norms are near one."""
    e = 0 if E is None else exponent(E)
    a = e if discrete else e + (exponent(A) - e) // 2 * 2  # a + e is even
    A, E = scaled(A, -a), None if E is None else scaled(E, -e)
    rows, columns = balancing_exponents(A, B, E, discrete, fit)
    A, E = scaled(A, rows, columns), None if E is None else scaled(E, rows, columns)
    b = exponent(B := scaled(B, rows))
    return FactoredLyapunov(A, scaled(B, -b), E, discrete, a - e, columns + b - (a + e) // 2)


def reported(what: str, error: float) -> float:
    """Warn of an error that breaks the promise, and return it."""
    if not 2 * error <= DEFAULT_ERROR:  # 2: the step that measured it has an error of its own
        warn(
            f"{what} may have {correct_digits(error)} (relative error about {error:.0e}): a mode "
            "is near the stability boundary, or the realization is ill-conditioned. Try other "
            "coordinates, such as modal ones."
        )
    return error
