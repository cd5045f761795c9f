"""Out-of-bag hazards made comparable between subjects."""

import numpy as np

from rhf.paths import HazardPaths, Pieces


class RankedPaths(HazardPaths):
    """`paths` for ranking: out of bag, with every subject on the whole forest's pooled hazard."""

    def __init__(self, paths: HazardPaths) -> None:
        super().__init__(paths.records, paths.breaks, self._levelled_hazard)
        self.given = paths

    def level(self, pieces: Pieces) -> Pieces:
        """Turn pieces of the given paths into pieces of these."""
        factor = self.given.ranking_factor(pieces.record, pieces.stop)
        return pieces._replace(hazard=pieces.hazard * factor)

    def _levelled_hazard(self, record: np.ndarray, times: np.ndarray) -> np.ndarray:
        return self.given.hazard(record, times) * self.given.ranking_factor(record, times)
