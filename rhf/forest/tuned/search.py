"""The records on which starts are fitted and splits are sought.

In a large table nearly every record is one without an event, and tells little. The search then
takes every event and a reweighted sample of the rest. Leaves are always filled from all records.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rhf.data.grid import cell_of
from rhf.data.records import Records
from rhf.forest.leaves import pooled_hazard
from rhf.forest.training_set import TrainingSet, exposure_clock, training_set
from rhf.forest.tuned.candidates import N_STRATA
from rhf.forest.tuned.follow_up import Pieces, by_cell, by_record, cut_follow_up
from rhf.paths import cut_spans

_RECORDS_PER_EVENT, _LEAST_RECORDS = 40, 100_000


@dataclass(frozen=True, eq=False)
class Search:
    """Subject ``i`` of ``records`` is the training subject ``records.ids[i]``.

    ``hazard`` is the pooled hazard by cell, and ``expected`` its integral over each record.
    Both only steer sampling, whose weights undo their effect.
    """

    records: Records
    weight: np.ndarray  # by record
    grid: np.ndarray
    follow_up: list[Pieces]
    hazard: np.ndarray
    expected: np.ndarray
    plain: TrainingSet
    stratified: TrainingSet

    @classmethod
    def of(
        cls,
        bins: np.ndarray,
        categorical: np.ndarray,
        records: Records,
        weight: np.ndarray,
        grid: np.ndarray,
        follow_up: list[Pieces],
        rng: np.random.Generator,
    ) -> Self:
        """``weight`` is by subject, and ``follow_up`` is that of all the records."""
        cases = np.flatnonzero(records.event)
        counts = weight[records.subject[cases]]
        events = np.bincount(cell_of(grid, records.stop[cases]), counts, len(grid))
        hazard = pooled_hazard(events[None], by_cell(follow_up, len(grid))[None])
        kept, stands_for = np.flatnonzero(weight[records.subject]), np.ones(len(records))
        most = max(_LEAST_RECORDS, _RECORDS_PER_EVENT * len(cases))
        if len(kept) > 2 * most:
            chance = by_record(follow_up, hazard * most / counts.sum())
            chance[cases] = counts > 0
            kept = systematic(np.minimum(chance, 1.0, out=chance), rng)[0]
            stands_for[kept] = 1 / chance[kept]

        own, stratum = _cut_at_strata(records, kept, grid)
        if not np.array_equal(own.rows, np.arange(len(records))):
            bins = np.take(bins, own.rows, axis=1)
        # One cell, since the leaves' totals from growth are not used.
        plain, stratified = (
            training_set(bins, categorical, own, weight[own.ids], grid[-1:], strata)
            for strata in (None, stratum)
        )
        by_row = weight[own.ids[own.subject]] * stands_for[own.rows]
        blocks = cut_follow_up(own, by_row, grid)
        return cls(own, by_row, grid, blocks, hazard, by_record(blocks, hazard), plain, stratified)

    def clock(self, follow_up: list[Pieces], inside: np.ndarray) -> np.ndarray:
        """Exposure on the time map of the pooled hazard among the records ``inside``."""
        cases, n_cells = np.flatnonzero(self.records.event & inside), len(self.grid)
        cell = cell_of(self.grid, self.records.stop[cases])
        events = np.bincount(cell, self.weight[cases], n_cells)
        hazard = pooled_hazard(events[None], by_cell(follow_up, n_cells, inside)[None])
        return exposure_clock(by_record(follow_up, hazard), self.records.offsets)


def systematic(mass: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Points one apart along the masses laid end to end: whose each is, and how far along it.

    Neighbouring records are one subject's, so each subject gets almost exactly its share.
    """
    reached = np.cumsum(mass)
    points = np.arange(rng.random(), reached[-1])
    owner = np.searchsorted(reached, points)
    return owner, 1 - (reached[owner] - points) / mass[owner]


def _cut_at_strata(
    records: Records, kept: np.ndarray, grid: np.ndarray
) -> tuple[Records, np.ndarray]:
    """The records ``kept``, cut where the time strata meet, each with about as many grid cells."""
    cells_before = np.unique(np.arange(1, N_STRATA) * len(grid) // N_STRATA)
    edges = grid[cells_before[cells_before > 0] - 1]
    cut = cut_spans(records.start[kept], records.stop[kept], edges)
    source, start, stop = map(np.concatenate, zip(*cut, strict=True))
    source = kept[source]
    ids, first, subject = np.unique(records.subject[source], return_index=True, return_inverse=True)
    event = records.event[source] & (stop == records.stop[source])
    offsets, subject = np.append(first, len(source)), subject.astype(records.subject.dtype)
    own = Records(ids, subject, start, stop, event, source, offsets, len(records))
    return own, np.searchsorted(edges, stop).astype(np.uint8)
