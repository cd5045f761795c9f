"""Judge the targets that the project set for the tuned forest."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from metrics.summary import paired_difference
from workflow.reporting.catalogue import PAPER_METHODS
from workflow.reporting.run import SCENARIO, Run, Scenario
from workflow.reporting.tables import Row, event_ratio, interval_columns

TUNED = "rhf_tuned"
TARGETS = {
    "rmse_below_best": "rMSE at risk at least 20% below the best of the paper's methods",
    "rmse_matches_best": "rMSE at risk no worse than the best of the paper's methods",
    "matches_default": "No worse than the default forest, beyond Monte Carlo error",
    "risk_matches_cox": "Test risk no worse than Cox-TDC's on a small cohort",
    "calibrated": "Interval of observed over expected events covers 1 on a small cohort",
}
_RMSE = "relative_mse_at_risk"
_RMSE_TARGETS = {
    **dict.fromkeys(["sim1", "sim2", "sim3"], ("rmse_below_best", 0.8)),
    **dict.fromkeys(["crossing", "noisy"], ("rmse_matches_best", 1.0)),
}
_SUBJECTS = 2500
_REPLICATES = 30
_SMALL_COHORT = 1000
_COLUMNS = [
    *["target", *SCENARIO, "score", "other", "value", "goal", "verdict"],
    *["difference", "standard_error", "lower", "upper", "pairs", "note"],
]


def judge_targets(run: Run) -> pd.DataFrame:
    """A row per target and scenario. `difference` is the forest's `value` minus the `goal`."""
    rows = []
    for scenario in run.scenarios:
        if TUNED in scenario.methods:
            rows += [_with_caveats(scenario, row) for row in _judge(scenario)]
    rows.sort(key=lambda row: list(TARGETS).index(row["target"]))
    return pd.DataFrame(rows, columns=_COLUMNS)


def _judge(scenario: Scenario) -> Iterator[Row]:
    if scenario.protocol == "prospective":
        if scenario.n == _SUBJECTS and scenario.simulation in _RMSE_TARGETS:
            yield _against_best(scenario, *_RMSE_TARGETS[scenario.simulation])
        for score in (_RMSE, "test_risk"):
            row = _against(scenario, "matches_default", score, "rhf_default")
            if row["verdict"] == "missed" and row["lower"] <= 0:
                row["verdict"] = "met"
            yield row
    elif scenario.protocol == "real" and scenario.n < _SMALL_COHORT:
        yield _against(scenario, "risk_matches_cox", "test_risk", "cox_tdc")
        yield _calibrated(scenario)


def _against_best(scenario: Scenario, target: str, factor: float) -> Row:
    scored = [name for name in PAPER_METHODS if scenario.has(_RMSE, name)]
    best = min(scored, key=lambda name: scenario.mean(_RMSE, name).value, default="rhf")
    row = _against(scenario, target, _RMSE, best, factor)
    if absent := [name for name in PAPER_METHODS if name not in scenario.methods]:
        row["note"] = f"provisional: run without {', '.join(absent)}"
    return row


def _against(scenario: Scenario, target: str, score: str, other: str, factor: float = 1.0) -> Row:
    """Met if the forest's mean is at most `factor` times the other's, on the same replicates."""
    row: Row = {"target": target, "score": score, "other": other, "verdict": "not run"}
    ours, goal = scenario.values(score, TUNED), factor * scenario.values(score, other)
    paired = ~(np.isnan(ours) | np.isnan(goal))
    if not paired.any():
        return row
    difference = paired_difference(ours, goal, scenario.folds)
    value = ours[paired].mean()
    return (
        row
        | {"value": value, "goal": goal[paired].mean(), "pairs": difference.count}
        | {"verdict": "met" if np.isfinite(value) and difference.value <= 0 else "missed"}
        | interval_columns(difference)
    )


def _calibrated(scenario: Scenario) -> Row:
    row: Row = {"target": "calibrated", "score": "observed_over_expected", "goal": 1.0}
    ratio = event_ratio(scenario, TUNED)
    if ratio is None:
        return row | {"verdict": "not run"}
    return row | {
        "value": ratio.ratio,
        "verdict": "met" if ratio.lower <= 1 <= ratio.upper else "missed",
        "difference": ratio.ratio - 1,
        "lower": ratio.lower - 1,
        "upper": ratio.upper - 1,
    }


def _with_caveats(scenario: Scenario, row: Row) -> Row:
    notes = [row["note"]] if "note" in row else []
    decided_by_means = row["target"] not in ("matches_default", "calibrated")
    if decided_by_means and row.get("lower", np.nan) < 0 < row.get("upper", np.nan):
        notes.append("within the error of the goal")
    if scenario.protocol != "real" and 0 < row.get("pairs", 0) < _REPLICATES:
        notes.append(f"provisional: {row['pairs']} of {_REPLICATES} replicates")
    if failed := scenario.count("failed", TUNED):
        row["verdict"] = "missed"
        notes.append(f"{failed} of the forest's fits failed")
    return scenario.key | row | {"note": "; ".join(notes)}
