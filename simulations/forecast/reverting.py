"""A marker that swings widely and returns to its mean, so today's value will not last."""

import numpy as np

from simulations.forecast._hidden_level import HiddenLevel


class Reverting(HiddenLevel):
    label = "Reverting marker"
    reversion, volatility, noise = 0.7, 1.2, 0.2

    def hazards(
        self, level: np.ndarray, age: np.ndarray, treated: np.ndarray, time: float
    ) -> list[np.ndarray]:
        return [0.07 * np.exp(1.1 * level + 0.4 * age - 0.5 * treated)]
