"""The forest's partitions as flat arrays, and the routing of records to leaves."""

from dataclasses import dataclass

import numpy as np

from rhf._compiled import kernel
from rhf.forest.binning import MISSING, N_BINS
from rhf.storage.archive import Part, require


@dataclass(frozen=True, eq=False)
class Trees:
    """Splits in the order in which they were made, so the first ``s`` are the tree of size ``s``.

    A tree starts as leaf 0. Split ``s`` of tree ``t`` is ``leaf, feature, cut = splits[t, s]``:
    records of that leaf whose bin has ``goes_right[t, s, bin]`` move to the new leaf ``s + 1``,
    and the rest keep their number. ``cut`` is the last numeric bin on the left, or -1 for a
    split by categories. Only the first ``n_splits[t]`` splits exist.
    """

    n_splits: np.ndarray
    splits: np.ndarray
    gain: np.ndarray
    goes_right: np.ndarray

    @classmethod
    def empty(cls, n_trees: int, max_splits: int) -> "Trees":
        return cls(
            np.zeros(n_trees, dtype=np.int32),
            np.zeros((n_trees, max_splits, 3), dtype=np.int32),
            np.zeros((n_trees, max_splits)),
            np.zeros((n_trees, max_splits, N_BINS), dtype=np.uint8),
        )

    @classmethod
    def joined(cls, parts: list["Trees"]) -> "Trees":
        arrays = zip(*((p.n_splits, p.splits, p.gain, p.goes_right) for p in parts), strict=True)
        return cls(*map(np.concatenate, arrays))

    def stored(self) -> dict[str, np.ndarray]:
        return {**vars(self), "goes_right": np.packbits(self.goes_right, axis=-1)}

    @classmethod
    def restored(cls, part: Part, n_features: int) -> "Trees":
        """Read what ``stored`` gave, checking every index that a kernel will follow."""
        splits = part.array("splits", np.int32, None, None, 3)
        n_trees, size, _ = splits.shape
        n_splits = part.array("n_splits", np.int32, n_trees)
        require(
            n_trees and size < 2**16 - 2 and np.all((n_splits >= 0) & (n_splits <= size)), "size"
        )
        leaf, feature, cut = np.moveaxis(splits, -1, 0)
        require(np.all((leaf >= 0) & (leaf <= np.arange(size))), "splits")
        require(np.all((feature >= 0) & (feature < n_features) & (cut < MISSING)), "splits")
        gain = part.array("gain", np.float64, n_trees, size)
        packed = part.array("goes_right", np.uint8, n_trees, size, N_BINS // 8)
        return cls(n_splits, splits, gain, np.unpackbits(packed, axis=-1))

    def __len__(self) -> int:
        return len(self.n_splits)

    def __getitem__(self, trees: slice) -> "Trees":
        return Trees(
            self.n_splits[trees], self.splits[trees], self.gain[trees], self.goes_right[trees]
        )

    @property
    def max_splits(self) -> int:
        return self.splits.shape[1]

    def truncate(self, size: int) -> "Trees":
        arrays = (a[:, :size].copy() for a in (self.splits, self.gain, self.goes_right))
        return Trees(np.minimum(self.n_splits, size), *arrays)

    def leaves(self, bins: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """The leaf of ``bins[:, rows]`` in each tree, trees x rows. Pass a few thousand rows."""
        leaves = np.empty((len(self), len(rows)), dtype=np.uint16)
        block = np.empty((len(bins), len(rows)), dtype=np.uint8)
        _route(bins, rows, self.n_splits, self.splits, self.goes_right, block, leaves)
        return leaves

    def merge_leaves(self, totals: np.ndarray, size: int) -> np.ndarray:
        """Totals by leaf (trees x leaves x cells) for the trees cut back to ``size`` splits."""
        return _merge(totals, self.splits, size)


@kernel()
def _route(
    bins: np.ndarray,
    rows: np.ndarray,
    n_splits: np.ndarray,
    splits: np.ndarray,
    goes_right: np.ndarray,
    block: np.ndarray,
    leaves: np.ndarray,
) -> None:
    """Replay every split on every row.

    That is more comparisons than a walk down the tree, but they have no branches and run 16 or
    more at a time.
    """
    n = len(rows)
    for j in range(len(bins)):
        for i in range(n):
            block[j, i] = bins[j, np.uint64(rows[i])]
    for t in range(len(n_splits)):
        leaf = leaves[t]
        for i in range(n):
            leaf[i] = 0
        for s in range(n_splits[t]):
            parent, child = np.uint16(splits[t, s, 0]), np.uint16(s + 1)
            feature, cut = np.uint64(splits[t, s, 1]), splits[t, s, 2]
            if cut < 0:
                for i in range(n):
                    moves = (leaf[i] == parent) & (goes_right[t, s, block[feature, i]] != 0)
                    leaf[i] = child if moves else leaf[i]
                continue
            # Adding one wraps the missing bin round to zero, which is on the left.
            shift = np.uint8(1 - goes_right[t, s, MISSING])
            limit = np.uint8(cut + shift)
            step = np.uint16(child - parent)
            for i in range(n):
                moves = (leaf[i] == parent) & (np.uint8(block[feature, i] + shift) > limit)
                leaf[i] += step * moves


@kernel(allocates=True)
def _merge(totals: np.ndarray, splits: np.ndarray, size: int) -> np.ndarray:
    n_trees, n_leaves, n_cells = totals.shape
    merged = np.zeros((n_trees, size + 1, n_cells))
    home = np.empty(n_leaves, np.int64)
    for t in range(n_trees):
        for leaf in range(n_leaves):
            home[leaf] = leaf if leaf <= size else home[splits[t, leaf - 1, 0]]
            source, target = totals[t, leaf], merged[t, home[leaf]]
            for k in range(n_cells):
                target[k] += source[k]
    return merged
