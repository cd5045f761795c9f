"""rMSE over the subjects at risk at each grid time, against the hazard on the latent path."""

from metrics._relative_error import relative_mse
from metrics.contract import Prediction

LABEL = "rMSE at risk"
PROTOCOLS = ("paper", "prospective")
BETTER = "lower"
LOG_SCALE = True


def score(prediction: Prediction) -> float:
    subject, time, hazard = prediction.at_risk
    return relative_mse(hazard, prediction.true_hazard, subject, time)
