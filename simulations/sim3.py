"""Simulation 3: a localized risk region of two longitudinal covariates (supplement S1.3)."""

import numpy as np

from simulations.contract import Mechanism, State, time_between, truncated_normal

_REGION = {"z1": (0.25, 0.85), "z2": (0.20, 0.80)}
_EFFECT = 1.5


class LocalRiskRegion(Mechanism):
    """The static x4 and x5 stay in the data, as noise, beside the trajectories z1 and z2."""

    label = "Simulation 3"
    mean_censoring = 4.0

    def __init__(self, n: int, rng: np.random.Generator) -> None:
        super().__init__(n, rng)
        self.intercept = rng.uniform(size=(n, 2))
        self.slope = truncated_normal(rng, 0.5, (n, 2))

    def trajectories(self, subject: np.ndarray, time: np.ndarray) -> State:
        return {
            name: self.intercept[subject, j] + self.slope[subject, j] * time
            for j, name in enumerate(_REGION)
        }

    def _level(self, subject: np.ndarray) -> np.ndarray:
        return np.exp(0.3 * self.x[subject, 0] - 0.3 * self.x[subject, 1])

    def hazard_given(self, subject: np.ndarray, time: np.ndarray, state: State) -> np.ndarray:
        first, second = (
            (low < state[name]) & (state[name] < high) for name, (low, high) in _REGION.items()
        )
        return (1 + time) * self._level(subject) * np.exp(_EFFECT * (first & second))

    def cumulative_hazard(self, subject: np.ndarray, time: np.ndarray) -> np.ndarray:
        first, second = (
            time_between(self.intercept[subject, j], self.slope[subject, j], low, high)
            for j, (low, high) in enumerate(_REGION.values())
        )
        enters = np.minimum(np.maximum(first[0], second[0]), time)
        leaves = np.clip(np.minimum(first[1], second[1]), enters, time)
        inside = _baseline(leaves) - _baseline(enters)
        return self._level(subject) * (_baseline(time) + np.expm1(_EFFECT) * inside)


def _baseline(time: np.ndarray) -> np.ndarray:
    return time + time**2 / 2
