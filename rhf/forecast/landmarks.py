"""The moments from which a forecaster learns, and what followed each of them.

Moments are sampled, with weights, and never listed in full. Their number therefore has a bound,
whatever the number of records, the length of follow-up and the horizon.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rhf.data.records import Records

PER_HORIZON = 8  # moments in a subject's follow-up
# A spell's first moment is the one most often asked about, so it counts as this many.
ENTRY_WEIGHT = 2.0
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
    """In order of subject and time. ``cause`` is that of an event within the horizon, or 0."""

    spell: np.ndarray
    subject: np.ndarray
    now: np.ndarray
    stop: np.ndarray  # of the spell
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
    for is_case, (low, high) in ((True, bounds[1:]), (False, bounds[:2])):
        spell, place, weight = _spread(high - low, spacing, most, rng)
        place += low[spell]
        now = place * (horizon / PER_HORIZON) if lattice is None else lattice[place.astype(int)]
        parts.append((spell, now, np.full(len(spell), weight / spacing), is_case))
        if landmarks is None:
            spell, _, weight = _spread(1.0 * ((near == spells.start) == is_case), 1.0, most, rng)
            entry = np.full(len(spell), weight * ENTRY_WEIGHT)
            parts.append((spell, spells.start[spell], entry, is_case))
        most = max(_LEAST_OTHERS, _OTHERS_PER_CASE * sum(len(part[0]) for part in parts))

    spell, now, weight = (np.concatenate([part[k] for part in parts]) for k in range(3))
    cause = spells.cause[spell] * np.concatenate([np.full(len(p[0]), p[3]) for p in parts])
    now = np.clip(now, spells.start[spell], np.nextafter(spells.stop[spell], 0))
    order = np.lexsort((now, spell))
    spell = spell[order]
    weight = weight[order] * spells.weight[spell]
    return Moments(
        spell, spells.subject[spell], now[order], spells.stop[spell], cause[order], weight
    )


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


def thinned(rows: np.ndarray, most: float, rng: np.random.Generator) -> tuple[np.ndarray, float]:
    """At most about ``most`` of ``rows``, evenly spread, and how many each stands for."""
    if len(rows) <= most:
        return rows, 1.0
    kept, _, _ = _spread(np.ones(len(rows)), 1.0, int(np.ceil(most)), rng)
    return rows[np.unique(kept)], len(rows) / len(np.unique(kept))
