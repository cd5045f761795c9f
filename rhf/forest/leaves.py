"""Leaf hazards from a tree's events and exposure, leaves x cells (section 3.2)."""

from dataclasses import dataclass

import numpy as np
from numba import njit

LEAF_HAZARDS = ("shrunk", "winsorized", "raw")
# A cell is thin if the pooled hazard expects fewer events than this from its exposure.
THIN = 0.1
# Added to a leaf's observed and expected events. More would pull strong effects toward none.
RATIO_PRIOR = 0.1
# Stands in for the events of a cell that has none, to keep the pooled hazard above zero.
EMPTY_CELL_EVENTS = 0.5


@dataclass(frozen=True)
class LeafRule:
    """How leaf hazards are estimated and then combined over trees."""

    kind: str
    shrinkage: float
    smoothing: float
    fraction: float = 0.0  # winsorized from each end

    def hazards(self, events: np.ndarray, exposure: np.ndarray, out: np.ndarray) -> None:
        """Fill trees x (leaves + 1) x cells. The extra leaf is for trees that are left out.

        A value that must not count is zero in a plain mean, and infinite, so that it sorts
        last, in a winsorized one.
        """
        kind = LEAF_HAZARDS.index(self.kind)
        _fill(events, exposure, kind, self.shrinkage, smoothing_kernel(self.smoothing), out)


def smoothing_kernel(bandwidth: float) -> np.ndarray:
    """Gaussian weights at distances of 0, 1, ... cells, out to three bandwidths."""
    distance = np.arange(1, int(min(3 * bandwidth, 10_000)) + 1)
    return np.append(1.0, np.exp(-0.5 * (distance / (bandwidth or 1.0)) ** 2))


@njit(cache=True, nogil=True, error_model="numpy")
def pooled_hazard(events: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    """The hazard of each cell over all leaves: positive, unless there is no event at all."""
    n_cells = events.shape[1]
    count, time = np.zeros(n_cells), np.zeros(n_cells)
    all_events = all_time = 0.0
    for leaf in range(len(events)):
        for k in range(n_cells):
            count[k] += events[leaf, k]
            time[k] += exposure[leaf, k]
    for k in range(n_cells):
        all_events += count[k]
        all_time += time[k]
    for k in range(n_cells):
        if count[k] > 0:
            count[k] /= time[k]
        elif all_events > 0:
            count[k] = EMPTY_CELL_EVENTS / (time[k] + EMPTY_CELL_EVENTS * all_time / all_events)
    return count


@njit(cache=True, nogil=True)
def _smooth(values: np.ndarray, kernel: np.ndarray, out: np.ndarray) -> None:
    for k in range(len(values)):
        out[k] = values[k]
    for distance in range(1, min(len(kernel), len(values))):
        head, tail = out[: len(values) - distance], out[distance:]
        later = values[distance:]
        for k in range(len(head)):
            head[k] += kernel[distance] * later[k]
        for k in range(len(tail)):
            tail[k] += kernel[distance] * values[k]


@njit(cache=True, nogil=True, error_model="numpy")
def smoothed_baseline(events: np.ndarray, exposure: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    """The pooled hazard, smoothed over neighbouring cells.

    Each cell takes the value of a log-linear trend fitted by weighted likelihood around it.
    A local mean would flatten a rising hazard at both ends of follow-up.
    """
    pooled = pooled_hazard(events, exposure)
    if len(kernel) == 1 or pooled[0] == 0:
        return pooled
    n_cells = len(pooled)
    time, smooth = np.zeros(n_cells), pooled.copy()
    for leaf in range(len(exposure)):
        for k in range(n_cells):
            time[k] += exposure[leaf, k]
    for k in range(n_cells):
        first, end = max(0, k - len(kernel) + 1), min(n_cells, k + len(kernel))
        count = moment = 0.0
        for j in range(first, end):
            count += kernel[abs(j - k)] * pooled[j] * time[j]
            moment += kernel[abs(j - k)] * pooled[j] * time[j] * (j - k)
        if count == 0:
            continue
        slope = 0.0
        for _ in range(30):
            s0 = s1 = s2 = 0.0
            tilt, factor = np.exp(slope * (first - k)), np.exp(slope)
            for j in range(first, end):
                share = kernel[abs(j - k)] * time[j] * tilt
                s0, s1, s2 = s0 + share, s1 + share * (j - k), s2 + share * (j - k) ** 2
                tilt *= factor
            smooth[k] = count / s0
            # A unit ridge on the slope keeps it finite where one cell holds all the events.
            step = (moment - count * s1 / s0 - slope) / (count * (s2 / s0 - (s1 / s0) ** 2) + 1)
            if abs(step) < 1e-10:
                break
            slope += max(-3 / len(kernel), min(3 / len(kernel), step))
    return smooth


@njit(cache=True, nogil=True, error_model="numpy")
def _fill(
    events: np.ndarray,
    exposure: np.ndarray,
    kind: int,
    shrinkage: float,
    kernel: np.ndarray,
    out: np.ndarray,
) -> None:
    n_trees, n_leaves, n_cells = events.shape
    expected, near_expected, near_events = np.empty(n_cells), np.empty(n_cells), np.empty(n_cells)
    for t in range(n_trees):
        baseline = smoothed_baseline(events[t], exposure[t], kernel)
        for leaf in range(n_leaves):
            all_events = all_expected = RATIO_PRIOR
            for k in range(n_cells):
                expected[k] = baseline[k] * exposure[t, leaf, k]
                all_events += events[t, leaf, k]
                all_expected += expected[k]
            _smooth(events[t, leaf], kernel, near_events)
            _smooth(expected, kernel, near_expected)
            # Without smoothing, baseline * events / expected is events / exposure.
            hazard = out[t, leaf]
            if kind == 0:
                prior = shrinkage * all_expected / all_events
                for k in range(n_cells):
                    ratio = (near_events[k] + shrinkage) / (near_expected[k] + prior)
                    hazard[k] = baseline[k] * ratio
            else:
                least, empty = (THIN * (1 - 1e-9), np.inf) if kind == 1 else (0.0, 0.0)
                for k in range(n_cells):
                    ratio = near_events[k] / near_expected[k]
                    hazard[k] = baseline[k] * ratio if near_expected[k] > least else empty
        for k in range(n_cells):
            out[t, n_leaves, k] = np.inf if kind == 1 else 0.0
