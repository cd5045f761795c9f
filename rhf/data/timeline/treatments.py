"""Treatment intervals, and their status at the start of each record."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd

from rhf.data.timeline.clock import ROUNDING, Clock
from rhf.data.timeline.intervals import Intervals, starts_run
from rhf.data.timeline.kernels import count_until, time_covered
from rhf.data.timeline.options import TREATMENT_SUMMARIES, Options, Window, windows_of
from rhf.data.timeline.sources import Source
from rhf.data.timeline.subjects import Subjects
from rhf.data.timeline.values import as_labels
from rhf.errors import DataError

_END = re.compile(
    r"stop|end(?!er)|until|finish|discont|ceas|dur|last|resol|(?<![a-z])(to|off|bis|fin)(?![a-z])",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Treatment:
    """The disjoint episodes of one treatment, sorted by subject, then time."""

    name: str
    windows: list[Window]
    clock: Clock
    subject: np.ndarray
    start: np.ndarray
    stop: np.ndarray

    def of(self, batch: range) -> "Treatment":
        rows = slice(*np.searchsorted(self.subject, [batch.start, batch.stop]))
        return replace(
            self, subject=self.subject[rows], start=self.start[rows], stop=self.stop[rows]
        )

    def changes(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        yield self.subject, self.start
        yield self.subject, self.stop
        for window in self.windows:
            yield self.subject, self.clock.add(self.stop, window.length)

    def columns(self, records: Intervals) -> Iterator[tuple[str, np.ndarray]]:
        now = records.start
        begun = count_until(self.subject, self.start, records.subject, now)
        ended = count_until(self.subject, self.stop, records.subject, now)
        yield self.name, (begun > ended).astype(np.int8)
        for window in self.windows:
            expiry = self.clock.add(self.stop, window.length)
            gone = count_until(self.subject, expiry, records.subject, now + ROUNDING * np.abs(now))
            if window.summary == "max":
                yield window.column, (begun > gone).astype(np.int8)
                continue
            since = self.clock.add(now, -window.length)
            covered = time_covered(self.start, self.stop, gone, begun, since, now)
            whole = window.length if window.summary == "mean" else self.clock.ticks_per_unit
            yield window.column, covered / whole


def read_treatments(options: Options, subjects: Subjects, audit: Counter[str]) -> list[Treatment]:
    if options.treatments is None:
        return []
    source = Source(options.treatments, "treatments", options)
    table = source.whole()
    id, name, start = (source.find(table, o) for o in ("id", "treatment", "treatment_start"))
    # Onsets have no end. But an end under another name must not be passed over.
    others = table.columns.difference([id, name, start])
    has_end = options.treatment_stop != "stop" or any(map(_END.search, others))
    stop = source.find(table, "treatment_stop") if has_end else None
    audit["treatments"] = len(table)
    subject = subjects.locate(table[id])
    audit["treatments_of_unknown_subjects"] = int((subject == subjects.UNKNOWN).sum())
    audit["treatments_of_dropped_subjects"] = int((subject == subjects.DROPPED).sum())
    episodes = pd.DataFrame(
        {
            "name": pd.Series(as_labels(table[name])).map(
                cache(options.spelling), na_action="ignore"
            ),
            "subject": subject,
            "start": subjects.ticks(table[start], subject, source),
            "stop": np.nan if stop is None else subjects.ticks(table[stop], subject, source),
        }
    )
    found = sorted(episodes["name"].dropna().unique())
    names = found if options.treatment_names is None else options.treatment_names
    episodes = episodes[subject >= 0].fillna({"stop": np.inf})
    backwards = episodes[episodes["stop"] < episodes["start"]]
    if len(backwards):
        raise DataError(
            f"{source}: {len(backwards)} interval(s) stop before they start, first for subject "
            f"{subjects.ids[backwards['subject'].iloc[0]]}. Correct or remove them."
        )
    complete = episodes.dropna()
    audit["treatments_incomplete"] = len(episodes) - len(complete)
    chosen = complete[complete["name"].isin(names)]
    audit["treatments_not_selected"] = len(complete) - len(chosen)
    owner = chosen["subject"].to_numpy()
    at_open_exit = (chosen["start"] == subjects.exit[owner]) & subjects.is_open[owner]
    in_time = chosen[(chosen["start"] < subjects.exit[owner]) | at_open_exit]
    audit["treatments_at_or_after_exit"] = len(chosen) - len(in_time)
    audit["treatments_kept"] = len(in_time)
    return [
        _merged(name, in_time[in_time["name"] == name], options, subjects.clock) for name in names
    ]


def _merged(name: str, episodes: pd.DataFrame, options: Options, clock: Clock) -> Treatment:
    episodes = episodes.sort_values(["subject", "start", "stop"])
    subject, start = episodes["subject"].to_numpy(copy=True), episodes["start"].to_numpy()
    reach = episodes.groupby("subject")["stop"].cummax().to_numpy()
    new = starts_run(subject) | (start > np.roll(reach, 1))
    # Time on treatment changes at every instant, so only a step can carry it.
    allowed = TREATMENT_SUMMARIES if options.step is not None else ("max",)
    windows = windows_of(name, options, clock, allowed)
    return Treatment(name, windows, clock, subject[new], start[new], reach[np.roll(new, -1)])
