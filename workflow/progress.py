"""Show a run's progress in place of Snakemake's log, which stays whole in .snakemake/log."""

import logging
import sys
from collections.abc import Callable
from typing import Any

from tqdm import tqdm

_OWN_CHOICES = ("dryrun", "verbose", "printshellcmds", "debug_dag", "quiet")
_CHATTER = {"workflow_started", "run_info", "resources_info", "job_info", "job_finished"}
_PREAMBLE = ("Building DAG", "Using shell", "Assuming unrestricted", "host: ")


class Progress(logging.Filter):
    """Warnings and errors pass. ``when_idle`` is called if there turns out to be nothing to do."""

    def __init__(self, when_idle: Callable[[], None]) -> None:
        super().__init__()
        self.when_idle, self.running = when_idle, False
        self._bar: tqdm | None = None
        self._tenths = 0

    def install(self, settings: Any) -> None:
        """Unless Snakemake's output settings ask for more of its log, or for less."""
        if any(getattr(settings, name, None) for name in _OWN_CHOICES):
            return
        for handler in logging.getLogger("snakemake.logging").handlers:
            if getattr(handler, "stream", None) in (sys.stderr, sys.stdout):
                handler.addFilter(self)

    def filter(self, record: logging.LogRecord) -> bool:
        event, text = str(getattr(record, "event", "")), str(record.msg)
        if event == "progress":
            self._show(vars(record)["done"], vars(record)["total"])
            return False
        if text.startswith("Nothing to be done"):
            print(text, file=sys.stderr)
            self.when_idle()
            return False
        if record.levelno >= logging.WARNING and not text.startswith(_PREAMBLE):
            return True
        return not (self.running or event in _CHATTER or text.startswith(_PREAMBLE))

    def _show(self, done: int, total: int) -> None:
        if sys.stderr.isatty():
            # Jobs differ too much in length for a guess at the time left.
            shape = "{n} of {total} jobs |{bar}| {elapsed}"
            self._bar = self._bar or tqdm(total=total, bar_format=shape, mininterval=0, miniters=1)
            self._bar.update(done - self._bar.n)
            if done == total:
                self._bar.close()
        elif (tenths := 10 * done // total) > self._tenths:
            self._tenths = tenths
            print(f"{done} of {total} jobs done", file=sys.stderr, flush=True)
