"""Combine trees at pairs of a row and a grid cell (sections 4.3 and 4.4).

``leaves`` is trees x rows for one block of rows, and ``table`` is trees x (leaves + 1) x cells.
A tree that must not count for a row sends it to the table's extra leaf.
"""

import numpy as np

from rhf._compiled import kernel
from rhf.forest._runtime import slices

_SORTED_AT_ONCE = 128  # pairs, so that their values stay in cache


def distinct_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Collapse repeats of the previous row: each pair's place, and the first pair of each."""
    place, first = np.empty(len(rows), np.uint32), np.empty(len(rows), np.int64)
    return place, first[: _collapse(rows, place, first)]


@kernel()
def _collapse(rows: np.ndarray, place: np.ndarray, first: np.ndarray) -> int:
    n = 0
    for p in range(len(rows)):
        if p == 0 or rows[p] != rows[p - 1]:
            first[n] = p
            n += 1
        place[p] = n - 1
    return n


@kernel(allocates=True)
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


@kernel(allocates=True)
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


@kernel()
def add_to_leaves(
    leaves: np.ndarray, table: np.ndarray, place: np.ndarray, cell: np.ndarray, amount: np.ndarray
) -> None:
    """The transpose of ``sum_over_trees``: add each pair's amount to its entry in every tree."""
    whole = len(leaves) - len(leaves) % 4
    for t in range(0, whole, 4):
        a, b, c, d = table[t], table[t + 1], table[t + 2], table[t + 3]
        la, lb, lc, ld = leaves[t], leaves[t + 1], leaves[t + 2], leaves[t + 3]
        for p in range(len(place)):
            i, k, value = place[p], cell[p], amount[p]
            a[la[i], k] += value
            b[lb[i], k] += value
            c[lc[i], k] += value
            d[ld[i], k] += value
    for t in range(whole, len(leaves)):
        for p in range(len(place)):
            table[t, leaves[t, place[p]], cell[p]] += amount[p]


def winsorized_means(
    leaves: np.ndarray,
    table: np.ndarray,
    place: np.ndarray,
    cell: np.ndarray,
    fractions: np.ndarray,
) -> np.ndarray:
    """Fractions x pairs: two-sided winsorized means of the finite values, or -1 if none is."""
    means = np.empty((len(place), len(fractions)))
    values = np.empty((_SORTED_AT_ONCE, len(leaves) + 1))
    counts = np.empty(_SORTED_AT_ONCE, dtype=np.uint32)
    for part in slices(len(place), _SORTED_AT_ONCE):
        most = _gather(leaves, table, place[part], cell[part], values, counts)
        values[: part.stop - part.start, :most].sort()  # NumPy's sort uses vector registers
        _winsorize(values, counts, fractions, means[part])
    return np.ascontiguousarray(means.T)


@kernel()
def _gather(
    leaves: np.ndarray,
    table: np.ndarray,
    place: np.ndarray,
    cell: np.ndarray,
    values: np.ndarray,
    counts: np.ndarray,
) -> int:
    """Put each pair's finite values first in its row, padded with infinity to a common width."""
    for p in range(len(counts)):
        counts[p] = 0
    for t in range(len(leaves)):
        entries, leaf = table[t], leaves[t]
        for p in range(len(place)):
            value = entries[leaf[place[p]], cell[p]]
            values[p, counts[p]] = value
            counts[p] += value < np.inf
    most = 0
    for p in range(len(place)):
        most = max(most, counts[p])
    for p in range(len(place)):
        for j in range(counts[p], most):
            values[p, j] = np.inf
    return most


@kernel(fastmath={"reassoc"})
def _winsorize(
    values: np.ndarray, counts: np.ndarray, fractions: np.ndarray, means: np.ndarray
) -> None:
    """From sorted rows and increasing fractions, summing outward from the middle."""
    for p in range(len(means)):
        row, n = values[p], int(counts[p])
        low = high = (n - 1) // 2
        inner = 0.0
        for f in range(len(fractions) - 1, -1, -1):
            if n == 0:
                means[p, f] = -1.0
                continue
            k = min(int(fractions[f] * n + 1e-9), (n - 1) // 2)
            for added in (row[k:low], row[high : n - k]):
                for j in range(len(added)):
                    inner += added[j]
            low, high = k, n - k
            means[p, f] = (inner + k * (row[k] + row[n - 1 - k])) / n
