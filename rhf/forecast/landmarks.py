"""The moments from which a forecaster learns, and what followed each of them.

Moments are sampled, with weights, and never listed in full. Their number therefore has a bound,
whatever the number of records, the length of follow-up and the horizon.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rhf.data.grid import cell_of
from rhf.data.records import Records
from rhf.forest.inputs import time_grid
from rhf.forest.survival import tie_steps
from rhf.forest.tuned.search import systematic

PER_HORIZON = 8  # moments in a subject's follow-up
# A spell's first moment is the one most often asked about, the more so the fewer records follow.
# It counts as this many moments: at least, and if every spell is one record.
_ENTRY_WEIGHTS = (2.0, 12.0)
_MOST_CASES = 60_000  # moments with an event within the horizon
_OTHERS_PER_CASE = 3
_LEAST_OTHERS = 20_000


class Spells(NamedTuple):
    """Unbroken stretches of follow-up. Each ends in an event, a gap or the subject's exit."""

    subject: np.ndarray
    start: np.ndarray
    stop: np.ndarray
    cause: np.ndarray
    weight: np.ndarray


def spells_of(records: Records, weight: np.ndarray) -> Spells:
    """The spells of the subjects whose weight is above zero."""
    ends = records.event.copy()
    ends[:-1] |= records.start[1:] != records.stop[:-1]
    ends[records.offsets[1:] - 1] = True
    last = np.flatnonzero(ends)
    first, subject = np.append(0, last[:-1] + 1), records.subject[last]
    arrays = subject, records.start[first], records.stop[last], records.cause[last], weight[subject]
    return Spells(*(array[weight[subject] > 0] for array in arrays))


@dataclass(frozen=True, eq=False)
class Moments:
    """In order of subject and time. ``cause`` is that of an event within the horizon, or 0.

    The event counts as having come ``at`` its stop; or, if events are recorded only on a
    schedule, at a time drawn since the last one on that.
    """

    spell: np.ndarray
    subject: np.ndarray
    now: np.ndarray
    stop: np.ndarray  # of the spell
    at: np.ndarray
    cause: np.ndarray
    weight: np.ndarray


def draw_moments(
    records: Records,
    spells: Spells,
    horizon: float,
    landmarks: np.ndarray | None,
    rng: np.random.Generator,
) -> Moments:
    """Moments at the ``landmarks``; by default at each spell's start and all over follow-up."""
    reach = records.snap(np.maximum(spells.stop - horizon, 0))
    # From here on, a spell's moments have its event within the horizon.
    near = np.where(spells.cause > 0, np.maximum(spells.start, reach), spells.stop)
    bounds, spacing = np.array([spells.start, near, spells.stop]), 1.0
    lattice = landmarks
    if landmarks is None and records.period:
        count = round((spells.stop.max() - spells.start.min()) / records.period)
        lattice = records.snap(spells.start.min() + records.period * np.arange(count))
        spacing = max(1.0, horizon / PER_HORIZON / records.period)
    if lattice is None:
        bounds *= PER_HORIZON / horizon
    else:
        bounds = np.searchsorted(lattice, bounds).astype(np.float64)

    parts = []
    most = _MOST_CASES
    entry_weight = max(_ENTRY_WEIGHTS[0], _ENTRY_WEIGHTS[1] * len(spells.start) / len(records))
    for is_case, (low, high) in ((True, bounds[1:]), (False, bounds[:2])):
        spell, place, weight = _spread(high - low, spacing, most, rng)
        place += low[spell]
        now = place * (horizon / PER_HORIZON) if lattice is None else lattice[place.astype(int)]
        parts.append((spell, now, np.full(len(spell), weight / spacing)))
        if landmarks is None:
            spell, _, weight = _spread(1.0 * ((near == spells.start) == is_case), 1.0, most, rng)
            parts.append((spell, spells.start[spell], np.full(len(spell), weight * entry_weight)))
        most = max(_LEAST_OTHERS, _OTHERS_PER_CASE * sum(len(part[0]) for part in parts))

    spell, now, weights = (np.concatenate([part[k] for part in parts]) for k in range(3))
    times, begins = _schedule(records)
    now = np.minimum(now, np.nextafter(spells.stop[spell], 0))
    if landmarks is None:
        now = np.minimum(now, begins[np.searchsorted(times, now, side="right")])
    now = np.maximum(now, spells.start[spell])
    order = np.lexsort((now, spell))
    spell, now = spell[order], now[order]
    subject, _, stop, cause, own_weight = (array[spell] for array in spells)
    earliest = np.clip(begins[np.searchsorted(times, stop)], now, stop)
    at = stop - (stop - earliest) * rng.random(len(spell))
    within = np.where(at < stop, at - horizon, reach[spell]) <= now
    return Moments(spell, subject, now, stop, at, cause * within, weights[order] * own_weight)


def _schedule(records: Records) -> tuple[np.ndarray, np.ndarray]:
    """The times of events, and since when those recorded at each may have come; then infinity.

    Whole periods need none of this, since moments and cells keep to them.
    """
    times = np.unique(records.stop[records.event])
    if records.period or not len(times):
        return times[:0], np.array([np.inf])
    grid = time_grid(None, records, np.ones(records.n_subjects))
    tied = tie_steps(records, grid)[cell_of(grid, times)] > 0
    return times, np.append(np.where(tied, np.append(0.0, times[:-1]), times), np.inf)


def _spread(
    lengths: np.ndarray, spacing: float, most: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, float]:
    """Lay stretches end to end, and draw one point from each ``spacing`` of them, or fewer.

    Returns each point's stretch, its place within that, and the length that a point stands for.
    """
    ends = np.cumsum(lengths)
    spacing = max(spacing, ends[-1] / most)
    count = int(np.ceil(ends[-1] / spacing))
    points = (np.arange(count) + rng.random(count)) * spacing
    points = points[points < ends[-1]]
    stretch = np.searchsorted(ends, points, side="right")
    return stretch, points - (ends - lengths)[stretch], spacing


def thinned(
    chosen: np.ndarray, weight: np.ndarray, most: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """At most about ``most`` of the rows ``chosen``, the heavier more likely, and new weights."""
    rows, weight = np.flatnonzero(chosen), weight[chosen]
    if len(rows) <= most:
        return rows, weight
    chance = np.minimum(weight * (most / weight.sum()), 1.0)
    kept = systematic(chance, rng)[0]
    return rows[kept], weight[kept] / chance[kept]
