"""The paper's cumulative and incident AUC on a grid of times (sections 5.2 and S2.1).

Both compare cases, whose covariates are frozen at their event, with controls who went on being
measured. They describe how a model separates the two in hindsight, not how well it forecasts.
"""

import numpy as np
from numpy.typing import ArrayLike

from rhf.data.records import Records
from rhf.errors import DataError
from rhf.evaluation._follow_up import (
    add_at,
    checked,
    event_records,
    is_followed_by_gap,
    sweep,
    window_ends,
)
from rhf.evaluation._out_of_bag import RankedPaths
from rhf.evaluation._ranks import replicated_auc, replicated_censoring, without_rounding_noise
from rhf.evaluation._sample import Sample
from rhf.evaluation._uncertainty import AUCCurve, Bootstrap
from rhf.paths import HazardPaths, Pieces

CENSORING_FLOOR = 0.10


def cumulative_auc(
    paths: HazardPaths,
    times: ArrayLike | None = None,
    *,
    sample_weight: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    n_bootstrap: int = 200,
    confidence: float = 0.95,
    random_state: int | None = 0,
) -> AUCCurve:
    """The paper's cumulative AUC: first events by each time against subjects followed beyond it.

    The marker is the cumulative hazard, with a case's last state carried forward. It uses
    covariates measured after baseline; `landmark_scores` asks the same question as a forecast.
    Late entry and gaps are refused, as they make cumulative hazards incomparable.

    Parameters
    ----------
    paths : HazardPaths
        A model attached to records, from `rhf.hazard_paths`.
    times : array, optional
        The right ends of the time windows. By default they hold equal shares of the events.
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
    AUCCurve
        The AUC at each time, and its mean.
    """
    sample = Sample.of(paths, sample_weight, groups)
    ends = window_ends(sample, times)
    bootstrap = Bootstrap(sample, n_bootstrap, confidence, random_state)
    tally = CumulativeTally(paths, ends, bootstrap)
    sweep(paths, ends, [tally])
    return tally.result()


def grid_incident_auc(
    paths: HazardPaths,
    times: ArrayLike | None = None,
    *,
    sample_weight: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    n_bootstrap: int = 200,
    confidence: float = 0.95,
    random_state: int | None = 0,
) -> AUCCurve:
    """The paper's incident AUC: a window's first events against subjects followed beyond it.

    The marker is the hazard at the window's end, with a case's last state carried forward. Prefer
    `incident_auc`, which compares at the event time itself. Late entry and gaps are refused.

    Parameters
    ----------
    paths : HazardPaths
        A model attached to records, from `rhf.hazard_paths`.
    times : array, optional
        The right ends of the time windows. By default they hold equal shares of the events.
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
    AUCCurve
        The AUC at each time, and its mean.
    """
    sample = Sample.of(paths, sample_weight, groups)
    ends = window_ends(sample, times)
    bootstrap = Bootstrap(sample, n_bootstrap, confidence, random_state)
    records, paths = paths.records, RankedPaths(paths)
    outcomes = _FirstEvents(records)
    cases = outcomes.event[:, None] & (outcomes.window(ends)[:, None] == np.arange(len(ends)))
    marker = np.zeros(cases.shape)
    for window, end in enumerate(ends):
        case, control = np.flatnonzero(cases[:, window]), np.flatnonzero(outcomes.time > end)
        if len(case) and len(control):
            active = records.active(control, np.full(len(control), end))
            record = np.r_[outcomes.record[case], active]
            hazard = paths.hazard(record, np.full(len(record), end))
            marker[np.r_[case, control], window] = checked(hazard, record, records)
    return _score("grid_incident", marker, cases, outcomes, ends, bootstrap)


def why_no_grid_auc(records: Records) -> str | None:
    """The reason why the paper's AUCs are undefined for these records, if they are."""
    entry = records.start[records.offsets[:-1]]
    if entry.max() > entry.min():
        late = entry.argmax()
        return f"subject {records.ids[late]} enters late, at {entry[late]:g}"
    last = _first_event_or_last_record(records)
    gaps = np.flatnonzero(is_followed_by_gap(records))
    gaps = gaps[gaps < last[records.subject[gaps]]]
    if len(gaps):
        subject = records.ids[records.subject[gaps[0]]]
        return f"subject {subject} has a gap in follow-up from {records.stop[gaps[0]]:g}"
    return None


def _first_event_or_last_record(records: Records) -> np.ndarray:
    last = records.offsets[1:] - 1
    events = event_records(records)
    np.minimum.at(last, records.subject[events], events)
    return last


class _FirstEvents:
    """One outcome per subject: its first event, or the end of its follow-up."""

    def __init__(self, records: Records) -> None:
        if reason := why_no_grid_auc(records):
            raise DataError(
                "The paper's AUCs need every subject followed without a break from the same "
                f"origin, but {reason}. Use incident_auc or landmark_scores, which allow this."
            )
        self.record = _first_event_or_last_record(records)
        self.time, self.event = records.stop[self.record], records.event[self.record]

    def window(self, ends: np.ndarray) -> np.ndarray:
        return np.searchsorted(ends, self.time)


class CumulativeTally:
    """Each subject's hazard, integrated over each window up to its first event."""

    def __init__(self, paths: HazardPaths, ends: np.ndarray, bootstrap: Bootstrap) -> None:
        self.paths, self.ends, self.bootstrap = RankedPaths(paths), ends, bootstrap
        self.outcomes = _FirstEvents(paths.records)
        self.increments = np.zeros((paths.records.n_subjects, len(ends)))

    def add(self, pieces: Pieces) -> None:
        subject = self.paths.records.subject[pieces.record].astype(np.int64)
        window = np.searchsorted(self.ends, pieces.stop)
        used = (window < len(self.ends)) & (pieces.record <= self.outcomes.record[subject])
        area = self.paths.level(pieces).hazard * (pieces.stop - pieces.start)
        add_at(self.increments, (subject * len(self.ends) + window)[used], area[used])

    def result(self) -> AUCCurve:
        outcomes = self.outcomes
        cases = outcomes.event[:, None] & (outcomes.time[:, None] <= self.ends)
        case, window = np.nonzero(cases)
        record = outcomes.record[case]
        lower = np.maximum(outcomes.time[case], np.r_[-np.inf, self.ends][window])
        increments = self.increments.copy()
        if len(case):
            carried = self.paths.integral(record, lower, self.ends[window])
            increments[case, window] += checked(carried, record, self.paths.records)
        marker = increments.cumsum(axis=1)
        return _score("cumulative", marker, cases, outcomes, self.ends, self.bootstrap)


def _score(
    kind: str,
    marker: np.ndarray,
    cases: np.ndarray,
    outcomes: _FirstEvents,
    ends: np.ndarray,
    bootstrap: Bootstrap,
) -> AUCCurve:
    """The curve and its integral with the weights of section S2.1, redone in each resample."""
    counts, counted = bootstrap.drawn(slice(None)), bootstrap.sample.counted
    cases = cases & counted[:, None]
    auc, drawn_cases = np.empty((2, len(ends), bootstrap.width))
    controls = np.empty(len(ends), dtype=int)
    for window, end in enumerate(ends):
        case, control = cases[:, window], counted & (outcomes.time > end)
        used = case | control
        values = without_rounding_noise(marker[used, window])
        auc[window] = replicated_auc(values, case[used], counts[used])
        drawn_cases[window], controls[window] = counts[case].sum(axis=0), control.sum()
    uncensored = replicated_censoring(outcomes.time, outcomes.event, counts, ends, before=False)
    weights = drawn_cases / np.maximum(uncensored, CENSORING_FLOOR) ** 2
    return bootstrap.auc_curve(kind, ends, auc, weights, cases.sum(axis=0), controls)
