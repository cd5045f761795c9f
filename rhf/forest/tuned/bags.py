"""One subsample's share of the work: its start, its trees, and their scores outside it.

All that a tree uses, its log-linear start included, is fitted within the tree's subsample. The
subjects outside it are therefore truly held out.
"""

from dataclasses import dataclass

import numpy as np

from rhf.data.grid import cell_of
from rhf.data.records import Records
from rhf.forest import averaging
from rhf.forest.ensemble import Ensemble, Pairs
from rhf.forest.fitting import Growth, default_min_events, grow_ensemble
from rhf.forest.leaves import LeafRule, smoothing_kernel
from rhf.forest.training_set import TrainingSet, with_pooled_time_map
from rhf.forest.tuned.candidates import BANDWIDTHS, FAMILIES, N_CUTS, PULLS, SHAPE, SIZES
from rhf.forest.tuned.nested import add_candidate_scores
from rhf.forest.tuned.start import fit_start, hazard_ratios
from rhf.forest.tuned.terms import Basis
from rhf.paths import cut_spans

N_FOLDS = 3
N_REPEATS = 8
N_BAGS = N_FOLDS * N_REPEATS
_NOISE_GAIN = 5.0  # about the best of a few hundred cuts of pure noise


@dataclass(frozen=True, eq=False)
class Shared:
    """What every subsample reads. ``judges`` are the subjects whose OOB risk sets the weights."""

    records: Records
    plain: TrainingSet
    stratified: TrainingSet
    basis: Basis
    judges: np.ndarray
    n_trees: int  # in each family and subsample


@dataclass(frozen=True, eq=False)
class Bag:
    """One subsample's forests, one per family, and how the candidates fare outside it."""

    start: np.ndarray
    forests: list[Ensemble]
    expected: np.ndarray  # SHAPE
    events: np.ndarray  # the numbers of the held-out events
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


def fit_bag(shared: Shared, in_bag: np.ndarray, rng: np.random.Generator) -> Bag:
    records, plain = shared.records, shared.plain
    inside = in_bag[records.subject]
    start = fit_start(shared.basis, plain, inside, rng)
    used = np.flatnonzero(start.any(axis=1))
    ratio = hazard_ratios(start[None, used], used, plain.bins, np.arange(len(records)))[0]
    held_out = shared.judges & ~in_bag
    rows, cases = (
        np.flatnonzero(held_out[records.subject]),
        np.flatnonzero(held_out[plain.event_subject]),
    )
    case_rows = plain.events[cases, 0].astype(np.int64)
    min_events = default_min_events(len(plain.events))
    max_splits = min(int(SIZES[-1]), len(plain.events) // min_events)
    n_columns, drawn = len(plain.bins), in_bag.astype(np.int32)

    forests: list[Ensemble] = []
    expected, at_events = np.zeros(SHAPE), np.zeros((*SHAPE, len(cases)))
    for log_linear in (False, True):
        # The start multiplies each record's exposure, so the trees estimate what it leaves over.
        data = plain._replace(weight=plain.weight * ratio, even_runs=False) if log_linear else plain
        data = with_pooled_time_map(data, records.offsets, inside)
        for f, family in enumerate(FAMILIES):
            if family.log_linear != log_linear:
                continue
            own = shared.stratified if family.stratified else plain
            own = own._replace(weight=data.weight, even_runs=data.even_runs, clock=data.clock)
            chances = _usefulness(forests[0], n_columns) if family.focused else np.ones(n_columns)
            growth = Growth(max_splits, family.n_features(n_columns), N_CUTS, min_events, chances)
            seeds = rng.integers(2**64, size=shared.n_trees, dtype=np.uint64)
            forests.append(grow_ensemble(own, growth, drawn, LeafRule("raw", 1.0, 0.0), seeds, 1))
            _score(forests[-1], own, rows, case_rows, expected[f], at_events[f])
            if log_linear:
                at_events[f] *= ratio[case_rows]
    trees_per_subject = shared.n_trees * N_REPEATS
    return Bag(start, forests, expected / trees_per_subject, cases, at_events / trees_per_subject)


def _usefulness(forest: Ensemble, n_columns: int) -> np.ndarray:
    """Each covariate's gain per tree beyond what noise gives, and a little for all."""
    trees = forest.trees
    excess = np.maximum(trees.gain - _NOISE_GAIN, 0).ravel()
    return np.bincount(trees.splits[..., 1].ravel(), excess, n_columns) / len(trees) + 0.1


def _score(
    forest: Ensemble,
    data: TrainingSet,
    rows: np.ndarray,
    case_rows: np.ndarray,
    expected: np.ndarray,
    at_events: np.ndarray,
) -> None:
    """Add, over the trees, each candidate's expected events in ``rows`` and event hazards."""
    visits, trees = np.zeros(forest.events.shape), forest.trees
    for span, left, right in cut_spans(data.start[rows], data.stop[rows], forest.grid[:-1]):
        pairs = Pairs(data.bins, rows[span], cell_of(forest.grid, right))
        time = (right - left) * data.weight[pairs.row]
        for part in forest.blocks(len(time)):
            block = forest.route(pairs, part)
            averaging.add_to_leaves(block.leaves, visits, block.place, block.cell, time[part])
    leaves, cells = trees.leaves(data.bins, case_rows), data.last_cell[case_rows]
    for b, bandwidth in enumerate(BANDWIDTHS):
        kernel = smoothing_kernel(bandwidth)
        for t in range(len(trees)):
            add_candidate_scores(
                forest.events[t],
                forest.exposure[t],
                trees.splits[t],
                trees.n_splits[t],
                kernel,
                PULLS,
                SIZES,
                visits[t],
                leaves[t],
                cells,
                expected[b],
                at_events[b],
            )
