"""Curves over time for covariates that are held fixed."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rhf.data.grid import cell_of, checked_times


def accumulate(
    grid: np.ndarray, hazard: np.ndarray, times: np.ndarray, entry: float = 0.0
) -> np.ndarray:
    """The integral from ``entry`` to each time of hazards given by cell (the last axis)."""
    lefts, times = np.maximum(np.append(0.0, grid[:-1]), entry), np.maximum(times, entry)
    areas = hazard * (np.maximum(grid, entry) - lefts)
    cell = cell_of(grid, times)
    before = np.cumsum(np.insert(areas[..., :-1], 0, 0.0, axis=-1), axis=-1)
    return before[..., cell] + hazard[..., cell] * (times - lefts[cell])


@dataclass(frozen=True, eq=False)
class Curve:
    """A survival or cumulative hazard curve, used like scikit-survival's ``StepFunction``.

    ``x`` is the time grid and ``y`` the curve there. Calling it gives the exact value at any
    time, not that of the last step.
    """

    x: np.ndarray
    hazard: np.ndarray
    survival: bool
    entry: float = 0.0

    @property
    def y(self) -> np.ndarray:
        return self(self.x)

    def __call__(self, times: ArrayLike) -> np.ndarray:
        total = accumulate(self.x, self.hazard, checked_times(times), self.entry)
        values = np.exp(-total) if self.survival else total
        return values if np.ndim(times) else values[0]
