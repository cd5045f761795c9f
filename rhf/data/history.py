"""Summaries of each subject's past, from the records that have started and nothing else.

A measurement is a value that differs from the previous record's, so cutting a record in two
changes no summary. No stop time enters a summary.
"""

from typing import NamedTuple

import numpy as np

from rhf._compiled import kernel
from rhf.data.records import Records

SUMMARIES = ("last", "mean", "recent", "deviation", "trend", "min", "max", "since", "rate")
# These tell when a covariate was measured, not what was found, so they also suit categories.
TIMING = ("since", "rate")


class Pace(NamedTuple):
    """The two lengths of time that free the summaries from the unit of time."""

    step: float  # what a new value weighs in a mean, before it has been held for any time
    memory: float  # after this long, a value's weight in ``recent`` has fallen by a factor of e


def pace_of(records: Records) -> Pace:
    """The typical time between records, and a quarter of the typical follow-up."""
    first, last = records.offsets[:-1], records.offsets[1:] - 1
    follow_up = float(np.median(records.stop[last] - records.start[first]))
    steps = np.diff(records.start)[records.subject[1:] == records.subject[:-1]]
    step = float(np.median(steps)) if len(steps) else follow_up
    return Pace(step, max(step, follow_up / 4))


def changes(values: np.ndarray, records: Records) -> np.ndarray:
    """Whether each record's value differs from that of the subject's previous record."""
    known = values == values
    changed = np.append(False, (values[1:] != values[:-1]) & (known[1:] | known[:-1]))
    changed[records.offsets[:-1]] = False
    return changed


@kernel(allocates=True)
def summarise(
    values: np.ndarray,
    start: np.ndarray,
    first: np.ndarray,
    latest: np.ndarray,
    now: np.ndarray,
    step: float,
    memory: float,
) -> np.ndarray:
    """Covariates x ``SUMMARIES`` x moments, from ``values`` (covariates x records).

    Moment ``q`` sees the records ``first[q]`` to ``latest[q]``. Moments that follow one another
    within a subject share one pass over its records. Before any measurement only ``rate`` is known.
    """
    out = np.full((len(values), 9, len(now)), np.nan)
    for j in range(len(values)):
        column = values[j]
        r = 0
        count = held = last = when = low = high = 0.0
        total = weight = near_total = near_weight = 0.0
        mean_time = mean_value = moment = spread = 0.0
        for q in range(len(now)):
            if q == 0 or first[q] != first[q - 1] or latest[q] < latest[q - 1]:
                r, count, low, high = first[q], 0.0, np.inf, -np.inf
                total = weight = near_total = near_weight = 0.0
                mean_time = mean_value = moment = spread = 0.0
            while r <= latest[q]:
                value, time = column[r], start[r]
                if value == value and (r == first[q] or value != column[r - 1]):
                    if count:
                        held = time - when
                        kept = np.exp(-held / memory)
                        total, weight = total + last * held, weight + held
                        near_total = near_total * kept + last * memory * (1 - kept)
                        near_weight = near_weight * kept + memory * (1 - kept)
                    total, weight = total + value * step, weight + step
                    near_total, near_weight = near_total + value * step, near_weight + step
                    count, last, when = count + 1, value, time
                    low, high = min(low, value), max(high, value)
                    ahead = time - mean_time
                    mean_time += ahead / count
                    mean_value += (value - mean_value) / count
                    moment += ahead * (value - mean_value)
                    spread += ahead * (time - mean_time)
                r += 1
            out[j, 8, q] = count / (now[q] - start[first[q]] + step)
            if count:
                held = now[q] - when
                kept = np.exp(-held / memory)
                mean = recent = last  # exactly, so that an unchanged value deviates by zero
                if low < high:
                    mean = (total + last * held) / (weight + held)
                    gained = memory * (1 - kept)
                    recent = (near_total * kept + last * gained) / (near_weight * kept + gained)
                out[j, 0, q], out[j, 1, q], out[j, 2, q] = last, mean, recent
                # The ridge keeps two close measurements from making a steep trend.
                out[j, 3, q], out[j, 4, q] = last - mean, moment / (spread + memory**2)
                out[j, 5, q], out[j, 6, q], out[j, 7, q] = low, high, held
    return out
