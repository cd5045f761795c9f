"""The tables of a run: means, paired differences, calibration and failures."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from metrics.summary import (
    Estimate,
    EventRatio,
    cross_validated_event_ratio,
    simulated_event_ratio,
)
from rhf._files import atomic_path
from workflow.registry import TRUTHS
from workflow.reporting.catalogue import REFERENCES, SECONDS, Score
from workflow.reporting.run import SCENARIO, Run, Scenario

Row = dict[str, Any]
INTERVAL = ["difference", "standard_error", "lower", "upper"]
DIFFERENCES = [*SCENARIO, "score", "method", "other", *INTERVAL, "pairs", "outcome"]


def summary(run: Run) -> pd.DataFrame:
    """A row per scenario, method and score, also for a method that never gave a score."""
    rows = []
    for scenario in run.scenarios:
        scores = [*run.scores_of([scenario]), SECONDS]
        for method in scenario.methods:
            counts = {name: scenario.count(name, method) for name in ("failed", "not_applicable")}
            fitted = scenario.count("ok", method)
            for score in scores:
                mean = scenario.mean(score.name, method)
                rows.append(
                    scenario.key
                    | {"method": method, "score": score.name, "mean": mean.value}
                    | {"standard_error": mean.standard_error}
                    | {"median": median(scenario.values(score.name, method))}
                    | {"scored": mean.count, "undefined": fitted - mean.count}
                    | {"infinite": int(np.isinf(scenario.values(score.name, method)).sum())}
                    | counts
                )
    return pd.DataFrame(rows)


def median(values: np.ndarray) -> float:
    defined = values[~np.isnan(values)]
    with np.errstate(invalid="ignore"):
        return float(np.median(defined)) if defined.size else np.nan


def interval_columns(difference: Estimate, level: float = 0.95) -> Row:
    values = [difference.value, difference.standard_error, *difference.interval(level)]
    return dict(zip(INTERVAL, values, strict=True))


def outcome(difference: Estimate, score: Score) -> str:
    """Whether the 95% interval shows the first method to be better or worse."""
    if score.better is None:
        return ""
    advantage = score.sign * np.array(difference.interval())
    return "better" if advantage.min() > 0 else "worse" if advantage.max() < 0 else "unclear"


def compare(scenario: Scenario, score: Score, method: str, other: str) -> Iterator[Row]:
    """The row for method minus other, unless they share no replicate."""
    difference = scenario.difference(score.name, method, other)
    if difference.count:
        yield (
            scenario.key
            | {"score": score.name, "method": method, "other": other}
            | interval_columns(difference)
            | {"pairs": difference.count, "outcome": outcome(difference, score)}
        )


def differences(run: Run) -> pd.DataFrame:
    """Every pair of methods once, the forests first."""
    rows = [
        row
        for scenario in run.scenarios
        for score in run.scores_of([scenario])
        for method, other in combinations(scenario.methods, 2)
        for row in compare(scenario, score, method, other)
    ]
    return pd.DataFrame(rows, columns=DIFFERENCES)


def losses(run: Run) -> pd.DataFrame:
    """Where anything but the truth clearly beats the forest."""
    rows = [
        row
        for scenario in run.scenarios
        if scenario.forest
        for score in run.scores_of([scenario])
        for other in scenario.methods
        if other not in (scenario.forest, *TRUTHS)
        for row in compare(scenario, score, scenario.forest, other)
        if row["outcome"] == "worse"
    ]
    return pd.DataFrame(rows, columns=DIFFERENCES).drop(columns="outcome")


def event_ratio(scenario: Scenario, method: str) -> EventRatio | None:
    """Observed over expected events; for forecasts, predicted over observed risk."""
    columns = ("observed_events", "expected_events")
    columns = ("predicted_risk", "observed_risk") if scenario.is_forecast else columns
    observed, expected = (scenario.values(column, method) for column in columns)
    kept = ~(np.isnan(observed) | np.isnan(expected))
    if not kept.any():
        return None
    if scenario.folds is None or scenario.is_forecast:
        return simulated_event_ratio(observed[kept], expected[kept], scenario.folds)
    repeats = scenario.matrix("status").index[kept].unique("replicate").size
    return cross_validated_event_ratio(observed[kept], expected[kept], repeats)


def calibration(run: Run) -> pd.DataFrame:
    rows = [
        scenario.key
        | {"method": method, **asdict(ratio), "failed": scenario.count("failed", method)}
        for scenario in run.scenarios
        if not scenario.is_forecast
        for method in scenario.methods
        if (ratio := event_ratio(scenario, method))
    ]
    columns = ["method", "observed", "expected", "ratio", "lower", "upper", "failed"]
    return pd.DataFrame(rows, columns=SCENARIO + columns)


def predicted_over_observed(run: Run) -> pd.DataFrame:
    rows = [
        scenario.key
        | {"method": method, "ratio": ratio.ratio, "lower": ratio.lower, "upper": ratio.upper}
        | {name: scenario.mean(name, method).value for name in ("predicted_risk", "observed_risk")}
        for scenario in run.scenarios
        if scenario.is_forecast
        for method in scenario.methods
        if (ratio := event_ratio(scenario, method))
    ]
    columns = ["method", "predicted_risk", "observed_risk", "ratio", "lower", "upper"]
    return pd.DataFrame(rows, columns=SCENARIO + columns)


def failures(run: Run) -> pd.DataFrame:
    """Each error, or reason why a method does not apply, with the number of fits it stopped."""
    rows = [
        scenario.key
        | {"method": method, "status": status, "error": error, "fits": len(stopped)}
        | {"attempted": scenario.fits(method)}
        for scenario in run.scenarios
        for (method, status, error), stopped in scenario.rows.groupby(["method", "status", "error"])
        if status != "ok"
    ]
    return pd.DataFrame(rows, columns=[*SCENARIO, "method", "status", "fits", "attempted", "error"])


def competitors(methods: list[str]) -> list[str]:
    return [name for name in methods if name not in REFERENCES]


def write_csv(table: pd.DataFrame, path: Path) -> None:
    table = table.astype({name: "Int64" for name in ("n", "records") if name in table})
    for column in table.select_dtypes(exclude="number"):
        table[column] = table[column].map(_as_text)
    with atomic_path(path) as temporary:
        table.to_csv(temporary, index=False, float_format="%.8g", lineterminator="\n")


def _as_text(value: Any) -> Any:
    """Keep a spreadsheet from taking a name or an error message for a formula."""
    formula = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{value}" if formula else value
