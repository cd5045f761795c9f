"""Columns read as what they must be: labels, times or numbers."""

from datetime import date, timedelta
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd

from rhf.data.columns import listed, plain
from rhf.data.covariates import normal_label
from rhf.data.reading.dates import parse_far
from rhf.data.reading.wording import warn
from rhf.errors import DataError

ZONED = r"\d:\d\d(?::\d\d(?:\.\d+)?)?\s*(?:Z|UTC|[+-]\d\d(?::?\d\d)?)$"


def label(value: Any) -> str:
    """A value as text, the same whether a whole number came as 7, 7.0 or '7'."""
    value = plain(value)
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return normal_label(str(value))


def factorize_labels(column: pd.Series) -> tuple[np.ndarray, list[str]]:
    """The distinct labels, and each row's place among them (-1 if missing or blank)."""
    codes, distinct = pd.factorize(column)
    merged, labels = pd.factorize(np.array([label(v) or None for v in distinct], dtype=object))
    return np.append(merged, -1)[codes], list(labels)


def as_labels(column: pd.Series) -> np.ndarray:
    codes, labels = factorize_labels(column)
    return np.array([*labels, None], dtype=object)[codes]


def holds_times(column: pd.Series) -> bool:
    return pd.api.types.infer_dtype(column).startswith(("date", "time"))


def warn_of_dates(source: object, names: list[str]) -> None:
    warn(
        f"{source}: {listed(names)} left out, as dates are not covariates. To use one, turn it "
        "into a number, such as the age at entry."
    )


def as_times(column: pd.Series, where: str) -> tuple[str | None, np.ndarray, np.ndarray]:
    """The kind of time (None if all are missing), the values, and where they are missing.

    Numbers come as floats; timestamps and durations as whole microseconds.
    """
    if column.isna().all():
        return None, np.zeros(len(column), np.int64), np.ones(len(column), bool)
    if column.dtype.kind not in "fiumM":
        column = _typed(column.astype(object), where)
    missing = column.isna().to_numpy()
    if column.dtype.kind in "fiu":
        values = column.to_numpy(np.float64, na_value=np.nan)
        if np.isinf(values).any():
            raise DataError(f"{where} holds an infinite time. Give a finite one, or leave it out.")
        return "numbers", values, missing
    if column.dtype.kind == "m":
        return "durations", pd.TimedeltaIndex(column).as_unit("us").asi8, missing
    stamps = pd.DatetimeIndex(column).as_unit("us")
    return "timestamps" if stamps.tz is None else "timestamps with a zone", stamps.asi8, missing


def _typed(column: pd.Series, where: str) -> pd.Series:
    example = column.dropna().iloc[0]
    if isinstance(example, timedelta):
        times = pd.to_timedelta(column, errors="coerce")
    elif isinstance(example, bool | np.bool_):
        raise DataError(f"{where} holds true and false, not times. Name another column.")
    elif isinstance(example, Number) or not pd.isna(pd.to_numeric(str(example), errors="coerce")):
        times = pd.to_numeric(column, errors="coerce")
    else:
        # Only ISO 8601 is certain: 01/02/2024 is read differently across the Atlantic.
        text = column.dropna().astype(str).str.strip()
        zoned = text.str.contains(ZONED)
        if zoned.any() and not zoned[text != ""].all():
            raise DataError(f"{where} mixes times with and without a time zone. Use one form.")
        given = column if isinstance(example, date) else column.astype("string").str.strip()
        times = pd.to_datetime(given, format="ISO8601", errors="coerce", utc=bool(zoned.any()))
        if (far := times.isna() & column.notna()).any():
            stamps = pd.DatetimeIndex(times).as_unit("us").tz_localize(None).to_numpy(copy=True)
            stamps[far] = np.array([parse_far(str(c).strip()) for c in column[far]], stamps.dtype)
            times = pd.Series(stamps, column.index).dt.tz_localize("UTC" if zoned.any() else None)
    unread = column[times.isna() & column.notna()]
    unread = unread[unread.astype(str).str.strip() != ""]
    if len(unread):
        raise DataError(
            f"{where} holds {plain(unread.iloc[0])!r}, which is not a time like the others. Use "
            "numbers throughout, or timestamps such as 2024-02-01 13:30 (see pandas.to_datetime)."
        )
    return times
