"""A problem, and its exact solution."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

#: A problem is well-posed if rounding its data moves the answer by less than this.
WELL_POSED = 1e-10


@dataclass(frozen=True, eq=False)
class Problem:
    """The call `controlstar.<function>(*args, **kwargs)`.

    The positional arguments are 2-D arrays, or for `solvent` one list of them. The keywords are
    `S`, `E`, `star`, `sign`, `damping` and `method`.
    """

    family: str
    label: str
    function: str
    args: tuple[Any, ...]
    kwargs: dict[str, Any] = field(default_factory=dict)

    @property
    def is_complex(self) -> bool:
        return any(map(np.iscomplexobj, [*self.args, *self.kwargs.values()]))


@dataclass(frozen=True, eq=False)
class Reference:
    """The exact solution, rounded to double precision.

    `X + X_low` has twice the digits of `X`, so that errors below one rounding can be measured.
    `sensitivity` is the largest relative change in X or the gain seen on rounding the data anew.
    Only `care` and `dare` have a gain, and poles, sorted by real and then imaginary part.
    """

    X: np.ndarray
    X_low: np.ndarray
    sensitivity: float
    gain: np.ndarray | None = None
    poles: np.ndarray | None = None

    @property
    def well_posed(self) -> bool:
        return self.sensitivity < WELL_POSED
