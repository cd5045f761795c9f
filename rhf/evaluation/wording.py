"""How scores are described, in Python, on the terminal and in the report alike."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

    from rhf.evaluation import Evaluation, ForecastScores

_WIDTH = 100

SCORES = {
    "risk": "minus log likelihood per subject; lower is better",
    "auc_incident": "hazard at an event against others'; 0.5 is chance",
    "auc_landmark": "ranking by the forecasts; 0.5 is chance",
    "brier_landmark": "their mean squared error; lower is better",
    "brier_null": "the same without covariates",
    "observed_over_expected": "events; above 1 the hazard is too low",
    "iauc_cumulative": "ranking by cumulative hazard, in hindsight",
}
FORECAST_SCORES = {
    "auc": "ranks who has the event; 0.5 is chance, 1 perfect",
    "brier": "mean squared error of the risks; lower is better",
    "brier_null": "the same if everyone is given the observed risk",
    "brier_skill": "share of that error removed; 0 is no use",
    "predicted": "mean forecast risk",
    "observed": "share who had the event, allowing for censoring",
    "observed_over_expected": "observed / predicted; above 1 risks are too low",
}
EDITED_COPY = (
    "The data has as many subjects and events as the training data, but subjects with other values "
    "are scored as new. If it is an edited copy, the scores are too good."
)


def score_name(key: str) -> str:
    """What to print for a row of `summary()`. "Risk" is kept for probabilities."""
    return "loss" if key == "risk" else key


def number(value: float) -> str:
    return "n/a" if math.isnan(value) else f"{value:.4f}"


def interval(lower: float, upper: float) -> str:
    return "n/a" if math.isnan(lower) else f"{number(lower)} to {number(upper)}"


def amount(value: float) -> str:
    """Four significant digits, but a large number in full."""
    if math.isnan(value):
        return "n/a"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value:.4g}"


def percent(value: float) -> str:
    """A risk, with a further digit if it is small."""
    return "n/a" if math.isnan(value) else f"{value:.{2 if 0 < abs(value) < 0.01 else 1}%}"


def forecasts_made(landmarks: Sequence[float], horizon: float) -> str:
    times = f"time{'s' * (len(landmarks) > 1)} {', '.join(f'{now:g}' for now in landmarks)}"
    if len(landmarks) > 8:
        times = f"{len(landmarks):,} times from {landmarks[0]:g} to {landmarks[-1]:g}"
    return (
        f"Forecasts are made at {times} (the landmarks) and look {horizon:g} ahead (the horizon)."
    )


def hazard_text(scores: "Evaluation") -> str:
    made = forecasts_made(scores.landmark.by_time["time"].tolist(), scores.landmark.horizon)
    table = _score_lines(scores.summary(), SCORES, scores.confidence)
    return _text([scores.headline, made], [table], scores.notes)


def forecast_text(scores: "ForecastScores") -> str:
    blocks, summary = [], scores.summary()
    for cause in scores.causes:
        landmarks = scores.by_landmark[scores.by_landmark["cause"] == cause]
        groups = scores.by_group[
            (scores.by_group["cause"] == cause) & scores.by_group["now"].isna()
        ]
        overall = summary[summary.index.get_level_values("cause") == cause].droplevel("cause")
        is_plain = scores.causes == (1,) and not landmarks["competing"].any()
        title = "Risk of the event" if is_plain else f"Risk of cause {cause!r}"
        blocks.append([title, *_score_lines(overall, FORECAST_SCORES, scores.confidence)])
        if 1 < len(landmarks) <= 12:
            blocks.append(_landmark_lines(landmarks))
        if len(groups) > 1:
            blocks.append(_group_lines(groups, scores.confidence))
    made = forecasts_made(scores.landmarks.tolist(), scores.horizon)
    return _text([scores.headline, made], blocks, scores.notes)


def _score_lines(
    summary: "pd.DataFrame", meanings: Mapping[str, str], confidence: float
) -> list[str]:
    lines = [f"{'score':<22}{'value':>8}  {f'{100 * confidence:g}% interval':<19}meaning"]
    for key, value, lower, upper in summary.itertuples():
        limits = interval(lower, upper)
        lines.append(f"{score_name(key):<22}{number(value):>8}  {limits:<18} {meanings[key]}")
    return lines


def _landmark_lines(table: "pd.DataFrame") -> list[str]:
    heads = ("landmark", "at risk", "events", "predicted", "observed", "auc", "brier_skill")
    rows = [
        (
            f"{row.now:g}",
            f"{row.at_risk:,}",
            f"{row.cases:,}",
            *map(percent, (row.predicted, row.observed)),
            *map(number, (row.auc, row.brier_skill)),
        )
        for row in table.itertuples()
    ]
    return _aligned([heads, *rows])


def _group_lines(table: "pd.DataFrame", confidence: float) -> list[str]:
    heads = ("risk group", "forecasts", "predicted", "observed", f"{100 * confidence:g}% interval")
    rows = [
        (
            str(row.group),
            f"{row.at_risk:,}",
            *map(percent, (row.predicted, row.observed)),
            "n/a" if math.isnan(row.lower) else f"{percent(row.lower)} to {percent(row.upper)}",
        )
        for row in table.itertuples()
    ]
    return _aligned([heads, *rows])


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.rjust, row, widths)) for row in rows]


def _text(opening: Sequence[str], blocks: Sequence[Sequence[str]], notes: Sequence[str]) -> str:
    def wrapped(paragraphs: Sequence[str]) -> list[str]:
        return [textwrap.fill(text, _WIDTH, break_on_hyphens=False) for text in paragraphs]

    parts = [wrapped(opening), *blocks, wrapped([f"Note: {note}" for note in notes])]
    return "\n\n".join("\n".join(lines) for lines in parts if lines)
