"""The summaries of the past as a step before a hazard forest."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from rhf.data.columns import Columns, as_columns, listed
from rhf.data.covariates import as_levels, as_numbers, is_categorical
from rhf.data.history import SUMMARIES, TIMING, changes, pace_of, summarise
from rhf.data.outcome import ALIASES
from rhf.data.records import Records, as_records
from rhf.errors import DataError
from rhf.paths import check_same_rows


class HistorySummaries(BaseEstimator):
    """Add summaries of each subject's past to the covariates, as known at each record's start.

    ``ForecastForest`` does this by itself. The step is for the hazard forests and other models.
    A covariate ``x`` gains the columns ``x_last`` (its last known value), ``x_mean``,
    ``x_recent``, ``x_deviation``, ``x_trend``, ``x_min``, ``x_max``, ``x_since`` (the time since
    it last changed) and ``x_rate`` (how often it did). A category gains the last two.

    In a ``Pipeline``, whose steps get no ``y`` when predicting, leave the columns id, start and
    stop in ``X``. The step reads them there and drops them.

    Parameters
    ----------
    columns : list of str, optional
        The covariates to summarise. By default, those that change within a training subject.

    Attributes
    ----------
    summaries_ : dict
        The names of the summaries of each summarised covariate.

    Examples
    --------
    >>> import pandas as pd, rhf
    >>> y = pd.DataFrame({"id": 1, "start": [0, 1, 2], "stop": [1, 2, 3]})
    >>> X = pd.DataFrame({"pulse": [90, None, 70]})
    >>> rhf.HistorySummaries().fit_transform(X, y)[["pulse_last", "pulse_max", "pulse_since"]]
       pulse_last  pulse_max  pulse_since
    0        90.0       90.0          0.0
    1        90.0       90.0          1.0
    2        70.0       90.0          0.0
    """

    def __init__(self, columns: Any = None) -> None:
        self.columns = columns

    def fit(self, X: Any, y: Any = None) -> Self:
        """Choose the covariates to summarise, and learn the usual time between records.

        Parameters
        ----------
        X : table
            One row of covariates per record.
        y : table with the columns id, start and stop, optional
            By default these columns are read from ``X``.

        Returns
        -------
        HistorySummaries
            This step, fitted.
        """
        table, records = _covariates(X, y)
        if self.columns is not None:
            table = table.select([self.columns] if isinstance(self.columns, str) else self.columns)
        summaries = {}
        for j, name in enumerate(table.names or []):
            column = table.get(j)
            own = TIMING if is_categorical(column, name) else SUMMARIES
            if (
                self.columns is not None
                or changes(_values(column, name, own, records), records).any()
            ):
                summaries[name] = own
        self.summaries_, self._pace = summaries, pace_of(records)
        return self

    def transform(self, X: Any, y: Any = None) -> pd.DataFrame:
        """The covariates with their summaries.

        Parameters
        ----------
        X : table
            One row of covariates per record. Give all of a subject's records so far.
        y : table with the columns id, start and stop, optional
            By default these columns are read from ``X``.

        Returns
        -------
        DataFrame
            The rows of ``X`` in their order, with the summaries after its columns.
        """
        check_is_fitted(self)
        table, records = _covariates(X, y)
        result = {name: table.get(j).array for j, name in enumerate(table.names or [])}
        chosen = table.select(list(self.summaries_))
        first, latest = records.offsets[records.subject], np.arange(len(records))
        start = records.start.copy()
        for j, (name, own) in enumerate(self.summaries_.items()):
            values = _values(chosen.get(j), name, own, records)[None]
            (found,) = summarise(values, start, first, latest, start, *self._pace)
            if taken := [f"{name}_{summary}" for summary in own if f"{name}_{summary}" in result]:
                raise DataError(f"X already has {listed(taken)}, the name of a summary. Rename it.")
            for summary in own:
                column = np.full(table.n_rows, np.nan, dtype=np.float32)
                column[records.rows] = found[SUMMARIES.index(summary)]
                result[f"{name}_{summary}"] = column
        return pd.DataFrame(result, index=X.index if isinstance(X, pd.DataFrame) else None)

    def fit_transform(self, X: Any, y: Any = None) -> pd.DataFrame:
        """``fit`` and then ``transform``.

        Parameters
        ----------
        X, y
            As in ``fit``.

        Returns
        -------
        DataFrame
            As from ``transform``.
        """
        return self.fit(X, y).transform(X, y)


def _covariates(X: Any, y: Any) -> tuple[Columns, Records]:
    table = as_columns(X)
    names = table.names or [f"x{j}" for j in range(table.n_columns)]
    table = Columns(names, table.n_rows, table.n_columns, table.get)
    roles = {name: role for name in names for role, own in ALIASES.items() if name.lower() in own}
    if {"id", "start", "stop"} <= set(roles.values()):
        y = table.select(list(roles)) if y is None else y
        table = table.select([name for name in names if name not in roles])
    elif y is None:
        raise DataError(
            "The past cannot be summarised without id, start and stop. Pass y, or in a Pipeline "
            "leave those columns in X."
        )
    records = as_records(y, need_event=False, keep_closing=True)
    check_same_rows(table.n_rows, records)
    return table, records


def _values(column: pd.Series, name: str, own: tuple[str, ...], records: Records) -> np.ndarray:
    if own == SUMMARIES:
        return as_numbers(column, name)[records.rows].astype(np.float64)
    codes = as_levels(column)[0][records.rows]
    return np.where(codes < 0, np.nan, codes)
