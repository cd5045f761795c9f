"""Nested leaf hazards: each node is shrunk toward its parent, not toward the whole sample.

A split near the root can change the shape of the hazard over time, and its descendants inherit
that shape. Node 0 is the root, and split ``s`` makes the nodes ``2s + 1`` and ``2s + 2``.
Every kernel serves several settings at once, as bandwidths x pulls x sizes.
"""

import numpy as np
from numba import njit

from rhf.forest.leaves import smooth_cells, smoothed_baseline


@njit(cache=True, nogil=True)
def _lineage(splits: np.ndarray, n_splits: int, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The node that each split divides, and each leaf's node at each size."""
    parent = np.empty(n_splits, np.int64)
    node = np.zeros(n_splits + 1, np.int64)
    node_at = np.empty((len(sizes), n_splits + 1), np.int64)
    for z in range(len(sizes)):
        size = min(sizes[z], n_splits)
        node[0] = 0
        for s in range(n_splits):
            leaf = splits[s, 0]
            node[s + 1] = 2 * s + 2 if s < size else node[leaf]
            node[leaf] = 2 * s + 1 if s < size else node[leaf]
        for leaf in range(n_splits + 1):
            node_at[z, leaf] = node[leaf]
    node[0] = 0
    for s in range(n_splits):
        parent[s] = node[splits[s, 0]]
        node[splits[s, 0]], node[s + 1] = 2 * s + 1, 2 * s + 2
    return parent, node_at


@njit(cache=True, nogil=True)
def _node_totals(by_leaf: np.ndarray, splits: np.ndarray, n_splits: int) -> np.ndarray:
    n_cells = by_leaf.shape[1]
    merged, nodes = by_leaf[: n_splits + 1].copy(), np.empty((2 * n_splits + 1, n_cells))
    for s in range(n_splits - 1, -1, -1):
        left, right = merged[splits[s, 0]], merged[s + 1]
        for k in range(n_cells):
            nodes[2 * s + 1, k], nodes[2 * s + 2, k] = left[k], right[k]
            left[k] += right[k]
    for k in range(n_cells):
        nodes[0, k] = merged[0, k]
    return nodes


@njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc"})
def _node_hazards(
    events: np.ndarray,
    exposure: np.ndarray,
    splits: np.ndarray,
    parent: np.ndarray,
    kernel: np.ndarray,
    pulls: np.ndarray,
) -> np.ndarray:
    """Pulls x nodes x cells. A pull is the weight, in events, of the parent's level and shape."""
    n_splits, n_cells = len(parent), events.shape[1]
    baseline = smoothed_baseline(events, exposure, kernel)
    near_events, near_expected = np.empty((2, n_splits + 1, n_cells))
    expected = np.empty(n_cells)
    for leaf in range(n_splits + 1):
        for k in range(n_cells):
            expected[k] = baseline[k] * exposure[leaf, k]
        smooth_cells(events[leaf], kernel, near_events[leaf])
        smooth_cells(expected, kernel, near_expected[leaf])
    v, u = _node_totals(events, splits, n_splits), _node_totals(exposure, splits, n_splits)
    near_v = _node_totals(near_events, splits, n_splits)
    near_e = _node_totals(near_expected, splits, n_splits)
    hazards = np.empty((len(pulls), 2 * n_splits + 1, n_cells))
    for r in range(len(pulls)):
        level_pull, shape_pull, hazard = pulls[r, 0], pulls[r, 1], hazards[r]
        for k in range(n_cells):
            hazard[0, k] = baseline[k]
        for node in range(1, 2 * n_splits + 1):
            above, own = hazard[parent[(node - 1) // 2]], hazard[node]
            observed = predicted = level_pull
            for k in range(n_cells):
                observed += v[node, k]
                predicted += above[k] * u[node, k]
            for k in range(n_cells):
                target = above[k] * observed / predicted
                weight = near_e[node, k] * target + shape_pull * baseline[k]
                own[k] = (near_v[node, k] + shape_pull) * baseline[k] * target / weight
    return hazards


@njit(cache=True, nogil=True, fastmath={"reassoc"})
def add_candidate_scores(
    events: np.ndarray,
    exposure: np.ndarray,
    splits: np.ndarray,
    n_splits: int,
    kernel: np.ndarray,
    pulls: np.ndarray,
    sizes: np.ndarray,
    visits: np.ndarray,
    event_leaf: np.ndarray,
    event_cell: np.ndarray,
    expected: np.ndarray,
    at_events: np.ndarray,
) -> None:
    """Add one tree's expected events (pulls x sizes) and event hazards (pulls x sizes x events).

    ``visits`` is the held-out exposure by leaf and cell.
    """
    parent, node_at = _lineage(splits, n_splits, sizes)
    hazards = _node_hazards(events, exposure, splits, parent, kernel, pulls)
    for r in range(len(pulls)):
        for z in range(len(sizes)):
            total, found = 0.0, at_events[r, z]
            for leaf in range(n_splits + 1):
                hazard, time = hazards[r, node_at[z, leaf]], visits[leaf]
                for k in range(len(time)):
                    total += hazard[k] * time[k]
            expected[r, z] += total
            for i in range(len(event_leaf)):
                found[i] += hazards[r, np.uint64(node_at[z, event_leaf[i]]), event_cell[i]]


@njit(cache=True, nogil=True)
def add_weighted_hazards(
    events: np.ndarray,
    exposure: np.ndarray,
    splits: np.ndarray,
    n_splits: int,
    kernel: np.ndarray,
    pulls: np.ndarray,
    sizes: np.ndarray,
    weights: np.ndarray,
    table: np.ndarray,
) -> None:
    """Add the candidates' hazards, weighted (pulls x sizes), to one tree's leaves x cells."""
    parent, node_at = _lineage(splits, n_splits, sizes)
    hazards = _node_hazards(events, exposure, splits, parent, kernel, pulls)
    for r in range(len(pulls)):
        for z in range(len(sizes)):
            if weights[r, z] > 0:
                for leaf in range(n_splits + 1):
                    hazard, total = hazards[r, node_at[z, leaf]], table[leaf]
                    for k in range(len(total)):
                        total[k] += weights[r, z] * hazard[k]
