"""A tree's leaves as rules, and sums over the records inside each rule and its near misses."""

import numpy as np
from numba import njit

from rhf.forest.trees import Trees

# The smallest standard deviation of log hazards that the Welch statistic believes. Records that
# share one predicted hazard would otherwise make it infinite.
LEAST_SPREAD = 0.01


class TreeRules:
    """The rules of one tree (section 4.5), with the sums of a response by region and window.

    A rule owns consecutive regions: its own, then a near miss for each covariate that it uses, in
    the order in which they first appear on the way down.
    """

    def __init__(self, trees: Trees, tree: int, n_windows: int) -> None:
        splits = trees.splits[tree, : trees.n_splits[tree]]
        self.feature = np.ascontiguousarray(splits[:, 1])
        self.goes_right = trees.goes_right[tree]
        # A child is a later split, or ~region for a leaf. `released` is the offset, from a rule's
        # own region, of the near miss that ignores the split's covariate.
        self.children = np.empty((len(splits), 2), dtype=np.int32)
        self.released = np.empty(len(splits), dtype=np.int32)
        used: list[list[int]] = [[]]
        parents: list[tuple[int, int] | None] = [None]
        for split, (leaf, feature, _) in enumerate(splits.tolist()):
            if parents[leaf] is not None:
                self.children[parents[leaf]] = split
            if feature not in used[leaf]:
                used[leaf] = [*used[leaf], feature]
            self.released[split] = 1 + used[leaf].index(feature)
            used.append(used[leaf])
            parents[leaf] = (split, 0)
            parents.append((split, 1))
        covariate: list[int] = []
        own: list[int] = []
        for parent, features in zip(parents, used, strict=True):
            self.children[parent] = ~len(own)
            own += [len(own)] * (1 + len(features))
            covariate += [-1, *features]
        self.own, self.covariate = np.array(own), np.array(covariate)
        self.sums = np.zeros((len(own), n_windows, 3))

    def add(
        self, bins: np.ndarray, offsets: np.ndarray, window: np.ndarray, response: np.ndarray
    ) -> None:
        """Add each record `bins[r]`, with its responses `offsets[r]:offsets[r + 1]`."""
        tree = (self.feature, self.goes_right, self.children, self.released)
        _add(*tree, bins, offsets, window, response, self.sums)

    def contrasts(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each near miss: its covariate, and by window the absolute difference and Welch t.

        A difference needs a record on each side, and a t statistic two; otherwise they are NaN.
        """
        count, total, squares = np.moveaxis(self.sums, -1, 0)
        mean = total / np.where(count > 0, count, np.nan)
        variance = (squares - total * mean) / np.where(count > 1, count - 1, np.nan)
        error = np.maximum(variance, LEAST_SPREAD**2) / np.maximum(count, 1)
        miss = np.flatnonzero(self.covariate >= 0)
        difference = np.abs(mean[miss] - mean[self.own[miss]])
        return (
            self.covariate[miss],
            difference,
            difference / np.sqrt(error[miss] + error[self.own[miss]]),
        )


@njit(cache=True, nogil=True)
def _add(
    feature: np.ndarray,
    goes_right: np.ndarray,
    children: np.ndarray,
    released: np.ndarray,
    bins: np.ndarray,
    offsets: np.ndarray,
    window: np.ndarray,
    response: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Walk each record down the tree, also taking wrong turns as long as one covariate explains
    them all. Every leaf so reached is the record's own or one that it nearly misses.

    The walk is breadth first, so that steps neither branch nor wait for one another.
    """
    room = 2 * len(feature) + 2
    nodes, offset = np.zeros(room, np.int32), np.zeros(room, np.int32)
    regions = np.empty(room, np.int32)
    for r in range(len(bins)):
        done, waiting, found = 0, 1, 0
        while done < waiting:
            node, ignoring = np.uint32(nodes[done]), offset[done]
            done += 1
            side = np.uint32(goes_right[node, bins[r, np.uint32(feature[node])]] != 0)
            right_turn, wrong_turn = children[node, side], children[node, side ^ np.uint32(1)]
            allowed = (ignoring == 0) | (ignoring == released[node])
            nodes[waiting], offset[waiting] = right_turn, ignoring
            regions[found] = ~right_turn + ignoring
            waiting += right_turn >= 0
            found += right_turn < 0
            nodes[waiting], offset[waiting] = wrong_turn, released[node]
            regions[found] = ~wrong_turn + released[node]
            waiting += allowed & (wrong_turn >= 0)
            found += allowed & (wrong_turn < 0)
        for piece in range(offsets[r], offsets[r + 1]):
            k, value = np.uint64(window[piece]), response[piece]
            for i in range(found):
                region = np.uint32(regions[i])
                sums[region, k, 0] += 1.0
                sums[region, k, 1] += value
                sums[region, k, 2] += value * value
