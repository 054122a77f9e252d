"""A second try in other units, so that the user's never decide the outcome."""

from collections.abc import Callable
from functools import wraps
from typing import Concatenate, ParamSpec, TypeAlias, TypeVar

from ._balancing import is_negligible
from ._errors import Certain, Final, SolverError, collected_warnings, warn
from ._refinement import Equation
from ._solution import Solution

_Equation = TypeVar("_Equation", bound=Equation)
_Options = ParamSpec("_Options")

#: Balances an equation: from the user's units, or if given True from `fit_exponents`.
Balancer: TypeAlias = Callable[[bool], _Equation]


def in_either_scaling(
    solve: Callable[Concatenate[_Equation, _Options], Solution],
) -> Callable[Concatenate[Balancer[_Equation], _Options], Solution]:
    """Let a solver of balanced equations take a `Balancer`, and try again if it errs or warns.

    Neither scaling is always the better. The first leaves a reducible matrix partly in the user's
    units. The second can tilt a long cascade until it is far from normal.
    """

    @wraps(solve)
    def twice(
        balance: Balancer[_Equation], /, *args: _Options.args, **kwargs: _Options.kwargs
    ) -> Solution:
        def attempt(equation: _Equation) -> tuple[Solution | SolverError, list[str]]:
            try:
                with collected_warnings() as doubts:
                    return solve(equation, *args, **kwargs), doubts
            except SolverError as error:
                if isinstance(error.__cause__, Certain):
                    raise error from None
                return error, []

        result, doubts = attempt(first := balance(False))
        if isinstance(result, SolverError) or not all(isinstance(doubt, Final) for doubt in doubts):
            second = balance(True)
            (_, rows, columns), (_, other_rows, other_columns) = first.scaling, second.scaling
            if not is_negligible(rows - other_rows, columns - other_columns):
                other, other_doubts = attempt(second)
                if isinstance(other, Solution) and (
                    isinstance(result, SolverError) or not other_doubts
                ):
                    result, doubts = other, other_doubts
        if isinstance(result, SolverError):
            raise result
        for doubt in doubts:
            warn(doubt)
        return result

    return twice
