"""Estimates with intervals, and the bootstrap over subjects that gives them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rhf.errors import DataError

# Resampling fewer cases or controls than this gives an interval that is far too narrow.
FEWEST_FOR_INTERVAL = 5
_MAX_REPLICATES = 10_000


@dataclass(frozen=True)
class Estimate:
    """A score with its confidence interval. An interval that cannot be given is NaN."""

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

    `kind` is "incident", "cumulative" or "grid_incident". `by_time` has the columns time, auc,
    lower, upper, cases and controls; for "incident", controls is the mean number per case and
    median_event_time is added. `integrated` is the weighted mean of the curve (the iAUC).
    """

    kind: str
    by_time: pd.DataFrame
    integrated: Estimate


def check_confidence(confidence: float) -> None:
    if not 0 < confidence < 1:
        raise DataError(f"confidence must lie between 0 and 1, such as 0.95; got {confidence}.")


class Bootstrap:
    """How often each subject is drawn in each resample. Column 0 is the sample itself."""

    def __init__(
        self, n_subjects: int, n_bootstrap: int, confidence: float, random_state: int | None
    ) -> None:
        check_confidence(confidence)
        if not isinstance(n_bootstrap, int | np.integer) or not 0 <= n_bootstrap <= _MAX_REPLICATES:
            raise DataError(
                f"n_bootstrap must be a whole number from 0 (no intervals) to {_MAX_REPLICATES}; "
                f"got {n_bootstrap!r}."
            )
        self.confidence = confidence
        self.width = n_bootstrap + 1
        self.counts = np.ones((n_subjects, self.width), dtype=np.uint8)
        rng = np.random.default_rng(random_state)
        for column in range(1, self.width):
            drawn = rng.integers(n_subjects, size=n_subjects)
            self.counts[:, column] = np.bincount(drawn, minlength=n_subjects)

    def estimate(self, replicates: np.ndarray, support: float) -> Estimate:
        """The percentile interval of a score that rests on `support` cases or controls."""
        value, resampled = float(replicates[0]), replicates[1:]
        resampled = resampled[~np.isnan(resampled)]
        if np.isnan(value) or support < FEWEST_FOR_INTERVAL or len(resampled) < 2:
            return Estimate(value, np.nan, np.nan)
        tail = (1 - self.confidence) / 2
        # The (B + 1)p-th order statistic: NumPy's default is too narrow with few resamples.
        lower, upper = np.quantile(resampled, [tail, 1 - tail], method="weibull")
        return Estimate(value, float(lower), float(upper))

    def columns(self, replicates: np.ndarray, support: np.ndarray) -> np.ndarray:
        """The values, lower limits and upper limits of a curve given as times x replicates."""
        points = [self.estimate(*point) for point in zip(replicates, support, strict=True)]
        return np.array([(point.value, point.lower, point.upper) for point in points]).T

    def auc_curve(
        self,
        kind: str,
        times: np.ndarray,
        auc: np.ndarray,
        weights: np.ndarray,
        cases: np.ndarray,
        controls: np.ndarray,
    ) -> AUCCurve:
        value, lower, upper = self.columns(auc, np.minimum(cases, controls))
        by_time = pd.DataFrame(
            {"time": times, "auc": value, "lower": lower, "upper": upper}
            | {"cases": cases, "controls": controls}
        )
        scored = ~np.isnan(value)
        # The cases of a cumulative curve are counted again at every later time.
        n_cases = cases[scored].max(initial=0) if kind == "cumulative" else cases[scored].sum()
        support = min(n_cases, controls[scored].max(initial=0))
        return AUCCurve(kind, by_time, self.estimate(weighted_mean(auc, weights), support))


def weighted_mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The mean down each column over the values that are defined; NaN where there is none."""
    defined = ~np.isnan(values)
    weights = np.where(defined, weights, 0.0)
    return ratio((np.where(defined, values, 0.0) * weights).sum(axis=0), weights.sum(axis=0))


def ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """Division in which 0/0 is NaN and x/0 is infinite, without a warning."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.true_divide(numerator, denominator)
