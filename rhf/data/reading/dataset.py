"""A start-stop table read from a file, with its covariates and its checked records."""

import re
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from rhf.data.reading.cells import Column, FileOptions, Table, matches
from rhf.data.reading.covariates import (
    Selection,
    Types,
    find_model_covariates,
    read_model_covariates,
    read_new_covariates,
)
from rhf.data.reading.header import find_column
from rhf.data.reading.labels import describe_codes, to_events, to_ids
from rhf.data.reading.layout import Layout, require_roles, resolve
from rhf.data.reading.numbers import to_numbers
from rhf.data.reading.tables import FilePath, as_tuple, open_table
from rhf.data.reading.times import origin_column, read_times
from rhf.data.records import Records, as_records
from rhf.errors import DataError, DataWarning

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


def read_training_data(
    path: FilePath,
    stated: Layout,
    selection: Selection,
    options: FileOptions,
    *,
    need_event: bool = True,
    keep_y: bool = False,
) -> Dataset:
    """Read a table whose covariates get their types from their content."""
    table = open_table(path, options, stated.expected_names())
    named = (*selection.covariates, *selection.ignore)
    layout = resolve(table, stated, None, {find_column(table.names, n) or n for n in named})
    require_roles(table, layout, stated, None, need_event)
    outcome = _outcome_columns(table, layout)
    selection = selection.resolve(table, outcome)
    names = selection.names(table, outcome)
    table.load([*outcome, *names], as_text={*_text_columns(table, layout), *selection.categorical})
    table.require_rows()

    y, layout = _read_outcome(table, layout, stated, need_event)
    records = _check(table, y, layout, need_event)
    kept = y if keep_y else None
    del y
    covariates = read_new_covariates(table, names, selection, layout.missing, records.n_subjects)
    X = pd.DataFrame(covariates, copy=False)
    return Dataset(X, records, kept, _read_weights(table, layout, records), layout)


def read_for_model(
    path: FilePath,
    stated: Layout,
    remembered: Layout,
    types: Types,
    options: FileOptions,
    *,
    need_event: bool,
    need_times: bool = True,
) -> Dataset:
    """Read a table with the column names, time origin and covariate types of a fitted model.

    Without ``need_times``, a table with neither start nor stop is one state per row.
    """
    expect = stated.expected_names() | remembered.expected_names() | set(types)
    table = open_table(path, options, expect)
    names = find_model_covariates(table, types)
    layout = resolve(table, stated, remembered, set(names.values()))
    is_timed = need_times or layout.start is not None
    if is_timed:
        require_roles(table, layout, stated, remembered, need_event)
    else:
        layout = replace(layout, stop=None, origin=None)
    layout = layout if need_event else replace(layout, event=None)
    categorical = {names[label] for label, levels in types.items() if levels is not None}
    wanted = dict.fromkeys([*_outcome_columns(table, layout), *names.values()])
    table.load(list(wanted), as_text={*_text_columns(table, layout), *categorical})
    table.require_rows()

    if is_timed:
        y, layout = _read_outcome(table, layout, stated, need_event)
    else:
        y = pd.DataFrame({"id": _read_ids(table, layout), "start": 0.0, "stop": 1.0})
    records = _check(table, y, layout, need_event)
    del y
    X = pd.DataFrame(read_model_covariates(table, names, types, layout.missing), copy=False)
    return Dataset(X, records, None, None, layout, is_timed)


def _outcome_columns(table: Table, layout: Layout) -> list[str]:
    names = [*layout.roles().values(), origin_column(table, layout)]
    return [name for name in dict.fromkeys(names) if name]


def _text_columns(table: Table, layout: Layout) -> list[str]:
    """The id, the event's codes, and dates that may look like numbers, such as 20240131."""
    names = [layout.id, layout.event]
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
            "measurements with 'rhf timeline'."
        )
    return ids


def _refuse_totals(ids: Column) -> None:
    if ids.codes is not None and ids.codes[-1] >= 0:
        is_total = matches(ids.texts, _TOTAL)
        if is_total[ids.codes[-1]]:
            raise ids.error(is_total, "marks a line of totals, not a subject. Delete the line.")


def _read_outcome(
    table: Table, layout: Layout, stated: Layout, need_event: bool
) -> tuple[pd.DataFrame, Layout]:
    ids = _read_ids(table, layout)
    start, stop, unit = read_times(table, layout, ids, stated.origin is not None)
    columns = {"id": ids, "start": start, "stop": stop}
    if need_event:
        columns["event"] = to_events(table.column(str(layout.event)), layout.event_value)
    if layout.start is None:
        warnings.warn(
            f"{table.name} has no start column, so each row is read as one subject followed from "
            "time 0. If that is wrong, give --id and --start.",
            DataWarning,
            stacklevel=4,
        )
    return pd.DataFrame(columns, copy=False), replace(layout, time_unit=unit)


def _check(table: Table, y: pd.DataFrame, layout: Layout, need_event: bool) -> Records:
    try:
        records = as_records(y, need_event=need_event, row_numbers=table.row_numbers)
    except DataError as error:
        message = re.sub(r"(?<=, )row(?= \d+[:)])", table.row_word, str(error))
        raise DataError(f"{table.name}: {message}") from None
    if need_event and not records.event.any():
        wanted = " or ".join(layout.event_value) or "1"
        raise DataError(
            f"{table.name} has no events: no row has {wanted} in {layout.event!r}, which holds "
            f"{describe_codes(table.column(str(layout.event)))}. Name the column with --event, "
            "and the value that marks an event with --event-value."
        )
    return records


def _read_weights(table: Table, layout: Layout, records: Records) -> np.ndarray | None:
    if layout.weight is None:
        return None
    weights = to_numbers(table.column(layout.weight), "Weights must be numbers.").astype(float)
    ordered = weights[records.rows]
    for wrong, problem in (
        (~(np.isfinite(ordered) & (ordered >= 0)), "missing, infinite or negative"),
        (
            ordered != ordered[records.offsets[:-1]][records.subject],
            "not that of their first record",
        ),
    ):
        if wrong.any():
            record = int(wrong.argmax())
            raise DataError(
                f"{table.place(records.rows[record])}: the weight of subject "
                f"{str(records.ids[records.subject[record]])!r} is {problem}. Give every row of a "
                "subject the same weight, zero or more."
            )
    return weights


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
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Read a start-stop table from a CSV, TSV, Parquet or xlsx file, as ``rhf fit`` does.

    Returns the covariates ``X`` and ``y`` with the columns id, start, stop and event (0 or 1),
    both in the file's order. Each keyword is the option of ``rhf fit`` of that name, as messages
    spell it: ``--event-value 2`` is ``event_value=2``. With ``need_event=False`` the file needs
    no event column, and ``y`` has none.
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
    )
    selection = Selection(as_tuple(covariates), as_tuple(ignore), as_tuple(categorical))
    options = FileOptions(encoding, separator, decimal, date_format, sheet)
    data = read_training_data(path, layout, selection, options, need_event=need_event, keep_y=True)
    assert data.y is not None
    types = {"start": float, "stop": float} | ({"event": np.int8} if need_event else {})
    return data.X, data.y.astype(types)
