"""Options that several commands share."""

import dataclasses
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

Command = TypeVar("Command", bound=Callable[..., Any])
Settings = TypeVar("Settings")

INPUT = click.Path(exists=True, dir_okay=False)
SEED = click.IntRange(0, 2**32 - 1)
MAX_TIMES = 100_000


class Number(click.ParamType):
    """A finite number that is not negative. click's own range lets NaN through."""

    name = "number"

    def __init__(self, *, positive: bool = False) -> None:
        self.positive = positive

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = click.FLOAT.convert(value, param, ctx)
        if not math.isfinite(number) or number < 0 or (self.positive and number == 0):
            bound = "above zero" if self.positive else "of zero or more"
            self.fail(f"{value!r} is not a finite number {bound}.", param, ctx)
        return number


class Times(click.ParamType):
    """Times such as ``1,2,5`` or ``0:48:6``, sorted and without repeats."""

    name = "times"

    def __init__(self, *, positive: bool = False) -> None:
        self.positive = positive

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if not isinstance(value, str):
            return value
        times: set[float] = set()
        for part in value.split(","):
            bounds = [
                Number(positive=self.positive).convert(bound, param, ctx)
                for bound in part.split(":")
            ]
            if len(bounds) == 1:
                times.add(bounds[0])
                continue
            if len(bounds) != 3 or bounds[2] == 0 or bounds[1] < bounds[0]:
                self.fail(f"{part!r} is not FIRST:LAST:STEP, such as 0:48:6.", param, ctx)
            first, last, step = bounds
            steps = (last - first) / step + 1e-9
            if len(times) + steps > MAX_TIMES:
                self.fail(f"{value!r} is more than the limit of {MAX_TIMES:,} times.", param, ctx)
            # Rounded, so that 3 steps of 0.1 reach a record that stops at 0.3.
            times.update(float(f"{first + k * step:.15g}") for k in range(int(steps) + 1))
        return sorted(times)


class WithCauses(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Read ``--cause 1 2`` as ``--cause 1 --cause 2``. A file's name is no cause."""
        spelled: list[str] = []
        for word in args:
            if spelled[-2:-1] == ["--cause"] and not (word.startswith("-") or Path(word).is_file()):
                spelled.append("--cause")
            spelled.append(word)
        return super().parse_args(ctx, spelled)


def cause_option(text: str) -> Callable[[Any], Any]:
    """``--cause`` of a ``WithCauses``. Commas part causes, except as in "death, cardiac"."""

    def parted(ctx: click.Context, param: click.Parameter, given: tuple[str, ...]) -> Any:
        return tuple(cause for text in given for cause in re.split(r",(?=\S)", text))

    return click.option(
        "--cause", "causes", multiple=True, metavar="VALUE ...", callback=parted, help=text
    )


def combine(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


file_options = combine(
    click.option(
        "--missing",
        multiple=True,
        metavar="VALUE",
        help="A further code for a missing value, such as -999. Can be repeated.",
    ),
    click.option("--encoding", metavar="NAME", help="Text encoding, such as cp1251."),
    click.option("--separator", metavar="CHAR", help="Field separator: a character, or 'tab'."),
    click.option("--decimal", type=click.Choice([".", ","]), help="Decimal mark."),
    click.option("--date-format", metavar="FORMAT", help="Form of dates, such as %d/%m/%Y."),
    click.option(
        "--sheet", metavar="NAME", help="Sheet of a workbook, or data frame of an R workspace."
    ),
)

time_options = combine(
    click.option("--id", metavar="COLUMN", help="Subject id.  [default: id]"),
    click.option("--start", metavar="COLUMN", help="Start of a record.  [default: start, tstart]"),
    click.option("--stop", metavar="COLUMN", help="End of a record.  [default: stop, tstop]"),
    click.option(
        "--origin",
        metavar="ORIGIN",
        help="Time zero, if start and stop are dates: 'first' (each subject's first start), "
        "a column of dates, or one date such as 2024-01-31.",
    ),
)

event_options = combine(
    click.option("--event", metavar="COLUMN", help="Event at stop.  [default: event, status]"),
    click.option(
        "--event-value",
        multiple=True,
        metavar="VALUE",
        help="The code of the event, if not 1; all others are no event. Can be repeated.",
    ),
)

quiet_option = click.option("-q", "--quiet", is_flag=True, help="No progress bar and no summary.")

threads_option = click.option(
    "--threads",
    type=click.IntRange(1, 1024),
    metavar="N",
    help="Threads. Results do not depend on them.  [default: all cores]",
)

score_options = combine(
    click.option(
        "--times",
        type=Times(),
        help="Ends of the windows of the curves, such as 1,2,5 or 0:48:6.  "
        "[default: by the event times]",
    ),
    click.option(
        "--landmarks",
        type=Times(),
        help="Times at which forecasts are made.  [default: five over the follow-up]",
    ),
    click.option(
        "--horizon",
        type=Number(positive=True),
        help="How far ahead those forecasts look.  [default: a fifth of the follow-up]",
    ),
    click.option(
        "--resamples",
        type=click.IntRange(0, 10_000),
        default=200,
        metavar="N",
        help="Bootstrap resamples of subjects, for the intervals.  [default: 200]",
    ),
    click.option(
        "--seed", type=SEED, default=0, metavar="N", help="Seed of the resamples.  [default: 0]"
    ),
)


def take(kind: type[Settings], options: dict[str, Any]) -> Settings:
    """The dataclass ``kind``, from those of a command's options that are named like its fields."""
    names = [field.name for field in dataclasses.fields(kind)]  # type: ignore[arg-type]
    return kind(**{name: options[name] for name in names if name in options})
