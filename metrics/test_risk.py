"""The negative log likelihood per test subject (section 4.4)."""

import numpy as np

from metrics.contract import Prediction

LABEL = "Test loss"
PROTOCOLS = ("prospective", "real")
BETTER = "lower"

# One event at a hazard of zero would make the loss infinite. As a share of the training sample's
# events per unit of follow-up, the floor is the same for all methods and in any unit of time.
_FLOOR = 1e-3


def score(prediction: Prediction) -> float:
    return float(record_losses(prediction).sum()) / prediction.test.n_subjects


def record_losses(prediction: Prediction) -> np.ndarray:
    train, test, paths = prediction.train, prediction.test, prediction.paths
    floor = _FLOOR * train.event.sum() / np.sum(train.stop - train.start)
    loss, events = (
        paths.integral(np.arange(len(test)), test.start, test.stop),
        test.event.nonzero()[0],
    )
    loss[events] -= np.log(np.maximum(paths.hazard(events, test.stop[events]), floor))
    return loss
