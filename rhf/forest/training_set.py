"""The training records in the form that tree growth reads."""

from typing import NamedTuple

import numpy as np

from rhf.data.grid import cell_of
from rhf.data.records import Records
from rhf.forest.leaves import pooled_hazard


class TrainingSet(NamedTuple):
    """Arrays by record unless noted.

    ``clock`` is the running total of weighted exposure on the scale of the time map, in whole
    ticks. Integer sums are exact, so no split depends on the order of summation.
    """

    bins: np.ndarray  # covariates x records
    categorical: np.ndarray  # by covariate
    changes: np.ndarray  # covariates x words: a bit where the bin changes within a run
    static: np.ndarray  # by covariate: constant within every run
    start: np.ndarray
    stop: np.ndarray
    weight: np.ndarray  # of the exposure
    clock: np.ndarray
    cell_ends: np.ndarray
    first_cell: np.ndarray
    last_cell: np.ndarray
    runs: np.ndarray  # rows of (first record, end): one subject and stratum, with no gap
    run_subject: np.ndarray
    even_runs: bool  # whether the weight is constant within every run
    events: np.ndarray  # rows of (record, number of the event)
    event_subject: np.ndarray
    event_weight: np.ndarray
    stratum: np.ndarray
    n_strata: int


def training_set(
    bins: np.ndarray,
    categorical: np.ndarray,
    records: Records,
    subject_weight: np.ndarray,
    grid: np.ndarray,
    stratum: np.ndarray | None = None,
) -> TrainingSet:
    """Prepare records for growth under the linear time map."""
    if stratum is None:
        stratum = np.zeros(len(records), dtype=np.uint8)
    begins = np.ones(len(records), dtype=bool)
    begins[1:] = (records.start[1:] != records.stop[:-1]) | (stratum[1:] != stratum[:-1])
    begins[records.offsets[:-1]] = True
    firsts = np.flatnonzero(begins)
    events = np.flatnonzero(records.event)
    weight = subject_weight[records.subject]
    changes = np.empty((len(bins), -(-len(records) // 64)), dtype=np.uint64)
    for column, changed in zip(bins, changes, strict=True):
        changed[:] = _bits(np.append(False, column[1:] != column[:-1]) & ~begins)
    return TrainingSet(
        bins=bins,
        categorical=categorical,
        changes=changes,
        static=changes.max(axis=1) == 0,
        start=records.start,
        stop=records.stop,
        weight=weight,
        clock=exposure_clock(weight * (records.stop - records.start), records.offsets),
        cell_ends=grid,
        first_cell=np.searchsorted(grid[:-1], records.start, side="right").astype(np.uint16),
        last_cell=cell_of(grid, records.stop).astype(np.uint16),
        runs=np.column_stack([firsts, np.append(firsts[1:], len(records))]).astype(np.uint32),
        run_subject=records.subject[firsts],
        even_runs=True,
        events=np.column_stack([events, np.arange(len(events))]).astype(np.uint32),
        event_subject=records.subject[events],
        event_weight=weight[events],
        stratum=stratum,
        n_strata=int(stratum.max()) + 1,
    )


def exposure_clock(exposure: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Running totals in ticks: at least one per record, and no overflow in any subsample.

    The scale is the linear part of the time map (section 2.3), so the unit of time cancels.
    """
    by_subject = np.add.reduceat(exposure, offsets[:-1])
    ticks = exposure / by_subject.max()
    ticks *= 2.0**62 / len(by_subject)
    clock = np.zeros(len(exposure) + 1, dtype=np.uint64)
    clock[1:] = np.maximum(ticks, 1.0, out=ticks)
    return np.cumsum(clock, out=clock)


def with_pooled_time_map(
    data: TrainingSet, offsets: np.ndarray, inside: np.ndarray | None = None
) -> TrainingSet:
    """Measure exposure for the splits by the pooled cumulative hazard, not by time.

    ``inside`` marks the records to pool; by default all.
    """
    pool = data
    if inside is not None:
        counted = data.event_weight * inside[data.events[:, 0]]
        pool = data._replace(weight=data.weight * inside, event_weight=counted)
    baseline = pooled_cell_hazard(pool)
    return data._replace(clock=exposure_clock(expected_events(data, baseline), offsets))


def pooled_cell_hazard(data: TrainingSet) -> np.ndarray:
    """Events over exposure in each cell."""
    cells = data.last_cell[data.events[:, 0]]
    events = np.bincount(cells, data.event_weight, len(data.cell_ends))
    lefts = np.append(0.0, data.cell_ends[:-1])
    n = len(lefts)

    def before(times: np.ndarray, cell: np.ndarray) -> np.ndarray:
        """Weighted time that ``(0, times]`` spends in each cell."""
        later = np.cumsum(np.bincount(cell, data.weight, n)[::-1])[::-1]
        whole = np.append(later[1:] * np.diff(lefts), 0.0)
        return whole + np.bincount(cell, data.weight * (times - lefts[cell]), n)

    exposure = before(data.stop, data.last_cell) - before(data.start, data.first_cell)
    return pooled_hazard(events[None, :], np.maximum(exposure, 0.0)[None, :])


def expected_events(data: TrainingSet, hazard: np.ndarray) -> np.ndarray:
    """Each record's weighted integral of a hazard that is given by cell."""
    lefts = np.append(0.0, data.cell_ends[:-1])
    reached = np.append(0.0, np.cumsum(hazard[:-1] * np.diff(lefts)))
    k0, k1 = data.first_cell, data.last_cell
    head = hazard[k0] * (data.start - lefts[k0])
    across = reached[k1] - reached[k0] + hazard[k1] * (data.stop - lefts[k1]) - head
    return data.weight * np.where(k0 == k1, hazard[k0] * (data.stop - data.start), across)


def _bits(marks: np.ndarray) -> np.ndarray:
    """Mark ``r`` as bit ``r % 64`` of word ``r // 64``."""
    packed = np.packbits(marks, bitorder="little")
    return np.pad(packed, (0, -len(packed) % 8)).view("<u8").astype(np.uint64, copy=False)
