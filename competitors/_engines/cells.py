"""Arithmetic on the cells (t[k-1], t[k]] of a time grid, whose last cell holds for ever."""

from itertools import pairwise

import numpy as np

from competitors.contract import Cohort


def cell_of(grid: np.ndarray, time: np.ndarray) -> np.ndarray:
    return np.searchsorted(grid[:-1], time)


def cell_edges(train: Cohort, grid: np.ndarray) -> np.ndarray:
    """The grid, led by the time at which follow-up begins: zero in the paper."""
    return np.concatenate([[train.start.min()], grid])


def pooled_hazard(train: Cohort, grid: np.ndarray) -> np.ndarray:
    """Events over exposure in each cell; zero where nobody is at risk."""
    assert train.event is not None
    events = np.bincount(cell_of(grid, train.stop[train.event]), minlength=len(grid))
    edges = np.concatenate([[-np.inf], grid[:-1], [np.inf]])
    exposure = np.array(
        [
            (train.stop.clip(lower, upper) - train.start.clip(lower, upper)).sum()
            for lower, upper in pairwise(edges)
        ]
    )
    return np.divide(events, exposure, out=np.zeros(len(grid)), where=exposure > 0)


def grid_records(test: Cohort, grid: np.ndarray) -> np.ndarray:
    """The record in force for every subject at every grid time."""
    return test.active(np.arange(test.n_subjects)[:, None], grid)


def incidence(hazards: list[np.ndarray]) -> np.ndarray:
    """Rows x causes, from each cause's integrated hazard, rows x stretches of time."""
    total = np.sum(hazards, axis=0) + 1e-300
    free = np.exp(-np.cumsum(np.pad(total[:, :-1], ((0, 0), (1, 0))), axis=1))
    return np.einsum("rs,crs->rc", free * -np.expm1(-total) / total, hazards)
