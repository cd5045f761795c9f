import numpy as np

LABEL = "Mean absolute error at risk"
PROTOCOLS = ["paper", "prospective"]  # "real" has no true hazard
BETTER = "lower"


def score(prediction):
    subject, time, hazard = prediction.at_risk
    return np.abs(hazard - prediction.true_hazard(subject, time)).mean()
