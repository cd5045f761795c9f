"""The checked start-stop table (section 4.1): records ``(start, stop]``, by subject and time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rhf.data import rounding
from rhf.data.columns import listed, plain
from rhf.data.outcome import (
    Locate,
    cause_key,
    checked_causes,
    events_so_far,
    outcome_columns,
    read_causes,
    read_events,
    read_times,
    subject_codes,
    warn_of_censoring_flag,
)
from rhf.errors import DataError, warn

# A start this close (relative) to the subject's previous stop is that stop, written twice.
JOIN_TOLERANCE = 1e-8
# A record this short (relative) has no length. Far tighter, as true lengths of 1e-10 occur.
LENGTH_TOLERANCE = 1e-14


@dataclass(frozen=True, eq=False)
class Records:
    """Start-stop records, sorted by subject and then by time.

    Subject ``i`` has the label ``ids[i]`` and owns the records ``offsets[i]:offsets[i + 1]``.
    Record ``r`` came from row ``rows[r]`` of a table of ``n_rows`` rows. ``event`` is all
    False where ``has_event`` is False. ``cause`` is 0 for no event and k for ``causes[k - 1]``;
    ``censoring`` is the value that stood for no event, where causes were named.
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
    causes: tuple[Any, ...] = (1,)
    cause: np.ndarray = None  # type: ignore[assignment]
    censoring: Any = None

    def __post_init__(self) -> None:
        if len(self.causes) == 1 or self.cause is None:
            object.__setattr__(self, "cause", np.asarray(self.event, dtype=bool).view(np.uint8))

    @property
    def n_subjects(self) -> int:
        return len(self.ids)

    def __len__(self) -> int:
        return len(self.start)

    @cached_property
    def times(self) -> np.ndarray:
        """The distinct starts and stops, in order."""
        return rounding.distinct_times(self.start, self.stop)

    @cached_property
    def period(self) -> float | None:
        """The step of times that are whole periods, such as years 0, 1, 2; otherwise None."""
        return rounding.whole_period(self.times)

    def snap(self, times: ArrayLike) -> np.ndarray:
        """Move times onto the starts and stops from which they differ only by rounding."""
        return rounding.snap(np.asarray(times, dtype=np.float64), self.times)

    def snap_edges(self, edges: np.ndarray) -> np.ndarray:
        """``snap`` for the increasing ends of cells, unless that would leave a cell no width."""
        moved = self.snap(edges)
        return moved if np.all(np.diff(moved, prepend=0) > 0) else edges

    @property
    def follow_up(self) -> float:
        """The time at risk of all subjects together."""
        return float(self.stop.sum() - self.start.sum())

    @property
    def recurrent(self) -> bool:
        """Whether anyone is followed on after an event."""
        return bool(self.event.sum() > self.event[self.offsets[1:] - 1].sum())

    def subjects(self, part: slice) -> "Records":
        """The records of a run of subjects. The first of them is ``offsets[part.start]``."""
        offsets = self.offsets[part.start : part.stop + 1]
        own = slice(offsets[0], offsets[-1])
        arrays = {n: getattr(self, n)[own] for n in ("start", "stop", "event", "cause", "rows")}
        subject = self.subject[own] - part.start
        return replace(
            self, ids=self.ids[part], subject=subject, offsets=offsets - own.start, **arrays
        )

    def current(self, subject: ArrayLike, times: ArrayLike) -> np.ndarray:
        """The record from which to look ahead at each pair, or -1 if not under observation.

        That is the last record with ``start <= time <= stop``, unless it has just ended in an
        event and no other record follows on.
        """
        time = np.asarray(times)
        record = self.latest(subject, time)
        stop = self.stop[record]
        return np.where((time < stop) | ((time == stop) & ~self.event[record]), record, -1)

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
    need_event: bool | None = True,
    event_value: Any = None,
    causes: Sequence[Any] | None = None,
    censoring: Any = None,
    keep_closing: bool = False,
    row_numbers: ArrayLike | None = None,
) -> Records:
    """Check and sort ``y``. Messages call row ``i`` ``row_numbers[i]``, by default ``i + 1``.

    With ``need_event=None`` the event column is read if there is one, and a blank in it is no
    event so far. With ``causes`` it holds
    those values and one other, for no event; ``censoring`` says which, if that is known.

    A closing record has no length and no event, and is its subject's last: it holds what was
    measured at the very end of follow-up. Only forecasts may see it (``keep_closing``), since
    having one tells that the subject had no event.

    Four rules repair ordinary data, and the last two warn:

    - Times that differ only by rounding become one time.
    - A start that is the subject's previous stop in single precision becomes that stop.
    - A record of zero length without an event is left out.
    - An event on a record of zero length moves to the subject's record that ends at that
      time. If there is none, the record gets half the length of the table's shortest.
    """
    labels = (1,) if causes is None else checked_causes(causes)
    if isinstance(y, Records):
        if need_event and not y.has_event:
            raise DataError("These records have no usable event column, and this needs one.")
        same = [*map(cause_key, labels)] == [*map(cause_key, y.causes)]
        if causes is not None and y.has_event and not same:
            raise DataError(
                f"These records were read with the causes {listed(y.causes)}, not "
                f"{listed(labels)}. Read them again with the same causes."
            )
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
    start, stop = rounding.unify(start, stop)
    cause, status = None, columns.get("event") if need_event is not False else None
    if status is not None and causes is not None:
        cause, censoring = read_causes(status, labels, censoring, locate, need_event is None)
    elif status is not None and need_event is None and event_value is None:
        cause = events_so_far(status)
    elif status is not None:
        cause = read_events(status, event_value, locate)
    has_event = cause is not None
    cause = np.zeros(len(start), dtype=np.uint8) if cause is None else cause.view(np.uint8)
    if status is not None and causes is None and event_value is None:
        warn_of_censoring_flag(columns["event"].name)

    rows = _sorted_rows(codes, start, stop)
    subject, start, stop, cause = codes[rows], start[rows], stop[rows], cause[rows]
    keep = _settle_lengths(subject, start, stop, cause, keep_closing, lambda r: locate(rows[r]))
    if not keep.all():
        subject, start, stop, cause, rows = (a[keep] for a in (subject, start, stop, cause, rows))
    _join_neighbours(subject, start, stop, lambda r: locate(rows[r]))

    counts = np.bincount(subject, minlength=len(ids))
    if not counts.all():
        subject = (np.cumsum(counts > 0, dtype=np.int32) - 1)[subject]
        ids, counts = ids[counts > 0], counts[counts > 0]
    event = cause > 0
    _warn_of_copied_status(subject, event, counts)
    offsets = np.concatenate([[0], np.cumsum(counts)])
    return Records(
        ids,
        subject,
        start,
        stop,
        event,
        rows,
        offsets,
        len(codes),
        has_event,
        labels,
        cause,
        censoring,
    )


def _sorted_rows(subject: np.ndarray, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
    same = subject[1:] == subject[:-1]
    if np.all((subject[1:] > subject[:-1]) | (same & (start[1:] > start[:-1]))):
        return np.arange(len(subject))
    return np.lexsort((stop, start, subject))


def _settle_lengths(
    subject: np.ndarray,
    start: np.ndarray,
    stop: np.ndarray,
    cause: np.ndarray,
    keep_closing: bool,
    locate: Locate,
) -> np.ndarray:
    """Apply the rules for records of zero length in place; return the records to keep."""
    length = stop - start
    keep = length > LENGTH_TOLERANCE * stop
    if keep.all():
        return keep
    backwards = (length < -JOIN_TOLERANCE * start) & ~rounding.same_in_single(stop, start)
    if backwards.any():
        r = int(backwards.argmax())
        raise DataError(
            f"{locate(r)}: the stop time {stop[r]:.12g} is before the start time "
            f"{start[r]:.12g}. Correct the times, or check that the columns are not swapped."
        )
    empty = np.flatnonzero(~keep)
    closing = (cause[empty] == 0) & (np.append(subject, -1)[empty + 1] != subject[empty])
    if not keep_closing:  # A subject who has nothing else is lost, which the user must hear.
        follows = (empty > 0) & (subject[empty - 1] == subject[empty])
        closing &= follows & (
            np.abs(start[empty] - stop[empty - 1]) <= JOIN_TOLERANCE * start[empty]
        )
    closing, empty = empty[closing], empty[~closing]
    if not keep.any() and (len(empty) or not keep_closing):
        raise DataError(
            "Every record has zero length: start and stop are equal throughout. A record covers "
            "the time after its start, so day 3 alone runs from 2 to 3."
        )
    half_shortest = length[keep].min(initial=np.inf) / 2
    moved, lengthened = [], []
    for r in empty[cause[empty] > 0]:
        own = slice(*np.searchsorted(subject, [subject[r], subject[r] + 1]))
        slack = max(JOIN_TOLERANCE * stop[r], start[r] - stop[r])
        reaches = keep[own] & (start[own] < stop[r] - slack) & (stop[own] >= stop[r] - slack)
        ending = own.start + np.flatnonzero(reaches & (stop[own] <= stop[r] + slack))
        new_stop = start[r] + half_shortest
        crossed = keep[own] & (start[own] < new_stop) & (stop[own] > start[r])
        if ending.size and not cause[ending[-1]]:
            cause[ending[-1]] = cause[r]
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
        (empty[cause[empty] == 0], "without an event were left out"),
        (moved, "gave their event to the subject's record that ends at that time"),
        (lengthened, f"with an event were given the length {half_shortest:.6g}, to keep it"),
    ):
        if len(changed):
            message = f"{len(changed):,} record(s) of zero length {what}."
            warn(message, f"First: {locate(changed[0])}.")
    keep[closing], stop[closing] = keep_closing, start[closing]
    return keep


def _join_neighbours(
    subject: np.ndarray, start: np.ndarray, stop: np.ndarray, locate: Locate
) -> None:
    """Close rounding gaps and overlaps in place; refuse real overlaps."""
    later = 1 + np.flatnonzero((subject[1:] == subject[:-1]) & (start[1:] != stop[:-1]))
    previous = stop[later - 1]
    near = np.abs(start[later] - previous) <= JOIN_TOLERANCE * previous
    closing = start[later] == stop[later]
    shorter = np.minimum(
        previous - start[later - 1], np.where(closing, np.inf, stop[later] - start[later])
    )
    near |= rounding.same_in_single(start[later], previous) & (
        np.abs(start[later] - previous) < shorter / 2
    )
    stop[later[near & closing]] = previous[near & closing]
    near &= closing | (stop[later] > previous)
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
        warn(
            "Every subject with an event has one on all of their records, and these count as "
            "recurrent events. If the column is the subject's final status, keep it on the "
            "last record only."
        )
