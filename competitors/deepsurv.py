"""DeepSurv: a Cox model whose risk score is a network of the static covariates (S2.9)."""

from typing import Any, ClassVar

import numpy as np

from competitors._engines.baseline import BaselineMethod
from competitors._engines.network import CoxPH, Network, check_network_settings


class DeepSurv(BaselineMethod):
    label = "DeepSurv"
    defaults: ClassVar[dict[str, Any]] = {
        "hidden_layers": [32, 32],
        "dropout": 0.1,
        "learning_rate": 0.001,
        "epochs": 50,
        "batch_size": 256,
    }

    def validate(self) -> None:
        check_network_settings(self.label, self.settings)

    def fit_subjects(self, X: np.ndarray, time: np.ndarray, event: np.ndarray) -> None:
        # Only the order of times counts, and single precision would merge close ones.
        times, rank = np.unique(time, return_inverse=True)
        target = rank, event.astype(np.float32)
        self.network = Network(CoxPH, X, target, 1, self.settings, self.seed)
        steps = self.network.model.compute_baseline_hazards(self.network.inputs(X), target)
        breslow = np.append(0, np.cumsum(steps.to_numpy(float)))
        self.baseline = breslow[np.searchsorted(times, self.grid, side="right")]

    def cumulative_hazard(self, X: np.ndarray) -> np.ndarray:
        # The cap keeps a wild test value finite.
        return np.exp(np.minimum(self.network.outputs(X), 100)) * self.baseline
