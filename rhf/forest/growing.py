"""Best-first growth of one tree (Algorithm 1), and its leaves' totals on the time grid.

A node holds runs: ranges of consecutive records of one subject. A static covariate then costs
one histogram entry per run, and a split on it moves whole runs.
"""

import numpy as np
from numba import njit

from rhf.forest._runtime import drop_stale_cache
from rhf.forest.binning import N_BINS
from rhf.forest.sampling import draw_features
from rhf.forest.splitting import TIE, best_cut, workspace
from rhf.forest.training_set import TrainingSet

drop_stale_cache(__file__, "sampling.py", "splitting.py", "training_set.py")

_BUFFER = 2048  # records expanded at a time; they stay in the first-level cache
_ONE = np.uint64(1)


@njit(cache=True, nogil=True)
def grow_tree(
    data: TrainingSet,
    times_drawn: np.ndarray,
    feature_weight: np.ndarray,
    n_features: int,
    n_cuts: int,
    min_events: int,
    state: np.ndarray,
    splits: np.ndarray,
    gain: np.ndarray,
    goes_right: np.ndarray,
    leaf_events: np.ndarray,
    leaf_exposure: np.ndarray,
) -> int:
    """Grow into the last five arrays (see ``Trees``) and return the number of splits."""
    max_splits = len(gain)
    root_runs, root_events = _root(data, times_drawn)
    runs, events = [root_runs], [root_events]

    # Each leaf's best split is drawn once and waits here until it is the best of all.
    merit = np.full(max_splits + 1, -np.inf)
    best_gain = np.zeros(max_splits + 1)
    best_split = np.zeros((max_splits + 1, 2), np.int32)
    best_sides = np.empty((max_splits + 1, N_BINS), np.uint8)

    features = np.empty(n_features, np.int64)
    exposure = np.empty((n_features + 2, data.n_strata, N_BINS), np.int64)
    counts = np.empty((n_features, data.n_strata, N_BINS))
    work = workspace(data.n_strata)
    buffer = np.zeros((3, _BUFFER + 8), np.uint64)
    in_bag = 0
    for i in range(len(root_runs)):
        in_bag += root_runs[i, 1] - root_runs[i, 0]
    scratch = np.empty((2, in_bag + 1, 2), np.uint32)

    whole = n_features > 0  # not the literal True, for which numba would compile _divide again
    n_splits = parent = 0
    while n_splits < max_splits:
        for child in range(1 + (n_splits > 0)):
            leaf = n_splits if child else parent
            merit[leaf] = -np.inf
            if len(events[leaf]) < 2:
                continue
            draw_features(state, feature_weight, features)
            _histograms(data, runs[leaf], events[leaf], features, exposure, counts, buffer)
            for j in range(n_features):
                found, drop, cut = best_cut(
                    exposure[j],
                    counts[j],
                    data.categorical[features[j]],
                    n_cuts,
                    min_events,
                    merit[leaf],
                    state,
                    work,
                    best_sides[leaf],
                )
                if found > -np.inf:
                    merit[leaf], best_gain[leaf] = found, drop
                    best_split[leaf, 0], best_split[leaf, 1] = features[j], cut
        parent = 0
        for leaf in range(n_splits + 1):
            if merit[leaf] > merit[parent] + TIE:
                parent = leaf
        if merit[parent] == -np.inf:
            break
        feature = best_split[parent, 0]
        splits[n_splits, 0], splits[n_splits, 1] = parent, feature
        splits[n_splits, 2], gain[n_splits] = best_split[parent, 1], best_gain[parent]
        for b in range(N_BINS):
            goes_right[n_splits, b] = best_sides[parent, b]
        column, sides = data.bins[feature], best_sides[parent]
        runs[parent], right = _divide(runs[parent], column, sides, data.static[feature], scratch)
        runs.append(right)
        events[parent], right = _divide(events[parent], column, sides, whole, scratch)
        events.append(right)
        n_splits += 1

    for leaf in range(n_splits + 1):
        _totals(data, runs[leaf], events[leaf], leaf_events[leaf], leaf_exposure[leaf])
    return n_splits


@njit(cache=True, nogil=True)
def _root(data: TrainingSet, times_drawn: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The subsample's runs, and its events as rows of (record, number of the event)."""
    return (
        _repeat(data.runs, data.run_subject, times_drawn),
        _repeat(data.events, data.event_subject, times_drawn),
    )


@njit(cache=True, nogil=True)
def _repeat(items: np.ndarray, subject: np.ndarray, times_drawn: np.ndarray) -> np.ndarray:
    n = 0
    for i in range(len(items)):
        n += times_drawn[subject[i]]
    out = np.empty((n + 1, 2), np.uint32)
    n = 0
    for i in range(len(items)):
        times = times_drawn[subject[i]]
        for copy in range(max(times, 1)):  # written even if not drawn, to avoid a branch
            out[n + copy, 0], out[n + copy, 1] = items[i, 0], items[i, 1]
        n += times
    return out[:n]


@njit(cache=True, nogil=True)
def _histograms(
    data: TrainingSet,
    runs: np.ndarray,
    events: np.ndarray,
    features: np.ndarray,
    exposure: np.ndarray,
    counts: np.ndarray,
    buffer: np.ndarray,
) -> None:
    """Fill the exposure and event histograms of the given covariates."""
    bins, clock, stratum = data.bins, data.clock, data.stratum
    stratified = data.n_strata > 1
    flat_exposure = exposure.reshape(len(exposure), -1).view(np.uint64)
    flat_counts = counts.reshape(len(features), -1)
    for j in range(len(features)):
        column, count = bins[features[j]], flat_counts[j]
        for b in range(len(count)):
            count[b] = 0.0
            flat_exposure[j, b] = 0
        for i in range(len(events)):
            record = events[i, 0]
            base = np.uint64(stratum[record]) << np.uint64(8) if stratified else np.uint64(0)
            count[base + column[record]] += data.event_weight[events[i, 1]]

    records, lengths, bases = buffer[0], buffer[1], buffer[2]
    slots, last = np.empty(len(features) + 2, np.int64), len(features) - 1
    for whole_runs in (True, False):
        n_slots = 0
        for j in range(len(features)):
            slots[n_slots] = j
            n_slots += data.static[features[j]] == whole_runs
        if n_slots == 0:
            continue
        slots[n_slots], slots[n_slots + 1] = last + 1, last + 2
        i = 0
        r = np.uint64(runs[0, 0])
        while i < len(runs):
            n = 0
            if whole_runs:
                while i < len(runs) and n < _BUFFER:
                    records[n] = runs[i, 0]
                    lengths[n] = clock[runs[i, 1]] - clock[runs[i, 0]]
                    n += 1
                    i += 1
            else:
                while i < len(runs) and n < _BUFFER:
                    # Eight at a time, past the run's end: most runs then take no branch.
                    for step in range(8):
                        records[np.uint64(n + step)] = r + np.uint64(step)
                    left = np.int64(runs[i, 1]) - np.int64(r)
                    n += min(left, 8)
                    i += left <= 8
                    following = np.uint64(runs[np.uint64(min(i, len(runs) - 1)), 0])
                    r = following if left <= 8 else r + np.uint64(8)
                for k in range(n):
                    lengths[k] = clock[records[k] + _ONE] - clock[records[k]]
            if stratified:
                for k in range(n):
                    bases[k] = np.uint64(stratum[records[k]]) << np.uint64(8)
            # Neighbouring records often share a bin, and each addition then waits for the last.
            # Four covariates at a time keep the processor busy; spare rows take the overflow.
            for g in range(0, n_slots, 4):
                column, total = bins[features[slots[g]]], flat_exposure[slots[g]]
                if g + 1 == n_slots:
                    for k in range(n):
                        total[bases[k] + column[records[k]]] += lengths[k]
                    continue
                j1, j2, j3 = slots[g + 1], slots[g + 2], slots[g + 3]
                column1, total1 = bins[features[j1]], flat_exposure[j1]
                column2, total2 = bins[features[min(j2, last)]], flat_exposure[j2]
                column3, total3 = bins[features[min(j3, last)]], flat_exposure[j3]
                for k in range(n):
                    at, base, length = records[k], bases[k], lengths[k]
                    total[base + column[at]] += length
                    total1[base + column1[at]] += length
                    total2[base + column2[at]] += length
                    total3[base + column3[at]] += length


@njit(cache=True, nogil=True)
def _divide(
    runs: np.ndarray, column: np.ndarray, sides: np.ndarray, whole: bool, scratch: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Send runs left and right, cutting them where the side changes unless ``whole``."""
    left, right = scratch[0], scratch[1]
    n_left = n_right = np.uint64(0)
    for i in range(len(runs)):
        first, end = np.uint64(runs[i, 0]), np.uint64(runs[i, 1])
        side = np.uint64(sides[column[first]])
        if not whole:
            for r in range(first + _ONE, end):
                if sides[column[r]] != side:
                    left[n_left, 0], left[n_left, 1] = first, r
                    right[n_right, 0], right[n_right, 1] = first, r
                    n_left += _ONE - side
                    n_right += side
                    first, side = np.uint64(r), _ONE - side
        # Written to both sides and counted on one, which saves an unpredictable branch.
        left[n_left, 0], left[n_left, 1] = first, end
        right[n_right, 0], right[n_right, 1] = first, end
        n_left += _ONE - side
        n_right += side
    return left[:n_left].copy(), right[:n_right].copy()


@njit(cache=True, nogil=True)
def _totals(
    data: TrainingSet,
    runs: np.ndarray,
    events: np.ndarray,
    cell_events: np.ndarray,
    cell_exposure: np.ndarray,
) -> None:
    """A leaf's events and exposure in each grid cell (section 3.2), on the user's time scale."""
    ends = data.cell_ends
    for i in range(len(events)):
        cell_events[data.last_cell[events[i, 0]]] += data.event_weight[events[i, 1]]
    # Cells that a run covers whole are marked at both ends and summed afterwards.
    marks = np.zeros(len(ends) + 1)
    open_runs = np.zeros(len(ends) + 1, np.int64)
    for i in range(len(runs)):
        r, end = np.int64(runs[i, 0]), np.int64(runs[i, 1])
        while r < end:
            last = end - 1 if data.even_runs else r
            weight = data.weight[r]
            k0, k1 = data.first_cell[r], data.last_cell[last]
            if k0 == k1:
                cell_exposure[k0] += weight * (data.stop[last] - data.start[r])
            else:
                cell_exposure[k0] += weight * (ends[k0] - data.start[r])
                cell_exposure[k1] += weight * (data.stop[last] - ends[k1 - 1])
                marks[k0 + 1] += weight
                marks[k1] -= weight
                open_runs[k0 + 1] += 1
                open_runs[k1] -= 1
            r = last + 1
    covering, n_open = 0.0, 0
    for k in range(1, len(ends)):
        n_open += open_runs[k]
        covering = covering + marks[k] if n_open else 0.0  # an empty cell is exactly empty
        cell_exposure[k] += covering * (ends[k] - ends[k - 1])
