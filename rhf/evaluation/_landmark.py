"""Forecasts made at landmark times from the past alone, scored with censoring weights."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rhf.data.records import Records
from rhf.errors import DataError
from rhf.evaluation._follow_up import as_times, checked, event_records, is_followed_by_gap
from rhf.evaluation._out_of_bag import RankedPaths
from rhf.evaluation._ranks import replicated_auc, replicated_censoring, without_rounding_noise
from rhf.evaluation._uncertainty import Bootstrap, Estimate, ratio, weighted_mean
from rhf.paths import HazardPaths

_DEFAULT_LANDMARKS = 5
_REPLICATES_AT_ONCE = 64


@dataclass(frozen=True, eq=False)
class LandmarkScores:
    """The AUC and Brier score of the risk within `horizon`.

    `by_time` has a row per landmark: time, at_risk, cases, controls, auc, auc_lower, auc_upper,
    brier, brier_lower, brier_upper, brier_null (the score of giving everyone the observed risk),
    predicted (the mean risk) and observed (by Kaplan-Meier). Over the landmarks, `auc` is weighted
    by cases, and `brier` and `brier_null` by subjects at risk.
    """

    horizon: float
    by_time: pd.DataFrame
    auc: Estimate
    brier: Estimate
    brier_null: Estimate


def landmark_scores(
    paths: HazardPaths,
    landmarks: ArrayLike | None = None,
    horizon: float | None = None,
    *,
    n_bootstrap: int = 200,
    confidence: float = 0.95,
    random_state: int | None = 0,
) -> LandmarkScores:
    """Score the risk of an event within `horizon` of each landmark, with the state held fixed.

    Subjects under observation at a landmark take part. Their outcome is their next event; the end
    of follow-up or a gap censors it. Weights come from the Kaplan-Meier curve of censoring among
    those subjects, which assumes that censoring does not depend on the covariates.
    """
    landmarks, horizon = choose_landmarks(paths.records, landmarks, horizon)
    bootstrap = Bootstrap(paths.records.n_subjects, n_bootstrap, confidence, random_state)
    return score_landmarks(paths, landmarks, horizon, bootstrap)


def choose_landmarks(
    records: Records, landmarks: ArrayLike | None, horizon: float | None
) -> tuple[np.ndarray, float]:
    """Fill in what is not given, so that five windows span about 90% of the events."""
    last = float(np.quantile(records.stop[event_records(records)], 0.9))
    entry = records.start[records.offsets[:-1]]
    # With late entry, hardly anyone is at risk at the very first entry.
    first = float(np.quantile(entry[entry < last], 0.25, method="lower"))
    if horizon is None:
        horizon = float(f"{(last - first) / _DEFAULT_LANDMARKS:.2g}")
    elif not 0 < horizon < np.inf:
        raise DataError(f"horizon must be a positive length of time; got {horizon}.")
    if landmarks is None:
        step = float(f"{max(last - first - horizon, 0) / (_DEFAULT_LANDMARKS - 1):.2g}")
        landmarks = first + step * np.arange(_DEFAULT_LANDMARKS)
    return as_times(landmarks, "landmarks"), float(horizon)


def score_landmarks(
    paths: HazardPaths, landmarks: np.ndarray, horizon: float, bootstrap: Bootstrap
) -> LandmarkScores:
    records, ranked = paths.records, RankedPaths(paths)
    decides = records.event | is_followed_by_gap(records)
    decides[records.offsets[1:] - 1] = True
    deciding = np.flatnonzero(decides)
    scores = np.full((5, len(landmarks), bootstrap.width), np.nan)
    auc, brier, observed, drawn, drawn_cases = scores
    at_risk, cases, controls = np.zeros((3, len(landmarks)), dtype=int)
    predicted = np.full(len(landmarks), np.nan)
    for k, now in enumerate(landmarks):
        record = records.latest(np.arange(records.n_subjects), np.full(records.n_subjects, now))
        record = record[(record >= 0) & (records.stop[record] > now)]
        if not len(record):
            continue
        end = now + horizon
        span = np.full(len(record), now), np.full(len(record), end)
        area = checked(paths.integral(record, *span), record, records)
        marker = area if ranked.forest is None else ranked.integral(record, *span)
        marker = without_rounding_noise(marker)
        outcome = deciding[np.searchsorted(deciding, record)]
        time, event = records.stop[outcome], records.event[outcome]
        # 0.1 + 0.2 must reach a follow-up that ends at 0.3.
        time = np.where(np.abs(time - end) <= 4 * np.spacing(abs(end)), end, time)
        case = event & (time <= end)
        at_risk[k], cases[k], controls[k] = len(record), case.sum(), (~case & (time >= end)).sum()
        predicted[k] = -np.expm1(-area).mean()
        counts = bootstrap.counts[records.subject[record]]
        for first in range(0, bootstrap.width, _REPLICATES_AT_ONCE):
            block = slice(first, first + _REPLICATES_AT_ONCE)
            scores[:, k, block] = _score(area, marker, time, event, end, counts[:, block])

    null = observed * (1 - observed)
    columns = {"time": landmarks, "at_risk": at_risk, "cases": cases, "controls": controls}
    support = np.minimum(cases, controls)
    for name, values in (("auc", auc), ("brier", brier)):
        names = (name, f"{name}_lower", f"{name}_upper")
        columns |= zip(names, bootstrap.columns(values, support), strict=True)
    columns |= {"brier_null": null[:, 0], "predicted": predicted, "observed": observed[:, 0]}
    # A resample may not bring in a landmark that the sample itself cannot score.
    means = [
        weighted_mean(values, np.where(np.isnan(values[:, :1]), 0.0, weights))
        for values, weights in ((auc, drawn_cases), (brier, drawn), (null, drawn))
    ]
    estimates = [bootstrap.estimate(mean, support.sum()) for mean in means]
    return LandmarkScores(horizon, pd.DataFrame(columns), *estimates)


def _score(
    area: np.ndarray,
    marker: np.ndarray,
    time: np.ndarray,
    event: np.ndarray,
    end: float,
    counts: np.ndarray,
) -> np.ndarray:
    """AUC, Brier score, observed risk, subjects and cases under each column of `counts`."""
    case = event & (time <= end)
    known = case | (time >= end)
    at = np.r_[np.minimum(time[known], end), end]
    uncensored = replicated_censoring(time, event, counts, at, before=True)
    weights = np.where(counts[known] > 0, ratio(counts[known], uncensored[:-1]), 0.0)
    total = counts.sum(axis=0)
    loss = (case[known] + np.expm1(-area[known])) ** 2
    scores = np.array(
        [
            replicated_auc(marker[known], case[known], weights),
            ratio(loss @ weights, total),
            np.minimum(ratio(weights[case[known]].sum(axis=0), total), 1.0),
        ]
    )
    # Where the longest follow-up is censored before the horizon, no weighting recovers the rest.
    scores[:, uncensored[-1] == 0] = np.nan
    return np.vstack([scores, total, counts[case].sum(axis=0)])
