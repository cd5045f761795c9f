"""Records for a batch of subjects at a time, so that memory does not grow with the cohort."""

import itertools
from collections import Counter
from collections.abc import Iterator
from typing import Any

import duckdb
import numpy as np
import pandas as pd

from rhf.data.reading.wording import warn
from rhf.data.timeline.features import History
from rhf.data.timeline.intervals import (
    Intervals,
    at_changes,
    count_steps,
    on_steps,
    starts_run,
    with_closing,
)
from rhf.data.timeline.measurements import Measurements
from rhf.data.timeline.options import (
    Options,
    Rule,
    check_known,
    rolling_triples,
    variable_rules,
)
from rhf.data.timeline.sources import Source
from rhf.data.timeline.store import Store
from rhf.data.timeline.subjects import Subjects
from rhf.data.timeline.treatments import read_treatments
from rhf.errors import DataError

BATCH_VALUES = 8_000_000
MAX_RECORDS = 2_000_000_000
MAX_STEPS_PER_SUBJECT = 10_000_000


class Assembly:
    """Reads and checks the input; `batches` then yields the records, before imputation."""

    def __init__(
        self,
        measurements: Any,
        subjects: Subjects,
        options: Options,
        connection: duckdb.DuckDBPyConnection,
        audit: Counter[str],
    ) -> None:
        self.subjects, self.options, self.audit = subjects, options, audit
        self.step = subjects.step
        self._check_size()
        self.treatments = read_treatments(options, subjects, audit)
        source = Source(measurements, "measurements", options)
        self.measurements = Measurements(source, subjects, options, audit)
        self.store = Store(connection, self.measurements.rows())
        levels = self.measurements.levels()
        self.rules = variable_rules(options, subjects.clock, levels)
        rolled = [name for name, _, _ in rolling_triples(options)]
        check_known(rolled, [*levels, *(t.name for t in self.treatments)], "rolling")
        check_known(options.categorical, [*levels, *subjects.static], "categorical")

    def batches(self) -> Iterator[pd.DataFrame]:
        for batch in self._plan():
            yield self._records(batch)
        if self.measurements.wide and self.audit["measurements_tied"] > (
            self.audit["measurements_kept"] / 2
        ):
            warn(
                "The measurements were read as a wide table, one column per variable, yet most "
                "rows share their subject and time with another. If the table is long, name its "
                "columns with --variable and --value."
            )

    def _check_size(self) -> None:
        if self.step is None:
            return
        steps = count_steps(self.subjects, self.step)
        if steps.sum() > MAX_RECORDS or steps.max() > MAX_STEPS_PER_SUBJECT:
            raise DataError(
                f"A step of {self.options.step!r} would make {steps.sum():,.0f} records, "
                f"{steps.max():,.0f} of them for subject {self.subjects.ids[steps.argmax()]}. "
                "Use a longer step, or check its unit and that subject's times."
            )

    def _plan(self) -> Iterator[range]:
        n_subjects = len(self.subjects.ids)
        rows = self.store.counts(n_subjects)
        per_rule = [len(rule.summaries) + len(rule.windows) for rule in self.rules]
        width = 4 + self.subjects.static.shape[1] + len(self.treatments) + sum(per_rule)
        if self.step is None:
            records = 1 + rows * max(per_rule, default=0)
        else:
            records = count_steps(self.subjects, self.step)
        batch = np.cumsum(records * width + 8 * rows) // BATCH_VALUES
        edges = [*np.flatnonzero(starts_run(batch)).tolist(), n_subjects]
        return itertools.starmap(range, itertools.pairwise(edges))

    def _records(self, batch: range) -> pd.DataFrame:
        subjects = self.subjects
        rows = self.store.fetch(batch)
        histories = [self._history(rule, rows) for rule in self.rules]
        treatments = [treatment.of(batch) for treatment in self.treatments]
        news = [(h.subject, h.time) for h in histories] + [(t.subject, t.start) for t in treatments]
        if self.step is None:
            changes = [each.changes() for each in histories] + [t.changes() for t in treatments]
            records = at_changes(subjects, batch, itertools.chain(*changes))
        else:
            records = on_steps(subjects, batch, subjects.clock, self.step)
        records = with_closing(subjects, records, news)
        subject = records.subject
        columns: dict[str, Any] = {
            "id": subjects.ids[subject],
            "start": subjects.user_time(records.start, subject),
            "stop": subjects.user_time(records.stop, subject),
            "event": subjects.event_values[records.last * subjects.cause[subject]],
        }
        for name, values in itertools.chain(
            ((name, column.array[subject]) for name, column in subjects.static.items()),
            *(history.columns(records, self.step, self.options) for history in histories),
            *(treatment.columns(records) for treatment in treatments),
        ):
            if name in columns:
                raise DataError(
                    f"The timeline would have two columns named {name!r}. Rename one in the input, "
                    "or leave it out by listing the others in --static or --variables."
                )
            columns[name] = values
        self._count(batch, records, histories)
        return pd.DataFrame(columns)

    def _history(self, rule: Rule, rows: dict[str, np.ndarray]) -> History:
        code = self.measurements.codes[rule.name]
        own = slice(*np.searchsorted(rows["variable"], [code, code + 1]))
        subject, time, value = rows["subject"][own], rows["time"][own], rows["value"][own]
        same = np.append(self.subjects.same(time[:-1], time[1:], subject[1:]), False)[: len(time)]
        same[:-1] &= subject[:-1] == subject[1:]
        is_rounded = (same & (time != np.roll(time, -1))).any()
        if is_rounded:  # Each run of such times becomes its last.
            time = time[~same][np.cumsum(~same) - ~same]
        if rule.levels is not None:
            value = self.measurements.level_ranks(rule.name)[value.astype(int)].astype(float)
        if is_rounded or rule.levels is not None:
            value = value[np.lexsort((value, time, subject))]
        entry, clock = self.subjects.entry[subject], self.subjects.clock
        keep = np.ones(len(subject), bool)
        if rule.lookback is not None:
            keep = time >= clock.add(entry, -rule.lookback)
            self.audit["measurements_before_lookback"] += int((~keep).sum())
        if not self.options.keep_repeats:
            repeated = keep & ~starts_run(subject, time, value)
            self.audit["measurements_repeated"] += int(repeated.sum())
            keep &= ~repeated
        return History(
            rule, clock, subject[keep].astype(np.int64), time[keep], value[keep], entry[keep]
        )

    def _count(self, batch: range, records: Intervals, histories: list[History]) -> None:
        last_start = records.start[records.last]
        measured = np.zeros(len(batch), bool)
        for history in histories:
            place = history.subject - batch.start
            used = history.time <= last_start[place]
            alone = starts_run(history.subject, history.time)
            measured[place[used]] = True
            self.audit.update(
                measurements_in_last_step=int((~used).sum()),
                measurements_kept=int(used.sum()),
                measurements_tied=int((used & ~(alone & np.roll(alone, -1))).sum()),
            )
        self.audit.update(
            subjects_without_measurements=int((~measured).sum()),
            records=len(records.start),
            events=int(np.count_nonzero(self.subjects.cause[batch.start : batch.stop])),
            closing_records=int((records.start == records.stop).sum()),
        )
