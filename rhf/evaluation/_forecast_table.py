"""A table of anyone's forecasts, checked and matched to the subjects at each landmark."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from rhf.data import rounding
from rhf.data.columns import as_columns, listed, plain
from rhf.data.outcome import cause_key, outcome_columns
from rhf.data.records import Records, as_records
from rhf.errors import DataError
from rhf.evaluation._follow_up import MAX_TIMES
from rhf.evaluation._outcomes import Outcomes, checked_horizon

_NEEDED = ("id", "now", "horizon", "risk")


class ForecastTable:
    """The rows of one horizon. `causes` are those forecast, in order of appearance."""

    def __init__(self, forecasts: Any, horizon: float | None) -> None:
        table = _read(forecasts)
        self.horizons, ahead = _distinct(table["horizon"].to_numpy())
        self.horizon = checked_horizon(self.horizons[-1] if horizon is None else horizon)
        chosen = rounding.snap(np.array([self.horizon]), self.horizons)[0]
        if chosen not in self.horizons:
            raise DataError(
                f"The forecasts have no horizon {horizon:g}, only {listed(self.horizons.tolist())}."
            )
        self.table = table[self.horizons[ahead] == chosen]
        self.named = "cause" in table
        self.cause, labels = np.zeros(len(self.table), dtype=int), [1]
        if self.named:
            self.cause, distinct = pd.factorize(self.table["cause"])
            labels = [plain(label) for label in distinct]
        self.causes = tuple(labels)

    def records(self, y: Any, causes: Sequence[Any] | None) -> Records:
        """`y` with its causes: those given, or else those forecast."""
        if causes is None and self.named and not isinstance(y, Records):
            causes, forecast = self.causes, set(map(cause_key, self.causes))
            values = outcome_columns(y, need_event=True)["event"].dropna().unique()
            others = {cause_key(v): v for v in values if cause_key(v) not in forecast}
            if forecast == {1} and len(others) <= 1 and not forecast & set(map(cause_key, values)):
                causes = None  # The cause 1 of a plain event column, which may say "yes" and "no".
            elif len(others) > 1:
                raise DataError(
                    f"The forecasts are of {listed(self.causes)}, but the event column also holds "
                    f"{listed(list(others.values()))}. Only one of these can mean no event. List "
                    "every event, forecast or competing, in causes."
                )
        return as_records(y, causes=causes)

    def cause_numbers(self, records: Records) -> list[int]:
        """The number in `records.cause` of each cause that is forecast."""
        if not self.named and len(records.causes) > 1:
            raise DataError(
                "The forecasts need a column cause, to say which of "
                f"{listed(records.causes)} each risk is of."
            )
        numbers = {cause_key(cause): k for k, cause in enumerate(records.causes, 1)}
        if self.named and (stray := [c for c in self.causes if cause_key(c) not in numbers]):
            raise DataError(
                f"The forecasts are of the cause {listed(stray)}, which is not among the causes "
                f"{listed(records.causes)}. Use the event column's labels in both."
            )
        return [numbers[cause_key(cause)] for cause in self.causes] if self.named else [1]

    def landmarks(self, records: Records) -> np.ndarray:
        landmarks = _distinct(records.snap(self.table["now"].to_numpy()))[0]
        if len(landmarks) > MAX_TIMES:
            raise DataError(
                f"The forecasts are made at {len(landmarks):,} different times; the limit is "
                f"{MAX_TIMES:,}. Forecast for all subjects at a few common times (landmarks)."
            )
        return landmarks

    def risks(
        self, records: Records, landmarks: np.ndarray, outcomes: Sequence[Outcomes]
    ) -> list[np.ndarray]:
        """For each landmark, its subjects x causes. Rows for anyone else are not used."""
        ids, given = self.table["id"], pd.Index(records.ids)
        if pd.api.types.is_numeric_dtype(ids) != pd.api.types.is_numeric_dtype(given):
            ids, given = ids.astype(str), given.astype(str)
        subject = given.get_indexer(ids)
        if subject.max() < 0:
            raise DataError(
                f"The forecasts share no id with y: they begin with {plain(ids.iloc[0])!r}, and y "
                f"with {plain(given[0])!r}. Use the same ids in both."
            )
        place = _distinct(records.snap(self.table["now"].to_numpy()))[1]
        order = np.flatnonzero(subject >= 0)
        order = order[np.argsort(place[order], kind="stable")]
        bounds = np.searchsorted(place[order], np.arange(len(landmarks) + 1))
        values, risks = self.table["risk"].to_numpy(), []
        for k, (now, seen) in enumerate(zip(landmarks, outcomes, strict=True)):
            rows = order[bounds[k] : bounds[k + 1]]
            risk = np.full((records.n_subjects, len(self.causes)), np.nan)
            cell = subject[rows] * len(self.causes) + self.cause[rows]
            if (again := pd.Index(cell).duplicated()).any():
                row = rows[again.argmax()]
                who = _who(records, subject[row], now, self.causes, self.cause[row])
                raise DataError(
                    f"There is more than one forecast for {who}. Keep one row for each id, now, "
                    "horizon and cause, and score one model at a time."
                )
            risk.flat[cell] = values[rows]
            risks.append(risk[seen.subject])
            self._check(risks[-1], records, seen.subject, now)
        return risks

    def _check(self, risk: np.ndarray, records: Records, subject: np.ndarray, now: float) -> None:
        def first(wrong: np.ndarray) -> str:
            row, cause = np.argwhere(wrong)[0]
            return _who(records, subject[row], now, self.causes, cause)

        if (missing := np.isnan(risk)).any():
            raise DataError(
                f"There is no forecast for {first(missing)}. {missing.any(axis=1).sum():,} of the "
                f"{len(risk):,} subjects under observation then lack one, and leaving them out "
                "would bias the scores. Forecast for everyone at each time (landmark) in the "
                "table, or take these subjects out of y."
            )
        if (outside := (risk < -1e-6) | (risk > 1 + 1e-6)).any():
            raise DataError(
                f"The risk for {first(outside)} is {risk[outside][0]:g}. Give probabilities from "
                "0 to 1, not percentages or scores."
            )
        np.clip(risk, 0, 1, out=risk)


def _who(records: Records, subject: int, now: float, causes: Sequence[Any], cause: int) -> str:
    of = f", cause {causes[cause]!r}" if len(causes) > 1 else ""
    return f"subject {plain(records.ids[subject])!r} at time {now:g}{of}"


def _read(forecasts: Any) -> pd.DataFrame:
    if isinstance(forecasts, pd.DataFrame | pd.Series) and any(forecasts.index.names):
        named = set(forecasts.index.names) & set(getattr(forecasts, "columns", ()))
        forecasts = forecasts if named else forecasts.reset_index()
    columns = as_columns(forecasts, "forecasts")
    names = columns.names or []
    if absent := [name for name in _NEEDED if name not in names]:
        raise DataError(
            f"The forecasts have no column {listed(absent)}. They need the columns id, now, "
            "horizon and risk, and cause if events compete."
        )
    if not columns.n_rows:
        raise DataError("The table of forecasts has no rows.")
    table = {}
    for name in (*_NEEDED, *(["cause"] if "cause" in names else [])):
        column = columns.get(names.index(name)).reset_index(drop=True)
        if name in ("id", "cause"):
            table[name], wrong = pd.Series(np.asarray(column)), column.isna().to_numpy()
        else:
            numbers = pd.to_numeric(column, errors="coerce")
            table[name] = numbers.to_numpy(dtype=float, na_value=np.nan)
            wrong = ~np.isfinite(table[name]) | (column.dtype.kind in "mM")
            wrong &= column.notna().to_numpy() | (name != "risk")
        if wrong.any():
            value = plain(column.iloc[wrong.argmax()])
            raise DataError(
                f"Row {wrong.argmax() + 1} of the forecasts: {name} is "
                f"{'missing' if pd.isna(value) else f'{value!r}, not a finite number'}. "
                "Correct or remove the row."
            )
    return pd.DataFrame(table)


def _distinct(times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The times in order, with those that differ by rounding as one, and the place of each."""
    values, place = np.unique(times, return_inverse=True)
    new = np.r_[True, np.diff(values) > rounding.SINGLE * np.abs(values[1:])]
    return values[new], (np.cumsum(new) - 1)[place]
