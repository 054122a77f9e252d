"""A tuned rail damper."""

from dataclasses import dataclass

from control import ControlArgument

from ...kernels._blas import EPS
from .._inputs import finite
from ._parameters import Stiffness, checked, spring


@dataclass(frozen=True)
class Damper:
    """A mass on a spring, which is fixed to the rail in every bay of a `Track`.

    It is tuned to √(`stiffness`/`mass`) rad/s. Several may share a position.

    Parameters
    ----------
    mass : float
        In kg.
    stiffness : float or callable
        In N/m; or a function of one frequency in rad/s, as for a pad.
    loss : float
        The loss factor of the spring.
    position : float
        The distance from a sleeper, in m.

    Examples
    --------
    >>> damper = cs.rail.Damper(mass=8, stiffness=2e8, loss=0.35, position=0.3)
    >>> track = cs.rail.Track.uic60(dampers=[damper])
    >>> bool(track.dispersion(2 * np.pi * 800).decay_rate[0] > 5)
    True
    """

    mass: float
    stiffness: Stiffness
    loss: float
    position: float

    def __post_init__(self) -> None:
        for name in ("mass", "stiffness", "loss"):
            object.__setattr__(self, name, checked(f"damper_{name}", getattr(self, name)))
        object.__setattr__(self, "position", finite("position", self.position))

    def _dynamic_stiffness(self, omega: float, least_loss: float) -> complex:
        k = spring("damper", self.stiffness, self.loss, 0, omega, least_loss)
        inertia = self.mass * omega * omega
        return -inertia * k / (k - inertia or EPS * k)


def checked_dampers(value: object, spacing: float) -> tuple[Damper, ...]:
    """Return dampers that lie within a bay of a sleeper."""
    dampers = tuple(value) if isinstance(value, list | tuple) else () if value is None else (value,)
    for damper in dampers:
        if not isinstance(damper, Damper):
            raise ControlArgument(f"dampers must be a list of Damper, but holds {damper!r}")
        if abs(damper.position) > spacing:
            raise ControlArgument(
                f"a damper's position is {damper.position:g} m from a sleeper, but the spacing is "
                f"only {spacing:g} m"
            )
    return dampers
