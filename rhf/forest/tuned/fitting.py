"""Grow the candidate forests on shared subsamples, and weight them by OOB risk."""

from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from rhf.data.records import Records
from rhf.forest._runtime import run_all
from rhf.forest.binning import Binner
from rhf.forest.fitting import by_subject
from rhf.forest.training_set import training_set
from rhf.forest.trees import Trees
from rhf.forest.tuned.bags import N_BAGS, Bag, Shared, balanced_bags, fit_bag
from rhf.forest.tuned.candidates import BANDWIDTHS, FAMILIES, N_STRATA, PULLS, SHAPE, SIZES
from rhf.forest.tuned.mixture import Blend, Mixture
from rhf.forest.tuned.terms import basis_of
from rhf.paths import cut_spans

# More events than this add nothing to the choice of weights, only memory.
MAX_JUDGED_EVENTS = 20_000
# Spread evenly over the candidates, so that a few events cannot stake all on one.
PRIOR_EVENTS = 2.0
_EM_STEPS = 200
_LEAST_SHARE = 0.01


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
    basis = basis_of(binner, bins)
    bins, records, stratum = _cut_at_strata(bins, records, grid)
    plain = training_set(bins, binner.categorical, records, weight, grid)
    stratified = training_set(bins, binner.categorical, records, weight, grid, stratum)
    stratified = plain._replace(
        **{
            name: getattr(stratified, name)
            for name in ("runs", "run_subject", "stratum", "n_strata")
        }
    )
    rng = np.random.default_rng([seed, 0])
    has_event = np.bincount(plain.event_subject, minlength=len(weight)) > 0
    unit = np.arange(len(weight)) if groups is None else groups
    usable = np.bincount(unit, weight) > 0
    has_event = np.bincount(unit, has_event if groups is None else has_event * weight) > 0
    in_bag = np.take(balanced_bags(has_event, usable, rng), unit, axis=1) & (weight > 0)
    judged = MAX_JUDGED_EVENTS / np.count_nonzero(plain.event_weight)
    judges = (weight > 0) & (rng.random(len(weight)) < judged)
    shared = Shared(records, plain, stratified, basis, judges, trees_per_bag)

    def fit(b: int) -> Bag:
        return fit_bag(shared, in_bag[b], np.random.default_rng([seed, 1, b]))

    # One BLAS thread each keeps to n_jobs, and keeps the result independent of it.
    with threadpool_limits(1, "blas"):
        bags = run_all(fit, range(N_BAGS), threads, label)
        events = np.flatnonzero(judges[plain.event_subject])
        expected = np.sum([bag.expected for bag in bags], axis=0)
        at_events = np.zeros((*SHAPE, len(events)))
        for bag in bags:
            at_events[..., np.searchsorted(events, bag.events)] += bag.at_events
        counts = plain.event_weight[events]
        density = (at_events / expected[..., None]).reshape(expected.size, -1)
        share = stack(density, counts, PRIOR_EVENTS / len(density)).reshape(SHAPE)
    # A family and bandwidth with next to no weight is not worth its time in every prediction.
    share *= share.sum(axis=(2, 3), keepdims=True) >= _LEAST_SHARE
    share /= share.sum()
    return _assemble(bags, in_bag, share * counts.sum() / expected), share


def stack(density: np.ndarray, counts: np.ndarray, prior: np.ndarray | float) -> np.ndarray:
    """Shares of the candidates that lower the OOB risk of their weighted sum.

    ``density`` is each candidate's hazard at each event over its expected events. The
    likelihood of a sum of hazards is then that of a finite mixture, which EM climbs.
    ``prior`` is the events that each candidate has to begin with.
    """
    share = np.full(len(density), 1 / len(density))
    for _ in range(_EM_STEPS):
        share = share * (density @ (counts / (share @ density))) + prior
        share /= share.sum()
    return share


def _cut_at_strata(
    bins: np.ndarray, records: Records, grid: np.ndarray
) -> tuple[np.ndarray, Records, np.ndarray]:
    """Cut records where the time strata meet; each stratum has about as many grid cells."""
    cells_before = np.unique(np.arange(1, N_STRATA) * len(grid) // N_STRATA)
    edges = grid[cells_before[cells_before > 0] - 1]
    source, start, stop = map(
        np.concatenate, zip(*cut_spans(records.start, records.stop, edges), strict=True)
    )
    cut = replace(
        records,
        subject=records.subject[source],
        start=start,
        stop=stop,
        event=records.event[source] & (stop == records.stop[source]),
        cause=records.cause[source] * (stop == records.stop[source]),
        rows=records.rows[source],
        offsets=np.searchsorted(source, records.offsets),
    )
    if len(source) > len(records):
        bins = np.take(bins, source, axis=1)
    return bins, cut, np.searchsorted(edges, stop).astype(np.uint8)


def _assemble(bags: list[Bag], in_bag: np.ndarray, weights: np.ndarray) -> Mixture:
    kept = [(f, b) for f in range(len(FAMILIES)) if weights[f].any() for b in range(len(bags))]
    kept.sort(key=lambda pair: (FAMILIES[pair[0]].log_linear, pair[1]))
    forests = [bags[b].forests[f] for f, b in kept]
    family, bag = np.repeat(np.array(kept), len(forests[0].trees), axis=0).T
    log_linear = np.array([f.log_linear for f in FAMILIES])[family]
    starts = np.array([one.start for one in bags])
    features = np.flatnonzero(starts.any(axis=(0, 2)))
    blend = Blend(
        family=family.copy(),
        start=np.where(log_linear, bag, -1),
        starts=np.ascontiguousarray(starts[:, features]),
        features=features,
        bandwidths=BANDWIDTHS,
        pulls=PULLS,
        sizes=SIZES,
        weights=weights,
    )
    return Mixture(
        forests[0].grid,
        Trees.joined([forest.trees for forest in forests]),
        np.concatenate([forest.events for forest in forests]),
        np.concatenate([forest.exposure for forest in forests]),
        by_subject(np.packbits(in_bag, axis=1)[bag], in_bag.shape[1]),
        blend,
    )
