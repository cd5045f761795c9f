"""Rank the methods of a study (section 5.4)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from metrics.summary import Ranking, rank_methods
from workflow.reporting.catalogue import UNRANKED, Score
from workflow.reporting.run import Run, Scenario, Study

ALPHA = 0.01


@dataclass(frozen=True)
class Contest:
    """One ranking: a simulation over all its record counts, or all the real data sets."""

    study: Study
    source: str
    simulation: str | None
    score: Score
    methods: list[str]
    failed: list[int]
    ranking: Ranking
    left_out: list[str]  # for having fewer replicates than the others


def contests(run: Run, study: Study) -> list[Contest]:
    """The rankings that have at least two methods and one complete block."""
    groups = {"Across data sets": study.scenarios} if study.is_real else study.by_source()
    unranked = UNRANKED if study.protocol == "paper" else UNRANKED - {"rhf_tuned"}
    found = []
    for source, scenarios in groups.items():
        for score in run.scores_of(scenarios):
            methods = [
                name
                for name in run.methods_of(scenarios)
                if name not in unranked
                and any(one.has(score.name, name) for one in scenarios)
                and not any(one.count("not_applicable", name) for one in scenarios)
            ]
            if score.better is None or len(methods) < 2:
                continue
            # Ranks need whole blocks, so a method with fewer would cost every other its own.
            fits = {name: sum(one.fits(name) for one in scenarios) for name in methods}
            left_out = [name for name in methods if fits[name] < sorted(fits.values())[-2]]
            methods = [name for name in methods if name not in left_out]
            losses = np.vstack([_losses(one, score, methods) for one in scenarios])
            losses = losses[~np.isnan(losses).any(axis=1)]
            if len(losses):
                failed = [sum(one.count("failed", name) for one in scenarios) for name in methods]
                ranking = rank_methods(losses, ALPHA)
                where = study, source, scenarios[0].key["simulation"], score
                found.append(Contest(*where, methods, failed, ranking, left_out))
    return found


def _losses(scenario: Scenario, score: Score, methods: list[str]) -> np.ndarray:
    """Blocks by methods. A failure ranks last: dropping it would reward failing on hard data."""
    losses = -score.sign * scenario.matrix(score.name).reindex(columns=methods).astype(float)
    failed = scenario.matrix("status").reindex(columns=methods) == "failed"
    losses = losses.mask(failed, np.inf)
    if scenario.folds is None:
        return losses.to_numpy()
    # Folds share subjects, so a data set is one block.
    return losses.dropna().mean().to_numpy()[None]


def ranks(found: list[Contest]) -> pd.DataFrame:
    rows = [
        (
            *(one.study.protocol, one.simulation, one.study.n, one.score.name),
            *(method, rank, failed, one.ranking.blocks, one.ranking.critical_difference),
            *(one.ranking.statistic, one.ranking.p_value),
        )
        for one in found
        for method, rank, failed in zip(
            one.methods, one.ranking.mean_ranks, one.failed, strict=True
        )
    ]
    columns = ["protocol", "simulation", "n", "score", "method", "mean_rank", "failed", "blocks"]
    return pd.DataFrame(
        rows, columns=[*columns, "critical_difference", "friedman_statistic", "friedman_p_value"]
    )
