"""A variable's columns: what was known of it at the start of each record."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rhf.data.timeline.clock import ROUNDING, Clock
from rhf.data.timeline.intervals import Intervals, starts_run
from rhf.data.timeline.kernels import count_until, summarise
from rhf.data.timeline.options import Options, Rule


@dataclass(frozen=True)
class History:
    """One variable's measurements of a batch of subjects, sorted by subject, time and value."""

    rule: Rule
    clock: Clock
    subject: np.ndarray
    time: np.ndarray
    value: np.ndarray  # for a category, the index of its level
    entry: np.ndarray  # of each measurement's subject

    @property
    def dated(self) -> np.ndarray:
        """When each measurement counts as taken: a lookback moves earlier ones up to entry."""
        return self.time if self.rule.lookback is None else np.maximum(self.time, self.entry)

    def changes(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The (subject, time) at which a column can change: arrivals and expiries."""
        yield self.subject, self.time
        if self.rule.carry_forward < np.inf:
            expiry = self.clock.add(self.dated, self.rule.carry_forward)
            last = np.roll(starts_run(self.subject), -1)
            lapses = last | (np.roll(self.dated, -1) > expiry)
            yield self.subject[lapses], expiry[lapses]
        for length in {window.length for window in self.rule.windows}:
            yield self.subject, self.clock.add(self.time, length)

    def columns(
        self, records: Intervals, step: float | None, options: Options
    ) -> Iterator[tuple[str, Any]]:
        rule = self.rule
        # Every column reads measurements below `known` only: this is what rules out lookahead.
        known = self._count(self.time, records, records.start)
        if step is None:
            before = records.previous_start(np.nextafter(records.start, -np.inf))
        else:
            before = records.previous_start(self.clock.add(records.start, -step))
        old = self._count(self.dated, records, before)
        measured = known > old
        in_force = measured | (known > self._expired(self.dated, rule.carry_forward, records))
        step_begins = np.r_[0, self._step_begins(records, step)][known]
        lower = np.where(in_force, step_begins, known)
        for column, summary in rule.summaries.items():
            yield column, self._summary(old if summary == "count" else lower, known, summary)
        for window in rule.windows:
            since = self._expired(self.time, window.length, records)
            yield window.column, self._summary(since, known, window.summary)
        if options.missing_indicators:
            yield f"{rule.name}_missing", (~in_force).astype(np.int8)
        if options.measured_indicators:
            yield f"{rule.name}_measured", measured.astype(np.int8)

    def _count(self, time: np.ndarray, records: Intervals, until: np.ndarray) -> np.ndarray:
        return count_until(self.subject, time, records.subject, until)

    def _expired(self, time: np.ndarray, length: float, records: Intervals) -> np.ndarray:
        """Index of the first measurement younger than `length` at each record's start."""
        now = records.start + ROUNDING * np.abs(records.start)
        return self._count(self.clock.add(time, length), records, now)

    def _step_begins(self, records: Intervals, step: float | None) -> np.ndarray:
        """For each measurement, the index of the first one that is summarised with it."""
        dated = self.dated
        if step is None:
            new = starts_run(self.subject, dated)
        else:
            just_before = np.nextafter(dated, -np.inf)
            record = count_until(records.subject, records.start, self.subject, just_before)
            steps_before_entry = np.floor(np.maximum(self.entry - dated, 0) / step + 1e-9)
            new = starts_run(self.subject, record, steps_before_entry)
        return np.maximum.accumulate(np.where(new, np.arange(len(new)), 0))

    def _summary(self, lower: np.ndarray, upper: np.ndarray, summary: str) -> Any:
        levels = None if summary == "count" else self.rule.levels
        values = summarise(self.time, self.value, lower, upper, summary, levels is not None)
        if levels is None:
            return values
        codes = np.nan_to_num(values, nan=-1).astype(np.int64)
        return pd.Categorical.from_codes(codes, pd.Index(levels, dtype=str))
