"""The AUC of forecasts made at landmarks, weighted for censoring."""

import numpy as np

from metrics.contract import Prediction

LABEL = "Landmark AUC"
PROTOCOLS = ("prospective", "real")
BETTER = "higher"
REFERENCE = 0.5


def score(prediction: Prediction) -> float:
    return prediction.landmarks.auc.value if prediction.landmarks else np.nan
