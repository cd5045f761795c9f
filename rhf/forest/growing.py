"""Best-first growth of one tree (Algorithm 1), and its leaves' totals on the time grid.

A node holds runs: ranges of consecutive records of one subject, which a split on a static
covariate moves whole. It holds its events as rows of (record, number of the event). Each of the
two lists has room to grow to one row per record, so a node's children always fit in its place.

A node with hundreds of records to each event may be screened: its split is sought on all of its
events and a sample of its exposure, so its gain is an estimate. The leaves are exact.
"""

from typing import NamedTuple

import numpy as np

from rhf._compiled import helper, kernel
from rhf._intrinsics import lowest_bit, prefetch
from rhf.forest import splitting
from rhf.forest.binning import N_BINS
from rhf.forest.histograms import fill_histograms, scratch_space
from rhf.forest.sampling import draw_features, uniform
from rhf.forest.splitting import TIE, best_cut
from rhf.forest.training_set import TrainingSet

# A screening sample. With equal records, its error is a quarter of the events' chance variation.
SAMPLED_PER_EVENT, LEAST_SAMPLED = 16, 1024
LEAST_STRIDE = 16  # a denser sample would save nothing
_RUNS, _EVENTS = 0, 1
_UNSEARCHED = np.inf  # as a merit, so that such a leaf comes first
_ONE, _WORD_SHIFT, _LAST_BIT = np.uint64(1), np.uint64(6), np.uint64(63)
_AHEAD = 8  # runs, whose memory is asked for in advance


class Rules(NamedTuple):
    """How a node is searched. ``feature_edges`` is as in ``draw_features``."""

    feature_edges: np.ndarray
    n_cuts: int
    min_events: int
    count_expected: bool
    screen: bool


class Workspace(NamedTuple):
    """Scratch arrays for one tree at a time. The first five are by leaf."""

    extent: np.ndarray  # where its runs and its events begin and end
    merit: np.ndarray  # of its best split, which is drawn once and waits to be the best of all
    gain: np.ndarray
    split: np.ndarray  # the covariate and the cut
    goes_right: np.ndarray
    features: np.ndarray
    exposure: np.ndarray
    counts: np.ndarray
    flat_exposure: np.ndarray  # the same two, as ``fill_histograms`` sees them
    flat_counts: np.ndarray
    histograms: tuple[np.ndarray, np.ndarray]
    cuts: splitting.Workspace
    marks: np.ndarray
    open_runs: np.ndarray


def workspace(data: TrainingSet, n_features: int, max_splits: int) -> Workspace:
    n_leaves, n_cells = max_splits + 1, len(data.cell_ends)
    counts = np.empty((n_features, data.n_strata, N_BINS))
    exposure = np.empty(counts.shape, np.int64)
    return Workspace(
        np.empty((n_leaves, 2, 2), np.int64),
        np.empty(n_leaves),
        np.empty(n_leaves),
        np.empty((n_leaves, 2), np.int32),
        np.empty((n_leaves, N_BINS), np.uint8),
        np.empty((2, n_features), np.int64),
        exposure,
        counts,
        exposure.reshape(n_features, -1).view(np.uint64),
        counts.reshape(n_features, -1),
        scratch_space(),
        splitting.workspace(data.n_strata),
        np.empty(n_cells + 1),
        np.empty(n_cells + 1, np.int64),
    )


def subject_sizes(data: TrainingSet, n_subjects: int) -> np.ndarray:
    """The rows that each subject's runs and events can come to."""
    records = np.bincount(data.run_subject, data.runs[:, 1] - data.runs[:, 0], n_subjects)
    return records.astype(np.int64) + np.bincount(data.event_subject, minlength=n_subjects)


@kernel()
def grow_tree(
    data: TrainingSet,
    times_drawn: np.ndarray,
    rules: Rules,
    state: np.ndarray,
    work: Workspace,
    room: np.ndarray,
    splits: np.ndarray,
    gain: np.ndarray,
    goes_right: np.ndarray,
    leaf_events: np.ndarray,
    leaf_exposure: np.ndarray,
) -> int:
    """Grow into the last five arrays (see ``Trees``) and return the number of splits.

    ``room`` is three lists, each one row longer than the subsample's ``subject_sizes``. The first
    holds the nodes, and the others are scratch space.
    """
    items, extent, merit, split = room[0], work.extent, work.merit, work.split
    n_events = _repeat(data.events, data.event_subject, times_drawn, items)
    n_runs = _repeat(data.runs, data.run_subject, times_drawn, items[n_events:])
    extent[0, _EVENTS, 0], extent[0, _EVENTS, 1] = 0, n_events
    extent[0, _RUNS, 0], extent[0, _RUNS, 1] = n_events, n_events + n_runs
    merit[0] = _UNSEARCHED

    n_splits = 0
    while n_splits < len(gain):
        leaf = 0
        for other in range(n_splits + 1):
            if merit[other] > merit[leaf] + TIE:
                leaf = other
        if merit[leaf] == -np.inf:
            break
        if merit[leaf] == _UNSEARCHED:
            runs = items[extent[leaf, _RUNS, 0] : extent[leaf, _RUNS, 1]]
            events = items[extent[leaf, _EVENTS, 0] : extent[leaf, _EVENTS, 1]]
            merit[leaf] = -np.inf
            weight = 0.0
            for i in range(len(events)):
                weight += data.event_weight[events[i, 1]]
            least = (1 if rules.count_expected else 2) * (rules.min_events - 1)
            if len(events) < 2 or weight <= least:
                continue
            features, exposure, counts = work.features[0], work.flat_exposure, work.flat_counts
            draw_features(state, rules.feature_edges, features, work.features[1])
            n_sampled = _sample(runs, len(events), state, room[1]) if rules.screen else 0
            sampled = n_sampled > 0
            if sampled:
                runs = room[1][:n_sampled]
            fill_histograms(
                data, runs, events, features, sampled, exposure, counts, *work.histograms
            )
            if sampled:
                _count_events_as_sampled(exposure, counts, n_sampled)
            for j in range(len(features)):
                found, drop, cut = best_cut(
                    work.exposure[j],
                    work.counts[j],
                    data.categorical[features[j]],
                    rules.n_cuts,
                    rules.min_events,
                    rules.count_expected,
                    merit[leaf],
                    state,
                    work.cuts,
                    work.goes_right[leaf],
                )
                if found > -np.inf:
                    merit[leaf], work.gain[leaf] = found, drop
                    split[leaf, 0], split[leaf, 1] = features[j], cut
            continue

        feature, sides, new = split[leaf, 0], work.goes_right[leaf], n_splits + 1
        splits[n_splits, 0], splits[n_splits, 1] = leaf, feature
        splits[n_splits, 2], gain[n_splits] = split[leaf, 1], work.gain[leaf]
        for b in range(N_BINS):
            goes_right[n_splits, b] = sides[b]
        column, changes = data.bins[feature], data.changes[feature]
        for kind in range(2):
            whole = kind == _EVENTS or data.static[feature]
            own, right = extent[leaf, kind], extent[new, kind]
            _divide(room, own, right, column, changes, sides, whole, kind == _RUNS)
        merit[leaf] = merit[new] = _UNSEARCHED
        n_splits = new

    for leaf in range(n_splits + 1):
        runs = items[extent[leaf, _RUNS, 0] : extent[leaf, _RUNS, 1]]
        events = items[extent[leaf, _EVENTS, 0] : extent[leaf, _EVENTS, 1]]
        _totals(
            data, runs, events, leaf_events[leaf], leaf_exposure[leaf], work.marks, work.open_runs
        )
    return n_splits


@helper()
def _repeat(
    items: np.ndarray, subject: np.ndarray, times_drawn: np.ndarray, out: np.ndarray
) -> int:
    """Copy each row as often as its subject was drawn, and count the copies."""
    n = 0
    for i in range(len(items)):
        times = times_drawn[subject[i]]
        for copy in range(times + (times == 0)):  # written even if not drawn, to avoid a branch
            out[n + copy, 0], out[n + copy, 1] = items[i, 0], items[i, 1]
        n += times
    return n


@helper()
def _sample(runs: np.ndarray, n_events: int, state: np.ndarray, out: np.ndarray) -> int:
    """One record at random from each of many equal shares of the runs; none if they are small."""
    n_records, wanted = 0, max(SAMPLED_PER_EVENT * n_events, LEAST_SAMPLED)
    for i in range(len(runs)):
        n_records += int(np.int64(runs[i, 1]) - np.int64(runs[i, 0]))
    if n_records < LEAST_STRIDE * wanted:
        return 0
    i, passed, stride = 0, 0, n_records / wanted
    for n in range(wanted):
        place = min(int((n + uniform(state)) * stride), n_records - 1)
        while place - passed >= np.int64(runs[i, 1]) - np.int64(runs[i, 0]):
            passed += int(np.int64(runs[i, 1]) - np.int64(runs[i, 0]))
            i += 1
        record = runs[i, 0] + place - passed
        out[n, 0], out[n, 1] = record, record + 1
    return wanted


@helper()
def _count_events_as_sampled(exposure: np.ndarray, counts: np.ndarray, n_sampled: int) -> None:
    """Give each event the exposure of a mean sampled record, as a case-control likelihood does.

    Otherwise a rare value that has an event, and that the sample missed, seems to gain without
    bound, and a rarely measured covariate wins over those that matter.
    """
    each = 0.0
    for b in range(exposure.shape[1]):
        each += exposure[0, b] / n_sampled
    for j in range(len(exposure)):
        for b in range(exposure.shape[1]):
            exposure[j, b] += np.uint64(np.ceil(counts[j, b] * each))


@helper()
def _divide(
    room: np.ndarray,
    extent: np.ndarray,
    right_extent: np.ndarray,
    column: np.ndarray,
    changes: np.ndarray,
    sides: np.ndarray,
    whole: bool,
    may_grow: bool,
) -> None:
    """Send a node's rows left and right, cutting runs where the side changes unless ``whole``."""
    items, left, right = room[0], room[1], room[2]
    begin, last_row = extent[0], extent[1] - 1
    n_left = n_right = np.uint64(0)
    for i in range(begin, last_row + 1):
        ahead = np.uint64(items[np.uint64(min(i + _AHEAD, last_row)), 0])
        prefetch(column, ahead)
        prefetch(changes, ahead >> _WORD_SHIFT)
        first, end = np.uint64(items[np.uint64(i), 0]), np.uint64(items[np.uint64(i), 1])
        side, r = np.uint64(sides[column[first]]), end if whole else first + _ONE
        while r < end:
            following = min((r | _LAST_BIT) + _ONE, end)
            changed = changes[r >> _WORD_SHIFT] >> (r & _LAST_BIT)
            changed &= ((_ONE << (following - r - _ONE)) << _ONE) - _ONE
            while changed:
                at = r + lowest_bit(changed)
                changed &= changed - _ONE
                # Written to both sides and counted on one or none, which saves a branch.
                left[n_left, 0], left[n_left, 1] = first, at
                right[n_right, 0], right[n_right, 1] = first, at
                now = np.uint64(sides[column[at]])
                n_left += now & ~side
                n_right += side & ~now
                first, side = first + (now ^ side) * (at - first), now
            r = following
        left[n_left, 0], left[n_left, 1] = first, end
        right[n_right, 0], right[n_right, 1] = first, end
        n_left += _ONE - side
        n_right += side
    middle = begin
    for i in range(np.int64(n_left)):
        items[np.uint64(begin + i), 0], items[np.uint64(begin + i), 1] = left[i, 0], left[i, 1]
        middle += np.int64(left[i, 1]) - np.int64(left[i, 0]) if may_grow else 1
    for i in range(np.int64(n_right)):
        items[np.uint64(middle + i), 0], items[np.uint64(middle + i), 1] = right[i, 0], right[i, 1]
    extent[1] = begin + np.int64(n_left)
    right_extent[0], right_extent[1] = middle, middle + np.int64(n_right)


@helper()
def _totals(
    data: TrainingSet,
    runs: np.ndarray,
    events: np.ndarray,
    cell_events: np.ndarray,
    cell_exposure: np.ndarray,
    marks: np.ndarray,
    open_runs: np.ndarray,
) -> None:
    """A leaf's events and exposure in each grid cell (section 3.2), on the user's time scale."""
    ends = data.cell_ends
    for i in range(len(events)):
        cell_events[data.last_cell[events[i, 0]]] += data.event_weight[events[i, 1]]
    # Cells that a run covers whole are marked at both ends and summed afterwards.
    for k in range(len(marks)):
        marks[k], open_runs[k] = 0.0, 0
    for i in range(len(runs)):
        r, end = np.int64(runs[i, 0]), np.int64(runs[i, 1])
        while r < end:
            last = end - 1 if data.even_runs else r
            weight = data.weight[r]
            k0, k1 = data.first_cell[r], data.last_cell[last]
            if k0 == k1:
                cell_exposure[k0] += weight * (data.stop[last] - data.start[r])
            else:
                cell_exposure[k0] += weight * (ends[k0] - data.start[r])
                cell_exposure[k1] += weight * (data.stop[last] - ends[k1 - 1])
                marks[k0 + 1] += weight
                marks[k1] -= weight
                open_runs[k0 + 1] += 1
                open_runs[k1] -= 1
            r = last + 1
    covering, n_open = 0.0, 0
    for k in range(1, len(ends)):
        n_open += open_runs[k]
        covering = covering + marks[k] if n_open else 0.0  # an empty cell is exactly empty
        cell_exposure[k] += covering * (ends[k] - ends[k - 1])
