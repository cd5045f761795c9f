"""Mistakes that a user can mend, shown as a message without a traceback."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from competitors._settings import MethodError
from rhf.errors import DataError


class ConfigError(ValueError):
    """The config asks for something that cannot be run. The message names the key."""


@contextmanager
def plain_errors() -> Iterator[None]:
    try:
        yield
    except (ConfigError, DataError, MethodError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(1)
