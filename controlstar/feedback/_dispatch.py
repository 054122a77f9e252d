"""From a call of `care`, `lqr` or a relative to the solver that is to take it."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from control import ControlArgument

from ..core._calls import Call, Signature, read_call, solve_compiled
from ..core._inputs import flag, method_option, optional
from ..core._refinement import DEFAULT_DEMAND, Demand, demand
from ..core._solution import Solution
from ..core._stacks import solve_stack
from ..kernels._blas import Matrix
from ..kernels.compiled import Job, Kind
from ..quadratic.riccati._diagnosis import Wording
from ..quadratic.riccati._equation import ControlRiccati
from ..quadratic.riccati._solve import METHODS, REGULATOR, solve_riccati
from ..quadratic.riccati._starts import Task
from ._backends import BACKENDS, attempt
from ._problems import estimator_problem, riccati_problem

LQR = REGULATOR._replace(names=("A", "B", "Q", "R", "N", "E", "X0"))
_LQE = REGULATOR._replace(
    names=("A", "G", "C", "QN", "RN", "NN"),
    shapes=("nn", "nw", "pn", "ww", "pp", "wp"),
    required=5,
    gain="np",
    weights=("QN", "RN"),
)
_KINDS = (Kind.CARE, Kind.DARE), (Kind.LQE, Kind.DLQE)


class Options(NamedTuple):
    """The keywords that all six functions share."""

    method: str
    asked: Demand
    full_output: bool
    on_error: str
    workers: int | None


def read_options(
    method: str | None, refine: bool | str, full_output: bool, on_error: str, workers: int | None
) -> Options:
    """Return the shared keywords, checked."""
    if method is None and refine is True and full_output is False:  # checks would add a tenth
        return Options("auto", DEFAULT_DEMAND, False, on_error, workers)
    method = "auto" if method is None else method_option(method, (*METHODS, *BACKENDS))
    return Options(method, demand(refine), flag("full_output", full_output), on_error, workers)


def solve_regulator(
    given: tuple[Any, ...],
    discrete: bool,
    options: Options,
    stabilizing: bool = True,
    signature: Signature = REGULATOR,
    integrators: int = 0,
) -> Solution:
    """Solve for A, B, Q, R, the cross weight, E and X0."""
    method, asked, full_output, on_error, workers = options
    values = given[:3] + tuple([M if M is None else optional(M) for M in given[3:]])
    if values[6] is not None and method not in ("auto", "newton"):
        raise ControlArgument(
            f"X0 is a start for method None or 'newton'; {method!r} cannot use it"
        )
    # The compiled core is faster than any warm start, so X0 is used only if `start` would show it.
    shows_start = values[6] is not None and full_output
    side = 1 if stabilizing is True or flag("stabilizing", stabilizing) else -1
    request = _Request(signature, discrete, method, asked, side, shows_start, integrators)
    call = read_call(request, values, on_error, workers, full_output)
    return solve_stack(call) if call.is_stack else solve_compiled(call) or request.solve(call)


def solve_estimator(given: tuple[Any, ...], discrete: bool, options: Options) -> Solution:
    """Solve for A, G, C, QN, RN and NN."""
    method, asked, full_output, on_error, workers = options
    request = _Request(_LQE, discrete, method, asked, dual=True)
    call = read_call(request, given, on_error, workers, full_output)
    return solve_stack(call) if call.is_stack else solve_compiled(call) or request.solve(call)


class _Request(NamedTuple):
    signature: Signature
    discrete: bool
    method: str
    asked: Demand
    side: int = 1
    shows_start: bool = False
    #: How many of the states, the last ones, `integral_action` has added.
    integrators: int = 0
    dual: bool = False

    @property
    def job(self) -> Job | None:
        if self.method != "auto" or self.shows_start or not self.asked.is_plain:
            return None
        return Job(_KINDS[self.dual][self.discrete], self.asked.error, self.side)

    def solve(self, call: Call) -> Solution:
        named, X0 = dict(zip(self.signature.names, call.arrays, strict=True)), None
        if dual := self.dual:
            equation = estimator_problem(named, self.discrete)
        else:
            equation, X0 = riccati_problem(named, self.discrete, self.side > 0)
        wording, declined = Wording(dual, self.integrators), call if call.job else None
        external = self._external(equation)
        return solve_riccati(
            Task(equation, self.method, self.asked, X0, wording, external, declined)
        )

    def _external(self, equation: ControlRiccati) -> Callable[[ControlRiccati], Matrix] | None:
        if not (backend := BACKENDS.get(self.method)):
            return None
        backend.require_support(
            equation.A, None if self.side > 0 else "when stabilizing is not True"
        )
        return partial(attempt, backend.solve_riccati)
