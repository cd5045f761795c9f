"""Every public name has a numpydoc docstring of its own, and its examples run."""

import dataclasses
import doctest
import inspect
import pkgutil
import re
from functools import cached_property

import numpy as np
import pandas as pd
import pytest

import rhf
from tests.docs.pages import DOCS
from tests.released.interface import LIBRARY, members, public_names

WITH_EXAMPLES = """rhf.RandomHazardForest rhf.TunedHazardForest rhf.evaluate rhf.example_cohort
    rhf.read_records rhf.build_timeline rhf.load rhf.variable_priority rhf.ForecastForest
    rhf.HistorySummaries rhf.explain rhf.effect_curves"""
MADE_FOR_USERS = "rhf.forecast.live.LiveSubject"  # only its methods are public


def public_objects():
    """Each class, function, method and property once, under the first name that reaches it."""
    found = {}
    for name in [*public_names(LIBRARY), MADE_FOR_USERS]:
        value = pkgutil.resolve_name(":".join(name.rsplit(".", 1)))
        if name != MADE_FOR_USERS:
            found.setdefault(value, name)
        for member in members(value) if inspect.isclass(value) else ():
            inner = inspect.getattr_static(value, member)
            inner = getattr(inner, "__func__", inner)
            if inspect.isfunction(inner) or isinstance(inner, property | cached_property):
                found.setdefault(inner, f"{name}.{member}")
    return {name: value for value, name in found.items()}


OBJECTS = public_objects()


def own_docstring(value):
    """Not a base class's, which `inspect.getdoc` falls back on, nor the one a dataclass makes."""
    text = value.__doc__ or ""
    is_made = dataclasses.is_dataclass(value) and text.startswith(f"{value.__name__}(")
    return "" if is_made else inspect.cleandoc(text)


def sections(docstring):
    parts = re.split(r"\n\n([A-Z][\w ]+)\n-{3,}\n", docstring)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def listed(section):
    heads = re.findall(r"^([^\s:][^:\n]*)", section, flags=re.MULTILINE)
    return {name.strip("\\* ") for head in heads for name in head.split(",")}


def faults(value):
    if not (docstring := own_docstring(value)):
        return ["no docstring of its own"]
    if not callable(value) or (inspect.isclass(value) and issubclass(value, Exception)):
        return []
    parts, signature = sections(docstring), inspect.signature(value)
    taken = {name for name in signature.parameters if name not in ("self", "cls")}
    described = listed(parts.get("Parameters", "")) | listed(parts.get("Other Parameters", ""))
    takes_any = any(each.kind is each.VAR_KEYWORD for each in signature.parameters.values())
    found = [] if takes_any else [f"no such parameter: {x}" for x in sorted(described - taken)]
    if dataclasses.is_dataclass(value):
        described |= listed(parts.get("Attributes", ""))
    found += [f"not described: {x}" for x in sorted(taken - described) if not x.startswith("_")]
    returns = not inspect.isclass(value) and signature.return_annotation not in (None, "None")
    return found + (["no Returns"] if returns and not {"Returns", "Yields"} & set(parts) else [])


@pytest.mark.parametrize("name", OBJECTS)
def test_the_docstring_gives_the_parameters_and_what_is_returned(name):
    assert faults(OBJECTS[name]) == []


def test_the_check_sees_through_dataclasses_and_subclasses():
    @dataclasses.dataclass
    class Bare:
        value: float

    @dataclasses.dataclass
    class Partial:
        """A result.

        Attributes
        ----------
        value : float
        """

        value: float
        lower: float

    class Child(Partial):
        pass

    def stale(times) -> float:
        """A score.

        Parameters
        ----------
        time : float
        """

    assert faults(Bare) == faults(Child) == ["no docstring of its own"]
    assert faults(Partial) == ["not described: lower"]
    assert faults(stale) == ["no such parameter: time", "not described: times", "no Returns"]


@pytest.mark.parametrize("name", WITH_EXAMPLES.split())
def test_a_main_name_has_an_example(name):
    assert ">>>" in sections(own_docstring(OBJECTS[name])).get("Examples", "")


@pytest.mark.parametrize("name", [k for k, v in OBJECTS.items() if ">>>" in own_docstring(v)])
def test_the_example_prints_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"rhf": rhf, "np": np, "pd": pd}
    example = doctest.DocTestParser().get_doctest(own_docstring(OBJECTS[name]), names, name, "", 0)
    runner = doctest.DocTestRunner(
        verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    )
    assert runner.run(example).failed == 0


def test_the_reference_lists_every_name():
    page = (DOCS / "api.md").read_text("utf-8")
    shown = set(re.findall(r"^\.\. auto\w+:: (?:rhf\.)?(\w+)\(?\)?$", page, flags=re.MULTILINE))
    assert shown == set(rhf.__all__) - {"__version__"}
