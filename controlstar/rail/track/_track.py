"""A railway track from its physical parameters."""

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np
from control import ControlArgument, ControlDimension, FrequencyResponseData

from ...core._inputs import MatrixLike, option
from ...kernels._blas import EPS, Matrix, Vector
from .._inputs import distances, finite, frequencies
from ..chain._chain import VANISHING_LOSS
from ..chain._dispersion import TrackDispersion, wave_tables
from ..chain._following import follow_waves
from ..chain._sweep import sweep
from ..chain._waves import Waves, least_multiplier
from ..decay._hammer import GRID, simulate
from ..decay._rates import DecayRates
from ._bay import Beam
from ._bending import Variation, decaying_waves, on_continuous_support, on_point_supports, unfolded
from ._damper import Damper, checked_dampers
from ._parameters import Stiffness, checked, section_named, spring, warn_of_other_units
from ._transfer import confirmed_deflections

# The relative step in ω for the derivatives of the inertia and of the springs.
_STEP = 1e-6

_TIMOSHENKO_ONLY = ("shear_modulus", "area", "density", "shear_coefficient")


@dataclass(frozen=True, kw_only=True)
class Track:
    """An infinite rail in vertical bending, on supports of pad, sleeper and ballast.

    Each bay is solved exactly, so there is no mesh to refine. A spring k with the loss factor η
    and the viscous damping c is k(1 + iη) + iωc at every frequency but zero, where it is k.

    Parameters
    ----------
    youngs_modulus, shear_modulus : float
        Of the rail, in Pa.
    second_moment : float
        Of the rail's section, in m⁴.
    area : float
        Of the rail's section, in m².
    mass_per_length : float
        Of the rail, in kg/m.
    density : float
        For rotary inertia, in kg/m³.
    shear_coefficient : float
        Timoshenko's κ, at most 1.
    spacing : float
        Of the sleepers, in m.
    pad_stiffness, ballast_stiffness : float or callable
        Of one support, in N/m; or a function of one frequency, in rad/s, that returns it. A
        function may return a complex stiffness if the spring's loss factor is zero.
        ``ballast_stiffness=math.inf`` makes a slab track: pads on a rigid base.
    sleeper_mass : float
        The share under this rail, in kg. A slab track needs none.
    rail_loss, pad_loss, ballast_loss : float
        Loss factors; by default zero.
    pad_damping, ballast_damping : float
        Viscous damping of one support, in N s/m; by default zero.
    support : {"discrete", "continuous"}
        The second spreads each support evenly over its bay. With ``spacing=1``, the stiffnesses,
        dampings and `sleeper_mass` are then values per metre.
    beam : {"timoshenko", "euler-bernoulli"}
        The second neglects shear and rotary inertia, and needs none of `shear_modulus`, `area`,
        `density` and `shear_coefficient`.
    dampers : sequence of Damper
        Sprung masses on the rail, in every bay. They stay at their points on continuous support.

    Raises
    ------
    control.ControlArgument
        For an unphysical value, by name.

    Warns
    -----
    AccuracyWarning
        For a value that seems to be in other units than the rest, like ``spacing=600``.

    Notes
    -----
    The model is that of [1]_, with infinitely many supports. A matrix exponential gives the dynamic
    stiffness of a bay, and the waves solve a small palindromic eigenproblem. Beam theory ignores
    the deformation of the rail's section, which matters more as the frequency rises.

    References
    ----------
    .. [1] Rolland, ``tsb_analytical.py``, after Thompson, *Railway Noise and Vibration*, 2nd ed.,
       chapter 3, 2024.

    Examples
    --------
    >>> track = cs.rail.Track.uic60(pad_stiffness=150e6)
    >>> track.dispersion(2 * np.pi * np.array([100, 800])).decay_rate.shape
    (2,)
    """

    youngs_modulus: float
    second_moment: float
    mass_per_length: float
    spacing: float
    pad_stiffness: Stiffness
    sleeper_mass: float | None = None
    ballast_stiffness: Stiffness
    shear_modulus: float | None = None
    area: float | None = None
    density: float | None = None
    shear_coefficient: float | None = None
    rail_loss: float = 0.0
    pad_loss: float = 0.0
    ballast_loss: float = 0.0
    beam: str = "timoshenko"
    pad_damping: float = 0.0
    ballast_damping: float = 0.0
    support: str = "discrete"
    dampers: Sequence[Damper] = ()

    def __post_init__(self) -> None:
        option("beam", self.beam, ("timoshenko", "euler-bernoulli"))
        option("support", self.support, ("discrete", "continuous"))
        slab = checked("ballast_stiffness", self.ballast_stiffness) == math.inf
        unused = _TIMOSHENKO_ONLY * (self.beam != "timoshenko") + ("sleeper_mass",) * slab
        for field in fields(self):
            name, value = field.name, getattr(self, field.name)
            if name not in ("beam", "support", "dampers") and not (
                value is None and name in unused
            ):
                object.__setattr__(self, name, checked(name, value))
        if (self.shear_coefficient or 0) > 1:
            raise ControlArgument(
                f"shear_coefficient must be at most 1, not {self.shear_coefficient}"
            )
        object.__setattr__(self, "dampers", checked_dampers(self.dampers, self.spacing))
        warn_of_other_units(vars(self))

    @classmethod
    def uic60(cls, **changes: Any) -> "Track":
        """Return a UIC60 rail on concrete sleepers in ballast.

        Parameters
        ----------
        **changes
            Any parameters of `Track`, in place of the standard ones.

        Returns
        -------
        Track
        """
        standard = cls(
            youngs_modulus=210e9,
            shear_modulus=81e9,
            second_moment=3.0383e-5,
            area=76.70e-4,
            mass_per_length=60.2,
            density=7850.0,
            shear_coefficient=0.4,
            rail_loss=0.02,
            spacing=0.6,
            pad_stiffness=300e6,
            pad_loss=0.25,
            sleeper_mass=162.0,
            ballast_stiffness=50e6,
            ballast_loss=1.0,
        )
        return replace(standard, **changes)

    @classmethod
    def from_section(cls, name: str, **changes: Any) -> "Track":
        """Return the track of `uic60` with a rail section of EN 13674-1.

        Parameters
        ----------
        name : {"60E1", "60E2", "54E1"}
            It sets `mass_per_length`, `area` and `second_moment`. The older names "UIC60" and
            "UIC54" count too. The figures come from a secondary source, not from the standard.
        **changes
            Any parameters of `Track`, in place of the standard ones.

        Returns
        -------
        Track

        Examples
        --------
        >>> cs.rail.Track.from_section("54E1", spacing=0.65).mass_per_length
        54.77
        """
        return cls.uic60(**{**section_named(name), **changes})

    def _section(self) -> tuple[float, float]:
        """Return EI/κGA and ρI, which are zero for an Euler-Bernoulli beam."""
        G, A, kappa, rho = self.shear_modulus, self.area, self.shear_coefficient, self.density
        if not (self.beam == "timoshenko" and G and A and kappa and rho):
            return 0.0, 0.0
        return self.youngs_modulus * self.second_moment / (kappa * G * A), rho * self.second_moment

    @property
    def pinned_pinned_frequency(self) -> float:
        """The least frequency, in rad/s, of an undamped standing wave with nodes at sleepers."""
        if self.support == "continuous":
            raise ValueError("a rail on continuous support has no pinned-pinned frequency")
        (shear, rotary), k2 = self._section(), (math.pi / self.spacing) ** 2
        m, EI = self.mass_per_length, self.youngs_modulus * self.second_moment
        a, b, c = m * rotary * shear / EI, m + (m * shear + rotary) * k2, EI * k2 * k2
        return math.sqrt(2 * c / (b + math.sqrt(b * b - 4 * a * c)))  # aω⁴ − bω² + c = 0

    def _support(self, omega: float, least_loss: float) -> complex:
        """Return the dynamic stiffness of one support, as the rail feels it."""
        pad = spring("pad", self.pad_stiffness, self.pad_loss, self.pad_damping, omega, least_loss)
        if self.ballast_stiffness == math.inf:
            return pad
        ballast = self.ballast_stiffness, self.ballast_loss, self.ballast_damping
        below = spring("ballast", *ballast, omega, least_loss)
        below -= (self.sleeper_mass or 0) * omega * omega
        return pad * below / (pad + below or EPS * pad)

    def _beam(self, omega: float, least_loss: float = 0.0) -> tuple[Beam, complex]:
        """Return the beam in its own units, and their unit of stiffness, EI/L³.

        Sweeps call this before they start, so a user's function never travels to a worker.
        """
        (shear, rotary), L, square = self._section(), self.spacing, omega * omega
        EI = self.youngs_modulus * self.second_moment
        unit = spring("rail", EI, self.rail_loss, 0, omega, least_loss) / L**3
        inertia: complex = self.mass_per_length * L * square
        support = self._support(omega, least_loss)
        if self.support == "continuous":
            inertia, support = inertia - support, 0
        dampers = tuple(d._dynamic_stiffness(omega, least_loss) / unit for d in self.dampers)
        section = inertia / unit, shear / L**2, rotary * square / (unit * L)
        return Beam(
            *section, support / unit, dampers, tuple(d.position / L for d in self.dampers)
        ), unit

    def dispersion(self, omega: MatrixLike, executor: Executor | None = None) -> TrackDispersion:
        """Find the two bending waves, and the decay rate, at many frequencies.

        Parameters
        ----------
        omega : array_like
            The frequencies, in rad/s.
        executor : concurrent.futures.Executor, optional
            Where to run; for a Dask cluster, ``client.get_executor()``.

        Returns
        -------
        TrackDispersion

        Warns
        -----
        AccuracyWarning
            If some frequencies fail. Their rows are NaN, and `failures` has the reasons.
        """
        omega = frequencies(omega)
        beams = {frequency: self._beam(frequency)[0] for frequency in omega.tolist()}
        waves, failures = sweep(partial(decaying_waves, beams), omega, executor)
        return TrackDispersion(omega, *wave_tables(waves), failures, self.spacing)

    def _variation(self, omega: float, lowest: float, highest: float) -> Variation:
        """Differentiate the beam within the band if it can, since a tabulated pad may end there."""
        beam, step = self._beam(omega)[0], _STEP * omega
        below, above = max(omega - step, lowest or step), min(omega + step, highest)
        if not above - below > step / 2:
            below, above = omega - step, omega + step
        with np.errstate(all="ignore"):  # at rest there is no derivative
            rates = self._beam(above)[0].numbers() - self._beam(below)[0].numbers()
            return Variation(beam, rates / (above - below))

    def waves(
        self, omega: MatrixLike, executor: Executor | None = None, *, max_decay: float = 120
    ) -> Waves:
        """Find the right-going bending waves, and follow each across frequency.

        Parameters
        ----------
        omega : array_like
            The frequencies, in rad/s, in any order.
        executor : concurrent.futures.Executor, optional
            Where to run; for a Dask cluster, ``client.get_executor()``.
        max_decay : float
            Waves that decay by this many dB a bay, or more, are left out.

        Returns
        -------
        Waves
            Its shapes are the deflections at 17 even steps from one sleeper to the next, both
            included. On continuous support without dampers, k is the true wavenumber, and not
            only modulo 2π/`spacing`. At ω = 0 the group velocities are NaN.

        Warns
        -----
        AccuracyWarning
            If some frequencies fail. Their rows are NaN, and `failures` has the reasons.

        Examples
        --------
        >>> waves = cs.rail.Track.uic60().waves(2 * np.pi * np.linspace(100, 2000, 20))
        >>> print(f"{waves.k[-1, 0]:.2f} rad/m, {waves.group_velocities[-1, 0]:.0f} m/s")
        7.84-0.10j rad/m, 2110 m/s
        """
        omega, least, L = frequencies(omega), least_multiplier(max_decay), self.spacing
        band = float(omega.min(initial=math.inf)), float(omega.max(initial=0))
        variations = {frequency: self._variation(frequency, *band) for frequency in omega.tolist()}
        is_uniform = self.support == "continuous" and not self.dampers
        find = on_continuous_support if is_uniform else on_point_supports
        found, failures = sweep(partial(find, variations, L, least), omega, executor)
        waves = follow_waves(omega, found, L, failures)
        if not is_uniform:
            return waves
        return replace(waves, k=unfolded(waves.k, [variations[w] for w in omega.tolist()], L))

    def _receptances(self, x: float, y: Vector, omega: Vector, executor: Executor | None) -> Matrix:
        """Return the deflections under a unit force at x: a row for each y, NaN for failures."""
        if not len(omega):
            raise ControlDimension("omega must hold at least one frequency")
        beams = {
            frequency: [self._beam(frequency, k * VANISHING_LOSS) for k in (1, 10)]
            for frequency in omega.tolist()
        }
        task = partial(confirmed_deflections, beams, x / self.spacing % 1, (y - x) / self.spacing)
        values, _ = sweep(task, omega, executor)
        missing = np.full(len(y), np.nan)
        return np.array([missing if value is None else value for value in values], complex).T

    def receptance(
        self, omega: MatrixLike, x: float = 0.0, executor: Executor | None = None
    ) -> FrequencyResponseData:
        """Return the deflection of the infinite rail under a unit harmonic force, at that point.

        Parameters
        ----------
        omega : array_like
            The frequencies, in rad/s, in any order.
        x : float
            The point's distance from a sleeper, in m.
        executor : concurrent.futures.Executor, optional
            Where to run; for a Dask cluster, ``client.get_executor()``.

        Returns
        -------
        control.FrequencyResponseData
            In m/N, for the time factor exp(iωt). Times iω, it is the mobility. Its frequencies
            ascend, as python-control's arithmetic assumes.

        Warns
        -----
        AccuracyWarning
            If some frequencies fail. It names them, and their values are NaN.

        Examples
        --------
        >>> static = cs.rail.Track.uic60().receptance(0.0).frdata.item()
        >>> print(f"{1e-6 / static.real:.0f} MN/m")
        105 MN/m
        """
        omega, x = np.sort(frequencies(omega)), finite("x", x)
        [response] = self._receptances(x, np.array([x]), omega, executor)
        return FrequencyResponseData(
            response, omega, dt=0, inputs="force", outputs="deflection", sysname=f"x = {x:g} m"
        )

    def transfer_receptance(
        self, omega: MatrixLike, x: float, y: MatrixLike, executor: Executor | None = None
    ) -> FrequencyResponseData:
        """Return the deflections at the points y under a unit harmonic force at x.

        Parameters
        ----------
        omega : array_like
            The frequencies, in rad/s, in any order.
        x : float
            The position of the force, in m from a sleeper.
        y : float or array_like
            The positions of the responses, in m from the same sleeper, on either side.
        executor : concurrent.futures.Executor, optional
            Where to run; for a Dask cluster, ``client.get_executor()``.

        Returns
        -------
        control.FrequencyResponseData
            In m/N, for the time factor exp(iωt), with one output for each y, in their order. Its
            frequencies ascend, as python-control's arithmetic assumes.

        Warns
        -----
        AccuracyWarning
            If some frequencies fail. It names them, and their values are NaN.

        Examples
        --------
        >>> far = cs.rail.Track.uic60().transfer_receptance(2 * np.pi * 500, 0, 6)
        >>> print(f"{1e12 * far.frdata.item():.2f} pm/N")
        1.08-25.12j pm/N
        """
        omega, x, points = np.sort(frequencies(omega)), finite("x", x), distances("y", y)
        response = self._receptances(x, points, omega, executor)[:, None]
        outputs = [f"deflection[{k}]" for k in range(len(points))]
        return FrequencyResponseData(
            response, omega, dt=0, inputs="force", outputs=outputs, sysname=f"x = {x:g} m"
        )

    def hammer_test(self, executor: Executor | None = None) -> DecayRates:
        """Simulate the measurement of vertical track decay rates of EN 15461.

        The response is read at mid-span, and the hammer stands at 29 points up to 66 bays from it.
        These rates, and not the `decay_rate` of `dispersion`, are what ISO 3095 limits.

        Parameters
        ----------
        executor : concurrent.futures.Executor, optional
            Where to run; for a Dask cluster, ``client.get_executor()``.

        Returns
        -------
        DecayRates

        Warns
        -----
        AccuracyWarning
            If the mean over a band does not converge, as at a resonance of an undamped track.

        See Also
        --------
        track_decay_rate : The same rates from measured mobilities.

        Notes
        -----
        The grid and the limit come from two public implementations that agree, one of them [1]_,
        and not from the standards' text. Adaptive Simpson quadrature gives the mean over each band.

        References
        ----------
        .. [1] phonometry, ``track_decay.py``, after EN 15461:2008+A1:2010, clause 7 and Annex A.

        Examples
        --------
        >>> test = cs.rail.Track.uic60().hammer_test()
        >>> print(f"{test.rates[test.bands == 1000].item():.1f} dB/m")
        1.3 dB/m
        """
        middle, positions = self.spacing / 2, self.spacing * GRID

        def mobilities(omega: Vector) -> Matrix:
            # By reciprocity the force may stay at mid-span, so one solve serves all positions.
            return 1j * omega * self._receptances(middle, middle + positions, omega, executor)

        return simulate(mobilities, positions)
