"""Where each subject's follow-up is cut into records."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from rhf.data.timeline.clock import Clock
from rhf.data.timeline.subjects import Subjects


@dataclass(frozen=True)
class Intervals:
    """Records (start, stop] in ticks, sorted by subject, then time."""

    subject: np.ndarray
    start: np.ndarray
    stop: np.ndarray
    first: np.ndarray
    last: np.ndarray

    def previous_start(self, before_entry: np.ndarray | float) -> np.ndarray:
        return np.where(self.first, before_entry, np.roll(self.start, 1))


def count_steps(subjects: Subjects, step: float) -> np.ndarray:
    """An upper bound on each subject's number of records."""
    return np.floor((subjects.exit - subjects.entry) / step) + 1


def on_steps(subjects: Subjects, batch: range, clock: Clock, step: float) -> Intervals:
    """A cut at every step from each subject's own entry (section 6.1)."""
    counts = count_steps(subjects, step)[batch.start : batch.stop].astype(np.int64)
    subject = np.repeat(np.arange(batch.start, batch.stop), counts)
    index = np.arange(len(subject)) - np.repeat(np.cumsum(counts) - counts, counts)
    start = clock.steps_after(subjects.entry[subject], index, step)
    exit = subjects.exit[subject]
    # An exit that misses a step by rounding alone must not add a sliver of a record.
    keep = (index == 0) | ((start < exit) & ~subjects.same(start, exit, subject))
    return _from_starts(subjects, subject[keep], start[keep])


def at_changes(
    subjects: Subjects, batch: range, changes: Iterable[tuple[np.ndarray, np.ndarray]]
) -> Intervals:
    """A cut at each (subject, time) in `changes` that falls inside follow-up."""
    everyone = np.arange(batch.start, batch.stop)
    owners, times = [everyone], [subjects.entry[everyone]]
    for subject, time in changes:
        inside = (time > subjects.entry[subject]) & (time < subjects.exit[subject])
        owners.append(subject[inside])
        times.append(time[inside])
    subject, start = np.concatenate(owners), np.concatenate(times)
    order = np.lexsort((start, subject))
    subject, start = subject[order], start[order]
    keep = starts_run(subject, start)
    cuts = _from_starts(subjects, subject[keep], start[keep])
    # Of two cuts that differ only by rounding, the later one knows both changes.
    keep = cuts.first | ~subjects.same(cuts.start, cuts.stop, cuts.subject)
    return _from_starts(subjects, cuts.subject[keep], cuts.start[keep])


def with_closing(
    subjects: Subjects, records: Intervals, news: Iterable[tuple[np.ndarray, np.ndarray]]
) -> Intervals:
    """Add a record (exit, exit] for each subject with a (subject, time) of `news` at exit."""
    informed = [subject[time == subjects.exit[subject]] for subject, time in news]
    closing = np.unique(np.concatenate([records.subject[:0], *informed]))
    closing = closing[subjects.exit[closing] > subjects.entry[closing]]
    if not len(closing):
        return records
    places = np.searchsorted(records.subject, closing, side="right")
    subject = np.insert(records.subject, places, closing)
    return _from_starts(subjects, subject, np.insert(records.start, places, subjects.exit[closing]))


def starts_run(*keys: np.ndarray) -> np.ndarray:
    """True where any key differs from the row before."""
    new = np.zeros(len(keys[0]), bool)
    new[:1] = True
    for key in keys:
        new[1:] |= key[1:] != key[:-1]
    return new


def _from_starts(subjects: Subjects, subject: np.ndarray, start: np.ndarray) -> Intervals:
    first = starts_run(subject)
    last = np.roll(first, -1)
    stop = np.where(last, subjects.exit[subject], np.roll(start, -1))
    return Intervals(subject, start, stop, first, last)
