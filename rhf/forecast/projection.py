"""Where a covariate is heading: its next measurements, regressed on the summaries of its past.

Events are few and measurements many. Learning from the measurements how much of a value is
noise, how fast it reverts and how far a trend goes on leaves the events one effect to estimate.
"""

import numpy as np

from rhf.data.history import SUMMARIES

_LEVELS = [SUMMARIES.index(name) for name in ("last", "mean", "recent", "trend", "min", "max")]
_SINCE = SUMMARIES.index("since")
# A constant and the levels, each as it is, fading with follow-up, and fading with its own age.
SHAPE = (3, 1 + len(_LEVELS))
_AHEAD = 1 / 3  # of the horizon: early in it, where the present tells the most
_RIDGE = 10.0  # in subjects
_FEWEST = 30


def _fades(elapsed: np.ndarray, age: np.ndarray, horizon: float) -> list[np.ndarray]:
    return [np.ones(age.shape), 1 / (1 + elapsed / horizon), np.exp(-2 * age / horizon)]


def project(
    coefficients: np.ndarray, summaries: np.ndarray, elapsed: np.ndarray, horizon: float
) -> np.ndarray:
    """Covariates x moments, from covariates x summaries x moments and the time since entry."""
    total = np.zeros(summaries[:, 0].shape)
    for f, fade in enumerate(_fades(elapsed, summaries[:, _SINCE] + _AHEAD * horizon, horizon)):
        own = coefficients[:, f, :, None]
        total += fade * sum(
            (own[:, 1 + k] * summaries[:, s] for k, s in enumerate(_LEVELS)), own[:, 0]
        )
    return total


def learn(
    summaries: np.ndarray,
    future: np.ndarray,
    elapsed: np.ndarray,
    wait: np.ndarray,
    weight: np.ndarray,
    horizon: float,
    n_subjects: int,
) -> np.ndarray:
    """The coefficients, covariates x ``SHAPE``; zero where too few measurements follow others.

    ``future`` holds each covariate's last value and its age, ``wait`` after each moment.
    """
    coefficients = np.zeros((len(summaries), *SHAPE))
    for j, (own, (value, age)) in enumerate(zip(summaries, future, strict=True)):
        seen = np.flatnonzero((age < wait * (1 - 1e-9)) & ~np.isnan(own[0]) & (weight[j] > 0))
        if len(seen) < _FEWEST:
            continue
        levels = np.vstack([np.ones(len(seen)), own[_LEVELS][:, seen]])
        fades = _fades(elapsed[seen], (own[_SINCE] + wait - age)[seen], horizon)
        design, share = np.vstack([levels * fade for fade in fades]), weight[j, seen]
        share = share / share.sum()
        design -= (design @ share)[:, None]
        spread = np.sqrt(design**2 @ share)
        spread[spread <= 1e-9 * np.abs(np.tile(levels, (len(fades), 1))).max(axis=1)] = np.inf
        design /= spread[:, None]
        normal = (design * share) @ design.T + np.eye(len(design)) * _RIDGE / n_subjects
        fitted = np.linalg.solve(normal, design @ (share * value[seen])) / spread
        coefficients[j] = fitted.reshape(SHAPE)
    return coefficients
