"""``rhf fit``: grow a hazard forest or a forecaster on a start-stop table and save it."""

import inspect
import re
from collections.abc import Sequence
from typing import Any

import click

import rhf
from rhf.cli._options import (
    INPUT,
    SEED,
    Number,
    Times,
    WithCauses,
    cause_option,
    combine,
    event_options,
    file_options,
    quiet_option,
    take,
    threads_option,
    time_options,
)
from rhf.cli._output import check_output
from rhf.cli._progress import status
from rhf.cli._summary import summary
from rhf.errors import DataError, kept_warnings

# The option for each of the estimator's parameters. One that is not given keeps its default there.
_FLAGS = {
    "n_estimators": "--trees",
    "random_state": "--seed",
    "max_splits": "--max-splits",
    "max_features": "--max-features",
    "n_cuts": "--cuts",
    "min_leaf_events": "--min-leaf-events",
    "leaf_hazard": "--leaf-hazard",
    "shrinkage": "--shrinkage",
    "calibrate": "--no-calibrate",
    "smoothing": "--smoothing",
    "time_map": "--time-map",
    "time_grid": "--time-grid",
    "max_samples": "--max-samples",
    "bootstrap": "--bootstrap",
    "feature_weights": "--feature-weight",
    "horizon": "--horizon",
    "landmarks": "--landmarks",
    "history": "--no-history",
    "intervals": "--intervals",
}
_FORECAST = ("landmarks", "history", "intervals")
_TIME_UNITS = ("seconds", "minutes", "hours", "days", "weeks", "months", "years")


class _Amount(click.ParamType):
    """A count, a share such as 0.5 if allowed, or one of some words."""

    name = "amount"

    def __init__(self, *words: str, share: bool = True) -> None:
        self.words, self.share = words, share

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if value in self.words:
            return value
        if re.fullmatch(r"0*[1-9][0-9]{0,9}", value):
            return int(value)
        if self.share and re.fullmatch(r"[0-9]*\.[0-9]+", value) and 0 < float(value) <= 1:
            return float(value)
        kinds = ["a count", *["a share such as 0.5"] * self.share, *map(repr, self.words)]
        self.fail(f"{value!r} is not {' or '.join(kinds)}.", param, ctx)


def _setting(parameter: str, kind: Any, metavar: str | None, text: str, **more: Any) -> Any:
    return click.option(_FLAGS[parameter], parameter, type=kind, metavar=metavar, help=text, **more)


_column_options = combine(
    click.option(
        "--time-unit",
        type=click.Choice(_TIME_UNITS),
        metavar="UNIT",
        help="What dates are counted in: seconds, minutes, hours, days, weeks, months or years. "
        "For numbers it is only a label.  [default: days]",
    ),
    click.option(
        "--covariates",
        multiple=True,
        metavar="COLUMNS",
        help="The covariates, parted by commas.  [default: all other columns]",
    ),
    click.option("--ignore", multiple=True, metavar="COLUMNS", help="Columns to leave out."),
    click.option(
        "--categorical", multiple=True, metavar="COLUMNS", help="Columns whose numbers are codes."
    ),
    click.option("--weight", metavar="COLUMN", help="Each subject's weight."),
    click.option(
        "--group",
        metavar="COLUMN",
        help="Clusters, such as families or hospitals. Each tree sees whole clusters, so that "
        "out-of-bag scores are those of new clusters.",
    ),
)

_forecast_options = combine(
    _setting(
        "horizon",
        Number(positive=True),
        None,
        "Fit a forecaster of the risk up to this far ahead, in place of a hazard forest.",
    ),
    cause_option(
        "The event values that compete, each with a risk of its own. The event column may "
        "hold one other value, for no event.  [default: 1]",
    ),
    _setting(
        "landmarks",
        Times(),
        None,
        "The times to learn forecasts from, such as 0,1,2.  [default: all over follow-up]",
    ),
    _setting(
        "history",
        None,
        None,
        "Forecast from the latest values alone, without summaries of the past.",
        flag_value=False,
        default=None,
    ),
    _setting("intervals", None, None, "Give forecasts 95% intervals.", is_flag=True, default=None),
)

_forest_options = combine(
    click.option("--tuned", is_flag=True, help="Choose the forest's settings by out-of-bag loss."),
    _setting("n_estimators", click.IntRange(1), "N", "Trees.  [default: 500]"),
    _setting("random_state", SEED, "N", "Seed of all random draws.  [default: 0]"),
    _setting("max_splits", click.IntRange(0), "N", "Most splits in a tree.  [default: 30]"),
    _setting(
        "max_features",
        _Amount("sqrt", "log2", "all"),
        "AMOUNT",
        "Covariates tried per split: a count, a share, sqrt, log2 or all.  [default: sqrt]",
    ),
    _setting(
        "n_cuts",
        _Amount("all", share=False),
        "N",
        "Random cuts tried per covariate, or all.  [default: 10]",
    ),
    _setting(
        "min_leaf_events",
        click.IntRange(1),
        "N",
        "Fewest events in a leaf.  [default: 1; for shrunk leaves up to 5, unless clearly fewer "
        "than expected]",
    ),
    _setting(
        "leaf_hazard",
        click.Choice(["shrunk", "winsorized", "raw"]),
        None,
        "How leaves estimate the hazard.  [default: shrunk]",
    ),
    _setting("shrinkage", Number(positive=True), None, "Its strength, in events.  [default: 3]"),
    _setting(
        "calibrate",
        None,
        None,
        "Do not scale shrunk leaves to the out-of-bag count of events.",
        flag_value=False,
        default=None,
    ),
    _setting("smoothing", Number(), None, "Smoothing over time, in grid cells.  [default: 0]"),
    _setting(
        "time_map",
        click.Choice(["linear", "pooled"]),
        None,
        "The scale on which splits measure exposure.  [default: linear]",
    ),
    _setting("time_grid", Times(), None, "Ends of the grid cells, such as 1,2,5 or 0:48:6."),
    click.option(
        "--max-cells",
        type=click.IntRange(1),
        metavar="N",
        help="Most cells of a grid chosen by the event times.  [default: 50]",
    ),
    _setting(
        "max_samples",
        _Amount(),
        "AMOUNT",
        "Subjects, or clusters, drawn per tree: a count or a share.  [default: 0.632]",
    ),
    _setting("bootstrap", None, None, "Draw them with replacement.", is_flag=True, default=None),
    _setting(
        "feature_weights",
        None,
        "COLUMN=WEIGHT",
        "A covariate's relative chance of being tried, if not 1. Can be repeated.",
        multiple=True,
    ),
)


@click.command("fit", cls=WithCauses, short_help="Fit a forest to a start-stop table.")
@click.argument("data", type=INPUT)
@click.option("-o", "--output", required=True, metavar="MODEL", help="The model file to write.")
@time_options
@event_options
@_column_options
@_forecast_options
@_forest_options
@file_options
@threads_option
@quiet_option
def command(data: str, output: str, **options: Any) -> None:
    """Fit a random hazard forest to DATA and save it.

    With --horizon the model is a forecaster: it gives a subject's risk of each --cause within
    that time, from their history so far. Without, it is a hazard forest: it gives the event rate
    at a time, from the current covariates.

    DATA has one row per subject and interval (start, stop]. It is a CSV, TSV, Parquet, Excel,
    Stata, SAS, SPSS or R file. Every column but id, start, stop and event is a covariate, as known
    at the interval's start.
    The model remembers the column options, so the other commands do not need them again.

    \b
    Examples:
      rhf fit visits.csv -o model.rhf --horizon 3
      rhf fit visits.csv -o model.rhf --horizon 3 --cause death transplant
      rhf fit visits.csv -o model.rhf
      rhf fit visits.parquet -o model.rhf --tuned
      rhf fit pbc.csv -o model.rhf --id patient --event-value 2 --ignore futime
      rhf fit stays.xlsx -o model.rhf --origin admitted --time-unit hours
    """
    if output == "-":
        raise click.UsageError("A model cannot go to standard output. Give -o a file name.")
    check_output(output, [data])
    estimator, settings = _estimator(options)

    from rhf.data.columns import as_columns
    from rhf.data.reading.cells import FileOptions
    from rhf.data.reading.covariates import Selection
    from rhf.data.reading.dataset import read_training_data
    from rhf.data.reading.layout import METADATA_KEY, Layout

    quiet = options["quiet"]
    with kept_warnings():  # so that the model keeps the warnings on its records too
        with status("Reading the data", quiet):
            dataset = read_training_data(
                data,
                take(Layout, options),
                take(Selection, options),
                take(FileOptions, options),
                frugal=True,
                for_forecasts="horizon" in settings,
            )
        if weights := settings.get("feature_weights"):
            settings["feature_weights"] = _by_covariate(weights, as_columns(dataset.X).names or [])
        if dataset.layout.causes:
            settings["causes"] = list(dataset.layout.causes)
        forest = estimator(**settings, n_jobs=options["threads"] or -1, verbose=not quiet)
        try:
            with status("Fitting", quiet):
                forest.fit(dataset.X, dataset.records, dataset.weights, dataset.groups)
        except DataError as error:
            flags = _FLAGS | ({"time_grid": "--max-cells"} if options["max_cells"] else {})
            raise DataError(re.sub(r"^\w+", lambda m: flags.get(m[0], m[0]), str(error))) from None
    # How this run was watched and threaded is no property of the model.
    forest.set_params(n_jobs=-1, verbose=False)
    with status("Saving", quiet):
        forest.save(output, metadata={METADATA_KEY: dataset.layout.to_json()})
    if not quiet:
        click.echo(summary(forest, dataset, output))


def _estimator(options: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The estimator's class, and those of its parameters that were given."""
    given = {name: options[name] for name in _FLAGS if options[name] not in (None, ())}
    if options["max_cells"] is not None:
        if "time_grid" in given:
            raise click.UsageError("Give --time-grid or --max-cells, not both.")
        given["time_grid"] = options["max_cells"]
    if "shrinkage" in given and given.get("leaf_hazard", "shrunk") != "shrunk":
        raise click.UsageError("--shrinkage applies only to --leaf-hazard shrunk.")
    if "feature_weights" in given:
        given["feature_weights"] = dict(map(_named_weight, given["feature_weights"]))
    estimator: Any
    if "horizon" in given:
        estimator, chooser = rhf.ForecastForest, "--horizon"
    elif needing := ["--cause"] * bool(options["causes"]) + [
        _FLAGS[n] for n in given if n in _FORECAST
    ]:
        raise click.UsageError(
            f"{needing[0]} is for forecasts. Add --horizon, the longest time ahead to forecast."
        )
    else:
        estimator = rhf.TunedHazardForest if options["tuned"] else rhf.RandomHazardForest
        chooser = "--tuned"
    if chosen := [_FLAGS[n] for n in given if n not in inspect.signature(estimator).parameters]:
        if options["max_cells"] is not None:
            chosen = [flag.replace("--time-grid", "--max-cells") for flag in chosen]
        raise click.UsageError(f"{chooser} sets {', '.join(chosen)} itself. Give one or the other.")
    return estimator, {name: None if value == "all" else value for name, value in given.items()}


def _named_weight(text: str) -> tuple[str, float]:
    name, _, weight = text.rpartition("=")
    try:
        if name:
            return name, float(weight)
    except ValueError:
        pass
    raise click.UsageError(f"--feature-weight takes COLUMN=WEIGHT, such as age=2, not {text!r}.")


def _by_covariate(weights: dict[str, float], names: Sequence[str]) -> dict[str, float]:
    from rhf.data.reading import find_column

    return {find_column(names, name) or name: weight for name, weight in weights.items()}
