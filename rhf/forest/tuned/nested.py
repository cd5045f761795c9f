"""Nested leaf hazards: each node is shrunk toward its parent, not toward the whole sample.

A split near the root can change the shape of the hazard over time, and its descendants inherit
that shape. Node 0 is the root, and split ``s`` makes the nodes ``2s + 1`` and ``2s + 2``.
Every kernel serves several settings at once, as bandwidths x pulls x sizes. With an empty
smoothing kernel, a node's shape changes in steps.
"""

import numpy as np

from rhf._compiled import helper, kernel
from rhf.forest.leaves import smooth_cells, smoothed_baseline
from rhf.forest.tuned.steps import find_steps, mix_in_steps

_EVEN_PULL = 20.0  # the pull of the shape that gives a node's steps and its parent's even odds
_A = np.ndarray
_NOTHING = np.zeros((0, 0))
_NO_EVENTS = np.zeros(0, np.uint16), np.zeros(0, np.uint16), _NOTHING, np.zeros((0, 0, 0))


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
    tree = _with_scratch(events, exposure, splits[:n_splits], kernel, pulls, sizes)
    _add(*tree, _NOTHING, _NOTHING, visits, event_leaf, event_cell, expected, at_events)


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
    tree = _with_scratch(events, exposure, splits[:n_splits], kernel, pulls, sizes)
    _add(*tree, weights, table, _NOTHING, *_NO_EVENTS)


def _with_scratch(
    events: np.ndarray,
    exposure: np.ndarray,
    splits: np.ndarray,
    kernel: np.ndarray,
    pulls: np.ndarray,
    sizes: np.ndarray,
) -> tuple[_A, _A, _A, _A, _A, _A, _A, _A, _A]:
    baseline, n_leaves = smoothed_baseline(events, exposure, kernel), len(splits) + 1
    by_node = np.empty((4 + len(pulls), 2 * n_leaves, len(baseline)))
    lineage = np.empty((2, n_leaves), np.int64)
    return events, exposure, splits, kernel, pulls, sizes, baseline, by_node, lineage


@kernel(fastmath={"reassoc"})
def _add(
    events: np.ndarray,
    exposure: np.ndarray,
    splits: np.ndarray,
    kernel: np.ndarray,
    pulls: np.ndarray,
    sizes: np.ndarray,
    baseline: np.ndarray,
    by_node: np.ndarray,
    lineage: np.ndarray,
    weights: np.ndarray,
    table: np.ndarray,
    visits: np.ndarray,
    event_leaf: np.ndarray,
    event_cell: np.ndarray,
    expected: np.ndarray,
    at_events: np.ndarray,
) -> None:
    """The work of both functions above, so that it is compiled once. Either part may be empty."""
    n_splits, n_cells = len(splits), len(baseline)
    node_of, parent = lineage[0], lineage[1]
    _trace(splits, n_splits, node_of, parent)

    # Each node's events and exposure, and its events and expected events in nearby cells.
    v, u, near_v, near_e, hazards = by_node[0], by_node[1], by_node[2], by_node[3], by_node[4:]
    own_expected = v[-1]  # a spare row
    for leaf in range(n_splits + 1):
        node = node_of[leaf]
        for k in range(n_cells):
            v[node, k], u[node, k] = events[leaf, k], exposure[leaf, k]
            own_expected[k] = baseline[k] * exposure[leaf, k]
        smooth_cells(v[node], kernel, near_v[node])
        smooth_cells(own_expected, kernel, near_e[node])
    for s in range(n_splits - 1, -1, -1):
        for kind in range(4):
            totals = by_node[kind]
            both, left, right = totals[parent[s]], totals[2 * s + 1], totals[2 * s + 2]
            for k in range(n_cells):
                both[k] = left[k] + right[k]

    in_steps, ends, evidence = len(kernel) == 0, near_v, near_e[:, 0]  # unused without a smoother
    for node in range(2 * n_splits + 1 if in_steps else 0):
        evidence[node] = find_steps(v[node], u[node], ends[node])

    # A pull is the weight, in events, of the parent's level and shape.
    for r in range(len(pulls)):
        level_pull, shape_pull, hazard = pulls[r, 0], pulls[r, 1], hazards[r]
        for k in range(n_cells):
            hazard[0, k] = baseline[k]
        if in_steps:
            mix_in_steps(v[0], u[0], ends[0], np.inf, baseline, level_pull, hazard[0])
        for node in range(1, 2 * n_splits + 1):
            above, own = hazard[parent[(node - 1) // 2]], hazard[node]
            observed = predicted = level_pull
            for k in range(n_cells):
                observed += v[node, k]
                predicted += above[k] * u[node, k]
            if in_steps:
                for k in range(n_cells):
                    own[k] = above[k] * observed / predicted
                support = evidence[node] - np.log(shape_pull / _EVEN_PULL)
                mix_in_steps(v[node], u[node], ends[node], support, above, level_pull, own)
                continue
            for k in range(n_cells):
                target = above[k] * observed / predicted
                weight = near_e[node, k] * target + shape_pull * baseline[k]
                own[k] = (near_v[node, k] + shape_pull) * baseline[k] * target / weight

    for r in range(len(pulls)):
        for z in range(len(sizes)):
            _trace(splits, sizes[z], node_of, parent)
            if len(weights) and weights[r, z] > 0:
                for leaf in range(n_splits + 1):
                    own, sums = hazards[r, node_of[leaf]], table[leaf]
                    for k in range(len(sums)):
                        sums[k] += weights[r, z] * own[k]
            if len(expected):
                total, found = 0.0, at_events[r, z]
                for leaf in range(n_splits + 1):
                    own, time = hazards[r, node_of[leaf]], visits[leaf]
                    for k in range(len(time)):
                        total += own[k] * time[k]
                expected[r, z] += total
                for i in range(len(event_leaf)):
                    found[i] += hazards[r, np.uint64(node_of[event_leaf[i]]), event_cell[i]]


@helper()
def _trace(splits: np.ndarray, size: int, node_of: np.ndarray, parent: np.ndarray) -> None:
    """Each leaf's node in the tree of this size, and the node that each of its splits divides."""
    node_of[0] = 0
    for s in range(len(splits)):
        leaf = splits[s, 0]
        node_of[s + 1] = node_of[leaf]
        if s < size:
            parent[s], node_of[leaf], node_of[s + 1] = node_of[leaf], 2 * s + 1, 2 * s + 2
