"""Every released name, parameter and example flag still exists."""

import re
from functools import reduce
from inspect import Parameter, signature
from pathlib import Path

import pytest

import controlstar as cs
from controlstar.cli._main import _parser

RELEASED = Path(__file__).parent / "released"
NAMES = sorted(
    {line for path in RELEASED.glob("*/names.txt") for line in path.read_text("utf-8").splitlines()}
)
VARIADIC = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)


def broken(released, function):
    """Return the parameters by which a call that suits the signature `released` can go wrong."""
    old, new = (signature(f).parameters for f in (eval(f"lambda {released}: None"), function))
    faults = [
        name
        for name, now in new.items()
        if name not in old and now.default is now.empty and now.kind not in VARIADIC
    ]
    for position, (name, then) in enumerate(old.items()):
        if then.kind in VARIADIC:
            kept = any(now.kind == then.kind for now in new.values())
        else:
            kept = (
                name in new
                and new[name].kind in (then.kind, Parameter.POSITIONAL_OR_KEYWORD)
                and (then.kind == Parameter.KEYWORD_ONLY or list(new).index(name) == position)
                and (then.default is then.empty or repr(new[name].default) == repr(then.default))
            )
        if not kept:
            faults.append(name)
    return faults


@pytest.mark.parametrize("line", NAMES, ids=lambda line: line.partition("(")[0])
def test_released_name(line):
    path, called, parameters = line.removesuffix(")").partition("(")
    *owners, name = path.split(".")
    owner = reduce(getattr, owners, cs)
    assert hasattr(owner, name) or name in getattr(owner, "__dataclass_fields__", ())
    if hasattr(owner, "__all__") and name != "__version__":
        assert name in owner.__all__
    if called:
        assert not broken(parameters, getattr(owner, name))


@pytest.mark.parametrize(
    ("function", "faults"),
    [
        (lambda A, B=1, tol=2, more=3, **options: 0, []),
        (lambda B=1, A=0, *, tol=2, **style: 0, ["A", "B"]),
        (lambda A, *, B=1, tol=2, **style: 0, ["B"]),
        (lambda A, /, B=1, *, tol=2, **style: 0, ["A"]),
        (lambda A, B, *, tol=3, **style: 0, ["B", "tol"]),
        (lambda A, B=1, *, rtol, **style: 0, ["rtol", "tol"]),
        (lambda A, B=1, *, tol=2: 0, ["style"]),
    ],
)
def test_a_broken_signature_is_noticed(function, faults):
    assert broken("A, B=1, *, tol=2, **style", function) == faults


def arguments(script):
    return set(re.findall(r'add_argument\(\s*"([-\w]+)"', script.read_text(encoding="utf-8")))


@pytest.mark.parametrize("script", sorted(RELEASED.glob("*/examples/*.py")), ids=lambda p: p.stem)
def test_examples_keep_their_flags(script):
    assert arguments(script) <= arguments(RELEASED.parents[1] / "examples" / script.name)


@pytest.mark.parametrize(
    "line",
    sorted({x for p in RELEASED.glob("*/flags.txt") for x in p.read_text("utf-8").splitlines()}),
)
def test_the_command_keeps_its_flags(line):
    """A line has the command, the flag, its number of values, and any choices."""
    command, flag, count, *choices = line.split()
    [commands] = [action.choices for action in _parser()._actions if action.choices]
    [action] = [action for action in commands[command]._actions if flag in action.option_strings]
    assert str(action.nargs) == count
    assert action.choices is None or set(choices) <= set(map(str, action.choices))
