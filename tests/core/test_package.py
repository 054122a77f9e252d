"""Rules that hold for the whole package."""

import ast
import inspect
import re
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import controlstar as cs

ROOT = Path(cs.__file__).parent

# From the bottom up.
LAYERS = [
    "kernels",
    "core",
    "linear",
    "quadratic",
    "palindromic",
    "systems",
    "feedback",
    "reduction",
    "lowrank",
    "robust",
    "files",
    "rail",
    "slicot",
    "cli",
]
RAIL = ["_inputs", "_lists", "loading", "decay", "chain", "track"]
PUBLIC = [
    getattr(module, name)
    for module in (cs, *(getattr(cs, name) for name in cs.__all__))
    if inspect.ismodule(module)
    for name in module.__all__
    if callable(getattr(module, name))
]


def imports(source, package):
    """Yield the absolute name of all that a module imports, anywhere and in any way."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Call):
            call = re.match(r"[\w.]*(import_module|__import__)\('([\w.]+)'", ast.unparse(node))
            if call:
                yield resolve_name(call[2], package)


def forbidden_imports(source, package):
    layer = package.split(".")[1]
    allowed = LAYERS[: LAYERS.index(layer) + 1]
    forbidden = []
    for name in imports(source, package):
        top, below, *_ = *name.split("."), None
        if (top == "controlstar" and below not in allowed) or (
            top == "slycot" and layer != "slicot"
        ):
            forbidden.append(name)
    return forbidden


def test_imports_point_down():
    paths = set(ROOT.rglob("*.py")) - set(ROOT.glob("*.py"))
    assert paths
    for path in paths:
        package = ".".join(path.parent.relative_to(ROOT.parent).parts)
        assert path.name.startswith("_")
        assert not forbidden_imports(path.read_text(encoding="utf-8"), package), path


def import_graph():
    """Return for each module, packages aside, those that it imports from."""
    paths = {
        ".".join(path.relative_to(ROOT.parent).with_suffix("").parts): path
        for path in ROOT.rglob("_[a-z]*.py")
    }
    return {
        module: paths.keys()
        & {
            name.rpartition(".")[0]
            for name in imports(path.read_text(encoding="utf-8"), module.rpartition(".")[0])
        }
        for module, path in paths.items()
    }


def test_imports_form_no_cycle_and_point_down_within_rail():
    graph = import_graph()
    assert len(list(TopologicalSorter(graph).static_order())) == len(graph) > 100
    level = {name: RAIL.index(name.split(".")[2]) for name in graph if ".rail." in name}
    for name in level:
        assert all(level.get(other, 0) <= level[name] for other in graph[name]), name


@pytest.mark.parametrize(
    ("source", "forbidden"),
    [
        ("from ...core._errors import warn; from .._driver import Driver; import scipy", False),
        ("from ...quadratic._newton import newton", True),
        ("from ... import rail", True),
        ("from controlstar.rail import Track", True),
        ("from controlstar import care", True),
        ("import controlstar", True),
        ("import numpy, controlstar.feedback._design", True),
        ("def f():\n    from ...slicot import care", True),
        ("import numpy, slycot", True),
        ("from slycot.exceptions import SlycotError", True),
        ("importlib.import_module('slycot')", True),
    ],
)
def test_a_forbidden_import_is_noticed(source, forbidden):
    assert bool(forbidden_imports(source, "controlstar.linear.sylvester")) == forbidden


def documented(docstring):
    """Return the names that head the entries of numpydoc's sections on arguments."""
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}$", inspect.cleandoc(docstring or ""), flags=re.M)
    return {
        name.strip(" *\\")
        for heading, body in zip(parts[::2], parts[1::2], strict=True)
        if heading in ("Parameters", "Other Parameters", "Attributes")
        for entry in re.findall(r"^\S[^:\n]*", body, re.M)
        for name in entry.split(",")
    }


def undocumented(item):
    owners = getattr(item, "__mro__", [item])
    known = {"self"}.union(*(documented(owner.__doc__) for owner in owners))
    return [
        name for name in inspect.signature(item).parameters if name[0] != "_" and name not in known
    ]


@pytest.mark.parametrize("item", PUBLIC, ids=lambda item: item.__name__)
def test_every_parameter_is_documented(item):
    assert item.__doc__
    members = [item]
    if inspect.isclass(item):
        if issubclass(item, BaseException):
            return
        public = (getattr(item, name) for name in dir(item) if name[0] != "_")
        members += [f for f in public if inspect.isfunction(f) or inspect.ismethod(f)]
    for member in members:
        assert not undocumented(member), member.__qualname__


def test_a_mention_is_not_documentation():
    def solve(A, B, C, X, tol, **style):
        """Solve AX + XB = C for X, given C.

        Parameters
        ----------
        A, B : array_like, of the order of C
            Their accuracy limits
            tol
        **style
            Passed on.

        Returns
        -------
        X : ndarray
        """

    assert undocumented(solve) == ["C", "X", "tol"]
