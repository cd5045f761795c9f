"""Leaf hazards from a tree's events and exposure, leaves x cells (section 3.2)."""

from dataclasses import dataclass

import numpy as np

from rhf._compiled import helper, kernel
from rhf.forest.trees import Trees

LEAF_HAZARDS = ("shrunk", "winsorized", "raw")
_SHRUNK, _WINSORIZED = 0, 1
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

    def hazards(
        self, events: np.ndarray, exposure: np.ndarray, baselines: np.ndarray
    ) -> np.ndarray:
        """Trees x (leaves + 1) x cells. The extra leaf is for trees that are left out.

        A value that must not count is zero in a plain mean, and infinite, so that it sorts
        last, in a winsorized one.
        """
        n_trees, n_leaves, n_cells = events.shape
        table = np.empty((n_trees, n_leaves + 1, n_cells))
        _fill(events, exposure, baselines, *self._arguments(n_cells), table)
        return table

    def expected_by_size(
        self,
        events: np.ndarray,
        exposure: np.ndarray,
        baselines: np.ndarray,
        trees: Trees,
        visits: np.ndarray,
    ) -> np.ndarray:
        """At each size, the sum of the leaf hazards times ``visits``, the time spent there."""
        _, n_leaves, n_cells = events.shape
        totals = events.copy(), exposure.copy(), visits.copy(), trees.splits, baselines
        by_leaf, by_size = np.zeros((2, n_leaves))
        _expected_by_size(*totals, *self._arguments(n_cells), by_leaf, by_size)
        return by_size

    def _arguments(self, n_cells: int) -> tuple[int, float, np.ndarray, np.ndarray]:
        kernel, scratch = smoothing_kernel(self.smoothing), np.empty((4, n_cells))
        return LEAF_HAZARDS.index(self.kind), float(self.shrinkage), kernel, scratch


def smoothing_kernel(bandwidth: float) -> np.ndarray:
    """Gaussian weights at distances of 0, 1, ... cells, out to three bandwidths."""
    distance = np.arange(1, int(min(3 * bandwidth, 10_000)) + 1)
    return np.append(1.0, np.exp(-0.5 * (distance / (bandwidth or 1.0)) ** 2))


def pooled_hazard(events: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    """The hazard of each cell over all leaves: positive, unless there is no event at all."""
    return smoothed_baseline(events, exposure, np.ones(1))


@helper()
def smooth_cells(values: np.ndarray, kernel: np.ndarray, out: np.ndarray) -> None:
    for k in range(len(values)):
        out[k] = values[k]
    for distance in range(1, min(len(kernel), len(values))):
        head, tail = out[: len(values) - distance], out[distance:]
        later = values[distance:]
        for k in range(len(head)):
            head[k] += kernel[distance] * later[k]
        for k in range(len(tail)):
            tail[k] += kernel[distance] * values[k]


@kernel(allocates=True)
def smoothed_baseline(events: np.ndarray, exposure: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    """The pooled hazard, smoothed over neighbouring cells.

    Each cell takes the value of a log-linear trend fitted by weighted likelihood around it.
    A local mean would flatten a rising hazard at both ends of follow-up.
    """
    n_cells = events.shape[1]
    pooled, time, smooth = np.zeros(n_cells), np.zeros(n_cells), np.zeros(n_cells)
    all_events = all_time = 0.0
    for leaf in range(len(events)):
        for k in range(n_cells):
            pooled[k] += events[leaf, k]
            time[k] += exposure[leaf, k]
    for k in range(n_cells):
        all_events += pooled[k]
        all_time += time[k]
    for k in range(n_cells):
        if pooled[k] > 0:
            pooled[k] /= time[k]
        elif all_events > 0:
            pooled[k] = EMPTY_CELL_EVENTS / (time[k] + EMPTY_CELL_EVENTS * all_time / all_events)
        smooth[k] = pooled[k]
    for k in range(n_cells if len(kernel) > 1 and pooled[0] != 0 else 0):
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


@helper()
def _leaf_hazard(
    events: np.ndarray,
    exposure: np.ndarray,
    target: np.ndarray,
    kind: int,
    shrinkage: float,
    kernel: np.ndarray,
    scratch: np.ndarray,
    out: np.ndarray,
) -> None:
    """One leaf's hazard, pulled toward ``target`` times the leaf's observed-to-expected ratio.

    Without smoothing and shrinkage, ``target * events / expected`` is plain events over exposure.
    """
    expected, near_expected, near_events = scratch[0], scratch[1], scratch[2]
    all_events = all_expected = RATIO_PRIOR
    for k in range(len(events)):
        expected[k] = target[k] * exposure[k]
        all_events += events[k]
        all_expected += expected[k]
    smooth_cells(events, kernel, near_events)
    smooth_cells(expected, kernel, near_expected)
    pull = shrinkage if kind == _SHRUNK else 0.0
    prior = pull * all_expected / all_events
    for k in range(len(events)):
        out[k] = target[k] * (near_events[k] + pull) / (near_expected[k] + prior)
    if kind != _SHRUNK:
        least, empty = (THIN * (1 - 1e-9), np.inf) if kind == _WINSORIZED else (0.0, 0.0)
        for k in range(len(out)):
            out[k] = out[k] if near_expected[k] > least else empty


@kernel()
def _fill(
    events: np.ndarray,
    exposure: np.ndarray,
    baselines: np.ndarray,
    kind: int,
    shrinkage: float,
    kernel: np.ndarray,
    scratch: np.ndarray,
    out: np.ndarray,
) -> None:
    n_trees, n_leaves, n_cells = events.shape
    for t in range(n_trees):
        v, u, baseline = events[t], exposure[t], baselines[t]
        for leaf in range(n_leaves):
            _leaf_hazard(v[leaf], u[leaf], baseline, kind, shrinkage, kernel, scratch, out[t, leaf])
        for k in range(n_cells):
            out[t, n_leaves, k] = np.inf if kind == _WINSORIZED else 0.0


@kernel()
def _expected_by_size(
    events: np.ndarray,
    exposure: np.ndarray,
    visits: np.ndarray,
    splits: np.ndarray,
    baselines: np.ndarray,
    kind: int,
    shrinkage: float,
    kernel: np.ndarray,
    scratch: np.ndarray,
    by_leaf: np.ndarray,
    by_size: np.ndarray,
) -> None:
    """Undo the splits from the last to the first, in place. Each changes only one leaf's hazard."""
    n_trees, n_leaves, n_cells = events.shape
    hazard = scratch[3]
    for t in range(n_trees):
        v, u, w, baseline = events[t], exposure[t], visits[t], baselines[t]
        for step in range(2 * n_leaves - 1):
            leaf, size = step, min(2 * n_leaves - 2 - step, n_leaves - 1)
            if step >= n_leaves:
                leaf = splits[t, size, 0]
                for k in range(n_cells):
                    v[leaf, k] += v[size + 1, k]
                    u[leaf, k] += u[size + 1, k]
                    w[leaf, k] += w[size + 1, k]
            _leaf_hazard(v[leaf], u[leaf], baseline, kind, shrinkage, kernel, scratch, hazard)
            expected = 0.0
            for k in range(n_cells):
                expected += hazard[k] * w[leaf, k]
            by_leaf[leaf] = expected
            if step >= n_leaves - 1:
                for other in range(size + 1):
                    by_size[size] += by_leaf[other]
