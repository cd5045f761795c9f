"""Read a covariate column as numbers or as categories, and refuse what is neither."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from rhf.data.columns import plain
from rhf.errors import DataError, warn, worded

MAX_COLUMNS = 100_000
MAX_LEVELS = 10_000

_INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060\u2066-\u2069\ufeff]")
_TWINS = str.maketrans("\u00b5\u2010\u2011", "\u03bc--")  # micro and mu; hyphens
# Dashes, quotes, and the Cyrillic capitals that have the shape of Latin ones.
_ALIKE = str.maketrans(
    "\u2013\u2014\u2212\u2018\u2019\u201c\u201d"
    "\u0410\u0412\u0415\u041a\u041c\u041d\u041e\u0420\u0421\u0422\u0425",
    "---''\"\"ABEKMHOPCTX",
)
_NUMBER_KINDS = {"integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty"}
_TIME_KINDS = {"datetime64", "datetime", "date", "timedelta64", "timedelta", "time", "period"}


def is_categorical(column: pd.Series, name: str) -> bool:
    """Whether a column that was not declared categorical holds categories."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return True
    kind = pd.api.types.infer_dtype(column, skipna=True)
    if kind in _NUMBER_KINDS:
        return False
    if kind in _TIME_KINDS or kind == "complex":
        raise DataError(
            f"Column {name!r} holds {kind} values. Turn them into plain numbers, such as days "
            "since a date, or leave the column out."
        )
    _refuse_numbers_as_text(column, name)
    return True


def _refuse_numbers_as_text(column: pd.Series, name: str) -> None:
    """One stray entry such as '<0.01' makes a numeric column text; it is not a category."""
    counts = column.value_counts()
    text = pd.Series(counts.index.astype(str))
    numeric = pd.to_numeric(text, errors="coerce").notna().to_numpy()
    limits = text.str.match(r"\s*[<>≤≥]=?\s*-?[\d.]+\s*$").to_numpy(dtype=bool)
    if 2 * counts[numeric | limits].sum() <= counts.sum() or not numeric.any():
        return
    if numeric.sum() <= 10 and not limits.any():  # stages such as 1, 2, 3a, 3b
        return
    found = "numbers stored as text"
    if not numeric.all():
        stray = counts.index[~numeric][0]
        row = column.eq(stray).to_numpy(dtype=bool, na_value=False).argmax()
        found = f"mostly numbers, but also {plain(stray)!r} in row {row + 1}"
    raise DataError(
        f"Column {name!r} holds {found}. Make every entry a number or missing, or name the "
        f"column {worded('in categorical_features', 'with --categorical')} if they are labels."
    )


def as_numbers(column: pd.Series, name: str) -> np.ndarray:
    """The column as float32 or float64, with NaN where a value is missing."""
    if column.dtype in (np.dtype(np.float32), np.dtype(np.float64)):
        values = column.to_numpy()
    elif column.dtype.kind in "biuf":
        values = column.to_numpy(dtype=np.float64, na_value=np.nan)
    else:
        numbers = pd.to_numeric(column.astype(object), errors="coerce")
        _refuse_rows((numbers.isna() & column.notna()).to_numpy(), column, name, "a number")
        values = numbers.to_numpy(dtype=np.float64, na_value=np.nan)
    values = np.ascontiguousarray(values)
    _refuse_rows(np.isinf(values), column, name, "a finite number")
    return values


def _refuse_rows(bad: np.ndarray, column: pd.Series, name: str, wanted: str) -> None:
    if bad.any():
        row = int(bad.argmax())
        raise DataError(
            f"Column {name!r}, row {row + 1}: {plain(column.iloc[row])!r} is not {wanted}. "
            "Correct it or make it missing."
        )


def as_levels(column: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Each row's code (-1 where missing) and the text of each code."""
    codes, distinct = pd.factorize(column)
    return codes, [level_text(value) for value in distinct]


def level_text(value: Any) -> str:
    """A level's name. 2 and 2.0 are one level: a missing value turns integers into floats."""
    value = plain(value)
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def normal_label(text: str) -> str:
    """One spelling for labels that look the same: accents composed, spaces plain and trimmed."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).translate(_TWINS)
    return " ".join(text.split())


def warn_of_lookalikes(what: str, names: Iterable[str]) -> None:
    """Warn of names that differ only in letter case or in the form of a dash or a sign."""
    seen: dict[str, str] = {}
    for name in names:
        key = unicodedata.normalize("NFKC", name).upper().translate(_ALIKE).rstrip(".")
        if (other := seen.setdefault(key, name)) != name:
            warn(
                f"{what} {other!r} and {name!r} are kept apart. If they mean the same, spell them "
                "alike."
            )
            return
