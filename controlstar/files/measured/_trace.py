"""What every reader of measurements returns."""

from typing import NamedTuple

from ...kernels._blas import Vector


class Trace(NamedTuple):
    """One response: motion over force in SI, at frequencies in rad/s."""

    omega: Vector
    values: Vector
    #: The power of iω that makes a mobility of it, if the file says.
    power: int | None
    label: str = ""
    position: float | None = None
    #: "vertical" or "lateral"; and the axes of response and force, such as "zz".
    direction: str | None = None
    axes: str = ""
    #: Those of response and force.
    nodes: tuple[int, int] | None = None
    #: Whether nothing says if these are magnitudes or levels.
    is_bare: bool = False
    #: Whether a table says nothing of the quantity, and so holds mobilities.
    is_presumed: bool = False
    #: What else its heading says. Only traces of one kind are hits at the same point.
    kind: str = ""
    #: The unit in which the file gave the values.
    unit: str = ""


class Places(NamedTuple):
    """Distances in m, and the names of their points if the file has any."""

    x: Vector
    labels: list[str] | None = None
