"""A front function's call: its matrices as arrays, and their way through the compiled core."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from ..kernels import compiled
from ..kernels._blas import EPS, Matrix, lapack
from ..kernels.compiled import BOTH, TWOFOLD, WORKING, Job, Kind, Report, Verdict
from ._errors import SolverError, collected_warnings
from ._inputs import MatrixLike, as_numeric, common_type, count, option
from ._solution import DoublingStep, NewtonStep, Solution

_FLOAT = np.dtype(float)

# Measured: beyond this order the compiled core is the faster only for a weight of low rank.
_FULL_RANK_UP_TO = 100

# Up to the first order, a try in twofold precision costs the core less than a diagnosis does. Up to
# the second it ends within a second, so that Ctrl-C is heard.
_TWOFOLD_AT_ONCE, _TWOFOLD_UP_TO = 16, 100


class Signature(NamedTuple):
    """The matrices of a front function. A shape is two letters, such as "nm"."""

    names: tuple[str, ...]
    shapes: tuple[str, ...]
    #: How many of them, from the first, cannot be None.
    required: int
    X: str = "nn"
    gain: str | None = None
    has_poles: bool = False
    #: Measured: beyond this order the solver in Python, with its blocked methods, is the faster.
    #: A complex equation has twice its order in the core.
    compiled_up_to: int = 63
    #: The names of the Hermitian weights. The first is in the equation's constant term.
    weights: tuple[str, ...] = ()


class Request(Protocol):
    """A front function's checked options."""

    @property
    def signature(self) -> Signature:
        """The matrices that go with them."""

    @property
    def job(self) -> Job | None:
        """What the compiled core is to do; None if the options rule it out."""

    def solve(self, call: "Call") -> Solution:
        """Solve one problem in Python, or raise the reason why it has no solution."""


class Call(NamedTuple):
    """A request with its matrices as arrays, which may have leading axes, or None."""

    request: Request
    arrays: list[Any]
    #: Those that the shapes' letters have.
    sizes: dict[str, int]
    dtype: np.dtype[Any]
    #: None if the options or the data rule out the compiled core.
    job: Job | None
    #: Those in which the core first tries it.
    precisions: int
    #: Whether the caller gets the `Solution`, and so may ask for its residual and its estimates.
    full_output: bool
    is_stack: bool
    raises: bool
    workers: int | None

    def outputs(self, members: int) -> tuple[Any, ...]:
        """Allocate X, the gain, the poles and the residuals, with None for what is not wanted."""
        sizes, (_, _, _, X, gain, has_poles, _, _) = self.sizes, self.request.signature
        return (
            np.empty((members, sizes[X[0]], sizes[X[1]]), self.dtype),
            gain and np.empty((members, sizes[gain[0]], sizes[gain[1]]), self.dtype),
            np.empty((members, sizes["n"]), complex) if has_poles else None,
            np.empty(members) if self.full_output else None,
        )

    def compiled(
        self, outputs: tuple[Any, ...], start: int, stop: int, history: bool = False
    ) -> Report:
        """Run the compiled core on some members."""
        return compiled.solve(self.job, self.arrays, outputs, start, stop, self.precisions, history)

    def doubling_history(self) -> tuple[DoublingStep, ...]:
        """Have the compiled core take the same steps again, and measure each."""
        return tuple(DoublingStep(*row) for row in self.compiled(self.outputs(1), 0, 1, True).rows)

    def compiled_method(self, doubling_steps: int) -> str:
        """Name the method that the compiled core used."""
        assert self.job
        if self.job.kind is Kind.STAR_RICCATI:
            return "newton"
        return "pda" if self.job.by_doubling else "doubling" if doubling_steps else "schur"

    def copy(self) -> "Call":
        """Return the call with arrays of its own."""
        return self._replace(arrays=[None if A is None else A.copy() for A in self.arrays])


def read_call(
    request: Request,
    values: tuple[Any, ...],
    on_error: str = "raise",
    workers: int | None = None,
    full_output: bool = True,
) -> Call:
    """Read the matrices. Shapes that do not fit only rule out the compiled core."""
    workers = None if workers is None else count("workers", workers)
    raises = option("on_error", on_error, ("raise", "nan")) == "raise"
    signature, is_plain = request.signature, True
    arrays: list[Any] = []
    shapes: list[tuple[int, ...] | None] = []
    for A in values:
        if A is None and len(arrays) >= signature.required:
            shapes.append(None)
        elif type(A) is np.ndarray and A.dtype is _FLOAT and A.ndim > 1:
            shapes.append(A.shape)
        else:
            k, sizes = len(arrays), _sizes(signature.shapes, tuple(shapes))[0]
            A = _converted(signature, signature.names[k], A, sizes.get(signature.shapes[k][0]))
            shapes.append(A.shape)
            is_plain = False
        arrays.append(A)
    sizes, order, is_stack = _sizes(signature.shapes, tuple(shapes))
    job, dtype = request.job if compiled.core else None, _FLOAT
    if not is_plain:
        present = [A for A in arrays if A is not None]
        dtype = common_type(present)
        if not all(type(A) is np.ndarray and A.dtype in (_FLOAT, dtype) for A in present):
            job = None
        if dtype.kind == "c":
            order, job = 2 * order, job if job and job.conjugates is not None else None
    if not 0 < order <= signature.compiled_up_to:
        job = None
    elif job and order > _FULL_RANK_UP_TO:
        weight = arrays[signature.names.index(signature.weights[0])]
        job = None if dtype.kind == "c" or (not is_stack and _is_large_and_regular(weight)) else job
    if job and dtype.kind == "c":
        arrays = [None if A is None else A.astype(dtype, copy=False) for A in arrays]
    precisions = BOTH if order <= _TWOFOLD_AT_ONCE else WORKING
    is_stack |= not raises
    return Call(
        request, arrays, sizes, dtype, job, precisions, full_output, is_stack, raises, workers
    )


def _is_large_and_regular(Q: Matrix) -> bool:
    if len(Q) <= _FULL_RANK_UP_TO:
        return False
    pivots = abs(lapack("getrf", _FLOAT)(Q)[0].diagonal())
    return bool(pivots.min() > math.sqrt(EPS) * pivots.max())


@lru_cache(maxsize=256)
def _sizes(
    letters: tuple[str, ...], shapes: tuple[tuple[int, ...] | None, ...]
) -> tuple[dict[str, int], int, bool]:
    """Return each letter's size, the order, and whether it is a stack.

    The order is the largest size, or 0 if a matrix is empty or does not fit.
    """
    sizes: dict[str, int] = {}
    fits, is_stack = True, False
    for pair, shape in zip(letters, shapes, strict=False):
        if shape is not None:
            is_stack |= len(shape) > 2
            for letter, size in zip(pair, shape[-2:], strict=True):
                fits &= sizes.setdefault(letter, size) == size > 0
    return sizes, max(sizes.values(), default=0) * fits, is_stack


def _converted(signature: Signature, name: str, value: MatrixLike, rows: int | None) -> Any:
    """Return small data in double precision.

    An unsymmetric weight in a shorter format is kept, since that format sets its tolerance.
    """
    A = as_numeric(name, value, rows, allow_stack=True)
    if max(A.shape[-2:]) > signature.compiled_up_to:
        return A
    A = A if type(A) is np.ndarray or not sparse.issparse(A) else A.toarray()
    dtype = np.dtype(complex) if A.dtype.kind == "c" else _FLOAT
    is_short = A.dtype.kind in "fc" and A.itemsize < dtype.itemsize
    if is_short and name in signature.weights and not np.array_equal(A, A.conj().swapaxes(-1, -2)):
        return A
    return A.astype(dtype, copy=False)


def solve_compiled(call: Call) -> Solution | None:
    """Return the compiled core's solution of one problem, if it accepts its own result."""
    if call.job is None:
        return None
    outputs = call.outputs(1)
    report = call.compiled(outputs, 0, 1)
    return None if report.declined else _solution(call, outputs, report)


def last_word(call: Call) -> tuple[Solution | None, int, float]:
    """Return the core's twofold result, accepted or not; its `Verdict`; and its error."""
    if max(call.sizes.values()) * call.dtype.itemsize > _TWOFOLD_UP_TO * _FLOAT.itemsize:
        return None, Verdict.UNKNOWN, 0.0
    call = call._replace(precisions=TWOFOLD, full_output=True)
    outputs = call.outputs(1)
    report = call.compiled(outputs, 0, 1)
    has_result = not report.declined or report.verdict in (Verdict.AS_ASKED, Verdict.ON_BOUNDARY)
    return _solution(call, outputs, report) if has_result else None, report.verdict, report.error


def _solution(call: Call, outputs: tuple[Any, ...], report: Report) -> Solution:
    (X, gain, poles, residual), (_, _, steps, corrections, newton, _, error) = outputs, report
    gain, poles = None if gain is None else gain[0], None if poles is None else poles[0]
    method = call.compiled_method(steps)
    if not call.full_output:
        bare = object.__new__(Solution)  # its frozen constructor would add a tenth to the time
        vars(bare).update(X=X[0], residual=np.nan, method=method, eigenvalues=poles, gain=gain)
        return bare
    kept = call.copy()
    history: Callable[[], tuple[Any, ...]] = kept.doubling_history if steps else tuple
    if newton:
        history = partial(tuple, [NewtonStep(r, "pda", int(k), 1.0) for r, k in newton])
        steps, corrections = corrections, 0
    assert call.job
    counts, later = (steps, corrections), Deferred(kept, X[0].copy(), error or call.job.error)
    start = None if poles is None else "doubling"
    return Solution(
        X[0], residual.item(), method, *counts, poles, history, later, gain=gain, start=start
    )


@dataclass(frozen=True)
class Deferred:
    """The estimates for an X, for which the solver in Python sets up the equation on first use."""

    call: Call
    X: Matrix
    #: As the core has measured it, which stands where Python cannot solve the equation.
    error: float = math.inf

    @cached_property
    def _estimates(self) -> Any:
        with suppress(SolverError), collected_warnings():
            solution = self.call.request.solve(self.call._replace(job=None))
            return solution._require_estimates().of(self.X)

    def condition(self) -> Any:
        """Return `Solution.condition`."""
        return self._estimates.condition() if self._estimates else math.inf

    def error_bound(self) -> Any:
        """Return `Solution.error_bound`."""
        bound = self._estimates.error_bound() if self._estimates else math.inf
        return bound if bound < math.inf else self.error
