"""``rhf evaluate``: the scores of a saved forest, out of bag or on new data."""

import textwrap
from typing import TYPE_CHECKING, Any

import click

from rhf.cli._options import (
    INPUT,
    event_options,
    file_options,
    quiet_option,
    score_options,
    threads_option,
    time_options,
)
from rhf.cli._output import check_output, table_format, write_table

if TYPE_CHECKING:
    import pandas as pd

    from rhf.evaluation import Evaluation


@click.command("evaluate", short_help="Score a saved forest, out of bag or on new data.")
@click.argument("model", type=INPUT)
@click.argument("data", type=INPUT)
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    help="Also write the scores and their curves as a table; '-' prints only that, as CSV.",
)
@score_options
@time_options
@event_options
@file_options
@threads_option
@quiet_option
def command(model: str, data: str, output: str | None, **options: Any) -> None:
    """Score the forest in MODEL on DATA: risk, AUC, Brier score and calibration.

    If DATA is the training data, each subject is scored by the trees that never saw it (out of
    bag). Any other data is scored by all trees, and must not share subjects with the training
    data. The output says which it was.

    \b
    Examples:
      rhf evaluate model.rhf visits.csv
      rhf evaluate model.rhf test.csv --landmarks 6,12,24 --horizon 12
      rhf evaluate model.rhf test.csv -o scores.csv
    """
    check_output(output, [model, data])
    table_format(output)

    from rhf.cli._model import load_with_data, score

    result = score(*load_with_data(model, data, options, need_event=True), options)
    if output is not None:
        write_table(_table(result), output)
    if output is None or not (output == "-" or options["quiet"]):
        click.echo(_text(result))


def _text(result: "Evaluation") -> str:
    from rhf.report.wording import SCORES, interval, number, predictions_used

    lines = [
        *textwrap.wrap(predictions_used(result.oob), 100),
        f"{result.n_subjects:,} subjects, {result.n_events:,} events; "
        f"landmark horizon {result.landmark.horizon:g}.",
        "",
        f"{'score':<23}{'value':>9}  {f'{result.confidence:.0%} interval':<21}meaning",
    ]
    for name, (value, lower, upper) in result.summary().iterrows():
        lines.append(f"{name:<23}{number(value):>9}  {interval(lower, upper):<21}{SCORES[name]}")
    notes = [line for note in result.notes for line in textwrap.wrap(f"Note: {note}", 100)]
    return "\n".join([*lines, "", *notes]).rstrip()


def _table(result: "Evaluation") -> "pd.DataFrame":
    """The overall scores, which have no time, and then the points of their curves."""
    import pandas as pd

    landmark, cumulative = result.landmark.by_time, result.cumulative_auc
    curves = {
        "auc_incident": result.incident_auc.by_time[["time", "auc", "lower", "upper"]],
        "auc_landmark": landmark[["time", "auc", "auc_lower", "auc_upper"]],
        "brier_landmark": landmark[["time", "brier", "brier_lower", "brier_upper"]],
        "observed_over_expected": result.calibration.by_time[["stop", "ratio", "lower", "upper"]],
    }
    if cumulative is not None:
        curves["auc_cumulative"] = cumulative.by_time[["time", "auc", "lower", "upper"]]
    rows = [(name, float("nan"), *values) for name, *values in result.summary().itertuples()]
    rows += [(name, *point) for name, curve in curves.items() for point in curve.to_numpy(float)]
    table = pd.DataFrame(rows, columns=["score", "time", "value", "lower", "upper"])
    at_landmarks = table["score"].isin(["auc_landmark", "brier_landmark", "brier_null"])
    return table.assign(
        horizon=at_landmarks.map({True: result.landmark.horizon}),
        predictions="out_of_bag" if result.oob else "all_trees",
    )
