"""One log-rank survival tree by randomForestSRC's rules (Ishwaran et al., 2008).

Subjects are sorted by falling time, and every node keeps that order, so the size of a risk set
is a position and one pass scores a cut.
"""

import numpy as np

from rhf._compiled import helper, kernel

# Cuts are scored side by side in groups of this many, which the compiler turns into vector code.
_LANES = 16


@helper()
def _below(state: np.ndarray, n: int) -> np.int64:
    """A random integer in [0, n), by SplitMix64: a tree owns its stream, whatever the thread."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    z = state[0]
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(((z >> np.uint64(32)) * np.uint64(n)) >> np.uint64(32))


@helper()
def _draw(state: np.ndarray, items: np.ndarray, place: int, n: int) -> None:
    """One step of a shuffle of the first `n` items: move a random later one to `place`."""
    other = place + _below(state, n - place)
    items[place], items[other] = items[other], items[place]


@helper()
def node_terms(members: np.ndarray, time: np.ndarray, event: np.ndarray, terms: np.ndarray) -> int:
    """Fill `terms` with each member's residual and two weights, and return the node's events.

    A child's log-rank numerator is the sum of its residuals. With y of its members up to a
    position, the variance is the sum over positions of y (a - b y).
    """
    n, tied, events = len(members), 0, 0
    for i in range(n):
        tied += event[members[i]]
        terms[i, 0] = terms[i, 1] = terms[i, 2] = 0
        if i + 1 == n or time[members[i + 1]] != time[members[i]]:
            share = 1 / (i + 1)
            a = tied * (i + 1 - tied) / max(i, 1) * share
            terms[i, 0], terms[i, 1], terms[i, 2] = tied * share, a, a * share
            events += tied
            tied = 0
    cumulative_hazard = 0.0
    for i in range(n - 1, -1, -1):
        cumulative_hazard += terms[i, 0]
        terms[i, 0] = event[members[i]] - cumulative_hazard
    return events


@helper()
def score_cuts(values: np.ndarray, terms: np.ndarray, cuts: np.ndarray, sums: np.ndarray) -> None:
    """Fill `sums` with each cut's left size, log-rank numerator and variance."""
    size, numerator, variance = sums[0], sums[1], sums[2]
    for c in range(len(cuts)):
        size[c] = numerator[c] = variance[c] = 0
    for i in range(len(values)):
        value, residual, a, b = values[i], terms[i, 0], terms[i, 1], terms[i, 2]
        for c in range(len(cuts)):
            goes_left = np.float32(value <= cuts[c])
            y = size[c] + goes_left
            size[c] = y
            numerator[c] += goes_left * residual
            variance[c] += y * (a - b * y)


@helper()
def _partition(members: np.ndarray, ranks: np.ndarray, cut: int, spare: np.ndarray) -> np.int64:
    """Move the members at or below the cut to the front, keeping order, and count them."""
    left = right = np.uint64(0)
    for member in members:
        goes_left = np.uint64(ranks[member] <= cut)
        members[left] = spare[right] = member
        left += goes_left
        right += np.uint64(1) - goes_left
    for i in range(right):
        members[left + np.uint64(i)] = spare[i]
    return np.int64(left)


def grow(
    ranks: np.ndarray,
    time: np.ndarray,
    event: np.ndarray,
    n_drawn: int,
    node_size: int,
    max_features: int,
    n_cuts: int,
    seed: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Grow a tree on a subsample. `ranks` is covariates x subjects.

    Returns the subjects drawn, and for each node: the range of them that it holds, its left child
    (0 in a leaf; the right child follows the left), its covariate and its cut.
    """
    state = np.array([seed], np.uint64)
    n_features, n = ranks.shape
    bag, nodes = np.empty(n, np.uint32), np.empty((2 * n_drawn, 5), np.int32)
    features, spare = np.arange(n_features), np.empty(n_drawn + 1, np.uint32)
    values, terms = np.empty(n_drawn, np.float32), np.empty((n_drawn, 3), np.float32)
    cuts = np.zeros(-(-n_cuts // _LANES) * _LANES, np.float32)
    sums = np.empty((3, len(cuts)), np.float32)
    scratch = features, spare, values, terms, cuts, sums, np.zeros(n, np.int32)
    settings = n_drawn, node_size, max_features, n_cuts
    n_nodes = _grow(ranks, time, event, settings, state, scratch, bag, nodes)
    return bag[:n_drawn].copy(), nodes[:n_nodes].copy()


@kernel()
def _grow(
    ranks: np.ndarray,
    time: np.ndarray,
    event: np.ndarray,
    settings: tuple[int, int, int, int],
    state: np.ndarray,
    scratch: tuple[np.ndarray, ...],
    bag: np.ndarray,
    nodes: np.ndarray,
) -> int:
    """Fill `bag` and `nodes`, and count the nodes."""
    n_drawn, node_size, max_features, n_cuts = settings
    features, spare, values, terms, cuts, sums, last_seen = scratch
    (n_features, n), taken = ranks.shape, 0
    for i in range(n):
        bag[taken] = i
        taken += int(_below(state, n - i) < n_drawn - taken)
    nodes[0, 0], nodes[0, 1] = 0, n_drawn
    node, n_nodes, visit = -1, 1, 0
    while node + 1 < n_nodes:
        node += 1
        nodes[node, 2] = nodes[node, 3] = nodes[node, 4] = 0
        begin, end = nodes[node, 0], nodes[node, 1]
        members = bag[begin:end]
        if len(members) < 2 * node_size or node_terms(members, time, event, terms) == 0:
            continue
        best, tried = -1.0, 0
        for place in range(n_features):
            _draw(state, features, place, n_features)
            column = ranks[features[place]]
            visit += 1
            n_distinct, highest = 0, np.uint32(0)
            for i in range(len(members)):
                rank = column[members[i]]
                values[i], spare[np.uint32(n_distinct)] = rank, rank
                n_distinct += last_seen[rank] != visit
                last_seen[rank], highest = visit, max(highest, rank)
            if n_distinct == 1:
                continue
            found = 0
            for k in range(n_distinct):
                _draw(state, spare, k, n_distinct)
                cuts[found] = spare[k]
                found += spare[k] != highest
                if found == n_cuts:
                    break
            score_cuts(values[: len(members)], terms, cuts, sums)
            for c in range(found):
                if sums[2, c] > 1e-6 and sums[1, c] ** 2 / sums[2, c] > best:
                    best = sums[1, c] ** 2 / sums[2, c]
                    nodes[node, 3], nodes[node, 4] = features[place], cuts[c]
            tried += 1
            if tried == max_features:
                break
        if best >= 0:
            middle = begin + _partition(members, ranks[nodes[node, 3]], nodes[node, 4], spare)
            nodes[node, 2] = n_nodes
            nodes[n_nodes, 0], nodes[n_nodes, 1] = begin, middle
            nodes[n_nodes + 1, 0], nodes[n_nodes + 1, 1] = middle, end
            n_nodes += 2
    return n_nodes


@kernel(allocates=True)
def add_curves(
    bag: np.ndarray,
    nodes: np.ndarray,
    time: np.ndarray,
    event: np.ndarray,
    cell: np.ndarray,
    ranks: np.ndarray,
    kaplan_meier: bool,
    total: np.ndarray,
) -> None:
    """Add to each row of `total` its leaf's Nelson-Aalen or Kaplan-Meier curve on the grid."""
    n, n_cells = total.shape
    rows, spare = np.empty(n, np.uint32), np.empty(n + 1, np.uint32)
    for i in range(n):
        rows[i] = i
    held = np.zeros((len(nodes), 2), np.int64)
    held[0, 1] = n
    curve = np.empty(n_cells + 1)  # one more, for events past the grid
    for node in range(len(nodes)):
        begin, end, child = held[node, 0], held[node, 1], nodes[node, 2]
        if begin == end:
            continue
        if child:
            middle = begin + _partition(
                rows[begin:end], ranks[nodes[node, 3]], nodes[node, 4], spare
            )
            held[child, 0], held[child, 1] = begin, middle
            held[child + 1, 0], held[child + 1, 1] = middle, end
            continue
        for k in range(n_cells + 1):
            curve[k] = 1.0 if kaplan_meier else 0.0
        first, after, tied = nodes[node, 0], nodes[node, 1], 0
        for i in range(first, after):
            tied += event[bag[i]]
            if i + 1 == after or time[bag[i + 1]] != time[bag[i]]:
                k, step, tied = cell[bag[i]], tied / (i + 1 - first), 0
                curve[k] = curve[k] * (1 - step) if kaplan_meier else curve[k] + step
        for k in range(1, n_cells):
            curve[k] = curve[k] * curve[k - 1] if kaplan_meier else curve[k] + curve[k - 1]
        for i in range(begin, end):
            row = rows[i]
            for k in range(n_cells):
                total[row, k] += curve[k]
