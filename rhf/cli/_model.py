"""A saved model together with new data, read the way that its training data was."""

from dataclasses import replace
from typing import Any

import rhf
from rhf.cli._options import take
from rhf.cli._progress import status
from rhf.data.reading.cells import FileOptions
from rhf.data.reading.dataset import Dataset, read_for_model
from rhf.data.reading.layout import METADATA_KEY, Layout
from rhf.errors import DataError, warn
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
