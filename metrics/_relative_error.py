"""The relative mean squared error of a hazard (supplement S3)."""

import numpy as np

from metrics.contract import AtPairs


def relative_mse(
    hazard: np.ndarray, truth: AtPairs | None, subject: np.ndarray, time: np.ndarray
) -> float:
    if truth is None:
        return np.nan
    true = np.broadcast_to(truth(subject, time), hazard.shape)
    return float(np.sum((hazard - true) ** 2) / np.sum(true**2))
