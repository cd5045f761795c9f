"""The Brier score of the forecasts of cause 1, weighted for censoring."""

from metrics.contract import Forecasts

LABEL = "Brier score"
PROTOCOLS = ("forecast", "forecast_real")
BETTER = "lower"


def score(prediction: Forecasts) -> float:
    return prediction.overall("brier")
