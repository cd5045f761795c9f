"""Best-first growth of one tree (Algorithm 1), and its leaves' totals on the time grid.

A node holds runs: ranges of consecutive records of one subject, which a split on a static
covariate moves whole.
"""

import numpy as np
from numba import njit

from rhf.forest.binning import N_BINS
from rhf.forest.histograms import fill_histograms, scratch_space
from rhf.forest.sampling import draw_features
from rhf.forest.splitting import TIE, best_cut, workspace
from rhf.forest.training_set import TrainingSet

_ONE = np.uint64(1)


@njit(cache=True, nogil=True)
def grow_tree(
    data: TrainingSet,
    times_drawn: np.ndarray,
    feature_edges: np.ndarray,
    n_features: int,
    n_cuts: int,
    min_events: int,
    count_expected: bool,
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
    exposure = np.empty((n_features, data.n_strata, N_BINS), np.int64)
    counts = np.empty((n_features, data.n_strata, N_BINS))
    work = workspace(data.n_strata)
    flat_exposure = exposure.reshape(n_features, -1).view(np.uint64)
    flat_counts = counts.reshape(n_features, -1)
    buffer, stretches = scratch_space()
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
            n_events, own = 0.0, events[leaf]
            for i in range(len(own)):
                n_events += data.event_weight[own[i, 1]]
            if len(own) < 2 or n_events <= (1 if count_expected else 2) * (min_events - 1):
                continue
            draw_features(state, feature_edges, features)
            fill_histograms(
                data,
                runs[leaf],
                events[leaf],
                features,
                flat_exposure,
                flat_counts,
                buffer,
                stretches,
            )
            for j in range(n_features):
                found, drop, cut = best_cut(
                    exposure[j],
                    counts[j],
                    data.categorical[features[j]],
                    n_cuts,
                    min_events,
                    count_expected,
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
