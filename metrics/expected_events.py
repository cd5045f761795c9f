"""The hazard integrated over the test sample's follow-up: the denominator of calibration."""

from metrics.contract import Prediction

LABEL = "Expected events"
PROTOCOLS = ("prospective", "real")


def score(prediction: Prediction) -> float:
    return prediction.expected_events
