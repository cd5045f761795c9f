"""The AUC of each event against the risk set at its own time, averaged over the events."""

import numpy as np

from metrics.contract import Prediction
from rhf.evaluation import incident_auc

LABEL = "Incident AUC"
PROTOCOLS = ("prospective", "real")
BETTER = "higher"
REFERENCE = 0.5


def score(prediction: Prediction) -> float:
    if not prediction.test.event.any():
        return np.nan
    return incident_auc(prediction.paths, n_bootstrap=0).integrated.value
