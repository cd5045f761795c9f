"""rMSE over every subject and grid time, against the hazard on the latent path (supplement S3)."""

import numpy as np

from metrics._relative_error import relative_mse
from metrics.contract import Prediction

LABEL = "rMSE"
PROTOCOLS = ("paper",)
BETTER = "lower"
LOG_SCALE = True
REFERENCE = 1.0


def score(prediction: Prediction) -> float:
    everyone = np.arange(prediction.test.n_subjects)[:, None]
    return relative_mse(prediction.hazard, prediction.true_hazard, everyone, prediction.grid)
