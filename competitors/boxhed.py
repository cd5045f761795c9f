"""A reimplementation of BoXHED at depth 1 (supplement S2.4): boosted stumps on the hazard."""

import warnings
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from competitors._engines.boosting import StumpModel
from competitors._engines.design import Design
from competitors._settings import require
from competitors.contract import Cohort, Method


class BoXHED(Method):
    label = "BoXHED"
    defaults: ClassVar[dict[str, Any]] = {
        "learning_rate": 0.1,
        "bins": 64,
        "folds": 10,
        "max_rounds": 1000,
        "patience": 300,
        "rounds": None,
    }

    def validate(self) -> None:
        require(self.label, self.settings, learning_rate=(1e-6, 1.0), bins=(2, 255))
        require(self.label, self.settings, folds=2, max_rounds=1, patience=1)
        if self.settings["rounds"] is not None:
            require(self.label, self.settings, rounds=0)

    def fit(self, train: Cohort, grid: np.ndarray) -> None:
        settings = self.settings
        rate = settings["learning_rate"]
        self.design = Design(train.X, impute=False)
        self.model = StumpModel(train, self.design.columns(train.X), settings["bins"])
        if settings["rounds"] is None:
            fold = np.random.default_rng(self.seed).permutation(train.n_subjects)
            limits = settings["max_rounds"], settings["patience"]
            loss = self.model.cross_validate(fold % settings["folds"], rate, *limits, self.threads)
            self.rounds = int(loss.argmin())
            if self.rounds > 0.95 * settings["max_rounds"]:
                warnings.warn("BoXHED is still improving at max_rounds.", stacklevel=1)
        else:
            self.rounds = settings["rounds"]
        self.chosen = {"rounds": self.rounds}
        self.model.fit(self.rounds, rate)
        self.origin, self.last_stop = train.start.min(), train.stop.max()
        self.covariate_effect = lru_cache(maxsize=1)(self._covariate_effect)

    def hazard(self, test: Cohort, subject: np.ndarray, time: np.ndarray) -> np.ndarray:
        of_time = self.model.time_effect[np.searchsorted(self.model.time_cuts, time)]
        return np.exp(of_time + self.covariate_effect(test)[test.active(subject, time)])

    def breaks(self) -> np.ndarray:
        return np.append(self.model.time_cuts, self.last_stop)

    def cumulative_marker(self, test: Cohort, grid: np.ndarray) -> np.ndarray:
        """The supplement sums the hazard at the grid times, not along the path."""
        hazard = self.hazard(test, np.arange(test.n_subjects)[:, None], grid)
        return np.cumsum(hazard * np.diff(grid, prepend=self.origin), axis=1)

    def _covariate_effect(self, test: Cohort) -> np.ndarray:
        return self.model.covariate_effect(self.design.columns(test.X), len(test.X))
