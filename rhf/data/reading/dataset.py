"""A start-stop table read from a file, with its covariates and its checked records."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from rhf.data.columns import as_columns, plain
from rhf.data.outcome import cause_key, continue_one_another, means_no_event
from rhf.data.reading.cells import Column, FileOptions, Table, listing, matches
from rhf.data.reading.covariates import (
    Selection,
    Types,
    find_model_covariates,
    left_on_disk,
    read_model_covariates,
    read_new_covariates,
)
from rhf.data.reading.header import find_column
from rhf.data.reading.labels import (
    ANSWERS,
    describe_codes,
    meaning,
    spell,
    to_causes,
    to_events,
    to_ids,
    to_labels,
    warn_of_censoring_flag,
)
from rhf.data.reading.layout import Layout, require_roles, resolve
from rhf.data.reading.numbers import to_numbers
from rhf.data.reading.tables import FilePath, as_tuple, no_such_column, open_table
from rhf.data.reading.times import origin_column, read_times
from rhf.data.reading.wording import keywords, warn
from rhf.data.records import Records, as_records
from rhf.errors import DataError, worded

_TOTAL = r"(?:grand )?(?:totals?|sum|summe|gesamt):?"


@dataclass(frozen=True, eq=False)
class Dataset:
    """Everything has one entry per row of the file, in its order, except the sorted records."""

    X: pd.DataFrame
    records: Records
    y: pd.DataFrame | None  # kept only on request, as the records hold the same
    weights: np.ndarray | None
    layout: Layout
    is_timed: bool = True
    groups: np.ndarray | None = None


def read_training_data(
    path: FilePath,
    stated: Layout,
    selection: Selection,
    options: FileOptions,
    *,
    need_event: bool = True,
    keep_y: bool = False,
    frugal: bool = False,
    for_forecasts: bool = False,
) -> Dataset:
    """Read a table whose covariates get their types from their content.

    With ``frugal``, the ``X`` of a Parquet file is ``Columns`` that stay on disk.
    """
    table = open_table(path, options, stated.expected_names())
    named = (*selection.covariates, *selection.ignore)
    layout = resolve(table, stated, None, {find_column(table.names, n) or n for n in named})
    require_roles(table, layout, stated, None, need_event)
    outcome = _outcome_columns(table, layout)
    selection = selection.resolve(table, _outcome_columns(table, replace(layout, group=None)))
    names = selection.names(table, outcome)
    wanted = list(dict.fromkeys([*outcome, *names]))
    table.load(wanted, as_text={*_text_columns(table, layout), *selection.categorical})
    table.require_rows()

    y, layout = _read_outcome(table, layout, stated)
    if need_event:
        y["event"] = _checked_events(table, layout, stated, y["id"], is_new=True)
    records = _check(table, y, layout, need_event)
    if for_forecasts and layout.event_value:
        _warn_of_competing_codes(table.column(str(layout.event)), y["event"].to_numpy() == 0)
    kept = y if keep_y else None
    del y
    covariates = read_new_covariates(table, names, selection, layout.missing, records.n_subjects)
    X: Any
    if frugal and table.reads_by_column:
        X = left_on_disk(table, covariates, selection, layout.missing)
    else:
        X = pd.DataFrame(dict(covariates), copy=False)
    if not as_columns(X).n_columns:
        raise DataError(
            f"{table.name} has no covariates. It needs a column besides id, start, stop and event."
        )
    weights, groups = _read_weights(table, layout, records), _read_groups(table, layout, records)
    return Dataset(X, records, kept, weights, layout, groups=groups)


def read_for_model(
    path: FilePath,
    stated: Layout,
    remembered: Layout,
    types: Types,
    options: FileOptions,
    *,
    need_event: bool,
    need_times: bool = True,
    censoring: Any = None,
    keep_closing: bool = False,
) -> Dataset:
    """Read a table with the column names, time origin and covariate types of a fitted model.

    Without ``need_times``, a table with neither start nor stop is one state per row. Without
    ``need_event``, the data is not scored: no remembered weight is read, and events and groups are
    read as far as the file tells them. ``censoring`` and ``keep_closing`` are as in ``as_records``.
    """
    expect = stated.expected_names() | remembered.expected_names() | set(types)
    table = open_table(path, options, expect)
    names = find_model_covariates(table, types)
    layout = resolve(table, stated, remembered, set(names.values()))
    is_timed = need_times or layout.start is not None
    if is_timed:
        require_roles(table, layout, stated, remembered, need_event)
    else:
        layout = replace(layout, stop=None, origin=None, event=None)
    if not need_event:
        # A column that merely has a usual name is not the event that the model was fitted to.
        known = find_column([layout.event or ""], stated.event or remembered.event or "")
        if remembered.event and not known:
            layout = replace(layout, event=None)
        layout = replace(layout, weight=stated.weight and layout.weight)
    categorical = {names[label] for label, levels in types.items() if levels is not None}
    wanted = dict.fromkeys([*_outcome_columns(table, layout), *names.values()])
    table.load(list(wanted), as_text={*_text_columns(table, layout), *categorical})
    table.require_rows()

    if is_timed:
        y, layout = _read_outcome(table, layout, stated)
    else:
        y = pd.DataFrame({"id": _read_ids(table, layout), "start": 0.0, "stop": 1.0})
    if layout.event:
        events = (
            _checked_events(table, layout, stated, y["id"])
            if need_event
            else _events_so_far(table, layout, censoring)
        )
        if events is not None:
            y["event"] = events
    records = _check(table, y, layout, need_event, censoring if need_event else None, keep_closing)
    del y
    X = pd.DataFrame(read_model_covariates(table, names, types, layout.missing), copy=False)
    try:
        groups = _read_groups(table, layout, records)
    except DataError:
        if need_event or stated.group:
            raise
        groups = None
    return Dataset(
        X, records, None, _read_weights(table, layout, records), layout, is_timed, groups
    )


def _outcome_columns(table: Table, layout: Layout) -> list[str]:
    names = [*layout.roles().values(), origin_column(table, layout)]
    return [name for name in dict.fromkeys(names) if name]


def _text_columns(table: Table, layout: Layout) -> list[str]:
    """The id, the event's codes, and dates that may look like numbers, such as 20240131."""
    names = [layout.id, layout.event, layout.group]
    if table.options.date_format:
        names += [layout.start, layout.stop, origin_column(table, layout)]
    return [name for name in names if name]


def _read_ids(table: Table, layout: Layout) -> np.ndarray:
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


def _read_outcome(table: Table, layout: Layout, stated: Layout) -> tuple[pd.DataFrame, Layout]:
    ids = _read_ids(table, layout)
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


def _checked_events(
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


def _warn_of_competing_codes(column: Column, is_no_event: np.ndarray) -> None:
    """A hazard is that of one cause whatever else happens, but a risk is not."""
    codes = {meaning(text, ANSWERS): text for text in pd.unique(to_labels(column)[is_no_event])}
    if len(codes) > 1:
        warn(
            f"In {column.name!r}, {listing(sorted(codes.values()))} all count as no event. If one "
            "is an event that can come first, the risks are too high: name every event with "
            "--cause, in place of --event-value."
        )


def _events_so_far(table: Table, layout: Layout, censoring: Any) -> np.ndarray | None:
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


def _check(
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


def _read_weights(table: Table, layout: Layout, records: Records) -> np.ndarray | None:
    if layout.weight is None:
        return None
    weights = to_numbers(table.column(layout.weight), "Weights must be numbers.").astype(float)
    valid = np.isfinite(weights) & (weights >= 0)
    if not valid[records.rows].all():
        record = int(valid[records.rows].argmin())
        raise _subject_error(table, records, record, "weight", "missing, infinite or negative")
    return _same_within_subjects(table, records, weights, "weight")


def _read_groups(table: Table, layout: Layout, records: Records) -> np.ndarray | None:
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


@keywords()
def read_records(
    path: FilePath,
    *,
    id: str | None = None,
    start: str | None = None,
    stop: str | None = None,
    event: str | None = None,
    event_value: Any = None,
    origin: str | date | None = None,
    time_unit: str | None = None,
    covariates: Iterable[str] | None = None,
    ignore: Iterable[str] = (),
    categorical: Iterable[str] = (),
    missing: Iterable[str | float] = (),
    need_event: bool = True,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    date_format: str | None = None,
    sheet: str | None = None,
    causes: Iterable[Any] | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Read a start-stop table from a file, as ``rhf fit`` does.

    Parameters
    ----------
    path : str or path
        A text, Parquet, xlsx, Stata, SAS, SPSS or R file. Its format is judged by its content.
    id, start, stop, event : str, optional
        The columns with these roles, if they have other names.
    event_value : value or list, optional
        The code of the event, if not 1. All other codes are then no event.
    origin : str or date, optional
        Time zero, if start and stop are dates: ``"first"`` for each subject's first start, a column
        of dates, or one date.
    time_unit : str, optional
        What dates are counted in, from ``"seconds"`` to ``"years"``. By default days.
    covariates, ignore : list of str
        The columns to use as covariates, by default all others, and those to leave out.
    categorical : list of str
        Covariates whose numbers are codes.
    missing : list
        Further codes for a missing value, such as -999.
    need_event : bool
        If False, the file needs no event column, and ``y`` has none.
    encoding, separator, decimal, date_format, sheet : str, optional
        How the file is written, as in `read_table`.
    causes : list, optional
        The event values that count, each as a cause of its own, such as ``[1, 2]`` or
        ``["death", "transplant"]``.

    Returns
    -------
    X : DataFrame
        The covariates, in the file's order.
    y : DataFrame
        The columns id, start, stop and event. The event is 0 or 1; with `causes` it is a cause or
        the file's code for no event.

    Examples
    --------
    >>> visits = {"id": [7, 7], "start": [0, 2], "stop": [2, 5], "died": [0, 1], "dose": [4.5, 6]}
    >>> pd.DataFrame(visits).to_csv("doses.csv", index=False)
    >>> X, y = rhf.read_records("doses.csv", event="died")
    >>> y
       id  start  stop  event
    0   7    0.0   2.0      0
    1   7    2.0   5.0      1
    """
    layout = Layout(
        id=id,
        start=start,
        stop=stop,
        event=event,
        event_value=as_tuple(event_value),
        origin=None if origin is None else str(origin),
        time_unit=time_unit,
        missing=as_tuple(missing),
        causes=as_tuple(causes),
    )
    selection = Selection(as_tuple(covariates), as_tuple(ignore), as_tuple(categorical))
    options = FileOptions(encoding, separator, decimal, date_format, sheet)
    data = read_training_data(path, layout, selection, options, need_event=need_event, keep_y=True)
    assert data.y is not None
    types: dict[str, Any] = {"start": float, "stop": float}
    if need_event and not layout.causes:
        types["event"] = np.int8
    return data.X, data.y.astype(types)
