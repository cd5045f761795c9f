"""Boost stumps on the exact hazard likelihood (Lee, Chen and Ishwaran, 2021).

A sum of stumps is additive, so the hazard is a function of time (`level`) times a factor per
record (`weight`). Records therefore need not be cut at the time bins, a static covariate needs
one histogram entry per subject, and a stump revisits only its smaller side.

Features are numbered time first, then the varying covariates, then the static ones. The last bin
of a covariate holds its missing values. Histograms are indexed [part, feature, bin], where part
0 is fitted and part 1 is held out.
"""

from typing import NamedTuple

import numpy as np
from numba import njit


class Binned(NamedTuple):
    subject: np.ndarray
    time_bin: np.ndarray  # records x (start, stop)
    time_into: np.ndarray  # records x (start, stop): time since that bin began
    widths: np.ndarray  # of the time bins
    varying: np.ndarray  # records x covariates
    static: np.ndarray  # subjects x covariates
    by_feature: np.ndarray  # (start, stop, covariates) x records, for quick scans
    counts: np.ndarray  # features x bins: records


class Booster(NamedTuple):
    part: np.ndarray  # of each subject
    events: np.ndarray
    expected: np.ndarray
    level: np.ndarray
    weight: np.ndarray
    effects: np.ndarray  # features x bins: the model, as terms of the log hazard


@njit(cache=True, nogil=True)
def add_expected(data: Binned, state: Booster, records: np.ndarray, level: np.ndarray) -> None:
    """Add to every histogram what these records expect with `level` as the function of time."""
    weight, expected, part = state.weight, state.expected, state.part
    time_bin, time_into, widths = data.time_bin, data.time_into, data.widths
    varying, static, subject = data.varying, data.static, data.subject
    n_varying = varying.shape[1]
    integral = np.zeros(len(level))
    integral[1:] = np.cumsum(level * widths)[:-1]
    # A record's exposure is that from the origin to its stop, less that to its start.
    ending, partial = np.zeros((2, len(level))), np.zeros((2, len(level)))
    by_subject = np.zeros(len(part))
    for r in records:
        owner = subject[r]
        p, w = part[owner], weight[r]
        first, last = time_bin[r, 0], time_bin[r, 1]
        lower, upper = time_into[r, 0], time_into[r, 1]
        ending[p, first] -= w
        partial[p, first] -= w * lower
        ending[p, last] += w
        partial[p, last] += w * upper
        mass = w * (integral[last] - integral[first] + level[last] * upper - level[first] * lower)
        by_subject[owner] += mass
        for j in range(n_varying):
            expected[p, np.uint32(1 + j), varying[r, j]] += mass
    for i in range(len(part)):
        p, mass = part[i], by_subject[i]
        if mass != 0:
            for j in range(static.shape[1]):
                expected[p, np.uint32(1 + n_varying + j), static[i, j]] += mass
    for p in range(2):
        passing = 0.0
        for b in range(len(level) - 1, -1, -1):
            expected[p, 0, b] += level[b] * (passing * widths[b] + partial[p, b])
            passing += ending[p, b]


@njit(cache=True, nogil=True)
def best_stump(events: np.ndarray, expected: np.ndarray) -> tuple[int, np.ndarray]:
    """The feature and the left bins of the greatest gain; feature -1 if nothing can be split."""
    n_bins = events.shape[1]
    all_events, all_expected = events[0].sum(), expected[0].sum()
    least = 1e-12 * all_expected  # below this, an expectation is rounding error
    best, feature, cut, missing_left = -np.inf, -1, 0, False
    for j in range(len(events)):
        has_missing = events[j, -1] > 0 or expected[j, -1] > least
        for with_missing in range(1 + has_missing):
            v, u = events[j, -1] * with_missing, expected[j, -1] * with_missing
            for b in range(n_bins - 1):
                v += events[j, b]
                u += expected[j, b]
                v_right, u_right = all_events - v, all_expected - u
                if min(v, v_right) < 1 or min(u, u_right) <= least:
                    continue
                # log(x) <= x - 1 bounds the gain, which spares most logarithms.
                if v * v / u + v_right * v_right / u_right - all_events < best:
                    continue
                gain = v * np.log(v / u) + v_right * np.log(v_right / u_right)
                if gain > best + 1e-9:  # so that rounding does not choose among equal splits
                    best, feature, cut = gain, j, b
                    # With none seen in training, missing values follow the majority.
                    missing_left = with_missing == 1 if has_missing else u > u_right
    left = np.arange(n_bins) <= cut
    left[-1] = missing_left
    return feature, left


@njit(cache=True, nogil=True)
def boost(data: Binned, state: Booster, rounds: int, learning_rate: float) -> np.ndarray:
    """Add stumps, and return the change that each makes to the held-out negative log likelihood."""
    events, expected, level, weight = state.events, state.expected, state.level, state.weight
    chosen = np.arange(len(weight)).astype(np.uint32)
    expected[:] = 0  # start afresh, so that rounding errors do not pile up from call to call
    add_expected(data, state, chosen, level)
    changes = np.zeros(rounds)
    for m in range(rounds):
        j, left = best_stump(events[0], expected[0])
        if j < 0:
            break
        step = np.empty(len(left))
        for side in (left, ~left):
            value = learning_rate * np.log(events[0, j][side].sum() / expected[0, j][side].sum())
            step[side] = value
        state.effects[j] += step
        changes[m] = (expected[1, j] * np.expm1(step) - events[1, j] * step).sum()
        # Scale everything by the larger side's factor, after correcting the smaller side.
        small = left if 2 * data.counts[j][left].sum() < len(weight) else ~left
        common = np.exp(step[~small][0])
        ratio = np.exp(step[small][0]) / common
        # A record reaches early times if it starts there, and late times if it stops there.
        bins = data.by_feature[j + 1 if j or not small[0] else 0]
        n = np.uint64(0)
        for r in range(len(bins)):
            chosen[n] = r
            n += np.uint64(small[bins[r]])
        change = level * (ratio - 1)
        if j == 0:
            change *= small[:-1]
            level += change
        add_expected(data, state, chosen[:n], change)
        if j > 0:
            for r in chosen[:n]:
                weight[r] *= ratio
        expected *= common
        level *= common
    return changes
