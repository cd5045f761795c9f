"""One cause's forest: how many times its pooled hazard a subject has, in each cell ahead."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from rhf._compiled import kernel
from rhf.forecast.starts import Starts
from rhf.forest.trees import Trees
from rhf.forest.tuned.bags import N_BAGS
from rhf.storage.archive import Part, require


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
        table = np.ones((N_BAGS, 1, n_cells))
        return cls(Trees.empty(N_BAGS, 0), table, Starts.flat(N_BAGS), np.arange(N_BAGS))

    def by_bag(self, bins: np.ndarray) -> np.ndarray:
        """Bags x the columns of ``bins`` x cells. Pass a few thousand columns."""
        leaves = self.trees.leaves(bins, np.arange(bins.shape[1]))
        out = np.zeros((N_BAGS, bins.shape[1], self.table.shape[2]))
        _by_bag(leaves, self.table, self.starts.lines(bins), self.bag, out)
        return out

    def stored(self) -> dict[str, Any]:
        return {**self.trees.stored(), "table": self.table, "bag": self.bag, **self.starts.stored()}

    @classmethod
    def restored(cls, part: Part, n_inputs: int, n_cells: int) -> Self:
        trees, bag = Trees.restored(part, n_inputs), part.array("bag", np.int64, None)
        table = part.array("table", np.float64, len(trees), trees.max_splits + 1, n_cells)
        require(set(bag) == set(range(N_BAGS)) and len(trees) % len(bag) == 0, "bags")
        require(table.min() >= 0, "leaves")
        return cls(trees, table, Starts.restored(part, len(bag), n_inputs), bag)


@kernel()
def _by_bag(
    leaves: np.ndarray, table: np.ndarray, lines: np.ndarray, bag: np.ndarray, out: np.ndarray
) -> None:
    for t in range(len(leaves)):
        group = t * len(bag) // len(leaves)
        total, values, leaf = out[bag[group]], table[t], leaves[t]
        for i in range(len(leaf)):
            ratio, factor = lines[0, group, i], lines[1, group, i]
            for k in range(values.shape[1]):
                total[i, k] += ratio * values[leaf[i], k]
                ratio *= factor
