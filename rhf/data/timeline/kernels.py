"""Searches and summaries over runs of measurements sorted by subject, then time."""

import numpy as np
from numba import njit

from rhf.data.timeline.options import SUMMARIES

_LAST, _FIRST, _MEAN, _MEDIAN, _MIN, _MAX, _SUM, _COUNT, _SD = range(len(SUMMARIES))


@njit(cache=True, nogil=True)
def count_until(
    subject: np.ndarray, time: np.ndarray, at_subject: np.ndarray, at_time: np.ndarray
) -> np.ndarray:
    """For each query, how many (subject, time) pairs sort at or before it. Both are sorted."""
    counts = np.empty(len(at_subject), np.int64)
    i = 0
    for query in range(len(at_subject)):
        while i < len(subject) and (
            subject[i] < at_subject[query]
            or (subject[i] == at_subject[query] and time[i] <= at_time[query])
        ):
            i += 1
        counts[query] = i
    return counts


def summarise(
    time: np.ndarray,
    value: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    summary: str,
    text: bool = False,
) -> np.ndarray:
    """The summary of each `value[lower:upper]`; values that share a time are in rising order."""
    return _summarise(time, value, lower, upper, SUMMARIES.index(summary), text)


@njit(cache=True, nogil=True)
def _summarise(
    time: np.ndarray, value: np.ndarray, lower: np.ndarray, upper: np.ndarray, how: int, text: bool
) -> np.ndarray:
    # Each window is summed afresh. Differences of a running sum would be quicker, but their
    # rounding would let one subject's values show in the last digits of another's.
    result = np.full(len(lower), np.nan)
    for k in range(len(lower)):
        a, b = lower[k], max(upper[k], lower[k])
        if k > 0 and a == lower[k - 1] and upper[k] == upper[k - 1]:
            result[k] = result[k - 1]
        elif how == _COUNT:
            result[k] = b - a
        elif b > a:
            if how == _LAST:
                a = b - 1
                while a > lower[k] and time[a - 1] == time[b - 1]:
                    a -= 1
            elif how == _FIRST:
                b = a + 1
                while b < upper[k] and time[b] == time[a]:
                    b += 1
            result[k] = value[a] if text else _reduce(value[a:b], how)
    return result


@njit(cache=True, nogil=True)
def _reduce(values: np.ndarray, how: int) -> float:
    if how == _MIN:
        return values.min()
    if how == _MAX:
        return values.max()
    if how == _SUM:
        return values.sum()
    if how == _MEDIAN:
        return np.median(values)
    mean = values.sum() / len(values)
    if how == _SD:
        return (
            np.sqrt(((values - mean) ** 2).sum() / (len(values) - 1)) if len(values) > 1 else np.nan
        )
    return mean


@njit(cache=True, nogil=True)
def time_covered(
    start: np.ndarray,
    stop: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    since: np.ndarray,
    until: np.ndarray,
) -> np.ndarray:
    """The time in each (since, until] that the disjoint intervals `lower:upper` cover."""
    covered = np.zeros(len(lower))
    for k in range(len(lower)):
        for i in range(lower[k], upper[k]):
            covered[k] += max(0.0, min(stop[i], until[k]) - max(start[i], since[k]))
    return covered
