"""The checked start-stop table (section 4.1): records ``(start, stop]``, by subject and time."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rhf.data.columns import plain
from rhf.data.outcome import Locate, outcome_columns, read_events, read_times, subject_codes
from rhf.errors import DataError, DataWarning

# A start this close (relative) to the subject's previous stop is that stop, written twice.
JOIN_TOLERANCE = 1e-8
# A record this short (relative) has no length. Far tighter, as true lengths of 1e-10 occur.
LENGTH_TOLERANCE = 1e-14


@dataclass(frozen=True, eq=False)
class Records:
    """Start-stop records, sorted by subject and then by time.

    Subject ``i`` has the label ``ids[i]`` and owns the records ``offsets[i]:offsets[i + 1]``.
    Record ``r`` came from row ``rows[r]`` of a table of ``n_rows`` rows. ``event`` is all
    False where ``has_event`` is False.
    """

    ids: np.ndarray
    subject: np.ndarray
    start: np.ndarray
    stop: np.ndarray
    event: np.ndarray
    rows: np.ndarray
    offsets: np.ndarray
    n_rows: int
    has_event: bool = True

    @property
    def n_subjects(self) -> int:
        return len(self.ids)

    def __len__(self) -> int:
        return len(self.start)

    def active(
        self, subject: ArrayLike, times: ArrayLike, carry_forward: bool = False
    ) -> np.ndarray:
        """The record with ``start < time <= stop`` for each pair, or -1.

        With ``carry_forward``, a record stays in force until the next one starts.
        """
        record = self._last_started(subject, times, np.less)
        if carry_forward:
            return record
        return np.where(np.asarray(times) <= self.stop[record], record, -1)

    def latest(self, subject: ArrayLike, times: ArrayLike) -> np.ndarray:
        """The last record with ``start <= time`` for each pair, or -1: what is known then."""
        return self._last_started(subject, times, np.less_equal)

    def _last_started(self, subject: ArrayLike, times: ArrayLike, before: np.ufunc) -> np.ndarray:
        """A binary search within each subject's records, for all pairs at once."""
        owner, time = np.broadcast_arrays(subject, times)
        first, end = self.offsets[owner], self.offsets[owner + 1]
        found = first - 1
        step = 1 << int((end - first).max(initial=1)).bit_length()
        while step := step >> 1:
            probe = np.minimum(found + step, end - 1)
            found = np.where(before(self.start[probe], time), probe, found)
        return np.where(found >= first, found, -1)


def as_records(
    y: Any,
    *,
    need_event: bool = True,
    event_value: Any = None,
    row_numbers: ArrayLike | None = None,
) -> Records:
    """Check and sort ``y``. Messages call row ``i`` ``row_numbers[i]``, by default ``i + 1``.

    Three rules repair ordinary data, and the last two warn:

    - A start within a relative 1e-8 of the subject's previous stop becomes that stop.
    - A record of zero length without an event is left out.
    - An event on a record of zero length moves to the subject's record that ends at that
      time. If there is none, the record gets half the length of the table's shortest.
    """
    if isinstance(y, Records):
        if need_event and not y.has_event:
            raise DataError("These records were read without their event column.")
        return y
    columns = outcome_columns(y, need_event)
    ids, codes = subject_codes(columns["id"])

    def locate(row: int) -> str:
        number = row + 1 if row_numbers is None else np.asarray(row_numbers)[row]
        known = codes[row] >= 0
        return f"Subject {plain(ids[codes[row]])!r}, row {number}" if known else f"Row {number}"

    if codes.min() < 0:
        raise DataError(
            f"{locate(int(codes.argmin()))}: the subject id is missing. "
            "Fill it in or remove the row."
        )
    start = read_times(columns["start"], "start", locate)
    stop = read_times(columns["stop"], "stop", locate)
    event = np.zeros(len(start), dtype=bool)
    if need_event:
        event = read_events(columns["event"], event_value, locate)

    rows = _sorted_rows(codes, start, stop)
    subject, start, stop, event = codes[rows], start[rows], stop[rows], event[rows]
    keep = _settle_lengths(subject, start, stop, event, lambda r: locate(rows[r]))
    if not keep.all():
        subject, start, stop, event, rows = (a[keep] for a in (subject, start, stop, event, rows))
    _join_neighbours(subject, start, stop, lambda r: locate(rows[r]))

    counts = np.bincount(subject, minlength=len(ids))
    if not counts.all():
        subject = (np.cumsum(counts > 0, dtype=np.int32) - 1)[subject]
        ids, counts = ids[counts > 0], counts[counts > 0]
    _warn_of_copied_status(subject, event, counts)
    offsets = np.concatenate([[0], np.cumsum(counts)])
    return Records(ids, subject, start, stop, event, rows, offsets, len(codes), need_event)


def _sorted_rows(subject: np.ndarray, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
    same = subject[1:] == subject[:-1]
    if np.all((subject[1:] > subject[:-1]) | (same & (start[1:] > start[:-1]))):
        return np.arange(len(subject))
    return np.lexsort((stop, start, subject))


def _settle_lengths(
    subject: np.ndarray, start: np.ndarray, stop: np.ndarray, event: np.ndarray, locate: Locate
) -> np.ndarray:
    """Apply the rules for records of zero length in place; return the records to keep."""
    length = stop - start
    keep = length > LENGTH_TOLERANCE * stop
    if keep.all():
        return keep
    backwards = length < -JOIN_TOLERANCE * start
    if backwards.any():
        r = int(backwards.argmax())
        raise DataError(
            f"{locate(r)}: the stop time {stop[r]:.12g} is before the start time "
            f"{start[r]:.12g}. Correct the times, or check that the columns are not swapped."
        )
    if not keep.any():
        raise DataError("Every record has zero length: start and stop are equal throughout.")
    half_shortest = length[keep].min() / 2
    empty = np.flatnonzero(~keep)
    moved, lengthened = [], []
    for r in empty[event[empty]]:
        own = slice(*np.searchsorted(subject, [subject[r], subject[r] + 1]))
        slack = JOIN_TOLERANCE * stop[r]
        reaches = keep[own] & (start[own] < stop[r] - slack) & (stop[own] >= stop[r] - slack)
        ending = own.start + np.flatnonzero(reaches & (stop[own] <= stop[r] + slack))
        new_stop = start[r] + half_shortest
        crossed = keep[own] & (start[own] < new_stop) & (stop[own] > start[r])
        if ending.size and not event[ending[-1]]:
            event[ending[-1]] = True
            moved.append(r)
        elif not ending.size and not crossed.any():
            stop[r], keep[r] = new_stop, True
            lengthened.append(r)
        else:
            raise DataError(
                f"{locate(r)}: the event at time {stop[r]:.12g} is on a record of zero length, "
                "and another record or event of the subject is in the way. End a record of "
                "its own with each event."
            )
    for changed, what in (
        (empty[~event[empty]], "without an event were left out"),
        (moved, "gave their event to the subject's record that ends at that time"),
        (lengthened, f"with an event were given the length {half_shortest:.6g}, to keep it"),
    ):
        if len(changed):
            message = f"{len(changed):,} record(s) of zero length {what}."
            warnings.warn(f"{message} First: {locate(changed[0])}.", DataWarning, stacklevel=4)
    return keep


def _join_neighbours(
    subject: np.ndarray, start: np.ndarray, stop: np.ndarray, locate: Locate
) -> None:
    """Close rounding gaps and overlaps in place; refuse real overlaps."""
    later = 1 + np.flatnonzero((subject[1:] == subject[:-1]) & (start[1:] != stop[:-1]))
    previous = stop[later - 1]
    near = np.abs(start[later] - previous) <= JOIN_TOLERANCE * previous
    near &= stop[later] > previous
    start[later[near]] = previous[near]
    overlapping = later[start[later] < previous]
    if overlapping.size:
        r = int(overlapping[0])
        raise DataError(
            f"{locate(r)}: the record ({start[r]:.12g}, {stop[r]:.12g}] overlaps the record "
            f"({start[r - 1]:.12g}, {stop[r - 1]:.12g}] ({locate(r - 1)}). Remove the "
            "duplicate, or end each record where the subject's next one starts."
        )


def _warn_of_copied_status(subject: np.ndarray, event: np.ndarray, counts: np.ndarray) -> None:
    """A final status merged onto every row would pass for recurrent events."""
    events = np.bincount(subject[event], minlength=len(counts))
    affected = events > 0
    if np.count_nonzero(events > 1) >= 3 and np.array_equal(events[affected], counts[affected]):
        warnings.warn(
            "Every subject with an event has one on all of their records, and these count as "
            "recurrent events. If the column is the subject's final status, keep it on the "
            "last record only.",
            DataWarning,
            stacklevel=4,
        )
