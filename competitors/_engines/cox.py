"""Fit lifelines' time-varying Cox model quickly, on any numeric design."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from lifelines import CoxTimeVaryingFitter
from lifelines.exceptions import ConvergenceWarning

from competitors._engines.partial_likelihood import PartialLikelihood
from competitors.contract import Cohort

_TIMES_PER_STRATUM = 256


@dataclass(frozen=True)
class CoxFit:
    coefficients: np.ndarray  # zero for a column that the data cannot identify
    centre: np.ndarray
    event_times: np.ndarray
    cumulative_baseline: np.ndarray  # Breslow's, at the centre: zero, then at each event time

    def relative_risk(self, X: np.ndarray) -> np.ndarray:
        score = np.einsum("ij,j->i", X - self.centre, self.coefficients)  # no BLAS, so no threads
        return np.exp(np.minimum(score, 100))  # a wild test value stays finite, even squared

    def baseline(self, time: np.ndarray) -> np.ndarray:
        return self.cumulative_baseline[np.searchsorted(self.event_times, time, side="right")]


def fit_cox(X: np.ndarray, train: Cohort, ridge: float, ridge_if_infinite: float) -> CoxFit:
    assert train.event is not None
    # The likelihood sees only which event times a record spans, so one that spans none can go.
    event_times = np.unique(train.stop[train.event])
    enter, leave = np.searchsorted(event_times, [train.start, train.stop], side="right")
    used = enter < leave
    X, enter, leave, event = X[used], enter[used], leave[used], train.event[used]

    centre = X.mean(axis=0)
    scale = X.std(axis=0, ddof=1) if len(X) > 1 else np.ones(X.shape[1])
    scale[np.ptp(X, axis=0) == 0] = np.inf
    X = np.ascontiguousarray((X - centre) / scale)
    likelihood = PartialLikelihood(enter, leave, event)
    kept = likelihood.identifiable(X)
    coefficients = np.zeros(len(centre))
    X = X.take(kept, axis=1)
    beta = np.zeros(0)
    if kept:
        start = likelihood.maximise(X, ridge)
        if start is None and ridge_if_infinite > ridge:
            ridge = ridge_if_infinite
            warnings.warn(f"A Cox coefficient is infinite; using ridge {ridge}.", stacklevel=2)
            start = likelihood.maximise(X, ridge)
        if start is None:
            raise ArithmeticError("A Cox coefficient is infinite. Raise ridge_if_infinite.")
        beta = _lifelines(X, enter, leave, event, ridge, start)
    coefficients[kept] = beta / scale[kept]
    return CoxFit(coefficients, centre, event_times, likelihood.breslow(np.exp(X @ beta)))


class _CoefficientsOnly(CoxTimeVaryingFitter):
    def _compute_cumulative_baseline_hazard(self, *_: object) -> pd.DataFrame:
        # It would take longer than the fit, and `PartialLikelihood.breslow` gives the same.
        return pd.DataFrame({"baseline hazard": [0.0]})


def _lifelines(
    X: np.ndarray,
    enter: np.ndarray,
    leave: np.ndarray,
    event: np.ndarray,
    ridge: float,
    start: np.ndarray,
) -> np.ndarray:
    # Cutting time into strata changes no risk set, and lifelines then scans one stratum per event.
    first, last = enter // _TIMES_PER_STRATUM, (leave - 1) // _TIMES_PER_STRATUM
    spans = last - first + 1
    record = np.repeat(np.arange(len(X)), spans)
    stratum = np.arange(len(record)) - (np.cumsum(spans) - spans - first)[record]
    names = [f"x{j}" for j in range(X.shape[1])]
    table = pd.DataFrame(X[record], columns=names)
    spread = table.std().to_numpy()  # lifelines starts and penalises on this scale
    for name, time in (("start", enter), ("stop", leave)):
        within = time[record] - stratum * _TIMES_PER_STRATUM
        table[name] = within.clip(0, _TIMES_PER_STRATUM).astype(np.int16)
    table["event"] = event[record] & (stratum == last[record])
    table["stratum"] = stratum
    model = _CoefficientsOnly(penalizer=ridge / len(table) / spread**2 if ridge else 0.0)
    with warnings.catch_warnings():
        # Its guesses at separation are settled already; a real failure must not pass.
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.filterwarnings("error", "Newton-Raphson failed", ConvergenceWarning)
        model.fit(table, event_col="event", strata="stratum", initial_point=start * spread)
    return model.params_[names].to_numpy()
