"""A front function's call: one problem or a stack, by the compiled core or by Python's solver."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from ..kernels import compiled
from ..kernels._blas import EPS, Matrix, lapack
from ..kernels.compiled import Kind
from ._errors import collected_warnings
from ._inputs import MatrixLike, as_numeric
from ._solution import DoublingStep, NewtonStep, Solution

#: Takes the matrices of one problem, in order, with None for those that are absent.
Solve: TypeAlias = Callable[..., Solution]

_FLOAT = np.dtype(float)

# Measured: beyond this order the compiled core is the faster only for a weight of low rank.
_FULL_RANK_UP_TO = 100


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
    compiled_up_to: int = 63
    #: The names of the Hermitian weights. The first is in the equation's constant term.
    weights: tuple[str, ...] = ()


class Call(NamedTuple):
    """The matrices as arrays, with any leading axes, and the sizes that their letters have."""

    signature: Signature
    arrays: list[Any]
    sizes: dict[str, int]
    #: The compiled core's name for the equation; None if it cannot take this call.
    kind: Kind | None
    solve: Solve
    #: Whether the caller gets the `Solution`, and so may ask for its residual and its estimates.
    full_output: bool

    def outputs(self, members: int, dtype: np.dtype[Any] = _FLOAT) -> tuple[Any, ...]:
        """Allocate X, the gain, the poles and the residuals, with None for what is not wanted."""
        sizes, (_, _, _, X, gain, has_poles, *_) = self.sizes, self.signature
        return (
            np.empty((members, sizes[X[0]], sizes[X[1]]), dtype),
            gain and np.empty((members, sizes[gain[0]], sizes[gain[1]]), dtype),
            np.empty((members, sizes["n"]), complex) if has_poles else None,
            np.empty(members) if self.full_output else None,
        )

    def compiled(
        self, outputs: tuple[Any, ...], start: int, stop: int, history: bool = False
    ) -> Any:
        """Run the compiled core on some members. See `_core.solve` for what it returns."""
        avx2 = compiled.description == "AVX2"
        return compiled.core.solve(self.kind, self.arrays, outputs, start, stop, avx2, history)

    def doubling_history(self) -> tuple[DoublingStep, ...]:
        """Have the compiled core take the same steps again, and measure each."""
        return tuple(DoublingStep(*row) for row in self.compiled(self.outputs(1), 0, 1, True)[-1])

    def compiled_method(self, doubling_steps: int) -> str:
        """Name the method that the compiled core used."""
        if self.kind is Kind.STAR_RICCATI:
            return "newton"
        return "doubling" if doubling_steps else "schur"


def read_call(
    signature: Signature,
    values: tuple[Any, ...],
    kind: Kind | None,
    solve: Solve,
    full_output: bool,
) -> tuple[Call, bool]:
    """Return the call, and whether it is a stack. Shapes that do not fit only rule out `kind`."""
    arrays: list[Any] = []
    shapes: list[tuple[int, ...] | None] = []
    fits = compiled.core is not None
    for A in values:
        if type(A) is np.ndarray and A.dtype is _FLOAT and A.ndim > 1:
            shapes.append(A.shape)
        elif A is None and len(arrays) >= signature.required:
            shapes.append(None)
        else:
            k, sizes = len(arrays), _sizes(signature.shapes, tuple(shapes))[0]
            A = _converted(signature, signature.names[k], A, sizes.get(signature.shapes[k][0]))
            fits = fits and type(A) is np.ndarray and A.dtype == _FLOAT
            shapes.append(A.shape)
        arrays.append(A)
    sizes, order, is_stack = _sizes(signature.shapes, tuple(shapes))
    kind = kind if fits and 0 < order <= signature.compiled_up_to else None
    if kind is not None and order > _FULL_RANK_UP_TO and not is_stack:
        weight = arrays[signature.names.index(signature.weights[0])]
        kind = None if _is_large_and_regular(weight) else kind
    return Call(signature, arrays, sizes, kind, solve, full_output), is_stack


def _is_large_and_regular(Q: Matrix) -> bool:
    if len(Q) <= _FULL_RANK_UP_TO:
        return False
    pivots = abs(lapack("getrf", _FLOAT)(Q)[0].diagonal())
    return bool(pivots.min() > EPS**0.5 * pivots.max())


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
    """Return small real data as float64.

    An unsymmetric weight in a shorter format is kept, since that format sets its tolerance.
    """
    A = as_numeric(name, value, rows, allow_stack=True)
    if A.dtype.kind == "c" or max(A.shape[-2:]) > signature.compiled_up_to:
        return A
    A = A.toarray() if sparse.issparse(A) else A
    is_short_weight = A.dtype.kind == "f" and A.itemsize < 8 and name in signature.weights
    if is_short_weight and not np.array_equal(A, A.swapaxes(-1, -2)):
        return A
    return A.astype(float, copy=False)


def solve_one(call: Call, values: tuple[Any, ...]) -> Solution:
    """Solve one problem, in C if the compiled core accepts its own result."""
    if call.kind is not None:
        outputs = X, gain, poles, residual = call.outputs(1)
        declined, _, steps, corrections, newton = call.compiled(outputs, 0, 1)
        if not declined:
            gain, poles = (None if M is None else M[0] for M in (gain, poles))
            method = call.compiled_method(steps)
            if not call.full_output:
                return Solution(X[0], np.nan, method, eigenvalues=poles, gain=gain)
            kept = call._replace(arrays=[None if A is None else A.copy() for A in call.arrays])
            later = Deferred(call.solve, kept.arrays, X[0].copy())
            history: Callable[[], tuple[Any, ...]] = kept.doubling_history if steps else tuple
            if newton:
                history = partial(tuple, [NewtonStep(r, "pda", int(k), 1.0) for r, k in newton])
                steps, corrections = corrections, 0
            start = "doubling" if poles is not None else None
            return Solution(
                X[0],
                residual.item(),
                method,
                steps,
                corrections,
                poles,
                history,
                later,
                gain=gain,
                start=start,
            )
    return call.solve(*values)


@dataclass(frozen=True)
class Deferred:
    """The estimates for an X, for which the solver in Python sets up the equation on first use."""

    solve: Solve
    arrays: list[Any]
    X: Matrix

    @cached_property
    def _estimates(self) -> Any:
        with collected_warnings():
            return self.solve(*self.arrays)._require_estimates().of(self.X)

    def condition(self) -> Any:
        """Return `Solution.condition`."""
        return self._estimates.condition()

    def error_bound(self) -> Any:
        """Return `Solution.error_bound`."""
        return self._estimates.error_bound()
