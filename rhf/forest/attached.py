"""A forest attached to records, in or out of bag."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from rhf._compiled import kernel
from rhf.data.grid import cell_of
from rhf.data.records import Records
from rhf.forest.binning import Binner
from rhf.forest.ensemble import Grown, Pairs
from rhf.forest.survival import TimeScale, survival_rate
from rhf.paths import HazardPaths, HazardWorkings


class ForestPaths(HazardPaths):
    """``bins`` holds the covariates of ``records``, in the same order.

    ``recognise()`` gives each subject's place among the training subjects, or -1.
    """

    def __init__(
        self,
        records: Records,
        binner: Binner,
        ensemble: Grown,
        bins: np.ndarray,
        scale: TimeScale,
        threads: int,
        recognise: Callable[[], np.ndarray],
        oob: bool,
    ) -> None:
        super().__init__(records, records.snap_edges(ensemble.grid), self._record_hazard)
        self._ensemble, self._bins, self._threads = ensemble, bins, threads
        self._recognise, self._scale = recognise, scale
        self.oob = oob and bool(self.recognised.any())
        if self.oob:
            self._ensemble = ensemble.for_subjects(self._found)
        self.workings = HazardWorkings(
            binner.features, bins, ensemble.trees, threads, self._state_hazard, self._state_risk
        )

    @cached_property
    def recognised(self) -> np.ndarray:
        return self._found >= 0

    @cached_property
    def _found(self) -> np.ndarray:
        return self._recognise()

    def _record_hazard(self, record: np.ndarray, times: np.ndarray) -> np.ndarray:
        return self._state_hazard(self._bins, record, times, self.records.subject, self._threads)

    def _state_hazard(
        self,
        bins: np.ndarray,
        row: np.ndarray,
        times: np.ndarray,
        subject: np.ndarray | None,
        threads: int = 1,
    ) -> np.ndarray:
        cell = cell_of(self.breaks, times)
        pairs = Pairs(bins, row.astype(np.int64), cell, subject if self.oob else None)
        return self._ensemble.hazard(pairs, threads)

    def _state_risk(self, bins: np.ndarray, lower: float, upper: float) -> np.ndarray:
        paths = HazardPaths(
            self.records, self.breaks, partial(self._state_hazard, bins, subject=None)
        )
        return self._surviving(paths).risk(np.arange(bins.shape[1]), lower, upper)

    def for_survival(self) -> HazardPaths:
        return self._surviving(self)

    def _surviving(self, paths: HazardPaths) -> HazardPaths:
        entry, steps = self._scale
        if entry == 0 and not steps.any():
            return paths

        def rate(record: np.ndarray, times: np.ndarray) -> np.ndarray:
            step = steps[cell_of(self.breaks, times)]
            return survival_rate(paths.hazard(record, times), step) * (times > entry)

        breaks = np.union1d(self.breaks[:-1], [entry, np.inf])
        return HazardPaths(self.records, breaks, rate)

    def ranking_factor(self, record: np.ndarray, times: np.ndarray) -> np.ndarray | float:
        """Put every subject on the whole forest's pooled hazard.

        A subject's out-of-bag trees never saw its event, so their pooled hazard is lower in
        exactly the cell of that event: by a tenth, in a cell of ten events. Ranked as they are,
        cases lose to controls for that reason alone, and a forest without splits has an AUC
        near 0, not 0.5.
        """
        if not self.oob:
            return 1.0
        subject, cell = self.records.subject[record], cell_of(self.breaks, times)
        own = _mean_out_of_bag(self._pooled, self._ensemble.in_bag, subject, cell)
        return self._pooled.mean(axis=1)[cell] / own

    @cached_property
    def _pooled(self) -> np.ndarray:
        return np.ascontiguousarray(self._ensemble.baselines.T)


@kernel(allocates=True)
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
