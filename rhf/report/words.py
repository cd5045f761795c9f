"""The report's plain sentences, in the terms of the user's own file."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rhf.data.outcome import ALIASES
from rhf.data.reading.dataset import Dataset
from rhf.data.reading.layout import Layout
from rhf.data.records import Records
from rhf.evaluation import Evaluation, ForecastScores
from rhf.evaluation.wording import amount, percent
from rhf.explain._result import span

# Each score's name and meaning.
SCORES = {
    "auc": ("AUC", "How well the risks rank subjects. 0.5 is chance and 1 is perfect."),
    "brier": ("Brier score", "The mean squared error of the risks. Lower is better."),
    "brier_null": ("Brier score without covariates", "The same if everyone is given one risk."),
    "brier_skill": ("Brier skill", "The share of that error that the model removes."),
    "predicted": ("Predicted risk", "The mean of the forecasts."),
    "observed": ("Observed risk", "The share who had the event, allowing for censoring."),
    "observed_over_expected": ("Observed over expected", "Above 1, the model expects too few."),
    "risk": ("Loss", "Minus the log likelihood per subject. Lower is better."),
    "auc_incident": ("Incident AUC", "How well the hazard ranks subjects. 0.5 is chance."),
    "auc_landmark": ("Landmark AUC", "How well forecasts with the state held fixed rank them."),
    "brier_landmark": ("Brier score", "The mean squared error of those forecasts."),
    "iauc_cumulative": ("Cumulative AUC", "How well the cumulative hazard ranks, in hindsight."),
}
_YES = ("y", "yes", "t", "true", "event")  # values that name no event


@dataclass(frozen=True)
class Words:
    """What to call the times and the events."""

    layout: Layout
    causes: tuple[Any, ...]

    @property
    def unit(self) -> str:
        return self.layout.time_unit or ""

    @property
    def axis(self) -> str:
        return f"Time ({self.unit})" if self.unit else "Time"

    @property
    def forecast_axis(self) -> str:
        return self.axis.replace("Time", "Time of the forecast", 1)

    @property
    def per_unit(self) -> str:
        return f"per {self.unit.removesuffix('s') or 'time unit'}"

    def span(self, length: float) -> str:
        return span(length, self.unit or "time units")

    def moment(self, time: float) -> str:
        return self.span(time) if self.unit else f"time {amount(time)}"

    def moments(self, times: np.ndarray) -> str:
        if len(times) == 1:
            return f"at {self.moment(times[0])}"
        return f"at {len(times)} times, from {self.moment(times[0])} to {self.moment(times[-1])}"

    def event(self, cause: Any = 1) -> str:
        if self.causes != (1,) or self.layout.causes:
            return f"“{cause}”" if isinstance(cause, str) else f"cause {cause}"
        column, values = self.layout.event or "event", self.layout.event_value
        if values and all(value[:1].isalpha() and value.lower() not in _YES for value in values):
            return " or ".join(f"“{value}”" for value in values)
        if values:
            return f"the event ({column} = {' or '.join(values)})"
        return "the event" if column.strip().lower() in ALIASES["event"] else f"“{column}”"

    @property
    def events(self) -> str:
        return joined([self.event(cause) for cause in self.causes])

    def cohort(self, records: Records) -> str:
        follow_up = np.add.reduceat(records.stop - records.start, records.offsets[:-1])
        counts = [
            f"{len(np.unique(records.subject[records.cause == k])):,} had {self.event(cause)}"
            for k, cause in enumerate(self.causes, 1)
        ]
        return (
            f"The model is checked here on {records.n_subjects:,} subjects, followed for a median "
            f"of {self.span(np.median(follow_up))}. Of these, {joined(counts)}."
        )

    def provenance(self, scores: Evaluation | ForecastScores, data: Dataset) -> str:
        """Whether the model had seen these subjects. ``cohort`` has already counted them."""
        plain = data.weights is None and data.groups is None
        return scores.headline.partition(" In all, ")[0] if plain else scores.headline

    def forecast_quality(self, scores: ForecastScores, cause: Any) -> str:
        row = scores.summary().loc[cause]
        subject = f"{self.event(cause)} within {self.span(scores.horizon)}"
        if math.isnan(row.at["auc", "value"]):
            return f"There are too few events to judge the risk of {subject}."
        ranked = _ranking(row.loc["auc"], scores.confidence)
        predicted, observed = (percent(row.at[name, "value"]) for name in ("predicted", "observed"))
        return (
            f"Take a subject who had {subject} and one who did not: the model gave the first the "
            f"higher risk {ranked} It predicted {predicted} on average, and {observed} had it."
        )

    def hazard_quality(self, scores: Evaluation) -> str:
        counts = scores.calibration
        return (
            "A subject who had the event had a higher hazard than another who was then at risk "
            f"{_ranking(scores.summary().loc['auc_incident'], scores.confidence)} The model "
            f"expected {count(counts.expected)} events, and there were {count(counts.observed)}"
            + (", but its level was set on these subjects." if scores.oob else ".")
        )


def _ranking(auc: pd.Series, confidence: float) -> str:
    if math.isnan(auc["value"]):
        return "in a share of cases that these data cannot tell."
    text = f"{auc['value']:.0%} of the time"
    if not math.isnan(auc["lower"]):
        text += f" ({100 * confidence:g}% interval {auc['lower']:.0%} to {auc['upper']:.0%})"
    unproven = ", so these data do not show that it does better" if auc["lower"] <= 0.5 else ""
    return f"{text}. Guessing gives 50%{unproven}."


def joined(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def count(value: float) -> str:
    """A count, which weights can make fractional."""
    return f"{value:,.0f}" if value >= 10 or value == round(value) else f"{value:.1f}"
