"""The incident AUC without lookahead: each event against the risk set at its own time."""

import numba
import numpy as np
from numpy.typing import ArrayLike

from rhf.evaluation._follow_up import checked, ends_in_event, event_records, sweep, window_ends
from rhf.evaluation._out_of_bag import RankedPaths
from rhf.evaluation._ranks import without_rounding_noise
from rhf.evaluation._sample import Sample
from rhf.evaluation._uncertainty import AUCCurve, Bootstrap, ratio, weighted_mean
from rhf.paths import HazardPaths, Pieces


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
        _count_risk_sets(
            self.drawn,
            subject,
            first,
            end,
            np.argsort(first),
            np.argsort(end),
            _rank(hazard, self.ranked, self.cell_first[first], self.cell_end[first]),
            _rank(self.hazard, self.ranked, self.cell_first, self.cell_end),
            2 * (self.cell_end - self.cell_first) + 1,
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


@numba.njit(cache=True, nogil=True)
def _rank(values: np.ndarray, ranked: np.ndarray, first: np.ndarray, end: np.ndarray) -> np.ndarray:
    """A whole number from 1 that compares with the ranks of `ranked[first:end]` as values do."""
    ranks = np.empty(len(values), dtype=np.int64)
    for i in range(len(values)):
        cell = ranked[first[i] : end[i]]
        below = np.searchsorted(cell, values[i], side="left")
        ranks[i] = 1 + below + np.searchsorted(cell, values[i], side="right")
    return ranks


@numba.njit(cache=True, nogil=True)
def _count_risk_sets(
    counts: np.ndarray,
    subject: np.ndarray,
    first: np.ndarray,
    end: np.ndarray,
    by_first: np.ndarray,
    by_end: np.ndarray,
    rank: np.ndarray,
    event_rank: np.ndarray,
    n_ranks: np.ndarray,
    twice_outranked: np.ndarray,
    controls: np.ndarray,
) -> None:
    """Walk the events in time, holding the pieces at risk in a Fenwick tree over their ranks.

    Piece i is at risk for the events `first[i]:end[i]`. The tree has a column per resample.
    """
    tree = np.zeros((n_ranks.max() + 1, counts.shape[1]), dtype=controls.dtype)
    entered = left = 0
    for event in range(len(event_rank)):
        while left < len(end) and end[by_end[left]] == event:
            piece = by_end[left]
            _insert(tree, rank[piece], n_ranks[first[piece]], counts[subject[piece]], -1)
            left += 1
        while entered < len(first) and first[by_first[entered]] == event:
            piece = by_first[entered]
            _insert(tree, rank[piece], n_ranks[event], counts[subject[piece]], 1)
            entered += 1
        _add_up_to(tree, event_rank[event] - 1, twice_outranked[event])
        _add_up_to(tree, event_rank[event], twice_outranked[event])
        _add_up_to(tree, n_ranks[event], controls[event])


@numba.njit(cache=True, nogil=True, inline="always")
def _insert(tree: np.ndarray, rank: int, n_ranks: int, counts: np.ndarray, sign: int) -> None:
    while rank <= n_ranks:
        for b in range(len(counts)):
            tree[rank, b] += sign * counts[b]
        rank += rank & -rank


@numba.njit(cache=True, nogil=True, inline="always")
def _add_up_to(tree: np.ndarray, rank: int, total: np.ndarray) -> None:
    while rank > 0:
        for b in range(len(total)):
            total[b] += tree[rank, b]
        rank -= rank & -rank
