"""Grow the candidate forests on shared subsamples, and weight them by OOB loss.

The first subsamples try every family. The others grow only what earned weight there.
"""

import numpy as np
from threadpoolctl import threadpool_limits

from rhf.data.grid import cell_of
from rhf.data.records import Records
from rhf.forest._runtime import run_all
from rhf.forest.binning import Binner
from rhf.forest.fitting import by_subject
from rhf.forest.trees import Trees
from rhf.forest.tuned.bags import (
    N_BAGS,
    N_FOLDS,
    Allowance,
    Bag,
    Events,
    Shared,
    balanced_bags,
    fit_bag,
)
from rhf.forest.tuned.candidates import BANDWIDTHS, FAMILIES, PULLS, SIZES
from rhf.forest.tuned.follow_up import cut_follow_up
from rhf.forest.tuned.mixture import Blend, Mixture
from rhf.forest.tuned.search import Search
from rhf.forest.tuned.start import Starts
from rhf.forest.tuned.terms import basis_of, with_time
from rhf.forest.tuned.weighting import final_shares, trial_shares

# More events than this add nothing to the choice of weights, only memory.
MAX_JUDGED_EVENTS = 20_000
_TRIAL_BAGS = 2 * N_FOLDS
_LATER_TREES = 3  # in a later subsample, as a multiple of one family's part of the budget
_LARGER_SHARE = 0.1  # trees stop at one size above that beyond which less weight than this lies


def fit_mixture(
    binner: Binner,
    bins: np.ndarray,
    records: Records,
    weight: np.ndarray,
    grid: np.ndarray,
    trees_per_bag: int,
    seed: int,
    threads: int,
    label: str | None,
    groups: np.ndarray | None = None,
) -> tuple[Mixture, np.ndarray]:
    """The mixture, and each candidate's share of its expected events. ``groups`` is by subject."""
    rng = np.random.default_rng([seed, 0])
    shared = _prepare(binner, bins, records, weight, grid, rng)
    unit = np.arange(len(weight)) if groups is None else groups
    usable = np.bincount(unit, weight) > 0
    has_event = np.bincount(unit[records.subject[shared.events.row]], minlength=len(usable)) > 0
    in_bag = np.take(balanced_bags(has_event, usable, rng), unit, axis=1) & (weight > 0)

    def grow(numbers: range, allowance: Allowance) -> list[Bag]:
        def fit(b: int) -> Bag:
            return fit_bag(shared, in_bag[b], allowance, np.random.default_rng([seed, 1, b]))

        return run_all(fit, numbers, threads, label)

    # One BLAS thread each keeps to n_jobs, and keeps the result independent of it.
    with threadpool_limits(1, "blas"):
        trial = Allowance(np.full(len(FAMILIES), -(-trees_per_bag // 2)), shared.max_splits)
        bags = grow(range(_TRIAL_BAGS), trial)
        share = trial_shares(bags, shared.judged)
        later = _allowance(share, _LATER_TREES * trees_per_bag, shared.max_splits)
        bags += grow(range(_TRIAL_BAGS, N_BAGS), later)
        share = final_shares(bags, shared.judged, later.n_trees > 0)
    n_trees = np.bincount(np.concatenate([bag.family for bag in bags])).reshape(-1, 1, 1, 1)
    expected = np.sum([bag.expected for bag in bags], axis=0) * N_FOLDS / n_trees
    return _assemble(bags, in_bag, grid, share * shared.events.weight.sum() / expected), share


def _prepare(
    binner: Binner,
    bins: np.ndarray,
    records: Records,
    weight: np.ndarray,
    grid: np.ndarray,
    rng: np.random.Generator,
) -> Shared:
    row = np.flatnonzero(records.event)
    row = row[weight[records.subject[row]] > 0]
    cell = cell_of(grid, records.stop[row]).astype(np.uint32)
    events = Events(row, cell, weight[records.subject[row]])
    chosen = rng.random(len(row)) < MAX_JUDGED_EVENTS / len(row)
    judged = Events(*(own[chosen] for own in events))
    follow_up = cut_follow_up(records, weight[records.subject], grid)
    search = Search.of(bins, binner.categorical, records, weight, grid, follow_up, rng)
    basis, courses = with_time(basis_of(binner, bins), len(bins), grid)
    return Shared(bins, records.subject, follow_up, events, judged, search, basis, courses)


def _allowance(share: np.ndarray, n_trees: int, max_splits: int) -> Allowance:
    """About ``n_trees`` trees, dealt to the families by their shares."""
    # Rounded one by one, the families with a start could all get none, whatever their joint share.
    reached = np.round(np.cumsum(share.sum(axis=(1, 2, 3))) * n_trees).astype(int)
    dealt = np.diff(reached, prepend=0)
    # Focused trees learn which covariates are useful from the first family.
    if any(count and family.focused for count, family in zip(dealt, FAMILIES, strict=True)):
        dealt[0] = max(dealt[0], 1)
    within = np.cumsum(share.sum(axis=(0, 1, 2)))
    needed = min(int(np.searchsorted(within, 1 - _LARGER_SHARE)) + 1, len(SIZES) - 1)
    return Allowance(dealt, min(int(SIZES[needed]), max_splits))


def _assemble(
    bags: list[Bag], in_bag: np.ndarray, grid: np.ndarray, weights: np.ndarray
) -> Mixture:
    """The trees of the families that have a weight: first those without a start."""
    family = np.concatenate([bag.family for bag in bags])
    bag = np.repeat(np.arange(len(bags)), [len(one.family) for one in bags])
    start = np.where(np.array([f.log_linear for f in FAMILIES])[family], bag, -1)
    kept = np.argsort(start, kind="stable")
    kept = kept[weights.sum(axis=(1, 2, 3))[family[kept]] > 0]
    trees = Trees.joined([one.trees for one in bags])
    return Mixture(
        grid,
        Trees(*(array[kept] for array in vars(trees).values())),
        np.concatenate([one.events for one in bags])[kept],
        np.concatenate([one.exposure for one in bags])[kept],
        by_subject(np.packbits(in_bag, axis=1)[bag[kept]], in_bag.shape[1]),
        Blend(family[kept], start[kept], BANDWIDTHS, PULLS, SIZES, weights),
        Starts.joined([one.start for one in bags]),
    )
