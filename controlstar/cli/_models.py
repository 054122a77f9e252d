"""The model in a file: a cell, a slice, or a palindromic polynomial."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from ..core._errors import listed
from ..files import Variable, list_variables
from ..files._table import read_table
from ..rail import PeriodicStructure

_POLYNOMIALS = (("A0", "A1"), ("sB", "sA"))
_FORMS = (*_POLYNOMIALS, ("K0", "K1", "M0", "M1"), ("K", "M"))

# The flags that go to `from_file`, by the names of its keywords.
_KEYWORDS = ("struct", "ignore", "index_base", "length", "axis", "rayleigh", "units", "directions")


def add_model(parser: argparse.ArgumentParser) -> None:
    """Add the flags that describe a file's model."""
    group = parser.add_argument_group("the model in a file")
    add = group.add_argument
    add("--units", help="m; mm, with tonnes and newtons; or a system like mm,kg,ms")
    add("--axis", type=_axis, help="of the rail: 0, 1, 2, or x, y, z; by default it is found")
    add("--rayleigh", type=float, nargs=2, metavar=("A", "B"), help="add the damping A K + B M")
    add("--loss", type=float, metavar="ETA", help="add a loss factor: K becomes K + i ETA Re K")
    add("--struct", help="the struct or job that holds the model, if there are several")
    add("--names", action="append", metavar="ROLE=NAME", help="such as K=Kcell")
    add(
        "--ignore", action="append", metavar="NAME", help="a variable, keyword or card to pass over"
    )
    add("--index-base", type=int, choices=(0, 1), help="of the file's left and right")
    add("--left", type=Path, metavar="FILE", help="the unknowns of the left face, counted from 0")
    add("--right", type=Path, metavar="FILE", help="and their partners on the right")
    add("--length", type=float, help="of a cell, in m")
    add("--directions", metavar="PATTERN", help="of the unknowns, such as xyz; a job has its own")


def _axis(text: str) -> int:
    if text.lower() not in (*"012", *"xyz"):
        raise argparse.ArgumentTypeError(f"{text!r} is not 0, 1, 2, x, y or z")
    return "012xyz".index(text.lower()) % 3


def _called(name: str, variables: list[Variable]) -> list[Variable]:
    """Return the variables of this name, or else those of this name in another letter case."""
    exact = [v for v in variables if v.field == name]
    return exact or [v for v in variables if v.field.lower() == name.lower()]


def _closeness(form: tuple[str, ...], variables: list[Variable]) -> tuple[float, float]:
    """Return the share of a form's names that are there, in any letter case and as written."""
    fields = {v.field for v in variables}
    any_case = np.mean([bool(_called(name, variables)) for name in form])
    return float(any_case), float(np.mean([name in fields for name in form]))


def _polynomial(
    form: tuple[str, ...], variables: list[Variable], star: str
) -> tuple[Any, Any, str]:
    found = [_called(name, variables) for name in form]
    if missing := [name for name, rivals in zip(form, found, strict=True) if not rivals]:
        raise ValueError(
            f"it lacks {' and '.join(missing)}; it holds "
            f"{listed([v.name for v in variables], 12) or 'no variables'}. --help lists the forms "
            "that it can take."
        )
    found = [[v for v in rivals if not v.scope] or rivals for rivals in found]
    if len(rivals := max(found, key=len)) > 1:
        raise ValueError(f"it holds {listed([v.name for v in rivals])}: choose with --struct.")
    first, second = (rivals[0].read() for rivals in found)
    return (first, second.T, "T") if form[0] == "sB" else (first, second, star)


def given_names(options: argparse.Namespace) -> dict[str, str]:
    """Return the roles and names of --names."""
    return dict(pair.partition("=")[::2] for pair in options.names or ())


def read_structure(options: argparse.Namespace, names: tuple[str, ...] = ()) -> PeriodicStructure:
    """Return the cell or slice, which has these `names` unless the flags give others."""
    keywords = {key: value for key in _KEYWORDS if (value := getattr(options, key)) is not None}
    for side in ("left", "right"):
        if path := getattr(options, side):
            keywords[side] = read_table(path).values
    return PeriodicStructure.from_file(
        options.path,
        names=given_names(options) or {name: name for name in names},
        loss=options.loss or 0,
        **keywords,
    )


def read_any(options: argparse.Namespace) -> PeriodicStructure | tuple[Any, Any, str]:
    """Return a structure, or A0, A1 and the star of a polynomial."""
    variables = list_variables(options.path)
    if options.struct is not None:
        variables = [v for v in variables if ".".join(v.scope) == options.struct]
    form = max(_FORMS, key=lambda form: _closeness(form, variables))
    share, exact = _closeness(form, variables)
    if form in _POLYNOMIALS and share:
        return _polynomial(form, variables, options.star)
    # Where the file holds a slice and a cell, the slice.
    return read_structure(options, form if exact == 1 and "K0" in form else ())
