"""The subjects table: follow-up, outcome and static covariates."""

from collections import Counter
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from rhf.data.columns import listed, plain
from rhf.data.outcome import subject_codes
from rhf.data.reading.dates import warn_of_open_ends
from rhf.data.reading.labels import warn_of_censoring_flag
from rhf.data.reading.tables import as_tuple
from rhf.data.timeline.clock import Clock
from rhf.data.timeline.events import read_endings
from rhf.data.timeline.options import Options, step_in_ticks
from rhf.data.timeline.sources import Source
from rhf.data.timeline.values import (
    as_labels,
    as_times,
    factorize_labels,
    holds_times,
    warn_of_dates,
)
from rhf.errors import DataError


@dataclass(frozen=True)
class Subjects:
    """The subjects with any follow-up, sorted by id. Times are in ticks."""

    UNKNOWN: ClassVar[int] = -1
    DROPPED: ClassVar[int] = -2

    clock: Clock
    ids: np.ndarray
    entry: np.ndarray
    exit: np.ndarray
    cause: np.ndarray  # 0 for no event
    event_values: np.ndarray  # what is written for each cause
    # Whether what is learnt at the very moment of exit may be used. At an event it could describe
    # the event itself.
    is_open: np.ndarray
    step: float | None
    static: pd.DataFrame
    # Timestamps become ticks by subtracting the origin, exactly. Numbers stay as they are until
    # the output, as the rounding of a subtraction could move a measurement across a step.
    origin: np.ndarray
    places: dict[str, int]

    def locate(self, ids: pd.Series) -> np.ndarray:
        """Each id's place among the subjects, or UNKNOWN, or DROPPED."""
        codes, labels = factorize_labels(ids)
        places = [self.places.get(text, self.UNKNOWN) for text in labels]
        return np.array([*places, self.UNKNOWN], dtype=np.int32)[codes]

    def ticks(self, column: pd.Series, subject: np.ndarray, source: Source) -> np.ndarray:
        values, missing = _read(column, self.clock.kind, source)
        if self.clock.kind != "numbers":
            values = values - self.origin[np.maximum(subject, 0)]
        ticks = np.where(missing, np.nan, values)
        return (
            self._snapped(ticks, np.maximum(subject, 0)) if self.clock.kind == "numbers" else ticks
        )

    def same(self, a: np.ndarray, b: np.ndarray, subject: np.ndarray) -> np.ndarray:
        """Whether two times of each subject differ only by rounding."""
        return self.clock.same(a, b, np.maximum(np.abs(self.entry), np.abs(self.exit))[subject])

    def _snapped(self, ticks: np.ndarray, subject: np.ndarray) -> np.ndarray:
        """Move times onto the step, entry or exit that they miss by rounding alone."""
        entry = self.entry[subject]
        if self.step is not None:
            count = np.round((ticks - entry) / self.step)
            near = self.same(ticks, entry + count * self.step, subject)
            ticks[near] = self.clock.steps_after(entry[near], count[near], self.step)
        for end in (entry, self.exit[subject]):
            ticks = np.where(self.same(ticks, end, subject), end, ticks)
        return ticks

    def user_time(self, ticks: np.ndarray, subject: np.ndarray) -> np.ndarray:
        if self.clock.kind == "numbers":
            return self.clock.add(ticks, -self.origin[subject])
        return ticks / self.clock.ticks_per_unit


def read_subjects(source: Source, options: Options, audit: Counter[str]) -> Subjects:
    table = source.whole()
    if not len(table):
        raise DataError(f"{source} has no rows.")
    audit["subjects"] = len(table)
    id, exit, event = (source.find(table, option) for option in ("id", "exit", "event"))
    kind = as_times(table[exit], f"{source}, column {exit!r},")[0] or "numbers"
    dated = kind.startswith("timestamps")
    entry = source.find(table, "entry") if dated else source.find_optional(table, "entry")
    origin = None if options.origin is None else source.find(table, "origin")
    roles = list(dict.fromkeys(filter(None, (id, entry, exit, event, origin))))
    static = _static_columns(table, source, roles, options)
    table = _one_row_each(table[list(dict.fromkeys(roles + static))], id, source)
    audit["subjects_repeated"] = audit["subjects"] - len(table)

    def who(row: int) -> str:
        return f"{source}, subject {plain(table[id].iloc[row])!r}"

    def times(name: str | None) -> np.ndarray:
        if name is None:
            return np.zeros(len(table), float if kind == "numbers" else np.int64)
        values, missing = _read(table[name], kind, source)
        if missing.any():
            raise DataError(
                f"{who(int(missing.argmax()))}: {name!r} is missing ({missing.sum():,} subject(s) "
                "in all). Fill it in or remove the row. With no event, exit is the last contact."
            )
        return values

    entries, exits = times(entry), times(exit)
    origins = entries if origin is None and dated else times(origin)
    cause, event_values = read_endings(table[event], options, who)
    if not as_tuple(options.event_value) and event_values.dtype == np.int8:
        warn_of_censoring_flag(event, source.event_labels)
    clock = Clock.choose(kind, options.time_unit, options.step)
    exits = np.where(clock.same(entries, exits, np.abs(exits)), entries, exits)
    if dated:
        warn_of_open_ends(str(source), exit, exits.astype("datetime64[us]"))
    if (exits < entries).any():
        raise DataError(
            f"{who(int((exits < entries).argmax()))}: exit is before entry "
            f"({(exits < entries).sum():,} subject(s) in all). Correct the times or remove the row."
        )
    is_open = (cause == 0) & options.closing
    kept = (exits > entries) | is_open
    if not kept.any():
        raise DataError(f"{source}: no subject has any follow-up, as exit equals entry throughout.")
    audit["subjects_without_follow_up"] = int((~kept).sum())
    audit["events_without_follow_up"] = int(np.count_nonzero(cause[~kept]))
    audit["subjects_kept"] = int(kept.sum())
    shift = 0 if kind == "numbers" else origins
    place = np.where(kept, np.cumsum(kept) - 1, Subjects.DROPPED)
    return Subjects(
        clock,
        subject_codes(table[id])[0][kept],
        (entries - shift)[kept].astype(np.float64),
        (exits - shift)[kept].astype(np.float64),
        cause[kept],
        event_values,
        is_open[kept],
        step_in_ticks(options, clock),
        pd.DataFrame({name: _covariate(table[name][kept], source, options) for name in static}),
        origins[kept],
        dict(zip(as_labels(table[id]), place.tolist(), strict=True)),
    )


def _read(column: pd.Series, expected: str, source: Source) -> tuple[np.ndarray, np.ndarray]:
    where = f"{source}, column {column.name!r},"
    kind, values, missing = as_times(column, where)
    if kind not in (None, expected):
        raise DataError(
            f"{where} holds {kind}, but the subjects' exit times are {expected}. "
            "Give all times in the same form."
        )
    return values, missing


def _one_row_each(table: pd.DataFrame, id: str, source: Source) -> pd.DataFrame:
    missing = pd.isna(as_labels(table[id]))
    if missing.any():
        row = f"{table.index.name or 'row'} {table.index[missing.argmax()]}"
        raise DataError(
            f"{source}, {row}: the subject id is missing. Fill it in or remove the row."
        )
    table = table.drop_duplicates()
    repeated = pd.Series(as_labels(table[id])).duplicated().to_numpy()
    if repeated.any():
        raise DataError(
            f"{source} has rows that differ for subject "
            f"{plain(table[id].iloc[repeated.argmax()])!r}. Keep one row per subject; values that "
            "change belong in the measurements table, which is the first argument."
        )
    return table.iloc[np.argsort(subject_codes(table[id])[1])]


def _static_columns(
    table: pd.DataFrame, source: Source, roles: list[str], options: Options
) -> list[str]:
    if options.static is None:
        names = [name for name in table.columns if name not in roles]
    else:
        names = [source.column(table, name, "static") for name in options.static]
    outcomes = {source.find(table, "exit"), source.find(table, "event")}.intersection(names)
    if outcomes:
        raise DataError(f"{listed(sorted(outcomes))} is the outcome. Take it out of --static.")
    dated = [name for name in names if holds_times(table[name])]
    if dated:
        warn_of_dates(source, dated)
    return [name for name in names if name not in dated]


def _covariate(column: pd.Series, source: Source, options: Options) -> pd.Categorical | np.ndarray:
    """Floats or a category, so that every batch of records has the same types."""
    numeric = ("floating", "integer", "mixed-integer-float", "decimal", "boolean", "empty")
    if column.name not in options.categorical and pd.api.types.infer_dtype(column) in numeric:
        return source.without_codes(column.to_numpy(np.float64, na_value=np.nan))
    labels = as_labels(column)
    return pd.Categorical(labels, pd.Index(sorted(set(labels) - {None}), dtype=str))
