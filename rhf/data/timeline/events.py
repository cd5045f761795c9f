"""How each subject's follow-up ends: in the event, in one of several causes, or in neither."""

from typing import Any

import numpy as np
import pandas as pd

from rhf.data.columns import listed, plain
from rhf.data.outcome import (
    Locate,
    cause_key,
    checked_causes,
    is_censoring_flag,
    means_no_event,
    read_causes,
    read_events,
)
from rhf.data.reading.labels import ANSWERS, as_causes, meaning
from rhf.data.reading.tables import as_tuple
from rhf.data.reading.wording import warn
from rhf.data.timeline.options import Options
from rhf.errors import DataError


def read_endings(column: pd.Series, options: Options, who: Locate) -> tuple[np.ndarray, np.ndarray]:
    """Each subject's cause, 0 for none, and the value to write for each such number."""
    codes = as_tuple(options.event_value)
    causes = as_causes(checked_causes(options.causes)) if _given(options.causes) else None
    if causes and codes:
        raise DataError(
            "Give --event-value or --cause, not both. The first joins several values into one "
            "event, and the second keeps them apart."
        )
    kept = causes or (None if codes else _evident_causes(column))
    if kept is not None:
        cause, none = read_causes(column, kept, None, who)
        if none is None:
            free = (code for code in (0, -1) if code not in map(cause_key, kept))
            none = "censored" if isinstance(kept[0], str) else next(free)
        values = np.array([none, *kept])  # as text, if one of them is
    else:
        events = [read_events(column, code, who) for code in codes or [None]]
        cause, values = np.any(events, axis=0).view(np.uint8), np.array([0, 1], np.int8)
    if (codes or causes) and not cause.any():
        held = listed(sorted(column.unique(), key=str))
        warn(f"No subject has the event value {listed(causes or codes)}; the column holds {held}.")
    return cause, values.astype(object) if values.dtype.kind == "U" else values


def _given(causes: Any) -> bool:
    return causes is not None and (not pd.api.types.is_list_like(causes) or len(causes) > 0)


def _evident_causes(column: pd.Series) -> tuple[Any, ...] | None:
    """The values of a column that is not 0/1, other than the one that plainly means no event."""
    values = {cause_key(value): plain(value) for value in column.dropna().unique()}
    if all(meaning(str(key), ANSWERS) in (0, 1) for key in values):
        return None
    none = [key for key in values if means_no_event(key)]
    if len(none) != 1 or is_censoring_flag(str(column.name)):
        raise DataError(
            f"The event column {column.name!r} holds {listed(sorted(values.values(), key=str))}, "
            "and it is not clear which of these means no event. Say which value is the event with "
            "--event-value, or name competing events with --cause."
        )
    del values[none[0]]
    return tuple(sorted(values.values(), key=str))
