"""The Aalen-Johansen risk of cause 1: the denominator of calibration."""

from metrics.contract import Forecasts

LABEL = "Observed risk"
PROTOCOLS = ("forecast", "forecast_real")


def score(prediction: Forecasts) -> float:
    return prediction.overall("observed")
