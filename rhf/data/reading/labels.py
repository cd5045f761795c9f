"""Columns of labels: text, categories, subject ids and event indicators."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from rhf.data.covariates import normal_label, warn_of_lookalikes
from rhf.data.outcome import is_censoring_flag
from rhf.data.reading.cells import MISSING, Column, clean_text, listing, matches
from rhf.data.reading.numbers import parse_texts
from rhf.data.reading.wording import warn
from rhf.errors import DataError

# Spreadsheets write logical values in the language of their user.
_LOGICAL = dict.fromkeys(("true", "wahr", "vrai", "verdadero", "vero", "waar"), 1.0)
_LOGICAL |= dict.fromkeys(("false", "falsch", "faux", "falso", "onwaar"), 0.0)
ANSWERS = _LOGICAL | dict.fromkeys(("t", "y", "yes", "ja", "oui", "si", "sí"), 1.0)
ANSWERS |= dict.fromkeys(("f", "n", "no", "nein", "non"), 0.0)

_WHOLE = r"0|-?[1-9]\d{0,17}"
# pandas writes 12.0 once a column has held a missing value, and R writes 100000 as 1e+05.
_WHOLE_AS_FLOAT = r"(?:0|-?[1-9]\d{0,14})\.0+|(?-i:[1-9](?:\.\d{1,4})?e\+(?:0[5-9]|1[0-4]))"


def spell(value: Any) -> str:
    """A number, date or logical value as a person would write it in a text file."""
    if isinstance(value, bool | np.bool_):
        return "TRUE" if value else "FALSE"
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return str(value).removesuffix(" 00:00:00")


def as_text(column: Column) -> Column:
    """The column with its numbers and dates spelled out."""
    if column.values is None:
        return column
    codes, distinct = pd.factorize(column.values)
    shown = pd.Index(distinct) if distinct.dtype.kind in "mM" else distinct
    texts = pa.array([*map(spell, shown), *column.texts.to_pylist()], pa.string())
    if column.codes is not None:
        codes = np.where(column.codes >= 0, column.codes + len(distinct), codes)
    cells = pa.DictionaryArray.from_arrays(codes, texts, mask=codes < 0)
    spelled = Column.from_text(column.table, column.name, pa.chunked_array([cells]))
    return replace(spelled, labels=column.labels)


def to_text(column: Column) -> np.ndarray:
    column = as_text(column)
    return column.spread(np.array(column.texts.to_pylist(), dtype=object), None)


def to_labels(column: Column) -> np.ndarray:
    """The column as text, with a code's label in its place."""
    column = as_text(column)
    return column.spread(np.array(_labelled(column), dtype=object), None)


def _labelled(column: Column) -> list[str]:
    return [column.labels.get(text, text) for text in column.texts.to_pylist()]


def meaning(text: str, words: Mapping[str, float] = _LOGICAL) -> float | str:
    """What is common to the spellings of one code: 1, 1.0 and TRUE, or Dead and dead."""
    text = normal_label(clean_text(text)).casefold()
    if re.fullmatch(r"[-+]?(0|[1-9]\d{0,14})([.,]\d+)?(e[-+]?\d+)?", text):
        return float(text.replace(",", "."))
    return words.get(text, text)


def logical_as_numbers(column: Column, *, answers: bool = False) -> Column:
    """The column with TRUE and FALSE (with ``answers``, also yes and no) as 1 and 0."""
    words = ANSWERS if answers else _LOGICAL
    if not matches(column.texts, "|".join(words)).any():
        return column
    texts = [spell(words.get(text.casefold(), text)) for text in column.texts.to_pylist()]
    return replace(column, texts=pa.array(texts, pa.string()))


def is_logical(column: Column) -> bool:
    texts = column.without(MISSING).texts
    return len(texts) > 0 and bool(matches(texts, "|".join(_LOGICAL)).all())


def holds_categories(column: Column, missing: Collection[str] = ()) -> bool:
    """Whether the file declares categories, as a type or by labelling most of the codes in use."""
    if column.is_factor or not column.labels:
        return column.is_factor
    codes = as_text(column).without(column.with_codes(missing)).texts.to_pylist()
    labelled = [code for code in codes if code in column.labels]
    if 2 * len(labelled) > len(codes):
        return True
    numbers = {code: number for code in codes if isinstance(number := meaning(code), float)}
    plain = [number for code, number in numbers.items() if code not in column.labels]
    # A labelled end of a scale lies next to the other values, and a code for "refused" does not.
    low, high = min(plain, default=-np.inf), max(plain, default=np.inf)
    for code in labelled:
        if code in numbers and (numbers[code] > high + 1 or numbers[code] < min(low, 0)):
            warn(
                f"{column.name!r} was read as numbers, and so was its code {code}, labelled "
                f"{column.labels[code]!r}. If that is no measurement, --missing={code} says so."
            )
            break
    return False


def to_categories(
    column: Column, missing: Collection[str] = (), known: Sequence[Any] | None = None
) -> pd.Categorical:
    """The column as categories. Those that a model knows, as ``known``, take its spelling."""
    column = as_text(column).as_labels().without([*MISSING, *column.with_codes(missing)])
    levels: list[Any] = _labelled(column)
    if known is None:
        warn_of_lookalikes(f"In {column.name!r}, the levels", sorted(levels))
    else:  # The model may have been fitted to the codes, in a file without labels.
        codes, familiar = _respell(column.texts.to_pylist(), known), set(known)
        levels = [
            code if level not in familiar and code in familiar else level
            for level, code in zip(_respell(levels, known), codes, strict=True)
        ]
    categories = sorted(set(levels), key=str)
    position = {level: index for index, level in enumerate(categories)}
    places = column.spread(np.array([position[level] for level in levels], dtype=np.int32), -1)
    return pd.Categorical.from_codes(places, pd.Index(categories))


def _respell(levels: list[str], known: Sequence[Any]) -> list[Any]:
    exact = {normal_label(clean_text(spell(level))): level for level in known}
    alike: dict[float | str, list[Any]] = {}
    for text, level in exact.items():
        alike.setdefault(meaning(text), []).append(level)
    single = {key: found[0] for key, found in alike.items() if len(found) == 1}
    return [exact.get(level, single.get(meaning(level), level)) for level in levels]


def to_ids(column: Column, role: str = "id") -> np.ndarray:
    """Subject ids: integers if nothing is lost by that, and otherwise text.

    Subjects are sorted by id before they are sampled, and 10 sorts before 2 only as text. So this
    rule is what makes a CSV file and a Parquet file of the same data give the same forest.
    """
    if column.values is not None and column.values.dtype.kind in "iu":
        return column.values
    column = as_text(column).without(MISSING)
    if len((alike := column.as_labels()).texts) < len(column.texts):
        column = alike  # Otherwise the ids keep their spelling, for the user's own joins.
    assert column.codes is not None
    if (column.codes < 0).any():
        raise DataError(
            f"{column.table.place(int(column.codes.argmin()))}: the {role} in {column.name!r} is "
            f"missing. Give every record its subject's {role}, and delete any line of units or "
            "notes."
        )
    texts = column.texts.to_pylist()
    whole = matches(column.texts, _WHOLE)
    if (whole | matches(column.texts, _WHOLE_AS_FLOAT)).all():
        numbers = [
            int(t) if plain else int(float(t)) for t, plain in zip(texts, whole, strict=True)
        ]
        if len(set(numbers)) == len(numbers):
            return np.array(numbers, dtype=np.int64)[column.codes]
    return np.array(texts, dtype=object)[column.codes]


def to_events(column: Column, event_values: Sequence[str] = ()) -> np.ndarray:
    """1 for an event, 0 for none and NaN where missing.

    Without ``event_values``, codes other than 0 and 1 are returned as they are, so that the check
    of the records can name the subject.
    """
    column = as_text(column).without(MISSING)
    texts = column.texts.to_pylist()
    if not event_values:
        numbers = parse_texts(logical_as_numbers(column, answers=True))
        if np.isnan(numbers).any():
            return to_text(column)
        is_complete = column.codes is not None and column.codes.min() >= 0
        if is_complete and np.isin(numbers, np.arange(-128, 128)).all():
            return column.spread(numbers.astype(np.int8), 0)
        return column.spread(numbers, np.nan)
    wanted = {meaning(value, ANSWERS) for value in column.with_codes(event_values)}
    is_event = [meaning(text, ANSWERS) in wanted for text in texts]
    return column.spread(np.array(is_event, dtype=float), np.nan)


def as_causes(given: Sequence[Any]) -> tuple[Any, ...]:
    """Causes as they were typed, with those that spell a whole number as numbers."""
    return tuple(
        int(cause) if isinstance(cause, str) and re.fullmatch(_WHOLE, cause) else cause
        for cause in given
    )


def to_causes(column: Column, causes: Sequence[Any]) -> np.ndarray:
    """The event column with each cause spelled as in ``causes``, and None or NaN where missing.

    Other codes are kept, in one spelling each, for the check of the records to judge.
    """
    column = as_text(column).without(MISSING)
    spelling = {
        meaning(code, ANSWERS): cause
        for cause in causes
        for code in column.with_codes([spell(cause)])
    }
    codes = []
    for text in column.texts.to_pylist():
        key = meaning(text, ANSWERS)
        is_number = isinstance(meaning(text), float)
        codes.append(spelling.setdefault(key, as_causes([spell(key)])[0] if is_number else text))
    if any(isinstance(code, str) for code in codes):
        return column.spread(np.array(codes, dtype=object), None)
    if column.codes is not None and column.codes.min() >= 0:
        return column.spread(np.array(codes), 0)
    return column.spread(np.array(codes, dtype=float), np.nan)


def describe_codes(column: Column) -> str:
    codes = sorted(as_text(column).without(MISSING).texts.to_pylist())
    return listing([f"{c} ({column.labels[c]})" if c in column.labels else c for c in codes])


def warn_of_censoring_flag(name: str, labels: Mapping[str, str]) -> None:
    """For an event column whose 1 is taken as the event. R's ``cens`` means that, ``CNSR`` not."""
    if is_censoring_flag(labels.get("1", name)):
        clue = f"its label is {labels['1']!r}" if "1" in labels else "the name suggests censoring"
        warn(
            f"In {name!r}, 1 is read as the event, although {clue}. If 1 means no event, give "
            "--event-value=0 to say so; otherwise --event-value=1 ends this warning."
        )
