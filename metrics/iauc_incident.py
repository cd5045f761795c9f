"""The integrated incident AUC, with events moved to the next grid time (supplement S2.1)."""

import numpy as np

from metrics._integrated_auc import integrated_auc
from metrics.contract import Prediction

LABEL = "Incident iAUC"
PROTOCOLS = ("paper",)
BETTER = "higher"
REFERENCE = 0.5


def score(prediction: Prediction) -> float:
    grid = prediction.grid
    previous = np.append(0.0, grid[:-1])
    return integrated_auc(prediction.instantaneous_marker, prediction.test, grid, previous)
