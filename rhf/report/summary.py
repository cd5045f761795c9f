"""The report's tables of facts about the data and the model."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rhf.data.reading.dataset import Dataset
from rhf.evaluation.wording import amount, number
from rhf.explain._result import shown_value
from rhf.paths import Forecaster
from rhf.report.words import Words

MOST_COVARIATES = 300
_MOST_LEVELS = 5
_NOT_SETTINGS = ("n_jobs", "verbose", "categorical_features")


class Covariate(NamedTuple):
    name: str
    kind: str
    varies: bool
    missing: float
    values: str


def data_facts(data: Dataset) -> dict[str, str]:
    records, layout = data.records, data.layout
    firsts = records.offsets[:-1]
    follow_up = np.add.reduceat(records.stop - records.start, firsts)
    unit = f" {layout.time_unit}" if layout.time_unit else ""
    median = amount(np.median(follow_up))
    n_events = int(records.event.sum())
    with_event = len(np.unique(records.subject[records.event]))
    same_subject = records.subject[1:] == records.subject[:-1]
    gaps = np.count_nonzero(same_subject & (records.start[1:] > records.stop[:-1]))
    facts = {
        "Subjects": f"{records.n_subjects:,}",
        "Records": f"{len(records):,}",
        "Events": f"{n_events:,}, in {with_event / records.n_subjects:.1%} of subjects",
        "Follow-up": f"{amount(follow_up.sum())}{unit} in all; median {median}",
        "Time span": f"{amount(records.start.min())} to {amount(records.stop.max())}{unit}",
        "Origin": layout.origin or "",
        "Late entries": f"{np.count_nonzero(records.start[firsts]):,}",
        "Gaps": f"{gaps:,}",
        "Columns": ", ".join(
            role if role == name else f"{role} = {name}" for role, name in layout.roles().items()
        ),
        "Event value": " or ".join(layout.event_value),
    }
    return {name: text for name, text in facts.items() if text}


def model_facts(model: Any, words: Words) -> dict[str, str]:
    shown = [
        f"{name}={_setting(value)}"
        for name, value in model.get_params().items()
        if name not in _NOT_SETTINGS and value is not None
    ]
    facts = {
        "Estimator": type(model).__name__,
        "Fitted to": f"{model.n_subjects_:,} subjects with {model.n_events_:,} events",
        "Trees": f"{model.n_trees_:,}",
    }
    if isinstance(model, Forecaster):
        first, last = (words.moment(time) for time in model.landmarks_[[0, -1]])
        facts["Learned from"] = f"forecasts made between {first} and {last}"
    else:
        grid = model.time_grid_
        facts["Time grid"] = f"{len(grid):,} cells, to {words.moment(grid[-1])}"
    facts |= {"Out-of-bag loss": number(model.oob_risk_), "Settings": ", ".join(shown)}
    if leading := getattr(model, "best_params_", None):
        facts["Tuned mostly to"] = ", ".join(f"{name}={value}" for name, value in leading.items())
    return facts


def _setting(value: Any) -> str:
    if isinstance(value, list | tuple | Mapping) and len(value) > _MOST_LEVELS:
        return f"({len(value):,} values)"
    return str(value)


def covariates(data: Dataset) -> list[Covariate]:
    """Each covariate over the records, so that a subject counts as often as it was measured."""
    records = data.records
    same_subject = records.subject[1:] == records.subject[:-1]
    rows = []
    for name in data.X.columns[:MOST_COVARIATES]:
        column = data.X[name].iloc[records.rows]
        if isinstance(column.dtype, pd.CategoricalDtype):
            values, known = column.cat.codes.to_numpy(), column.notna().to_numpy()
            kind, text = f"{len(column.cat.categories):,} levels", _levels(column)
        else:
            values = column.to_numpy(dtype=float)
            known = ~np.isnan(values)
            few = len(pd.unique(values[known])) <= _MOST_LEVELS
            kind, text = "number", _levels(column) if few else _quantiles(values[known])
        changes = (values[1:] != values[:-1]) & (known[1:] | known[:-1]) & same_subject
        rows.append(Covariate(name, kind, bool(changes.any()), 1 - known.mean(), text))
    return rows


def _levels(column: pd.Series) -> str:
    shares = column.value_counts(normalize=True)
    shown = [
        f"{shown_value(level)} ({share:.0%})" for level, share in shares.head(_MOST_LEVELS).items()
    ]
    return ", ".join(shown) + (", …" if len(shares) > _MOST_LEVELS else "")


def _quantiles(values: np.ndarray) -> str:
    least, median, most = map(amount, np.quantile(values, [0, 0.5, 1]))
    return f"median {median}, from {least} to {most}"
