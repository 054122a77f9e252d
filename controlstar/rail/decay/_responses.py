"""Measured hammer tests, from an analyser's universal file or a spreadsheet."""

import os
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from control import ControlArgument

from ...core._errors import listed
from ...core._inputs import MatrixLike, option
from ...files._spectra import METRES, read_spectra
from ...files._table import read_table, unit_of_length
from ...files._uff import is_uff, read_uff
from ...files._variable import reading
from ...kernels._blas import Matrix, Vector
from .._inputs import distances

# The power of iω that turns each into a mobility.
_POWERS = {"receptance": 1, "mobility": 0, "accelerance": -1}


class Responses(NamedTuple):
    """The arguments of `track_decay_rate`."""

    omega: Vector
    positions: Vector
    responses: Matrix


def read_responses(
    path: str | os.PathLike[str],
    positions: MatrixLike | str | os.PathLike[str] | None = None,
    *,
    quantity: str | None = None,
) -> Responses:
    r"""Read the responses of a hammer test, as mobilities.

    Parameters
    ----------
    path : str or path-like
        A universal file (UFF), with a dataset 58 for each position, as text or binary. Or a table
        with frequencies in its first column, and either a column or two for each position, or
        a column of positions and one or two of responses.
    positions : array_like, str or path-like, optional
        The distances from the accelerometer in m, in the file's order, or a text file that lists
        them. By default they come from the nodes of a universal file, or the headings of a table.
    quantity : {"mobility", "accelerance", "receptance"}, optional
        What was measured. By default the file tells; a table that does not holds mobilities.

    Returns
    -------
    omega : ndarray
        In rad/s. A file's frequencies are in Hz, unless it says rad/s.
    positions : ndarray
        In m.
    responses : ndarray
        Complex mobilities, a row for each position. At 0 Hz a converted one is zero.

    Raises
    ------
    ValueError
        If the file is damaged, or does not tell what it holds. The message says what to pass.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "test.csv")
    ...     _ = path.write_text("Hz;0 m;0,15 m\n100;4e-6;3e-6\n200;5e-6;2e-6")
    ...     omega, positions, mobilities = cs.rail.read_responses(path)
    >>> positions, mobilities.shape
    (array([0.  , 0.15]), (2, 2))
    """
    if quantity is not None:
        option("quantity", quantity, _POWERS)
    if isinstance(positions, str | os.PathLike):
        positions = _read_positions(Path(positions).expanduser())
    given = None if positions is None else distances("positions", positions)
    path = Path(path).expanduser()
    with reading(path):
        omega, values, stored, stated = (read_uff if is_uff(path) else read_spectra)(path)
        if quantity is None and stated is None:
            raise ValueError(
                "it does not say whether displacement, velocity or acceleration was measured. Pass "
                f"quantity= as one of {listed(list(_POWERS))}"
            )
        if given is None and stored is None:
            raise ValueError(
                f"it holds {len(values)} responses, but not their positions. Pass positions="
            )
    x = np.asarray(stored if given is None else given)
    if len(x) != len(values):
        raise ControlArgument(
            f"positions has {len(x)} entries, but {path} holds {len(values)} responses"
        )
    power = _POWERS[quantity] if quantity else stated
    if power:
        values = np.where(omega > 0, values * (1j * np.where(omega > 0, omega, 1)) ** power, 0)
    return Responses(omega, x, values + 0j)


def _read_positions(path: Path) -> Vector:
    """Read one row or column, or a column of distances beside one that counts them."""
    with reading(path):
        table, headings = read_table(path)
        if table.shape[1] == 2 and len(table) > 1 and (np.diff(table[:, 0]) == 1).all():
            table = table[:, 1:]
        if min(table.shape) != 1 or table.dtype.kind == "c":
            raise ValueError("it must hold one distance for each response")
        if (unit := unit_of_length(headings)) not in METRES or re.search(
            r"[(\[]bays", " ".join(headings)
        ):
            raise ValueError("its distances must be in m, cm or mm")
        return np.asarray(table.ravel() * METRES[unit])
