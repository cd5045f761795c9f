"""Intervals for the uncertainty of training, from how much the bags disagree."""

import numpy as np

from rhf.forest.tuned.bags import N_FOLDS

_QUANTILE = 2.12  # Student's t at 97.5%, for the 16 free deviations of 8 repeats of 3 bags
# The variance, times the number of events, that the bags cannot show. One part is the chance in
# that number, which they all share. The rest stands for effects too weak for any of them to find,
# and was set by simulation.
_SHARED = 5.0


def limits(risk: np.ndarray, by_bag: np.ndarray, n_events: list[float]) -> np.ndarray:
    """Lower and upper limits around ``risk``, moments x causes x horizons, from each bag's own."""
    spread = _log_log(by_bag).var(axis=0, ddof=1)
    shared = _SHARED / np.maximum(n_events, 1)[:, None]
    margin = _QUANTILE * np.sqrt((N_FOLDS - 1) * spread + shared)
    lower, upper = (-np.expm1(-np.exp(_log_log(risk) + sign * margin)) for sign in (-1, 1))
    return np.array([np.minimum(lower, risk), np.maximum(upper, risk) * (risk > 0)])


def _log_log(risk: np.ndarray) -> np.ndarray:
    return np.log(-np.log1p(-np.clip(risk, 1e-300, 1 - 1e-12)))
