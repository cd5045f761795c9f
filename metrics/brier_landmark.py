"""The Brier score of forecasts made at landmarks, weighted for censoring."""

import numpy as np

from metrics.contract import Prediction

LABEL = "Landmark Brier score"
PROTOCOLS = ("prospective", "real")
BETTER = "lower"


def score(prediction: Prediction) -> float:
    return prediction.landmarks.brier.value if prediction.landmarks else np.nan
