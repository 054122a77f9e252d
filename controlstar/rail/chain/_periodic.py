"""An infinite chain of identical finite-element slices."""

import os
from collections.abc import Callable, Collection, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from numbers import Integral

import numpy as np
from control import ControlArgument, ControlDimension, FrequencyResponseData

from ...core._errors import collected_warnings, verified, warn
from ...core._inputs import (
    MatrixLike,
    as_numeric,
    count,
    flag,
    method_option,
    option,
    optional,
    symmetrized,
)
from ...kernels._blas import Matrix, Vector
from ...kernels._star import T
from ...palindromic._eig import METHODS, solve
from ...palindromic._input import square_matrices
from ...palindromic._spectrum import PalindromicSpectrum, raised
from .._inputs import ANY_AXIS, as_directions, finite, frequencies
from ..decay._hammer import simulate
from ..decay._rates import DIRECTIONS, EDGES, DecayRates
from ..loading._model import Request, Source, read_model
from ._cell import Numbering
from ._chain import Chain
from ._dispersion import Dispersion, decaying_half, wave_tables
from ._faces import as_points, cell_length, find_faces, unknowns
from ._following import follow_waves
from ._forced import Paths, responder
from ._free_waves import find_waves
from ._hammering import describe_direction, describe_mechanism, stations
from ._mesh import Mesh
from ._rounded import Rounding, change_of_response, change_of_waves
from ._section import Section
from ._sweep import sweep
from ._waves import Waves, least_multiplier

# The least multiplier of the waves on which the effect of few digits is measured: 20 dB a cell.
_AUDIBLE = 0.1

# About the frequencies that a hammer test takes.
_LINES = 150


class PeriodicStructure:
    """An infinite chain of identical slices, given by finite-element blocks.

    With H0 = K0 + iωD0 − ω²M0 and H1 = (K1 + iωD1 − ω²M1)ᵀ, a wave that is multiplied by μ from
    each slice to the next obeys (μ²H1ᵀ + μH0 + H1) x = 0.

    Parameters
    ----------
    K0, K1, M0, M1 : (n, n) array_like or sparse
        Stiffness and mass within a slice (symmetric), and between neighbours, for example as
        `scipy.io.loadmat` or `scipy.io.mmread` returns them. Complex stiffness is hysteretic
        damping. They are copied.
    D0, D1 : (n, n) array_like or sparse, optional
        Viscous damping; by default none.
    length : float, optional
        Of a slice, in m. Without it, `waves` measures distance in slices.

    Attributes
    ----------
    length : float or None
        As given, or as `from_cell` found it.

    Notes
    -----
    This is the wave finite element method [1]_: a slice is condensed to the r unknowns of its face,
    which leaves a dense palindromic eigenproblem and O(r³) operations at each frequency. The blocks
    follow the convention of the model ``railtrack2`` [2]_.

    References
    ----------
    .. [1] pyWFE, README and ``eigensolvers.py``.
    .. [2] NLEVP, ``railtrack2.m``, after Chu, Hwang, Lin and Wu, J. Comput. Appl. Math. 219,
       237–252, 2008.

    Examples
    --------
    Unit masses and springs pass waves below 2 rad/s, with 2 sin(k/2) = ω:

    >>> chain = cs.rail.PeriodicStructure(2, -1, 1, 0)
    >>> np.allclose(chain.dispersion([1.0]).wavenumbers, np.pi / 3)
    True
    """

    @verified
    def __init__(
        self,
        K0: MatrixLike,
        K1: MatrixLike,
        M0: MatrixLike,
        M1: MatrixLike,
        D0: MatrixLike | None = None,
        D1: MatrixLike | None = None,
        *,
        length: float | None = None,
    ) -> None:
        given = {"K0": K0, "K1": K1, "M0": M0, "M1": M1}
        given |= {name: D for name, D in (("D0", D0), ("D1", D1)) if D is not None}
        self._blocks = dict(zip(given, square_matrices(**given), strict=True))
        for name in ("K0", "M0", "D0"):
            if name in given:
                stored = as_numeric(name, given[name]).dtype
                self._blocks[name] = symmetrized(name, self._blocks[name], T, stored)
        self.length = cell_length(length)
        self._numbering = Numbering.of_slice(self._blocks["K0"].shape[0])
        self._section: Section | None = None
        self._mesh: Mesh | None = None
        self._rounding: Rounding | None = None
        self._source = Source()

    @classmethod
    @verified
    def from_cell(
        cls,
        K: MatrixLike,
        M: MatrixLike,
        left: MatrixLike | None = None,
        right: MatrixLike | None = None,
        length: float | None = None,
        *,
        D: MatrixLike | None = None,
        coordinates: MatrixLike | None = None,
        axis: int | None = ANY_AXIS,
        directions: MatrixLike | None = None,
    ) -> "PeriodicStructure":
        """Return the chain of one finite-element cell, whose right face is the next one's left.

        Parameters
        ----------
        K, M : (n, n) array_like or sparse
            The symmetric stiffness and mass of the cell with both faces free. Complex stiffness is
            hysteretic damping.
        left, right : array_like of int, optional
            The matching unknowns of the two faces, counted from 0. By default they are found from
            `coordinates`.
        length : float, optional
            The distance between the faces, in m. By default it is found from `coordinates`;
            without those, `waves` measures distance in cells.
        D : (n, n) array_like or sparse, optional
            Viscous damping; by default none.
        coordinates : (n, d) array_like, optional
            The position of each unknown, in m. They find the faces and the length, or check those
            given. Unknowns at one point match in their order.
        axis : int, optional
            The column of `coordinates` along which the chain runs. By default it is 0, unless the
            cell is plainly extruded along another.
        directions : str or array_like, optional
            Of each unknown: "x", "y", "z", "rx", "ry" or "rz", or 0 to 5; any other number is an
            unknown of another kind. A pattern such as "xyz" repeats. With them, like unknowns match
            in any order, and `unknown` can find one.

        Returns
        -------
        PeriodicStructure

        Raises
        ------
        control.ControlArgument
            If the faces do not match. It names the unknowns.

        Warns
        -----
        AccuracyWarning
            If there are no coordinates, and the diagonal of K suggests that the lists are wrong;
            or if the axis is in doubt.

        Examples
        --------
        A unit spring, with half of a unit mass at each end:

        >>> K, M = [[1, -1], [-1, 1]], np.eye(2) / 2
        >>> chain = cs.rail.PeriodicStructure.from_cell(K, M, coordinates=[0, 0.5])
        >>> chain.length, np.allclose(chain.dispersion([1.0]).wavenumbers, np.pi / 3)
        (0.5, True)
        """
        given = {"K": K, "M": M} | ({} if optional(D) is None else {"D": D})
        cell = [
            symmetrized(name, A, T, as_numeric(name, given[name]).dtype)
            for name, A in zip(given, square_matrices(**given), strict=True)
        ]
        size = cell[0].shape[0]
        points = None if coordinates is None else as_points(coordinates, axis, size)
        directions = None if directions is None else as_directions(directions, size)
        faces = find_faces(cell[0].diagonal(), left, right, length, points, axis, directions)
        numbering = Numbering.of_cell(size, faces)
        blocks = [block for A in cell for block in numbering.blocks(A)]
        structure = cls(*blocks, length=faces.length)
        structure._numbering = numbering
        if points is not None:
            structure._mesh = Mesh(points, directions, faces.axis)
            structure._section = Section.of(structure._mesh, np.sort(faces.left), cell)
        return structure

    @classmethod
    @verified
    def from_file(
        cls,
        path: str | os.PathLike[str],
        *,
        struct: str | None = None,
        names: Mapping[str, str] | None = None,
        ignore: Collection[str] = (),
        index_base: int | None = None,
        left: MatrixLike | None = None,
        right: MatrixLike | None = None,
        length: float | None = None,
        axis: int | None = ANY_AXIS,
        rayleigh: tuple[float, float] | None = None,
        units: str | None = None,
        directions: MatrixLike | None = None,
        loss: float = 0.0,
    ) -> "PeriodicStructure":
        """Read a finite-element cell, or the blocks of a slice, from a file or folder.

        A cell is ``K`` and ``M``, with ``left``, ``right`` and ``length``, or ``coordinates``, or
        both, as for `from_cell`; its viscous damping is ``D`` or ``C``. A slice is ``K0``, ``K1``,
        ``M0`` and ``M1``; its damping is ``D0`` and ``D1``, or ``C0`` and ``C1``.

        Names may have any letter case and lie in nested structs, among other variables. A scalar 0
        is a zero block, a vector holds lumped masses, and one triangle stands for a symmetric
        matrix.

        Parameters
        ----------
        path : str or path-like
            A MAT file (v4 to v7.3, the last with the extra ``controlstar[mat]``), a ``.npz`` file,
            a folder with a Matrix Market file for each variable, such as ``K.mtx``, or a job of
            Abaqus, ANSYS, CalculiX or Nastran: its folder as the program left it, or one of its
            matrix files.
        struct : str, optional
            The struct or the job to read, such as ``"models.soft"``, if there are several.
        names : mapping, optional
            The file's own names for variables, such as ``{"K": "Kcell", "D": "dampers"}``.
        ignore : collection of str, optional
            Variables to pass over, such as a ``C`` that is not damping; and a deck's keywords or
            cards that need no warning.
        index_base : {0, 1}, optional
            The number of the first unknown in the file's ``left`` and ``right``. It is needed only
            if neither the lists nor the coordinates tell.
        left, right : array_like of int, optional
            The faces of a cell, counted from 0, in place of the file's.
        length : float, optional
            The length of a cell in m, in place of the file's.
        axis, directions : optional
            As for `from_cell`. A job gives its own directions.
        rayleigh : (float, float), optional
            With (a, b), the damping aK + bM is added to the file's own.
        units : str, optional
            The file's: "m" for SI, "mm" with tonnes and newtons, or any consistent system, such as
            "mm,kg,ms" or "in,lbf,s". By default a heading or a comment tells, or else they are SI.
            Results, and the other arguments, are always in SI.
        loss : float
            A loss factor for the whole stiffness, which is added to the file's own.

        Returns
        -------
        PeriodicStructure

        Raises
        ------
        OSError
            If the path cannot be opened.
        ValueError
            If the file is damaged, incomplete or ambiguous. The message names the cause, and the
            keyword that settles it.
        MemoryError
            If the file declares more than fits in memory.
        ImportError
            For a v7.3 file, if h5py is not installed.

        Warns
        -----
        AccuracyWarning
            If a variable that looks like damping is not used, a deck has damping or a keyword that
            the model leaves out, or the units are in doubt.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "chain.npz")
        ...     np.savez(path, K0=2, K1=-1, M0=1, M1=0)
        ...     chain = cs.rail.PeriodicStructure.from_file(path)
        >>> np.allclose(chain.dispersion([1.0]).wavenumbers, np.pi / 3)
        True
        """
        request = Request(
            struct,
            names,
            ignore,
            index_base,
            left,
            right,
            length,
            axis,
            rayleigh,
            units,
            directions,
            loss,
        )
        matrices, geometry, digits, twins, source = read_model(path, request)
        is_cell = "K" in matrices
        structure = (cls.from_cell if is_cell else cls)(**matrices, **geometry)
        structure._source = source
        if twins:
            split = structure._numbering.blocks
            if is_cell:
                twins = [
                    {f"{name}{j}": B for name, A in twin.items() for j, B in enumerate(split(A))}
                    for twin in twins
                ]
            structure._rounding = Rounding(digits, [cls(**twin)._chain for twin in twins])
        return structure

    @property
    def axis(self) -> int | None:
        """The column of the coordinates along which the chain runs; None without coordinates."""
        return self._mesh.axis if self._mesh else None

    def unknown(self, point: MatrixLike, direction: str | int) -> int:
        """Return the unknown that is nearest to a point, for `receptance` and `hammer_test`.

        Parameters
        ----------
        point : array_like
            Its coordinates, in m.
        direction : {"x", "y", "z", "rx", "ry", "rz"} or int
            A displacement along an axis of the coordinates, or a rotation about one; or 0 to 5.

        Returns
        -------
        int
            Counted from 0, in the cell's own numbering.

        Raises
        ------
        control.ControlArgument
            If the cell lacks coordinates or directions, or the point is far from it.
        """
        if self._mesh is None:
            raise ControlArgument("finding an unknown needs a cell that was given with coordinates")
        return self._mesh.nearest(point, direction)

    def _check_waves(self, omega: Vector, least: float, k: Matrix | None = None) -> None:
        """Warn if a file's digits limit the waves, which are found again unless `k` has them."""

        def found(chain: Chain, i: int, least: float) -> Vector:
            [waves], _ = find_waves(chain, self._numbering, 1, least, omega[i : i + 1], None)
            return np.zeros(0) if waves is None else waves.multipliers

        def change(twin: Chain, i: int) -> float:
            if k is None:
                ours = found(self._chain, i, least)
            else:
                ours = np.exp(-1j * (self.length or 1) * k[i, np.isfinite(k[i])])
            return change_of_waves(ours[abs(ours) > least], found(twin, i, least**1.1))

        if self._rounding:
            self._rounding.check("a wavenumber", omega, change)

    @property
    def _chain(self) -> Chain:
        return Chain(self._blocks)

    @verified
    def spectrum(
        self, omega: float, cells: int = 1, *, method: str | None = "auto", refine: bool = True
    ) -> PalindromicSpectrum:
        """Return the factors by which the waves at one frequency change over `cells` slices.

        Parameters
        ----------
        omega : float
            The frequency, in rad/s.
        cells : int
            The eigenvalues are those of one slice to this power, so the cost does not depend on
            it. Where they leave the floating-point range, use `log_eigenvalues`.
        method, refine
            As for `controlstar.palindromic_eig`.

        Returns
        -------
        PalindromicSpectrum
        """
        values, cells = frequencies(omega), count("cells", cells)
        if len(values) != 1:
            raise ControlDimension("omega must be one frequency; dispersion() takes many")
        P = self._chain.at(float(values[0]))
        spectrum, doubts = solve(P, method_option(method, METHODS), False, flag("refine", refine))
        for doubt in doubts:
            warn(doubt)
        self._check_waves(values, _AUDIBLE)
        return raised(spectrum, cells, P.order)

    def _decaying(self, refine: bool, omega: float) -> tuple[Vector, list[str]]:
        spectrum, doubts = solve(self._chain.at(omega), refined=refine)
        return decaying_half(spectrum), doubts

    def dispersion(
        self, omega: MatrixLike, executor: Executor | None = None, *, refine: bool = True
    ) -> Dispersion:
        """Find the phase and decay of all waves at many frequencies, strongly damped ones too.

        `waves` is far cheaper for a large cell, and gives directions and shapes too.

        Parameters
        ----------
        omega : array_like
            The frequencies, in rad/s.
        executor : concurrent.futures.Executor, optional
            Where to run; for a Dask cluster, ``client.get_executor()``.
        refine : bool
            As for `controlstar.palindromic_eig`. It reaches about 360 dB a slice beyond the least
            damped wave. Without it, waves beyond about 200 dB a slice are inaccurate or missing.

        Returns
        -------
        Dispersion

        Warns
        -----
        AccuracyWarning
            If some frequencies fail. Their rows are NaN, and `failures` has the reasons.
        """
        omega = frequencies(omega)
        waves, failures = sweep(partial(self._decaying, flag("refine", refine)), omega, executor)
        self._check_waves(omega, _AUDIBLE)
        return Dispersion(omega, *wave_tables(waves), failures)

    @verified
    def waves(
        self, omega: MatrixLike, executor: Executor | None = None, *, max_decay: float = 120
    ) -> Waves:
        """Find the right-going waves, and follow each across frequency.

        Parameters
        ----------
        omega : array_like
            The frequencies, in rad/s, in any order.
        executor : concurrent.futures.Executor, optional
            Where to run; for a Dask cluster, ``client.get_executor()``.
        max_decay : float
            Waves that decay by this many dB a cell, or more, are left out.

        Returns
        -------
        Waves
            Its shapes are in the cell's own numbering, both faces included.

        Warns
        -----
        AccuracyWarning
            If some frequencies fail. Their rows are NaN, and `failures` has the reasons.

        Notes
        -----
        For a sweep, a large interior is reduced once, and so is a large face if `max_decay` is
        small. The error of each wavenumber is estimated, and a frequency at which one exceeds 1e-6
        of itself is solved without the reduction.

        Examples
        --------
        Unit masses and springs have ω = 2 sin(k/2), and so the group velocity cos(k/2):

        >>> waves = cs.rail.PeriodicStructure(2, -1, 1, 0).waves([1.0])
        >>> np.allclose([waves.k, waves.group_velocities], [[[np.pi / 3]], [[np.cos(np.pi / 6)]]])
        True
        """
        omega, least = frequencies(omega), least_multiplier(max_decay)
        found, failures = find_waves(
            self._chain, self._numbering, self.length or 1.0, least, omega, executor
        )
        # Kinetic energy compares shapes in any units. Massless unknowns count a little.
        masses = abs(self._blocks["M0"].diagonal())[self._numbering.place]
        weights = np.sqrt(masses + 1e-12 * (masses.max(initial=0) or 1))
        waves = follow_waves(omega, found, self.length, failures, weights, self._section)
        self._check_waves(omega, max(least, _AUDIBLE), waves.k)
        return waves

    @verified
    def receptance(
        self,
        omega: MatrixLike,
        force: MatrixLike,
        response: MatrixLike | None = None,
        cells: int | Sequence[int] = 0,
        executor: Executor | None = None,
    ) -> FrequencyResponseData:
        """Return the motion of the infinite chain under a unit harmonic force in one cell.

        Without damping it is the limit of vanishing damping, in which all waves travel outwards.

        Parameters
        ----------
        omega : array_like
            The frequencies, in rad/s, in any order.
        force : int or array_like of int
            The loaded unknowns, one for each input, counted from 0 in the cell's own numbering.
        response : int or array_like of int, optional
            The observed unknowns, one for each output; by default those of `force`.
        cells : int or sequence of int
            How many cells to the right of the force the response is read; if negative, to the left.
            Several cost one solve, and the outputs then hold all responses for each in turn.
        executor : concurrent.futures.Executor, optional
            Where to run; for a Dask cluster, ``client.get_executor()``.

        Returns
        -------
        control.FrequencyResponseData
            In m/N, for the time factor exp(iωt). Its frequencies ascend, as python-control's
            arithmetic assumes.

        Warns
        -----
        AccuracyWarning
            If some frequencies fail, whose values are then NaN; and at an undamped resonance.

        Examples
        --------
        For unit masses and springs it is exp(−ik|n|) / (2i sin k), at n cells from the force:

        >>> chain, k = cs.rail.PeriodicStructure(2, -1, 1, 0), np.pi / 3
        >>> response = chain.receptance(1.0, 0, cells=-2)
        >>> np.allclose(response.frdata, np.exp(-2j * k) / (2j * np.sin(k)))
        True
        """
        omega, size = np.sort(frequencies(omega)), len(self._numbering.place)
        if not len(omega):
            raise ControlDimension("omega must hold at least one frequency")
        steps, inputs = _steps(cells), unknowns("force", force, size)
        outputs = inputs if response is None else unknowns("response", response, size)
        places = [f" at cell {j}" for j in steps] if np.ndim(cells) else [""]
        respond = self._responder(
            inputs, np.tile(outputs, len(steps)), np.repeat(steps, len(outputs)), omega, executor
        )
        return FrequencyResponseData(
            respond(omega),
            omega,
            dt=0,
            inputs=_labels([f"force[{k}]" for k in inputs]),
            outputs=_labels([f"response[{k}]{place}" for place in places for k in outputs]),
        )

    def _responder(
        self,
        inputs: Vector,
        outputs: Vector,
        cells: Vector,
        band: Vector,
        executor: Executor | None,
    ) -> Callable[[Vector], Matrix]:
        """Return the receptances as a function of frequencies, after a check of a file's digits."""
        index, ahead = self._numbering
        paths = Paths(
            index[inputs], index[outputs], (cells + ahead[outputs])[:, None] - ahead[inputs]
        )
        respond = responder(self._chain, paths, band, executor)

        def change(twin: Chain, i: int) -> float:
            omega = band[i : i + 1]
            return change_of_response(respond(omega), responder(twin, paths, omega, None)(omega))

        if self._rounding:
            self._rounding.check("the response", band, change)
        return respond

    @verified
    def hammer_test(
        self,
        unknown: int,
        direction: str = "vertical",
        executor: Executor | None = None,
        *,
        spacing: float | None = None,
    ) -> DecayRates:
        """Simulate the measurement of track decay rates of EN 15461.

        The hammer stands on the like unknowns along the line of `unknown`, as near to the grid of
        `Track.hammer_test` as the mesh allows. Without coordinates, that is once in each cell.

        Parameters
        ----------
        unknown : int
            Where the response is read: for the standard, on the rail's head at mid-span.
        direction : {"vertical", "lateral"}
            It selects the limit. `unknown` must move that way.
        executor : concurrent.futures.Executor, optional
            Where to run; for a Dask cluster, ``client.get_executor()``.
        spacing : float, optional
            Of the sleepers, in m, which is the unit of the grid. By default it is the whole part
            of the cell that is nearest to 0.6 m, or 0.6 m for a cell of up to 0.3 m.

        Returns
        -------
        DecayRates

        Warns
        -----
        AccuracyWarning
            If a band's mean does not converge, or the grid is too short to decide a band. Or if the
            unknown does not move in this direction, or the mesh has hourglass modes; then no band
            passes.
        """
        option("direction", direction, DIRECTIONS)
        line, offsets = unknowns("unknown", unknown, len(self._numbering.place)), np.zeros(1)
        if len(line) != 1:
            raise ControlDimension("unknown must be one unknown")
        if self.length is None:
            raise ControlArgument("a hammer test needs the length of the cell")
        if spacing is not None and not finite("spacing", spacing) > self.length / 8:
            raise ControlArgument(f"spacing must be a length in m, and not {spacing!r}")
        sensor, faults = line, [describe_mechanism(self._blocks["K0"], self._blocks["K1"])]
        if self._mesh and self._section:
            line, offsets = self._mesh.line(int(sensor[0]))
            faults.append(describe_direction(self._mesh, self._section, int(sensor[0]), direction))
        positions, struck, cells = stations(line, offsets, self.length, spacing)
        for fault in filter(None, faults):
            warn(f"{fault} No band passes.")
        # A mechanism puts every frequency in doubt, and has been named.
        with collected_warnings() if faults[0] else nullcontext():
            # By reciprocity the force may stay at the sensor, so one solve serves all positions.
            band = np.geomspace(EDGES[0], EDGES[-1], _LINES)
            respond = self._responder(sensor, struck, cells, band, executor)
            found = simulate(lambda omega: 1j * omega * respond(omega)[:, 0], positions, direction)
        return replace(found, undecided=found.rates >= found.limit) if any(faults) else found

    def __repr__(self) -> str:
        return f"<PeriodicStructure with {self._blocks['K0'].shape[0]} unknowns a slice>"


def _labels(names: list[str]) -> list[str] | int:
    """Return the names of signals, or their count if one repeats, which python-control refuses."""
    return names if len(set(names)) == len(names) else len(names)


def _steps(cells: object) -> Vector:
    """Return one or several distances in cells."""
    given = (
        list(cells)
        if isinstance(cells, list | tuple | range | np.ndarray) and np.ndim(cells)
        else [cells]
    )
    for j in given or [cells]:
        if isinstance(j, bool) or not isinstance(j, Integral) or abs(int(j)) >= 2**53:
            raise ControlArgument(
                f"cells must be an integer, below 2**53 in size, or a list of them, not {cells!r}"
            )
    return np.array(given, np.int64)
