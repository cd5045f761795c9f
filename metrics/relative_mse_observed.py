"""rMSE against the hazard at the recorded covariates, as the notation of supplement S3 has it."""

import numpy as np

from metrics._relative_error import relative_mse
from metrics.contract import Prediction

LABEL = "rMSE, observed path"
PROTOCOLS = ("paper",)
BETTER = "lower"
LOG_SCALE = True
REFERENCE = 1.0


def score(prediction: Prediction) -> float:
    everyone = np.arange(prediction.test.n_subjects)[:, None]
    truth = prediction.true_hazard_observed
    return relative_mse(prediction.hazard, truth, everyone, prediction.grid)
