"""Errors in setting a method up. Standard library only, for quick dry runs."""

from collections.abc import Iterable, Mapping
from copy import deepcopy
from difflib import get_close_matches
from math import inf
from typing import Any

_BENCHMARK_EXTRA = {
    "hazardous",
    "lifelines",
    "lightgbm",
    "pycox",
    "rftvc",
    "sksurv",
    "torch",
    "torchtuples",
}


class MethodError(ValueError):
    """A method cannot be found, loaded or configured. The message names the remedy."""


def missing_dependency(name: str, error: ModuleNotFoundError) -> MethodError:
    """The error to show for a failed import, with the command that mends it."""
    package = (error.name or "").partition(".")[0]
    if not package or package in ("competitors", "rhf"):
        return MethodError(f"{name} cannot be imported: {error}.")
    target = "'random-hazard-forests[benchmark]'" if package in _BENCHMARK_EXTRA else package
    return MethodError(
        f"{name} needs {package}, which is not installed. Install it with: pip install {target}"
    )


def suggest(word: object, choices: Iterable[str]) -> str:
    """The end of a message about an unknown name."""
    choices = sorted(choices)
    close = get_close_matches(str(word), choices, n=1)
    hint = f"Did you mean {close[0]!r}? " if close else ""
    return f"{hint}Choose from: {', '.join(choices)}." if choices else "It takes none."


def resolve(method: str, defaults: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """The defaults, overridden by what was given."""
    settings = deepcopy(dict(defaults))
    for key, value in given.items():
        if key not in defaults:
            raise MethodError(f"{method} has no setting {key!r}. {suggest(key, defaults)}")
        settings[key] = _like(defaults[key], value, f"The setting {key!r} of {method}")
    return settings


def _like(default: Any, value: Any, what: str) -> Any:
    """A switch stays a switch and a number a number; other settings are the method's to judge."""
    if isinstance(default, bool):
        if not isinstance(value, bool):
            raise MethodError(f"{what} must be true or false, not {value!r}.")
    elif isinstance(default, int | float):
        try:
            # YAML reads 1e-3 as text.
            number = float(value) if isinstance(value, str) else value
        except ValueError:
            number = None
        if isinstance(number, bool) or not isinstance(number, int | float):
            raise MethodError(f"{what} must be a number, not {value!r}.")
        if isinstance(default, float):
            return float(number)
        return int(number) if float(number).is_integer() else number
    return value


def require(method: str, settings: Mapping[str, Any], **limits: Any) -> None:
    """Check settings against a least value, a (least, most) pair, or a list of choices.

    An integer limit asks for a whole number.
    """
    for key, limit in limits.items():
        value = settings[key]
        if isinstance(limit, list):
            valid, wanted = value in limit, " or ".join(map(repr, limit))
        else:
            least, most = limit if isinstance(limit, tuple) else (limit, inf)
            whole = isinstance(least, int)
            valid = isinstance(value, int if whole else int | float) and least <= value <= most
            wanted = "a whole number " if whole else "a number "
            wanted += f"of at least {least}" if most == inf else f"from {least} to {most}"
        if not valid:
            raise MethodError(f"The setting {key!r} of {method} must be {wanted}, not {value!r}.")
