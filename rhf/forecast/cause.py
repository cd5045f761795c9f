"""One cause's forest: how many times its pooled hazard a subject has, in each cell ahead."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numba import njit

from rhf.forest.binning import N_BINS
from rhf.forest.trees import Trees
from rhf.forest.tuned.bags import N_BAGS
from rhf.storage.archive import Part, require


@dataclass(frozen=True, eq=False)
class Starts:
    """Log-linear models. Row ``e`` of ``effects`` adds to the log ratio of ``start[e]``, by the bin
    of ``feature[e]``. A log ratio stops at its ``cap``, so that it cannot run away."""

    effects: np.ndarray
    start: np.ndarray
    feature: np.ndarray
    cap: np.ndarray

    def ratios(self, bins: np.ndarray) -> np.ndarray:
        """Starts x the columns of ``bins``."""
        return _ratios(self.effects, self.start, self.feature, self.cap, bins)

    @classmethod
    def joined(cls, parts: list["Starts"]) -> "Starts":
        """One after another, from models of one start each."""
        return cls(
            np.concatenate([part.effects for part in parts]),
            np.repeat(np.arange(len(parts)), [len(part.start) for part in parts]),
            np.concatenate([part.feature for part in parts]),
            np.concatenate([part.cap for part in parts]),
        )


@dataclass(frozen=True, eq=False)
class CauseForest:
    """Groups of equally many trees. Group ``g`` multiplies start ``g`` and grew in bag ``bag[g]``.

    ``table`` is trees x leaves x cells, weighted so that a bag's ratio is the sum of its trees'.
    """

    trees: Trees
    table: np.ndarray
    starts: Starts
    bag: np.ndarray

    @classmethod
    def flat(cls, n_cells: int) -> Self:
        """The pooled hazard for everyone."""
        none = np.zeros(0, dtype=np.int64)
        starts = Starts(np.zeros((0, N_BINS), np.float32), none, none, np.zeros(N_BAGS))
        return cls(Trees.empty(N_BAGS, 0), np.ones((N_BAGS, 1, n_cells)), starts, np.arange(N_BAGS))

    def by_bag(self, bins: np.ndarray) -> np.ndarray:
        """Bags x the columns of ``bins`` x cells. Pass a few thousand columns."""
        leaves = self.trees.leaves(bins, np.arange(bins.shape[1]))
        return _by_bag(leaves, self.table, self.starts.ratios(bins), self.bag, N_BAGS)

    def stored(self) -> dict[str, Any]:
        starts = {field.name: getattr(self.starts, field.name) for field in fields(Starts)}
        return {**self.trees.stored(), "table": self.table, "bag": self.bag, **starts}

    @classmethod
    def restored(cls, part: Part, n_inputs: int, n_cells: int) -> Self:
        trees, bag = Trees.restored(part, n_inputs), part.array("bag", np.int64, None)
        table = part.array("table", np.float64, len(trees), trees.max_splits + 1, n_cells)
        effects = part.array("effects", np.float32, None, N_BINS)
        start, feature = (part.array(name, np.int64, len(effects)) for name in ("start", "feature"))
        require(set(bag) == set(range(N_BAGS)) and len(trees) % len(bag) == 0, "bags")
        require(np.all((start >= 0) & (start < len(bag)) & np.isfinite(effects.T)), "starts")
        require(np.all((feature >= 0) & (feature < n_inputs)) and table.min() >= 0, "starts")
        cap = part.array("cap", np.float64, len(bag))
        return cls(trees, table, Starts(effects, start, feature, cap), bag)


@njit(cache=True, nogil=True)
def _ratios(
    effects: np.ndarray, start: np.ndarray, feature: np.ndarray, cap: np.ndarray, bins: np.ndarray
) -> np.ndarray:
    ratios = np.zeros((len(cap), bins.shape[1]))
    for e in range(len(effects)):
        total, effect, column = ratios[start[e]], effects[e], bins[feature[e]]
        for i in range(len(total)):
            total[i] += effect[column[i]]
    for s in range(len(cap)):
        for i in range(bins.shape[1]):
            ratios[s, i] = np.exp(min(max(ratios[s, i], -30.0), cap[s]))
    return ratios


@njit(cache=True, nogil=True)
def _by_bag(
    leaves: np.ndarray, table: np.ndarray, ratios: np.ndarray, bag: np.ndarray, n_bags: int
) -> np.ndarray:
    out = np.zeros((n_bags, leaves.shape[1], table.shape[2]))
    for t in range(len(leaves)):
        group = t * len(bag) // len(leaves)
        total, values, leaf, ratio = out[bag[group]], table[t], leaves[t], ratios[group]
        for i in range(len(leaf)):
            for k in range(values.shape[1]):
                total[i, k] += ratio[i] * values[leaf[i], k]
    return out
