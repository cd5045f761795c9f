"""Noisy, asynchronous, partly missing measurements, with late entry. Not in the paper."""

import numpy as np

from simulations.contract import (
    Mechanism,
    State,
    integrate_exponential,
    time_between,
    truncated_normal,
)

_MARKERS = 20
_ERROR_SD = 0.4
_MEASURED_AT_A_VISIT = 0.4
_NEVER_MEASURED = 0.1


class NoisyMeasurements(Mechanism):
    """Thirty static covariates and twenty markers, of which x1-x3 and z1-z3 matter."""

    label = "Noisy measurements"
    n_static = 30
    mean_censoring = 4.0
    end_of_study = 3.0

    def __init__(self, n: int, rng: np.random.Generator) -> None:
        super().__init__(n, rng)
        self.intercept = truncated_normal(rng, 0.8, (n, _MARKERS))
        self.slope = truncated_normal(rng, 0.3, (n, _MARKERS))
        self.entry = np.where(rng.uniform(size=n) < 0.5, rng.uniform(size=n), 0.0)

    def trajectories(self, subject: np.ndarray, time: np.ndarray, markers: int = _MARKERS) -> State:
        return {
            f"z{j + 1}": self.intercept[subject, j] + self.slope[subject, j] * time
            for j in range(markers)
        }

    def _level(self, subject: np.ndarray) -> np.ndarray:
        x1, x2, x3 = (self.x[subject, column] for column in range(3))
        return 0.5 * np.exp(x1 - 0.5 + 0.8 * ((x2 > 0.5) & (x3 > 0.5)))

    def hazard(self, subject: np.ndarray, time: np.ndarray) -> np.ndarray:
        return self.hazard_given(subject, time, self.trajectories(subject, time, markers=3))

    def hazard_given(self, subject: np.ndarray, time: np.ndarray, state: State) -> np.ndarray:
        markers = 0.5 * state["z1"] - 0.3 * state["z2"] + 0.9 * (state["z3"] > 0.5)
        return self._level(subject) * np.exp(markers)

    def cumulative_hazard(self, subject: np.ndarray, time: np.ndarray) -> np.ndarray:
        intercept = 0.5 * self.intercept[subject, 0] - 0.3 * self.intercept[subject, 1]
        slope = 0.5 * self.slope[subject, 0] - 0.3 * self.slope[subject, 1]
        on, off = time_between(self.intercept[subject, 2], self.slope[subject, 2], 0.5, np.inf)
        always = integrate_exponential(intercept, slope, 0.0, time)
        raised = integrate_exponential(intercept, slope, on, np.minimum(time, off))
        return self._level(subject) * (always + np.expm1(0.9) * raised)

    def observe_static(self, rng: np.random.Generator) -> np.ndarray:
        return np.where(rng.uniform(size=self.x.shape) < _NEVER_MEASURED, np.nan, self.x)

    def measure(self, subject: np.ndarray, time: np.ndarray, rng: np.random.Generator) -> State:
        """Each marker is measured at its own visits and carried forward; missing until then."""
        visit = np.arange(len(subject))
        first_visit = np.searchsorted(subject, subject)
        state = {}
        for name, latent in self.trajectories(subject, time).items():
            reading = latent + rng.normal(0, _ERROR_SD, len(visit))
            ever = rng.uniform(size=len(self.x)) >= _NEVER_MEASURED
            measured = ever[subject] & (rng.uniform(size=len(visit)) < _MEASURED_AT_A_VISIT)
            latest = np.maximum.accumulate(np.where(measured, visit, -1))
            state[name] = np.where(latest >= first_visit, reading[latest], np.nan)
        return state
