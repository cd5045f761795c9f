"""The test sample's events: the numerator of calibration."""

from metrics.contract import Prediction

LABEL = "Observed events"
PROTOCOLS = ("prospective", "real")


def score(prediction: Prediction) -> float:
    return float(prediction.test.event.sum())
