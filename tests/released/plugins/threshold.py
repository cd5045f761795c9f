import numpy as np

from simulations.contract import Mechanism


class Threshold(Mechanism):
    """The hazard triples once a rising marker passes 1."""

    label = "Threshold"
    mean_censoring = 4.0

    def __init__(self, n, rng):
        super().__init__(n, rng)  # draws self.x: ten static covariates
        self.slope = rng.uniform(0.5, 3, n)

    def trajectories(self, subject, time):
        return {"z": self.slope[subject] * time}

    def hazard_given(self, subject, time, state):
        return np.exp(self.x[subject, 0] - 1) * np.where(state["z"] > 1, 3, 1)

    def cumulative_hazard(self, subject, time):
        above = np.maximum(time - 1 / self.slope[subject], 0)
        return np.exp(self.x[subject, 0] - 1) * (time + 2 * above)
