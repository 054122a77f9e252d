"""Rules that hold for the whole package."""

import ast
import inspect
import re
from pathlib import Path

import pytest

import controlstar as cs

ROOT = Path(cs.__file__).parent
LAYERS = ["kernels", "core", "linear", "quadratic", "palindromic", "feedback", "rail", "slicot"]
PUBLIC = [
    getattr(module, name)
    for module in (cs, cs.rail, cs.slicot)
    for name in module.__all__
    if callable(getattr(module, name))
]


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down(layer):
    for path in (ROOT / layer).glob("*.py"):
        assert path.name.startswith("_")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == 2:
                assert LAYERS.index(node.module.split(".")[0]) < LAYERS.index(layer), path
            if isinstance(node, ast.Import | ast.ImportFrom) and layer != "slicot":
                assert not re.match("(import|from) slycot", ast.unparse(node)), path


@pytest.mark.parametrize("item", PUBLIC, ids=lambda item: item.__name__)
def test_every_parameter_is_documented(item):
    members = [item]
    if inspect.isclass(item):
        if issubclass(item, BaseException):
            members = []
        members += [f for name, f in vars(item).items() if inspect.isfunction(f) and name[0] != "_"]
    assert item.__doc__
    for member in members:
        text = " ".join(base.__doc__ for base in getattr(member, "__mro__", [member]))
        for name in inspect.signature(member).parameters:
            assert name == "self" or name[0] == "_" or re.search(rf"\b{name}\b", text), name
