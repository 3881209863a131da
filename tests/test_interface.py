"""The public interface is typed and documented, and no folder reaches into another's private names."""

import ast
import doctest
import inspect
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pytest

import wavecore as wc
from support import RICKER

PACKAGE = Path(wc.__file__).parent
# What a medium offers the methods is not for users.
MODELS = (wc.Medium, wc.Model, wc.LayeredModel, wc.RadialModel, wc.BlockModel)
FOR_USERS = {
    "at",
    "below_ground",
    "plot",
    "anisotropic",
    "crop",
    "resample",
    "ak135",
    "prem",
    "from_thomsen",
    "position",
    "flatten",
}
# Users are handed these, and do not make them.
RETURNED = (wc.Check, wc.Gradient, wc.Material, wc.Plan, wc.Result, wc.Stats, wc.StoredGrid)


def public_callables():
    owners = [getattr(module, name) for module in (wc, wc.analytic) for name in module.__all__]
    for owner in owners:
        if inspect.isfunction(owner):
            yield owner
        elif inspect.isclass(owner) and not issubclass(owner, BaseException):
            yield owner
            for name in vars(owner):
                if name[0] != "_" and (name in FOR_USERS or owner not in MODELS):
                    yield from filter(callable, [getattr(owner, name)])


MEMBERS = list(public_callables())
PUBLIC = pytest.mark.parametrize("member", MEMBERS, ids=[member.__qualname__ for member in MEMBERS])


@PUBLIC
def test_every_argument_is_typed_and_described(member):
    text = inspect.getdoc(member)
    for name, parameter in inspect.signature(member).parameters.items():
        if name != "self" and name[0] != "_":
            assert parameter.annotation not in (parameter.empty, Any), name
            assert re.search(rf"^    \**{name}: ", text, re.MULTILINE), name
    if not inspect.isclass(member):
        assert ("Returns:" in text) == (inspect.signature(member).return_annotation is not None)
    assert "Example:" in text or member in (*RETURNED, wc.Medium, wc.Method, wc.Source, wc.TimeFunction)


@pytest.fixture(scope="module")
def names():
    model, source = wc.Model(2000, shape=(61, 31), spacing=10), wc.PressureSource((300, 100), RICKER)
    receivers, hills = (
        wc.line((100, 20), (500, 20), 5),
        wc.Model(3000, 1700, 2200, shape=(41, 21), spacing=10, elevation=9),
    )
    return {
        "wc": wc,
        "np": np,
        "Path": Path,
        "model": model,
        "source": source,
        "receivers": receivers,
        "result": wc.simulate(model, source, receivers, 0.4, snapshots=[0.2]),
        "on_hills": wc.simulate(hills, wc.Force((200, 50), wc.Ricker(5.0), (0, 1)), [], 0.3, method=wc.Curvilinear()),
    }


@PUBLIC
def test_the_examples_run(member, names, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(member), dict(names), member.__qualname__, None, None)
    assert not doctest.DocTestRunner(verbose=False).run(example).failed


def private_names(path):
    """Those that a file defines, and those that it takes from some other object or module."""
    defined, used = set(), set()
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            defined.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            defined.add(node.id)
        elif isinstance(node, ast.Attribute):
            own = isinstance(node.value, ast.Name) and node.value.id == "self" and isinstance(node.ctx, ast.Store)
            (defined if own else used).add(node.attr)
        elif isinstance(node, ast.ImportFrom):
            used.update(alias.name for alias in node.names)
    return defined, {name for name in used if re.match("_[^_]", name)}


@pytest.mark.parametrize(
    "part", sorted(path.name for path in PACKAGE.iterdir() if path.name[0] != "_" and path.suffix in ("", ".py"))
)
def test_no_private_name_is_used_outside_its_folder(part):
    found = [private_names(path) for path in [*(PACKAGE / part).rglob("*.py"), PACKAGE / part] if path.is_file()]
    defined, used = (set().union(*names) for names in zip(*found, strict=True))
    # The compiled module, and a method of every named tuple.
    assert used - defined <= {"_core", "_replace"}


@pytest.mark.parametrize("function", [wc.simulate, wc.plan, wc.survey, wc.gradient])
def test_a_misspelt_option_gets_a_suggestion(function):
    with pytest.raises(
        wc.InputError, match=f"^{function.__name__} has no option 'sample_intervall': did you mean 'sample_interval'"
    ) as caught:
        function(None, [], [], 1.0, sample_intervall=0.004)
    assert isinstance(caught.value, TypeError)


def test_warnings_point_at_the_callers_line(tmp_path):
    model, source = wc.Model(2000, shape=(21, 21), spacing=10), wc.PressureSource((50, 50), wc.Ricker(60.0))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        wc.simulate(model, source, [], 0.05)
        wc.survey(model, [wc.Shot(source, [])], 0.05, tmp_path)
    assert [warning.filename for warning in caught] == [__file__] * 2
