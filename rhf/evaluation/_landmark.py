"""A hazard model's forecasts at landmark times, with the state held fixed, and their scores."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rhf.evaluation._follow_up import checked
from rhf.evaluation._landmark_table import notes_on_landmarks, score_risks
from rhf.evaluation._out_of_bag import RankedPaths
from rhf.evaluation._outcomes import choose_landmarks, notes_on_periods, outcomes_at
from rhf.evaluation._sample import Sample
from rhf.evaluation._uncertainty import Bootstrap, Estimate
from rhf.paths import HazardPaths


@dataclass(frozen=True, eq=False)
class LandmarkScores:
    """The AUC and Brier score of a hazard model's risk within `horizon`.

    Attributes
    ----------
    horizon : float
        How far ahead the forecasts look.
    by_time : DataFrame
        A row per landmark: time, at_risk, cases, controls, auc, auc_lower, auc_upper, brier,
        brier_lower, brier_upper, brier_null, predicted (the mean risk) and observed (by
        Kaplan-Meier).
    auc : Estimate
        The mean over the landmarks, weighted by cases.
    brier, brier_null : Estimate
        The mean Brier score, weighted by subjects at risk, and that of giving everyone the
        observed risk.
    notes : tuple of str
        Why a landmark has no scores, or misleading ones.
    """

    horizon: float
    by_time: pd.DataFrame
    auc: Estimate
    brier: Estimate
    brier_null: Estimate
    notes: tuple[str, ...] = ()


def landmark_scores(
    paths: HazardPaths,
    landmarks: ArrayLike | None = None,
    horizon: float | None = None,
    *,
    sample_weight: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    n_bootstrap: int = 200,
    confidence: float = 0.95,
    random_state: int | None = 0,
) -> LandmarkScores:
    """Score the risk of an event within `horizon` of each landmark, with the state held fixed.

    Subjects under observation at a landmark take part. Their outcome is their next event; the end
    of follow-up or a gap censors it. The scores are those of `score_forecasts`.

    Parameters
    ----------
    paths : HazardPaths
        A model attached to records, from `rhf.hazard_paths`.
    landmarks : array, optional
        The times at which forecasts are made. By default five, spread over the follow-up.
    horizon : float, optional
        How far ahead they look. By default a fifth of the follow-up.
    sample_weight : array, optional
        One weight per row, equal within a subject. A subject of weight 2 counts as two.
    groups : array, optional
        One cluster label per row, such as a family or a hospital. Intervals keep each together.
    n_bootstrap : int
        The number of resamples behind the intervals; 0 for none.
    confidence : float
        The level of the intervals.
    random_state : int or None
        The seed of the resamples.

    Returns
    -------
    LandmarkScores
        The AUC and Brier score, by landmark and overall.
    """
    sample = Sample.of(paths, sample_weight, groups)
    landmarks, horizon = choose_landmarks(sample, landmarks, horizon)
    bootstrap = Bootstrap(sample, n_bootstrap, confidence, random_state)
    return score_landmarks(paths, landmarks, horizon, bootstrap)


def score_landmarks(
    paths: HazardPaths, landmarks: np.ndarray, horizon: float, bootstrap: Bootstrap
) -> LandmarkScores:
    records, ranked = paths.records, RankedPaths(paths)
    outcomes = list(outcomes_at(bootstrap.sample, landmarks, horizon))
    risks, markers = [], []
    for now, seen in zip(landmarks, outcomes, strict=True):
        area = checked(paths.integral(seen.record, now, now + horizon), seen.record, records)
        risks.append(paths.risk(seen.record, now, now + horizon))
        markers.append(ranked.integral(seen.record, now, now + horizon) if paths.oob else area)
    any_cause = 1 + np.arange(len(records.causes))
    table = score_risks(outcomes, risks, any_cause, bootstrap, markers=markers)
    by_time = table.counts.iloc[:-1].drop(columns="competing")
    by_time.insert(0, "time", landmarks)
    by_time = by_time.assign(
        **table.columns(["auc", "brier"], bootstrap),
        **{
            name: table.replicates[name][:-1, 0] for name in ("brier_null", "predicted", "observed")
        },
    )
    auc, brier, null = (table.overall(name, bootstrap) for name in ("auc", "brier", "brier_null"))
    notes = notes_on_landmarks(table, landmarks, "event")
    notes += notes_on_periods(records, landmarks, horizon)
    return LandmarkScores(horizon, by_time, auc, brier, null, tuple(notes))
