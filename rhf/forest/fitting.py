"""Grow the trees of a forest on threads."""

from dataclasses import dataclass

import numpy as np

from rhf.errors import DataError
from rhf.forest._runtime import run_all, slices
from rhf.forest.ensemble import Ensemble
from rhf.forest.growing import Rules, grow_tree, subject_sizes, workspace
from rhf.forest.leaves import LeafRule
from rhf.forest.sampling import draw_subjects
from rhf.forest.training_set import TrainingSet
from rhf.forest.trees import Trees

MAX_LEAF_CELLS = 200_000_000


@dataclass(frozen=True)
class Growth:
    """The settings of tree growth, resolved to numbers."""

    max_splits: int
    n_features: int
    n_cuts: int
    min_events: int
    feature_weight: np.ndarray
    count_expected: bool = False  # whether a leaf may stand for its clear lack of events
    screen: bool = False  # whether a huge node may seek its split on a sample of records


@dataclass(frozen=True)
class Subsampling:
    """Each tree draws ``size`` of the subjects, or of their ``groups``, that have a weight."""

    weight: np.ndarray
    size: int
    replace: bool
    groups: np.ndarray | None = None

    def draw(self, state: np.ndarray, data: TrainingSet) -> np.ndarray:
        """How often each subject is drawn. A subsample without an event is drawn again."""
        weight = self.weight if self.groups is None else np.bincount(self.groups, self.weight)
        while True:
            drawn = draw_subjects(state, weight, self.size, self.replace)
            if self.groups is not None:
                drawn = drawn[self.groups] * (self.weight > 0)
            if drawn[data.event_subject].any():
                return drawn


def default_min_events(n_events: int) -> int:
    """Leaves of one or two events overstate the hazard, and small studies have many of them."""
    return max(1, min(5, n_events // 10))


def grow_ensemble(
    data: TrainingSet,
    growth: Growth,
    subsampling: Subsampling | np.ndarray,
    rule: LeafRule,
    seeds: np.ndarray,
    threads: int,
    label: str | None = None,
) -> Ensemble:
    """One tree per seed, each on its own subsample or all on the given one."""
    n_trees, n_cells = len(seeds), len(data.cell_ends)
    # Nearly every leaf needs an event, which bounds the size whatever was asked for.
    max_splits = min(growth.max_splits, len(data.events) - 1)
    if n_trees * (max_splits + 1) * max(n_cells, 16) > MAX_LEAF_CELLS:
        raise DataError(
            f"{n_trees:,} trees of {max_splits:,} splits on {n_cells:,} grid cells exceed the "
            f"limit of {MAX_LEAF_CELLS:,} leaf hazards. Use fewer trees, splits or cells."
        )
    trees = Trees.empty(n_trees, max_splits)
    events = np.zeros((n_trees, max_splits + 1, n_cells))
    exposure = np.zeros(events.shape)
    n_subjects = len(subsampling.weight if isinstance(subsampling, Subsampling) else subsampling)
    in_bag = np.zeros((n_trees, -(-n_subjects // 8)), dtype=np.uint8)

    rules = Rules(
        np.append(0.0, np.cumsum(growth.feature_weight)),
        growth.n_cuts,
        growth.min_events,
        growth.count_expected,
        growth.screen,
    )
    sizes = subject_sizes(data, n_subjects)

    def grow(batch: slice) -> None:
        work = workspace(data, growth.n_features, max_splits)
        for t in range(batch.start, batch.stop):
            state = seeds[t : t + 1].copy()
            drawn = subsampling
            if isinstance(drawn, Subsampling):
                drawn = drawn.draw(state, data)
            in_bag[t] = np.packbits(drawn)
            room = np.empty((3, sizes @ drawn + 1, 2), np.uint32)
            tree = trees.splits[t], trees.gain[t], trees.goes_right[t], events[t], exposure[t]
            trees.n_splits[t] = grow_tree(data, drawn, rules, state, work, room, *tree)

    run_all(grow, slices(n_trees, 1 if len(data.start) > 200_000 else 5), threads, label)
    seen = by_subject(in_bag, n_subjects)
    return Ensemble(data.cell_ends, trees, events, exposure, seen, rule, np.ones(max_splits + 1))


def by_subject(by_tree: np.ndarray, n_subjects: int) -> np.ndarray:
    """Repack trees x subjects bits from eight subjects to eight trees a byte."""
    packed = np.zeros((-(-len(by_tree) // 8), n_subjects), dtype=np.uint8)
    for t, bits in enumerate(by_tree):
        packed[t // 8] |= np.unpackbits(bits, count=n_subjects) << (t % 8)
    return packed
