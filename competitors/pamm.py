"""A piecewise exponential additive model (PAMM), in which every effect may vary over time.

In mgcv's terms, with `select = TRUE`: `s(time) + s(x) + s(time, by = x)` for each covariate.
"""

from functools import lru_cache
from typing import Any, ClassVar

import numpy as np
from threadpoolctl import threadpool_limits

from competitors._engines.additive import Spline, Term, fit_additive, intervals
from competitors._engines.cells import cell_of
from competitors._engines.design import Design
from competitors._settings import require
from competitors.contract import Cohort, Method

_LEAST_BASIS = 4


class PAMM(Method):
    label = "PAMM"
    optional = True
    defaults: ClassVar[dict[str, Any]] = {"intervals": 40, "basis": 10, "max_coefficients": 600}

    def validate(self) -> None:
        require(self.label, self.settings, intervals=1, basis=_LEAST_BASIS, max_coefficients=1)

    def fit(self, train: Cohort, grid: np.ndarray) -> None:
        self.design = Design(train.X)
        X = self.design(train.X)
        self.ends, times, pieces = intervals(train, self.settings["intervals"])
        weight = np.bincount(pieces.record, minlength=len(X)).astype(float)
        self.centre, self.scale = X.mean(axis=0), X.std(axis=0)
        self.limits = X.min(axis=0), X.max(axis=0)
        curved = [j for j, values in enumerate(X.T) if len(np.unique(values)) > 2]
        # An indicator of a missing value has a constant effect.
        varying = [j for j, name in enumerate(self.design.names) if not name.endswith(" missing")]
        room = self.settings["max_coefficients"] // max(len(curved) + len(varying), 1)
        size = min(self.settings["basis"], max(room, _LEAST_BASIS))
        self.splines = {j: Spline(X[:, j], size, weight) for j in curved}

        baseline = Spline(times, self.settings["basis"], np.bincount(pieces.interval))
        change = Spline(times, size)
        terms = [Term(0 * baseline.group, baseline(times), baseline.group)]
        terms += [Term(0 * change.group + 1 + j, change(times), change.group) for j in varying]
        first = 1 + X.shape[1]
        for j in range(X.shape[1]):
            columns, group = np.array([1 + j]), np.zeros(1, int)
            if j in self.splines:
                group = self.splines[j].group
                columns, first = first + np.arange(len(group)), first + len(group)
            terms.append(Term(columns, np.ones((len(times), len(group))), group))
        with threadpool_limits(1):  # more threads would change the rounding
            self.effects = fit_additive(self._columns(X), terms, pieces)
        self.log_hazards = lru_cache(maxsize=1)(self._log_hazards)

    def hazard(self, test: Cohort, subject: np.ndarray, time: np.ndarray) -> np.ndarray:
        return np.exp(self.log_hazards(test)[test.active(subject, time), cell_of(self.ends, time)])

    def breaks(self) -> np.ndarray:
        return self.ends

    def _log_hazards(self, test: Cohort) -> np.ndarray:
        with threadpool_limits(1):
            return self._columns(self.design(test.X)) @ self.effects.T

    def _columns(self, X: np.ndarray) -> np.ndarray:
        """One, the standardised covariates, and their splines. No effect is extrapolated."""
        lines = (X.clip(*self.limits) - self.centre) / self.scale
        curves = [spline(X[:, j]) for j, spline in self.splines.items()]
        return np.ascontiguousarray(np.hstack([np.ones((len(X), 1)), lines, *curves]))
