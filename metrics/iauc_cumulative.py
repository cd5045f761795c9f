"""The integrated cumulative AUC (section 5.2.1, supplement S2.1)."""

import numpy as np

from metrics._integrated_auc import integrated_auc
from metrics.contract import Prediction

LABEL = "Cumulative iAUC"
PROTOCOLS = ("paper",)
BETTER = "higher"
REFERENCE = 0.5


def score(prediction: Prediction) -> float:
    grid = prediction.grid
    return integrated_auc(prediction.cumulative_marker, prediction.test, grid, np.zeros_like(grid))
