"""The time grid: cells ``(grid[k - 1], grid[k]]`` from zero, the last one open to the right."""

import numpy as np
from numpy.typing import ArrayLike

from rhf.errors import DataError

MAX_CELLS = 10_000


def event_grid(event_times: ArrayLike, min_events: int, max_cells: int) -> np.ndarray:
    """Right ends of cells that each hold enough events (supplement S1).

    A cell closes once ``max(min_events, ceil(events / max_cells))`` events have gathered.
    The remainder joins the last cell, which ends at the last event.
    """
    times = np.sort(np.asarray(event_times, dtype=np.float64))
    if times.size == 0:
        raise DataError("There are no events, so no time grid can be built.")
    needed = max(min_events, -(-times.size // max_cells))
    ends = []
    used = 0
    while used + needed <= times.size:
        ends.append(times[used + needed - 1])
        used = int(np.searchsorted(times, ends[-1], side="right"))
    return np.array([*ends[:-1], times[-1]])


def checked_grid(grid: ArrayLike) -> np.ndarray:
    """A user's grid as right ends; a leading zero is the origin, not a cell."""
    ends = checked_times(grid, "time_grid")
    if ends[0] == 0:
        ends = ends[1:]
    if ends.size == 0 or ends[0] == 0 or np.any(np.diff(ends) <= 0):
        raise DataError("time_grid must hold positive times in strictly increasing order.")
    if ends.size > MAX_CELLS:
        raise DataError(f"time_grid has {ends.size:,} cells; the limit is {MAX_CELLS:,}.")
    return ends


def checked_times(times: ArrayLike, name: str = "times") -> np.ndarray:
    """One or more finite, non-negative times, as a new flat array."""
    given = np.asarray(times)
    try:
        if given.dtype.kind in "mM":
            raise TypeError
        values = np.array(given, dtype=np.float64, ndmin=1)
    except (TypeError, ValueError):
        raise DataError(f"{name} must be numbers on the time scale of start and stop.") from None
    if values.ndim != 1 or values.size == 0:
        raise DataError(f"{name} must be one time or a flat, non-empty list of times.")
    bad = ~(np.isfinite(values) & (values >= 0))
    if bad.any():
        raise DataError(f"{name} must be finite and not negative, but one is {values[bad][0]}.")
    return values


def cell_of(grid: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The cell that holds each time. Zero is in the first cell, late times in the last."""
    return np.searchsorted(grid[:-1], times, side="left")
