"""Check a method's settings against its defaults. Standard library only, for quick dry runs."""

from collections.abc import Iterable, Mapping
from copy import deepcopy
from difflib import get_close_matches
from typing import Any


class MethodError(ValueError):
    """A method cannot be found, loaded or configured. The message names the remedy."""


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
        whole = isinstance(default, int) and float(number).is_integer()
        return int(number) if whole else number
    return value


def require_positive(method: str, settings: Mapping[str, Any], *counts: str) -> None:
    """Refuse counts that compiled code would misread."""
    for key in counts:
        if not isinstance(settings[key], int) or settings[key] < 1:
            raise MethodError(
                f"The setting {key!r} of {method} must be a whole number of at least 1, "
                f"not {settings[key]!r}."
            )
