"""Effect curves: the mean prediction of those at risk, against one covariate."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rhf.data.columns import as_columns, listed
from rhf.data.covariates import is_categorical
from rhf.data.grid import checked_times
from rhf.errors import DataError
from rhf.explain._predictor import Predictor
from rhf.explain._sources import column_names, players_of, take_rows, with_column
from rhf.forest._runtime import run_all

_MOST_AT_RISK = 1000
_N_VALUES = 25


def effect_curves(
    model: Any,
    X: Any,
    y: Any,
    covariate: str | int,
    horizon: float | None = None,
    cause: Any = None,
    *,
    times: ArrayLike | None = None,
    values: ArrayLike | None = None,
) -> pd.DataFrame:
    """The risk or hazard against one covariate, at several times (partial dependence).

    Each point is the mean prediction for those at risk at that time, had the covariate always had
    that value. Their other covariates stay as they were, and so does how often this one was
    measured. Subjects whose value is unknown are left out, so that absence is no part of the
    curve. It describes the model, and is no effect of a treatment.

    Parameters
    ----------
    model, X, y
        As in `explain`. At most 1,000 of those at risk are used.
    covariate : str or int
        The name or position of a column of `X`.
    horizon, cause
        As in `explain`.
    times : array, optional
        By default an early, a middle and a late time.
    values : array, optional
        By default 25 quantiles from 2% to 98%, or the 25 commonest levels.

    Returns
    -------
    DataFrame
        Values x times; NaN at a time when nobody with a known value is at risk.

    Examples
    --------
    >>> X, y = rhf.example_cohort(200)
    >>> forest = rhf.RandomHazardForest(50).fit(X, y)
    >>> curves = rhf.effect_curves(forest, X, y, "bilirubin", times=[1, 3], values=[0.5, 10])
    >>> (curves.loc[10] > curves.loc[0.5]).tolist()
    [True, True]
    """
    whole, table = Predictor(model, X, y, horizon, cause), as_columns(X)
    names, players = players_of(model, X, whole)
    given = column_names(table)
    name = given[covariate] if covariate in range(len(given)) else covariate  # type: ignore[index]
    if name not in given or name not in names:
        raise DataError(f"The model has no covariate {name!r}. It has {listed(names)}.")
    records, column = whole.records, table.get(given.index(name))
    known = column.notna().to_numpy()[records.rows]
    moments = _default_times(whole) if times is None else np.unique(checked_times(times))
    seen = np.append(0, np.cumsum(known))
    groups = []
    for now in moments:
        subject = whole.at_risk(now, _MOST_AT_RISK)
        record = whole.record(subject, now)
        first = records.offsets[subject] if whole.forecasts else record
        groups.append(subject[seen[record + 1] > seen[first]])
    if not any(map(len, groups)):
        raise DataError(f"Nobody with a known {name!r} is at risk at those times. Choose others.")
    whole.check(np.concatenate(groups), np.repeat(moments, list(map(len, groups))))
    inner = [f for f in whole.features if f.name == name and whole.table is X]
    levels = is_categorical(column, name) or any(f.levels is not None for f in inner)
    tried = pd.Series(_default_values(column, levels) if values is None else values)

    used = np.unique(np.concatenate(groups))
    kept = np.flatnonzero(np.isin(records.subject, used))
    X = take_rows(X, records.rows[kept])
    y = pd.DataFrame({"id": records.subject[kept], "start": records.start[kept]})
    y["stop"] = records.stop[kept]
    states = [
        whole.states(*pair) if len(pair[0]) else None for pair in zip(groups, moments, strict=True)
    ]

    def curve(k: int) -> list[float]:
        same = with_column(X, given.index(name), tried.iloc[np.full(len(y), k)])
        changed, means = Predictor(model, same, y, horizon, cause), []
        for subject, now, state in zip(groups, moments, states, strict=True):
            if state is None:
                means.append(np.nan)
                continue
            new = changed.states(np.searchsorted(used, subject), now)
            means.append(
                whole.predict(np.where(players.measuring[:, None], state, new), now).mean()
            )
        return means

    axes = pd.Index(tried.tolist(), name=name), pd.Index(moments, name="time")
    curves = pd.DataFrame(run_all(curve, range(len(tried)), whole.threads), *axes)
    curves.attrs = {"horizon": whole.horizon, "cause": whole.cause, "levels": bool(levels)}
    return curves


def _default_times(predictor: Predictor) -> np.ndarray:
    """Round times by which a tenth, two fifths and seven tenths of follow-up have passed."""
    records = predictor.records
    middle = (records.start + records.stop) / 2
    order = np.argsort(middle)
    share = np.cumsum((records.stop - records.start)[order])
    times = middle[order[np.searchsorted(share, share[-1] * np.array([0.1, 0.4, 0.7]))]]
    digits = 1 - int(np.floor(np.log10(np.ptp(times) or times[-1])))
    times = times.round(digits)
    if predictor.forecasts:  # within what the model knows, and with enough follow-up ahead
        ends, landmarks = records.stop[records.offsets[1:] - 1], predictor.model.landmarks_
        latest = np.floor((np.quantile(ends, 0.9) - predictor.horizon) * 10**digits) / 10**digits
        times = np.clip(np.minimum(times, latest), landmarks.min(), landmarks.max())
    return np.unique(times)


def _default_values(column: pd.Series, levels: bool) -> pd.Series:
    known = column.dropna()
    if levels or known.nunique() <= _N_VALUES:
        counts = known.value_counts()
        counts = counts[counts > 0].sort_index(key=lambda i: i.astype(str) if levels else i)
        return counts.index[counts.rank(method="first", ascending=False) <= _N_VALUES].to_series()
    shares = np.linspace(0.02, 0.98, _N_VALUES)
    return pd.to_numeric(known).quantile(shares, interpolation="nearest").drop_duplicates()
