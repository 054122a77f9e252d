"""A second try in other units, so that the user's never decide the outcome."""

from collections.abc import Callable
from functools import wraps
from typing import Concatenate, ParamSpec, TypeAlias, TypeVar

from ._balancing import is_negligible
from ._errors import Certain, Final, SolverError, collected_warnings, warn
from ._refinement import Equation
from ._solution import Solution

_Equation = TypeVar("_Equation", bound=Equation)
_Result = TypeVar("_Result")
_Options = ParamSpec("_Options")

#: Balances an equation: from the user's units, or if given True from `fit_exponents`.
Balancer: TypeAlias = Callable[[bool], _Equation]


def better_of_two(
    attempt: Callable[[bool], tuple[_Result, float]], differs: Callable[[], bool] = lambda: True
) -> _Result:
    """Return the result in the first scaling, or if that errs or warns, the better of both.

    `attempt` is told whether to start from `fit_exponents`, and returns a result and its error.
    Neither scaling is always the better. The first leaves a reducible matrix partly in the user's
    units. The second can tilt a long cascade until it is far from normal.
    """
    found, failures = [], []
    for fit in False, True:
        if fit and not differs():
            break
        try:
            with collected_warnings() as doubts:
                found.append((*attempt(fit), doubts))
        except SolverError as error:
            if isinstance(error.__cause__, Certain):
                raise error from None
            failures.append(error)
        else:
            if all(isinstance(doubt, Final) for doubt in doubts):
                break
    if not found:
        raise failures[0]
    result, _, doubts = min(found, key=lambda outcome: (bool(outcome[2]), outcome[1]))
    for doubt in doubts:
        warn(doubt)
    return result


def in_either_scaling(
    solve: Callable[Concatenate[_Equation, _Options], Solution],
) -> Callable[Concatenate[Balancer[_Equation], _Options], Solution]:
    """Let a solver of balanced equations take a `Balancer`, and try again if it errs or warns."""

    @wraps(solve)
    def twice(
        balance: Balancer[_Equation], /, *args: _Options.args, **kwargs: _Options.kwargs
    ) -> Solution:
        equations = {False: balance(False)}

        def differs() -> bool:
            equations[True] = balance(True)
            (_, rows, columns), (_, other_rows, other_columns) = (
                e.scaling for e in equations.values()
            )
            return not is_negligible(rows - other_rows, columns - other_columns)

        return better_of_two(lambda fit: (solve(equations[fit], *args, **kwargs), 0), differs)

    return twice
