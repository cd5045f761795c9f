"""What the landmark methods share: a row per subject and landmark, with summaries of the past."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from pandas.api.types import is_float_dtype, is_integer_dtype

from competitors.contract import Cohort, NotApplicable, Question
from rhf import HistorySummaries
from rhf.evaluation import score_forecasts

_SAME_TIME = 1e-6  # relative; the library would take closer starts for one


@dataclass(frozen=True)
class Moments:
    """Subjects at risk at landmarks, each with the last ``record`` that had started.

    In training, ``wait`` runs from the landmark to the next event or to censoring, and ``cause``
    is that event's, or 0.
    """

    subject: np.ndarray
    record: np.ndarray
    now: np.ndarray
    wait: np.ndarray
    cause: np.ndarray

    @classmethod
    def of(cls, train: Cohort, question: Question, between: bool = True) -> "Moments":
        """At the landmarks that will be asked about, and by default midway between them."""
        assert train.cause is not None
        times = question.landmarks
        times = np.union1d(times, (times[1:] + times[:-1]) / 2) if between else times
        record, k = np.nonzero((train.start[:, None] <= times) & (train.stop[:, None] > times))
        goes_on = (train.start[1:] == train.stop[:-1]) & (np.diff(train.subject) == 0)
        ends = np.flatnonzero((train.cause > 0) | ~np.append(goes_on, False))
        end = ends[np.searchsorted(ends, record)]
        wait = train.stop[end] - times[k]
        return cls(train.subject[record], record, times[k], wait, train.cause[end].astype(int))

    @classmethod
    def asked(cls, test: Cohort, now: float) -> "Moments":
        n = test.n_subjects
        return cls(np.arange(n), test.last, np.full(n, now), np.zeros(n), np.zeros(n, int))

    def until(self, horizon: float) -> "Moments":
        """With follow-up cut at the horizon."""
        within = self.wait <= horizon * (1 + 1e-9)
        return replace(self, wait=np.minimum(self.wait, horizon), cause=self.cause * within)

    def cases(self, cause: int) -> int:
        return len(np.unique(self.subject[self.cause == cause]))

    def folds(self, count: int, seed: int, cause: int = 1) -> list[tuple[np.ndarray, np.ndarray]]:
        """Cross-validation by subject, with the cases of a cause dealt evenly."""
        subjects, owner = np.unique(self.subject, return_inverse=True)
        if self.cases(cause) < count:
            raise NotApplicable(f"fewer than {count} subjects have the event within a horizon")
        is_case = np.isin(subjects, self.subject[self.cause == cause])
        order = np.lexsort((np.random.default_rng(seed).random(len(subjects)), is_case))
        fold = (np.argsort(order) % count)[owner]
        return [(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in range(count)]

    def cells(self, horizon: float, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Rows x equal cells of the horizon: whether it ends the row, and the share at risk."""
        reached = self.wait[:, None] * count / horizon - np.arange(count)
        reached[:, 0] = np.maximum(reached[:, 0], 1e-6)
        return (reached > 1e-9) & (reached <= 1 + 1e-9), np.clip(reached, 0, 1)

    def brier(self, rows: np.ndarray, risk: np.ndarray, horizon: float) -> float:
        """Of these rows' risks of cause 1, for tuning. Infinite where it cannot be had."""
        y = {"id": rows, "start": 0.0, "stop": self.wait[rows], "event": self.cause[rows]}
        table = pd.DataFrame({"id": rows, "now": 0, "horizon": horizon, "cause": 1, "risk": risk})
        causes = [*range(1, self.cause.max() + 1)]
        scores = score_forecasts(pd.DataFrame(y), table, causes=causes, n_bootstrap=0)
        return float(np.nan_to_num(scores.summary().loc[(1, "brier"), "value"], nan=np.inf))


class Logged:
    """Takes the logarithm of covariates that are positive and skewed in training."""

    def __init__(self, X: pd.DataFrame) -> None:
        self._limits = {}
        for name, column in X.items():
            if is_float_dtype(column) or is_integer_dtype(column):
                known = column.dropna().astype(float)
                if known.nunique() > 10 and known.min() >= 0 and known.skew() > 1:
                    shift = 0.0 if known.min() > 0 else known[known > 0].quantile(0.1)
                    self._limits[name] = known.min(), shift

    def __call__(self, X: pd.DataFrame) -> pd.DataFrame:
        X = X.copy()
        for name, (least, shift) in self._limits.items():
            X[name] = np.log(X[name].astype(float).clip(lower=least) + shift)
        return X


class History:
    """The state, the library's summaries of the past, and the landmark, at given moments."""

    def __init__(self, train: Cohort) -> None:
        self._logged = Logged(train.X)
        y = pd.DataFrame({"id": train.subject, "start": train.start, "stop": train.stop})
        X = self.covariates(train)
        self._step = HistorySummaries().fit(X, y)
        #: The columns of the state. All others but ``landmark`` are summaries.
        self.state = list(X.columns)

    def covariates(self, cohort: Cohort) -> pd.DataFrame:
        """By record, logged where skewed, under names that no summary's can clash with."""
        X = self._logged(cohort.X).reset_index(drop=True)
        return X.set_axis([f"x{j}" for j in range(X.shape[1])], axis=1)

    def __call__(self, cohort: Cohort, moments: Moments) -> pd.DataFrame:
        # A summary is as of a record's start, so records are cut at the moments.
        n, began = len(cohort.start), cohort.start[moments.record]
        cut = moments.now - began > _SAME_TIME * moments.now
        record = np.append(np.arange(n), moments.record[cut])
        start = np.append(cohort.start, moments.now[cut])
        order = np.lexsort((start, record))
        record, start = record[order], start[order]
        last = np.append(np.diff(cohort.subject[record]) > 0, True)
        stop = np.where(last, start + (start.max() or 1.0), np.roll(start, -1))
        y = pd.DataFrame({"id": cohort.subject[record], "start": start, "stop": stop})
        table = self._step.transform(self.covariates(cohort).iloc[record], y)
        wanted = np.argsort(order)[np.where(cut, n + np.cumsum(cut) - 1, moments.record)]
        table = table.iloc[wanted].reset_index(drop=True)
        for name in self.state:  # the last known value takes the place of the record's own
            if f"{name}_last" in table:
                table[name] = table.pop(f"{name}_last")
        return table.assign(landmark=moments.now)
