"""Out-of-bag hazards made comparable between subjects.

A subject's out-of-bag trees never saw its event, so their pooled hazard is lower in exactly the
cell of that event: by a tenth, in a cell of ten events. Ranked as they are, cases lose to
controls for that reason alone, and a forest without splits has an AUC near 0, not 0.5.
"""

import numba
import numpy as np

from rhf.data.grid import cell_of
from rhf.paths import HazardPaths, Pieces


class RankedPaths(HazardPaths):
    """`paths` for ranking: out of bag, with every subject on the whole forest's pooled hazard."""

    def __init__(self, paths: HazardPaths) -> None:
        super().__init__(paths.records, paths.breaks, self._levelled_hazard)
        self.given = paths
        self.forest = paths._out_of_bag
        if self.forest is not None:
            self.pooled = np.ascontiguousarray(self.forest.baselines.T)

    def level(self, pieces: Pieces) -> Pieces:
        """Turn pieces of the given paths into pieces of these."""
        return pieces._replace(hazard=pieces.hazard * self._factor(pieces.record, pieces.stop))

    def _levelled_hazard(self, record: np.ndarray, times: np.ndarray) -> np.ndarray:
        return self.given.hazard(record, times) * self._factor(record, times)

    def _factor(self, record: np.ndarray, times: np.ndarray) -> np.ndarray | float:
        if self.forest is None:
            return 1.0
        subject, cell = self.records.subject[record], cell_of(self.forest.grid, times)
        own = _mean_out_of_bag(self.pooled, self.forest.in_bag, subject, cell)
        return self.pooled.mean(axis=1)[cell] / own


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _mean_out_of_bag(
    pooled: np.ndarray, in_bag: np.ndarray, subject: np.ndarray, cell: np.ndarray
) -> np.ndarray:
    """The mean of `pooled[cell]` (cells x trees) over the trees that did not see each subject."""
    means = np.empty(len(subject))
    trees, n_trees = np.empty(pooled.shape[1], np.uint32), 0
    for p in range(len(subject)):
        if p == 0 or subject[p] != subject[p - 1]:
            n_trees = 0
            for t in range(pooled.shape[1]):
                trees[n_trees] = t
                n_trees += 1 - ((in_bag[t >> 3, subject[p]] >> (t & 7)) & 1)
        elif cell[p] == cell[p - 1]:
            means[p] = means[p - 1]
            continue
        total, values = 0.0, pooled[cell[p]]
        for i in range(n_trees):
            total += values[trees[i]]
        means[p] = total / n_trees
    return means
