"""Cox regression with time-dependent covariates (supplement S2.5), fitted by lifelines."""

from functools import lru_cache
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from competitors._engines.cells import cell_edges, cell_of, grid_records
from competitors._engines.cox import fit_cox
from competitors._engines.design import Design
from competitors._settings import require
from competitors.contract import Cohort, Method


class CoxTDC(Method):
    label = "Cox-TDC"
    defaults: ClassVar[dict[str, Any]] = {"ridge": 0.0, "ridge_if_infinite": 1.0}

    def validate(self) -> None:
        require(self.label, self.settings, ridge=0.0, ridge_if_infinite=0.0)

    def fit(self, train: Cohort, grid: np.ndarray) -> None:
        self.design = Design(train.X)
        with threadpool_limits(self.threads):
            self.model = fit_cox(self.design(train.X), train, **self.settings)
        edges = cell_edges(train, grid)
        self.baseline_rate = np.diff(self.model.baseline(edges)) / np.diff(edges)
        self.relative_risk = lru_cache(maxsize=1)(self._relative_risk)

    def hazard(self, test: Cohort, subject: np.ndarray, time: np.ndarray) -> np.ndarray:
        risk = self.relative_risk(test)[test.active(subject, time)]
        return self.baseline_rate[cell_of(self.grid, time)] * risk

    def instantaneous_marker(self, test: Cohort, grid: np.ndarray) -> np.ndarray:
        return self.relative_risk(test)[grid_records(test, grid)]

    def cumulative_marker(self, test: Cohort, grid: np.ndarray) -> np.ndarray:
        """Each step of Breslow's baseline times the relative risk of the record then in force."""
        risk, baseline = self.relative_risk(test), self.model.baseline
        stop = np.roll(test.start, -1)  # a record holds until the next begins
        stop[test.last] = np.inf
        at_start, at_stop = baseline(test.start), baseline(stop)
        whole = pd.Series(risk * (at_stop - at_start)).groupby(test.subject).cumsum()
        before = whole.groupby(test.subject).shift(fill_value=0.0).to_numpy()
        record = grid_records(test, grid)
        reached = np.maximum(baseline(grid), at_start[record])
        return before[record] + risk[record] * (reached - at_start[record])

    def _relative_risk(self, test: Cohort) -> np.ndarray:
        return self.model.relative_risk(self.design(test.X))
