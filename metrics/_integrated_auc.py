"""The weighted mean of AUCs over the grid (supplement S2.1)."""

import numpy as np

from rhf.data.records import Records
from rhf.evaluation import censoring_survival, rank_auc
from rhf.evaluation._ranks import without_rounding_noise

_CENSORING_FLOOR = 0.1


def integrated_auc(marker: np.ndarray, test: Records, grid: np.ndarray, since: np.ndarray) -> float:
    """Cases at ``grid[k]`` have their event in ``(since[k], grid[k]]``; controls outlast it."""
    last = test.offsets[1:] - 1
    time, event = test.stop[last], test.event[last]
    uncensored = np.maximum(censoring_survival(time, event, grid), _CENSORING_FLOOR)
    marker = without_rounding_noise(marker)
    total = weights = 0.0
    for k, now in enumerate(grid):
        cases, controls = event & (since[k] < time) & (time <= now), time > now
        if cases.any() and controls.any():
            weight = cases.sum() / uncensored[k] ** 2
            total += weight * rank_auc(marker[cases, k], marker[controls, k])
            weights += weight
    return total / weights if weights else np.nan
