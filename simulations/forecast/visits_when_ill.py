"""Visits come more often when a subject is ill. ForecastForest was not developed on this one."""

import numpy as np

from simulations.forecast._hidden_level import STEP, HiddenLevel


class VisitsWhenIll(HiddenLevel):
    label = "Visits when ill"
    reversion, volatility, noise = 0.3, 0.8, 0.6

    def hazards(
        self, level: np.ndarray, age: np.ndarray, treated: np.ndarray, time: float
    ) -> list[np.ndarray]:
        return [0.04 * np.exp(level * (1.1 - 0.5 * treated) + 0.3 * age + 0.08 * time)]

    def visit_chance(self, level: np.ndarray, step: int) -> np.ndarray:
        return -np.expm1(-1.5 * np.exp(0.7 * level) * STEP)
