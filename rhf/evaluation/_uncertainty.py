"""Estimates with intervals, and the bootstrap over subjects that gives them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rhf.errors import DataError
from rhf.evaluation._sample import Sample

# Resampling fewer cases, controls or clusters than this gives an interval that is far too narrow.
FEWEST_FOR_INTERVAL = 5
_MAX_REPLICATES = 10_000
_REPLICATES_AT_ONCE = 64


@dataclass(frozen=True)
class Estimate:
    """A score with its confidence interval.

    Attributes
    ----------
    value : float
        The score.
    lower, upper : float
        The limits of the interval; NaN if none can be given.
    """

    value: float
    lower: float
    upper: float

    def __float__(self) -> float:
        return self.value

    def __str__(self) -> str:
        if np.isnan(self.lower):
            return f"{self.value:.4g}"
        return f"{self.value:.4g} ({self.lower:.4g} to {self.upper:.4g})"


@dataclass(frozen=True, eq=False)
class AUCCurve:
    """An AUC over time.

    Attributes
    ----------
    kind : str
        "incident", "cumulative" or "grid_incident".
    by_time : DataFrame
        The columns time, auc, lower, upper, cases and controls. For "incident", controls is the
        mean number per case, and median_event_time is added.
    integrated : Estimate
        The weighted mean of the curve over time (the iAUC).
    """

    kind: str
    by_time: pd.DataFrame
    integrated: Estimate


def check_confidence(confidence: float) -> None:
    if not 0 < confidence < 1:
        raise DataError(f"confidence must lie between 0 and 1, such as 0.95; got {confidence}.")


def tail_of(sample: Sample, confidence: float) -> float:
    """The share to cut from each side of a spread; less if it was measured on few clusters."""
    from scipy.special import ndtr, stdtrit

    tail, n = (1 - confidence) / 2, sample.n_clusters
    if sample.cluster is None:
        return tail
    return (
        float(ndtr(stdtrit(n - 1, tail) * np.sqrt(n / (n - 1)))) if has_spread(sample) else np.nan
    )


def has_spread(sample: Sample) -> bool:
    return sample.cluster is None or sample.n_clusters >= FEWEST_FOR_INTERVAL


class Bootstrap:
    """How often each subject, with its cluster, is drawn in each resample.

    Column 0 is the sample itself.
    """

    def __init__(
        self, sample: Sample, n_bootstrap: int, confidence: float, random_state: int | None
    ) -> None:
        check_confidence(confidence)
        if not isinstance(n_bootstrap, int | np.integer) or not 0 <= n_bootstrap <= _MAX_REPLICATES:
            raise DataError(
                f"n_bootstrap must be a whole number from 0 (no intervals) to {_MAX_REPLICATES}; "
                f"got {n_bootstrap!r}."
            )
        self.sample, self.confidence, self.tail = sample, confidence, tail_of(sample, confidence)
        self.width, n = n_bootstrap * has_spread(sample) + 1, sample.n_clusters
        counts = np.ones((n, self.width), dtype=np.uint8)
        rng = np.random.default_rng(random_state)
        for column in range(1, self.width):
            counts[:, column] = np.bincount(rng.integers(n, size=n), minlength=n)
        alone = np.cumsum(sample.counted) - 1
        self.counts = counts[alone if sample.cluster is None else sample.cluster]

    def weight(self, subject: np.ndarray) -> np.ndarray:
        return self.sample.weight[subject]

    def drawn(self, subject: np.ndarray | slice, block: slice = slice(None)) -> np.ndarray:
        """The weights of some subjects in some resamples."""
        counts = self.counts[subject, block]
        return counts * self.sample.weight[subject, None] if self.sample.weighted else counts

    def blocks(self, subject: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
        """`drawn` for a few resamples at a time, to bound the memory."""
        for first in range(0, self.width, _REPLICATES_AT_ONCE):
            block = slice(first, first + _REPLICATES_AT_ONCE)
            yield block, self.drawn(subject, block)

    def estimate(self, replicates: np.ndarray, support: float, is_auc: bool = False) -> Estimate:
        """The percentile interval of a score that rests on `support` cases or controls."""
        limits = percentiles(replicates[None], np.array([support]), self.tail)
        return Estimate(*map(float, self._widened(limits, is_auc)[:, 0]))

    def columns(
        self, replicates: np.ndarray, support: np.ndarray, is_auc: bool = False
    ) -> np.ndarray:
        """The values, lower limits and upper limits of a curve given as times x replicates."""
        return self._widened(percentiles(replicates, support, self.tail), is_auc)

    def _widened(self, limits: np.ndarray, is_auc: bool) -> np.ndarray:
        if not is_auc or not self.sample.out_of_bag:
            return limits
        return np.clip(widened(limits, self.sample.out_of_bag), 0, 1)

    def proportion(self, replicates: np.ndarray, subject: np.ndarray) -> Estimate:
        """An observed risk among `subject`, with an interval that holds for few events or none.

        It is the exact binomial interval at the sample size that would give the resamples' variance
        (Korn and Graubard's method), or at the size of the sample if that is less.
        """
        from scipy.special import betaincinv

        risk, resampled = float(replicates[0]), replicates[1:][~np.isnan(replicates[1:])]
        if np.isnan(risk) or len(resampled) < 2:
            return Estimate(risk, np.nan, np.nan)
        weight = self.weight(subject)
        size = weight.sum() ** 2 / (weight @ weight)
        if (variance := resampled.var(ddof=1)) > 1e-20 and 1e-10 < risk < 1 - 1e-10:
            size = min(len(subject), risk * (1 - risk) / variance)
        cases, rest = size * risk, size * (1 - risk)
        lower = betaincinv(cases, rest + 1, self.tail) if cases > 0 else 0.0
        upper = betaincinv(cases + 1, rest, 1 - self.tail) if rest > 0 else 1.0
        return Estimate(risk, float(lower), float(upper))

    def auc_curve(
        self,
        kind: str,
        times: np.ndarray,
        auc: np.ndarray,
        weights: np.ndarray,
        cases: np.ndarray,
        controls: np.ndarray,
    ) -> AUCCurve:
        value, lower, upper = self.columns(auc, np.minimum(cases, controls), is_auc=True)
        by_time = pd.DataFrame(
            {"time": times, "auc": value, "lower": lower, "upper": upper}
            | {"cases": cases, "controls": controls}
        )
        scored = ~np.isnan(value)
        # The cases of a cumulative curve are counted again at every later time.
        n_cases = cases[scored].max(initial=0) if kind == "cumulative" else cases[scored].sum()
        support = min(n_cases, controls[scored].max(initial=0))
        overall = self.estimate(weighted_mean(auc, weights), support, is_auc=True)
        return AUCCurve(kind, by_time, overall)


def percentiles(replicates: np.ndarray, support: np.ndarray, tail: float) -> np.ndarray:
    """The values, lower limits and upper limits of scores given as rows x replicates."""
    limits = np.full((3, len(replicates)), np.nan)
    limits[0] = replicates[:, 0]
    for row in np.flatnonzero(np.isfinite(limits[0]) & (support >= FEWEST_FOR_INTERVAL)):
        resampled = replicates[row, 1:][np.isfinite(replicates[row, 1:])]
        if len(resampled) >= 2:
            # The (B + 1)p-th order statistic: NumPy's default is too narrow with few resamples.
            limits[1:, row] = np.quantile(resampled, [tail, 1 - tail], method="weibull")
    return limits


def widened(limits: np.ndarray, out_of_bag: float) -> np.ndarray:
    """Values and limits of AUCs, allowing for the share `out_of_bag` of the subjects.

    Out of bag, one subject's outcome helps to rank another, and the other's helps to rank the
    first. Resampling with the predictions held fixed counts these two as independent, and so finds
    as little as half of the variance: exactly half if the predictions are all noise.
    """
    return limits[0] + np.sqrt(1 + out_of_bag) * (limits - limits[0])


def weighted_mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The mean down each column over the values that are defined; NaN where there is none."""
    defined = ~np.isnan(values)
    weights = np.where(defined, weights, 0.0)
    return ratio((np.where(defined, values, 0.0) * weights).sum(axis=0), weights.sum(axis=0))


def ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """Division in which 0/0 is NaN and x/0 is infinite, without a warning."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.true_divide(numerator, denominator)
