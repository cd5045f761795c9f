"""The incident AUC without lookahead: each event against the risk set at its own time."""

import numpy as np
from numpy.typing import ArrayLike

from rhf._compiled import helper, kernel
from rhf._intrinsics import prefetch
from rhf.evaluation._follow_up import checked, ends_in_event, event_records, sweep, window_ends
from rhf.evaluation._out_of_bag import RankedPaths
from rhf.evaluation._ranks import without_rounding_noise
from rhf.evaluation._sample import Sample
from rhf.evaluation._uncertainty import AUCCurve, Bootstrap, ratio, weighted_mean
from rhf.paths import HazardPaths, Pieces

_FAN = 32
_AHEAD = 8  # moves, whose resamples are fetched from memory in advance


def incident_auc(
    paths: HazardPaths,
    times: ArrayLike | None = None,
    *,
    sample_weight: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    n_bootstrap: int = 200,
    confidence: float = 0.95,
    random_state: int | None = 0,
) -> AUCCurve:
    """How often a subject has a higher hazard, at its event, than another subject then at risk.

    This is the continuous-time target of section 5.2.2. Each event scores the share of its risk
    set that it outranks. The curve averages the events of each window, whose right ends are
    `times`, and the integrated value averages all events up to the last time. Late entry, gaps
    and recurrent events need no special treatment; events at the same time are not compared.

    Parameters
    ----------
    paths : HazardPaths
        A model attached to records, from `rhf.hazard_paths`.
    times : array, optional
        The right ends of the time windows. By default they hold equal shares of the events.
    sample_weight : array, optional
        One weight per row, equal within a subject. A subject of weight 2 counts as two.
    groups : array, optional
        One cluster label per row, such as a family or a hospital. Intervals keep each together.
    n_bootstrap : int
        The number of resamples behind the intervals; 0 for none.
    confidence : float
        The level of the intervals.
    random_state : int or None
        The seed of the resamples.

    Returns
    -------
    AUCCurve
        The AUC at each time, and its mean.
    """
    sample = Sample.of(paths, sample_weight, groups)
    ends = window_ends(sample, times)
    bootstrap = Bootstrap(sample, n_bootstrap, confidence, random_state)
    tally = IncidentTally(paths, ends, bootstrap)
    sweep(paths, None, [tally])
    return tally.result()


class IncidentTally:
    """For each event and resample, the subjects at risk and how many of them it outranks."""

    def __init__(self, paths: HazardPaths, ends: np.ndarray, bootstrap: Bootstrap) -> None:
        self.records, self.ends, self.bootstrap = paths.records, ends, bootstrap
        self.paths = RankedPaths(paths)
        events = event_records(self.records, bootstrap.sample.counted)
        self.events = events[np.argsort(self.records.stop[events], kind="stable")]
        self.time = self.records.stop[self.events]
        hazard = checked(self.paths.hazard(self.events, self.time), self.events, self.records)
        self.hazard = without_rounding_noise(hazard)
        # No piece crosses a break, so a hazard is only ever ranked among the events of one cell.
        cell = np.searchsorted(paths.breaks[:-1], self.time)
        self.cell_first = np.searchsorted(cell, cell, side="left")
        self.cell_end = np.searchsorted(cell, cell, side="right")
        self.ranked = self.hazard[np.lexsort((self.hazard, cell))]
        self.rank = np.empty(len(events), np.int64)
        _rank(self.hazard, self.ranked, self.cell_first, self.cell_end, self.rank)
        self.drawn = bootstrap.drawn(slice(None))
        total = np.promote_types(self.drawn.dtype, np.int32)
        self.twice_outranked = np.zeros((len(events), bootstrap.width), dtype=total)
        self.controls = np.zeros_like(self.twice_outranked)
        self.waiting: list[tuple[np.ndarray, ...]] = []

    def add(self, pieces: Pieces) -> None:
        first = np.searchsorted(self.time, pieces.start, side="right")
        end = np.searchsorted(self.time, pieces.stop, side="right")
        own = ends_in_event(pieces, self.records)
        end[own] = np.searchsorted(self.time, pieces.stop[own], side="left")
        used = first < end
        subject = self.records.subject[pieces.record[used]].astype(np.int64)
        hazard = without_rounding_noise(self.paths.level(pieces).hazard[used])
        self.waiting.append((subject, first[used], end[used], hazard))
        # A count visits every event; waiting for as many pieces keeps the total cost linear.
        if sum(len(batch[0]) for batch in self.waiting) >= 2 * len(self.events):
            self._count_waiting()

    def _count_waiting(self) -> None:
        if not self.waiting:
            return
        subject, first, end, hazard = map(np.concatenate, zip(*self.waiting, strict=True))
        self.waiting = []
        cell, rank = self.cell_first[first], np.empty(len(first), np.int64)
        _rank(hazard, self.ranked, cell, self.cell_end[first], rank)
        # A subject's next piece in the same cell mostly has the same rank, and then extends it.
        begins = np.ones(len(first) + 1, dtype=bool)
        begins[1:-1] = (first[1:] != end[:-1]) | (np.diff([subject, cell, rank]) != 0).any(axis=0)
        heads, tails = begins[:-1], begins[1:]
        when = np.append(2 * first[heads] + 1, 2 * end[tails])
        order = np.argsort(when)
        moved = np.tile(np.flatnonzero(heads), 2)[order]
        sizes = [int(2 * (self.cell_end - self.cell_first).max(initial=0)) + 2]
        while sizes[-1] > 1:
            sizes.append(-(-sizes[-1] // _FAN))
        _count_risk_sets(
            self.drawn,
            np.column_stack([when[order], subject[moved], rank[moved]]),
            self.rank,
            np.cumsum([0, *sizes[:-1]]),
            np.zeros((sum(sizes), self.bootstrap.width), dtype=self.controls.dtype),
            self.twice_outranked,
            self.controls,
        )

    def result(self) -> AUCCurve:
        self._count_waiting()
        bounds = np.r_[0, np.searchsorted(self.time, self.ends, side="right")]
        auc, cases = np.empty((2, len(self.ends), self.bootstrap.width))
        controls, middle = np.zeros(len(self.ends)), np.full(len(self.ends), np.nan)
        n_cases, sample = np.zeros(len(self.ends), dtype=int), self.bootstrap.sample
        mean_weight = sample.weight.sum() / sample.n_subjects
        for window in range(len(self.ends)):
            inside = slice(bounds[window], bounds[window + 1])
            at_risk = self.controls[inside]
            drawn = self.drawn[self.records.subject[self.events[inside]]]
            auc[window] = weighted_mean(ratio(self.twice_outranked[inside], 2.0 * at_risk), drawn)
            cases[window] = (drawn * (at_risk > 0)).sum(axis=0)
            n_cases[window] = np.count_nonzero(at_risk[:, 0])
            controls[window] = at_risk[:, 0].sum() / mean_weight / max(n_cases[window], 1)
            if len(at_risk):
                middle[window] = np.median(self.time[inside])
        curve = self.bootstrap.auc_curve("incident", self.ends, auc, cases, n_cases, controls)
        curve.by_time["median_event_time"] = middle
        return curve


@kernel()
def _rank(
    values: np.ndarray, ranked: np.ndarray, first: np.ndarray, end: np.ndarray, ranks: np.ndarray
) -> None:
    """A whole number from 1 that compares with the ranks of `ranked[first:end]` as values do."""
    for i in range(len(values)):
        below, through, size = first[i] - 1, first[i] - 1, end[i] - first[i] + 1
        while size > 1:  # two binary searches without branches
            half = size >> 1
            below += half * (ranked[np.uint64(below + half)] < values[i])
            through += half * (ranked[np.uint64(through + half)] <= values[i])
            size -= half
        ranks[i] = 3 + below + through - 2 * first[i]


@kernel()
def _count_risk_sets(
    counts: np.ndarray,
    moves: np.ndarray,
    event_rank: np.ndarray,
    levels: np.ndarray,
    totals: np.ndarray,
    twice_outranked: np.ndarray,
    controls: np.ndarray,
) -> None:
    """Walk the events in time, holding the pieces at risk as totals by rank and resample.

    A move is (2 * event + 1, subject, rank) to enter before that event, or without the 1 to leave.
    Each level's totals begin at a row in `levels`, and pool `_FAN` totals of the level before. The
    last row holds them all. Pieces outnumber events, so few levels do better than a binary tree.
    """
    done, width = 0, counts.shape[1]
    for event in range(len(event_rank)):
        while done < len(moves) and moves[done, 0] >> 1 == event:
            upcoming = counts[moves[min(done + _AHEAD, len(moves) - 1), 1]]
            for b in range(0, width, 64 // counts.itemsize):
                prefetch(upcoming, b)
            own, rank = counts[moves[done, 1]], moves[done, 2]
            for level in levels:
                if moves[done, 0] & 1:
                    _add(totals[level + rank], own)
                else:
                    _subtract(totals[level + rank], own)
                rank //= _FAN
            done += 1
        rank = event_rank[event]
        _add(twice_outranked[event], totals[rank])
        for level in levels:
            for lower in range(level + rank - rank % _FAN, level + rank):
                _add(twice_outranked[event], totals[lower])
                _add(twice_outranked[event], totals[lower])
            rank //= _FAN
        _add(controls[event], totals[-1])


@helper()
def _add(total: np.ndarray, counts: np.ndarray) -> None:
    for b in range(len(counts)):
        total[b] += counts[b]


@helper()
def _subtract(total: np.ndarray, counts: np.ndarray) -> None:
    for b in range(len(counts)):
        total[b] -= counts[b]
