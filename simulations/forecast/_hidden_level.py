"""What the mechanisms share: a hidden level that drives the hazards, measured at visits."""

from abc import ABC, abstractmethod

import numpy as np
import pandas as pd

STEP = 0.05  # the level moves in steps of this many years
YEARS = 8.0
HORIZON = 2.0
LANDMARKS = (0.0, 1.0, 2.0, 3.0, 4.0)
STATIC = ("age", "treated", "noise1", "noise2", "noise3")

# Fine enough beside any step or noise that sums over them are nearly exact. Whole numbers, where a
# hazard may jump, lie midway between two.
_LEVELS = (np.arange(-33, 33) + 0.5) / 6


def steps(time: float) -> int:
    return round(time / STEP)


class HiddenLevel(ABC):
    """The level starts standard normal, is pulled toward zero, and moves at random.

    Of the covariates, ``marker`` (the level plus noise), ``age`` and ``treated`` matter.
    """

    label: str
    causes = 1
    reversion = 0.0
    volatility = 0.0
    noise: float

    @abstractmethod
    def hazards(
        self, level: np.ndarray, age: np.ndarray, treated: np.ndarray, time: float
    ) -> list[np.ndarray]:
        """Each cause's hazard."""

    def visit_chance(self, level: np.ndarray, step: int) -> np.ndarray:
        """The chance of a visit at a step after the first. By default, every half year."""
        return np.full(level.shape, float(step % 10 == 0))

    def slopes(self, n: int, rng: np.random.Generator) -> np.ndarray:
        """Each subject's own drift per year."""
        return np.zeros(n)

    def reported(self, measured: np.ndarray) -> np.ndarray:
        """The marker as methods see it."""
        return measured

    def simulate(self, n: int, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
        """``X`` and ``y``, sorted by subject and time. The event is 0 or a cause."""
        rng = np.random.default_rng(seed)
        age, treated, level = rng.normal(size=n), rng.integers(2, size=n), rng.normal(size=n)
        slope, end = self.slopes(n, rng), np.minimum(rng.uniform(3, 16, n), YEARS)
        cause, measured = np.zeros(n, int), np.full((n, steps(YEARS)), np.nan)
        for k in range(steps(YEARS)):
            chance = self.visit_chance(level, k) if k else 1.0
            seen = (rng.random(n) < chance) & (end > k * STEP)
            measured[seen, k] = rng.normal(level[seen], self.noise)
            for code, hazard in enumerate(self.hazards(level, age, treated, k * STEP), 1):
                wait = rng.exponential(1 / hazard)
                first = (wait < STEP) & (k * STEP + wait < end)
                end[first], cause[first] = (k * STEP + wait)[first], code
            level = level + (slope - self.reversion * level) * STEP
            level += self.volatility * STEP**0.5 * rng.standard_normal(n)
        who, step = np.nonzero(~np.isnan(measured))
        start, last = np.round(step * STEP, 9), np.append(np.diff(who) > 0, True)
        stop = np.where(last, end[who], np.roll(start, -1))
        X = {
            "marker": self.reported(measured[who, step]),
            "other_marker": rng.normal(size=n)[who] + rng.normal(size=len(who)),
            "age": age[who],
            "treated": treated[who],
            **{name: rng.normal(size=n)[who] for name in STATIC[2:]},
        }
        y = {"id": who, "start": start, "stop": stop, "event": cause[who] * last}
        return pd.DataFrame(X), pd.DataFrame(y)

    def true_forecast(self, X: pd.DataFrame, y: pd.DataFrame) -> np.ndarray:
        """Landmarks x subjects x causes: the risk within `HORIZON`, if event-free at the landmark.

        It rests on the visits up to the landmark and on survival until then, not on the level.
        """
        first = y["start"].to_numpy() == 0
        age, treated = (X[name].to_numpy()[first, None] for name in ("age", "treated"))
        measured = np.full((steps(YEARS), len(age)), np.nan)
        measured[np.rint(y["start"] / STEP).astype(int), y["id"]] = X["marker"]
        return self.risks(measured, age, treated)

    def risks(self, measured: np.ndarray, age: np.ndarray, treated: np.ndarray) -> np.ndarray:
        """By the forward algorithm over a grid of levels. ``measured`` is steps x subjects."""
        moved = _LEVELS - (1 - self.reversion * STEP) * _LEVELS[:, None]
        move = np.exp(-0.5 * moved**2 / (self.volatility**2 * STEP))
        move = np.where(move > 1e-30, move, 0) / move.sum(axis=1, keepdims=True)
        belief = np.tile(np.exp(-0.5 * _LEVELS**2), (len(age), 1))
        risk = np.zeros((len(LANDMARKS), len(age), self.causes))
        begins, ahead = [*map(steps, LANDMARKS)], {}
        for k in range(begins[-1] + steps(HORIZON)):
            stay, leave = self.step(_LEVELS, age, treated, k)
            if k <= begins[-1]:
                seen = ~np.isnan(measured[k])
                chance = self.visit_chance(_LEVELS, k) if k else np.ones(len(_LEVELS))
                fit = np.exp(-0.5 * ((measured[k, seen, None] - _LEVELS) / self.noise) ** 2)
                belief[seen] *= fit * chance + 1e-200
                belief[~seen] *= 1 - chance + 1e-200  # those who have left are never read
                belief /= belief.sum(axis=1, keepdims=True)
                if k in begins:
                    ahead[begins.index(k)] = belief
                belief = (belief * stay) @ move
            for j, free in ahead.items():
                if k < begins[j] + steps(HORIZON):
                    risk[j] += np.einsum("sl,csl->sc", free, leave)
                    ahead[j] = (free * stay) @ move
        return risk

    def step(
        self, level: np.ndarray, age: np.ndarray, treated: np.ndarray, k: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The chance of no event in step ``k``, and the chance of each cause."""
        hazards = np.array(self.hazards(level, age, treated, k * STEP))
        total = hazards.sum(axis=0)
        stay = np.exp(-total * STEP)
        return stay, hazards * ((1 - stay) / total)
