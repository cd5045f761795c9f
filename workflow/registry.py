"""What the workflow asks of a method's file. ``paths`` are the user's files or folders."""

from __future__ import annotations

import inspect
from ast import ClassDef, unparse
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from competitors._settings import MethodError, missing_dependency, resolve, suggest
from workflow import plugins

if TYPE_CHECKING:
    from competitors.contract import Method

TRUE_HAZARD, TRUE_FORECAST = "true_hazard", "true_forecast"
# Rows of the score table that come from a simulation itself, with their labels.
TRUTHS = {TRUE_HAZARD: "True hazard", TRUE_FORECAST: "True forecast"}
Paths = Iterable[str | Path]


def source_files(name: str, paths: Paths = ()) -> list[Path]:
    """The method's own file, and the scripts beside it that its command names."""
    if name in TRUTHS:
        return []
    source = _source(name, paths)
    own, command = plugins.file_of(source), plugins.constant(source, "command")
    words = command if isinstance(command, list | tuple) else []
    return [own, *(own.parent / word for word in words if (own.parent / word).is_file())]


def own_path(name: str, paths: Paths) -> list[str]:
    """The method's file if it is a user's: another method's path must not concern its jobs."""
    source = "" if name in TRUTHS else _source(name, paths)
    return [source] if Path(source).is_absolute() else []


def label(name: str, paths: Paths = ()) -> str:
    """The method's name in figures."""
    text = TRUTHS.get(name) or plugins.constant(_source(name, paths), "label")
    return text if isinstance(text, str) and text else name


def only_forecasts(source: str) -> bool:
    """Whether the method gives no hazard, as far as its file's text tells."""
    classes = [one for one in plugins.parse(plugins.file_of(source)).body if type(one) is ClassDef]
    bases = {unparse(base).rpartition(".")[2] for one in classes for base in one.bases}
    return plugins.constant(source, "forecast_only", "Forecaster" in bases)


def check_settings(name: str, settings: Mapping[str, Any], paths: Paths = ()) -> None:
    """Raise `MethodError` for an unknown or ill-typed setting, before any job starts."""
    if settings:
        defaults = plugins.constant(_source(name, paths), "defaults")
        if not isinstance(defaults, dict):
            defaults = load(name, paths).defaults
        resolve(name, defaults, settings)


def load(name: str, paths: Paths = ()) -> type[Method]:
    """Import a method's file and return its class."""
    from competitors.contract import Method

    try:
        module = plugins.load(_source(name, paths))
    except ModuleNotFoundError as error:
        raise missing_dependency(name, error) from error
    classes = {
        item
        for item in vars(module).values()
        if isinstance(item, type) and issubclass(item, Method)
        if item.__module__ == module.__name__ and not item.__name__.startswith("_")
    }
    if len(classes) != 1:
        raise MethodError(
            f"{module.__file__} must define one subclass of competitors.contract.Method, not "
            f"{len(classes)}. Files and classes whose names start with an underscore are left out."
        )
    (method,) = classes
    if inspect.isabstract(method):
        lacking = " and ".join(sorted(method.__abstractmethods__))
        raise MethodError(f"{method.__name__} in {module.__file__} must define {lacking}.")
    return method


def _source(name: str, paths: Paths) -> str:
    found = plugins.find("method", paths)
    if name not in found:
        raise MethodError(f"There is no method {name!r}. {suggest(name, found)}")
    return found[name]
