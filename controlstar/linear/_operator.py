"""A linear operator on matrices, its solvers, and the one test of unique solvability."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

from ..core._errors import Certain, SingularEquationError
from ..core._scaling import UNSCALED, Scaling
from ..core._tolerances import ROUNDING, SAFE_PERTURBATION, SAFETY, TRIALS, UNSTEADY
from ..kernels._blas import EPS, Breakdown, Matrix, norm, ratio
from ..kernels._estimates import operator_norm
from ..kernels._star import Star
from ..kernels._twofold import Operand, Twofold, rounded, twofold


class Solver(ABC):
    """One way to solve L(X) = C for any C. It raises `Breakdown` where it does not apply."""

    name: str
    #: The doubling steps of the last solve.
    steps = 0

    @abstractmethod
    def solve(self, C: Matrix) -> Matrix:
        """Return X, unrefined and unchecked."""

    def solve_roughly(self, R: Matrix) -> Matrix:
        """Solve to two digits or more, with whatever the last `solve` has left that saves work."""
        return self.solve(R)

    def correct(self, R: Twofold) -> Operand:
        """Solve for a twofold residual, in whatever precision this solver has."""
        return self.solve(R.high)

    def solve_adjoint(self, C: Matrix) -> Matrix:
        """Apply the adjoint of `solve`. The direct methods offer it, for the estimates."""
        raise NotImplementedError

    def iterates(self, C: Matrix) -> Iterator[tuple[Matrix, float]]:
        """Yield X and the convergence measure for each step of `solve`."""
        return iter(())

    def perturbation_bound(self) -> float:
        """Estimate, cheaply and from above, ‖L⁻¹‖ times the rounding that this method adds to L.

        Far below one, it shows that L is nonsingular. Infinity means that nothing is known.
        """
        return math.inf

    def sample(self, R: Matrix, Z: Matrix) -> Matrix | None:
        """Return `solve_roughly`(R) Z for a few columns, if that costs far less than a solve."""
        return None


class External(Solver):
    """Another library's routine."""

    def __init__(self, name: str, solve: Callable[[Matrix], Matrix]) -> None:
        self.name, self._solve = name, solve

    def solve(self, C: Matrix) -> Matrix:
        return self._solve(C)


#: Makes a `Solver` from an operator. Unlike the solver, it is small and can be kept.
SolverFactory: TypeAlias = Callable[[Any], Solver]

#: The term left · star(X) · right, where None changes nothing.
Summand: TypeAlias = tuple[Matrix | None, Star | None, Matrix | None]


class _Direct(NamedTuple):
    """The first direct solver that inverts an operator, or else the last that could be built."""

    solver: Solver | None
    inverts: bool
    #: Whether the solver's own `perturbation_bound` was enough to show that.
    well_conditioned: bool


class Operator(ABC):
    """The left-hand side L of a linear matrix equation L(X) = C."""

    #: The sum over the terms of their coefficients' Frobenius norms: ‖L(X)‖ ≤ bound ‖X‖.
    bound: float
    #: Whether a solve with `probe` meets every direction in which L could be singular.
    probe_is_complete = True
    _factored: tuple[SolverFactory, Solver] | None = None

    @abstractmethod
    def __call__(self, X: Matrix) -> Matrix: ...

    @abstractmethod
    def summands(self) -> Sequence[Summand]:
        """Return the terms of L(X)."""

    @abstractmethod
    def exactly(self, X: Twofold) -> Twofold:
        """Apply L in twofold precision."""

    @abstractmethod
    def perturbed(self, trial: int) -> "Operator":
        """Return L with each entry of its coefficients changed by about `ROUNDING`."""

    @abstractmethod
    def probe(self) -> Matrix:
        """Return a random right-hand side."""

    @abstractmethod
    def spectral_bound(self) -> float:
        """Return `bound` with 2-norms in place of Frobenius norms."""

    @abstractmethod
    def direct_solvers(self) -> Sequence[SolverFactory]:
        """Return solvers that have an adjoint: the fastest first, the most stable last."""

    @abstractmethod
    def fault(self) -> str:
        """Say which eigenvalues make L singular, or come closest to it."""

    def probe_unknown(self) -> Matrix:
        """Return a random X."""
        return self.probe()

    def relative(self, R: Matrix, X: Matrix, C: Matrix) -> float:
        """Return the relative size of the residual R = C − L(X)."""
        return ratio(norm(R), self.bound * norm(X) + norm(C))

    def perturbation(self, solver: Solver) -> float:
        """Return the share of an error that a solver's rounding can spoil; infinity if in doubt.

        Where the solver's own estimate is neither safe nor that of a nearly singular L, it is
        measured on a random error, which must vanish in two steps.
        """
        bound = solver.perturbation_bound() if self.bound else math.inf
        if bound < SAFE_PERTURBATION:
            return max(bound, EPS)
        if not (self.probe_is_complete and SAFETY * bound * self.spectral_bound() < self.bound):
            return math.inf
        X = self.probe_unknown()
        share = norm(X := X - solver.solve(self(X)))
        if share < SAFE_PERTURBATION or norm(X - solver.solve(self(X))) < SAFE_PERTURBATION:
            return max(share, SAFE_PERTURBATION)
        return math.inf

    def is_nonsingular_by(self, solver: Solver) -> bool:
        """Tell whether a solver's own estimate shows that L is far from singular."""
        return solver.perturbation_bound() < SAFE_PERTURBATION and self.bound > 0

    def is_inverted_by(self, solver: Solver) -> bool:
        """Tell whether refinement with a solver takes a random error to zero, halving it or better.

        Only then does a small correction show a small error. No solver can do so to a null vector.
        """
        X, limit = twofold(self.probe_unknown()), math.inf
        try:
            while (size := norm(X.high)) > SAFE_PERTURBATION**2:
                if not size < limit:
                    return False
                limit = size / 2 if limit < math.inf else size / ROUNDING  # it may grow at first
                X = X - solver.correct(self.exactly(X))
        except Breakdown:
            return False
        return size < math.inf

    def keep(self, factory: SolverFactory, solver: Solver) -> None:
        """Keep a solver if it is a direct one, so that the tests below need not factor L again."""
        if factory in self.direct_solvers():
            self._factored = factory, solver

    @cached_property
    def _direct(self) -> _Direct:
        kept, last = self._factored, None
        for factory in self.direct_solvers():
            try:
                last = kept[1] if kept and kept[0] is factory else factory(self)
            except Breakdown:
                continue
            if (safe := self.is_nonsingular_by(last)) or self.is_inverted_by(last):
                return _Direct(last, True, safe)
        return _Direct(last, False, False)

    def is_well_conditioned(self) -> bool:
        """Tell whether a direct solver's own estimate shows that L is far from singular."""
        return self._direct.well_conditioned

    def reliable_solver(self) -> Solver:
        """Return a solver that is known to invert L, or raise `Breakdown`."""
        solver, inverts, _ = self._direct
        if solver is None or not inverts:
            raise Breakdown("the equation is singular to working precision")
        return solver

    def inverse_norm(self, C: Scaling = UNSCALED, X: Scaling = UNSCALED) -> float:
        """Estimate ‖L⁻¹‖ by the power method, with C and X measured before these scalings."""
        solver, (C, X) = self._direct.solver, (S._replace(power=0) for S in (C, X))
        try:
            if solver:
                return operator_norm(
                    lambda Z: X.undo(solver.solve(C.apply(Z))),
                    lambda Z: C.apply(solver.solve_adjoint(X.undo(Z))),
                    self.probe(),
                )
        except Breakdown:
            pass
        return math.inf

    def is_singular(self) -> bool:
        """Tell whether an equation with this operator is to be refused."""
        return self.is_singular_to_rounding

    @cached_property
    def is_singular_to_rounding(self) -> bool:
        """Whether rounding can make L singular: in norm, and entry by entry as well."""
        solver, inverts, safe = self._direct
        if safe or 0 < ROUNDING * self.spectral_bound() * self.inverse_norm() < 1:
            return False
        return solver is None or not inverts or self._is_singular_entrywise(solver)

    def _is_singular_entrywise(self, solver: Solver) -> bool:
        """Estimate the spectral radius of L⁻¹ΔL, which is one where L − ΔL is singular."""
        for trial in range(TRIALS):
            other, X = self.perturbed(trial), twofold(solver.solve(self.probe()))
            for _ in range(2):
                size = norm(X.high)
                X = twofold(rounded(solver.correct(self.exactly(X) - other.exactly(X))))
            if not norm(X.high) <= UNSTEADY * size:
                return True
        return False

    def require_nonsingular(self, unsolved: bool = False) -> None:
        """Raise `SingularEquationError`, naming the eigenvalues at fault, if L is singular.

        If the equation is `unsolved` by every method, it is enough that no direct solver inverts L.
        """
        self.refuse_if_plainly_singular()
        if self.is_singular() or (unsolved and not self._direct.inverts):
            raise self._refusal() from None

    @property
    def is_plainly_singular(self) -> bool:
        """Whether there is a proof of that which spares the solvers of last resort."""
        return False

    def learn_from(self, solver: Solver) -> None:  # noqa: B027  (optional)
        """Refuse L before a solver is used, if that has the eigenvalues which show it singular."""

    def refuse_if_plainly_singular(self) -> None:
        """Raise `SingularEquationError` if no solver and no other scaling need be tried."""
        if self.is_plainly_singular:
            raise self._refusal() from Certain()

    def _refusal(self) -> SingularEquationError:
        return SingularEquationError(
            f"the equation is not uniquely solvable to working precision: {self.fault()}"
        )
