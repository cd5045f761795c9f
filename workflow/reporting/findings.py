"""Which method leads where: the sentences that open a report."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from workflow.registry import TRUTHS
from workflow.reporting.catalogue import Score
from workflow.reporting.run import Run, Scenario, Study
from workflow.reporting.tables import outcome

_HEADLINE = {
    "paper": "relative_mse",
    "prospective": "relative_mse_at_risk",
    "real": "test_risk",
    "forecast": "forecast_mse",
    "forecast_real": "brier_skill",
}


@dataclass(frozen=True)
class Lead:
    """A method, the places where it is clearly best, and those where its mean is merely lowest."""

    method: str
    clearly: list[str]
    narrowly: list[str]


def headline(run: Run, study: Study) -> Score | None:
    """The score by which a protocol is mainly judged, or else the run's first."""
    scores = run.scores_of(study.scenarios)
    return min(scores, key=lambda score: score.name != _HEADLINE[study.protocol], default=None)


def leads(run: Run, study: Study, score: Score) -> list[Lead]:
    found: dict[str, Lead] = {}
    for source, scenarios in study.by_source().items():
        records: dict[tuple[str, bool], list[int]] = {}
        for scenario in scenarios:
            if leader := _leader(scenario, score):
                records.setdefault(leader, []).append(scenario.records)
        for (method, clear), counts in records.items():
            some = f" (R = {', '.join(map(str, counts))})"
            if len(counts) == len(scenarios):
                some = " (every R)" if len(counts) > 1 else ""
            lead = found.setdefault(method, Lead(method, [], []))
            (lead.clearly if clear else lead.narrowly).append(source + some)
    return [found[method] for method in run.labels if method in found]


def _leader(scenario: Scenario, score: Score) -> tuple[str, bool] | None:
    """The best mean, and whether it beats every other. A mean over fewer fits cannot lead."""
    means = {name: scenario.mean(score.name, name) for name in scenario.methods}
    means = {name: mean for name, mean in means.items() if mean.count and name not in TRUTHS}
    if len(means) < 2 or not score.better:
        return None
    most = max(mean.count for mean in means.values())
    whole = [name for name, mean in means.items() if mean.count == most and np.isfinite(mean.value)]
    if not whole:
        return None
    best = max(whole, key=lambda name: score.sign * means[name].value)
    return best, all(_beats(scenario, score, best, other) for other in means if other != best)


def _beats(scenario: Scenario, score: Score, method: str, other: str) -> bool:
    """By the paired 95% interval, or in every one of ten or more simulated replicates.

    One exploding fit widens an interval without making its method any better.
    """
    with np.errstate(invalid="ignore"):
        gain = scenario.values(score.name, method) - scenario.values(score.name, other)
    always = scenario.folds is None and len(gain) >= 10 and bool((score.sign * gain > 0).all())
    return always or outcome(scenario.difference(score.name, method, other), score) == "better"
