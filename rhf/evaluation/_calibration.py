"""Observed against expected events: the check that section 6.3 leaves to future work."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rhf.errors import DataError
from rhf.evaluation._follow_up import (
    add_at,
    checked,
    ends_in_event,
    event_records,
    sweep,
    window_ends,
)
from rhf.evaluation._ranks import without_rounding_noise
from rhf.evaluation._sample import Sample
from rhf.evaluation._uncertainty import Estimate, check_confidence, ratio, tail_of
from rhf.paths import HazardPaths, Pieces

_MAX_GROUPS = 100
_SAMPLED_MOMENTS = 50_000
_BY_TIME_OUT_OF_BAG = (
    "Out of bag, observed over expected by time is no check: the hazard's course over time was "
    "fitted to the same events, so the ratios stay near 1. Check it on new subjects."
)


@dataclass(frozen=True, eq=False)
class Calibration:
    """Observed and expected events. A `ratio` above 1 means that the hazard is too low.

    Attributes
    ----------
    observed, expected : float
        The events, and the hazard integrated over all follow-up. Both are weighted totals if
        there are weights; otherwise `observed` is an integer.
    ratio : Estimate
        Observed over expected.
    by_group, by_time : DataFrame
        The columns group, hazard_from and hazard_to, or start and stop; and then exposure,
        observed, expected, ratio, lower and upper.
    notes : tuple of str
        Which of these are no check of the model, because it was fitted to the same events.
    """

    observed: float
    expected: float
    ratio: Estimate
    by_group: pd.DataFrame
    by_time: pd.DataFrame
    notes: tuple[str, ...] = ()


def calibration(
    paths: HazardPaths,
    times: ArrayLike | None = None,
    *,
    sample_weight: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    n_groups: int | None = None,
    confidence: float = 0.95,
) -> Calibration:
    """Compare the events with the integrated hazard: overall, by its level and by time window.

    Each moment of follow-up is grouped by the hazard predicted for that moment, so a subject moves
    between groups. A subject's total expected events would not do: it depends on when the event
    came. Groups expect about equal numbers of events; by default 20 or more, in 2 to 10 groups.

    Intervals are exact Poisson intervals, widened for weights, and where events gather in some
    subjects or clusters.

    Parameters
    ----------
    paths : HazardPaths
        A model attached to records, from `rhf.hazard_paths`.
    times : array, optional
        The right ends of the time windows. By default they hold equal shares of the events.
    sample_weight : array, optional
        One weight per row, equal within a subject. A subject of weight 2 counts as two.
    groups : array, optional
        One cluster label per row, such as a family or a hospital. Intervals keep each together.
    n_groups : int, optional
        The number of groups by hazard.
    confidence : float
        The level of the intervals.

    Returns
    -------
    Calibration
        Observed and expected events, and their ratios.
    """
    sample = Sample.of(paths, sample_weight, groups)
    ends = window_ends(sample, times)
    tally = CalibrationTally(paths, sample, ends, n_groups, confidence)
    sweep(paths, ends, [tally])
    return tally.result()


def group_count(n_groups: int | None, n_events: int) -> int:
    """The number of groups: as asked, or one for every 20 events."""
    if n_groups is None:
        return int(np.clip(n_events // 20, 2, 10))
    if not isinstance(n_groups, int | np.integer) or not 1 <= n_groups <= _MAX_GROUPS:
        raise DataError(
            f"n_groups must be a whole number from 1 to {_MAX_GROUPS}; got {n_groups!r}."
        )
    return int(n_groups)


class CalibrationTally:
    def __init__(
        self,
        paths: HazardPaths,
        sample: Sample,
        ends: np.ndarray,
        n_groups: int | None,
        confidence: float,
    ) -> None:
        check_confidence(confidence)
        self.records, self.sample, self.tail = paths.records, sample, tail_of(sample, confidence)
        events = event_records(self.records, sample.counted)
        recurrent = bool((np.diff(self.records.subject[events]) == 0).any())
        self.by_subject = recurrent or sample.weighted or sample.cluster is not None
        self.cuts = _hazard_cuts(paths, sample, group_count(n_groups, len(events)))
        last = self.records.stop.max()
        self.ends = ends if ends[-1] >= last else np.r_[ends, last]
        # Exposure, observed and expected; by subject only where their spread must be measured.
        rows = self.records.n_subjects if self.by_subject else 1
        self.by_group = np.zeros((3, rows, len(self.cuts) + 1))
        self.by_time = np.zeros((3, rows, len(self.ends)))

    def add(self, pieces: Pieces) -> None:
        exposure = pieces.stop - pieces.start
        amounts = (exposure, ends_in_event(pieces, self.records), pieces.hazard * exposure)
        row = self.records.subject[pieces.record].astype(np.int64) if self.by_subject else 0
        for table, column in (
            (self.by_group, np.searchsorted(self.cuts, without_rounding_noise(pieces.hazard))),
            (self.by_time, np.searchsorted(self.ends, pieces.stop)),
        ):
            for totals, amount in zip(table, amounts, strict=True):
                add_at(totals, row * table.shape[2] + column, amount)

    def result(self) -> Calibration:
        by_group = self._table(self.by_group)
        by_group.insert(0, "hazard_from", np.r_[0.0, self.cuts])
        by_group.insert(1, "hazard_to", np.r_[self.cuts, np.inf])
        by_group = by_group[by_group["exposure"] > 0].reset_index(drop=True)
        by_group.insert(0, "group", by_group.index + 1)
        by_time = self._table(self.by_time)
        origin = min(self.records.start.min(), self.ends[0])
        by_time.insert(0, "start", np.r_[origin, self.ends[:-1]])
        by_time.insert(1, "stop", self.ends)
        total = self._table(self.by_time.sum(axis=2, keepdims=True)).iloc[0]
        overall = Estimate(float(total["ratio"]), float(total["lower"]), float(total["upper"]))
        observed = (float if self.sample.weighted else int)(total["observed"])
        notes = (_BY_TIME_OUT_OF_BAG,) if self.sample.out_of_bag else ()
        return Calibration(observed, float(total["expected"]), overall, by_group, by_time, notes)

    def _table(self, amounts: np.ndarray) -> pd.DataFrame:
        from scipy.special import gammaincinv

        weight = self.sample.weight[:, None] if self.by_subject else 1.0
        amounts = amounts * weight
        exposure, observed, expected = amounts.sum(axis=1)
        dispersion, tail = np.ones(len(observed)), self.tail
        if self.by_subject:
            # The variance for each unit of the count: that of independent weighted events, or
            # that found between subjects or clusters if it is larger.
            basis = np.where(observed > 0, amounts[1], amounts[2])
            independent = ratio((basis * weight).sum(axis=0), basis.sum(axis=0))
            fitted = amounts[2] * np.where(expected > 0, ratio(observed, expected), 0.0)
            spread = (self.sample.by_cluster(amounts[1] - fitted) ** 2).sum(axis=0)
            dispersion = np.fmax(ratio(spread, observed), independent)
        count = observed / dispersion
        lower = np.where(count > 0, gammaincinv(count, tail), 0.0 * tail) * dispersion
        upper = gammaincinv(count + 1, 1 - tail) * dispersion
        return pd.DataFrame(
            {
                "exposure": exposure,
                "observed": observed if self.sample.weighted else observed.astype(int),
                "expected": expected,
                "ratio": ratio(observed, expected),
                "lower": np.where(expected > 0, ratio(lower, expected), np.nan),
                "upper": np.where(expected > 0, ratio(upper, expected), np.nan),
            }
        )


def _hazard_cuts(paths: HazardPaths, sample: Sample, n_groups: int) -> np.ndarray:
    """Hazards that part follow-up into equal expected events, from evenly spread moments of it."""
    records = paths.records
    weight = sample.weight[records.subject]
    elapsed = np.cumsum((records.stop - records.start) * weight)
    moments = (np.arange(_SAMPLED_MOMENTS) + 0.5) * (elapsed[-1] / _SAMPLED_MOMENTS)
    record = np.searchsorted(elapsed, moments)
    time = records.stop[record] - (elapsed[record] - moments) / weight[record]
    hazard = np.sort(without_rounding_noise(checked(paths.hazard(record, time), record, records)))
    expected = np.cumsum(hazard)
    cuts = hazard[np.searchsorted(expected, expected[-1] * np.arange(1, n_groups) / n_groups)]
    # A cut at the largest hazard would leave the top group empty, and two levels in one group.
    below_top = hazard[hazard < hazard[-1]]
    return np.unique(np.minimum(cuts, below_top[-1])) if len(below_top) else cuts[:0]
