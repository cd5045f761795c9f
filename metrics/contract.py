"""What a score is given.

A score is one file, named after its column. It defines ``score(prediction) -> float``, ``LABEL``
and ``PROTOCOLS``, and may define ``BETTER`` ("higher" or "lower"), ``LOG_SCALE`` and ``REFERENCE``.
It is given a `Prediction`, or under the protocols "forecast" and "forecast_real" `Forecasts`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from rhf.data.records import Records
from rhf.evaluation import ForecastScores, LandmarkScores, landmark_scores, score_forecasts
from rhf.paths import HazardPaths, PathPrediction

AtPairs = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Prediction:
    """One fitted method on one test sample. Each property is computed once, when first used.

    Attributes:
        paths: The method's hazard along the test records, for `rhf.evaluation`.
        train: The training outcomes.
        grid: Right ends of the evaluation cells.
        own_cumulative, own_instantaneous: The method's markers, or None for the default ones.
        true_hazard: At (subject, time) pairs, along the latent path. None for real data.
        true_hazard_observed: The same along the observed path.
    """

    paths: HazardPaths
    train: Records
    grid: np.ndarray
    own_cumulative: Callable[[], np.ndarray | None] = lambda: None
    own_instantaneous: Callable[[], np.ndarray | None] = lambda: None
    true_hazard: AtPairs | None = None
    true_hazard_observed: AtPairs | None = None

    @property
    def test(self) -> Records:
        return self.paths.records

    @cached_property
    def _on_grid(self) -> PathPrediction:
        return self.paths.at(self.grid, carry_forward=True)

    @property
    def hazard(self) -> np.ndarray:
        """Subjects x grid, the last record carried forward. For the paper's protocol only."""
        return self._on_grid.hazard

    @cached_property
    def cumulative_marker(self) -> np.ndarray:
        """Subjects x grid (supplement S2). For the paper's protocol only."""
        marker = self.own_cumulative()
        return self._on_grid.cumulative_hazard if marker is None else marker

    @cached_property
    def instantaneous_marker(self) -> np.ndarray:
        """Subjects x grid (supplement S2). For the paper's protocol only."""
        marker = self.own_instantaneous()
        return self.hazard if marker is None else marker

    @cached_property
    def at_risk(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Subject, time and estimated hazard, for each grid time at which a subject is at risk."""
        record = self.test.active(np.arange(self.test.n_subjects)[:, None], self.grid)
        subject, cell = np.nonzero(record >= 0)
        return subject, self.grid[cell], self.paths.hazard(record[subject, cell], self.grid[cell])

    @cached_property
    def expected_events(self) -> float:
        """The hazard integrated over all follow-up."""
        test = self.test
        return float(self.paths.integral(np.arange(len(test)), test.start, test.stop).sum())

    @cached_property
    def landmarks(self) -> LandmarkScores | None:
        """Forecasts at the 20, 40 and 60% quantiles of the training event times.

        The horizon is the mean distance between the quantiles from 20 to 80%.
        """
        times = np.quantile(self.train.stop[self.train.event], [0.2, 0.4, 0.6, 0.8])
        horizon = (times[-1] - times[0]) / 3
        if horizon == 0 or not self.test.event.any():
            return None
        return landmark_scores(self.paths, times[:-1], horizon, n_bootstrap=0)


@dataclass(frozen=True, eq=False)
class Forecasts:
    """One fitted method's forecasts for one test sample.

    Attributes:
        test: The test outcomes. Causes are numbered from 1.
        risk: Landmarks x subjects x causes; NaN for a subject who is not at risk.
        true_risk: The same from the mechanism, given what was observed. None for real data.
    """

    test: Records
    landmarks: np.ndarray
    horizon: float
    risk: np.ndarray
    true_risk: np.ndarray | None = None

    @cached_property
    def scores(self) -> ForecastScores | None:
        """The library's scores, or None if the sample has no event or nobody at a landmark."""
        k, subject, cause = np.nonzero(~np.isnan(self.risk))
        if not len(k) or not self.test.event.any():
            return None
        table = {"id": self.test.ids[subject], "now": self.landmarks[k], "horizon": self.horizon}
        table |= {"cause": cause + 1, "risk": self.risk[k, subject, cause]}
        return score_forecasts(self.test, pd.DataFrame(table), thresholds=0.1, n_bootstrap=0)

    def overall(self, score: str, cause: int = 1) -> float:
        """A score of `ForecastScores.summary`, over all landmarks."""
        return self.scores.summary().loc[(cause, score), "value"] if self.scores else np.nan
