"""Combine trees at pairs of a row and a grid cell (sections 4.3 and 4.4).

``leaves`` is trees x rows for one block of rows, and ``table`` is trees x (leaves + 1) x cells.
A tree that must not count for a row sends it to the table's extra leaf.
"""

from functools import cache

import numpy as np
from numba import njit

_LANES = 64  # pairs that are sorted side by side


@njit(cache=True, nogil=True)
def distinct_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Collapse repeats of the previous row: each pair's place, and the first pair of each."""
    place = np.empty(len(rows), np.uint32)
    first = np.empty(len(rows), np.int64)
    n = 0
    for p in range(len(rows)):
        if p == 0 or rows[p] != rows[p - 1]:
            first[n] = p
            n += 1
        place[p] = n - 1
    return place, first[:n]


@njit(cache=True, nogil=True)
def hide_in_bag(
    leaves: np.ndarray, in_bag: np.ndarray, first_tree: int, subject: np.ndarray, extra: int
) -> np.ndarray:
    """Send rows to the extra leaf in the trees that saw their subject; count the other trees."""
    n = len(subject)
    counted = np.zeros(n, np.uint32)
    bits = np.empty(n, np.uint8)
    for t in range(len(leaves)):
        tree = first_tree + t
        if t == 0 or tree % 8 == 0:
            for i in range(n):
                bits[i] = in_bag[tree // 8, np.uint32(subject[i])]
        mask, leaf = np.uint8(1 << (tree % 8)), leaves[t]
        for i in range(n):
            unseen = (bits[i] & mask) == 0
            leaf[i] = max(leaf[i], np.uint16(0 if unseen else extra))
            counted[i] += unseen
    return counted


@njit(cache=True, nogil=True)
def sum_over_trees(
    leaves: np.ndarray, table: np.ndarray, place: np.ndarray, cell: np.ndarray
) -> np.ndarray:
    total = np.zeros(len(place))
    whole = len(leaves) - len(leaves) % 4
    for t in range(0, whole, 4):  # four trees share the loads of place, cell and total
        a, b, c, d = table[t], table[t + 1], table[t + 2], table[t + 3]
        la, lb, lc, ld = leaves[t], leaves[t + 1], leaves[t + 2], leaves[t + 3]
        for p in range(len(place)):
            i, k = place[p], cell[p]
            total[p] += (a[la[i], k] + b[lb[i], k]) + (c[lc[i], k] + d[ld[i], k])
    for t in range(whole, len(leaves)):
        for p in range(len(place)):
            total[p] += table[t, leaves[t, place[p]], cell[p]]
    return total


@njit(cache=True, nogil=True)
def add_to_leaves(
    leaves: np.ndarray, table: np.ndarray, place: np.ndarray, cell: np.ndarray, amount: np.ndarray
) -> None:
    """The transpose of ``sum_over_trees``: add each pair's amount to its entry in every tree."""
    for t in range(len(leaves)):
        entries, leaf = table[t], leaves[t]
        for p in range(len(place)):
            entries[leaf[place[p]], cell[p]] += amount[p]


@cache
def sorting_network(n: int) -> np.ndarray:
    """Batcher's merge exchange: pairs of places whose ordering in turn sorts ``n`` values.

    The smaller value always goes to the lower place, so for fewer values the pairs that reach
    past the end can be skipped.
    """
    pairs = [np.empty((0, 2), dtype=np.int64)]
    top = p = 1 << max(n - 1, 1).bit_length() - 1
    while p:
        q, r, d = top, 0, p
        while d:
            low = np.flatnonzero(np.arange(max(n - d, 0)) & p == r)
            pairs.append(np.column_stack([low, low + d]))
            d, q, r = q - p, q >> 1, p
        p >>= 1
    return np.concatenate(pairs).astype(np.uint32)


@njit(cache=True, nogil=True, fastmath={"nnan", "nsz"}, error_model="numpy")
def winsorized_means(
    leaves: np.ndarray,
    table: np.ndarray,
    place: np.ndarray,
    cell: np.ndarray,
    fractions: np.ndarray,
    network: np.ndarray,
) -> np.ndarray:
    """Fractions x pairs: two-sided winsorized means of the finite values, or -1 if none is.

    A sorting network has no branches, so it sorts many pairs' values at once in vector
    registers.
    """
    means = np.empty((len(fractions), len(place)))
    values = np.empty((len(leaves) + 1, _LANES))
    running = np.zeros((len(leaves) + 1, _LANES))
    counts = np.empty(_LANES, np.uint64)
    for first in range(0, len(place), _LANES):
        lanes = min(_LANES, len(place) - first)
        rows, cells = place[first:], cell[first:]
        for p in range(_LANES):
            counts[p] = 0
        for t in range(len(leaves)):
            for p in range(lanes):
                value = table[t, leaves[t, rows[p]], cells[p]]
                values[counts[p], p] = value
                counts[p] += np.uint64(value < np.inf)
        most = 0
        for p in range(lanes):
            most = max(most, np.int64(counts[p]))
        for p in range(_LANES):
            for j in range(np.int64(counts[p]), most):
                values[j, p] = np.inf
        for pair in range(len(network)):
            low, high = network[pair, 0], network[pair, 1]
            if high < most:
                for p in range(lanes):
                    x, y = values[low, p], values[high, p]
                    values[low, p] = x if x < y else y
                    values[high, p] = y if x < y else x
        for j in range(most):
            for p in range(lanes):
                running[j + 1, p] = running[j, p] + values[j, p]
        for p in range(lanes):
            n = np.int64(counts[p])
            for f in range(len(fractions)):
                means[f, first + p] = -1.0
                if n:
                    k = min(int(fractions[f] * n + 1e-9), (n - 1) // 2)
                    ends = k * (values[k, p] + values[n - 1 - k, p])
                    means[f, first + p] = (running[n - k, p] - running[k, p] + ends) / n
    return means
