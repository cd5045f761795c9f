"""The ``rhf`` command: finds its subcommands, and turns errors and warnings into single lines."""

import atexit
import gc
import importlib
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from rhf._version import __version__
from rhf.cli._progress import erase_line
from rhf.errors import DataError, DataWarning, ModelFileError, on_command_line

__all__ = ["main"]

# Each is the attribute ``command`` of the module of that name, imported only when asked for.
_COMMANDS = ("example", "fit", "predict", "evaluate", "explain", "report", "timeline", "benchmark")

# The shell's convention for a process ended by a signal: 128 plus the signal's number.
_EXIT_INTERRUPTED = 130
_EXIT_BROKEN_PIPE = 141

_MEMORY_REMEDIES = {
    "reading": "Give the data as Parquet, which is read a column at a time, or give less of it.",
    "fit": "Ask for a smaller model, with fewer --trees, --max-splits or --max-cells, or use fewer "
    "--threads.",
    "timeline": "Write Parquet or CSV, and give a longer --step or a lower --memory-limit.",
    "": "Ask for fewer times or subjects at once, or fit the model with fewer trees.",
}


class _UsageLine(click.ClickException):
    """A usage error without click's usage block above it."""

    exit_code = 2


def _one_line(message: object) -> str:
    return " ".join(part.strip() for part in str(message).splitlines() if part.strip())


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    erase_line()
    click.echo(f"Warning: {_one_line(message)}", err=True)


def _describe(error: OSError) -> str:
    if error.strerror and error.filename is not None:
        return f"{error.filename}: {error.strerror}."
    return f"{error.strerror}." if error.strerror else _one_line(error)


def _out_of_memory(error: MemoryError, command: str) -> str:
    """What to ask less of, by the step that `status` noted."""
    step = next(iter(getattr(error, "__notes__", ())), "").lower()
    remedy = _MEMORY_REMEDIES.get("reading" if step.startswith("reading the data") else command)
    return f"Out of memory{f' while {step}' * bool(step)}. {remedy or _MEMORY_REMEDIES['']}"


def _discard_output() -> None:
    """Python flushes standard output again at exit, and would complain a second time."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@contextmanager
def _plain_messages(ctx: click.Context | None = None) -> Iterator[None]:
    """Report what a user can mend in one line. Anything else is a bug and keeps its traceback."""
    try:
        with warnings.catch_warnings(), on_command_line():
            warnings.simplefilter("default", DataWarning)
            warnings.showwarning = _show_warning
            yield
        sys.stdout.flush()  # so that a closed pipe or a full disk shows here, not at exit
    except click.exceptions.NoArgsIsHelpError:
        raise
    except click.UsageError as error:
        hint = f" See '{error.ctx.command_path} --help'." if error.ctx else ""
        raise _UsageLine(_one_line(error.format_message()) + hint) from None
    except (DataError, ModelFileError) as error:
        raise click.ClickException(_one_line(error)) from None
    except BrokenPipeError:
        _discard_output()
        sys.exit(_EXIT_BROKEN_PIPE)
    except OSError as error:
        try:
            sys.stdout.flush()
        except OSError:
            _discard_output()
            error.filename = error.filename or "Standard output"
        raise click.ClickException(_describe(error)) from None
    except MemoryError as error:
        command = (ctx and ctx.invoked_subcommand) or ""
        raise click.ClickException(_out_of_memory(error, command)) from None
    except KeyboardInterrupt:
        erase_line()
        click.echo("Interrupted.", err=True)
        sys.exit(_EXIT_INTERRUPTED)


@contextmanager
def _rare_collections() -> Iterator[None]:
    """Spare the half second that the garbage collector spends on imported modules' objects."""
    thresholds = gc.get_threshold()
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        return importlib.import_module(f"rhf.cli.{cmd_name}").command

    def make_context(self, *args: Any, **kwargs: Any) -> click.Context:
        with _plain_messages():
            return super().make_context(*args, **kwargs)

    def invoke(self, ctx: click.Context) -> Any:
        with _plain_messages(ctx), _rare_collections():
            return super().invoke(ctx)


@click.group(
    "rhf",
    cls=_LazyGroup,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="rhf", message="%(prog)s %(version)s")
def main() -> None:
    """Random hazard forests: forecast a subject's risk from covariates that change over time.

    The data is a table with one row per subject and interval: id, start, stop, event and the
    covariates that held during (start, stop]. 'rhf timeline' builds it from raw measurements.

    \b
    Forecast the risk of the event within 3 years, on a simulated cohort:
      rhf example -o visits.csv
      rhf fit visits.csv -o model.rhf --horizon 3
      rhf predict model.rhf visits.csv -o risks.csv
      rhf evaluate model.rhf visits.csv
      rhf report model.rhf visits.csv -o report.html

    Without --horizon, the model estimates the hazard: the rate of events at each moment.
    """
