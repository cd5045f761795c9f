"""The mean squared difference from the true risk of cause 1, among those at risk at landmarks."""

import numpy as np

from metrics.contract import Forecasts

LABEL = "Squared error of the forecast"
PROTOCOLS = ("forecast",)
BETTER = "lower"


def score(prediction: Forecasts) -> float:
    assert prediction.true_risk is not None
    return float(np.nanmean((prediction.risk - prediction.true_risk)[:, :, 0] ** 2))
