"""The AUC of the forecasts of cause 1. Those with another event first are controls."""

from metrics.contract import Forecasts

LABEL = "Forecast AUC"
PROTOCOLS = ("forecast", "forecast_real")
BETTER = "higher"


def score(prediction: Forecasts) -> float:
    return prediction.overall("auc")
