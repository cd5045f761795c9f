"""One training sample and one test sample, and a method's view of them."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from competitors.contract import Cohort, Question
from rhf.data import lookahead
from rhf.data.records import Records, as_records
from rhf.errors import DataWarning
from simulations.contract import Mechanism


@dataclass(frozen=True, eq=False)
class Data:
    """Records, with a row of ``X`` for each in the same order."""

    X: pd.DataFrame
    records: Records
    static: tuple[str, ...]
    measured_at: Literal["stop", "start"]

    @classmethod
    def of(
        cls,
        X: pd.DataFrame,
        y: pd.DataFrame,
        static: tuple[str, ...] | None = None,
        causes: Sequence[Any] | None = None,
    ) -> "Data":
        """Real records. By default, the static columns are those that vary within no subject.

        The event column is 0 or 1, unless it holds ``causes``. These get the numbers from 1.
        """
        found = as_records(y, causes=None if causes is None else list(causes))
        X = X.iloc[found.rows].reset_index(drop=True)
        if static is None:
            static = tuple(X.columns[X.groupby(found.subject).nunique(dropna=False).max() <= 1])
        records = make_records(
            found.subject, found.start, found.stop, found.cause, len(found.causes)
        )
        return cls(X, records, static, "start")

    def checked(self) -> "Data":
        """Warn of covariates that carry the outcome, which flatter every method of a run."""
        for message in lookahead.check(self.X, self.records):
            warnings.warn(message, DataWarning, stacklevel=1)
        return self

    def where(self, keep: np.ndarray) -> "Data":
        """The records flagged in ``keep``, their subjects numbered from 0 again."""
        all_ = self.records
        columns = (all_.subject, all_.start, all_.stop, all_.cause)
        subject, start, stop, cause = (column[keep] for column in columns)
        records = make_records(subject, start, stop, cause, len(all_.causes))
        return Data(self.X[keep].reset_index(drop=True), records, self.static, self.measured_at)

    def cohort(self, *, test: bool) -> Cohort:
        """A copy for a method, which may then change it without harm to the scores."""
        records = self.records
        stop = records.stop.copy()
        if test and self.measured_at == "start":
            stop[records.offsets[1:] - 1] = np.inf  # the last stop is the outcome's time
        event = None if test else records.cause
        times = (records.subject.copy(), records.start.copy(), stop)
        return Cohort(self.X.copy(), *times, event, self.static, self.measured_at)


@dataclass(frozen=True, eq=False)
class Trial:
    """``key`` holds the columns that identify the row; ``seed`` is for the method."""

    key: dict[str, Any]
    train: Data
    test: Data
    seed: int
    truth: Mechanism | None = None
    question: Question | None = None  # set where forecasts are asked for
    true_forecast: Callable[[], np.ndarray] | None = None  # landmarks x test subjects x causes


def make_records(
    subject: np.ndarray, start: np.ndarray, stop: np.ndarray, event: np.ndarray, causes: int = 1
) -> Records:
    """Records that are known to be valid and sorted, which no repair rule may touch."""
    ids, number, counts = np.unique(subject, return_inverse=True, return_counts=True)
    offsets = np.append(0, np.cumsum(counts))
    rows = np.arange(len(subject))
    by_cause: dict[str, Any] = {"causes": (*range(1, causes + 1),), "cause": event.astype(np.uint8)}
    return Records(ids, number, start, stop, event > 0, rows, offsets, len(rows), **by_cause)
