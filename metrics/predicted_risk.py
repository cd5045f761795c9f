"""The mean forecast of cause 1: the numerator of calibration."""

from metrics.contract import Forecasts

LABEL = "Predicted risk"
PROTOCOLS = ("forecast", "forecast_real")


def score(prediction: Forecasts) -> float:
    return prediction.overall("predicted")
