"""``rhf predict``: a saved model's forecasts, hazards or survival, written block by block."""

import sys
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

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
from rhf.cli._progress import erase_line, progress, status
from rhf.errors import AssumptionWarning, held_state_notice

if TYPE_CHECKING:
    import pandas as pd

    from rhf.data.reading.dataset import Dataset
    from rhf.paths import HazardPaths

_ROWS_PER_BLOCK = 1 << 17
_SUBJECTS_PER_FORECAST = 1 << 14
# The kinds of a hazard forest's predictions to which an option applies, if not all.
_APPLIES_TO = {
    "times": ("path", "survival"),
    "now": ("risk",),
    "horizon": ("risk",),
    "carry_forward": ("path", "risk"),
    "oob": ("path",),
}


@click.command("predict", short_help="Predict risks, hazards or survival with a saved model.")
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
    help="What a hazard forest is to predict.  [default: path]",
)
@click.option(
    "--times", type=Times(), help="Times such as 1,2,5 or 0:48:6.  [default: the model's grid]"
)
@click.option(
    "--horizon",
    type=Times(positive=True),
    help="How far ahead a risk looks, such as 3 or 1,2,3.  [default: a forecaster's own]",
)
@click.option(
    "--now", type=Number(), help="The time of a risk forecast.  [default: each subject's last stop]"
)
@click.option("--carry-forward", is_flag=True, help="Hold a record through gaps and past its stop.")
@click.option(
    "--oob", is_flag=True, help="Give training subjects only the trees that never saw them."
)
@time_options
@file_options
@threads_option
@quiet_option
def command(model: str, data: str, output: str | None, kind: str, **options: Any) -> None:
    """Predict with the model in MODEL for the subjects in DATA, which needs no event column.

    A forecaster (from rhf fit --horizon) writes id,now,horizon,cause,risk: the probability of
    each cause within the horizon, from what was known at that time. If it was fitted with
    --intervals, lower and upper follow. A subject has no rows if their follow-up does not cover
    that time or has ended in an event.

    A hazard forest has three kinds of prediction:

    \b
    --kind path      id,time,hazard,cumulative_hazard
        The hazard along each observed path, and its integral. The hazard is
        empty at times that no record covers.
    --kind risk      id,now,horizon,risk
        The risk of an event within --horizon of --now, if the state at that
        time held and no other event came first. It is no true forecast.
    --kind survival  id,time,survival
        Survival under stated scenarios: one per row, or, with start and stop,
        one per id. It is a probability only if the covariates are fixed or set
        from outside, like a planned dose, and not measured on the subject.

    \b
    Examples:
      rhf predict forecaster.rhf visits.csv --now 2 --horizon 1,3
      rhf predict model.rhf visits.csv > hazards.csv
      rhf predict model.rhf visits.csv --times 0:48:6 -o hazards.parquet
      rhf predict model.rhf visits.csv --kind risk --now 24 --horizon 12
      rhf predict model.rhf scenarios.csv --kind survival --times 1,2,5
    """
    check_output(output, [model, data])
    table_format(output)

    from rhf.cli._model import load_model, read_data
    from rhf.paths import Forecaster

    fitted = load_model(model, options)
    if isinstance(fitted, Forecaster):
        stated = click.get_current_context().get_parameter_source("kind") != ParameterSource.DEFAULT
        if options["times"] or (stated and kind != "risk"):
            flag = "--times" if options["times"] else f"--kind {kind}"
            raise click.UsageError(
                f"{flag} is for hazard forests. A forecaster takes --now and --horizon."
            )
        kind = "forecast"
    else:
        _check_options(kind, options)
    dataset = read_data(
        fitted,
        data,
        options,
        need_event=False,
        need_times=kind != "survival",
        keep_closing=kind in ("risk", "forecast"),
    )
    if dataset.layout.origin == "first":
        _note(
            "Time counts from each subject's first start in this file (--origin first), so the "
            "file must reach back to the beginning of their follow-up.",
            options,
        )
    if kind == "risk":
        with status("Predicting", options["quiet"]):
            risks = _risks(fitted, dataset, options)
        write_table(risks, output)
        return

    n_subjects = dataset.records.n_subjects
    if kind == "forecast":
        step = n_subjects if options["oob"] else _SUBJECTS_PER_FORECAST  # recognised all at once
        if options["oob"]:
            _attached(fitted, dataset, options)
        blocks = _forecasts(fitted, dataset, step, options)
    else:
        times = options["times"] or list(fitted.time_grid_)
        step = max(1, _ROWS_PER_BLOCK // len(times))
        paths = _paths(fitted, dataset, kind, len(times), output, options)
        blocks = (
            _predict(part, times, kind, options["carry_forward"])
            for part in _by_subjects(paths, step)
        )
    # A bar would cut through rows that go to the same terminal.
    quiet = options["quiet"] or (output in (None, "-") and sys.stdout.isatty())
    write_table(progress(blocks, -(-n_subjects // step), "Predicting", quiet), output)


def _check_options(kind: str, options: dict[str, Any]) -> None:
    for name, kinds in _APPLIES_TO.items():
        if kind not in kinds and options[name] is not None and options[name] is not False:
            flag = name.replace("_", "-")
            raise click.UsageError(f"--{flag} applies only to --kind {' or '.join(kinds)}.")
    if kind == "risk" and options["horizon"] is None:
        raise click.UsageError("--kind risk needs --horizon.")


def _note(text: str, options: dict[str, Any]) -> None:
    if not options["quiet"]:
        erase_line()
        click.echo(f"Note: {text}", err=True)


def _forecasts(
    model: Any, data: "Dataset", step: int, options: dict[str, Any]
) -> "Iterator[pd.DataFrame]":
    import numpy as np

    n_subjects, n_forecast = data.records.n_subjects, 0
    for first in range(0, n_subjects, step):
        part = data.records.subjects(slice(first, first + step))
        table = model.forecast(
            data.X.take(part.rows),
            replace(part, rows=np.arange(len(part)), n_rows=len(part)),
            options["now"],
            options["horizon"],
            carry_forward=options["carry_forward"],
            oob=options["oob"],
        )
        table = table[~_have_left(data, table)]
        n_forecast += table["id"].nunique()
        yield table
    if n_forecast < n_subjects:
        _note(
            f"{n_subjects - n_forecast:,} of {n_subjects:,} subjects have no forecast, as they "
            "had had an event or were not under observation at that time.",
            options,
        )


def _risks(forest: Any, data: "Dataset", options: dict[str, Any]) -> "pd.DataFrame":
    import numpy as np
    import pandas as pd

    records, horizons = data.records, options["horizon"]
    now = records.stop[records.offsets[1:] - 1] if options["now"] is None else options["now"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AssumptionWarning)
        risks = [
            forest.predict_risk(data.X, records, now, ahead, carry_forward=options["carry_forward"])
            for ahead in horizons
        ]
    _note(held_state_notice(), options)
    table = pd.DataFrame(
        {
            "id": np.repeat(records.ids, len(horizons)),
            "now": np.repeat(np.broadcast_to(now, records.n_subjects), len(horizons)),
            "horizon": np.tile(horizons, records.n_subjects),
            "risk": np.column_stack(risks).ravel(),
        }
    )
    return table.assign(risk=table["risk"].mask(_have_left(data, table)))


def _have_left(data: "Dataset", table: "pd.DataFrame") -> "pd.Series":
    """The rows whose subject has, by then, had a final event that the model does not count."""
    import pandas as pd

    records = data.records
    end = pd.Series(records.stop[records.offsets[1:] - 1], index=records.ids)
    left = end[:0] if data.has_left is None else end[data.has_left]
    return table["id"].map(left) <= table["now"]


def _attached(model: Any, data: "Dataset", options: dict[str, Any]) -> Any:
    from rhf.paths import require_oob

    paths = model.attach(data.X, data.records, oob=options["oob"])
    if options["oob"] and not (seen := require_oob(paths).recognised).all():
        _note(
            f"{seen.sum():,} of {len(seen):,} subjects are training subjects, and out of bag. The "
            "others meet all trees.",
            options,
        )
    return paths


def _paths(
    forest: Any,
    data: "Dataset",
    kind: str,
    n_times: int,
    output: str | None,
    options: dict[str, Any],
) -> "HazardPaths":
    from rhf.paths import check_output_size

    records = data.records
    check_output_size(records.n_subjects, n_times)
    if table_format(output) == "xlsx":
        check_sheet_rows(records.n_subjects * n_times)
    paths = _attached(forest, data, options)
    if kind == "path":
        return paths
    if len(records) > records.n_subjects:
        _note(
            "Each id is read as a planned scenario. If its covariates were measured on a "
            "subject, these are not survival probabilities: use rhf fit --horizon.",
            options,
        )
    if forest.first_entry_ > records.start.min():
        _note(
            f"Nobody was observed before time {forest.first_entry_:g}, so survival is that of a "
            "subject who has reached it.",
            options,
        )
    return paths.for_survival()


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
        yield _subjects(paths, slice(first, first + step))


def _subjects(paths: "HazardPaths", part: slice) -> "HazardPaths":
    """The paths of a run of subjects."""
    from rhf.paths import HazardPaths

    records, before = paths.records.subjects(part), paths.records.offsets[part.start]
    return HazardPaths(records, paths.breaks, lambda r, times: paths.hazard(r + before, times))
