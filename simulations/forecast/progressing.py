"""A skewed, noisy marker that drifts at each subject's own pace, so its trend matters."""

import numpy as np

from simulations.forecast._hidden_level import HORIZON, LANDMARKS, STEP, HiddenLevel, steps


class Progressing(HiddenLevel):
    label = "Progressing marker"
    noise = 0.7
    slope_mean, slope_sd = 0.25, 0.35

    def hazards(
        self, level: np.ndarray, age: np.ndarray, treated: np.ndarray, time: float
    ) -> list[np.ndarray]:
        return [0.03 * np.exp(0.9 * level + 0.3 * age - 0.4 * treated)]

    def visit_chance(self, level: np.ndarray, step: int) -> np.ndarray:
        return np.full(level.shape, -np.expm1(-2 * STEP))

    def slopes(self, n: int, rng: np.random.Generator) -> np.ndarray:
        return rng.normal(self.slope_mean, self.slope_sd, n)

    def reported(self, measured: np.ndarray) -> np.ndarray:
        return np.exp(measured)

    def risks(self, measured: np.ndarray, age: np.ndarray, treated: np.ndarray) -> np.ndarray:
        """The visits make a subject's line normal; quadrature then weighs it by survival."""
        at, mass = np.polynomial.hermite_e.hermegauss(6)
        nodes, weights = np.reshape(np.meshgrid(at, at), (2, -1)), np.outer(mass, mass)
        prior = np.diag([1, self.slope_sd**-2])
        risk = np.zeros((len(LANDMARKS), len(age), 1))
        for j, now in enumerate(map(steps, LANDMARKS)):
            values = np.log(measured[: now + 1])
            design = np.vander(np.arange(now + 1) * STEP, 2, increasing=True) / self.noise
            spread = np.linalg.inv(
                prior + np.einsum("ks,ka,kb->sab", 1.0 * ~np.isnan(values), design, design)
            )
            pull = prior @ [0, self.slope_mean] + np.nan_to_num(values).T @ design / self.noise
            line = spread @ pull[..., None] + np.linalg.cholesky(spread) @ nodes
            total = np.zeros((2, *line[:, 0].shape))  # the hazard's integral before and after now
            for k in range(now + steps(HORIZON)):
                level = line[:, 0] + line[:, 1] * k * STEP
                total[int(k >= now)] += self.hazards(level, age, treated, k * STEP)[0] * STEP
            belief = weights.ravel() * np.exp(total[0].min(axis=1, keepdims=True) - total[0])
            risk[j, :, 0] = np.average(-np.expm1(-total[1]), axis=1, weights=belief)
        return risk
