"""A saved model together with new data, read the way that its training data was."""

import warnings
from dataclasses import replace
from typing import Any

import rhf
from rhf.cli._options import take
from rhf.cli._progress import status
from rhf.data.reading.cells import FileOptions
from rhf.data.reading.dataset import Dataset, read_for_model
from rhf.data.reading.layout import METADATA_KEY, Layout
from rhf.errors import DataError, DataWarning, warn
from rhf.forest.base import BaseForest
from rhf.forest.model import Model


def remembered_layout(model: Model) -> Layout:
    """The column options of ``rhf fit``. A model saved from Python has only its causes."""
    stored = model.metadata_.get(METADATA_KEY)
    layout = Layout.from_json(stored if isinstance(stored, dict) else {})
    if getattr(model, "causes", None) is None:
        return layout
    return replace(layout, causes=tuple(model.causes_))


def load_model(path: str, options: dict[str, Any]) -> Any:
    model = rhf.load(path).set_params(n_jobs=options["threads"] or -1)
    if not hasattr(model, "feature_names_in_"):
        raise DataError(
            f"{path} was fitted to an array without column names, so its covariates cannot be "
            "found in a file. Fit it to a DataFrame, or with 'rhf fit'."
        )
    return model


def read_data(model: Model, data: str, options: dict[str, Any], **needs: bool) -> Dataset:
    """``needs`` are ``need_event``, ``need_times`` and ``keep_closing`` of ``read_for_model``."""
    types = {name: model.categories_.get(name) for name in model.feature_names_in_}
    with status("Reading the data", options["quiet"]):
        dataset = read_for_model(
            data,
            take(Layout, options),
            remembered_layout(model),
            types,
            take(FileOptions, options),
            censoring=model.censoring_,
            **needs,
        )
    records = dataset.records
    several = (model.n_records_ or 0) >= 2 * model.n_subjects_
    lone = dataset.is_timed and len(records) == records.n_subjects
    if dataset.layout.origin == "first" and several and lone:
        warn(
            "Each subject has one row here, but had several in training, and --origin first "
            "restarts the clock at that row. Unless it is their very first, give their earlier "
            "rows too, or name a column of their first dates with --origin."
        )
    return dataset


def load_with_data(
    model: str, data: str, options: dict[str, Any], **needs: bool
) -> tuple[Any, Dataset]:
    loaded = load_model(model, options)
    return loaded, read_data(loaded, data, options, **needs)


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
