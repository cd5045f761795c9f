"""A reference row: the pooled hazard of each grid cell, the same for every subject."""

import numpy as np

from competitors._engines.cells import cell_of, pooled_hazard
from competitors.contract import Cohort, Method


class NoCovariates(Method):
    label = "No covariates"

    def fit(self, train: Cohort, grid: np.ndarray) -> None:
        self.rate = pooled_hazard(train, grid)

    def hazard(self, test: Cohort, subject: np.ndarray, time: np.ndarray) -> np.ndarray:
        return self.rate[cell_of(self.grid, time)]
