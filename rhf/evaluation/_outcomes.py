"""Who takes part at a landmark, what happened to them within the horizon, and the defaults."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rhf.data.records import Records
from rhf.errors import DataError
from rhf.evaluation._follow_up import as_times, event_records, is_followed_by_gap
from rhf.evaluation._ranks import replicated_censoring
from rhf.evaluation._sample import Sample
from rhf.evaluation._uncertainty import ratio

_DEFAULT_LANDMARKS = 5
_TIES_AT_A_VISIT = 5


class Outcomes(NamedTuple):
    """The subjects under observation at a landmark, each with the `record` then in force.

    `wait` is the time to the next event or to censoring, as a share of the horizon and at most 1.
    `cause` is that event's number, and 0 if none was seen within the horizon.
    """

    subject: np.ndarray
    record: np.ndarray
    wait: np.ndarray
    cause: np.ndarray

    @property
    def known(self) -> np.ndarray:
        """Who had an event, or was followed to the end of the horizon."""
        return (self.cause > 0) | (self.wait == 1)

    def take(self, which: np.ndarray) -> "Outcomes":
        return Outcomes(*(column[which] for column in self))

    def shares(self, drawn: np.ndarray) -> np.ndarray:
        """The share of the subjects that each `known` outcome stands for, by column of `drawn`.

        Those censored pass their weight on to those who stayed, so the shares of a cause add up
        to its Aalen-Johansen risk. Where the longest follow-up is censored before the horizon no
        weighting recovers the rest, and the column is NaN.
        """
        known = self.known
        at = np.r_[self.wait[known], 1.0]
        uncensored = replicated_censoring(self.wait, self.cause > 0, drawn, at, before=True)
        weights = np.where(drawn[known] > 0, ratio(drawn[known], uncensored[:-1]), 0.0)
        return weights / np.where(uncensored[-1] * drawn.any(axis=0) > 0, drawn.sum(axis=0), np.nan)


def outcomes_at(sample: Sample, landmarks: np.ndarray, horizon: float) -> Iterator[Outcomes]:
    """The next event after each landmark. The end of follow-up or a gap censors it."""
    records, subjects = sample.records, np.flatnonzero(sample.counted)
    decides = records.event | is_followed_by_gap(records)
    decides[records.offsets[1:] - 1] = True
    deciding = np.flatnonzero(decides)
    for now, end in zip(landmarks, records.snap(landmarks + horizon), strict=True):
        record = records.latest(subjects, np.full(len(subjects), now))
        record = record[(record >= 0) & (records.stop[record] > now)]
        last = deciding[np.searchsorted(deciding, record)]
        time = records.stop[last]
        wait = np.where(time < end, np.minimum((time - now) / horizon, np.nextafter(1, 0)), 1.0)
        yield Outcomes(records.subject[record], record, wait, records.cause[last] * (time <= end))


def choose_landmarks(
    sample: Sample, landmarks: ArrayLike | None, horizon: float | None
) -> tuple[np.ndarray, float]:
    """Fill in what is not given, so that five windows span about 90% of the events."""
    records = sample.records
    events = records.stop[event_records(records, sample.counted)]
    last = float(np.quantile(events, 0.9))
    entry = records.start[records.offsets[:-1]][sample.counted]
    # With late entry, hardly anyone is at risk at the very first entry.
    first = float(np.quantile(entry[entry < last], 0.25, method="lower"))
    period = records.period
    # If events are seen only at a few visits, a window should run from one visit to another.
    visits = np.unique(events[events > first])
    scheduled = not period and 0 < _TIES_AT_A_VISIT * len(visits) <= len(events)
    if horizon is None:
        horizon = _rounded((last - first) / _DEFAULT_LANDMARKS, period)
        if scheduled:
            horizon = visits[np.abs(visits - first - horizon).argmin()] - first
    horizon = checked_horizon(horizon)
    if landmarks is None and scheduled:
        starts = np.append(first, visits)
        if (fits := np.isin(records.snap(starts + horizon), visits)).any():
            landmarks = _spaced(starts[fits])
    if landmarks is None:
        span = max(last - first - horizon, 0)
        step = _rounded(span / (_DEFAULT_LANDMARKS - 1), period)
        steps = step * np.arange(_DEFAULT_LANDMARKS)
        landmarks = first + steps[steps <= 1.1 * span]  # Whole periods can overshoot.
    return np.unique(records.snap(as_times(landmarks, "landmarks"))), horizon


def _rounded(length: float, period: float | None) -> float:
    """To two digits, and then to one or more whole periods."""
    length = float(f"{length:.2g}")
    return float(f"{max(round(length / period), 1) * period:.15g}") if period else length


def checked_horizon(horizon: object) -> float:
    if not isinstance(horizon, int | float | np.number) or not 0 < float(horizon) < np.inf:
        raise DataError(f"The horizon must be one positive length of time; got {horizon}.")
    return float(horizon)


def among_landmarks(sample: Sample, learned: ArrayLike, horizon: float, reach: float) -> np.ndarray:
    """At most five of a forecaster's own landmarks, among those that leave enough to score."""
    landmarks = np.unique(sample.records.snap(_readable(np.asarray(learned, dtype=float))))
    landmarks = landmarks[: max(1, np.count_nonzero(landmarks + horizon <= reach * (1 + 1e-9)))]
    at_risk, known = np.array(
        [(len(o.wait), o.known.sum()) for o in outcomes_at(sample, landmarks, horizon)]
    ).T
    # Censoring weights are unsteady where few are left, or few of them are seen through.
    landmarks = landmarks[(10 * at_risk >= at_risk.max()) & (4 * known > at_risk)]
    if not len(landmarks):
        return choose_landmarks(sample, None, horizon)[0]
    return _spaced(landmarks)


def _spaced(landmarks: np.ndarray) -> np.ndarray:
    places = np.linspace(0, len(landmarks) - 1, _DEFAULT_LANDMARKS).round().astype(int)
    return landmarks[np.unique(places)]


def _readable(times: np.ndarray) -> np.ndarray:
    """Sorted times with few digits, within their span. A few may be a person's, and stay."""
    if len(times) <= 12 or all(float(f"{time:.3g}") == time for time in times):
        return times
    rounded = times.round(1 - int(np.floor(np.log10(times[-1] - times[0]))))
    inside = rounded[(rounded >= times[0]) & (rounded <= times[-1])]
    return inside if len(inside) else times


def notes_on_periods(records: Records, landmarks: np.ndarray, horizon: float) -> list[str]:
    """Events recorded at the ends of periods cannot be counted over part of one."""
    if not (period := records.period):
        return []
    places = np.r_[landmarks - records.times[0], horizon] / period
    # Part of a period hardly matters in a horizon of many.
    if horizon > 20 * period or np.abs(places - places.round()).max() < 1e-3:
        return []
    return [
        f"Times are whole periods of {period:g}, but the horizon or a landmark is not, so "
        "predicted and observed risks cover different lengths of time. Choose whole periods."
    ]
