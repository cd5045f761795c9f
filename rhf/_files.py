"""Atomic writing: a reader sees the old file or the whole new one, never a part."""

import errno
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_PARTIAL = ".partial-"
NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Name ``path`` if the disk fills up, since a failed write does not know its file."""
    try:
        yield
    except OSError as error:
        if error.errno in NO_ROOM and (error.filename is None or _PARTIAL in str(error.filename)):
            raise OSError(error.errno, os.strerror(error.errno), str(path)) from None
        raise


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path that replaces ``path`` once the block ends without an error.

    The temporary name keeps the suffixes, for writers that choose a format by them.
    """
    target = Path(path)
    if target.is_dir():
        raise IsADirectoryError(errno.EISDIR, "Is a folder, not a file", str(path))
    if target.exists() and not target.is_file():
        # A device or a pipe, such as /dev/stdout, must be written to and never replaced.
        with naming(path):
            yield target
        return
    target = target.resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "No such folder", str(Path(path).parent))
    temporary = target.with_name(f"{_PARTIAL}{secrets.token_hex(4)}-{target.name}")
    try:
        with naming(path):
            yield temporary
            with temporary.open("r+b") as written:
                os.fsync(written.fileno())
        if target.exists():
            temporary.chmod(target.stat().st_mode)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)
