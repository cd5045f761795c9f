"""Dates and times of day, in the forms that spreadsheets and databases write."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np
import pandas as pd

from rhf.data.reading.cells import MISSING_AMONG_NUMBERS, Column, matches
from rhf.data.reading.labels import as_text
from rhf.data.reading.wording import warn
from rhf.errors import DataError

TIME_TYPE = "datetime64[us]"

_CLOCK = r"(?:[ T:_]+\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]m)?)?"
_ZONE = r" ?(?:Z|UTC|[-+]\d\d(?::?\d\d)?)"
_ZONED = rf".*:\d\d(?:\.\d+)?{_ZONE}"
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_ISO = rf"\d{{4}}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:{_ZONE})?)?"
_YEAR_FIRST = rf"\d{{4}}[-/.]\d\d?[-/.]\d\d?{_CLOCK}"
_YEAR_LAST = rf"\d\d?[-/.]\d\d?[-/.]\d{{4}}{_CLOCK}"
_MONTH_NAMED = rf"(?:\d\d?[- ]?{_MONTH}[- ]?|{_MONTH} \d\d?,? )\d{{4}}{_CLOCK}"
_SHORT_YEAR = rf"(?:\d\d?/\d\d?/|\d\d\.\d\d\.|\d\d?-?{_MONTH}-?)\d\d{_CLOCK}"
_ANY = "|".join([_ISO, _YEAR_FIRST, _YEAR_LAST, _MONTH_NAMED, _SHORT_YEAR])
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_REMEDY = "Write it like 2024-01-31, or state the form with --date-format, such as %d/%m/%Y."


def is_dates(column: Column) -> bool:
    """Whether the column is meant as dates, even if some of its cells are not."""
    if column.values is not None:
        return column.values.dtype.kind == "M"
    texts = column.without(MISSING_AMONG_NUMBERS).texts[:1000]
    dated = matches(texts, _ANY)
    if stated := column.table.options.date_format:
        # A bare number fits a form such as %Y%m%d by chance.
        fitting = ~np.isnat(_parse(texts.to_pylist(), stated))
        dated |= fitting & ~matches(texts, r"[\d.]{1,7}")
    return bool(dated.any()) and 2 * int(dated.sum()) >= len(texts)


def to_dates(columns: Sequence[Column]) -> list[np.ndarray]:
    """The columns as times, in UTC if they name a zone. They share one order of day and month."""
    columns = [_as_written(column).without(MISSING_AMONG_NUMBERS) for column in columns]
    for column in columns:
        if column.values is not None and column.values.dtype.kind != "M":
            row = int(pd.notna(column.values).argmax())
            raise DataError(
                f"{column.table.place(row)}: {column.values[row]} in {column.name!r} is a "
                "number, not a date. Format the column as dates, such as 2024-01-31."
            )
    stated = columns[0].table.options.date_format
    day_first = stated is None and _day_comes_first(columns)
    _require_zones_on_all_or_none(columns)
    return [_convert(column, stated, day_first) for column in columns]


def _as_written(column: Column) -> Column:
    """Numbers as text, if there are none or the date format may make dates of them: 20240131."""
    if column.values is None or column.values.dtype.kind not in "fiu":
        return column
    return (
        as_text(column)
        if column.table.options.date_format or pd.isna(column.values).all()
        else column
    )


def parse_date(text: str) -> np.datetime64 | None:
    """A date given as an option, which has to be in ISO form."""
    if not re.fullmatch(_ISO, text):
        return None
    date = _parse([text], "ISO8601")[0]
    return None if np.isnat(date) else date


def _parse(texts: Sequence[str], form: str) -> np.ndarray:
    try:
        times = pd.to_datetime(
            pd.Index(texts, dtype=object), format=form, errors="coerce", utc=True
        )
    except (ValueError, re.error) as error:
        raise DataError(f"{form!r} is not a date format: {error}") from None
    parsed = times.tz_localize(None).to_numpy().astype(TIME_TYPE)
    for place in np.flatnonzero(np.isnat(parsed)).tolist():
        parsed[place] = parse_far(texts[place], form)
    return parsed


def parse_far(text: str, form: str = "ISO8601") -> datetime | None:
    """One date in any year, in UTC if it names a zone. pandas 2 reaches only 1677 to 2262."""
    try:
        time = datetime.fromisoformat(text) if form == "ISO8601" else datetime.strptime(text, form)
        return time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time
    except (ValueError, OverflowError):
        return None


def warn_of_open_ends(place: str, name: str, times: np.ndarray) -> None:
    """Databases write a date such as 9999-12-31 for "not yet", which is no end of follow-up."""
    if (far := times >= np.datetime64("2900-01-01")).any():
        warn(
            f"{place}: {name!r} is {np.datetime_as_string(times[far][0], 'D')} in {far.sum():,} "
            "row(s), which counts as follow-up until then. If it stands for an open end, replace "
            "it with the date of the last contact."
        )


def _convert(column: Column, stated: str | None, day_first: bool) -> np.ndarray:
    texts = np.array(column.texts.to_pylist(), dtype=object)
    times = _parse(list(texts), stated) if stated else np.full(len(texts), "NaT", TIME_TYPE)
    iso = np.isnat(times) & matches(column.texts, _ISO)
    times[iso] = _parse([text.removesuffix("UTC").strip() for text in texts[iso]], "ISO8601")
    if not stated:
        other = ~iso & matches(column.texts, f"{_YEAR_FIRST}|{_YEAR_LAST}|{_MONTH_NAMED}")
        times[other] = np.array([_spelled(text, day_first) for text in texts[other]], TIME_TYPE)
    if np.isnat(times).any():
        problem = f"does not fit the date format {stated!r}." if stated else "is not a clear date."
        raise column.error(np.isnat(times), f"{problem} {_REMEDY}")
    spread = column.spread(times, "NaT")
    if column.values is None:
        return spread
    return np.where(np.isnat(spread), column.values.astype(TIME_TYPE), spread)


def _spelled(text: str, day_first: bool) -> datetime | None:
    """One date that is not in ISO form. Unlike pandas, this never swaps day and month to fit."""
    text = text.lower()
    parts = re.findall(r"\d+", text)
    if name := re.search(_MONTH, text):
        parts.insert(1, str(_MONTHS.index(name[0][:3]) + 1))
        day, month, year = parts[:3]
    elif len(parts[0]) == 4:
        year, month, day = parts[:3]
    elif day_first:
        day, month, year = parts[:3]
    else:
        month, day, year = parts[:3]
    hour, minute, second, fraction = [*parts[3:], "0", "0", "0", "0"][:4]
    hours = int(hour)
    if text.endswith(("am", "pm")):
        hours = hours % 12 + 12 * text.endswith("pm")
    clock = (hours, int(minute), int(second), int(fraction.ljust(6, "0")[:6]))
    try:
        return datetime(int(year), int(month), int(day), *clock)
    except ValueError:
        return None


def _day_comes_first(columns: Sequence[Column]) -> bool:
    month_first, doubtful = False, None
    for column in columns:
        year_last = matches(column.texts, _YEAR_LAST)
        # No convention puts the month first between full stops.
        if (year_last & matches(column.texts, r"(?:1[3-9]|[23]\d)\D.*|\d+\..*")).any():
            return True
        month_first |= (year_last & matches(column.texts, r"\d+\D(?:1[3-9]|[23]\d)\D.*")).any()
        if doubtful is None and year_last.any():
            doubtful = column.error(
                year_last,
                "may have the day or the month first. "
                "State the form with --date-format, such as %d/%m/%Y or %m/%d/%Y.",
            )
    if doubtful is not None and not month_first:
        raise doubtful
    return False


def has_zone(column: Column) -> bool:
    return column.is_zoned or bool(matches(column.texts, _ZONED).any())


def _require_zones_on_all_or_none(columns: Sequence[Column]) -> None:
    if not any(map(has_zone, columns)):
        return
    problem = "has no time zone, but other times have one. Give one to all or to none."
    for column in columns:
        local = ~matches(column.texts, _ZONED) & matches(column.texts, r".*\d:\d\d.*")
        if local.any():
            raise column.error(local, problem)
        if column.values is not None and not column.is_zoned:
            has_clock = column.values > column.values.astype("datetime64[D]")
            if has_clock.any():
                row = int(has_clock.argmax())
                raise DataError(
                    f"{column.table.place(row)}: '{pd.Timestamp(column.values[row])}' in "
                    f"{column.name!r} {problem}"
                )
