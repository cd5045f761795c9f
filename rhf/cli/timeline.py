"""``rhf timeline``: from measurements and subjects to start-stop records."""

import csv
import json
from pathlib import Path
from typing import Any

import click

from rhf._files import atomic_path
from rhf.cli._options import INPUT, WithCauses, cause_option, combine, file_options, quiet_option
from rhf.cli._output import check_output, table_format, write_table
from rhf.errors import DataError

_FILE_OPTIONS = ("missing", "encoding", "separator", "decimal", "date_format", "sheet")
_COLUMNS = {
    "id": ("id", "Subject id, in every table."),
    "time": ("time", "When a value was measured."),
    "variable": ("variable", "What was measured. Without this column the table is wide."),
    "value": ("value", "The measured value."),
    "entry": ("entry", "Start of follow-up; 0 if absent."),
    "exit": ("exit", "Event or end of follow-up."),
    "event": ("event", "Whether follow-up ends in the event, or in which."),
    "treatment": ("treatment", "A treatment's name."),
    "treatment-start": ("start", "When it began."),
    "treatment-stop": ("stop", "When it ended; empty or absent if it goes on."),
}
_LISTS = {
    "variables": "Use only these variables.",
    "static": "Use only these columns of SUBJECTS as covariates; '' for none.",
    "categorical": "Variables or static covariates whose numbers are codes.",
    "treatment-names": "Use only these treatments.",
}
_name_options = combine(
    *(
        click.option(f"--{option}", multiple=True, metavar="A,B", help=text)
        for option, text in _LISTS.items()
    ),
    *(
        click.option(f"--{option}", default=name, metavar="COLUMN", help=text, show_default=True)
        for option, (name, text) in _COLUMNS.items()
    ),
)


@click.command("timeline", cls=WithCauses, short_help="Build start-stop records from measurements.")
@click.argument("measurements", type=INPUT)
@click.argument("subjects", type=INPUT)
@click.option("-o", "--output", metavar="FILE", help="CSV, Parquet or xlsx.  [default: stdout]")
@click.option("--treatments", type=INPUT, help="Intervals: id, treatment, start, stop.")
@click.option("--step", metavar="DURATION", help="Length of a record.  [default: every change]")
@click.option(
    "--carry-forward",
    multiple=True,
    metavar="[VARIABLE=]DURATION",
    help="The age at which a value lapses.  [default: never]",
)
@click.option(
    "--lookback",
    multiple=True,
    metavar="[VARIABLE=]DURATION",
    help="Count values this long before entry as taken at entry, and drop older ones.",
)
@click.option(
    "--summary",
    multiple=True,
    metavar="[VARIABLE=]A,B",
    help="Within a step: last, first, mean, median, min, max, sum, count, sd.  [default: last]",
)
@click.option(
    "--rolling",
    multiple=True,
    metavar="VARIABLE=SUMMARY:DURATION",
    help="A summary over the recent past, such as pulse=max:6h.",
)
@click.option("--missing-indicators", is_flag=True, help="Add VARIABLE_missing: no value in force.")
@click.option("--measured-indicators", is_flag=True, help="Add VARIABLE_measured: a new value.")
@click.option("--impute", type=click.Choice(["median", "mean"]), help="Fill missing values.")
@click.option("--train-ids", type=INPUT, help="A table whose ids are those to fit --impute on.")
@click.option("--save-imputation", metavar="FILE", help="Write the fitted values as JSON.")
@click.option("--imputation", type=INPUT, help="Fill from a file of --save-imputation.")
@click.option("--keep-repeats", is_flag=True, help="Count identical rows separately.")
@click.option("--time-unit", metavar="UNIT", help="seconds, minutes, hours, days, ... years.")
@click.option("--origin", metavar="COLUMN", help="Time zero.  [default: entry for dates, else 0]")
@click.option(
    "--event-value", multiple=True, metavar="VALUE", help="The code of the event, if not 1."
)
@cause_option("The competing events to keep.  [default: all values but 0 or 'censored']")
@_name_options
@file_options
@click.option("--memory-limit", default="1GB", metavar="SIZE", show_default=True, help="To sort.")
@click.option(
    "--temp-dir", type=click.Path(exists=True, file_okay=False), help="Where to sort beyond that."
)
@quiet_option
def command(
    measurements: str,
    subjects: str,
    output: str | None,
    save_imputation: str | None,
    imputation: str | None,
    quiet: bool,
    **options: Any,
) -> None:
    """Build start-stop records that hold only what was known at each record's start.

    MEASUREMENTS is long (id, time, variable, value) or wide (id, time, a column per variable).
    SUBJECTS has id, entry, exit, event and any static covariates. Times are numbers or dates, and
    a DURATION is a number or has a unit: 90min, 6h, 30d. Options by variable can be repeated.

    For a forecast, give a living subject today as the exit. What was measured today goes into a
    closing record, from exit to exit, which forecasts use and fitting passes over.

    \b
    Examples:
      rhf timeline visits.csv patients.csv -o records.csv
      rhf timeline labs.csv stays.csv -o records.parquet --step 1h \\
          --carry-forward 6h --carry-forward lactate=24h --rolling pulse=max:6h
    """
    from rhf.data.timeline.audit import format_audit
    from rhf.data.timeline.builder import Timeline

    inputs = [measurements, subjects, imputation, options["treatments"], options["train_ids"]]
    table_format(output)
    check_output(output, inputs)
    check_output(save_imputation, inputs)
    if imputation and options["impute"]:
        raise click.UsageError("Give --impute to fit values or --imputation to reuse them.")
    if save_imputation and not options["impute"]:
        raise click.UsageError("--save-imputation needs --impute.")
    if save_imputation and output and Path(save_imputation).resolve() == Path(output).resolve():
        raise click.UsageError("--save-imputation and --output name the same file.")
    options = _library_options(options)
    if imputation:
        options["impute"] = _read_imputation(imputation)

    timeline = Timeline(measurements, subjects, closing=True, **options)
    write_table(timeline.batches(), output)
    if save_imputation:
        with atomic_path(save_imputation) as temporary:
            temporary.write_text(json.dumps(timeline.attrs["imputation"], indent=2) + "\n")
    if not quiet:
        click.echo(format_audit(timeline.attrs["audit"]), err=True)
        if unit := timeline.attrs["time_unit"]:
            click.echo(f"start and stop are in {unit}.", err=True)


def _library_options(options: dict[str, Any]) -> dict[str, Any]:
    options["read_options"] = {name: options.pop(name) for name in _FILE_OPTIONS}
    for option in ("carry_forward", "lookback"):
        options[option] = _by_variable(options[option])
    summaries = _by_variable(options["summary"])
    options["summary"] = {name: _names([text]) for name, text in summaries.items()}
    options["rolling"] = [_rolling(text) for text in options["rolling"]]
    for option in (name.replace("-", "_") for name in _LISTS):
        options[option] = _names(options[option]) if options[option] else None
    options["categorical"] = options["categorical"] or ()
    if options["train_ids"]:
        from rhf.data.reading import read_table

        id = options["id"]
        read = options["read_options"]
        options["train_ids"] = read_table(options["train_ids"], columns=[id], ids=[id], **read)[id]
    return options


def _by_variable(settings: tuple[str, ...]) -> dict[str, str]:
    parts = (setting.rpartition("=") for setting in settings)
    return {name.strip() or "*": value for name, _, value in parts}


def _names(lists: Any) -> list[str]:
    """Names parted by commas. One that holds a comma goes in double quotes, as in a CSV file."""
    rows = csv.reader(lists, skipinitialspace=True)
    return [name.strip() for row in rows for name in row if name.strip()]


def _rolling(text: str) -> tuple[str, str, str]:
    name, _, window = text.rpartition("=")
    summary, _, duration = window.partition(":")
    if not (name and summary and duration):
        raise click.UsageError(f"--rolling {text!r} is not VARIABLE=SUMMARY:DURATION.")
    return name.strip(), summary.strip(), duration


def _read_imputation(path: str) -> dict[str, Any]:
    try:
        values = json.loads(Path(path).read_bytes())
    except ValueError:
        values = None
    if not isinstance(values, dict):
        raise DataError(f'{path} is not a file of --save-imputation, such as {{"pulse": 80}}.')
    return values
