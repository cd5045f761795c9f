"""A start-stop table read from a file, with its covariates and its checked records."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from rhf.data.columns import as_columns
from rhf.data.reading import roles
from rhf.data.reading.cells import FileOptions
from rhf.data.reading.covariates import (
    Selection,
    Types,
    find_model_covariates,
    left_on_disk,
    read_model_covariates,
    read_new_covariates,
)
from rhf.data.reading.header import find_column
from rhf.data.reading.layout import Layout, require_roles, resolve
from rhf.data.reading.tables import FilePath, as_tuple, open_table
from rhf.data.reading.wording import keywords
from rhf.data.records import Records
from rhf.errors import DataError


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
    has_left: np.ndarray | None = None  # by subject: in an event that the model does not count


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
    outcome = roles.outcome_columns(table, layout)
    selection = selection.resolve(table, roles.outcome_columns(table, replace(layout, group=None)))
    names = selection.names(table, outcome)
    wanted = list(dict.fromkeys([*outcome, *names]))
    table.load(wanted, as_text={*roles.text_columns(table, layout), *selection.categorical})
    table.require_rows()

    y, layout = roles.read_outcome(table, layout, stated)
    if need_event:
        y["event"] = roles.checked_events(table, layout, stated, y["id"], is_new=True)
    records = roles.checked_records(table, y, layout, need_event)
    if for_forecasts and layout.event_value:
        roles.warn_of_competing_codes(table.column(str(layout.event)), y["event"].to_numpy() == 0)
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
    weights, groups = (
        roles.read_weights(table, layout, records),
        roles.read_groups(table, layout, records),
    )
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
    wanted = dict.fromkeys([*roles.outcome_columns(table, layout), *names.values()])
    table.load(list(wanted), as_text={*roles.text_columns(table, layout), *categorical})
    table.require_rows()

    if is_timed:
        y, layout = roles.read_outcome(table, layout, stated)
    else:
        y = pd.DataFrame({"id": roles.read_ids(table, layout), "start": 0.0, "stop": 1.0})
    if layout.event:
        events = (
            roles.checked_events(table, layout, stated, y["id"])
            if need_event
            else roles.events_so_far(table, layout, censoring)
        )
        if events is not None:
            y["event"] = events
    records = roles.checked_records(
        table, y, layout, need_event, censoring if need_event else None, keep_closing
    )
    del y
    X = pd.DataFrame(read_model_covariates(table, names, types, layout.missing), copy=False)
    try:
        groups = roles.read_groups(table, layout, records)
    except DataError:
        if need_event or stated.group:
            raise
        groups = None
    weights, has_left = roles.read_weights(table, layout, records), None
    if keep_closing and not need_event and layout.event and layout.event_value:
        has_left = roles.other_exits(table, layout, records)
    return Dataset(X, records, None, weights, layout, is_timed, groups, has_left)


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
