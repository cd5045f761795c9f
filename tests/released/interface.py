"""Describes the public interface as plain data, and finds what a later version breaks.

`interface.json` describes the last release. To renew it at a release, and at no other time, run
``python -m tests.released.interface``.
"""

import dataclasses
import importlib
import inspect
import json
import pkgutil
from functools import cached_property
from pathlib import Path

import click
import yaml

import rhf.cli

RECORD = Path(__file__).with_name("interface.json")
ROOT = Path(rhf.__file__).parents[1]
LIBRARY = ("rhf", "rhf.evaluation", "rhf.plots")
CONTRACTS = (
    "competitors.contract",
    "competitors.command",
    "simulations.contract",
    "metrics.contract",
)
PROGRAMS = ("workflow.reporting.__main__", "workflow.icu_scale")
OURS = ("rhf", "competitors", "simulations", "metrics")


def is_ours(value):
    return getattr(value, "__module__", "").split(".")[0] in OURS


def public_names(modules):
    for name in modules:
        module = importlib.import_module(name)
        own = [key for key, value in vars(module).items() if inspect.getmodule(value) is module]
        for key in getattr(module, "__all__", own):
            if not key.startswith("_") and callable(getattr(module, key)):
                yield f"{name}.{key}"


def members(kind):
    """What the project's own classes add to a class, without scikit-learn's generated methods."""
    owners = filter(is_ours, kind.__mro__)
    names = {name for owner in owners for name in vars(owner)}
    return sorted(name for name in names if not name.startswith(("_", "set_")))


def parameters(function):
    """Each as its source would give it, with ``*`` before the name if it must go by name."""
    found = []
    for each in inspect.signature(function).parameters.values():
        default = "<function>" if inspect.isfunction(each.default) else repr(each.default)
        name = {each.KEYWORD_ONLY: "*{}", each.VAR_POSITIONAL: "*{}=", each.VAR_KEYWORD: "**{}="}
        found.append(name.get(each.kind, "{}").format(each.name))
        found[-1] += "" if each.default is each.empty else f"={default}"
    return found


def describe_name(name):
    value = pkgutil.resolve_name(":".join(name.rsplit(".", 1)))
    if not inspect.isclass(value):
        return {"calls": {"": parameters(value)}}
    fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
    facts = {f"has {field.name}" for field in fields}
    bases = [base.__name__ for base in value.__mro__[:-1] if not is_ours(base)]
    facts |= {f"is a {base}" for base in bases if not base.startswith(("_", "Repr"))}
    is_result = fields and name.startswith("rhf.")  # users read these, and never make them
    calls = {} if is_result or issubclass(value, Exception) else {"": parameters(value)}
    for member in members(value):
        found = inspect.getattr_static(value, member)
        if isinstance(found, property | cached_property) or f"has {member}" in facts:
            facts.add(f"has {member}")
        elif callable(getattr(value, member)):
            calls[member] = parameters(getattr(value, member))
        else:
            facts.add(f"has {member} = {found!r}")
    required = sorted(getattr(value, "__abstractmethods__", ()))
    return {"calls": calls, "facts": sorted(facts), "required": required}


def describe_command(command):
    facts, required = set(), []
    arguments = [each for each in command.params if isinstance(each, click.Argument)]
    for each in command.params:
        names = [*each.opts, *each.secondary_opts]
        if each in arguments:
            names = [f"argument {arguments.index(each) + 1}"]
        for name in names:
            facts.add(f"{name} takes {0 if getattr(each, 'is_flag', False) else each.nargs}")
            facts |= {f"{name} may be {choice}" for choice in getattr(each.type, "choices", ())}
            if each.multiple:
                facts.add(f"{name} repeats")
            if isinstance(each.default, str | int | float | list) and each.default is not False:
                facts.add(f"{name} defaults to {each.default}")
        if each.required:
            required.append(max(names, key=len))
    return {"facts": sorted(facts), "required": sorted(required)}


def config_keys(schema, prefix=""):
    for key, inner in schema.get("properties", {}).items():
        yield prefix + key
        yield from config_keys(inner, f"{prefix}{key}.")
    if isinstance(schema.get("additionalProperties"), dict):
        yield from config_keys(schema["additionalProperties"], f"{prefix}*.")


def describe():
    found = {name: describe_name(name) for name in public_names(LIBRARY + CONTRACTS)}
    context = click.Context(rhf.cli.main)
    for name in rhf.cli.main.list_commands(context):
        found[f"rhf {name}"] = describe_command(rhf.cli.main.get_command(context, name))
    for name in PROGRAMS:
        found[f"python -m {name}"] = describe_command(importlib.import_module(name).main)
    schema = yaml.safe_load((ROOT / "workflow/schemas/config.schema.yaml").read_text("utf-8"))
    found["config"] = {"facts": sorted(config_keys(schema))}
    return found


def call_breaks(old, new):
    """Why some call that fitted the parameters `old` fails, or means something else, with `new`."""

    def split(listed):
        return {each.lstrip("*").partition("=")[0]: each.partition("=")[1:] for each in listed}

    def by_position(listed):
        return list(split(each for each in listed if not each.startswith("*")))

    if by_position(new)[: len(by_position(old))] != by_position(old):
        yield f"no longer starts with {by_position(old)}"
    before, after = split(old), split(new)
    for name, (optional, default) in before.items():
        if name not in after:
            yield f"lost {name}"
        elif optional and after[name] != (optional, default):
            yield f"no longer has {name}={default}"
    yield from (f"now needs {name}" for name in after.keys() - before if not after[name][0])


def breaks(old, new):
    """What a program written against one description of a name would miss in the other."""
    yield from (f"lost: {fact}" for fact in old.get("facts", ()) if fact not in new["facts"])
    yield from (f"now needs {x}" for x in new.get("required", ()) if x not in old["required"])
    for name, listed in old.get("calls", {}).items():
        found = call_breaks(listed, new["calls"][name]) if name in new["calls"] else ["is gone"]
        yield from (f"{name}() {reason}" for reason in found)


if __name__ == "__main__":
    RECORD.write_text(json.dumps(describe(), indent=1) + "\n", "utf-8")
