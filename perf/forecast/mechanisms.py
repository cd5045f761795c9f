"""Simulated cohorts whose true forecast, given what was observed, is known.

Each has a hidden level that moves in steps of ``STEP`` years and drives the hazards. Visits
measure it with noise. The true forecast comes from a particle filter over the hidden level.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

STEP = 0.05
YEARS = 8.0
HORIZON = 2.0
LANDMARKS = (0.0, 1.0, 2.0, 3.0, 4.0)
_STEPS = round(YEARS / STEP)
_PARTICLES = 2000

Hazards = Callable[[np.ndarray, np.ndarray, np.ndarray, float], list[np.ndarray]]


@dataclass(frozen=True)
class Mechanism:
    """The level drifts by the subject's own slope, and is pulled toward zero by ``reversion``."""

    hazards: Hazards  # by cause, from the level, age, treatment and time
    reversion: float = 0.0
    volatility: float = 0.0
    slope: tuple[float, float] = (0.0, 0.0)  # mean and standard deviation
    noise: float = 0.2
    visits: Callable[[np.ndarray], np.ndarray] | None = None  # their rate; None: every half year
    skewed: bool = False  # the marker is reported as the exponential of the level

    def begin(self, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
        return np.array([rng.normal(size=shape), rng.normal(*self.slope, size=shape)])

    def move(self, state: np.ndarray, rng: np.random.Generator) -> None:
        level, slope = state
        level += (slope - self.reversion * level) * STEP
        if self.volatility:
            level += self.volatility * STEP**0.5 * rng.standard_normal(level.shape)

    def visit_chance(self, level: np.ndarray, k: int) -> np.ndarray:
        if k == 0 or self.visits is None:
            return np.full(level.shape, float(k % 10 == 0))
        return -np.expm1(-self.visits(level) * STEP)


MECHANISMS = {
    "reverting": Mechanism(
        lambda m, age, treated, t: [0.07 * np.exp(1.1 * m + 0.4 * age - 0.5 * treated)],
        reversion=0.7,
        volatility=1.2,
    ),
    "progressing": Mechanism(
        lambda m, age, treated, t: [0.03 * np.exp(0.9 * m + 0.3 * age - 0.4 * treated)],
        slope=(0.25, 0.35),
        noise=0.7,
        visits=lambda m: np.full(m.shape, 2.0),
        skewed=True,
    ),
    "competing": Mechanism(
        lambda m, age, treated, t: [
            0.05 * np.exp(0.6 * m + 0.9 * (m > 1) + 0.5 * np.maximum(age, 0) - 0.3 * treated),
            0.25 * np.exp(-0.8 * m - 0.3 * age - 0.15 * t),
        ],
        reversion=0.15,
        volatility=0.55,
        noise=0.4,
    ),
    # No design choice of the forest was made on this one.
    "visits_when_ill": Mechanism(
        lambda m, age, treated, t: [
            0.04 * np.exp(m * (1.1 - 0.5 * treated) + 0.3 * age + 0.08 * t)
        ],
        reversion=0.3,
        volatility=0.8,
        noise=0.6,
        visits=lambda m: 1.5 * np.exp(0.7 * m),
    ),
}


def simulate(mechanism: Mechanism, n: int, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """``X`` and ``y``. Of the covariates, marker, age and treated matter; the rest are noise."""
    rng = np.random.default_rng(seed)
    age, treated = rng.normal(size=n), rng.integers(2, size=n)
    state, end, cause = (
        mechanism.begin((n,), rng),
        np.minimum(rng.uniform(3, 16, n), YEARS),
        np.zeros(n, int),
    )
    visits = []
    for k in range(_STEPS):
        seen = np.flatnonzero(
            (rng.random(n) < mechanism.visit_chance(state[0], k)) & (end > k * STEP)
        )
        marker = rng.normal(state[0, seen], mechanism.noise)
        visits.append(pd.DataFrame({"id": seen, "start": round(k * STEP, 9), "marker": marker}))
        for code, hazard in enumerate(mechanism.hazards(state[0], age, treated, k * STEP), 1):
            wait = rng.exponential(1 / hazard)
            first = (wait < STEP) & (k * STEP + wait < end)
            end[first], cause[first] = (k * STEP + wait)[first], code
        mechanism.move(state, rng)
    table = pd.concat(visits).sort_values(["id", "start"], ignore_index=True)
    who, following = table["id"].to_numpy(), table.groupby("id")["start"].shift(-1)
    y = table[["id", "start"]].assign(
        stop=np.where(following.isna(), end[who], following), event=cause[who] * following.isna()
    )
    X = pd.DataFrame(
        {
            "marker": np.exp(table["marker"]) if mechanism.skewed else table["marker"],
            "other_marker": rng.normal(size=n)[who] + rng.normal(size=len(who)),
            "age": age[who],
            "treated": treated[who],
            **{f"noise{j}": rng.normal(size=n)[who] for j in range(3)},
        }
    )
    return X, y


def true_forecast(mechanism: Mechanism, X: pd.DataFrame, y: pd.DataFrame) -> pd.Series:
    """The risk of cause 1 within ``HORIZON``, by id and landmark, for those at risk then."""
    rng = np.random.default_rng(0)
    firsts = y["start"].to_numpy() == 0
    age, treated = (X[name].to_numpy()[firsts, None] for name in ("age", "treated"))
    end = y.groupby("id")["stop"].max().to_numpy()
    measured = np.full((_STEPS, len(end), 1), np.nan)
    marker = np.log(X["marker"]) if mechanism.skewed else X["marker"]
    measured[np.rint(y["start"] / STEP).astype(int), y["id"], 0] = marker
    state = mechanism.begin((len(end), _PARTICLES), rng)
    log_weight, found = np.zeros(state.shape[1:]), {}
    for k in range(round(LANDMARKS[-1] / STEP) + 1):
        chance, seen = mechanism.visit_chance(state[0], k), ~np.isnan(measured[k])
        fit = np.nan_to_num(-0.5 * ((measured[k] - state[0]) / mechanism.noise) ** 2)
        log_weight += fit + np.log(np.maximum(np.where(seen, chance, 1 - chance), 1e-300))
        weight = np.exp(log_weight - log_weight.max(axis=1, keepdims=True))
        weight /= weight.sum(axis=1, keepdims=True)
        for i in np.flatnonzero(seen[:, 0] & bool(mechanism.volatility)):
            # Without volatility, copies of a particle would never part again.
            drawn = np.searchsorted(
                np.cumsum(weight[i]), (np.arange(_PARTICLES) + 0.5) / _PARTICLES
            )
            state[:, i], weight[i], log_weight[i] = state[:, i, drawn], 1 / _PARTICLES, 0.0
        if (now := round(k * STEP, 9)) in LANDMARKS:
            ids = np.flatnonzero(end > now)
            risk = _run_ahead(mechanism, state[:, ids], age[ids], treated[ids], now, rng)
            found[now] = pd.Series((risk * weight[ids]).sum(axis=1), index=ids)
        log_weight -= STEP * sum(mechanism.hazards(state[0], age, treated, k * STEP))
        mechanism.move(state, rng)
    return pd.concat(found, names=["now", "id"]).swaplevel()


def _run_ahead(
    mechanism: Mechanism,
    state: np.ndarray,
    age: np.ndarray,
    treated: np.ndarray,
    now: float,
    rng: np.random.Generator,
) -> np.ndarray:
    risk, free = np.zeros(state.shape[1:]), np.ones(state.shape[1:])
    for k in range(round(HORIZON / STEP)):
        hazards = mechanism.hazards(state[0], age, treated, now + k * STEP)
        total = sum(hazards)
        leaving = free * -np.expm1(-total * STEP)
        risk, free = risk + leaving * hazards[0] / total, free - leaving
        mechanism.move(state, rng)
    return risk
