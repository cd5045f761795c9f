"""A competing exit, such as discharge, that takes the healthiest first."""

import numpy as np

from simulations.forecast._hidden_level import HiddenLevel


class Competing(HiddenLevel):
    label = "Competing exit"
    causes = 2
    reversion, volatility, noise = 0.15, 0.55, 0.4

    def hazards(
        self, level: np.ndarray, age: np.ndarray, treated: np.ndarray, time: float
    ) -> list[np.ndarray]:
        harm = 0.6 * level + 0.9 * (level > 1) + 0.5 * np.maximum(age, 0) - 0.3 * treated
        return [0.05 * np.exp(harm), 0.25 * np.exp(-0.8 * level - 0.3 * age - 0.15 * time)]
