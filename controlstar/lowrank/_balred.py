"""Balanced truncation of a sparse plant, from low-rank factors of its Gramians."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from control import ControlArgument, ControlDimension, ControlPlot, StateSpace

from ..core._errors import NotStabilizingError, numbers, verified, warn
from ..core._inputs import MatrixLike, count, matrices, optional
from ..core._plots import AxesLike, Title, as_axes, finish, with_defaults
from ..core._scaling import exponent, scaled
from ..core._tolerances import SAFETY
from ..kernels._blas import Matrix, Vector, mul, norm, ratio
from ..kernels._schur import eigenvalues
from ..kernels._star import H
from ..reduction._comparison import SLACK, mirror_images, missed
from ..reduction._square_root import balancing_bases
from ..systems._response import values_at
from ..systems._system import System
from ._adi import MAX_STEPS
from ._descriptor import Descriptor
from ._inputs import Limits, read
from ._lyap import ADVICE, STALLED, gramian, open_loop
from ._pencil import Loop

# The turns in which each Gramian is resolved as far as the other can see.
_PASSES = 2

# A model that misses its bound gets Gramians that are this much more accurate.
_TIGHTER = 1e-8


@dataclass(frozen=True, eq=False, repr=False)
class Reduction:
    """A reduced model, with what is known of its error.

    Attributes
    ----------
    system : control.StateSpace
    hsv : ndarray
        The Hankel singular values that the low-rank Gramians resolve, largest first.
    error_bound : float
        Twice the sum of those left out. It is approximate, as the Gramians are: a true bound on
        the H∞ error would need all n values, exactly.
    """

    system: StateSpace
    hsv: Vector
    error_bound: float

    def plot(self, ax: AxesLike = None, title: Title = None, **style: Any) -> ControlPlot:
        """Plot the Hankel singular values, those kept apart from those left out.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.
        title : str, optional
            The title.
        **style
            Passed on to `matplotlib.axes.Axes.plot`.

        Returns
        -------
        control.ControlPlot
        """
        [axes], order, lines = as_axes(ax), self.system.nstates, []
        for part, label in (slice(order), f"{order} kept"), (slice(order, None), "left out"):
            index = np.arange(len(self.hsv))[part] + 1
            options = with_defaults(style, marker=".", linestyle="none", label=label)
            lines += axes.semilogy(index, self.hsv[part], **options)
        axes.locator_params(axis="x", integer=True)
        axes.set(xlabel="Index", ylabel="Hankel singular value")
        return finish([axes], [lines], title, "Balanced truncation")

    def __repr__(self) -> str:
        return f"<Reduction to {self.system.nstates} states, error_bound={self.error_bound:.1e}>"


@verified
def balred(
    A: MatrixLike,
    B: MatrixLike,
    C: MatrixLike,
    D: MatrixLike = 0,
    E: MatrixLike | None = None,
    *,
    order: int | None = None,
    error: float | None = None,
    tol: float = 1e-10,
    maxiter: int | None = None,
) -> Reduction:
    """Reduce the stable plant Ex' = Ax + Bu, y = Cx + Du by balanced truncation.

    Parameters
    ----------
    A : (n, n) sparse matrix
    B, C, D : (n, m), (p, n) and (p, m) array_like
        With few inputs and outputs. All data are real, as in a `control.StateSpace`.
    E : (n, n) sparse matrix, optional
        By default the identity. It may have rows and columns of zeros, for algebraic states of
        index 1.
    order : int, optional
        The number of states to keep.
    error : float, optional
        In place of `order`: keep the fewest states whose `error_bound` is within this.
    tol : float
        The relative residual of the Gramians.
    maxiter : int, optional
        The most steps for each Gramian; by default 1000.

    Returns
    -------
    Reduction

    Raises
    ------
    NotStabilizingError
        If the plant, or the reduced one, is unstable. For other errors, see `lyap`.

    Warns
    -----
    AccuracyWarning
        If the Gramians do not resolve as many states as `order` or `error` needs, or the model
        misses its bound at one of the frequencies where it is compared with the plant.

    Notes
    -----
    This is the square-root method [1]_, on factors of the Gramians from `lyap`. Both use the same
    sparse factorizations for their real shifts. With approximate Gramians the reduced model need
    not be stable, so its poles are checked.

    References
    ----------
    .. [1] SLICOT, routine AB09AD, after M. S. Tombs and I. Postlethwaite, Int. J. Control 46,
       1319–1330, 1987.

    Examples
    --------
    >>> from scipy import sparse
    >>> A = sparse.diags_array([1.0, -2.1, 1.0], offsets=[-1, 0, 1], shape=(2000, 2000))
    >>> cs.lowrank.balred(A, np.eye(2000, 1), np.eye(1, 2000), order=3).system.nstates
    3
    """
    limits = Limits.of(tol, maxiter, MAX_STEPS)
    if (order is None) == (error is None):
        raise ControlArgument("give either order or error")
    if error is not None and not (isinstance(error, Real) and error > 0):
        raise ControlArgument(f"error must be a positive number, not {error!r}")
    order = None if order is None else count("order", order)
    A, B, C, E = read("nn nm pn nn?", A=A, B=B, C=C, E=optional(E))
    [D], shape = matrices("pm", D=D), (len(C), B.shape[1])
    if D.shape != shape and (D.size != 1 or D.any()):
        raise ControlDimension(f"D must be 0, or {shape[0]} x {shape[1]} to fit C and B")
    if "c" in (A.dtype.kind, D.dtype.kind):
        raise ControlArgument("the plant must be real, since a control.StateSpace is")
    if not len(B):
        raise ControlDimension("A is empty, so there is nothing to reduce")
    plant = Descriptor(A, E)
    loop, D = open_loop(plant), np.broadcast_to(D, shape) + plant.feedthrough(B, C)
    B, C = plant.driven(B), H(plant.driven(H(C), True))
    gramians = _Gramian(loop, B, limits), _Gramian(loop.dual, H(C), limits)
    loop.require_stable("A", ADVICE, gramians[0].witness)
    for tightening in 1, _TIGHTER:
        for own, other in (gramians, gramians[::-1]) * _PASSES:
            own.resolve(other, tightening)
        S, R = (own.factor for own in gramians)
        hsv, left, right, _ = balancing_bases(S, R, loop.M(S))
        hsv = hsv[: left.shape[1]]
        bounds = 2 * np.append(np.cumsum(hsv[::-1])[::-1], 0)
        r = min(int((bounds > error).sum()) if order is None else order, len(hsv))
        W, V = H(left[:, :r]), right[:, :r]
        model = System(mul(W, loop.F(V)), mul(W, B), mul(C, V), 0 * D, False)
        poles = eigenvalues(model.A) if r else np.zeros(0)
        allowed = (1 + SLACK) * bounds[r] + limits.tol * hsv[:1].sum()
        miss, point = _largest_miss(loop, B, C, model, poles[poles.real < 0])
        if miss <= allowed and (poles.real < 0).all():
            break
    if (unstable := poles[poles.real >= 0]).size:
        raise NotStabilizingError(
            f"the reduced model has the unstable pole {numbers(unstable)}: the Gramians are too "
            "rough for this order. Lower tol, or keep fewer states."
        )
    for own in gramians:
        own.judge()
    if (order or 0) > len(hsv) or 0 < r == len(hsv) < len(B):
        warn(
            f"the Gramians resolve only {r} states, and all are kept, so error_bound says "
            "nothing. Lower tol, unless the plant has no more."
        )
    elif miss > allowed:
        warn(missed(miss, bounds[r], "s", point))
    system = StateSpace(model.A, model.B, model.C, D, 0, remove_useless_states=False)
    return Reduction(system, hsv, float(max(bounds[r], miss * (miss > allowed))))


class _Gramian:
    """A factor that is not truncated, since a state that is small may be seen all the better."""

    def __init__(self, loop: Loop, B: Matrix, limits: Limits) -> None:
        self._loop, self._limits, self._power = loop, limits, exponent(B)
        self._B = scaled(B, -self._power)
        self._Z, self._history, self._W, self.witness = gramian(
            loop, self._B, limits, truncates=False
        )

    @property
    def factor(self) -> Matrix:
        return scaled(self._Z, self._power)

    def resolve(self, other: "_Gramian", tightening: float) -> None:
        """Go on until the residual, as an input, has next to no H2 norm. No units affect that."""
        share = ratio(*(norm(mul(H(other._Z), X)) for X in (self._W, self._B))) ** 2
        tol = self._limits.tol * tightening
        if share > tol and self._history[-1] <= self._limits.tol and self._W.any():
            limits = self._limits._replace(tol=tol / share / SAFETY)
            Z, _, self._W, _ = gramian(self._loop, self._W, limits, truncates=False)
            self._Z = np.hstack([self._Z, Z])

    def judge(self) -> None:
        self._limits.judge(min(self._history[-1:], default=0), self._history, STALLED)


def _largest_miss(
    loop: Loop, B: Matrix, C: Matrix, model: System, poles: Vector
) -> tuple[float, complex]:
    """Compare at zero, and at the mirror images of some poles and of the kept shifts."""
    found = [(0.0, 0j)]
    for s in [0j, *(-p for p in loop.factors.cycle), *mirror_images(poles).tolist()]:
        if (solve := loop.shifted_solver(-s if s.imag else -s.real)) and B.size and C.size:
            X = solve(B + 0j if s.imag else B)
            difference = mul(C.astype(X.dtype), X) + values_at(model, np.array([s + 0j]))[0]
            found.append((float(np.linalg.norm(np.nan_to_num(difference), 2)), s))
    return max(found, key=lambda pair: pair[0])
