"""Find the id, start, stop and event columns of ``y``, and read each as what it must be."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rhf.data.columns import Columns, as_columns, listed, plain
from rhf.data.covariates import normal_label
from rhf.errors import DataError, warn, worded

ALIASES = {
    "id": ("id",),
    "start": ("start", "tstart"),
    "stop": ("stop", "tstop"),
    "event": ("event", "status"),
}
_SHORT_ALIASES = {
    "start": ("entry", "enter"),
    "stop": ("exit", "time", "duration", "futime"),
    "event": ("cause",),
}
MAX_CAUSES = 255
_WORDS = {"t": 1, "yes": 1, "y": 1, "f": 0, "no": 0, "n": 0}
_NO_EVENT = re.compile(
    r"(is|was|right|r)?(cens|cnsr|cnsor|censor(ed|ing|ship)?|censur(e[de]?|a[dt][oa])|zensiert)(flag|ind)?"
    r"|(is)?(alive|living|survived|survivor|eventfree|noevent)"
)
_NEGATIONS = {"not", "non", "un"}

Locate = Callable[[int], str]


def outcome_columns(y: Any, need_event: bool | None) -> dict[str, pd.Series]:
    """The columns of ``y`` by role. Right-censored data gets one subject per row.

    With ``need_event=None`` the event column is returned if there is one.
    """
    if y is None:
        raise DataError("y is required: a table with the columns id, start, stop and event.")
    table = as_columns(y, "y")
    if table.n_rows == 0:
        raise DataError("The table has no rows.")
    if table.names is None:
        if table.n_columns not in ((4,) if need_event else (3, 4)):
            raise DataError(
                "y without column names must have the columns id, start, stop and event, in "
                f"that order, but it has {table.n_columns}."
            )
        return {role: table.get(j) for j, role in enumerate(list(ALIASES)[: table.n_columns])}
    found = _by_name(table.names, ALIASES)
    if len(found) < 4 and table.n_columns <= 4:
        found = _short_layout(table, found, need_event)
    for role in ("stop", "event", "start", "id"):
        if role not in found and (role != "event" or need_event):
            flags = [name for name in table.names if is_censoring_flag(name)]
            hint = (
                f" The event must be 1 where it happened, unlike {flags[0]!r} perhaps."
                if flags
                else ""
            )
            raise DataError(
                f"y needs exactly one column named {' or '.join(map(repr, ALIASES[role]))}, but "
                f"its columns are {listed(table.names)}. Rename them to id, start, stop and event; "
                "one row per subject needs no id, nor a start at 0." + hint
            )
    made: dict[str, Callable[[int], np.ndarray]] = {"id": np.arange, "start": np.zeros}
    return {
        role: pd.Series(made[role](table.n_rows))
        if j is None
        else table.get(j).rename(table.names[j])
        for role, j in found.items()
    }


def _by_name(names: list[str], aliases: dict[str, tuple[str, ...]]) -> dict[str, int | None]:
    """The place of each role that exactly one column has a name for."""
    found: dict[str, int | None] = {}
    for role, usual in aliases.items():
        places = [j for j, name in enumerate(names) if name.strip().lower() in usual]
        places = [j for j in places if names[j] == role] or places
        if len(places) == 1:
            found[role] = places[0]
    return found


def _short_layout(
    table: Columns, found: dict[str, int | None], need_event: bool | None
) -> dict[str, int | None]:
    """The roles in a table that holds the outcome alone, under other names or with roles left out.

    The event is the one column that is left. One row per subject needs no id, nor a start at 0;
    the place of such a role is None.
    """
    assert table.names is not None
    roles = _by_name(table.names, _SHORT_ALIASES) | found
    if "start" in roles and "duration" in table.names[roles.get("stop") or 0].lower():
        return found  # it may count from the start
    left = [j for j in range(table.n_columns) if j not in roles.values()]
    if "event" not in roles:
        marks = [j for j in left if pd.api.types.is_bool_dtype(table.get(j))]
        marks = marks or [j for j in left if table.get(j).dropna().isin((0, 1)).all()]
        if table.n_columns == 2 and "stop" in roles:
            marks = left
        if len(marks) == 1:
            roles["event"] = left.pop(left.index(marks[0]))
    if table.n_columns == 2 and left and "event" in roles:
        roles.setdefault("stop", left.pop())
    if left or "stop" not in roles or ("event" not in roles and need_event):
        return found
    if "start" not in roles and "id" in roles and not table.get(roles["id"] or 0).is_unique:
        return found
    if "start" in roles and "id" not in roles:
        times = [
            pd.to_numeric(table.get(roles[r] or 0), errors="coerce") for r in ("start", "stop")
        ]
        if continue_one_another(*(t.to_numpy(dtype=float, na_value=np.nan) for t in times)):
            return found
    return {"id": None, "start": None} | roles


def continue_one_another(start: np.ndarray, stop: np.ndarray) -> bool:
    """Whether rows without an id are pieces of longer histories, not subjects who entered late."""
    late = pd.Series(start[start > start.min()]).value_counts()
    paired = np.minimum(late, pd.Series(stop).value_counts().reindex(late.index, fill_value=0))
    return bool(paired.sum() > 0.9 * late.sum() or 5 * np.sum(start[1:] == stop[:-1]) > len(start))


def warn_of_censoring_flag(name: Any) -> None:
    if isinstance(name, str) and is_censoring_flag(name):
        warn(
            f"The column {name!r} is read as the event, so 1 or True means that it happened, but "
            "the name suggests the opposite. Reverse the column if that is so, and name it 'event'."
        )


def is_censoring_flag(name: str) -> bool:
    """Whether a column's name says that its 1 may mean no event, as "censored" or "CNSR" does."""
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    return any(map(_NO_EVENT.fullmatch, [*words, "".join(words)])) and not _NEGATIONS & set(words)


def means_no_event(value: Any) -> bool:
    """Whether an event value plainly stands for no event, as 0 and "censored" do."""
    return _status(value) in (0, "", "none", "lost", "ongoing") or is_censoring_flag(str(value))


def subject_codes(column: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """The sorted distinct ids, and each row's place among them (-1 where the id is missing).

    Text ids that all look like numbers sort as numbers, so that a CSV file and a Parquet file
    of the same data draw the same subsamples. Those that look the same to a person are one id.
    """
    codes, distinct = pd.factorize(column)
    ids = np.asarray(distinct)
    if ids.dtype == object:
        alike = pd.Series([normal_label(i) if isinstance(i, str) else i for i in ids], dtype=object)
        if not alike.is_unique:
            codes = np.append(pd.factorize(alike)[0], -1)[codes]
            ids = ids[~alike.duplicated()]
        text = ids.astype(str)
        numbers = pd.to_numeric(pd.Series(text), errors="coerce")
        keys = (text, numbers.to_numpy()) if numbers.notna().all() else (text,)
        order = np.lexsort(keys)
    else:
        order = np.argsort(ids)
    place = np.full(len(ids) + 1, -1, dtype=np.int32)
    place[order] = np.arange(len(ids))
    return ids[order], place[codes]


def read_times(column: pd.Series, role: str, locate: Locate) -> np.ndarray:
    """A time column as finite, non-negative floats."""
    if column.dtype.kind in "mMb":
        raise DataError(
            f"The {role} column holds {column.dtype} values, not numbers. Give the time since "
            "the origin in one unit, for example (date - origin) / pandas.Timedelta(days=1)."
        )
    numbers = column if column.dtype.kind in "fiu" else pd.to_numeric(column, errors="coerce")
    times = numbers.to_numpy(dtype=np.float64, na_value=np.nan)
    bad = ~np.isfinite(times)
    if bad.any():
        row = int(bad.argmax())
        value = plain(column.iloc[row])
        state = "missing" if pd.isna(value) else f"{value!r}, not a finite number"
        raise DataError(
            f"{locate(row)}: the {role} time is {state}. Fill in the time or remove the row."
        )
    if times.min() < 0 and times.min() >= -1e-12 * times.max():  # zero, but for rounding
        return np.maximum(times, 0.0)
    if times.min() < 0:
        row = int((times < 0).argmax())
        raise DataError(
            f"{locate(row)}: the {role} time {times[row]:g} is negative. Follow-up begins at "
            "zero: move the time origin, or cut off the time before it."
        )
    return times


def read_events(column: pd.Series, event_value: Any, locate: Locate) -> np.ndarray:
    """The event column as booleans. Codes other than 0 and 1 are never guessed."""
    codes, distinct = _statuses(column, locate, "Enter 1 for an event and 0 for none")
    meanings = [_status(value) for value in distinct]
    if event_value is not None:
        return np.array([meaning == _status(event_value) for meaning in meanings])[codes]
    for code, meaning in enumerate(meanings):
        if meaning not in (0, 1):
            remedy = worded(
                "Recode the column to 1 for the event and 0 for all else, or give the competing "
                "events to ForecastForest(causes=...)",
                "Say which value is the event with --event-value, or recode the column to 1 for "
                "the event and 0 for all else",
            )
            raise DataError(
                f"{locate(int((codes == code).argmax()))}: the event status is "
                f"{plain(distinct[code])!r}; the column holds "
                f"{listed(sorted(distinct, key=str))}. {remedy}."
            )
    return np.array(meanings, dtype=bool)[codes]


def events_so_far(column: pd.Series) -> np.ndarray | None:
    """The events in data to predict for: a blank is no event, and other codes tell nothing."""
    codes, distinct = pd.factorize(column)
    meanings = [_status(value) for value in distinct]
    if all(meaning in (0, 1, "") for meaning in meanings):
        return np.array([*(meaning == 1 for meaning in meanings), False])[codes]
    warn(
        f"The event column holds {listed(sorted(distinct, key=str))}, so it does not tell who has "
        "had the event. Recode it to 1 for the event and 0 for none."
    )
    return None


def read_causes(
    column: pd.Series, causes: tuple[Any, ...], censoring: Any, locate: Locate, so_far: bool = False
) -> tuple[np.ndarray, Any]:
    """Each row's cause (0 for none, k for ``causes[k - 1]``), and the value that means none.

    That value is ``censoring`` if given, and otherwise the one value that is not a cause.
    With ``so_far`` a blank means none too.
    """
    remedy = "Enter the cause, or the code for no event"
    codes, distinct = pd.factorize(column) if so_far else _statuses(column, locate, remedy)
    number = {cause_key(cause): k for k, cause in enumerate(causes, 1)}
    keys = [cause_key(value) for value in distinct]
    others = [code for code, key in enumerate(keys) if key not in number]
    if censoring is None and others:
        counts = np.bincount(codes[codes >= 0])
        likeliest = max(others, key=lambda code: (means_no_event(distinct[code]), counts[code]))
        censoring = plain(distinct[likeliest])
    if stray := [code for code in others if keys[code] != cause_key(censoring)]:
        raise DataError(
            f"{locate(int((codes == stray[0]).argmax()))}: the event status "
            f"{listed([distinct[code] for code in stray])} is neither a cause ({listed(causes)}) "
            f"nor the one code for no event ({censoring!r}). Name it "
            f"{worded('in causes', 'with --cause')} when fitting, or recode it to {censoring!r}."
        )
    return np.array([*(number.get(key, 0) for key in keys), 0], dtype=np.uint8)[codes], censoring


def checked_causes(causes: Sequence[Any] | Any) -> tuple[Any, ...]:
    """The labels of the causes, as plain numbers or text."""
    name = worded("causes", "--cause")
    if isinstance(causes, set | frozenset):
        causes = sorted(causes, key=str)
    labels = tuple(map(plain, causes if pd.api.types.is_list_like(causes) else [causes]))
    usable = all(isinstance(c, str | int | float) and c == c for c in labels)
    if not usable or not 1 <= len(labels) <= MAX_CAUSES:
        raise DataError(f"{name} must list 1 to {MAX_CAUSES} numbers or words, not {causes!r}.")
    if len(set(map(cause_key, labels))) < len(labels):
        raise DataError(f"{name} names one cause twice: {listed(labels)}.")
    return labels


def cause_key(value: Any) -> float | str:
    """What makes two event values the same: 1, 1.0 and "1" are, as are "Death" and "death "."""
    word = normal_label(str(value)).casefold()
    try:
        number = float({"true": 1, "false": 0}.get(word, word))
    except ValueError:
        return word
    return number if np.isfinite(number) else word


def require_statuses(y: Any) -> None:
    """Refuse a table that does not say how every record ends."""
    column = outcome_columns(y, need_event=True)["event"]
    _statuses(column, lambda row: f"Row {row + 1}", "Enter the event, or the code for none")


def _statuses(column: pd.Series, locate: Locate, remedy: str) -> tuple[np.ndarray, Any]:
    codes, distinct = pd.factorize(column)
    if codes.min() < 0:
        raise DataError(
            f"{locate(int(codes.argmin()))}: the event status is missing. "
            f"{remedy}, or remove the row."
        )
    return codes, distinct


def _status(value: Any) -> float | str:
    key = cause_key(value)
    return _WORDS.get(key, key) if isinstance(key, str) else key
