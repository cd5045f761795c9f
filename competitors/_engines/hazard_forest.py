"""What the benchmark's rows for the library's forests share (supplement S2.3)."""

from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from competitors.contract import Cohort, Method
from rhf import RandomHazardForest
from rhf.paths import HazardPaths, hazard_paths


def own_defaults(forest: Any, *fixed: str) -> dict[str, Any]:
    """An estimator's arguments as settings, less those that the benchmark supplies."""
    supplied = {"n_jobs", "random_state", "verbose", *fixed}
    return {key: value for key, value in forest.get_params().items() if key not in supplied}


class ForestMethod(Method):
    """By default the settings are the arguments of `rhf.RandomHazardForest`."""

    def estimator(self) -> Any:
        return RandomHazardForest(
            **self.settings, time_grid=self.grid, n_jobs=self.threads, random_state=self.seed
        )

    def fit(self, train: Cohort, grid: np.ndarray) -> None:
        y = {"id": train.subject, "start": train.start, "stop": train.stop, "event": train.event}
        self.forest = self.estimator().fit(train.X, pd.DataFrame(y))
        self.states = lru_cache(maxsize=1)(self._states)

    def hazard(self, test: Cohort, subject: np.ndarray, time: np.ndarray) -> np.ndarray:
        return self.states(test).hazard(test.active(subject, time), time)

    def breaks(self) -> np.ndarray:
        return self.forest.time_grid_

    def _states(self, test: Cohort) -> HazardPaths:
        # Each record stands alone, as a state to look up: the cohort decides when it is in force.
        y = pd.DataFrame({"id": np.arange(len(test.X)), "start": 0.0, "stop": 1.0, "event": 0})
        return hazard_paths(self.forest, test.X, y)


class SavedForest(ForestMethod):
    """A forest that was fitted to these training records elsewhere."""

    def __init__(self, forest: Any, threads: int) -> None:
        super().__init__(threads=threads)
        self.forest = forest.set_params(n_jobs=threads)

    def fit(self, train: Cohort, grid: np.ndarray) -> None:
        self.states = lru_cache(maxsize=1)(self._states)
