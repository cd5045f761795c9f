"""Simulation 2: zero-rate windows and a latent activation (supplement S1.2)."""

import numpy as np

from simulations.contract import Mechanism, State, time_between, truncated_normal

_ACTIVATION = 1.1


class ZeroRateWindows(Mechanism):
    label = "Simulation 2"
    mean_censoring = 5.5

    def __init__(self, n: int, rng: np.random.Generator) -> None:
        super().__init__(n, rng)
        self.intercept = truncated_normal(rng, 0.8, n)
        self.slope = truncated_normal(rng, 0.45, n)

    def trajectories(self, subject: np.ndarray, time: np.ndarray) -> State:
        return {"z": self.intercept[subject] + self.slope[subject] * time}

    def _region(self, subject: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The hazard's level, its factor when activated, and the start of the zero-rate window."""
        x1, x2, x3 = (self.x[subject, column] for column in range(3))
        first = (x1 <= 0.5) & (x2 <= 0.5)
        return (
            np.exp(0.2 * np.where(first, x2, x3)),
            np.where(first, 1.0, np.exp(_ACTIVATION)),
            np.where(first, 0.5, 2.5),
        )

    def hazard_given(self, subject: np.ndarray, time: np.ndarray, state: State) -> np.ndarray:
        level, factor, pause = self._region(subject)
        paused = (pause <= time) & (time <= pause + 2)
        return np.where(paused, 0.0, level * np.where(state["z"] > 0, factor, 1.0))

    def cumulative_hazard(self, subject: np.ndarray, time: np.ndarray) -> np.ndarray:
        level, factor, pause = self._region(subject)

        def unpaused(until: np.ndarray) -> np.ndarray:
            return np.minimum(until, pause) + np.maximum(until - pause - 2, 0)

        on, off = time_between(self.intercept[subject], self.slope[subject], 0, np.inf)
        activated = unpaused(np.minimum(time, off)) - unpaused(np.minimum(time, on))
        return level * (unpaused(time) + (factor - 1) * activated)
