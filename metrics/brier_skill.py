"""The share of the Brier score of giving everyone the observed risk that the forecasts save."""

from metrics.contract import Forecasts

LABEL = "Brier skill"
PROTOCOLS = ("forecast", "forecast_real")
BETTER = "higher"
REFERENCE = 0.0


def score(prediction: Forecasts) -> float:
    return prediction.overall("brier_skill")
