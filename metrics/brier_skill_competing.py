"""The mean Brier skill of the forecasts of the competing causes. Undefined where none occur."""

import numpy as np

from metrics.contract import Forecasts

LABEL = "Brier skill, competing causes"
PROTOCOLS = ("forecast", "forecast_real")
BETTER = "higher"


def score(prediction: Forecasts) -> float:
    skills = [prediction.overall("brier_skill", cause) for cause in prediction.test.causes[1:]]
    return np.nan if np.isnan(skills).all() else float(np.nanmean(skills))
