"""The errors and warnings that the library raises about a user's input."""

import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

_kept: ContextVar[list[str] | None] = ContextVar("kept", default=None)
_commands_running = 0


class DataError(ValueError):
    """The data cannot be used as given. The message names the cause and the remedy."""


class ModelFileError(ValueError):
    """A model file is damaged, foreign or written by a newer release."""


class DataWarning(UserWarning):
    """The data was usable, but a documented rule changed or ignored part of it."""


class AssumptionWarning(UserWarning):
    """The data is fine, but the result rests on an assumption that is easily overlooked."""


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


def warn(message: str, where: str = "", category: type[Warning] = DataWarning) -> None:
    """Warn at the user's line. ``where`` may name a subject, so it is shown but never kept."""
    kept = _kept.get()
    if kept is not None:
        if message in kept:
            return
        kept.append(message)
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ("rhf", "contextlib"):
        level, frame = level + 1, frame.f_back
    warnings.warn(f"{message} {where}".strip(), category, stacklevel=level)


@contextmanager
def kept_warnings(earlier: Sequence[str] = ()) -> Iterator[list[str]]:
    """The messages of ``warn`` from here on, after ``earlier`` or those of an enclosing call.

    None of them is shown twice.
    """
    kept = list(earlier) if earlier else _kept.get()
    token = _kept.set(kept := [] if kept is None else kept)
    try:
        yield kept
    finally:
        _kept.reset(token)


def held_state_notice() -> str:
    return (
        "This risk holds each subject's covariates fixed over the horizon and ignores other events "
        "that may come first, so it can be far from the share who have the event. For a forecast, "
        f"use {worded('rhf.ForecastForest', 'rhf fit --horizon')}."
    )
