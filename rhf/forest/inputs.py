"""Checks of what an estimator is given: its settings, and X, y and weights together."""

import math
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from rhf.data.columns import Columns, as_columns, listed, plain
from rhf.data.covariates import MAX_COLUMNS
from rhf.data.grid import MAX_CELLS, checked_grid, cut_at_jumps, event_grid
from rhf.data.outcome import means_no_event
from rhf.data.records import Records, as_records
from rhf.data.subjects import checked_weights
from rhf.errors import DataError, warn, worded
from rhf.paths import check_same_rows

MAX_TREES = 100_000
MAX_SPLITS = 10_000
MAX_RECORDS = 2**31 - 1
DEFAULT_MIN_EVENTS = 10
DEFAULT_MAX_CELLS = 50


def whole_number(name: str, value: Any, least: int, most: int) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        raise DataError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}.")
    return int(value)


def real_number(name: str, value: Any, positive: bool = False) -> float:
    number = float(value) if isinstance(value, Real) else math.nan
    if not 0 <= number < math.inf or (positive and number == 0):
        bound = "above zero" if positive else "of at least zero"
        raise DataError(f"{name} must be a finite number {bound}, not {value!r}.")
    return number


def one_of(name: str, value: Any, choices: tuple[Any, ...]) -> Any:
    if not any(isinstance(value, type(c) | np.generic) and value == c for c in choices):
        raise DataError(f"{name} must be one of {listed(choices)}, not {value!r}.")
    return plain(value)


def count_or_share(name: str, value: Any, total: int, rounding: Any) -> int:
    """An integer is a count; a float in (0, 1] is a share of ``total``."""
    if isinstance(value, Integral):
        return whole_number(name, value, 1, total)
    if not isinstance(value, Real) or not 0 < float(value) <= 1:
        raise DataError(f"{name} must be a count or a share above 0 and up to 1, not {value!r}.")
    return max(1, int(rounding(round(float(value) * total, 9))))


def feature_count(max_features: Any, n_columns: int) -> int:
    """``mtry``. Roots and shares round up, as in the paper."""
    if max_features is None:
        return n_columns
    if isinstance(max_features, str):
        rule = one_of("max_features", max_features, ("sqrt", "log2"))
        return max(1, math.ceil((math.sqrt if rule == "sqrt" else math.log2)(n_columns)))
    return count_or_share("max_features", max_features, n_columns, math.ceil)


def tree_seeds(random_state: Any, n_trees: int) -> np.ndarray:
    """One seed per tree. A forest's first trees do not depend on how many follow."""
    if isinstance(random_state, np.random.RandomState | np.random.Generator):
        random_state = int.from_bytes(random_state.bytes(16), "little")
    elif random_state is not None:
        random_state = whole_number("random_state", random_state, 0, 2**128)
    return np.random.SeedSequence(random_state).generate_state(n_trees, np.uint64)


def matched(X: Any, y: Any, records: Records) -> Columns:
    """X, checked to match y, and so its ``records``, row by row."""
    table = as_columns(X)
    check_same_rows(table.n_rows, records)
    if isinstance(X, pd.DataFrame) and isinstance(y, pd.DataFrame) and not X.index.equals(y.index):
        comparable = X.index.dtype == y.index.dtype and X.index.is_unique
        if comparable and X.index.isin(y.index).all():
            warn(
                "X and y have the same index labels in different orders. Rows are matched by "
                "position; pass X.loc[y.index] to match them by label."
            )
    return table


def training_table(X: Any, y: Any, causes: Any) -> tuple[Columns, Records]:
    """X and y, with the checks that only fitting needs."""
    records = as_records(y, causes=causes)
    table = matched(X, y, records)
    if not 1 <= table.n_columns <= MAX_COLUMNS:
        raise DataError(
            f"X has {table.n_columns:,} covariates; a forest needs from 1 to {MAX_COLUMNS:,}."
        )
    if len(records) > MAX_RECORDS:
        raise DataError(f"There are {len(records):,} records; the limit is {MAX_RECORDS:,}.")
    if not records.event.any():
        raise DataError(
            f"None of the {records.n_subjects:,} subjects has an event, so no hazard can be "
            f"estimated. Check the event column{worded('', ', and --event-value if it is used')}."
        )
    outcome = [] if isinstance(y, Records) else as_columns(y, "y").names or []
    for name in set(outcome) & set(table.names or []):
        role = name.strip().lower()
        if role in ("id", "stop", "tstop", "event", "status") or len(outcome) == 2:
            raise DataError(
                f"X holds the column {name!r} of y, from which the forest could read the "
                "outcome. Drop it: X = table.drop(columns=y.columns)."
            )
    _warn_of_inclusive_ranges(records)
    # A value on records that others follow cannot be an exit.
    is_certain = len(records) > records.n_subjects or records.censoring is None
    if not is_certain and not means_no_event(records.censoring):
        warn(
            f"The event value {records.censoring!r} is taken as no event. If it is an event that "
            f"comes first, the risks are too high: name it {worded('in causes', 'with --cause')}. "
            "Otherwise recode it to 0."
        )
    return table, records


def _warn_of_inclusive_ranges(records: Records) -> None:
    """Days 1-7, 8-14 would pass for records with a gap of a day between any two."""
    follows = (records.subject[1:] == records.subject[:-1]) & ~records.event[:-1]
    apart = follows & (records.start[1:] != records.stop[:-1])
    if apart.sum() < max(10, 0.8 * follows.sum()):
        return
    gaps = records.start[1:][apart] - records.stop[:-1][apart]
    gap = np.quantile(gaps, 0.25, method="lower")
    is_unit = gap <= 1.001 * np.median(records.stop - records.start)
    if is_unit and np.mean(np.abs(gaps - gap) < 0.01 * gap) > 0.5:
        warn(
            f"Most records start {gap:.6g} after the subject's previous stop, as days 1-7 and 8-14 "
            "do. A record covers the time after its start, so the time between them is lost and "
            f"the hazard is too high. If both ends are included, subtract {gap:.6g} from every "
            "start (add it to every stop if the first is 0)."
        )


def per_event(weight: np.ndarray, records: Records) -> np.ndarray:
    """Subjects' weights, scaled so that those of the events that count average one."""
    of_events = weight[records.subject[records.event]]
    if not of_events.any():
        raise DataError(
            f"Every subject with an event has a {worded('sample_weight', 'weight')} of zero."
        )
    return weight / of_events[of_events > 0].mean()


def check_clusters(groups: np.ndarray | None, weight: np.ndarray) -> None:
    if groups is not None and np.ptp(groups[weight > 0]) == 0:
        raise DataError(
            "All subjects are in one group, so no tree could leave a group out. Fit without "
            f"{worded('groups', '--group')}."
        )


def feature_weights(weights: Any, table: Columns) -> np.ndarray:
    """One sampling weight per covariate. A mapping leaves the others at one."""
    if isinstance(weights, pd.Series) and not isinstance(weights.index, pd.RangeIndex):
        weights = weights.to_dict()
    if weights is None or isinstance(weights, Mapping):
        given = dict(weights or {})
        by_place = dict(
            zip(column_places("feature_weights", given, table), given.values(), strict=True)
        )
        weights = [by_place.get(j, 1.0) for j in range(table.n_columns)]
    return checked_weights("feature_weights", weights, table.n_columns, "column of X")


def column_places(name: str, columns: Any, table: Columns) -> list[int]:
    """The positions of columns that are given by name, by position or by a boolean mask."""
    wanted = [] if columns is None else [columns] if isinstance(columns, str) else list(columns)
    if len(wanted) == table.n_columns and all(isinstance(c, bool | np.bool_) for c in wanted):
        return np.flatnonzero(wanted).tolist()
    places: dict[Any, int] = {label: j for j, label in enumerate(table.names or [])}
    labelled: dict[Any, Any] = {
        int(label): j for j, label in enumerate(table.labels or []) if label.isdecimal()
    }
    places |= labelled | {j: j for j in range(table.n_columns)}
    if both := [c for c in wanted if labelled.get(c, places.get(c)) != places.get(c)]:
        warn(
            f"{name} takes {listed(both)} as positions from 0, not as the labels of X. To name "
            "columns, make their labels text: X.columns = X.columns.astype(str)."
        )
    if unknown := [c for c in wanted if c not in places or isinstance(c, bool)]:
        raise DataError(f"{name} names {listed(unknown)}, but X has no such column.")
    return [places[column] for column in wanted]


def time_grid(setting: Any, records: Records, weight: np.ndarray) -> np.ndarray:
    """The grid from None (the default), a largest number of cells, or the cells' right ends."""
    event_times = records.stop[records.event][weight[records.subject[records.event]] > 0]
    if setting is not None and np.ndim(setting) > 0:
        return records.snap_edges(checked_grid(setting))
    cells = whole_number(
        "time_grid", DEFAULT_MAX_CELLS if setting is None else setting, 1, MAX_CELLS
    )
    grid = event_grid(event_times, DEFAULT_MIN_EVENTS, cells)
    return cut_at_jumps(grid, event_times, records, weight, cells)
