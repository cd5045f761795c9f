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

from rhf._compiled import helper, kernel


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


@kernel(allocates=True)
def add_expected(data: Binned, state: Booster, records: np.ndarray, level: np.ndarray) -> None:
    """Add to every histogram what these records expect with `level` as the function of time."""
    weight, expected, part = state.weight, state.expected, state.part
    time_bin, time_into, widths = data.time_bin, data.time_into, data.widths
    varying, static, subject = data.varying, data.static, data.subject
    n_varying = varying.shape[1]
    integral = np.zeros(len(level))
    for b in range(1, len(level)):
        integral[b] = integral[b - 1] + level[b - 1] * widths[b - 1]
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


@helper()
def _best_stump(events: np.ndarray, expected: np.ndarray, side: np.ndarray) -> int:
    """The feature of the greatest gain, or -1 if none splits. `side` becomes 1 for right bins."""
    n_bins = events.shape[1]
    all_events = all_expected = 0.0
    for b in range(n_bins):
        all_events += events[0, b]
        all_expected += expected[0, b]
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
    for b in range(n_bins):
        side[b] = b > cut
    side[-1] = not missing_left
    return feature


def boost(data: Binned, state: Booster, rounds: int, learning_rate: float) -> np.ndarray:
    """Add stumps, and return the change that each makes to the held-out negative log likelihood."""
    chosen, changes = np.arange(len(state.weight), dtype=np.uint32), np.zeros(rounds)
    state.expected[:] = 0  # start afresh, so that rounding errors do not pile up from call to call
    add_expected(data, state, chosen, state.level)
    side, change = np.empty(state.events.shape[-1], np.uint8), np.empty(len(state.level))
    _add_stumps(data, state, learning_rate, chosen, side, change, np.empty((4, 2)), changes)
    return changes


@kernel(allocates=True)
def _add_stumps(
    data: Binned,
    state: Booster,
    learning_rate: float,
    chosen: np.ndarray,
    side: np.ndarray,
    change: np.ndarray,
    by_side: np.ndarray,
    changes: np.ndarray,
) -> None:
    """Plain loops throughout: array expressions would take three times as long to compile."""
    events, expected, level, weight = state.events, state.expected, state.level, state.weight
    v, u, size, step = by_side[0], by_side[1], by_side[2], by_side[3]
    for m in range(len(changes)):
        j = _best_stump(events[0], expected[0], side)
        if j < 0:
            break
        v[0] = v[1] = u[0] = u[1] = size[0] = size[1] = 0.0
        for b in range(len(side)):
            v[side[b]] += events[0, j, b]
            u[side[b]] += expected[0, j, b]
            size[side[b]] += data.counts[j, b]
        step[0], step[1] = learning_rate * np.log(v[0] / u[0]), learning_rate * np.log(v[1] / u[1])
        for b in range(len(side)):
            own = step[side[b]]
            state.effects[j, b] += own
            changes[m] += expected[1, j, b] * np.expm1(own) - events[1, j, b] * own
        # Scale everything by the larger side's factor, after correcting the smaller side.
        small = 0 if 2 * size[0] < len(weight) else 1
        common = np.exp(step[1 - small])
        ratio = np.exp(step[small]) / common
        # A record reaches early times if it starts there, and late times if it stops there.
        bins = data.by_feature[j + 1 if j or side[0] != small else 0]
        n = np.uint64(0)
        for r in range(len(bins)):
            chosen[n] = r
            n += np.uint64(side[bins[r]] == small)
        for b in range(len(level)):
            change[b] = level[b] * (ratio - 1) * (j > 0 or side[b] == small)
            level[b] += change[b] * (j == 0)
        add_expected(data, state, chosen[:n], change)
        for i in range(n if j > 0 else np.uint64(0)):
            weight[chosen[i]] *= ratio
        for p in range(2):
            for feature in range(expected.shape[1]):
                for b in range(len(side)):
                    expected[p, feature, b] *= common
        for b in range(len(level)):
            level[b] *= common
