"""One training sample and one test sample, and a method's view of them."""

import warnings
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from competitors.contract import Cohort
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
    def of(cls, X: pd.DataFrame, y: pd.DataFrame, static: tuple[str, ...] | None = None) -> "Data":
        """Real records. By default, the static columns are those that vary within no subject."""
        found = as_records(y)
        X = X.iloc[found.rows].reset_index(drop=True)
        if static is None:
            static = tuple(X.columns[X.groupby(found.subject).nunique(dropna=False).max() <= 1])
        records = make_records(found.subject, found.start, found.stop, found.event)
        return cls(X, records, static, "start")

    def checked(self) -> "Data":
        """Warn of covariates that carry the outcome, which flatter every method of a run."""
        for message in lookahead.check(self.X, self.records):
            warnings.warn(message, DataWarning, stacklevel=1)
        return self

    def where(self, keep: np.ndarray) -> "Data":
        """The records flagged in ``keep``, their subjects numbered from 0 again."""
        all_ = self.records
        records = make_records(
            all_.subject[keep], all_.start[keep], all_.stop[keep], all_.event[keep]
        )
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


def make_records(
    subject: np.ndarray, start: np.ndarray, stop: np.ndarray, event: np.ndarray
) -> Records:
    """Records that are known to be valid and sorted, which no repair rule may touch."""
    ids, number, counts = np.unique(subject, return_inverse=True, return_counts=True)
    offsets = np.append(0, np.cumsum(counts))
    rows = np.arange(len(subject))
    return Records(ids, number, start, stop, event, rows, offsets, len(rows))
