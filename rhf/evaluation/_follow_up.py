"""The time windows of a curve, and the one pass over follow-up that feeds every score."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from rhf.data.grid import event_grid
from rhf.data.records import Records
from rhf.errors import DataError, worded
from rhf.evaluation._sample import Sample
from rhf.paths import HazardPaths, Pieces

MAX_TIMES = 2_000
_MAX_DEFAULT_WINDOWS = 20


class Tally(Protocol):
    """A score that adds up over pieces of follow-up, in any order."""

    def add(self, pieces: Pieces) -> None: ...


def sweep(paths: HazardPaths, edges: np.ndarray | None, tallies: Sequence[Tally]) -> None:
    """Show all follow-up, cut at `edges`, to each tally. Predicting it is the costly part."""
    for pieces in paths.pieces(edges):
        checked(pieces.hazard, pieces.record, paths.records)
        for tally in tallies:
            tally.add(pieces)


def checked(hazard: np.ndarray, record: np.ndarray, records: Records) -> np.ndarray:
    """`hazard`, unless a value of it would turn every score into nonsense."""
    bad = np.flatnonzero(~(np.isfinite(hazard) & (hazard >= 0)))
    if len(bad):
        subject = records.subject[record[bad[0]]]
        why = why_no_prediction(records, subject) if np.isnan(hazard[bad[0]]) else ""
        raise DataError(
            f"The model gives subject {records.ids[subject]} a hazard of {hazard[bad[0]]}. "
            f"Only finite hazards of zero or more can be scored. {why}".rstrip()
        )
    return hazard


def why_no_prediction(records: Records, subject: int) -> str:
    """What it means, and what helps, if a subject has no out-of-bag prediction."""
    why = "Out of bag, nan means that every tree saw the subject"
    if np.array_equal(np.unique(records.subject[records.event]), [subject]):
        return (
            f"{why}. Each tree needs an event, and only this subject has one: scores need more "
            "events, or new subjects."
        )
    option = worded("lower max_samples", "give each tree fewer subjects")
    return (
        f"{why}: grow more trees, or {option}. If all events lie in its cluster, only new "
        "subjects can be scored."
    )


def event_records(records: Records, counted: np.ndarray | None = None) -> np.ndarray:
    """The records that end in an event, of all subjects or of those `counted`."""
    found = np.flatnonzero(records.event)
    if not len(found):
        why = "none is recorded in the data" if records.has_event else "y has no event column"
        raise DataError(f"There are no events to score against: {why}.")
    if counted is not None and not len(found := found[counted[records.subject[found]]]):
        raise DataError("There are no events to score against: all have a weight of zero.")
    return found


def ends_in_event(pieces: Pieces, records: Records) -> np.ndarray:
    return records.event[pieces.record] & (pieces.stop == records.stop[pieces.record])


def is_followed_by_gap(records: Records) -> np.ndarray:
    gap = np.zeros(len(records.start), dtype=bool)
    gap[:-1] = records.start[1:] > records.stop[:-1]
    gap[records.offsets[1:] - 1] = False
    return gap


def add_at(totals: np.ndarray, index: np.ndarray, values: np.ndarray) -> None:
    """`totals.flat[index] += values`, at a cost set by the span of `index`, not by `totals`."""
    if len(index):
        first = index.min()
        sums = np.bincount(index - first, values)
        totals.reshape(-1)[first : first + len(sums)] += sums


def window_ends(sample: Sample, times: ArrayLike | None) -> np.ndarray:
    """The right ends of a curve's windows: `times`, or windows with equal shares of the events."""
    records = sample.records
    event_times = records.stop[event_records(records, sample.counted)]
    if times is not None:
        return np.unique(records.snap(as_times(times, "times")))
    fewest = int(np.clip(len(event_times) // 4, 5, 25))
    ends = np.array(event_grid(event_times, fewest, _MAX_DEFAULT_WINDOWS), dtype=float)
    ends[-1] = records.stop.max()
    return ends


def as_times(times: ArrayLike, name: str) -> np.ndarray:
    """`times` in order and without repeats."""
    given = np.atleast_1d(np.asarray(times))
    if given.dtype.kind not in "iuf" or given.ndim != 1 or not len(given):
        raise DataError(f"{name} must be one or more numbers on the time scale of the records.")
    if not np.isfinite(given).all():
        raise DataError(f"{name} holds a missing or infinite value. Give finite times.")
    distinct = np.unique(given.astype(float))
    if len(distinct) > MAX_TIMES:
        raise DataError(f"{name} holds {len(distinct):,} values; give at most {MAX_TIMES:,}.")
    return distinct
