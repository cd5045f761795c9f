"""The columns of a start-stop table that are no covariates: id, times, event, weight and group."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rhf.data.columns import plain
from rhf.data.outcome import cause_key, continue_one_another, means_no_event
from rhf.data.reading.cells import MISSING, Column, Table, listing, matches
from rhf.data.reading.labels import (
    ANSWERS,
    as_text,
    describe_codes,
    meaning,
    spell,
    to_causes,
    to_events,
    to_ids,
    to_labels,
    warn_of_censoring_flag,
)
from rhf.data.reading.layout import Layout
from rhf.data.reading.numbers import to_numbers
from rhf.data.reading.tables import no_such_column
from rhf.data.reading.times import origin_column, read_times
from rhf.data.reading.wording import warn
from rhf.data.records import Records, as_records
from rhf.errors import DataError, worded

_TOTAL = r"(?:grand )?(?:totals?|sum|summe|gesamt):?"


def outcome_columns(table: Table, layout: Layout) -> list[str]:
    names = [*layout.roles().values(), origin_column(table, layout)]
    return [name for name in dict.fromkeys(names) if name]


def text_columns(table: Table, layout: Layout) -> list[str]:
    """The id, the event's codes, and dates that may look like numbers, such as 20240131."""
    names = [layout.id, layout.event, layout.group]
    if table.options.date_format:
        names += [layout.start, layout.stop, origin_column(table, layout)]
    return [name for name in names if name]


def read_ids(table: Table, layout: Layout) -> np.ndarray:
    if layout.id is None:
        return np.arange(1, len(table.row_numbers) + 1)
    column = table.column(layout.id)
    _refuse_totals(column)
    ids = to_ids(column)
    if layout.start is None and (again := pd.Index(ids).duplicated()).any():
        row = int(again.argmax())
        raise DataError(
            f"{table.place(row)}: subject {str(ids[row])!r} has a second row, but there is no "
            "start column. Name it with --start, or build start-stop records from repeated "
            "measurements with " + worded("rhf.build_timeline.", "'rhf timeline'.")
        )
    return ids


def _refuse_totals(ids: Column) -> None:
    if ids.codes is not None and ids.codes[-1] >= 0:
        is_total = matches(ids.texts, _TOTAL)
        if is_total[ids.codes[-1]]:
            raise ids.error(is_total, "marks a line of totals, not a subject. Delete the line.")


def read_outcome(table: Table, layout: Layout, stated: Layout) -> tuple[pd.DataFrame, Layout]:
    ids = read_ids(table, layout)
    start, stop, unit = read_times(table, layout, ids, stated.origin is not None)
    columns = {"id": ids, "start": start, "stop": stop}
    if layout.start is None:
        warn(
            f"{table.name} has no start column, so each row is read as one subject followed from "
            "time 0. If that is wrong, give --id and --start."
        )
    elif layout.id is None and continue_one_another(start, stop):
        raise no_such_column(
            table, "'id'", "Its rows start where others stop, so name the id column with --id."
        )
    return pd.DataFrame(columns, copy=False), replace(layout, time_unit=unit)


def _read_events(table: Table, layout: Layout) -> np.ndarray:
    column = table.column(str(layout.event))
    if layout.causes:
        return to_causes(column, layout.causes)
    return to_events(column, layout.event_value)


def checked_events(
    table: Table, layout: Layout, stated: Layout, ids: pd.Series, is_new: bool = False
) -> np.ndarray:
    events, column = _read_events(table, layout), table.column(str(layout.event))
    if layout.causes or layout.event_value:
        return events
    odd = ~(pd.Series(events).isin((0, 1)) | pd.isna(events)).to_numpy()
    if odd.any():
        row = int(odd.argmax())
        raise DataError(
            f"{table.name}: Subject {plain(ids.iloc[row])!r}, {table.row_word} "
            f"{table.row_numbers[row]}: the event status is neither 0 nor 1; "
            f"{column.name!r} holds {describe_codes(column)}. Say which value is the event with "
            "--event-value"
            f"{', or name competing events with --cause' * is_new}."
        )
    if is_new or stated.event:
        warn_of_censoring_flag(column.name, column.labels)
    return events


def warn_of_competing_codes(column: Column, is_no_event: np.ndarray) -> None:
    """A hazard is that of one cause whatever else happens, but a risk is not."""
    codes = {meaning(text, ANSWERS): text for text in pd.unique(to_labels(column)[is_no_event])}
    if len(codes) > 1:
        warn(
            f"In {column.name!r}, {listing(sorted(codes.values()))} all count as no event. If one "
            "is an event that can come first, the risks are too high: name every event with "
            "--cause, in place of --event-value."
        )


def events_so_far(table: Table, layout: Layout, censoring: Any) -> np.ndarray | None:
    """The events of subjects who are still followed: a blank or another code is none so far."""
    events = pd.Series(_read_events(table, layout))
    if layout.causes:
        usual = {cause_key(code) for code in (*layout.causes, censoring)}
        other = [code for code in events.dropna().unique() if cause_key(code) not in usual]
        if unknown := [spell(code) for code in other if not means_no_event(code)]:
            warn(
                f"In {layout.event!r}, {listing(unknown)} is not among the model's causes, and "
                "counts as no event so far. If it is an event, spell it as in training: "
                f"{listing([*map(spell, layout.causes)])}."
            )
        none = next(code for code in (0, "", -1) if code not in layout.causes)
        return events.astype(object).where(events.isin(layout.causes), none).to_numpy()
    if events.dropna().isin((0, 1)).all():
        return (events == 1).to_numpy()
    warn(
        f"{layout.event!r} holds {describe_codes(table.column(str(layout.event)))}, so it does not "
        "tell who has had the event already. Recode it to 1 for the event and 0 for none."
    )
    return None


def other_exits(table: Table, layout: Layout, records: Records) -> np.ndarray:
    """Whose follow-up has ended in another event than that of ``--event-value``."""
    last = records.offsets[1:] - 1
    codes = pd.Series(to_labels(as_text(table.column(str(layout.event))).without(MISSING)))
    others = codes[records.rows[~records.event]].dropna().unique()
    exits = [code for code in others if not means_no_event(code)]
    if len(exits) < len(others):
        return codes[records.rows[last]].isin(exits).to_numpy() & ~records.event[last]
    if doubtful := [code for code in exits if meaning(code, ANSWERS) != 1]:  # R's censoring code
        warn(
            f"In {layout.event!r}, {listing(sorted(doubtful))} counts as no event so far, so these "
            "subjects get a risk. If it ends follow-up for good, leave them out."
        )
    return np.zeros(len(last), dtype=bool)


def checked_records(
    table: Table,
    y: pd.DataFrame,
    layout: Layout,
    need_event: bool,
    censoring: Any = None,
    keep_closing: bool = False,
) -> Records:
    try:
        records = as_records(
            y,
            need_event="event" in y,
            row_numbers=table.row_numbers,
            causes=layout.causes or None,
            censoring=censoring,
            keep_closing=keep_closing,
        )
    except DataError as error:
        message = re.sub(r"(?<=, )row(?= \d+[:)])", table.row_word, str(error))
        raise DataError(f"{table.name}: {message}") from None
    if need_event and not records.event.any():
        flag = "--cause" if layout.causes else "--event-value"
        wanted = " or ".join(map(str, layout.event_value or layout.causes)) or "1"
        raise DataError(
            f"{table.name} has no events: no row has {wanted} in {layout.event!r}, which holds "
            f"{describe_codes(table.column(str(layout.event)))}. Name the column with --event, "
            f"and the value that marks an event with {flag}."
        )
    return records


def read_weights(table: Table, layout: Layout, records: Records) -> np.ndarray | None:
    if layout.weight is None:
        return None
    weights = to_numbers(table.column(layout.weight), "Weights must be numbers.").astype(float)
    valid = np.isfinite(weights) & (weights >= 0)
    if not valid[records.rows].all():
        record = int(valid[records.rows].argmin())
        raise _subject_error(table, records, record, "weight", "missing, infinite or negative")
    return _same_within_subjects(table, records, weights, "weight")


def read_groups(table: Table, layout: Layout, records: Records) -> np.ndarray | None:
    if layout.group is None:
        return None
    groups = to_ids(table.column(layout.group), "group")
    return _same_within_subjects(table, records, groups, "group")


def _same_within_subjects(
    table: Table, records: Records, values: np.ndarray, role: str
) -> np.ndarray:
    ordered = values[records.rows]
    if (differs := ordered != ordered[records.offsets[:-1]][records.subject]).any():
        record = int(differs.argmax())
        raise _subject_error(table, records, record, role, "not that of their first record")
    return values


def _subject_error(
    table: Table, records: Records, record: int, role: str, problem: str
) -> DataError:
    return DataError(
        f"{table.place(records.rows[record])}: the {role} of subject "
        f"{str(records.ids[records.subject[record]])!r} is {problem}. Give every row of a "
        f"subject the same {role}{', zero or more' * (role == 'weight')}."
    )
