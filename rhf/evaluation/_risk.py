"""The loss: minus the log likelihood per subject, the "empirical risk" of section 4.4."""

from statistics import NormalDist

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rhf.errors import DataError
from rhf.evaluation._follow_up import add_at, ends_in_event, event_records, sweep
from rhf.evaluation._sample import Sample
from rhf.evaluation._uncertainty import Estimate, check_confidence, has_spread, tail_of
from rhf.paths import HazardPaths, Pieces


def empirical_risk(
    paths: HazardPaths,
    *,
    sample_weight: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    floor: float = 0.0,
    confidence: float = 0.95,
) -> Estimate:
    """The mean loss per subject: minus the log likelihood, not a probability. Lower is better.

    Parameters
    ----------
    paths : HazardPaths
        A model attached to records, from `rhf.hazard_paths`.
    sample_weight : array, optional
        One weight per row, equal within a subject. A subject of weight 2 counts as two.
    groups : array, optional
        One cluster label per row, such as a family or a hospital. Intervals keep each together.
    floor : float
        Hazards at events are raised to this. An event at a hazard of zero has an infinite loss.
    confidence : float
        The level of the intervals.

    Returns
    -------
    Estimate
        The mean of `subject_risk`, with its normal interval.
    """
    check_confidence(confidence)
    sample = Sample.of(paths, sample_weight, groups)
    return mean_with_interval(subject_risk(paths, floor=floor).to_numpy(), sample, confidence)


def subject_risk(paths: HazardPaths, *, floor: float = 0.0) -> pd.Series:
    """Each subject's loss: its integrated hazard minus the log hazard at its events.

    To compare two models, take the differences subject by subject.

    Parameters
    ----------
    paths : HazardPaths
        A model attached to records, from `rhf.hazard_paths`.
    floor : float
        Hazards at events are raised to this. An event at a hazard of zero has an infinite loss.

    Returns
    -------
    Series
        The losses, indexed by id.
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


def mean_with_interval(values: np.ndarray, sample: Sample, confidence: float) -> Estimate:
    """The weighted mean of one value per subject, with the standard error between clusters."""
    values, weight = np.where(sample.counted, values, 0.0), sample.weight
    mean, n = float(np.average(values, weights=weight)), sample.n_clusters
    if n < 2 or not np.isfinite(mean) or not has_spread(sample):
        return Estimate(mean, np.nan, np.nan)
    residuals = sample.by_cluster(weight * (values - mean)) / weight.sum()
    error = float(np.sqrt(residuals @ residuals * n / (n - 1)))
    margin = -NormalDist().inv_cdf(max(tail_of(sample, confidence), 1e-300)) * error
    return Estimate(mean, mean - margin, mean + margin)
