"""The time grid: cells ``(grid[k - 1], grid[k]]`` from zero, the last one open to the right."""

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import xlogy

from rhf.data.records import Records
from rhf.errors import DataError

MAX_CELLS = 10_000
# A cell is cut where its hazard jumps by this factor, with this gain in log likelihood. A
# constant hazard shows as much in about one cell of a thousand.
_JUMP, _JUMP_GAIN = 4.0, 8.0
_MOST_RECORDS = 300_000  # enough to tell how exposure is spread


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


def cut_at_jumps(
    grid: np.ndarray, event_times: np.ndarray, records: Records, weight: np.ndarray, max_cells: int
) -> np.ndarray:
    """Cut the cells in which events crowd into a small part of the exposure.

    Otherwise a few early events would be spread over all of a long, quiet follow-up. A cell that
    is cut off may hold few events, or none.
    """
    if len(grid) >= max_cells:
        return grid
    times, copies = np.unique(event_times, return_counts=True)
    # A cut lies at an event, or before one by about the distance to the next few.
    ahead = np.minimum(np.arange(len(times)) + 3, len(times) - 1)
    lead = records.period or (times[ahead] - times) / 3 * (copies == 1)
    before = records.snap(times - lead)
    cuts = np.union1d(times, before[before > np.append(0.0, times[:-1])])
    cuts = np.union1d(cuts, [0.0, records.stop.max()])
    events = np.append(0, np.cumsum(copies))[np.searchsorted(times, cuts, side="right")]
    exposure = _exposure_until(cuts, records, weight)
    ends = [0, *np.searchsorted(cuts, grid[:-1]), len(cuts) - 1]
    waiting = list(pairwise(ends))
    added: list[int] = []
    while waiting and len(grid) + len(added) < max_cells:
        low, high = waiting.pop()
        inner = np.arange(low + 1, high)
        v = np.array([events[inner] - events[low], events[high] - events[inner]])
        u = np.array([exposure[inner] - exposure[low], exposure[high] - exposure[inner]])
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = v / (u / u.sum(axis=0) * v.sum(axis=0))
            jumps = (
                (ratio > _JUMP * ratio[::-1]) & (v >= 3) & (u.min(axis=0) > 1e-9 * u.max(axis=0))
            )
            gain = np.where(jumps.any(axis=0), xlogy(v, ratio).sum(axis=0), 0.0)
        if gain.max(initial=0) > _JUMP_GAIN:
            added.append(best := inner[gain.argmax()])
            waiting += [(low, best), (best, high)]
    last = cuts[-1] if len(added) and cuts[max(added)] >= grid[-1] else grid[-1]
    return np.union1d(np.append(grid[:-1], last), cuts[added])


def _exposure_until(times: np.ndarray, records: Records, weight: np.ndarray) -> np.ndarray:
    """The weighted time at risk up to each of the sorted times."""
    some = np.arange(min(len(records), _MOST_RECORDS))
    if len(records) > _MOST_RECORDS:
        some = np.sort(np.random.default_rng(0).integers(len(records), size=_MOST_RECORDS))
    own = weight[records.subject[some]]
    changes = np.concatenate([records.start[some], records.stop[some]])
    order = np.argsort(changes, kind="stable")
    at_risk = np.maximum(np.cumsum(np.concatenate([own, -own])[order]), 0.0)
    total = np.append(0.0, np.cumsum(at_risk[:-1] * np.diff(changes[order])))
    return np.interp(times, changes[order], total)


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
