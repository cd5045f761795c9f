"""``rhf evaluate``: the scores of a saved forest, out of bag or on new data."""

from typing import TYPE_CHECKING, Any

import click

from rhf.cli._options import (
    INPUT,
    combine,
    event_options,
    file_options,
    quiet_option,
    score_options,
    threads_option,
    time_options,
)
from rhf.cli._output import check_output, table_format, write_table
from rhf.cli._progress import status

if TYPE_CHECKING:
    import pandas as pd

    from rhf.data.reading.dataset import Dataset
    from rhf.evaluation import Evaluation, ForecastScores

sample_options = combine(
    click.option(
        "--weight",
        metavar="COLUMN",
        help="Each subject's weight in the scores.  [default: the column used in fitting]",
    ),
    click.option(
        "--group",
        metavar="COLUMN",
        help="Clusters, such as families, that the intervals keep together.  "
        "[default: the column used in fitting]",
    ),
)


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
@sample_options
@time_options
@event_options
@file_options
@threads_option
@quiet_option
def command(model: str, data: str, output: str | None, **options: Any) -> None:
    """Score the model in MODEL on DATA: AUC, Brier score and calibration.

    Subjects that the model was fitted to are recognised, and each is scored by the trees that never
    saw it (out of bag). New subjects are scored by all trees. The first line says how many there
    were of each.

    A forecaster (fitted with --horizon) is scored for each cause, by default at its own horizon.
    Its table also holds the risk groups and the net benefit at each threshold.

    \b
    Examples:
      rhf evaluate model.rhf visits.csv
      rhf evaluate model.rhf test.csv --landmarks 6,12,24 --horizon 12
      rhf evaluate model.rhf test.csv -o scores.csv
    """
    check_output(output, [model, data])
    table_format(output)

    from rhf.cli._model import load_with_data
    from rhf.evaluation import ForecastScores

    result = score(*load_with_data(model, data, options, need_event=True), options)
    if output is not None:
        table = _forecast_table(result) if isinstance(result, ForecastScores) else _table(result)
        mixed = result.n_training < result.n_subjects
        used = ("mixed" if mixed else "out_of_bag") if result.oob else "all_trees"
        write_table(table.assign(predictions=used), output)
    if output is None or not (output == "-" or options["quiet"]):
        click.echo(result)


def score(model: Any, data: "Dataset", options: dict[str, Any]) -> Any:
    """`rhf.evaluate` with a command's `score_options`, and the data's weights and clusters."""
    from rhf.evaluation import evaluate

    with status("Scoring", options["quiet"]):
        return evaluate(
            model,
            data.X,
            data.records,
            data.weights,
            data.groups,
            times=options["times"],
            landmarks=options["landmarks"],
            horizon=options["horizon"],
            n_bootstrap=options["resamples"],
            random_state=options["seed"],
        )


def _forecast_table(result: "ForecastScores") -> "pd.DataFrame":
    """One row per cause, score and landmark. Overall scores have no time."""
    import pandas as pd

    overall, wide = result.summary().reset_index(), result.by_landmark
    parts = [overall]
    for name in overall["score"].unique():
        limits = {name: "value", f"{name}_lower": "lower", f"{name}_upper": "upper"}
        parts.append(wide[["cause", "now", *limits]].rename(columns=limits).assign(score=name))
    groups, curve = result.by_group, result.net_benefit
    for table, key, name, column, interval in (
        (groups, "group", "group_predicted", "predicted", []),
        (groups, "group", "group_observed", "observed", ["lower", "upper"]),
        (curve, "threshold", "net_benefit", "net_benefit", ["lower", "upper"]),
        (curve, "threshold", "treat_all", "treat_all", []),
    ):
        parts.append(
            table[["cause", "now", key, *interval]].assign(score=name, value=table[column])
        )
    table = pd.concat(parts, ignore_index=True).rename(columns={"now": "time"})
    columns = ["cause", "score", "time", "group", "threshold", "value", "lower", "upper"]
    return table[columns].astype({"group": "Int64"}).assign(horizon=result.horizon)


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
    return table.assign(horizon=at_landmarks.map({True: result.landmark.horizon}))
