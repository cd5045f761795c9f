"""Messages about files name options as flags. In Python they are respelled as keywords."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from rhf import errors
from rhf.errors import DataError, worded

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_VALUE = rf"{_QUOTED}|first\b|COLUMN|\d{{4}}-\d\d-\d\d|(?<==)\S+"
# Quoted text is matched too, so that a user's own "--x" is passed over.
_FLAG = re.compile(rf"(?<!\w)(?:{_QUOTED})|(?<![^\s(])--([a-z]+(?:-[a-z]+)*)(?:[ =]({_VALUE}))?")
_in_read_options: ContextVar[Collection[str]] = ContextVar("in_read_options", default=())


def _keyword(match: re.Match[str]) -> str:
    flag, value = match.groups()
    if flag is None:
        return match[0]
    name = "causes" if flag == "cause" else flag.replace("-", "_")
    value = "..." if value is None else value if value[0] in "'\"" else repr(value)
    if name in _in_read_options.get():
        return f"read_options={{{name!r}: {value}}}"
    return f"`{name}=`" if value == "..." else f"{name}={value}"


def _respelled(message: str) -> str:
    return worded(_FLAG.sub(_keyword, message), message)


def warn(message: str) -> None:
    errors.warn(_respelled(message))


@contextmanager
def keywords(in_read_options: Collection[str] = ()) -> Iterator[None]:
    """Respell the errors of a public function, which may take some options in ``read_options``."""
    token = _in_read_options.set(in_read_options)
    try:
        yield
    except DataError as error:
        error.args = (_respelled(str(error)),)
        raise
    finally:
        _in_read_options.reset(token)
