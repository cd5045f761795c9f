"""Cox regression with a ridge penalty and a smooth baseline, both chosen by marginal likelihood."""

from functools import lru_cache
from typing import Any, ClassVar

import numpy as np
from threadpoolctl import threadpool_limits

from competitors._engines.additive import Spline, Term, fit_additive, intervals
from competitors._engines.cells import cell_of
from competitors._engines.cox import fit_cox
from competitors._engines.design import Design
from competitors._engines.partial_likelihood import PartialLikelihood
from competitors._settings import require
from competitors.contract import Cohort, Method

_RIDGES = np.logspace(0, 5, 51)  # on standardised covariates


class SmoothCox(Method):
    label = "Cox, smoothed"
    optional = True
    defaults: ClassVar[dict[str, Any]] = {"intervals": 100, "basis": 10}

    def validate(self) -> None:
        require(self.label, self.settings, intervals=1, basis=3)

    def fit(self, train: Cohort, grid: np.ndarray) -> None:
        self.design = Design(train.X)
        X = self.design(train.X)
        self.ends, times, pieces = intervals(train, self.settings["intervals"])
        with threadpool_limits(1):  # more threads would change the rounding
            self.model = fit_cox(X, train, best_ridge(X, train), ridge_if_infinite=0.0)
            # The baseline is a Poisson spline with each record's relative risk as an offset.
            exposure = pieces.exposure * self.model.relative_risk(X)[pieces.record]
            spline = Spline(times, self.settings["basis"], np.bincount(pieces.interval))
            term = Term(0 * spline.group, spline(times), spline.group)
            effects = fit_additive(np.ones((len(X), 1)), [term], pieces._replace(exposure=exposure))
        self.baseline_rate = np.exp(effects[:, 0])
        self.relative_risk = lru_cache(maxsize=1)(self._relative_risk)

    def hazard(self, test: Cohort, subject: np.ndarray, time: np.ndarray) -> np.ndarray:
        risk = self.relative_risk(test)[test.active(subject, time)]
        return self.baseline_rate[cell_of(self.ends, time)] * risk

    def breaks(self) -> np.ndarray:
        return self.ends

    def _relative_risk(self, test: Cohort) -> np.ndarray:
        return self.model.relative_risk(self.design(test.X))


def best_ridge(X: np.ndarray, train: Cohort) -> float:
    """The ridge with the best marginal likelihood, the partial likelihood taken as quadratic."""
    assert train.event is not None
    times = np.unique(train.stop[train.event])
    enter, leave = np.searchsorted(times, [train.start, train.stop], side="right")
    used = enter < leave
    X = X[used][:, np.ptp(X[used], axis=0) > 0]
    X = np.ascontiguousarray((X - X.mean(axis=0)) / X.std(axis=0))
    likelihood = PartialLikelihood(enter[used], leave[used], train.event[used])
    # A mild ridge keeps the point of expansion finite.
    beta = likelihood.maximise(X, 10.0) if X.shape[1] else None
    if beta is None:
        return float(_RIDGES[-1])
    _, score, information = likelihood.derivatives(X, beta)
    values, vectors = np.linalg.eigh(information)
    response, precision = (score + information @ beta) @ vectors, values + _RIDGES[:, None]
    evidence = response**2 / precision - np.log(precision / _RIDGES[:, None])
    return float(_RIDGES[evidence.sum(axis=1).argmax()])
