"""The empirical risk: the negative log likelihood per subject (section 4.4)."""

from statistics import NormalDist

import numpy as np
import pandas as pd

from rhf.errors import DataError
from rhf.evaluation._follow_up import add_at, ends_in_event, event_records, sweep
from rhf.evaluation._uncertainty import Estimate, check_confidence
from rhf.paths import HazardPaths, Pieces


def empirical_risk(paths: HazardPaths, *, floor: float = 0.0, confidence: float = 0.95) -> Estimate:
    """The mean of `subject_risk`, with its normal interval. Lower is better."""
    check_confidence(confidence)
    return mean_with_interval(subject_risk(paths, floor=floor).to_numpy(), confidence)


def subject_risk(paths: HazardPaths, *, floor: float = 0.0) -> pd.Series:
    """Each subject's integrated hazard minus the log hazard at its events, indexed by id.

    An event at a hazard of zero gives an infinite risk, unless hazards at events are raised to
    `floor`. To compare two models, take the differences subject by subject.
    """
    tally = RiskTally(paths, floor)
    sweep(paths, None, [tally])
    return pd.Series(tally.risk, index=pd.Index(paths.records.ids, name="id"), name="risk")


class RiskTally:
    def __init__(self, paths: HazardPaths, floor: float = 0.0) -> None:
        if not 0 <= floor < np.inf:
            raise DataError(f"floor must be a finite hazard of zero or more; got {floor}.")
        event_records(paths.records)
        self.records, self.floor = paths.records, floor
        self.risk = np.zeros(paths.records.n_subjects)

    def add(self, pieces: Pieces) -> None:
        loss = pieces.hazard * (pieces.stop - pieces.start)
        event = ends_in_event(pieces, self.records)
        with np.errstate(divide="ignore"):
            loss[event] -= np.log(np.maximum(pieces.hazard[event], self.floor))
        add_at(self.risk, self.records.subject[pieces.record], loss)


def mean_with_interval(values: np.ndarray, confidence: float) -> Estimate:
    mean = float(values.mean())
    if len(values) < 2 or not np.isfinite(mean):
        return Estimate(mean, np.nan, np.nan)
    error = float(values.std(ddof=1) / np.sqrt(len(values)))
    margin = NormalDist().inv_cdf((1 + confidence) / 2) * error
    return Estimate(mean, mean - margin, mean + margin)
