"""The figures and tables on the whole cohort, for each kind of model."""

from typing import Any

import numpy as np
import pandas as pd

from rhf import plots
from rhf.data.reading.dataset import Dataset
from rhf.evaluation import Evaluation, ForecastScores
from rhf.explain import effect_curves, explain, variable_priority
from rhf.paths import hazard_paths
from rhf.report.drawing import draw
from rhf.report.words import Words

MOST_RANKED = 12
_MOST_EFFECTS = 3
_MOST_EXPLAINED = 200
_WINDOW_EVENTS, _MOST_WINDOWS = 20, 8


def of_cause(
    model: Any, data: Dataset, scores: ForecastScores, cause: Any, words: Words
) -> dict[str, Any]:
    """How good one cause's forecasts are, and what drives them."""
    records, horizon = data.records, scores.horizon
    now = float(scores.landmarks[(len(scores.landmarks) - 1) // 2])
    at_risk = records.ids[records.current(np.arange(records.n_subjects), now) >= 0]
    some = np.random.default_rng(0).permutation(at_risk)[:_MOST_EXPLAINED]
    drivers = pd.DataFrame(columns=["value", "absence"], dtype=float)
    if len(some):
        found = explain(
            model, data.X, records, now, horizon, cause, subjects=list(some), exact=False
        )
        drivers = found.ranking()
    drivers = drivers[drivers.sum(axis=1) > 0]
    risk = f"risk within {words.span(horizon)}"
    effects = {
        name: draw(
            plots.plot_effects,
            effect_curves(model, data.X, records, name, horizon, cause, times=[now]),
            height=2.7,
            bare=True,
            labels={"ylabel": f"Mean {risk}"},
        )
        for name in drivers.index[drivers["value"] > 0].intersection(data.X.columns)[:_MOST_EFFECTS]
    }

    def plot(function: Any, **labels: str) -> str:
        return draw(function, scores, cause=cause, labels=labels)

    groups = scores.by_group
    return {
        "name": words.event(cause),
        "summary": scores.summary().loc[cause],
        "groups": groups[(groups["cause"] == cause) & groups["now"].isna()],
        "calibration": plot(plots.plot_calibration, xlabel=f"Predicted {risk}"),
        "decision": plot(plots.plot_decision_curve, xlabel=f"Treat if the {risk} reaches"),
        "auc": plot(plots.plot_auc, xlabel=words.forecast_axis, ylabel="AUC"),
        "now": now,
        "n_explained": len(some),
        "drivers": drivers.loc[drivers.sum(axis=1).nlargest(MOST_RANKED).index],
        "effects": effects,
    }


def of_hazards(model: Any, data: Dataset, scores: Evaluation, words: Words) -> dict[str, Any]:
    """A hazard model's curves, and its covariates by priority."""
    X, records, oob = data.X, data.records, scores.oob
    by_size = model.risk_by_size(X, records, oob=oob, sample_weight=data.weights)
    # Windows with equal shares of the events, and enough of them to show more than noise.
    events = records.stop[records.event]
    n_windows = int(np.clip(len(events) // _WINDOW_EVENTS, 1, _MOST_WINDOWS))
    ends = np.unique(np.quantile(events, np.arange(1, n_windows + 1) / n_windows))
    priority = variable_priority(model, X, records, oob=oob, times=ends, groups=data.groups)
    paths = hazard_paths(model, X, records, oob=oob)
    assert priority.overall is not None
    ranking = priority.overall.loc[priority.ranking().dropna().index[:MOST_RANKED]]

    def over_time(function: Any, *arguments: Any, **options: Any) -> str:
        return draw(function, *arguments, time_label=words.axis, **options)

    hazard = {"ylabel": f"Hazard {words.per_unit}"}
    images = {
        "tuning": draw(plots.plot_tuning, **{"oob" if oob else "test": by_size}),
        "incident": over_time(plots.plot_auc, scores.incident_auc),
        "landmark": over_time(plots.plot_auc, scores.landmark, labels={"ylabel": "Landmark AUC"}),
        "brier": over_time(plots.plot_brier, scores.landmark, labels={"ylabel": "Brier score"}),
        "by_group": draw(plots.plot_calibration, scores.calibration, "group", time_unit=words.unit),
        "by_time": over_time(plots.plot_calibration, scores.calibration, "time"),
        "hazard": over_time(plots.plot_trajectories, paths, labels=hazard),
        "cumulative_hazard": over_time(plots.plot_trajectories, paths, cumulative=True),
    }
    if len(ends) > 1:
        images["priority"] = over_time(plots.plot_priority_lines, priority, "evidence", top=4)
    if scores.cumulative_auc is not None:
        images["cumulative"] = over_time(plots.plot_auc, scores.cumulative_auc)
    return {"images": images, "ranking": ranking, "floor": priority.floor}
