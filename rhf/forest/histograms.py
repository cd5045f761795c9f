"""A node's events and exposure by bin, for a few covariates.

A node holds runs: ranges of consecutive records of one subject. A static covariate costs one
entry per run. Any other costs one entry per change of bin, so values that are carried forward
are nearly free. Changes are found as bits, 64 records to a word.
"""

import numpy as np

from rhf._compiled import helper
from rhf._intrinsics import lowest_bit, prefetch
from rhf.forest.training_set import TrainingSet

BATCH = 128  # runs or words at a time, so that all covariates find their clocks in cache
_ZERO, _ONE, _ALL = np.uint64(0), np.uint64(1), np.uint64(2**64 - 1)
_WORD_SHIFT, _LAST_BIT, _BIN_SHIFT = np.uint64(6), np.uint64(63), np.uint64(8)


def scratch_space() -> tuple[np.ndarray, np.ndarray]:
    return np.empty((4, BATCH), np.uint64), np.empty((2, 64 * BATCH + 72), np.uint64)


@helper()
def fill_histograms(
    data: TrainingSet,
    runs: np.ndarray,
    events: np.ndarray,
    features: np.ndarray,
    single: bool,
    exposure: np.ndarray,
    counts: np.ndarray,
    buffer: np.ndarray,
    stretches: np.ndarray,
) -> None:
    """Fill covariates x (strata * bins). The last two arguments come from ``scratch_space``.

    If each run is a ``single`` record, every covariate is as good as static.
    """
    bins, clock, stratum, static = data.bins, data.clock, data.stratum, data.static
    changes, weight, stratified = data.changes, data.event_weight, data.n_strata > 1
    n_static = 0
    for j in range(len(features)):
        f = np.uint64(features[j])
        n_static += static[f] | single
        for b in range(exposure.shape[1]):
            counts[j, b], exposure[j, b] = 0.0, 0
        for i in range(len(events)):
            r = events[i, 0]
            base = np.uint64(stratum[r]) << _BIN_SHIFT if stratified else _ZERO
            counts[j, base + bins[f, r]] += weight[events[i, 1]]

    for done in range(0, len(runs) if n_static else 0, BATCH):
        n = min(BATCH, len(runs) - done)
        for k in range(n):
            r, end = runs[np.uint64(done + k), 0], runs[np.uint64(done + k), 1]
            buffer[0, k], buffer[1, k] = r, clock[end] - clock[r]
            buffer[2, k] = np.uint64(stratum[r]) << _BIN_SHIFT if stratified else _ZERO
        for j in range(len(features)):
            f = np.uint64(features[j])
            n_read = n * (static[f] | single)
            for k in range(n_read):
                buffer[3, k] = buffer[2, k] + bins[f, buffer[0, k]]
            for k in range(n_read):
                exposure[j, buffer[3, k]] += buffer[1, k]
    if n_static == len(features):
        return

    words, word_members, word_firsts, word_lasts = buffer[0], buffer[1], buffer[2], buffer[3]
    slots, amounts = stretches[0], stretches[1]
    i, r = 0, np.uint64(runs[0, 0])
    while i < len(runs):
        # Each word of the batch: its number, its members, and the first and last of each run.
        n, previous, members, firsts, lasts = -1, _ALL, _ZERO, _ZERO, _ZERO
        while i < len(runs) and n < BATCH - 1:
            word, end = r >> _WORD_SHIFT, np.uint64(runs[np.uint64(i), 1])
            stop = min(end, (word + _ONE) << _WORD_SHIFT)
            first, last = _ONE << (r & _LAST_BIT), _ONE << ((stop - _ONE) & _LAST_BIT)
            # A subject drawn twice repeats bits, and needs a word of its own.
            fresh = (word != previous) | (members >= first)
            keep = np.uint64(fresh) - _ONE
            n += fresh
            members = (members & keep) | ((last - first) | last)
            firsts, lasts, previous = (firsts & keep) | first, (lasts & keep) | last, word
            slot = np.uint64(n)
            words[slot], word_members[slot] = word, members
            word_firsts[slot], word_lasts[slot] = firsts, lasts
            prefetch(clock, r)
            prefetch(clock, stop)
            i += stop == end
            following = np.uint64(runs[np.uint64(min(i, len(runs) - 1)), 0])
            r = following if stop == end else stop
        for j in range(len(features)):
            f, upcoming = features[j], features[min(j + 1, len(features) - 1)]
            if static[f]:
                continue
            # Listing the stretches, reading them and adding them up are separate loops. The
            # first asks for the memory that the second needs, and neither of those waits for it.
            column, changed_in, total = bins[f], changes[f], exposure[j]
            changed_next, m = changes[upcoming], _ZERO
            for k in range(n + 1):
                origin, changed = words[k] << _WORD_SHIFT, changed_in[words[k]]
                firsts = (changed & word_members[k]) | word_firsts[k]
                lasts = ((changed >> _ONE) & word_members[k]) | word_lasts[k]
                prefetch(changed_next, words[k])
                while firsts:
                    prefetch(column, origin + lowest_bit(firsts))
                    for _ in range(2):  # with no bit left, the entry is written but not counted
                        slots[m] = origin + lowest_bit(firsts)
                        amounts[m] = origin + lowest_bit(lasts)
                        m += np.uint64(firsts != _ZERO)
                        firsts &= firsts - _ONE
                        lasts &= lasts - _ONE
            for k in range(m):
                first, last = slots[k], amounts[k]
                base = np.uint64(stratum[first]) << _BIN_SHIFT if stratified else _ZERO
                slots[k], amounts[k] = base + column[first], clock[last + _ONE] - clock[first]
            for k in range(m):
                total[slots[k]] += amounts[k]
