"""A random survival forest on the static covariates (supplement S2.6)."""

from typing import Any, ClassVar

import numpy as np

from competitors._engines.baseline import BaselineMethod
from competitors._engines.survival_forest import check_forest_settings, engine


class RSF(BaselineMethod):
    label = "RSF"
    defaults: ClassVar[dict[str, Any]] = {
        "engine": "numba",
        "n_estimators": 500,
        "max_features": "sqrt",
        "node_size": 15,
        "n_cuts": 10,
        "max_samples": 0.632,
        "leaf_curve": "nelson_aalen",
    }

    def validate(self) -> None:
        check_forest_settings(self.label, self.settings)

    def fit_subjects(self, X: np.ndarray, time: np.ndarray, event: np.ndarray) -> None:
        forest = engine(self.settings)
        self.forest = forest(X, time, event, self.grid, self.settings, self.seed, self.threads)

    def cumulative_hazard(self, X: np.ndarray) -> np.ndarray:
        return self.forest.cumulative_hazard(X)
