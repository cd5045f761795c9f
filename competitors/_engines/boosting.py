"""Bin start-stop records for the stump booster, and choose its rounds by cross-validation."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from competitors._engines.stumps import Binned, Booster, add_expected, boost
from competitors.contract import Cohort

_ROUNDS_PER_LOOK = 50


def quantile_cuts(values: np.ndarray, bins: int) -> np.ndarray:
    """Cuts at evenly spaced ranks of the distinct values. A value on a cut belongs below it."""
    distinct = np.unique(values[~np.isnan(values)])
    if len(distinct) <= bins:
        return distinct[:-1]
    return np.setdiff1d(distinct[np.arange(1, bins) * len(distinct) // bins], distinct[-1:])


class StumpModel:
    """A log hazard that is a sum of step functions, one of time and one of each covariate."""

    def __init__(self, train: Cohort, columns: Iterable[np.ndarray], bins: int) -> None:
        assert train.event is not None
        self.bins = bins
        self.time_cuts = quantile_cuts(np.append(train.start, train.stop), bins)
        self.time_cuts = self.time_cuts[self.time_cuts > train.start.min()]
        self.cuts, binned = [], []
        for values in columns:
            self.cuts.append(quantile_cuts(values, bins))
            binned.append(self._bin(values, self.cuts[-1]))
        codes = np.array(binned, np.uint8).reshape(len(binned), len(train.start))

        same_subject = np.diff(train.subject) == 0
        changes = codes[:, 1:] != codes[:, :-1]
        varies = (changes & same_subject).any(axis=1)
        self._order = np.argsort(~varies, kind="stable")
        codes = codes[self._order]
        self._case_subject = train.subject[train.event]
        case_time = np.searchsorted(self.time_cuts, train.stop[train.event])
        self._case_bins = np.vstack([case_time, codes[:, train.event]])

        # Touching records in the same bins are one record to the booster.
        joined = same_subject & (train.start[1:] == train.stop[:-1]) & ~changes.any(axis=0)
        first, last = np.append(True, ~joined), np.append(~joined, True)
        times = np.column_stack([train.start[first], train.stop[last]])
        edges = np.full(bins + 1, train.stop.max())
        edges[: len(self.time_cuts) + 1] = np.append(train.start.min(), self.time_cuts)
        time_bin = np.searchsorted(self.time_cuts, times).astype(np.uint8)
        by_feature = np.ascontiguousarray(np.vstack([time_bin.T, codes[:, first]]))
        self._data = Binned(
            subject=train.subject[first].astype(np.uint32),
            time_bin=time_bin,
            time_into=times - edges[time_bin],
            widths=np.diff(edges),
            varying=np.ascontiguousarray(by_feature[2 : 2 + varies.sum()].T),
            static=np.ascontiguousarray(codes[varies.sum() :, train.first].T),
            by_feature=by_feature,
            counts=np.array([np.bincount(row, minlength=bins + 1) for row in by_feature[1:]]),
        )

    def cross_validate(
        self, fold: np.ndarray, rate: float, max_rounds: int, patience: int, threads: int
    ) -> np.ndarray:
        """Held-out negative log likelihood after 0, 1, 2, ... rounds, less that after none.

        The search ends once the best is `patience` rounds behind.
        """
        boosters = [self._start(fold == k) for k in np.unique(fold)]
        loss = np.zeros(1)
        with ThreadPoolExecutor(threads) as pool:
            while (done := len(loss) - 1) < min(max_rounds, int(loss.argmin()) + patience):
                rounds = min(_ROUNDS_PER_LOOK, max_rounds - done)
                jobs = [pool.submit(boost, self._data, state, rounds, rate) for state in boosters]
                changes = np.sum([job.result() for job in jobs], axis=0)
                loss = np.append(loss, loss[-1] + np.cumsum(changes))
        return loss

    def fit(self, rounds: int, rate: float) -> None:
        state = self._start(np.zeros(len(self._data.static), bool))
        boost(self._data, state, rounds, rate)
        self.time_effect = state.effects[0]
        self.effects = state.effects[1:][np.argsort(self._order)]

    def covariate_effect(self, columns: Iterable[np.ndarray], n: int) -> np.ndarray:
        total = np.zeros(n)
        for values, cuts, effect in zip(columns, self.cuts, self.effects, strict=True):
            total += effect[self._bin(values, cuts)]
        return total

    def _bin(self, values: np.ndarray, cuts: np.ndarray) -> np.ndarray:
        return np.where(np.isnan(values), self.bins, np.searchsorted(cuts, values)).astype(np.uint8)

    def _start(self, held_out: np.ndarray) -> Booster:
        """A booster at the constant hazard of the subjects that it fits."""
        n, part = len(self._data.subject), held_out.astype(np.uint8)
        shape = (2, len(self._case_bins), self.bins + 1)
        state = Booster(
            part,
            events=np.zeros(shape),
            expected=np.zeros(shape),
            level=np.ones(self.bins),
            weight=np.ones(n),
            effects=np.zeros(shape[1:]),
        )
        features = np.arange(shape[1])[:, None]
        np.add.at(state.events, (part[self._case_subject], features, self._case_bins), 1)
        add_expected(self._data, state, np.arange(n, dtype=np.uint32), state.level)
        if events := state.events[0, 0].sum():  # a fold without events grows no stump
            constant = events / state.expected[0, 0].sum()
            state.level[:] = constant
            state.effects[0] = np.log(constant)
        return state
