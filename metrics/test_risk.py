"""The negative log likelihood per test subject (section 4.4)."""

import numpy as np

from metrics.contract import Prediction

LABEL = "Test risk"
PROTOCOLS = ("prospective", "real")
BETTER = "lower"

# One event at a hazard of zero would make the risk infinite. As a share of the training sample's
# events per unit of follow-up, the floor is the same for all methods and in any unit of time.
_FLOOR = 1e-3


def score(prediction: Prediction) -> float:
    train, test = prediction.train, prediction.test
    floor = _FLOOR * train.event.sum() / np.sum(train.stop - train.start)
    events = np.flatnonzero(test.event)
    hazard = np.maximum(prediction.paths.hazard(events, test.stop[events]), floor)
    return float(prediction.expected_events - np.log(hazard).sum()) / test.n_subjects
