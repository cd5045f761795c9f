"""Start and stop times, from numbers, or from dates and an origin."""

import numpy as np
import pandas as pd

from rhf.data.reading.cells import Column, Table, listing
from rhf.data.reading.dates import is_dates, parse_date, to_dates, warn_of_open_ends
from rhf.data.reading.header import find_column
from rhf.data.reading.layout import Layout
from rhf.data.reading.numbers import to_numbers
from rhf.data.reading.wording import warn
from rhf.errors import DataError

FIRST = "first"
_DAY = 86_400
_LEAST_SERIAL = 10_000  # in a spreadsheet, a day in 1927
SECONDS_PER_UNIT = {
    "seconds": 1,
    "minutes": 60,
    "hours": 3_600,
    "days": _DAY,
    "weeks": 7 * _DAY,
    "months": 36_525 * _DAY // 1_200,
    "years": 36_525 * _DAY // 100,
}
_ORIGINS = (
    f"--origin {FIRST} for each subject's first start, --origin COLUMN for a date of each subject "
    "such as admission, or --origin 2024-01-31 for one date"
)


def origin_column(table: Table, layout: Layout) -> str | None:
    if layout.origin in (None, FIRST):
        return None
    return find_column(table.names, str(layout.origin))


def read_times(
    table: Table, layout: Layout, ids: np.ndarray, origin_is_stated: bool
) -> tuple[np.ndarray, np.ndarray, str | None]:
    """Start and stop on the time scale of the model, and the unit if it is known."""
    if layout.time_unit not in (None, *SECONDS_PER_UNIT):
        raise DataError(f"The time unit must be one of {listing(list(SECONDS_PER_UNIT))}.")
    columns = [table.column(name) for name in (layout.start, layout.stop) if name]
    unit = layout.time_unit or "days"
    step = np.timedelta64(SECONDS_PER_UNIT[unit], "s")
    known: str | None = unit
    if any(map(is_dates, columns)) or (origin_is_stated and table.options.date_format):
        times = [elapsed / step for elapsed in _since_origin(table, layout, columns, ids)]
    elif all(column.values is not None and column.values.dtype.kind == "m" for column in columns):
        times = [np.asarray(column.values) / step for column in columns]
    else:
        remedy = "Times must be numbers, or dates with an --origin and perhaps a --date-format."
        times, known = [to_numbers(column, remedy) for column in columns], layout.time_unit
        if origin_is_stated:
            raise DataError(
                f"{table.name}: {columns[-1].name!r} holds numbers, but --origin is for dates. "
                "Leave it out, or give the times as dates, such as 2024-01-31."
            )
        if layout.origin == FIRST and np.all(times[0] > _LEAST_SERIAL):
            raise DataError(
                f"The model was fitted to dates, but {columns[0].name!r} in {table.name} holds "
                f"numbers such as {times[0][0]:.10g}, as a spreadsheet stores dates. Format the "
                "times as dates, such as 2024-01-31."
            )
        if layout.origin:
            warn(
                f"The model was fitted to dates, but {columns[-1].name!r} holds numbers. They are "
                f"read as {unit} since the origin ({layout.origin}). If they are dates that have "
                "lost their format, give them as dates."
            )
    return times[0] if layout.start else np.zeros(len(ids)), times[-1], known


def _since_origin(
    table: Table, layout: Layout, columns: list[Column], ids: np.ndarray
) -> list[np.ndarray]:
    if layout.origin is None:
        raise DataError(
            f"{table.name}: {columns[-1].name!r} holds dates, so time needs an origin. "
            f"Give {_ORIGINS}."
        )
    origin: np.ndarray | np.datetime64 | None
    if name := origin_column(table, layout):
        *dates, stated = to_dates([*columns, table.column(name)])
        origin = _per_subject(table, name, stated, ids)
    elif layout.origin == FIRST and layout.start:
        dates = to_dates(columns)
        origin = pd.Series(dates[0]).groupby(ids).transform("min").to_numpy()
    elif (origin := parse_date(layout.origin)) is not None:
        dates = to_dates(columns)
    elif layout.origin == FIRST:
        raise DataError(f"--origin {FIRST} needs a start column. Name it with --start.")
    else:
        raise DataError(
            f"The origin {layout.origin!r} is neither a column of {table.name} nor a date. "
            f"Give {_ORIGINS}."
        )
    warn_of_open_ends(table.name, columns[-1].name, dates[-1])
    elapsed = [date - origin for date in dates]
    if (early := elapsed[0] < np.timedelta64(0, "s")).any():
        row = int(early.argmax())
        raise DataError(
            f"{table.place(row)}: subject {str(ids[row])!r} has {columns[0].name!r} at "
            f"{pd.Timestamp(dates[0][row])}, before the origin. Choose an earlier --origin, or "
            "cut off the time before it."
        )
    return elapsed


def _per_subject(table: Table, name: str, dates: np.ndarray, ids: np.ndarray) -> np.ndarray:
    """The one origin of each row's subject. It is enough for one of their rows to state it."""
    origin = pd.Series(dates).groupby(ids).transform("first").to_numpy()
    for wrong, problem in (
        (np.isnat(origin), "no date"),
        (~np.isnat(dates) & (dates != origin), "more than one date"),
    ):
        if wrong.any():
            row = int(wrong.argmax())
            raise DataError(
                f"{table.place(row)}: subject {str(ids[row])!r} has {problem} in {name!r}. "
                "Give each subject one origin."
            )
    return origin
