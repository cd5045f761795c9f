"""A sample of subjects, with what each record's start tells and what only the future does."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from rhf.data.records import Records

_MOST_SUBJECTS = 1000  # with an event, and as many without
_MOST_RECORDS = 20_000  # of the subjects whose every record is read
_FEWEST_WHOLE = 50


class Column(NamedTuple):
    """A covariate in the sample, with NaN for blanks and codes for categories."""

    numeric: bool
    drawn: np.ndarray  # at one record of each subject
    previous: np.ndarray  # at the record before that one, if there is one
    first: np.ndarray  # at each subject's first record
    whole: np.ndarray  # at every record of the leading subjects


class Fact(NamedTuple):
    """Something about each drawn record that is not known at its start.

    A censoring date or the next visit may be fixed in advance, but the time of an event is not.
    So the ``witnesses`` are the records for which the fact depends on an event.
    """

    cause: str
    values: np.ndarray
    witnesses: np.ndarray
    timed: bool = True  # it says when, not how
    by_schedule: bool = False  # a state such as "in hospital" can bound it, even for witnesses


class Sample:
    """Subjects in a fixed random order, which owes nothing to the order of the rows."""

    def __init__(self, records: Records) -> None:
        rng = np.random.default_rng(0)
        events = np.flatnonzero(records.event)
        subjects = _draw_subjects(records, events, rng)
        first, last = records.offsets[subjects], records.offsets[subjects + 1] - 1
        counts = last - first + 1
        before, through = np.searchsorted(events, first), np.searchsorted(events, last + 1)

        # One record each, since a subject's records resemble one another. Half are closing ones.
        closing = np.where(through > before, np.append(events, 0)[through - 1], last)
        drawn = np.where(rng.random(len(first)) < 0.5, closing, first + rng.integers(counts))
        start, stop = records.start[drawn], records.stop[drawn]
        self.entry, end = records.start[first], records.stop[last]
        self.follow_up, self.ends_in_event = end - self.entry, records.event[last]
        self.is_first, self.is_last = drawn == first, drawn == last
        self.counts, self.last_visit = counts, records.start[last] - self.entry

        ended, event, everyone = self.ends_in_event, records.event[drawn], np.ones(len(first), bool)
        earlier = np.searchsorted(events, drawn) - before
        self.facts = [
            Fact("to be the final status", records.cause[closing], everyone, False),
            Fact("to mark the record that ends in an event", records.cause[drawn], everyone, False),
            Fact("to mark the subject's last record", self.is_last, everyone, False),
            Fact("to be computed from the number of events", through - before, everyone, False),
            Fact("to be computed from the length of follow-up", self.follow_up, ended),
            Fact("to be computed from the time when follow-up ends", end, ended),
            Fact("to be computed from the time of the event", np.where(ended, end, np.inf), ended),
            Fact("to be the stop time, or computed from it", stop, event),
            Fact(
                "to be computed from the record's own length", stop - start, event, by_schedule=True
            ),
            Fact("to be computed from the time left", end - start, ended),
            Fact(
                "to be computed from the time left to the event",
                np.where(ended, end - start, np.inf),
                ended,
            ),
            Fact("to be computed from the number of records", counts, ended),
            Fact("to be computed from the number of records left", last - drawn, ended),
            Fact(
                "to be computed from the number of records left to the event",
                np.where(ended, last - drawn, np.inf),
                ended,
            ),
            Fact("to be computed from the middle of the record", start + stop, event),
            Fact(
                "to be computed from the share of follow-up that has passed",
                (start - self.entry) / self.follow_up,
                ended & ~self.is_first,
            ),
        ]
        known = (start, self.entry, start - self.entry, drawn - first, earlier)
        self.by_fact = _orders([fact.values for fact in self.facts])
        self.by_known = _orders(list(known))

        n_whole = max(_FEWEST_WHOLE, np.searchsorted(np.cumsum(counts), _MOST_RECORDS))
        counts = counts[:n_whole]
        self.offsets = np.cumsum(counts) - counts
        self.visit = np.arange(counts.sum()) - np.repeat(self.offsets, counts)
        whole = np.repeat(first[:n_whole], counts) + self.visit
        self.length = (records.stop[whole] - records.start[whole]).astype(np.float32)
        self.joined = (self.visit > 0) & (records.start[whole] == records.stop[whole - 1])
        self._rows = records.rows[
            np.concatenate([drawn, np.maximum(drawn - 1, first), first, whole])
        ]

    def read(self, column: pd.Series) -> Column:
        cells = column.iloc[self._rows]
        try:
            numeric, values = True, cells.astype(float).to_numpy()
        except (TypeError, ValueError):
            codes = pd.factorize(cells)[0]
            numeric, values = False, np.where(codes < 0, np.nan, codes)
        values = np.where(np.isfinite(values), values, np.nan)
        drawn, previous, first, whole = np.split(values, len(self.entry) * np.arange(1, 4))
        return Column(numeric, drawn, np.where(self.is_first, np.nan, previous), first, whole)


def _draw_subjects(records: Records, events: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    n_events = np.bincount(records.subject[events], minlength=records.n_subjects)
    entry, end = records.start[records.offsets[:-1]], records.stop[records.offsets[1:] - 1]
    # Without an id column, a subject's position is its row's.
    shuffled = rng.permutation(np.lexsort((n_events, entry, end)))
    affected = n_events[shuffled] > 0
    kept = [shuffled[group][:_MOST_SUBJECTS] for group in (affected, ~affected)]
    return rng.permutation(np.concatenate(kept))


def _orders(facts: list[np.ndarray]) -> np.ndarray:
    """Single precision makes ties of times that differ by rounding, and ties stay shuffled."""
    return np.argsort(np.array(facts, dtype=np.float32), axis=1, kind="stable")
