"""Effects that change sign over time, so that hazards cross. Not in the paper."""

import numpy as np

from simulations.contract import Mechanism, State, integrate_exponential, truncated_normal

_SWITCH = 0.5  # the effect of z jumps from -0.6 to 0.6 here
_SETTLED = 1.2  # the effect of x1 falls linearly from 2.5 at time zero to -2.5 here


class CrossingEffects(Mechanism):
    """One effect reverses gradually and one at once; that of x2 is proportional."""

    label = "Crossing effects"
    mean_censoring = 5.0
    end_of_study = 3.0

    def __init__(self, n: int, rng: np.random.Generator) -> None:
        super().__init__(n, rng)
        self.intercept = truncated_normal(rng, 0.8, n)
        self.slope = truncated_normal(rng, 0.45, n)

    def trajectories(self, subject: np.ndarray, time: np.ndarray) -> State:
        return {"z": self.intercept[subject] + self.slope[subject] * time}

    def hazard_given(self, subject: np.ndarray, time: np.ndarray, state: State) -> np.ndarray:
        x1, x2 = self.x[subject, 0] - 0.5, self.x[subject, 1] - 0.5
        gradual = 2.5 * np.maximum(1 - 2 * time / _SETTLED, -1)
        sudden = np.where(time <= _SWITCH, -0.6, 0.6)
        return 0.8 * np.exp(gradual * x1 + x2 + sudden * state["z"])

    def cumulative_hazard(self, subject: np.ndarray, time: np.ndarray) -> np.ndarray:
        x1, x2 = self.x[subject, 0] - 0.5, self.x[subject, 1] - 0.5
        z_start, z_slope = 0.6 * self.intercept[subject], 0.6 * self.slope[subject]
        fading = -5 * x1 / _SETTLED
        # The log hazard is linear in time on each of three stretches.
        stretches = (
            (2.5 * x1 - z_start, fading - z_slope, 0.0, np.minimum(time, _SWITCH)),
            (2.5 * x1 + z_start, fading + z_slope, _SWITCH, np.minimum(time, _SETTLED)),
            (-2.5 * x1 + z_start, z_slope, _SETTLED, time),
        )
        return 0.8 * np.exp(x2) * sum(integrate_exponential(*stretch) for stretch in stretches)
