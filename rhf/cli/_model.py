"""A saved forest together with new data, read the way that its training data was."""

import warnings
from typing import Any

import rhf
from rhf.cli._options import take
from rhf.cli._progress import status
from rhf.data.reading.cells import FileOptions
from rhf.data.reading.dataset import Dataset, read_for_model
from rhf.data.reading.layout import METADATA_KEY, Layout
from rhf.errors import DataError, DataWarning
from rhf.forest.base import BaseForest


def remembered_layout(forest: BaseForest) -> Layout:
    """The column options of ``rhf fit``. A forest saved from Python has none."""
    stored = forest.metadata_.get(METADATA_KEY)
    return Layout.from_json(stored if isinstance(stored, dict) else {})


def load_with_data(
    model: str, data: str, options: dict[str, Any], *, need_event: bool, need_times: bool = True
) -> tuple[BaseForest, Dataset]:
    forest = rhf.load(model).set_params(n_jobs=options["threads"] or -1)
    if not hasattr(forest, "feature_names_in_"):
        raise DataError(
            f"{model} was fitted to an array without column names, so its covariates cannot be "
            "found in a file. Fit it to a DataFrame, or with 'rhf fit'."
        )
    types = {name: forest.categories_.get(name) for name in forest.feature_names_in_}
    with status("Reading the data", options["quiet"]):
        dataset = read_for_model(
            data,
            take(Layout, options),
            remembered_layout(forest),
            types,
            take(FileOptions, options),
            need_event=need_event,
            need_times=need_times,
        )
    return forest, dataset


def score(
    forest: BaseForest, data: Dataset, options: dict[str, Any]
) -> "rhf.evaluation.Evaluation":
    """Evaluate out of bag on the training data, and with all trees on any other."""
    with status("Scoring", options["quiet"]):
        result = rhf.evaluation.evaluate(
            forest,
            data.X,
            data.records,
            times=options["times"],
            landmarks=options["landmarks"],
            horizon=options["horizon"],
            n_bootstrap=options["resamples"],
            random_state=options["seed"],
        )
    counts = (result.n_subjects, result.n_events)
    if not result.oob and counts == (forest.n_subjects_, forest.n_events_):
        warnings.warn(
            "The data has as many subjects and events as the training data, but other values, so "
            "it is scored as new data. If it is an edited copy, the scores are too good.",
            DataWarning,
            stacklevel=2,
        )
    return result
