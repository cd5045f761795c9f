"""A discrete-time logistic hazard network on the static covariates (supplement S2.8)."""

from typing import Any, ClassVar

import numpy as np

from competitors._engines.baseline import BaselineMethod
from competitors._engines.network import LogisticHazard, Network, check_network_settings
from competitors._settings import require


class LogHazNN(BaselineMethod):
    label = "LogHazNN"
    defaults: ClassVar[dict[str, Any]] = {
        "time_cuts": 20,
        "hidden_layers": [32, 32],
        "dropout": 0.1,
        "learning_rate": 0.001,
        "epochs": 50,
        "batch_size": 256,
    }

    def validate(self) -> None:
        check_network_settings(self.label, self.settings)
        require(self.label, self.settings, time_cuts=2)

    def fit_subjects(self, X: np.ndarray, time: np.ndarray, event: np.ndarray) -> None:
        origin = self.edges[0]
        labels = LogisticHazard.label_transform(self.settings["time_cuts"])
        target = labels.fit_transform(time - origin, event.astype(int))
        self.cuts = origin + labels.cuts
        self.network = Network(LogisticHazard, X, target, len(self.cuts), self.settings, self.seed)

    def cumulative_hazard(self, X: np.ndarray) -> np.ndarray:
        """Minus the log survival at the cuts, joined by straight lines."""
        at_cuts = np.cumsum(np.logaddexp(0, self.network.outputs(X)), axis=1)
        at_cuts[:, 0] = 0  # the first cut is the origin, where nothing has happened yet
        return np.array([np.interp(self.grid, self.cuts, curve) for curve in at_cuts])
