"""One subsample's share of the work: its start, its trees, and their scores outside it.

All that a tree uses, its log-linear start included, is fitted within the tree's subsample. The
subjects outside it are therefore truly held out.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rhf.forest import averaging
from rhf.forest._runtime import slices
from rhf.forest.fitting import Growth, default_min_events, grow_ensemble
from rhf.forest.leaves import LeafRule
from rhf.forest.trees import Trees
from rhf.forest.tuned.candidates import (
    BANDWIDTHS,
    FAMILIES,
    N_CUTS,
    PULLS,
    SHAPE,
    SIZES,
    at_bandwidth,
)
from rhf.forest.tuned.follow_up import Pieces
from rhf.forest.tuned.nested import add_candidate_scores
from rhf.forest.tuned.search import Search
from rhf.forest.tuned.start import Starts, fit_start
from rhf.forest.tuned.terms import Basis, Courses

N_FOLDS = 3
N_REPEATS = 8
N_BAGS = N_FOLDS * N_REPEATS
_NOISE_GAIN = 5.0  # about the best of a few hundred cuts of pure noise


class Events(NamedTuple):
    row: np.ndarray
    cell: np.ndarray
    weight: np.ndarray


@dataclass(frozen=True, eq=False)
class Shared:
    """What every subsample reads. ``judged`` are the events whose OOB loss sets the weights."""

    bins: np.ndarray
    subject: np.ndarray  # by record
    follow_up: list[Pieces]
    events: Events
    judged: Events
    search: Search
    basis: Basis
    courses: Courses

    @property
    def min_events(self) -> int:
        return default_min_events(len(self.events.row))

    @property
    def max_splits(self) -> int:
        n_events = len(self.events.row)
        return min(int(SIZES[-1]), n_events // self.min_events, n_events - 1)


class Allowance(NamedTuple):
    """What a subsample grows."""

    n_trees: np.ndarray  # by family
    max_splits: int


@dataclass(frozen=True, eq=False)
class Bag:
    """One subsample's trees, and how the candidates fare outside it, summed over those trees."""

    start: Starts
    family: np.ndarray  # by tree, in increasing order
    trees: Trees
    events: np.ndarray  # trees x leaves x cells
    exposure: np.ndarray
    expected: np.ndarray  # SHAPE
    judged: np.ndarray  # the places of the held-out events among those that are judged
    at_events: np.ndarray  # SHAPE x those events


def balanced_bags(
    has_event: np.ndarray, usable: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Bags x subjects. Each leaves out a third of those with an event and of the others."""
    in_bag = np.zeros((N_REPEATS, N_FOLDS, len(usable)), dtype=bool)
    for repeat in in_bag:
        order = rng.permutation(np.flatnonzero(usable))
        order = order[np.argsort(has_event[order], kind="stable")]
        repeat[:, order] = np.arange(len(order)) % N_FOLDS != np.arange(N_FOLDS)[:, None]
    return in_bag.reshape(N_BAGS, -1)


def fit_bag(
    shared: Shared, in_bag: np.ndarray, allowance: Allowance, rng: np.random.Generator
) -> Bag:
    search = shared.search
    family = np.repeat(np.arange(len(FAMILIES)), allowance.n_trees)
    n_plain = sum(not FAMILIES[f].log_linear for f in family)
    drawn = in_bag[search.records.ids]
    start = Starts.none(len(search.grid))
    if n_plain < len(family):
        start = fit_start(shared.basis, shared.courses, search, drawn[search.records.subject], rng)
    trees = _grow(shared, drawn, start, allowance, rng)
    events, exposure, visits = _fill(shared, in_bag, start, trees, n_plain)

    judged = np.flatnonzero(~in_bag[shared.subject[shared.judged.row]])
    rows, cells = shared.judged.row[judged], shared.judged.cell[judged]
    leaves = trees.leaves(shared.bins, rows)
    expected, at_events = np.zeros(SHAPE), np.zeros((*SHAPE, len(judged)))
    for b, bandwidth in enumerate(BANDWIDTHS):
        kernel, v, u, w = at_bandwidth(bandwidth, events, exposure, visits)
        cell = np.minimum(cells, v.shape[-1] - 1).astype(np.uint16)
        for t, f in enumerate(family):
            tree = v[t], u[t], trees.splits[t], trees.n_splits[t], kernel, PULLS, SIZES
            add_candidate_scores(*tree, w[t], leaves[t], cell, expected[f, b], at_events[f, b])
    (ratio,) = start.ratios(shared.bins, rows, np.arange(len(rows), dtype=np.uint32), cells)
    for f in np.unique(family[n_plain:]):
        at_events[f] *= ratio
    return Bag(start, family, trees, events, exposure, expected, judged, at_events)


def _grow(
    shared: Shared, drawn: np.ndarray, start: Starts, allowance: Allowance, rng: np.random.Generator
) -> Trees:
    """The trees of all families, with room for the largest size."""
    search, n_columns = shared.search, len(shared.bins)
    inside, drawn = drawn[search.records.subject], drawn.astype(np.int32)
    grown: list[Trees] = []
    clocks = {}
    for family, n_trees in zip(FAMILIES, allowance.n_trees, strict=True):
        if n_trees == 0:
            continue
        if family.log_linear not in clocks:
            # The start multiplies the exposure, so the trees estimate what it leaves over.
            blocks = search.follow_up
            if family.log_linear:
                blocks = [start.applied(search.plain.bins, pieces) for pieces in blocks]
            clocks[family.log_linear] = search.clock(blocks, inside)
        data = search.stratified if family.stratified else search.plain
        data = data._replace(clock=clocks[family.log_linear])
        chances = _usefulness(grown[0], n_columns) if family.focused else np.ones(n_columns)
        tried = family.n_features(n_columns)
        growth = Growth(allowance.max_splits, tried, N_CUTS, shared.min_events, chances)
        seeds = rng.integers(2**64, size=n_trees, dtype=np.uint64)
        grown.append(grow_ensemble(data, growth, drawn, LeafRule("raw", 1.0, 0.0), seeds, 1).trees)
    found = Trees.joined(grown)
    trees, used = Trees.empty(len(found), shared.max_splits), np.s_[:, : found.max_splits]
    trees.n_splits[:], trees.splits[used] = found.n_splits, found.splits
    trees.gain[used], trees.goes_right[used] = found.gain, found.goes_right
    return trees


def _usefulness(trees: Trees, n_columns: int) -> np.ndarray:
    """Each covariate's gain per tree beyond what noise gives, and a little for all."""
    excess = np.maximum(trees.gain - _NOISE_GAIN, 0).ravel()
    return np.bincount(trees.splits[..., 1].ravel(), excess, n_columns) / len(trees) + 0.1


def _fill(
    shared: Shared, in_bag: np.ndarray, start: Starts, trees: Trees, n_plain: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Trees x leaves x cells: events and exposure in the subsample, and exposure outside it.

    The start multiplies the exposure in all trees but the first ``n_plain``.
    """
    n_cells = len(shared.search.grid)
    events = np.zeros((len(trees), trees.max_splits + 1, n_cells))
    row, cell, weight = shared.events
    weight = weight * in_bag[shared.subject[row]]
    for part in slices(len(row), 4096):
        leaves = trees.leaves(shared.bins, row[part])
        place = np.arange(leaves.shape[1], dtype=np.uint32)
        averaging.add_to_leaves(leaves, events, place, cell[part], weight[part])

    both = np.zeros((*events.shape[:2], 2 * n_cells))  # inside, and then outside
    shift = np.where(in_bag, 0, n_cells).astype(np.uint32)
    for pieces in shared.follow_up:
        leaves, place = trees.leaves(shared.bins, pieces.rows), pieces.place
        cell = pieces.cell + shift[shared.subject[pieces.rows]][place]
        averaging.add_to_leaves(leaves[:n_plain], both[:n_plain], place, cell, pieces.time)
        time = start.applied(shared.bins, pieces).time
        averaging.add_to_leaves(leaves[n_plain:], both[n_plain:], place, cell, time)
    return events, both[..., :n_cells].copy(), both[..., n_cells:].copy()
