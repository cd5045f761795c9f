"""What a terminal shows while a command works. Files and pipes get none of it."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

Item = TypeVar("Item")


def erase_line() -> None:
    if sys.stderr.isatty():
        print("\r\x1b[K", end="", file=sys.stderr, flush=True)


@contextmanager
def status(text: str, quiet: bool) -> Iterator[None]:
    """Name a step whose progress cannot be counted, until it ends or runs out of memory."""
    is_shown = not quiet and sys.stderr.isatty()
    if is_shown:
        # The cursor returns to the margin, so that a progress bar takes the text's place.
        print(f"{text}...", end="\r", file=sys.stderr, flush=True)
    try:
        yield
    except MemoryError as error:
        error.add_note(text)
        raise
    finally:
        if is_shown:
            erase_line()


def progress(items: Iterable[Item], total: int, label: str, quiet: bool) -> Iterable[Item]:
    if quiet or not sys.stderr.isatty():
        return items
    from tqdm import tqdm

    # Narrow, so that the terminal's ^C stays on the line that is then erased.
    layout = "{l_bar}{bar:30}| {elapsed}<{remaining}"
    return tqdm(items, label, total, leave=False, delay=0.3, bar_format=layout)
