"""``rhf predict``: the three predictions of a saved forest, written block by block."""

import sys
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from rhf.cli._options import (
    INPUT,
    Number,
    Times,
    file_options,
    quiet_option,
    threads_option,
    time_options,
)
from rhf.cli._output import check_output, check_sheet_rows, table_format, write_table
from rhf.cli._progress import progress, status

if TYPE_CHECKING:
    import pandas as pd

    from rhf.data.reading.dataset import Dataset
    from rhf.forest.base import BaseForest
    from rhf.paths import HazardPaths

_ROWS_PER_BLOCK = 1 << 17
# The kinds of prediction to which an option applies, if not all.
_APPLIES_TO = {
    "times": ("path", "survival"),
    "now": ("risk",),
    "horizon": ("risk",),
    "carry_forward": ("path", "risk"),
    "oob": ("path",),
}


@click.command("predict", short_help="Predict hazards, risks or survival with a saved forest.")
@click.argument("model", type=INPUT)
@click.argument("data", type=INPUT)
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    help="A .csv, .tsv, .csv.gz, .parquet or .xlsx file.  [default: CSV on standard output]",
)
@click.option(
    "--kind",
    type=click.Choice(["path", "risk", "survival"]),
    default="path",
    help="What to predict.  [default: path]",
)
@click.option(
    "--times", type=Times(), help="Times such as 1,2,5 or 0:48:6.  [default: the model's grid]"
)
@click.option("--horizon", type=Number(positive=True), help="How far ahead a risk looks.")
@click.option(
    "--now", type=Number(), help="The time of a risk forecast.  [default: each subject's last stop]"
)
@click.option("--carry-forward", is_flag=True, help="Hold a record through gaps and past its stop.")
@click.option("--oob", is_flag=True, help="Out-of-bag paths; DATA must be the training data.")
@time_options
@file_options
@threads_option
@quiet_option
def command(model: str, data: str, output: str | None, kind: str, **options: Any) -> None:
    """Predict with the forest in MODEL for the subjects in DATA, which needs no event column.

    \b
    --kind path      id,time,hazard,cumulative_hazard
        The hazard along each observed path, and its integral. The hazard is
        empty at times that no record covers.
    --kind risk      id,now,horizon,risk
        The risk of an event within --horizon of --now, from the past alone,
        if the state at that time held.
    --kind survival  id,time,survival
        Survival under stated scenarios: one per row, or, with start and stop,
        one per id. It is a probability only if the covariates are fixed or set
        from outside, like a planned dose, and not measured on the subject.

    \b
    Examples:
      rhf predict model.rhf visits.csv > hazards.csv
      rhf predict model.rhf visits.csv --times 0:48:6 -o hazards.parquet
      rhf predict model.rhf visits.csv --kind risk --now 24 --horizon 12
      rhf predict model.rhf scenarios.csv --kind survival --times 1,2,5
    """
    for name, kinds in _APPLIES_TO.items():
        if kind not in kinds and options[name] is not None and options[name] is not False:
            flag = name.replace("_", "-")
            raise click.UsageError(f"--{flag} applies only to --kind {' or '.join(kinds)}.")
    if kind == "risk" and options["horizon"] is None:
        raise click.UsageError("--kind risk needs --horizon.")
    check_output(output, [model, data])
    is_sheet = table_format(output) == "xlsx"

    from rhf.cli._model import load_with_data
    from rhf.paths import check_output_size

    forest, dataset = load_with_data(
        model, data, options, need_event=options["oob"], need_times=kind != "survival"
    )
    if kind == "risk":
        with status("Predicting", options["quiet"]):
            risks = _risks(forest, dataset, options)
        write_table(risks, output)
        return

    times = options["times"] or list(forest.time_grid_)
    n_subjects = dataset.records.n_subjects
    check_output_size(n_subjects, len(times))
    if is_sheet:
        check_sheet_rows(n_subjects * len(times))
    if kind == "survival" and len(dataset.records) > n_subjects and not options["quiet"]:
        click.echo(
            "Note: each id is read as a planned scenario. If its covariates were measured on a "
            "subject, these are not survival probabilities: use --kind risk.",
            err=True,
        )
    paths = forest._paths(dataset.X, dataset.records, options["oob"])
    step = max(1, _ROWS_PER_BLOCK // len(times))
    blocks = (
        _predict(part, times, kind, options["carry_forward"]) for part in _by_subjects(paths, step)
    )
    # A bar would cut through rows that go to the same terminal.
    quiet = options["quiet"] or (output in (None, "-") and sys.stdout.isatty())
    write_table(progress(blocks, -(-n_subjects // step), "Predicting", quiet), output)


def _risks(forest: "BaseForest", data: "Dataset", options: dict[str, Any]) -> "pd.DataFrame":
    import pandas as pd

    records, horizon = data.records, options["horizon"]
    now = records.stop[records.offsets[1:] - 1] if options["now"] is None else options["now"]
    risk = forest.predict_risk(
        data.X, records, now, horizon, carry_forward=options["carry_forward"]
    )
    return pd.DataFrame(
        {"id": records.ids, "now": now, "horizon": horizon, "risk": risk.to_numpy()}
    )


def _predict(
    paths: "HazardPaths", times: list[float], kind: str, carry_forward: bool
) -> "pd.DataFrame":
    import numpy as np

    if kind == "path":
        return paths.at(times, carry_forward).to_frame()
    frame = paths.at(times, carry_forward=True).to_frame()
    return frame[["id", "time"]].assign(survival=np.exp(-frame["cumulative_hazard"]))


def _by_subjects(paths: "HazardPaths", step: int) -> "Iterator[HazardPaths]":
    for first in range(0, paths.records.n_subjects, step):
        yield _subjects(paths, first, first + step)


def _subjects(paths: "HazardPaths", first: int, end: int) -> "HazardPaths":
    """The paths of a run of subjects."""
    from rhf.paths import HazardPaths

    whole = paths.records
    offsets = whole.offsets[first : end + 1]
    own = slice(offsets[0], offsets[-1])
    records = replace(
        whole,
        ids=whole.ids[first:end],
        subject=whole.subject[own] - first,
        start=whole.start[own],
        stop=whole.stop[own],
        event=whole.event[own],
        rows=whole.rows[own],
        offsets=offsets - own.start,
    )
    return HazardPaths(records, paths.breaks, lambda r, times: paths.hazard(r + own.start, times))
