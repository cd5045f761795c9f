"""Means with their Monte Carlo error, ranks and calibration, over the replicates of a score."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special, stats


@dataclass(frozen=True)
class Estimate:
    """A mean and its standard error, which is NaN where the values cannot give one."""

    value: float
    standard_error: float
    degrees_of_freedom: float
    count: int

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """Student's t interval. One infinite value settles the mean, so it has no width."""
        if math.isinf(self.value):
            return self.value, self.value
        quantile = float(special.stdtrit(self.degrees_of_freedom, 0.5 + level / 2))
        half = quantile * self.standard_error
        return self.value - half, self.value + half


def mean_estimate(values: ArrayLike, folds: int | None = None) -> Estimate:
    """The mean of the values that are not NaN.

    Without `folds` they are independent replicates. With it they are the folds of a repeated
    cross-validation, whose training sets overlap: the variance of their mean is then
    s^2 (1/count + 1/(folds - 1)), Nadeau and Bengio's correction.
    """
    array = np.asarray(values, dtype=float)
    array = array[~np.isnan(array)]
    count = array.size
    with np.errstate(invalid="ignore", over="ignore"):
        mean = float(array.mean()) if count else math.nan
        if count < 2 or folds == 1 or not math.isfinite(mean):
            return Estimate(mean, math.nan, math.nan, count)
        variance = float(array.var(ddof=1))
    overlap = 0.0 if folds is None else 1 / (folds - 1)
    return Estimate(mean, math.sqrt(variance * (1 / count + overlap)), count - 1, count)


def paired_difference(first: ArrayLike, second: ArrayLike, folds: int | None = None) -> Estimate:
    """The mean of first - second over the replicates in which that difference is defined."""
    with np.errstate(invalid="ignore"):
        return mean_estimate(np.asarray(first, float) - np.asarray(second, float), folds)


def combine(estimates: Sequence[Estimate], weights: Sequence[float]) -> Estimate:
    """A weighted sum of independent estimates, with Satterthwaite's degrees of freedom."""
    value = sum(weight * part.value for weight, part in zip(weights, estimates, strict=True))
    errors = np.array([part.standard_error for part in estimates]) * np.asarray(weights)
    freedom = np.array([part.degrees_of_freedom for part in estimates], dtype=float)
    error = math.hypot(*errors)
    usable = 0 < error < math.inf
    pooled = 1 / np.sum((errors / error) ** 4 / freedom) if usable else freedom.sum()
    return Estimate(value, error, float(pooled), sum(part.count for part in estimates))


@dataclass(frozen=True)
class Ranking:
    """Mean ranks (1 is best), Friedman's test and Nemenyi's critical difference (section 5.4)."""

    mean_ranks: NDArray[np.float64]
    blocks: int
    statistic: float
    p_value: float
    critical_difference: float

    def groups(self) -> list[tuple[float, float]]:
        """The widest spans of mean rank within which no two methods differ significantly."""
        ranks = np.sort(self.mean_ranks)
        ends = np.searchsorted(ranks, ranks + self.critical_difference, side="right") - 1
        return [
            (float(ranks[first]), float(ranks[last]))
            for first, last in enumerate(ends)
            if last > first and (first == 0 or last > ends[first - 1])
        ]


def rank_methods(losses: ArrayLike, alpha: float = 0.01) -> Ranking:
    """Rank the columns within each row, the lowest first; ties share their mean rank."""
    ranks = stats.rankdata(losses, axis=1)
    blocks, methods = ranks.shape
    mean_ranks = ranks.mean(axis=0)
    # This form corrects for ties, and unlike SciPy's test it also takes two methods.
    centre = (methods + 1) / 2
    spread = np.sum((ranks - centre) ** 2)
    between = blocks**2 * np.sum((mean_ranks - centre) ** 2)
    statistic = float((methods - 1) * between / spread) if spread else 0.0
    studentized = float(stats.studentized_range.ppf(1 - alpha, methods, np.inf))
    return Ranking(
        mean_ranks,
        blocks,
        statistic,
        float(stats.chi2.sf(statistic, methods - 1)),
        studentized * math.sqrt(methods * (methods + 1) / (12 * blocks)),
    )


@dataclass(frozen=True)
class EventRatio:
    """Observed over expected events, with a 95% interval."""

    observed: float
    expected: float
    ratio: float
    lower: float
    upper: float


def cross_validated_event_ratio(
    observed: ArrayLike, expected: ArrayLike, repeats: int
) -> EventRatio:
    """Pool held-out folds, with the exact Poisson interval.

    Every repeat holds out the same events again, so the totals are averaged over the repeats.
    """
    events, predicted = (float(np.sum(np.asarray(part))) / repeats for part in (observed, expected))
    lower = special.gammaincinv(events, 0.025) if events else 0.0
    upper = special.gammaincinv(events + 1, 0.975)
    with np.errstate(divide="ignore", invalid="ignore"):
        return EventRatio(events, predicted, *np.array([events, lower, upper]) / predicted)


def simulated_event_ratio(
    observed: ArrayLike, expected: ArrayLike, folds: int | None = None
) -> EventRatio:
    """Pool independent replicates, with the delta method's interval for a ratio of means.

    A Poisson interval would leave out how the fit varies from one training sample to the next.
    `folds` is as in `mean_estimate`.
    """
    events, predicted = np.asarray(observed, float), np.asarray(expected, float)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = events.sum() / predicted.sum()
        residuals = (events - ratio * predicted) / predicted.mean()
    lower, upper = mean_estimate(ratio + residuals, folds).interval()
    return EventRatio(events.sum(), predicted.sum(), ratio, max(lower, 0.0), upper)
