"""The best cut of one covariate in one node, from its histograms (sections 3.1 and 4.2).

Histograms are strata x bins. The paper's rule has one stratum. With more, the gain is summed
over stretches of time, so that effects which cross over time do not cancel.
"""

from typing import NamedTuple

import numpy as np

from rhf._compiled import helper
from rhf.forest.binning import MISSING, N_BINS
from rhf.forest.sampling import uniform

# Gains this close are a tie, which the first candidate wins. Otherwise rounding, and with it
# the unit of time, would choose between them.
TIE = 1e-9
# Sorting levels by their own hazard finds a gain of about 1 / pi per level in pure noise.
# Without this handicap a noise covariate with many levels would win most splits.
LEVEL_HANDICAP = 1 / np.pi
# The log likelihood ratio at which a lack of events is believed: none, where this many are due.
LACK = 4.0


class Workspace(NamedTuple):
    """Scratch arrays, allocated once for several trees."""

    order: np.ndarray  # the occupied bins, in the order in which they are cut
    places: np.ndarray  # candidate cuts, as places in `order`
    exposure: np.ndarray  # running totals along `order`, strata x places
    events: np.ndarray
    key: np.ndarray


def workspace(n_strata: int) -> Workspace:
    return Workspace(
        np.empty(N_BINS, np.uint8),
        np.empty(N_BINS, np.uint8),
        np.empty((n_strata, N_BINS), np.int64),
        np.empty((n_strata, N_BINS)),
        np.empty(N_BINS),
    )


@helper()
def _term(events: float, exposure: int) -> float:
    return events * np.log(events / exposure) if events > 0 else 0.0


@helper()
def _lacks(events: float, expected: float) -> bool:
    """Whether so few events are far more than chance below those expected."""
    if expected <= events:
        return False
    return expected - events + (events * np.log(events / expected) if events > 0 else 0.0) > LACK


@helper()
def best_cut(
    exposure: np.ndarray,
    events: np.ndarray,
    categorical: bool,
    n_cuts: int,
    min_events: int,
    count_expected: bool,
    to_beat: float,
    state: np.ndarray,
    work: Workspace,
    goes_right: np.ndarray,
) -> tuple[float, float, int]:
    """Return (merit, gain, cut) of the best of ``n_cuts`` random cuts.

    The gain is the drop in the working risk, as a total over subjects. The merit is the gain
    less any handicap. If it exceeds ``to_beat``, ``goes_right`` is set for every bin;
    otherwise the merit returned is minus infinity. ``cut`` is the last bin on the left, or -1
    for a split by categories. Each side needs ``min_events``, unless, with ``count_expected``,
    it clearly has fewer than the node's hazard expects there.
    """
    order, places, below_exposure, below_events, key = work
    n_strata = len(exposure)
    m = 0
    has_missing = False
    for s in range(n_strata):
        has_missing |= exposure[s, MISSING] > 0
    if n_strata == 1:
        for b in range(MISSING):
            order[np.uint64(m)] = b
            m += exposure[0, b] > 0
    else:
        for b in range(MISSING):
            occupied = False
            for s in range(n_strata):
                occupied |= exposure[s, b] > 0
            order[np.uint64(m)] = b
            m += occupied
    if m + has_missing < 2:
        return -np.inf, 0.0, 0
    if categorical:
        _sort_by_hazard(exposure, events, order, m, key)

    parent = 0.0
    for s in range(n_strata):
        time, count = 0, 0.0
        for i in range(m):
            time += exposure[s, order[i]]
            count += events[s, order[i]]
            below_exposure[s, i], below_events[s, i] = time, count
        parent += _term(count + events[s, MISSING], time + exposure[s, MISSING])

    n_places = min(n_cuts, m - 1)
    for i in range(m):
        places[i] = i
    if n_places < m - 1:
        for i in range(n_places):
            pick = i + np.int64(uniform(state) * (m - 1 - i))
            places[i], places[pick] = places[pick], places[i]
    if has_missing:  # missing against all the rest is always a candidate
        places[n_places] = m - 1
        n_places += 1

    handicap = LEVEL_HANDICAP * max(m - 2, 0) if categorical else 0.0
    best, best_place, missing_right = to_beat + handicap, -1, False
    for i in range(n_places):
        place = np.int64(places[i])
        for side in range(1 + has_missing):  # 0: missing goes right, 1: left
            gain, events_left, events_right, balance = -parent, 0.0, 0.0, 0
            expected_left = 0.0
            for s in range(n_strata):
                v_left = below_events[s, place] + side * events[s, MISSING]
                u_left = below_exposure[s, place] + side * exposure[s, MISSING]
                v_right = below_events[s, m - 1] - below_events[s, place]
                u_right = below_exposure[s, m - 1] - below_exposure[s, place]
                v_right += (1 - side) * events[s, MISSING]
                u_right += (1 - side) * exposure[s, MISSING]
                gain += _term(v_left, u_left) + _term(v_right, u_right)
                events_left += v_left
                events_right += v_right
                balance += u_right - u_left
                if count_expected and u_left > 0:
                    expected_left += (v_left + v_right) * u_left / (u_left + u_right)
            if count_expected:
                expected_right = events_left + events_right - expected_left
                if events_left <= min_events - 1 and _lacks(events_left, expected_left):
                    events_left = min_events
                if events_right <= min_events - 1 and _lacks(events_right, expected_right):
                    events_right = min_events
            if min(events_left, events_right) > min_events - 1 and gain > max(best, 0.0) + TIE:
                best, best_place = gain, int(place)
                # With none to learn from, missing values follow most of the exposure.
                total = below_exposure[0, m - 1]
                missing_right = side == 0 if has_missing else balance > TIE * total
    if best_place < 0:
        return -np.inf, 0.0, 0

    cut = -1
    if categorical:
        for b in range(N_BINS):  # a level absent from the node goes where missing goes
            goes_right[b] = missing_right
        for i in range(m):
            goes_right[order[i]] = i > best_place
    else:
        cut = MISSING - 1
        if best_place < m - 1:  # midway through any bins that are empty in this node
            cut = int(np.int64(order[best_place]) + np.int64(order[best_place + 1]) - 1) // 2
        for b in range(N_BINS):
            goes_right[b] = b > cut
        goes_right[MISSING] = missing_right
    return best - handicap, best, cut


@helper()
def _sort_by_hazard(
    exposure: np.ndarray, events: np.ndarray, order: np.ndarray, m: int, key: np.ndarray
) -> None:
    """Order levels by observed over expected events, with one added to both."""
    time, count = 0, 0.0
    for s in range(len(exposure)):
        for b in range(N_BINS):
            time += exposure[s, b]
            count += events[s, b]
    for i in range(m):
        level, observed, expected = order[i], 1.0, 1.0
        for s in range(len(exposure)):
            observed += events[s, level]
            expected += exposure[s, level] * count / time
        j = i
        while j > 0 and key[j - 1] > observed / expected + TIE:
            key[j], order[j] = key[j - 1], order[j - 1]
            j -= 1
        key[j], order[j] = observed / expected, level
