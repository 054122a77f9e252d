"""The arguments of python-control's equation solvers, checked and normalized."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from control import ControlArgument

from ..core._inputs import WORKSPACE, MatrixLike, flag, matrices, optional
from ..core._memory import require_memory
from ..core._scaling import exponent, normalize_in_place, scale_in_place
from ..core._second_try import Balancer
from ..kernels._blas import Matrix
from ..kernels._star import H, symmetric_part
from ..kernels._twofold import twofold
from ..linear._equation import LinearEquation
from ..linear.sylvester._operator import Sylvester
from ..linear.sylvester._pencils import Pencils
from ..linear.sylvester._solve import balancer
from ..quadratic.riccati._equation import ControlRiccati

_UNSYMMETRIC = ("Q must be a symmetric", "Q must be a Hermitian")


def lyapunov_problem(
    A: MatrixLike, Q: MatrixLike, C: MatrixLike | None, E: MatrixLike | None, discrete: bool
) -> Balancer[LinearEquation[Sylvester]]:
    """Read the arguments of `lyap` or `dlyap`."""
    try:
        return _lyapunov_problem(A, Q, optional(C), optional(E), discrete)
    except ControlArgument as error:
        if optional(E) is not None or not str(error).startswith(_UNSYMMETRIC):
            raise
        call = "dlyap(A, A.conj(), Q)" if np.iscomplexobj(A) else "dlyap(A, A, Q)"
        if not discrete:
            call = "lyap(A, A.conj().T, Q)" if np.iscomplexobj(A) else "lyap(A, A.T, Q)"
        raise ControlArgument(f"{error} For a general Q, call {call}.") from None


def _lyapunov_problem(
    A: MatrixLike, Q: MatrixLike, C: MatrixLike | None, E: MatrixLike | None, discrete: bool
) -> Balancer[LinearEquation[Sylvester]]:
    if C is not None:
        if E is not None:
            raise ControlArgument("give C for a Sylvester equation or E for a descriptor, not both")
        A, Q, C = matrices("nn mm nm", A=A, Q=Q, C=C)
        if discrete:  # only the product of the two scales matters
            a = (exponent(A) - exponent(Q)) // 2
            rates = float(np.exp2(a)), float(np.exp2(-a))
            A, Q = scale_in_place(A, -a), scale_in_place(Q, a)
            pencils = Pencils(A, Q.conj(), discrete=True, names=("A", "Q"), rates=rates)
            return balancer(pencils, C, normalize_in_place(C))
        a = normalize_in_place(A, Q)
        rates = float(np.exp2(a)), float(np.exp2(a))
        pencils = Pencils(A, np.asfortranarray(H(Q)), names=("A", "Q"), rates=rates)
        return balancer(pencils, np.negative(C, out=C), normalize_in_place(C) - a)
    if E is None:
        A, Q = matrices("nn nn*", A=A, Q=Q)
        a = e = 0
        if not discrete:
            a = normalize_in_place(A)
    else:
        A, Q, E = matrices("nn nn* nn", A=A, Q=Q, E=E)
        a = normalize_in_place(A, E) if discrete else normalize_in_place(A)
        e = a if discrete else normalize_in_place(E)
    power = normalize_in_place(Q) - a - e
    pencils = Pencils.lyapunov(A, E, discrete, float(np.exp2(a - e)))
    return balancer(pencils, Q if discrete else -Q, power)


def riccati_problem(
    given: Mapping[str, MatrixLike | None], discrete: bool, stabilizing: bool = True
) -> tuple[ControlRiccati, Matrix | None]:
    """Read A, B, Q, R, S, E and X0, in that order and under the names that the caller uses."""
    side = 1 if flag("stabilizing", stabilizing) else -1
    shapes = ("nn", "nm", "nn*", "mm*", "nm", "nn", "nn")
    present = {
        name: shape
        for k, (name, shape) in enumerate(zip(given, shapes, strict=False))
        if k < 3 or optional(given[name]) is not None
    }
    arrays = matrices(" ".join(present.values()), 4 * WORKSPACE, **{k: given[k] for k in present})
    clean = dict(zip(present, arrays, strict=True))
    A, B, Q = arrays[:3]
    R, S, E, X0 = ([clean.get(name) for name in given][3:] + [None] * 4)[:4]
    if R is None:
        require_memory("R", (B.shape[1], B.shape[1]), B.itemsize, 4)
        R = np.eye(B.shape[1], dtype=B.dtype)
    if E is not None and np.array_equal(E, np.eye(len(E))):
        E = None
    return ControlRiccati(A, B, Q, R, np.zeros_like(B) if S is None else S, E, discrete, side), X0


def estimator_problem(given: Mapping[str, MatrixLike], discrete: bool) -> ControlRiccati:
    """Return the dual regulator's equation, with G QN Gᴴ and G NN unrounded."""
    present = {name: M for name, M in given.items() if name != "NN" or M is not None}
    shapes = "nn nw pn ww* pp*" + " wp" * ("NN" in present)
    A, G, C, QN, RN, *NN = matrices(shapes, 4 * WORKSPACE, **present)
    noise, cross = twofold(G) @ QN @ H(G), twofold(G) @ NN[0] if NN else None
    dual = {"A": H(A), "C": H(C), "G QN G^H": symmetric_part(noise.high), "RN": RN}
    dual |= {} if cross is None else {"G NN": cross.high}
    equation, _ = riccati_problem(dual, discrete)
    Q_low = symmetric_part((noise - equation.Q).high)
    return replace(equation, Q_low=Q_low, S_low=None if cross is None else cross.low)
