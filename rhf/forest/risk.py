"""The likelihood risk of a forest (section 4.4), and of its smaller and winsorized versions."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rhf.data.grid import cell_of
from rhf.data.records import Records
from rhf.forest import averaging
from rhf.forest._runtime import run_all, slices
from rhf.forest.ensemble import Ensemble, Grown, Pairs
from rhf.paths import cut_spans

WINSOR_FRACTIONS = np.array([0, 0.01, 0.02, 0.04, 0.06, 0.08, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5])
# While the fraction is chosen, an event's hazard counts as at least this share of the overall
# rate. One event at a zero hazard would otherwise make every fraction infinitely bad.
WINSOR_FLOOR = 1e-4


@dataclass(frozen=True, eq=False)
class Sample:
    """Binned records on which a risk is taken. A subject of zero weight does not count."""

    bins: np.ndarray
    records: Records
    grid: np.ndarray
    weight: np.ndarray
    oob: bool

    def _pairs(self, record: np.ndarray, times: np.ndarray) -> tuple[Pairs, np.ndarray]:
        subject = self.records.subject
        share = self.weight[subject[record]] / self.weight.sum()
        pairs = Pairs(self.bins, record, cell_of(self.grid, times), subject if self.oob else None)
        return pairs, share

    def exposure(self) -> Iterator[tuple[Pairs, np.ndarray]]:
        """Chunks of follow-up cut at the grid, each with its weighted time per subject."""
        start, stop = self.records.start, self.records.stop
        if not self.weight.all():
            stop = np.where(self.weight[self.records.subject] > 0, stop, start)
        for record, left, right in cut_spans(start, stop, self.grid[:-1]):
            pairs, share = self._pairs(record, right)
            yield pairs, share * (right - left)

    @cached_property
    def events(self) -> tuple[Pairs, np.ndarray]:
        """The events, each with its weight per subject."""
        record = np.flatnonzero(self.records.event)
        record = record[self.weight[self.records.subject[record]] > 0]
        return self._pairs(record, self.records.stop[record])

    def risk(self, hazard: Callable[[Pairs], np.ndarray]) -> float:
        """The mean negative log likelihood per subject."""
        if not self.weight.any():
            return np.nan
        expected = sum(np.sum(hazard(pairs) * time) for pairs, time in self.exposure())
        return float(expected + self.event_term(hazard(self.events[0])))

    def event_term(self, hazard: np.ndarray) -> np.ndarray:
        """The events' part of the risk, from the hazards at the events (the last axis)."""
        with np.errstate(divide="ignore"):
            return -np.sum(np.log(hazard) * self.events[1], axis=-1)


def oob_tree_counts(ensemble: Grown) -> np.ndarray:
    """For each training subject, the number of trees that never saw it."""
    return len(ensemble.trees) - np.bitwise_count(ensemble.in_bag).sum(axis=0, dtype=np.int64)


def choose_fraction(ensemble: Ensemble, sample: Sample, threads: int) -> tuple[float, float]:
    """The winsorizing fraction with the lowest OOB risk, and that risk."""
    if not sample.weight.any():
        return 0.0, np.nan
    expected = np.zeros(len(WINSOR_FRACTIONS))
    for pairs, time in sample.exposure():
        expected += (ensemble.winsorized(pairs, WINSOR_FRACTIONS, threads) * time).sum(axis=1)
    at_events = ensemble.winsorized(sample.events[0], WINSOR_FRACTIONS, threads)
    floor = WINSOR_FLOOR * ensemble.events.sum() / ensemble.exposure.sum()
    floored = expected + sample.event_term(np.maximum(at_events, floor))
    best = int(np.argmax(floored <= floored.min() + 1e-10))
    return float(WINSOR_FRACTIONS[best]), float(expected[best] + sample.event_term(at_events[best]))


def leaf_exposure(ensemble: Ensemble, sample: Sample, threads: int) -> np.ndarray:
    """The sample's time in each leaf and cell, per subject and per tree that counts.

    Its inner product with a table of leaf hazards is the expected number of events.
    """
    n_trees, n_leaves, n_cells = ensemble.events.shape
    totals = np.zeros((n_trees, n_leaves + 1, n_cells))
    counts = np.maximum(oob_tree_counts(ensemble), 1) if sample.oob else None
    for pairs, time in sample.exposure():
        time /= n_trees if counts is None else counts[sample.records.subject[pairs.row]]

        def add(trees: slice, pairs: Pairs = pairs, time: np.ndarray = time) -> None:
            for part in ensemble.blocks(len(time)):
                _, leaves, place, cell, _ = ensemble.route(pairs, part, trees)
                averaging.add_to_leaves(leaves, totals[trees], place, cell, time[part])

        run_all(add, slices(n_trees, -(-n_trees // threads)), threads)
    return np.ascontiguousarray(totals[:, :-1])


def risk_by_size(ensemble: Grown, sample: Sample, sizes: Sequence[int], threads: int) -> np.ndarray:
    """The risk of the forest cut back to each size.

    A mean over trees is linear in the leaf hazards, so the follow-up is routed once, and only
    the events are routed again for each size. A winsorized mean has no such short cut.
    """
    expected = None
    if (
        isinstance(ensemble, Ensemble)
        and ensemble.rule.kind != "winsorized"
        and sample.weight.any()
    ):
        exposure = leaf_exposure(ensemble, sample, threads)
        expected = ensemble.scale * ensemble.expected_by_size(exposure, threads)

    def risk(size: int) -> float:
        smaller = ensemble.truncate(size)
        if expected is None:
            return sample.risk(lambda pairs: smaller.hazard(pairs, 1))
        at_events = smaller.hazard(sample.events[0], 1)
        return float(expected[smaller.trees.max_splits] + sample.event_term(at_events))

    return np.array(run_all(risk, sizes, min(threads, 4)))


def calibrate(ensemble: Ensemble, sample: Sample, threads: int) -> float:
    """Scale each size of the forest to expect the events observed out of bag; return the risk.

    Splits chosen on the data that then fill the leaves spread the leaf hazards too widely,
    which raises their mean.
    """
    if not sample.weight.any():
        return np.nan
    expected = ensemble.expected_by_size(leaf_exposure(ensemble, sample, threads), threads)
    pairs, share = sample.events
    one_event = 1 / sample.weight.sum()  # keeps the scale positive with few trees or events
    ensemble.scale[:] = (share.sum() + one_event) / (expected + one_event)
    at_events = ensemble.hazard(pairs, threads)
    return float(ensemble.scale[-1] * expected[-1] + sample.event_term(at_events))
