"""The errors and warnings that the library raises about a user's input."""

from collections.abc import Iterator
from contextlib import contextmanager

_commands_running = 0


class DataError(ValueError):
    """The data cannot be used as given. The message names the cause and the remedy."""


class ModelFileError(ValueError):
    """A model file is damaged, foreign or written by a newer release."""


class DataWarning(UserWarning):
    """The data was usable, but a documented rule changed or ignored part of it."""


@contextmanager
def on_command_line() -> Iterator[None]:
    """While this lasts, ``worded`` speaks of flags."""
    global _commands_running
    _commands_running += 1
    try:
        yield
    finally:
        _commands_running -= 1


def worded(python: str, command: str) -> str:
    """The words that fit where the user is: keywords in Python, flags on the command line."""
    return command if _commands_running else python
