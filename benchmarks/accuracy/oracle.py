"""The exact solution of a problem's floating-point data, and its sensitivity to their rounding."""

import math
from collections.abc import Callable
from decimal import Context, localcontext
from typing import Any

import numpy as np

from .arithmetic import adjoint, exact, is_complex, norm, rounded
from .equations import SOLVERS, Exact
from .records import Problem, Reference
from .stability import eigenvalues, is_stable, rational

#: The working precisions, tried in turn. Decimal arithmetic packs 19 digits in a word.
DIGITS = (133, 266)
#: How many random roundings of the data measure the sensitivity.
TRIALS = 2
#: The positional arguments that must stay Hermitian.
HERMITIAN = {"care": (2, 3), "dare": (2, 3), "lyap": (1,), "dlyap": (1,)}


def solve_converted(problem: Problem, convert: Callable[[np.ndarray], np.ndarray]) -> Exact:
    """Solve a problem after converting each of its matrices."""

    def each(value: Any) -> Any:
        if isinstance(value, list):
            return [convert(M) for M in value]
        return value if isinstance(value, str | int) else convert(value)

    args = [each(value) for value in problem.args]
    for k in HERMITIAN.get(problem.function, ()):
        args[k] = (args[k] + args[k].conj().T) / 2
    if problem.function == "nme":  # a symmetry of Q is no accident, and keeps waves undamped
        for star in "TH":
            if np.array_equal(Q := problem.args[1], adjoint(Q, star)):
                args[1] = (args[1] + adjoint(args[1], star)) / 2
    return SOLVERS[problem.function](*args, **{k: each(v) for k, v in problem.kwargs.items()})


def sensitivity(problem: Problem, solution: Exact) -> float:
    """The largest relative change in X or the gain under entrywise relative changes of 2⁻⁵³."""
    rng = np.random.default_rng(0)

    def perturb(M: np.ndarray) -> np.ndarray:
        return exact(M) * (1 + exact(2.0**-53 * rng.uniform(-1, 1, M.shape)))

    try:
        trials = [solve_converted(problem, perturb) for _ in range(TRIALS)]
    except ArithmeticError:
        return math.inf
    return max(
        float(norm(new - old) / (norm(old) or 1))
        for trial in trials
        for new, old in [(trial.X, solution.X), (trial.gain, solution.gain)]
        if old is not None
    )


def reference_at(problem: Problem, digits: int) -> Reference:
    """Solve at one working precision, or raise `ArithmeticError`."""
    with localcontext(Context(prec=digits)) as context:
        X, gain, loop = solution = solve_converted(problem, exact)
        high = rounded(X)
        common = high, rounded(X - exact(high)), sensitivity(problem, solution)
        if loop is None:
            return Reference(*common)
        # Entries that are zero but for rounding would only lengthen the fractions.
        loop = loop * (abs(loop) > abs(loop).max().scaleb(-digits)).astype(int).astype(object)
        if not is_stable(rational(loop, is_complex(loop)), problem.function == "dare"):
            raise ArithmeticError("the closed loop is not stable")
        context.prec *= 3
        return Reference(*common, rounded(gain), eigenvalues(loop))


def reference(problem: Problem) -> Reference | None:
    """The solution that the problem asks for, or None if there is none.

    A solution that is a multiple root, as in an exactly critical Markov chain or with a pole
    exactly on the stability boundary, counts as none.
    """
    for digits in DIGITS:
        try:
            return reference_at(problem, digits)
        except ArithmeticError:
            continue
    return None
