"""Simulation 1: a smoothly varying hazard (supplement S1.1)."""

import numpy as np

from simulations.contract import Mechanism, State


class SmoothHazard(Mechanism):
    label = "Simulation 1"
    mean_censoring = 1.5

    def trajectories(self, subject: np.ndarray, time: np.ndarray) -> State:
        return {"z": (self.x[subject, 3] + self.x[subject, 4]) * time}

    def hazard_given(self, subject: np.ndarray, time: np.ndarray, state: State) -> np.ndarray:
        return (1 + 1.5 * state["z"]) * np.exp(1.5 * (self.x[subject, 0] + state["z"]))

    def cumulative_hazard(self, subject: np.ndarray, time: np.ndarray) -> np.ndarray:
        return time * np.exp(1.5 * (self.x[subject, 0] + self.trajectories(subject, time)["z"]))
